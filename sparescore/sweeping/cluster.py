"""Variants computed on Dask distributed."""

from __future__ import annotations

import logging
import multiprocessing
import os
import pickle
from collections import Counter
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from itertools import islice
from typing import Any

from jaxcore.running import machine
from sparescore.common.extras import require
from sparescore.errors import InputError, quote
from sparescore.sweeping import gpus
from sparescore.sweeping.job import SweepJob, quiet
from sparescore.sweeping.tasks import Outcome, Scoring
from sparescore.variants import Variants

_LOOPBACK = "127.0.0.1"
_IN_FLIGHT = (
    512  # the most tasks submitted at once, so that the scheduler's memory doesn't grow with the sweep
)
_CHUNK = 25  # the most scored variants in a task, as Dask's overhead for one equals a small variant
_CONNECT_SECONDS = 10
# A terminal sends Ctrl-C to the workers too, and each would print a traceback. Closing the cluster ends them.
_IGNORE_CTRL_C = "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN)"
_TRIAL_WORKER = "sparescore-trial-worker"
_UNGUARDED = 87  # the trial worker's exit code if importing the caller's script starts a sweep again


def run_on_cluster(
    job: SweepJob, blocks: Sequence[range], scheduler: Any, workers: int | None
) -> Generator[tuple[range, Outcome], None, None]:
    """Yields blocks as they finish. Dask computes again whatever a dead worker held."""
    distributed = require("distributed", "dask", "a sweep on workers")
    try:
        packed = require("cloudpickle", "dask", "a sweep on workers").dumps(job.without_given())
    except (TypeError, AttributeError, pickle.PicklingError) as error:
        raise InputError(f"can't be sent to the workers: {error}", field="scorer") from None
    with _connect(distributed, scheduler, workers) as client:
        hosts: Counter[str] = Counter()
        for address, count in client.nthreads().items():
            hosts[distributed.comm.get_address_host(address)] += count
        threads = max(1, hosts.total())
        shares = gpus.share_out(client, is_local=scheduler is None)
        is_quick = all(isinstance(case.task, Scoring) for case in job.cases) and max(map(len, blocks)) == 1
        size = max(1, min(_CHUNK, len(blocks) // (8 * threads))) if is_quick else 1
        # Sent as a task and not by `scatter`, as Dask can then make it again if its worker dies.
        shared = client.submit(_unpack, packed, pure=False)
        chunks = ([(x, job.given(x)) for x in blocks[k : k + size]] for k in range(0, len(blocks), size))
        futures = (client.submit(_run, shared, chunk, dict(hosts), shares, pure=False) for chunk in chunks)
        # The scheduler holds each task's variants, which may be megabytes, so it gets only a few of those.
        in_flight = max(_IN_FLIGHT if job.given(blocks[0]) is None else 0, 4 * threads)
        pending = set(islice(futures, in_flight))
        finished = distributed.as_completed(pending, loop=client.loop)
        try:
            for future in finished:
                yield from future.result()
                pending.remove(future)
                for following in islice(futures, 1):
                    pending.add(following)
                    finished.add(following)
        except distributed.KilledWorker as error:
            raise ChildProcessError(
                "workers keep dying on one variant, perhaps for lack of memory"
            ) from error
        except CancelledError as error:
            raise ConnectionError("the Dask scheduler has gone, or has cancelled the sweep") from error
        finally:
            if client.status == "running":
                client.cancel([shared, *pending])


@contextmanager
def _connect(distributed: Any, scheduler: Any, workers: int | None) -> Iterator[Any]:
    if isinstance(scheduler, distributed.Client):
        yield scheduler
    elif scheduler is None:
        _check_workers_can_start(distributed)
        with (
            distributed.LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                env={machine.CORES_VARIABLE: str(max(1, machine.cores() // (workers or 1)))},
                memory_limit=0,
                host=_LOOPBACK,
                dashboard_address=f"{_LOOPBACK}:0",
                worker_dashboard_address=f"{_LOOPBACK}:0",
                preload=[_IGNORE_CTRL_C],
                silence_logs=logging.CRITICAL,
            ) as cluster,
            distributed.Client(cluster, set_as_default=False) as client,
        ):
            yield client
    else:
        try:
            client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (ValueError, TypeError) as error:
            raise InputError(f"{quote(scheduler)} is no address: {error}", field="scheduler") from None
        except OSError as error:
            raise ConnectionError(f"no Dask scheduler answers at {scheduler}") from error
        with client:
            yield client


def exit_if_trial_worker() -> None:
    """Ends the process that `_check_workers_can_start` made, which gets here only if the script has no guard."""
    if multiprocessing.current_process().name == _TRIAL_WORKER:
        os._exit(_UNGUARDED)


def _check_workers_can_start(distributed: Any) -> None:
    """A new process imports the caller's script. If that fails in Dask's workers, each prints pages of errors."""
    trial = distributed.utils.get_mp_context().Process(name=_TRIAL_WORKER, daemon=True)
    trial.start()
    try:
        trial.join()
    finally:
        trial.kill()
    if trial.exitcode == _UNGUARDED:
        cause = 'each worker imports your script, so put its work under `if __name__ == "__main__":`'
        raise InputError(cause, field="workers")
    if trial.exitcode:
        raise ChildProcessError("workers can't start, as a new process fails to import your script")


def _unpack(packed: bytes) -> SweepJob:
    with quiet():
        return pickle.loads(packed)


def _run(
    job: SweepJob,
    blocks: list[tuple[range, Variants | None]],
    threads_by_host: dict[str, int],
    shares: gpus.GpuShares,
) -> list[tuple[range, Outcome]]:
    """Every Dask thread on this host computes variants, so each takes only its share of the cores."""
    from distributed import comm, get_worker

    gpus.take(shares, get_worker().name)
    with machine.shared_by(threads_by_host.get(comm.get_address_host(get_worker().address), 1)):
        return [(block, job.run(block, given)) for block, given in blocks]

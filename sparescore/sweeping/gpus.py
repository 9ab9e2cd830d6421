"""The Dask workers of a machine get a GPU each, or none of them gets one.

Left alone, JAX in each would claim most of the memory of every GPU, and all but the first would fail. And a
GPU's last digits differ from a CPU's, so in a mix the table would depend on who computed which variant.
"""

from __future__ import annotations

import os
import re
import socket
import subprocess
import sys
from collections.abc import Hashable, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

from jaxcore.running import forks, machine
from sparescore.errors import InputError

_VISIBLE = "CUDA_VISIBLE_DEVICES"


class Process(NamedTuple):
    host: str
    number: int


class WorkerFacts(NamedTuple):
    name: Hashable  # stays the same when Dask restarts the worker
    process: Process
    gpus: tuple[str, ...]  # the GPUs that the worker can see


class GpuShares(NamedTuple):
    gpu: Mapping[Hashable, str]  # by a worker's name
    caller: Process  # the process that called `sweep`; workers that are threads of it use its devices


def share_out(client: Any, *, is_local: bool) -> GpuShares:
    """The workers of a local cluster keep to the device that this process was configured for."""
    workers = list(client.run(_describe, on_error="ignore").values())
    chosen = machine.chosen_device() if is_local else None
    if chosen is None:
        return GpuShares(assign(workers), _process())
    if chosen.platform == "cpu":
        return GpuShares({}, _process())
    allowed = slice(None) if chosen.number is None else slice(chosen.number, chosen.number + 1)
    gpu = assign([worker._replace(gpus=worker.gpus[allowed]) for worker in workers])
    if workers and not gpu:
        cause = f"each worker needs a GPU of its own, but {len(workers)} would share {len(workers[0].gpus[allowed])}"
        raise InputError(f"{cause}; ask for fewer, or for the device 'cpu'", field="workers")
    return GpuShares(gpu, _process())


def assign(workers: Sequence[WorkerFacts]) -> dict[Hashable, str]:
    """Each process takes the first free GPU that it can see. Those that see the fewest choose first."""
    owners: dict[tuple[str, str], Process] = {}
    taken: dict[Process, str] = {}
    short_hosts = set()
    for _, process, gpus in sorted(workers, key=lambda worker: len(worker.gpus)):
        free = [gpu for gpu in gpus if owners.get((process.host, gpu), process) == process]
        if free:
            taken[process], owners[process.host, free[0]] = free[0], process
        elif gpus:
            short_hosts.add(process.host)
    return {
        x.name: taken[x.process] for x in workers if x.process in taken and x.process.host not in short_hosts
    }


def take(shares: GpuShares, name: Hashable) -> None:
    """Confine this worker's JAX to its share. Once JAX has started it is too late, and nothing is changed."""
    if forks.jax_has_started() or _process() == shares.caller or not visible():
        return
    if name in shares.gpu:
        os.environ[_VISIBLE] = shares.gpu[name]
    elif "jax" in sys.modules:  # it has read the environment already
        import jax

        jax.config.update("jax_platforms", "cpu")
    else:
        os.environ["JAX_PLATFORMS"] = "cpu"


def visible() -> tuple[str, ...]:
    """The NVIDIA GPUs that this process may use, by the names that CUDA takes. Finding them claims none."""
    if _VISIBLE not in os.environ:
        return _installed()
    # CUDA reads the list as far as its first invalid entry, such as -1.
    valid = re.match(r"(?:\s*(?:\d+|(?:GPU|MIG)-[^,\s]+)\s*(?:,|$))*", os.environ[_VISIBLE])
    return tuple(valid[0].replace(",", " ").split()) if valid else ()


@cache
def _installed() -> tuple[str, ...]:
    try:
        listing = subprocess.run(["nvidia-smi", "-L"], capture_output=True, text=True, timeout=30).stdout
    except (OSError, subprocess.TimeoutExpired):
        return ()
    return tuple(re.findall(r"^GPU (\d+):", listing, re.MULTILINE))


def _describe(dask_worker: Any) -> WorkerFacts:
    return WorkerFacts(dask_worker.name, _process(), visible())


def _process() -> Process:
    return Process(socket.gethostname(), os.getpid())

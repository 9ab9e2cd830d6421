"""The service under load: many clients, fairness, memory, refusals, and the cost of one call.

`make bench-load` runs every part, and `make bench-load ARGS=fairness` one. It prints a Markdown table, and
exits with 1 if a figure misses its target. Linux only.
"""

import argparse
import itertools
import multiprocessing
import platform
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from importlib.metadata import version
from typing import NamedTuple

import grpc
import numpy as np

import sparescore
from benchmarks.measuring import MIB, processor
from sparescore import examples
from sparescore.scores import HEADLINE
from sparescore.v1 import evaluator_pb2, evaluator_pb2_grpc
from sparescore.wire import SERVICE
from sparescore_client import DeadlineExceeded, connect
from tests.server.calls import plan_request, wait_until
from tests.server.malformed import malformed_requests
from tests.server.serving import ServerProcess, metric

AIRPORTS, POOL, FIRE, BASES, NAVY = (
    sparescore.load(examples.paths()[name])
    for name in ("airports", "airports-u1501", "fire-extinguisher", "five-bases", "navy")
)
LONG_CHAIN = np.array([[2] * 11 + [1] * 6])  # 11 million states
BUSY_SECONDS = 6


class Measurement(NamedTuple):
    what: str
    figure: str
    target: str = ""
    met: bool = True


def draw(scenario, count, seed):
    noise = np.random.default_rng(seed).integers(0, 4, (count, *scenario.shape), np.uint8)
    return noise + scenario.mean_pipeline.astype(np.uint8)


def crowd():
    """32 clients at once, each with its own connection and a mix of scenarios and batch sizes."""
    mix = list(itertools.product((AIRPORTS, POOL, FIRE, BASES), (1, 10, 300, 3000)))

    def client(number):
        with connect(server.address) as scorer:
            together.wait()
            calls = [(*mix[(number + k) % len(mix)], 1000 * number + k) for k in range(32)]
            return [(call, scorer.score(call[0], draw(*call))) for call in calls]

    def is_right(call, got):
        want = sparescore.score(call[0], draw(*call))
        names = ("status", *HEADLINE)
        return all(np.allclose(getattr(got, x), getattr(want, x), rtol=1e-9, atol=1e-11) for x in names)

    together = threading.Barrier(32)
    with ServerProcess() as server, ThreadPoolExecutor(32) as threads:
        answers = [answer for some in threads.map(client, range(32)) for answer in some]
    right = sum(is_right(*answer) for answer in answers)
    figure = f"{right:,} of {len(answers):,} answers equal those computed in process"
    yield Measurement(
        "32 clients at once; 4 scenarios, batches of 1 to 3,000", figure, "all", right == len(answers)
    )


def fairness():
    """The time of four clients' one-candidate calls, while a fifth keeps the server busy."""
    million = draw(POOL, 1_000_000, 0)
    one_message = evaluator_pb2.ScoreRequest(
        scenario={"content": POOL.to_message()},
        batch={"stock": {"shape": million.shape, "data": million.tobytes(), "width": 1}},
    )
    sizes = itertools.count(4)

    def solve():
        with suppress(DeadlineExceeded):
            heavy.score(POOL, LONG_CHAIN, method="exact", timeout=BUSY_SECONDS)

    def compile_new():
        scenario = _pool(next(sizes))
        heavy.score(scenario, draw(scenario, 128, 0))

    def measure(name, load, *, has_target=True):
        probes.send(server.address)
        probes.recv()
        until = time.monotonic() + BUSY_SECONDS
        while time.monotonic() < until:
            load()
        probes.send("stop")
        times = 1000 * probes.recv()
        median, tail, most = np.percentile(times, [50, 99, 100])
        figure = f"median {median:.1f} ms, 99% {tail:.1f} ms, most {most:.0f} ms, of {len(times):,} calls"
        row = Measurement(f"Small calls while {name}", figure)
        return row._replace(target="99% under 100 ms", met=tail < 100) if has_target else row

    with (
        ServerProcess() as server,
        connect(server.address) as heavy,
        _channel(server) as channel,
        _apart(_probe) as probes,
    ):
        stub = evaluator_pb2_grpc.EvaluatorServiceStub(channel)
        heavy.score(POOL, million)
        yield measure("nothing else runs", lambda: time.sleep(0.1), has_target=False)
        yield measure("a client sends batches of a million candidates", lambda: heavy.score(POOL, million))
        yield measure("it sends each million as one message", lambda: stub.Score(one_message, timeout=600))
        yield measure("an exact solve of 11 million states runs", solve)
        yield measure("pools of new sizes compile", compile_new, has_target=False)


def _probe(pipe):
    def call_until_stopped(scorer):
        times = []
        while not stop.wait(0.005):
            stock, started = draw(FIRE, 1, len(times)), time.perf_counter()
            scorer.score(FIRE, stock)
            times.append(time.perf_counter() - started)
        scorer.close()
        return times

    while True:
        address, stop = pipe.recv(), threading.Event()
        scorers = [connect(address) for _ in range(4)]
        for scorer, seed in itertools.product(scorers, range(10)):
            scorer.score(FIRE, draw(FIRE, 1, seed))
        with ThreadPoolExecutor(len(scorers)) as threads:
            times = threads.map(call_until_stopped, scorers)
            pipe.send("started")
            pipe.recv()
            stop.set()
            pipe.send(np.concatenate(list(times)))


def plans():
    """Small plans alone, and beside two navy plans that begin again whenever they end."""
    small = {"fire-extinguisher": (FIRE, 0.98), "five-bases": (BASES, 0.95)}

    def timed(scenario, target):
        started = time.perf_counter()
        plan = scorer.optimize(scenario, availability=target)
        return time.perf_counter() - started, plan.stock.tolist()

    def measure():
        """For each small plan: the median time, and the stock of each try."""
        tries = {name: [timed(*case) for _ in range(5)] for name, case in small.items()}
        return {name: (np.median([x[0] for x in own]), [x[1] for x in own]) for name, own in tries.items()}

    with ServerProcess("--metrics-port", 0) as server, connect(server.address) as scorer:
        # So that no time goes into compiling.
        for case in (*small.values(), (NAVY, 0.9)):
            timed(*case)
        alone = measure()
        with _apart(_plan_navy) as one, _apart(_plan_navy) as two:
            for pipe in (one, two):
                pipe.send(server.address)
            wait_until(lambda: metric(server, "open_calls") == 2)
            beside = measure()
    for name in small:
        (before, wanted), (after, found) = alone[name], beside[name]
        figure = f"median {after:.2f} s, or {after / before:.1f}× its {before:.2f} s alone"
        met = after <= 5 * before and found == wanted
        yield Measurement(
            f"A {name} plan beside two navy plans", figure, "at most 5×, and the same plan", met
        )


def _plan_navy(pipe):
    with grpc.insecure_channel(pipe.recv()) as channel:
        stub = evaluator_pb2_grpc.EvaluatorServiceStub(channel)
        while True:
            list(stub.Optimize(plan_request(NAVY, availability=0.9)))


def cancelling():
    """How long an exact solve goes on after its deadline. The first try compiles, which can't be cut short."""
    delays = []
    with ServerProcess("--metrics-port", 0) as server, connect(server.address) as scorer:
        for timeout in (4, 0.5, 1, 2, 3):
            with suppress(DeadlineExceeded):
                scorer.score(POOL, LONG_CHAIN, method="exact", timeout=timeout)
                raise RuntimeError("the solve ended before its deadline; choose a longer chain")
            started = time.perf_counter()
            while metric(server, "open_calls") and time.perf_counter() < started + 30:
                time.sleep(0.005)
            delays.append(time.perf_counter() - started)
    yield Measurement("That solve after its deadline, at 0.5 to 3 s", f"stops within {max(delays[1:]):.2f} s")


def refusals():
    """One malformed request of each kind. The floods are 60 MB of two-byte fields."""
    seconds, refused = {}, 0
    with ServerProcess() as server, _channel(server) as channel:
        score = channel.unary_unary(f"/{SERVICE}/Score")
        grpc.channel_ready_future(channel).result(60)
        for name, (make, cause) in malformed_requests().items():
            data, started = make(), time.perf_counter()
            refused += cause in (score.future(data, timeout=60).details() or "")
            seconds[name] = time.perf_counter() - started
        peak = server.peak_memory() / MIB
    small, floods = ([s for name, s in seconds.items() if ("flood" in name) == x] for x in (False, True))
    figure = (
        f"{refused} refused; small ones within {1000 * max(small):.0f} ms, floods of 60 MB in "
        f"{min(floods):.1f} to {max(floods):.1f} s; peak memory {peak:.0f} MiB"
    )
    yield Measurement(
        f"{len(seconds)} kinds of malformed request", figure, "all refused", refused == len(seconds)
    )


def memory():
    """20,000 calls on 300 scenarios that are new at an even pace, so the cache fills and turns over."""

    def call(number):
        scorer.score(scenarios[number * 300 // 20_000], batches[number * 300 // 20_000 % 2][: 1 + number % 8])

    kinds = (AIRPORTS, FIRE)
    scenarios = [kinds[k % 2].vary(scale={"demand": 1 + k / 3000}) for k in range(300)]
    batches = [draw(scenario, 8, 0) for scenario in kinds]
    held = []
    with (
        ServerProcess("--max-scenario-cache-bytes", "4MiB") as server,
        connect(server.address) as scorer,
        ThreadPoolExecutor(4) as threads,
    ):
        for start in range(0, 20_000, 4000):
            list(threads.map(call, range(start, start + 4000)))
            held.append(server.memory() / MIB)
    figures = ", ".join(f"{size:.0f}" for size in held)
    what = "Memory after each 4,000 of 20,000 calls, on 300 variations of 2 scenarios, with a cache of 4 MiB"
    yield Measurement(what, f"{figures} MiB", "flat, within 3%", max(held) < 1.03 * held[0])


def stream():
    """Ten million candidates through one ScoreStream, sent as fast as the server takes them."""

    def requests(scenario_id):
        for number in range(400):
            stock = draw(POOL, 25_000, number)
            batch = {"stock": {"shape": stock.shape, "data": stock.tobytes(), "width": 1}}
            request = {"scenario": {"id": scenario_id}, "batch": batch}
            yield evaluator_pb2.ScoreStreamRequest(request_id=number, request=request)

    with ServerProcess() as server, _channel(server) as channel:
        stub = evaluator_pb2_grpc.EvaluatorServiceStub(channel)
        known = stub.RegisterScenario(
            evaluator_pb2.RegisterScenarioRequest(scenario=POOL.to_message()), timeout=60
        )
        started = time.perf_counter()
        replies = stub.ScoreStream(requests(known.scenario_id), timeout=600)
        count = sum(len(reply.response.availability) for reply in replies)
        seconds, peak = time.perf_counter() - started, server.peak_memory() / MIB
    figure = f"{count:,} scored in {seconds:.1f} s, compiling included; peak memory {peak:.0f} MiB"
    yield Measurement(
        "Ten million candidates through one `ScoreStream`",
        figure,
        "under 1.5 GiB",
        count == 10**7 and peak < 1536,
    )


def single():
    """One fire-extinguisher candidate, against an empty call to a bare gRPC server in another process."""
    with (
        ServerProcess() as server,
        connect(server.address) as scorer,
        _apart(_serve_nothing) as bare,
        grpc.insecure_channel(bare.recv()) as channel,
    ):
        empty = channel.unary_unary("/Bare/Nothing")
        calls = {"empty": lambda _: empty(b""), "score": lambda stock: scorer.score(FIRE, stock)}
        times = {name: [] for name in calls}
        for turn, name in itertools.product(range(20), calls):
            for stock in draw(FIRE, 100, turn):
                started = time.perf_counter()
                calls[name](stock)
                times[name].append(time.perf_counter() - started)
    nothing, one = (1000 * np.median(times[name]) for name in calls)
    figure = f"median {one:.2f} ms, or {one / nothing:.1f}× an empty gRPC round trip of {nothing:.2f} ms"
    yield Measurement("One fire-extinguisher candidate", figure, "at most 4×", one <= 4 * nothing)


@contextmanager
def _apart(work):
    """Runs `work(pipe)` in another process, clear of this one's interpreter lock, and gives the pipe's end."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=work, args=(theirs,), daemon=True)
    process.start()
    theirs.close()
    try:
        yield ours
    finally:
        process.kill()
        process.join()


def _serve_nothing(pipe):
    server = grpc.server(ThreadPoolExecutor(4))
    handlers = {"Nothing": grpc.unary_unary_rpc_method_handler(lambda request, context: b"")}
    server.add_generic_rpc_handlers([grpc.method_handlers_generic_handler("Bare", handlers)])
    port = server.add_insecure_port("127.0.0.1:0")
    server.start()
    pipe.send(f"127.0.0.1:{port}")
    server.wait_for_termination()


def _channel(server):
    return grpc.insecure_channel(server.address, [("grpc.max_receive_message_length", -1)])


def _pool(size):
    names = [f"site {k}" for k in range(size)]
    pooling = {
        "locations": [{"name": name} for name in names],
        "items": [{"name": "unit", "price": 1, "resupply_time": 500}],
        "demands": [{"item": "unit", "location": name, "rate": 0.002} for name in names],
        "transfers": [
            {"source": names[a], "destination": names[b], "time": b - a}
            for a, b in itertools.combinations(range(size), 2)
        ],
    }
    return sparescore.load({"name": f"{size} sites", "time_unit": "hour", "pooling": pooling})


def _machine():
    return (
        f"{processor()}, shared by the server and its clients; Python {platform.python_version()}, "
        f"jax {version('jax')}, grpcio {version('grpcio')}."
    )


PARTS = {
    part.__name__: part for part in (crowd, fairness, plans, cancelling, refusals, memory, stream, single)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    chosen = parser.parse_args().parts or PARTS
    if unknown := set(chosen) - set(PARTS):
        parser.error(f"unknown part {unknown.pop()!r}")
    print(f"{_machine()}\n\n| load | measured | target |\n| --- | --- | --- |")
    missed = False
    for row in itertools.chain.from_iterable(PARTS[name]() for name in chosen):
        print(f"| {row.what} | {row.figure} | {row.target}{'' if row.met else ': **missed**'} |", flush=True)
        missed |= not row.met
    sys.exit(missed)

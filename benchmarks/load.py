"""The service under load: many clients, fairness, memory, and the cost of one call.

`make bench-load` runs every part, and `make bench-load ARGS=fairness` one. It exits with 1 if a figure
misses its target.
"""

import argparse
import itertools
import multiprocessing
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import grpc
import numpy as np

import sparescore
from benchmarks.serving import ServerProcess
from sparescore import examples
from sparescore.scores import HEADLINE
from sparescore.v1 import evaluator_pb2, evaluator_pb2_grpc
from sparescore_client import DeadlineExceeded, connect

MIB = 2**20
AIRPORTS, POOL, FIRE, BASES = (
    sparescore.load(examples.paths()[name])
    for name in ("airports", "airports-u1501", "fire-extinguisher", "five-bases")
)


def draw(scenario, count, seed):
    noise = np.random.default_rng(seed).integers(0, 4, (count, *scenario.shape), np.uint8)
    return noise + scenario.mean_pipeline.astype(np.uint8)


def report(text, met):
    print(f"{text:100} {'ok' if met else 'MISSED'}", flush=True)
    return met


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
    return report(f"32 clients: {right:,} of {len(answers):,} answers right", right == len(answers))


def fairness():
    """The time of four clients' one-candidate calls, while a fifth keeps the server busy."""
    million = draw(POOL, 1_000_000, 0)
    one_message = evaluator_pb2.ScoreRequest(
        scenario={"content": POOL.to_message()},
        batch={"stock": {"shape": million.shape, "data": million.tobytes(), "width": 1}},
    )
    chain = np.array([[2] * 11 + [1] * 6])  # 11 million states
    sizes = itertools.count(4)

    def solve():
        with suppress(DeadlineExceeded):
            heavy.score(POOL, chain, method="exact", timeout=6)

    def compile_new():
        scenario = _pool(next(sizes))
        heavy.score(scenario, draw(scenario, 32768, 0))

    def probe(stop):
        times = []
        with connect(server.address) as scorer:
            scorer.score(FIRE, draw(FIRE, 1, 0))
            while not stop.wait(0.005):
                stock, started = draw(FIRE, 1, len(times)), time.perf_counter()
                scorer.score(FIRE, stock)
                times.append(time.perf_counter() - started)
        return times

    def measure(name, load, warm):
        if warm:
            load()
        stop, until = threading.Event(), time.monotonic() + 5
        with ThreadPoolExecutor(4) as threads:
            probes = [threads.submit(probe, stop) for _ in range(4)]
            try:
                while time.monotonic() < until:
                    load()
            finally:
                stop.set()
        times = 1000 * np.concatenate([done.result() for done in probes])
        median, tail, most = np.percentile(times, [50, 99, 100])
        figures = f"median {median:.1f} ms, 99% {tail:.1f} ms, most {most:.0f} ms of {len(times):,}"
        return report(f"small calls, {name}: {figures}", tail < 100)

    with ServerProcess() as server, connect(server.address) as heavy, _channel(server) as channel:
        stub = evaluator_pb2_grpc.EvaluatorServiceStub(channel)
        heavy.score(FIRE, draw(FIRE, 1, 0))
        loads = [
            ("idle", lambda: time.sleep(0.1), False),
            ("a million candidates", lambda: heavy.score(POOL, million), True),
            ("a million in one message", lambda: stub.Score(one_message, timeout=600), False),
            ("an exact solve", solve, False),
            ("new scenarios compiling", compile_new, False),
        ]
        return all([measure(*load) for load in loads])  # noqa: C419 (a miss must not stop the rest)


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
    return report(f"memory after each 4,000 of 20,000 calls: {figures} MiB", max(held) < 1.03 * held[0])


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
    text = f"{count:,} candidates streamed in {seconds:.1f} s; the server's peak memory: {peak:.0f} MiB"
    return report(text, count == 10_000_000 and peak < 1536)


def single():
    """One fire-extinguisher candidate, against an empty call to a bare gRPC server in another process."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    bare = context.Process(target=_serve_nothing, args=(theirs,), daemon=True)
    bare.start()
    with (
        ServerProcess() as server,
        connect(server.address) as scorer,
        grpc.insecure_channel(ours.recv()) as channel,
    ):
        empty = channel.unary_unary("/Bare/Nothing")
        calls = {"empty": lambda _: empty(b""), "score": lambda stock: scorer.score(FIRE, stock)}
        times = {name: [] for name in calls}
        for turn, name in itertools.product(range(20), calls):
            for stock in draw(FIRE, 100, turn):
                started = time.perf_counter()
                calls[name](stock)
                times[name].append(time.perf_counter() - started)
    ours.send("stop")
    bare.join()
    nothing, one = (1000 * np.median(times[name]) for name in calls)
    text = f"one candidate: {one:.2f} ms, or {one / nothing:.1f}× an empty round trip of {nothing:.2f} ms"
    return report(text, one <= 4 * nothing)


def _serve_nothing(pipe):
    server = grpc.server(ThreadPoolExecutor(4))
    handlers = {"Nothing": grpc.unary_unary_rpc_method_handler(lambda request, context: b"")}
    server.add_generic_rpc_handlers([grpc.method_handlers_generic_handler("Bare", handlers)])
    port = server.add_insecure_port("127.0.0.1:0")
    server.start()
    pipe.send(f"127.0.0.1:{port}")
    pipe.recv()
    server.stop(0)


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


PARTS = {part.__name__: part for part in (crowd, fairness, memory, stream, single)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    chosen = parser.parse_args().parts or PARTS
    if unknown := set(chosen) - set(PARTS):
        parser.error(f"unknown part {unknown.pop()!r}")
    met = [PARTS[name]() for name in chosen]
    sys.exit(not all(met))

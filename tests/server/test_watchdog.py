"""Callers that stall, and work that is stuck."""

import os
import signal
import threading
import time
from queue import SimpleQueue

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc

from sparescore import scoring
from sparescore.planning import local
from sparescore.v1 import evaluator_pb2 as pb
from sparescore.v1.evaluator_pb2_grpc import EvaluatorServiceStub
from sparescore.wire import SERVICE
from tests.server.calls import PATIENCE, POOL, code_of, draw, plan_request, refusal, request, wait_until
from tests.server.over_http import over_both
from tests.server.serving import ServerProcess, metric

INFO = pb.GetServerInfoRequest()
SMALL = request(POOL, [[1, 1, 1]])
SOLVE = request(POOL, [[99, 99, 99]], method=pb.METHOD_EXACT)
# Without probing gRPC keeps a small window, so a reply that is not read stays on the server.
SMALL_WINDOW = [("grpc.http2.bdp_probe", 0), ("grpc.http2.lookahead_bytes", 1024)]


@pytest.fixture
def requests():
    """The queue of a stream's requests. None ends it."""
    queue = SimpleQueue()
    yield queue
    queue.put(None)


@pytest.fixture
def release(monkeypatch):
    """Scoring blocks, and reaches no checkpoint, until this event is set."""
    event = threading.Event()

    def block(scenario, batch, options, checkpoint, variants):
        event.wait(PATIENCE)
        checkpoint()

    monkeypatch.setattr(scoring, "score_checked", block)
    monkeypatch.setattr(local, "score_checked", block)
    monkeypatch.setattr("sparescore_server.calls.watchdog._LEAST_GRACE_SECONDS", 0)
    monkeypatch.setattr("sparescore_server.calls.watchdog._MOST_GRACE_SECONDS", 0.1)
    yield event
    event.set()


def health(server):
    """What the server says of itself, which must be what it says of its service."""
    with grpc.insecure_channel(server.address) as channel:
        check = health_pb2_grpc.HealthStub(channel).Check
        (status,) = {check(health_pb2.HealthCheckRequest(service=name)).status for name in ("", SERVICE)}
    return health_pb2.HealthCheckResponse.ServingStatus.Name(status)


def wait_until_empty(server):
    wait_until(lambda: metric(server, "open_calls") == metric(server, "queue_bytes") == 0)


@pytest.mark.parametrize("rpc", ["Score", "ScoreStream"])
def test_a_call_whose_request_never_arrives_loses_its_place(start, requests, caplog, rpc):
    server, stub = start(max_calls=1, max_call_seconds=0.2)
    with grpc.insecure_channel(server.address) as channel:
        call = channel.stream_stream(f"/{SERVICE}/{rpc}")(iter(requests.get, None), timeout=20)
        assert call.code() == grpc.StatusCode.CANCELLED
        wait_until_empty(server)
    assert stub.GetServerInfo(INFO).version
    (line,) = caplog.messages
    assert "no request arrived within this server's limit max_call_seconds" in line


@pytest.mark.parametrize(
    "path",
    [
        "/grpc.health.v1.Health/Check",
        "/grpc.health.v1.Health/Watch",
        "/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo",
    ],
)
def test_stalled_calls_of_the_standard_services_give_their_threads_back(start, caplog, path):
    server, stub = start(max_calls=1, max_call_seconds=0.2)
    done = threading.Event()
    with grpc.insecure_channel(server.address) as channel:
        # More calls than this server has threads.
        calls = [channel.stream_stream(path)(iter(done.wait, True), timeout=10) for _ in range(20)]
        codes = {call.code() for call in calls}
        done.set()
    assert codes == {grpc.StatusCode.CANCELLED}
    assert len(caplog.messages) == len(calls)
    assert stub.GetServerInfo(INFO).version


def test_watchers_of_health_outlast_max_call_seconds_and_hold_no_thread(start):
    server, stub = start(max_calls=1, max_call_seconds=0.1)
    with grpc.insecure_channel(server.address) as channel:
        watch = health_pb2_grpc.HealthStub(channel).Watch
        watchers = [watch(health_pb2.HealthCheckRequest(), timeout=20) for _ in range(20)]
        assert {next(watcher).status for watcher in watchers} == {health_pb2.HealthCheckResponse.SERVING}
        time.sleep(0.5)
        assert stub.GetServerInfo(INFO, timeout=10).version
        assert all(watcher.is_active() for watcher in watchers)


@pytest.mark.parametrize("rpc", ["Score", "ScoreStream"])
def test_a_caller_that_does_not_read_its_reply_loses_its_place_and_its_bytes(start, stub, caplog, rpc):
    message = request(POOL, draw(POOL, 30_000), width=1)
    stub.Score(message)  # compiles
    server, _ = start(max_call_seconds=1)
    data = (message if rpc == "Score" else pb.ScoreStreamRequest(request=message)).SerializeToString()
    with grpc.insecure_channel(server.address, SMALL_WINDOW) as channel:
        call = channel.stream_stream(f"/{SERVICE}/{rpc}")(iter([data] * (1 if rpc == "Score" else 9)))
        wait_until(lambda: "did not read its reply" in caplog.text)
        wait_until_empty(server)
        call.cancel()


@pytest.mark.slow
def test_an_idle_stream_stays_until_it_is_overdue_and_its_place_is_needed(start, stub, requests):
    stub.Score(SMALL)  # compiles
    _, stub = start(max_calls=1, max_call_seconds=1)
    replies = stub.ScoreStream(iter(requests.get, None), timeout=20)
    for _ in range(2):
        requests.put(pb.ScoreStreamRequest(request=SMALL))
        assert next(replies).HasField("response")
        assert refusal(stub.GetServerInfo, INFO).limit == "max_calls"
        time.sleep(1.5)
    assert stub.GetServerInfo(INFO, timeout=PATIENCE).version
    assert replies.code() == grpc.StatusCode.CANCELLED


@over_both
def test_health_is_not_serving_while_all_workers_are_stuck(start, release):
    server, stub = start(max_large_batches=2, max_call_seconds=0.1)
    for stuck, status in [(1, "SERVING"), (2, "NOT_SERVING")]:
        assert stub.Score.future(SMALL, timeout=20).code() == grpc.StatusCode.CANCELLED
        wait_until(lambda stuck=stuck: metric(server, "stuck_calls") == stuck)
        assert health(server) == status
    release.set()
    wait_until(lambda: metric(server, "stuck_calls") == 0)
    assert health(server) == "SERVING"
    assert code_of(refusal(stub.Score, pb.ScoreRequest())) == "INVALID_ARGUMENT"


def test_long_work_is_stuck_only_once_it_is_unwanted_and_then_may_block_a_whole_kind(start, release, caplog):
    server, stub = start(max_large_batches=8, max_solves=1)
    call = stub.Score.future(SOLVE)
    time.sleep(0.7)
    assert (metric(server, "open_calls"), health(server)) == (1, "SERVING")
    call.cancel()
    wait_until(lambda: metric(server, "stuck_calls") == 1)
    assert health(server) == "NOT_SERVING"
    assert "peer=ipv4:127.0.0.1:" in caplog.messages[0]
    release.set()


def test_stuck_plans_block_the_server_only_once_they_hold_every_place(start, release):
    server, stub = start(max_large_batches=8, max_plans=1, max_paused_plans=1, max_call_seconds=0.5)
    for stuck, status in [(1, "SERVING"), (2, "NOT_SERVING")]:
        with pytest.raises(grpc.RpcError, match="CANCELLED"):
            list(stub.Optimize(plan_request(budget=1), timeout=PATIENCE))
        wait_until(lambda stuck=stuck: metric(server, "stuck_calls") == stuck)
        assert health(server) == status
    release.set()


@pytest.mark.slow
def test_a_process_with_stuck_work_exits_after_its_drain(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "import time\n"
        "from sparescore import scoring\n"
        "scoring.score_checked = lambda *_, **__: (print('stuck', flush=True), time.sleep(600))\n"
    )
    env = os.environ | {"PYTHONPATH": str(tmp_path)}
    with (
        ServerProcess("--drain-seconds", 0.1, env=env) as server,
        grpc.insecure_channel(server.address) as channel,
    ):
        call = EvaluatorServiceStub(channel).Score.future(SMALL)
        assert server.process.stdout.readline() == "stuck\n"
        server.process.send_signal(signal.SIGTERM)
        assert server.process.wait(30) == 0
        assert call.code() in (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.CANCELLED)
        assert "stopping without 1 calls" in server.log()

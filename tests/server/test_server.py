"""Stopping a server, and renewing its connections."""

import socket
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from queue import SimpleQueue

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc

from sparescore import InputError
from sparescore.v1 import evaluator_pb2 as pb
from sparescore.v1.evaluator_pb2_grpc import EvaluatorServiceStub
from sparescore_client import connect
from sparescore_server import Server
from tests.client.middlemen import Relay
from tests.server.calls import PATIENCE, POOL, request, wait_until
from tests.server.over_http import over_both
from tests.server.rig import HELD
from tests.server.serving import metric

SLOW = request(POOL.vary(name=HELD), [[1, 1, 1]])
QUICK = pb.ScoreStreamRequest(request=request(POOL, [[1, 1, 1]]))


def test_a_watcher_that_leaves_while_the_health_changes_holds_up_no_call(start):
    server, stub = start()
    with grpc.insecure_channel(server.address) as channel:
        health = health_pb2_grpc.HealthStub(channel).Watch(health_pb2.HealthCheckRequest())
        next(health)
        with server._health._lock:  # as while a change is sent to the watchers
            health.cancel()
            for _ in range(20):
                assert stub.Score(QUICK.request, timeout=30).status == [0]
        wait_until(lambda: not server._health._send_response_callbacks[""])


def test_a_drain_finishes_the_calls_under_way_and_takes_no_more(start, gate):
    server, stub = start()
    requests = SimpleQueue()
    with grpc.insecure_channel(server.address) as channel, ThreadPoolExecutor(1) as threads:
        health = health_pb2_grpc.HealthStub(channel).Watch(health_pb2.HealthCheckRequest())
        assert next(health).status == health_pb2.HealthCheckResponse.SERVING
        replies = stub.ScoreStream(iter(requests.get, None))
        requests.put(QUICK)
        assert next(replies).HasField("response")
        call = stub.Score.future(SLOW)
        gate.wait_for(1)

        stopped = threads.submit(server.stop, drain_seconds=PATIENCE)
        assert next(health).status == health_pb2.HealthCheckResponse.NOT_SERVING
        # gRPC may leave a call that arrives just as it stops unanswered until the drain ends, so each has a deadline.
        probe = partial(stub.Score.future, QUICK.request, timeout=1)
        wait_until(lambda: probe().code() == grpc.StatusCode.UNAVAILABLE)
        with pytest.raises(grpc.RpcError, match="shutting down"):
            for _ in range(10_000):
                requests.put(QUICK)
                next(replies)
        requests.put(None)
        assert not stopped.done()
        gate.open()
        assert list(call.result().cost) == [3]
        # The health watch is still open, and must not hold the server for the whole drain.
        stopped.result(PATIENCE / 2)


@over_both
def test_a_call_that_outlasts_the_drain_is_ended(start, gate):
    server, stub = start()
    call = stub.Score.future(SLOW)
    gate.wait_for(1)
    server.stop(drain_seconds=0.05)
    assert call.code() in (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.CANCELLED)
    assert not gate.holding


@over_both
def test_several_threads_may_stop_a_server_at_once(start):
    server, _ = start()
    with ThreadPoolExecutor(4) as threads:
        stops = [threads.submit(server.stop, drain_seconds=seconds) for seconds in (PATIENCE, 0, PATIENCE, 0)]
    assert [stop.exception() for stop in stops] == [None] * 4
    for address in filter(None, (server.address, server.metrics_address, server.http_address)):
        with pytest.raises(ConnectionRefusedError):
            socket.create_connection(address.split(":"))


def test_a_client_finds_a_new_replica_once_its_connection_is_old(start):
    new, _ = start()
    with (
        Server(max_connection_seconds=0.2) as old,
        Relay(old.address) as balancer,
        connect(balancer.address) as client,
    ):
        client.info()
        balancer.target = new.address
        wait_until(lambda: client.info() and metric(new, "requests_total"))


def test_the_age_of_a_connection_cuts_no_open_stream_or_call(gate):
    requests = SimpleQueue()
    with Server(max_connection_seconds=0.2) as server, grpc.insecure_channel(server.address) as channel:
        stub = EvaluatorServiceStub(channel)
        replies, call = stub.ScoreStream(iter(requests.get, None)), stub.Score.future(SLOW)
        gate.wait_for(1)
        time.sleep(1.5)
        requests.put(QUICK)
        requests.put(None)
        gate.open()
        assert [list(reply.response.cost) for reply in replies] == [list(call.result().cost)] == [[3]]


@pytest.mark.parametrize("seconds", [-1, 1e-9, 1e9, float("nan"), "5"])
def test_a_senseless_age_of_connections_is_refused_by_name(seconds):
    with pytest.raises(InputError, match=r"^max_connection_seconds: must be"):
        Server(max_connection_seconds=seconds)

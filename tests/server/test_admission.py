"""The limits on what is let in."""

import grpc
import pytest

from sparescore import InputError
from sparescore.v1 import evaluator_pb2 as pb
from sparescore_server import Limits
from tests.server.calls import FIRE, PATIENCE, POOL, PRICED, code_of, draw, refusal, request, wait_until
from tests.server.over_http import over_both, post
from tests.server.rig import HELD
from tests.server.serving import metric

MIB = 2**20
SMALL = request(POOL, [[1, 1, 1]])


@over_both
def test_a_full_queue_refuses_large_requests_for_now_and_keeps_room_for_small_ones(start, gate, transport):
    server, stub = start(max_queue_bytes={"grpc": MIB, "http": 2 * MIB}[transport])
    large = request(FIRE.vary(name=HELD), draw(FIRE, 6000), width=1)
    first = stub.Score.future(large)
    gate.wait_for(1)
    error = refusal(stub.Score, large)
    assert (code_of(error), error.limit, error.retryable) == ("RESOURCE_EXHAUSTED", "max_queue_bytes", True)
    assert list(stub.Score(SMALL).cost) == [3]
    gate.open()
    reply = first.result()
    wait_until(lambda: metric(server, "queue_bytes") == 0)
    assert stub.Score(large) == reply


@over_both
def test_a_call_past_max_calls_is_refused_until_another_ends(start, gate):
    server, stub = start(max_calls=2)
    held = [stub.Score.future(request(POOL.vary(name=HELD), [[1, 1, 1]])) for _ in range(2)]
    gate.wait_for(2)
    error = refusal(stub.Score, SMALL)
    assert (code_of(error), error.limit, error.retryable) == ("RESOURCE_EXHAUSTED", "max_calls", True)
    held[0].cancel()
    wait_until(lambda: metric(server, "open_calls") == 1)
    assert list(stub.Score(SMALL).cost) == [3]


@pytest.mark.parametrize(
    ("limit", "value"), [("max_reply_bytes", 2048), ("max_queue_bytes", 16_384), ("max_scenario_rows", 20)]
)
@over_both
def test_a_request_that_can_never_fit_is_refused_by_name_before_any_work(start, gate, limit, value):
    _, stub = start(**{limit: value})
    error = refusal(stub.Score, request(FIRE, draw(FIRE, 200), width=1))
    assert (code_of(error), error.limit, error.retryable) == ("RESOURCE_EXHAUSTED", limit, False)
    assert f"{limit} of {value:,}" in error.message
    assert gate.pieces == []
    assert list(stub.Score(SMALL).cost) == [3]


@over_both
def test_an_oversized_request_is_refused_and_logged(start, caplog):
    server, stub = start(max_request_bytes=4096)
    with pytest.raises(grpc.RpcError) as caught:
        stub.Score(request(POOL, draw(POOL, 5000)), timeout=PATIENCE)
    assert caught.value.code() == grpc.StatusCode.RESOURCE_EXHAUSTED
    wait_until(lambda: metric(server, "requests_total") == 1)
    assert "max_request_bytes" in caplog.text


@over_both
def test_the_reckoned_size_of_a_reply_is_never_below_the_real_one(start, stub, transport):
    message = request(PRICED, draw(PRICED, 50), detail=pb.Output.values()[1:])
    reply = stub.Score(message)
    size, enough = reply.ByteSize(), reply.ByteSize() + 256
    if transport == "http":
        size, enough = int(post(start()[0], message).headers["Content-Length"]), 4 * enough
    assert refusal(start(max_reply_bytes=size - 1)[1].Score, message).limit == "max_reply_bytes"
    assert start(max_reply_bytes=enough)[1].Score(message) == reply


@pytest.mark.parametrize(
    ("limit", "value"),
    [("max_calls", 0), ("max_solves", 1.5), ("max_call_seconds", float("nan")), ("max_reply_bytes", 2**31)],
)
def test_a_senseless_limit_is_refused_by_name(limit, value):
    with pytest.raises(InputError, match=f"^{limit}: must be"):
        Limits(**{limit: value})

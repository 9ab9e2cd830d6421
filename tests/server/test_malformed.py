"""Malformed requests, sent over gRPC and over HTTP to a server process that has a cap on its memory."""

import json
import math
import resource
import sys

import grpc
import psutil
import pytest
from google.protobuf.json_format import MessageToDict
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from sparescore import Changes, Variants
from sparescore.v1 import evaluator_pb2 as pb
from sparescore.wire import SERVICE
from sparescore.wire.framing import varint
from tests.server.calls import PATIENCE, POOL, code_of, error_of, refusal, request
from tests.server.malformed import encode, malformed_requests
from tests.server.over_http import HttpStub
from tests.server.serving import ServerProcess

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory needs Linux")

HEADROOM = 2**30
BASE = [[2, 1, 1]]
GOOD = request(POOL, BASE)
INT32 = st.integers(-(2**31), 2**31 - 1)
EXTENT = st.integers(0, 4) | st.integers(0, 2**32 - 1)


@pytest.fixture(scope="module")
def capped():
    """The `Score` RPC over each transport, from bytes or a message to a message."""
    with ServerProcess("--http-port", 0) as server, grpc.insecure_channel(server.address) as channel:
        call = channel.unary_unary(
            f"/{SERVICE}/Score",
            lambda x: x if isinstance(x, bytes) else x.SerializeToString(),
            pb.ScoreResponse.FromString,
        )
        call(GOOD, timeout=PATIENCE)
        cap = psutil.Process(server.process.pid).memory_info().data + HEADROOM
        resource.prlimit(server.process.pid, resource.RLIMIT_DATA, (cap, cap))
        yield {"grpc": call, "http": HttpStub(server).Score}
        assert " ERROR " not in server.log()


@pytest.fixture(scope="module", params=["grpc", pytest.param("http", marks=pytest.mark.slow)])
def transport(request):
    return request.param


@pytest.fixture(scope="module")
def score(capped, transport):
    return capped[transport]


def refused(score, message):
    """The error for `message`, once the server has shown that it goes on."""
    error = refusal(score, message)
    # Running out of memory is RESOURCE_EXHAUSTED too, but names no limit.
    assert code_of(error) == "INVALID_ARGUMENT" or (code_of(error) == "RESOURCE_EXHAUSTED" and error.limit)
    assert not error.retryable
    assert list(score(GOOD, timeout=PATIENCE).cost) == [4]
    return error


def with_stock(**stock):
    return pb.ScoreRequest(scenario={"content": POOL.to_message()}, batch={"stock": stock})


@pytest.mark.slow
@pytest.mark.parametrize(("over", "name"), [(x, y) for x in ("grpc", "http") for y in malformed_requests(x)])
def test_each_kind_of_malformed_request_is_refused_for_its_own_cause(capped, over, name):
    make, cause = malformed_requests(over)[name]
    assert cause in refused(capped[over], make()).message


@given(count=st.integers(0, 50), width=st.sampled_from([1, 2, 4]), excess=st.integers(-9, 9).filter(bool))
def test_data_of_the_wrong_length_is_refused(score, count, width, excess):
    size = 3 * (count + 3) * width
    error = refused(score, with_stock(shape=[count + 3, 1, 3], width=width, data=bytes(size + excess)))
    assert f"needs {size} bytes" in error.message


def is_absurd(shape):
    """Neither [..., items, locations] nor [candidates, items × locations]."""
    return shape[-2:] != [1, 3] and shape[1:] != [3]


@given(shape=st.lists(EXTENT, max_size=5).filter(is_absurd), as_bytes=st.booleans())
def test_an_absurd_shape_is_refused(score, shape, as_bytes):
    size = min(math.prod(shape), 64)
    entries = {"data": bytes(size), "width": 1} if as_bytes else {"values": [0] * size}
    assert refused(score, with_stock(shape=shape, **entries)).field == "stock"


@given(width=EXTENT.filter(lambda width: width not in (1, 2, 4)))
def test_an_unknown_width_is_refused(score, width):
    error = refused(score, with_stock(shape=[1, 3], width=width, data=bytes(3 * min(width, 9))))
    assert f"got {width}" in error.message


@given(number=INT32.filter(lambda number: not 0 <= number <= 9), field=st.sampled_from(["method", "detail"]))
def test_an_unknown_enum_value_is_refused(score, number, field):
    message = request(POOL, BASE, **{field: number if field == "method" else [1, number]})
    assert refused(score, message).field == field


@given(field=st.sampled_from(["candidate", "item", "location"]), index=INT32.filter(lambda k: not 0 <= k < 3))
def test_an_index_out_of_range_is_refused(score, field, index):
    columns = {"candidate": [0, 0], "item": [0, 0], "location": [0, 0], field: [0, index]}
    error = refused(score, request(POOL, Changes(BASE, **columns, delta=[1, 1], count=3)))
    assert (error.table, error.row, error.field) == ("changes", 1, field)


@given(count=st.integers(2**21, 2**32 - 1), detail=st.lists(st.integers(1, 9), max_size=3))
def test_a_small_message_that_asks_for_a_vast_reply_is_refused(score, count, detail):
    error = refused(score, request(POOL, Changes(BASE, [], [], [], [], count), detail=detail))
    assert error.limit == "max_reply_bytes" or error.field == "count"


@given(shape=st.lists(EXTENT, max_size=40), size=st.integers(0, 3))
def test_variants_of_an_absurd_shape_are_refused(score, shape, size):
    assume(
        len(shape) not in (1, 3)
        or math.prod(shape) != size
        or set(shape[1:2]) - {1}
        or set(shape[2:]) - {1, 3}
    )
    message = request(POOL, BASE)
    message.variants.scale.add(key="demand", shape=shape, values=[1] * size)
    assert refused(score, message).field in ("shape", "values", "demand")


def test_a_number_that_is_varied_twice_is_refused(score):
    message = request(POOL, BASE, variants=Variants(scale={"demand": [1]}))
    message.variants.scale.append(message.variants.scale[0])
    assert refused(score, message).message == "scale[1].key: 'demand' is named twice"


def test_a_few_variants_of_a_few_candidates_that_ask_for_a_vast_reply_are_refused(score):
    variants = Variants(scale={"demand": [1] * 5000})
    assert refused(score, request(POOL, [BASE] * 5000, variants=variants)).limit == "max_reply_bytes"


def messages_in(message):
    yield message
    for field, value in message.ListFields():
        if field.message_type:
            for inner in [value] if field.has_presence else value:
                yield from messages_in(inner)


def objects_in(value):
    if isinstance(value, dict):
        yield value
    if isinstance(value, dict | list):
        for inner in value.values() if isinstance(value, dict) else value:
            yield from objects_in(inner)


@given(data=st.data(), number=st.integers(100, 2**29 - 1), value=st.sampled_from([(0, b"\1"), (2, b"\1x")]))
def test_an_unknown_field_is_refused_at_any_depth(score, transport, data, number, value):
    message = request(POOL, Changes(BASE, [0], [0], [0], [1], 1), options={})
    fields = MessageToDict(message)
    parts = list(messages_in(message) if transport == "grpc" else objects_in(fields))
    part = parts[data.draw(st.integers(0, len(parts) - 1))]
    if transport == "grpc":
        part.MergeFromString(varint(number << 3 | value[0]) + value[1])
        assert f"unknown field number {number} in {part.DESCRIPTOR.name}" in refused(score, message).message
    else:
        part[str(number)] = value[0]
        assert f"{number}: unknown field '{number}'" in refused(score, json.dumps(fields).encode()).message


@settings(max_examples=300)
@given(data=st.data(), lost=st.integers(0, 3), noise=st.binary(max_size=3))
def test_a_damaged_request_is_scored_or_refused_but_never_breaks_the_server(
    score, transport, data, lost, noise
):
    good = encode(GOOD, transport)
    at = data.draw(st.integers(0, len(good) - 1))
    try:
        reply = score(good[:at] + noise + good[at + lost :], timeout=PATIENCE)
    except grpc.RpcError as failed:
        assert code_of(error_of(failed)) in ("INVALID_ARGUMENT", "NOT_FOUND")
    else:
        assert 0 <= reply.availability[0] <= 1

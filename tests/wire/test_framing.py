"""The framing done by hand agrees with protobuf's own."""

import pytest
from google.protobuf.message import DecodeError
from hypothesis import given
from hypothesis import strategies as st

from sparescore.v1.evaluator_pb2 import ScoreStreamResponse
from sparescore.wire.framing import fields, nest, varint


@given(number=st.integers(1, 2**64 - 1), text=st.text(max_size=200))
def test_fields_are_read_and_written_as_protobuf_does(number, text):
    message = ScoreStreamResponse(request_id=number, error={"message": text})
    data, inner = message.SerializeToString(), message.error.SerializeToString()
    assert list(fields(data)) == [(1, number), (3, inner)]
    assert b"".join([b"\x08", varint(number), *nest(3, [inner])]) == data


@pytest.mark.parametrize("data", [b"\x08", b"\x08\x80", b"\x0a\x05abc", b"\x09\0\0", b"\x0b", b"\xff" * 11])
def test_a_broken_message_is_a_decode_error(data):
    with pytest.raises(DecodeError):
        list(fields(data))

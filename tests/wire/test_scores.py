import numpy as np
import pytest
from google.protobuf.message import DecodeError

from jaxcore.methods import METHODS
from sparescore.scores import DETAIL, HEADLINE, Axes, blank_scores
from sparescore.v1.evaluator_pb2 import ScoreResponse
from sparescore.wire.scores import METHOD, decode_reply, encode_reply


def reply(count):
    scores, random = blank_scores(count, Axes(2, 3, 0, 3), "vari-metric", DETAIL), np.random.default_rng(0)
    scores.status[:] = random.integers(0, 3, count)
    for name in (*HEADLINE, *DETAIL):
        getattr(scores, name)[:] = random.random(getattr(scores, name).shape)
    return scores, b"".join(encode_reply("an id", scores, DETAIL, 4096))


def test_every_method_has_a_number():
    assert set(METHOD.numbers) == {name for names in METHODS.values() for name in names}


@pytest.mark.parametrize("count", [0, 1, 200])
def test_a_reply_has_the_bytes_that_protobuf_would_write(count):
    scores, data = reply(count)
    arrays = {name: getattr(scores, name).ravel().tolist() for name in ("status", *HEADLINE, *DETAIL)}
    assert (
        data
        == ScoreResponse(
            scenario_id="an id", method="METHOD_VARI_METRIC", preferred_candidates=4096, **arrays
        ).SerializeToString()
    )


def test_a_reply_of_the_wrong_length_is_never_taken_for_scores():
    with pytest.raises(DecodeError, match="status is not a packed array of 4"):
        decode_reply(reply(3)[1], reply(4)[0], (slice(4),), DETAIL)

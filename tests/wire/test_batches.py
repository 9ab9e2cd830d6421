import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from sparescore import Changes
from sparescore.batch import check_batch
from sparescore.v1.batch_pb2 import Batch
from sparescore.wire.batches import decode_batch, encode_batch
from tests.server.calls import FIRE

STOCK = arrays(
    np.int64, st.tuples(st.integers(0, 3), *map(st.just, FIRE.shape)), elements=st.integers(0, 65_535)
)


def sent(stock):
    return Batch.FromString(b"".join(encode_batch(check_batch(FIRE, stock))))


@given(stock=STOCK, dtype=st.sampled_from(["<i8", ">u2", "<f4"]), order=st.sampled_from("CF"))
def test_stock_of_any_type_and_layout_arrives_unchanged_at_the_least_width(stock, dtype, order):
    message = sent(stock.astype(dtype, order))
    assert message.stock.width == (1 if stock.max(initial=0) < 256 else 2)
    np.testing.assert_array_equal(decode_batch(FIRE, message).dense(), stock)


@given(stock=STOCK.filter(len))
def test_changes_arrive_as_the_stock_that_they_stand_for(stock):
    delta = stock - stock[0]
    message = sent(Changes(stock[0], *np.nonzero(delta), delta[delta != 0], count=len(stock)))
    np.testing.assert_array_equal(decode_batch(FIRE, message).dense(), stock)

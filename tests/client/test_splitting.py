import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from sparescore import Changes
from sparescore.batch import check_batch
from sparescore_client.splitting import cuts
from tests.server.calls import FIRE

MOST = 24 * 2**20  # far enough below a server's default limits to leave room for the scenario


@given(
    count=st.integers(1, 100_000),
    entries=st.none() | st.integers(0, 100_000),
    reply_bytes=st.integers(33, 2**20),
)
def test_pieces_cover_the_batch_once_and_keep_their_replies_small(count, entries, reply_bytes):
    stock = np.zeros((count, *FIRE.shape), np.uint8)
    if entries is not None:
        random = np.random.default_rng(entries)
        stock = Changes(stock[0], *(random.integers(0, most, entries) for most in (*stock.shape, 2)), count)
    starts, stops = np.array(list(cuts(check_batch(FIRE, stock), reply_bytes))).T
    assert [*starts, count] == [0, *stops]
    assert 0 < (stops - starts).min() <= (stops - starts).max() <= MOST / reply_bytes

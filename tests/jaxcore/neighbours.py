"""Batches of changes for property tests."""

import numpy as np
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from sparescore import Changes

COUNT = 6


@st.composite
def changes(draw, shape):
    """Several changes in a candidate, repeats at a point, sums that pass below 0, and candidates with none."""
    base = draw(arrays(np.int64, shape, elements=st.integers(0, 3)))
    place = st.tuples(st.integers(0, COUNT - 1), *(st.integers(0, n - 1) for n in shape))
    entries = []
    for candidate, *point in draw(st.lists(place, max_size=10, unique=True)):
        detour, stock = draw(st.integers(-5, 5)), draw(st.integers(0, 4))
        entries += [(candidate, *point, detour), (candidate, *point, stock - base[*point] - detour)]
    return Changes(base, *np.array(draw(st.permutations(entries)), int).reshape(-1, 4).T, COUNT)


def as_dense(batch):
    stock = np.repeat(np.asarray(batch.base, int)[None], batch.count, axis=0)
    np.add.at(stock, (batch.candidate, batch.item, batch.location), batch.delta)
    return stock

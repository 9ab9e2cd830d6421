"""Cost is worked out apart from the routes, and must be right however the batch and its prices are given."""

from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sparescore
from jaxcore import cost, scoring
from jaxcore.call import Route
from sparescore import Changes, Variants
from tests import networks
from tests.jaxcore.neighbours import COUNT, as_dense, changes

POOL = sparescore.load(networks.random_pool(0, items=3, locations=4))
PRICES = st.lists(st.sampled_from([0, 1e-9, 0.1, 7, 1e12]), min_size=3, max_size=3)


def costs(scenario, batch, variants=None):
    nothing = Route("none", lambda call: call.out["status"].fill(0), "")
    with mock.patch.dict(scoring.PICKERS, pooling=lambda call: nothing):
        return sparescore.score(scenario, batch, variants=variants).cost


@pytest.mark.parametrize(
    "sizes", [{}, {"_A_STEP": 24, "_STEPS_A_PIECE": 2, "_PRICES_AT_ONCE": 50, "_LONG_ROW": 1}]
)
@pytest.mark.parametrize("paired", [False, True])
@settings(max_examples=20)
@given(batch=changes((3, 4)), prices=st.lists(PRICES, min_size=COUNT, max_size=COUNT))
def test_it_is_the_sum_of_price_times_stock(sizes, paired, batch, prices):
    stock = as_dense(batch)
    right = np.array(
        [[sum(p * sum(row) for p, row in zip(own, x, strict=True)) for x in stock] for own in prices]
    )
    first = POOL.vary(set={"price": prices[0]})
    with mock.patch.dict(vars(cost), sizes):
        for given_as in (batch, stock, stock.astype(np.uint8, order="F")):
            varied = costs(POOL, given_as, Variants(set={"price": prices}, paired=paired))
            np.testing.assert_allclose(varied, right.diagonal() if paired else right, rtol=1e-12)
            unvaried = costs(first, given_as, Variants(scale={"demand": np.ones(COUNT)}, paired=paired))
            np.testing.assert_allclose(unvaried, np.broadcast_to(right[0], unvaried.shape), rtol=1e-12)
        np.testing.assert_allclose(costs(first, stock[:1]), right[0, :1], rtol=1e-12)


def test_removing_a_dear_part_leaves_none_of_its_rounding():
    scenario = POOL.vary(set={"price": [1e15, 0.1, 0.2]})
    base = [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 0, 1]]
    assert costs(scenario, Changes(base, 0, 0, 0, -1)) == pytest.approx(0.3, rel=1e-15)

"""What a walk promises: in process, and through both Python clients."""

import asyncio

import numpy as np
import pytest

import sparescore
from sparescore import InputError
from sparescore.common.limits import MAX_STOCK
from sparescore.scores import FIGURES
from tests.cases import example
from tests.client.conftest import Awaited
from tests.server.calls import FIRE, POOL
from tests.walking.fresh import assert_fresh, wander


@pytest.fixture(scope="module", params=["process", "client", "asyncio"])
def neighbours(request, server, client):
    if request.param != "asyncio":
        yield (sparescore if request.param == "process" else client).neighbours
        return
    with asyncio.Runner() as runner:
        awaited = Awaited(runner, server.address, {})
        yield awaited.neighbours
        awaited.close()


@pytest.mark.parametrize("figure", FIGURES)
@pytest.mark.parametrize("scenario", [POOL, FIRE], ids=["pooling", "echelon"])
def test_it_knows_what_fresh_scores_give_and_ranks_by_that(neighbours, scenario, figure):
    walk, rng = neighbours(scenario, np.ones(scenario.shape), figure=figure), np.random.default_rng(0)
    assert (walk.figure, walk.method) == (figure, sparescore.score(scenario, walk.stock).method)
    for k in (1, 3, 2, 10**12):
        wander(walk, rng, 4)
        assert_fresh(walk)
        for delta, change in ((1, walk.more), (-1, walk.fewer)):
            merit = change / scenario.prices[:, None] * (-1 if figure == "backorders" else 1)
            best = np.sort(merit[~np.isnan(merit)])[::-1][:k]
            np.testing.assert_allclose(merit[walk.best(k, delta)], best, rtol=1e-12)


def test_what_was_read_before_a_move_stays_as_it_was(neighbours):
    given = np.array([[1, 0, 2]])
    walk = neighbours(POOL, given)
    stock, more, scores, kept = walk.stock, walk.more, walk.scores, walk.more.copy()
    given[:] = 9
    walk.apply([0, 0, 0], [1, 1, 2], [3, -1, -2])
    assert (stock.tolist(), walk.stock.tolist()) == ([[1, 0, 2]], [[1, 2, 0]])
    assert more.tolist() == kept.tolist() != walk.more.tolist()
    assert scores.backorders != walk.scores.backorders
    assert not any(x.flags.writeable for x in (walk.stock, walk.more, walk.fewer, walk.scores.cost))


def test_a_move_may_be_empty_or_undo_itself(neighbours):
    walk = neighbours(POOL, [[1, 0, 2]])
    walk.apply(*walk.best(0), 1)
    walk.apply(0, 1, [-1, 1])
    assert walk.stock.tolist() == [[1, 0, 2]]
    assert_fresh(walk)


@pytest.mark.parametrize(
    ("move", "message"),
    [
        (
            (0, [0, 1], [1, -1]),
            r"^item '\w+', location '\w+': stock must be a whole number from 0 to .*, got -1$",
        ),
        ((0, 0, MAX_STOCK), "limit of 65,535, got 65536"),
        ((1, 0, 1), r"^move\[0\].item: must be a whole number from 0 to 0, got 1"),
        ((0, [0, -1], 1), r"^move\[1\].location: must be"),
        ((0, 0, 0.5), "delta: must be a whole number"),
        ((0, [0, 1], [1, 1, 1]), "^move: the arrays must be equally long"),
        (("pump", 0, 1), "item: expected numbers"),
    ],
)
def test_a_bad_move_is_refused_and_leaves_the_walk_where_it_was(neighbours, move, message):
    walk = neighbours(POOL, [[1, 0, 2]])
    with pytest.raises(InputError, match=message):
        walk.apply(*move)
    assert walk.stock.tolist() == [[1, 0, 2]]
    assert_fresh(walk)


def test_a_stock_that_the_method_cannot_score_is_no_neighbour_and_no_place_to_stand(neighbours):
    options = {"method": "exact", "max_states": 9}
    walk = neighbours(POOL, [[1, 0, 2]], **options)
    assert np.isnan(walk.more).tolist() == [[False, True, False]] and 1 not in walk.best(3).location
    with pytest.raises(
        InputError, match=r"^move: 'exact' can't score this allocation, whose status is TOO_LARGE"
    ):
        walk.apply(0, 1, 1)
    assert_fresh(walk, max_states=9)
    walk.apply(0, 2, -2)
    assert not np.isnan(walk.more).any()
    with pytest.raises(InputError, match=r"^stock: 'exact' can't score"):
        neighbours(POOL, [[1, 1, 2]], **options)


@pytest.mark.parametrize(
    ("scenario", "stock", "options", "message"),
    [
        (POOL, [[1, 1]], {}, r"stock: expected the shape \[1 items, 3 locations\]"),
        (POOL, [[1, -1, 1]], {}, "stock must be a whole number"),
        (POOL, [[1, 1, 1]], {"figure": "cost"}, "figure: unknown figure 'cost'"),
        (FIRE, np.ones(FIRE.shape), {"figure": "cost_rate"}, "figure: .*'cost_rate'.*`Changes`, with detail"),
        (POOL, [[1, 1, 1]], {"method": "metric"}, "method: unknown pooling method"),
        (example("support-small"), [[1]], {}, "no formula to score it by"),
    ],
)
def test_a_bad_start_is_refused(neighbours, scenario, stock, options, message):
    with pytest.raises(InputError, match=message):
        neighbours(scenario, stock, **options)


@pytest.mark.parametrize("arguments", [(-1, 1), (1.5, 1), (1, 0), (1, 2), (1, True), (1, [1]), (1, "1")])
def test_a_bad_ranking_is_refused(neighbours, arguments):
    with pytest.raises(InputError, match=r"^(k|delta): must be"):
        neighbours(POOL, [[1, 1, 1]]).best(*arguments)

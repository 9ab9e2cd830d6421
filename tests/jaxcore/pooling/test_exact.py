import numpy as np
import pytest

import sparescore
from jaxcore.pooling import exact
from jaxcore.pooling.chain import layout
from sparescore import Status
from sparescore.batch import check_batch
from sparescore.options import check_options
from sparescore.scoring import score_checked
from tests import networks
from tests.cases import assert_matches, example, expected
from tests.jaxcore.checks import assert_agrees, assert_alike, score_all
from tests.reference.pooling import Pool


@pytest.fixture
def solved(monkeypatch):
    """The stock of each chain that is laid out."""
    seen, build = [], layout.build
    monkeypatch.setattr(layout, "build", lambda stock, *rest: seen.extend(stock) or build(stock, *rest))
    return seen


@pytest.mark.parametrize("case", expected("unsolved.json"), ids=lambda case: case["name"])
def test_chains_with_millions_of_states(case):
    assert_matches(sparescore.score(case["scenario"], case["stock"], method="exact", detail=True), case)


@pytest.mark.parametrize(
    ("demand", "stock"),
    [
        ([100, 35], [98, 52]),
        ([300, 1], [5, 330]),
        ([0, 0, 50], [14, 23, 17]),
        ([30, 10, 20], [14, 23, 17]),
        ([200, 300, 100], [3, 9, 4]),
        ([1e-6, 1e-3, 0], [2, 1, 3]),
        ([1] * 10, [1] * 10),
    ],
)
def test_long_and_stiff_chains_are_those_of_a_direct_solve(demand, stock):
    content = networks.pool(demand, emergency_time=0.1)
    assert_agrees(Pool(content), content, [[stock]], "exact")


def test_lists_that_form_a_cycle_converge():
    onward = np.subtract.outer(range(4), range(4)) % 4 / 100
    content = networks.pool([12, 3, 9, 0], onward, emergency_time=0.1)
    assert_agrees(Pool(content), content, [[[6, 7, 5, 6]]], "exact")


def test_chains_of_many_sizes_share_a_batch():
    content = networks.random_pool(0, items=1)
    stock = np.array([[0, 0, 0, 0], [1, 0, 0, 0], [12, 11, 12, 13], [2, 3, 1, 2], [0, 40, 0, 7]])[:, None]
    together = score_all(content, stock, "exact")
    for k in range(len(stock)):
        assert_alike(score_all(content, stock[k], "exact"), together, [k])


def test_locations_with_no_stock_add_no_states():
    content = networks.random_pool(0, items=1, locations=30, load=0.1)
    stock = np.zeros((1, 1, 30), int)
    stock[..., [3, 17]] = 2
    assert score_all(content, stock, "exact", max_states=9).backorders == pytest.approx(
        Pool(content).score(stock[0], "exact")["backorders"]
    )


def test_equal_rows_are_solved_once(solved):
    stock = np.tile([[2, 1, 1], [1, 0, 3]], (500, 1, 1))
    stock[::2, 1, 1] = 1
    sparescore.score(sparescore.load(networks.pool(np.ones((2, 3)))), stock, method="exact")
    assert len(solved) == 3


def test_a_chain_past_the_limit_is_never_started(solved):
    scenario = example("airports-u1501")
    stock = np.zeros((3, *scenario.shape), int)
    stock[0, 0, :3], stock[1], stock[2, 0, :13] = 1, 65_535, [3] * 12 + [1]
    scores = sparescore.score(scenario, stock, method="exact")
    assert scores.status.tolist() == [Status.OK, Status.TOO_LARGE, Status.TOO_LARGE]
    assert len(solved) == 1


def test_a_chain_that_does_not_converge_gets_a_status(monkeypatch):
    monkeypatch.setattr(exact, "_MOST_SWEEPS", 3)
    scores = sparescore.score(example("three-sites"), [[[0, 0, 0]], [[5, 4, 6]]], method="exact")
    assert scores.status.tolist() == [Status.OK, Status.NOT_CONVERGED]
    assert (scores.cost[1], scores.availability[1], scores.backorders[1]) == (15, 0, np.inf)


def test_a_long_solve_can_be_stopped_from_within():
    scenario, turns = sparescore.load(networks.pool(np.full(19, 0.7))), iter(range(3))
    batch = check_batch(scenario, np.ones(scenario.shape))
    with pytest.raises(StopIteration):
        score_checked(scenario, batch, check_options(scenario, method="exact"), lambda: next(turns))


def test_scaled_is_exact_while_the_chain_fits_and_close_beyond():
    content = networks.pool([3, 1, 2, 4], emergency_time=0.1)
    stock = [[[5, 3, 4, 5]]]
    known, av = score_all(content, stock, "exact"), score_all(content, stock, "av")
    assert_alike(score_all(content, stock, "scaled", max_states=6 * 4 * 5 * 6), known)
    error = abs(score_all(content, stock, "scaled", max_states=200).backorders - known.backorders)
    assert 0 < error < abs(av.backorders - known.backorders) / 2

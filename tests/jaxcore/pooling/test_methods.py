"""What holds for every pooling method."""

from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import sparescore
from jaxcore.methods import METHODS
from jaxcore.pooling.routes import tiled
from jaxcore.running.runtime import KernelKind
from tests import networks
from tests.cases import errors, example, expected
from tests.jaxcore.checks import assert_agrees, assert_alike, score_all, score_with
from tests.jaxcore.neighbours import as_dense, changes
from tests.reference.pooling import Pool
from tests.routes import forced

EVERY_METHOD = pytest.mark.parametrize("method", METHODS["pooling"])
DECOMPOSITIONS = ("av", "ert", "ipp", "conservative")


@pytest.mark.parametrize("method", [*DECOMPOSITIONS, "exact"])
@settings(max_examples=8)
@given(seed=st.integers(0, 2**32), locations=st.integers(1, 5), load=st.sampled_from([0.1, 1.5, 4]))
def test_every_output_is_that_of_a_plain_scipy_solver(method, seed, locations, load):
    content = networks.random_pool(seed, locations=locations, load=load)
    stock = np.random.default_rng(seed).integers(0, 4, (2, 2, locations))
    assert_agrees(Pool(content), content, stock, method)


@pytest.mark.parametrize("method", ["av", "ert", "ipp"])
def test_a_load_of_900_is_that_of_a_plain_scipy_solver(method):
    content = networks.pool([500, 300, 100])
    assert_agrees(Pool(content), content, [[[520, 310, 110]], [[0, 450, 500]], [[400, 200, 0]]], method)


@EVERY_METHOD
def test_with_no_stock_every_failure_waits_for_an_emergency(method):
    scores = score_all(networks.pool([1, 0, 2], emergency_time=0.5), [[0, 0, 0]], method)
    assert scores.site_backorders.ravel() == pytest.approx([0.5, 0, 1])
    assert (scores.fill_rate, scores.availability) == (0, pytest.approx(0.4))
    assert (scores.site_stockout == 1).all()


@EVERY_METHOD
def test_with_no_demand_all_is_available(method):
    scores = score_all(networks.pool([0, 0, 0]), [[[0, 0, 0]], [[2, 0, 1]]], method)
    assert [*scores.availability, *scores.fill_rate, *scores.backorders] == [1, 1, 1, 1, 0, 0]
    assert scores.cost.tolist() == [0, 3]


@EVERY_METHOD
def test_with_instant_resupply_only_a_location_with_no_stock_waits(method):
    content = networks.pool([1, 2, 4], resupply_time=0, emergency_time=1)
    scores = score_all(content, [[[1, 0, 0]], [[0, 3, 1]]], method)
    np.testing.assert_allclose(
        scores.site_backorders[:, 0], np.array([[0, 2, 8], [1, 0, 0]]) / 30, atol=1e-11
    )


@pytest.mark.slow
def test_full_tiles_of_the_widest_pool():
    scenario = sparescore.load(networks.random_pool(0, items=1, locations=500, load=0.9))
    stock = np.random.default_rng(0).integers(0, 2, (128, *scenario.shape))
    scores = sparescore.score(scenario, stock)
    assert scores.backorders[0] == pytest.approx(Pool(scenario.to_dict()).score(stock[0], "av")["backorders"])


@pytest.mark.tiled
def test_a_long_solve_can_be_cancelled_between_its_rounds_and_gives_the_same_bits(monkeypatch):
    scenario, stock, checks = sparescore.load(networks.pool([5, 3, 1])), [[4, 3, 2]], []
    whole = sparescore.score(scenario, stock, method="ert")
    monkeypatch.setattr(tiled, "_TERMS_A_CALL", 1)
    in_legs = score_with(lambda: checks.append(1), scenario, stock, method="ert")
    assert len(checks) > 5
    assert in_legs.backorders == whole.backorders


@EVERY_METHOD
@pytest.mark.parametrize("load", [0.5, 900])
def test_one_location_is_poisson(method, load):
    stock = np.array([0, 1, 3, 850, 900, 1000, 65_535])
    scores = score_all(networks.pool([load]), stock[:, None, None], method)
    empty = stats.poisson.sf(stock - 1, load)
    assert scores.backorders == pytest.approx(load * empty, rel=1e-9, abs=1e-11)
    assert scores.fill_rate == pytest.approx(1 - empty, rel=1e-9, abs=1e-11)


@pytest.mark.parametrize("method", ["av", "ipp", "scaled"])
@pytest.mark.parametrize("locations", [1, 4])
def test_a_candidate_does_not_depend_on_its_batch(method, locations):
    content = networks.random_pool(3, locations=locations)
    stock = np.random.default_rng(0).integers(0, 4, (700, 2, locations))
    stock[1] = 60_000 if method != "scaled" else 9
    some = [0, 1, 2, 350, 699]
    assert_alike(score_all(content, stock[some], method), score_all(content, stock, method), some)


def in_the_small_program(task, worker, shape, solve=tiled._solve):
    """Which other tests have compiled."""
    return solve(task, worker, tiled._Shape(8, 8, 8, True, KernelKind.QUICK))


@EVERY_METHOD
@settings(max_examples=10)
@given(batch=changes((3, 4)))
def test_changes_score_as_the_dense_batch(method, batch):
    content = networks.random_pool(5, items=3)
    dense = score_all(content, as_dense(batch), method)
    assert_alike(score_all(content, batch, method), dense)
    if method in DECOMPOSITIONS:  # for which so few changes are scored as a dense batch
        with forced("pooling", "changes"), mock.patch.object(tiled, "_solve", in_the_small_program):
            assert_alike(score_all(content, batch, method), dense)


@pytest.mark.tiled
def test_the_changed_items_of_a_pool_are_all_that_is_solved_again(monkeypatch):
    solved, solve = [], tiled._solve
    monkeypatch.setattr(tiled, "_solve", lambda *x: solved.append(len(x[0].item)) or solve(*x))
    scenario = example("airports")
    batch = sparescore.Changes(
        np.ones(scenario.shape), [0, 0, 1, 2], [4, 4, 7, 7], [0, 1, 2, 3], [1] * 4, 500
    )
    sparescore.score(scenario, batch)
    assert sum(solved) == len(scenario.items) + 3


@EVERY_METHOD
@settings(max_examples=12)
@given(seed=st.integers(0, 2**32), load=st.sampled_from([1e-4, 5, 30, 300]))
def test_harsh_pools_converge(method, seed, load):
    """Heavy and light loads, with idle locations, and empty ones however busy."""
    rng = np.random.default_rng(seed)
    locations = 3 if method == "exact" else 8
    content = networks.random_pool(seed, items=1, locations=locations, load=load)
    most = 15 if method == "exact" else 3 * load + 3
    stock = rng.integers(0, most, (8, 1, locations)) * (rng.random((8, 1, locations)) < 0.7)
    score_all(content, stock, method)


@pytest.mark.parametrize(("load", "stock"), [(3, [2, 1, 2, 1]), (20, [10, 5, 5, 5]), (0.8, [1, 1, 0, 1])])
def test_with_one_origin_ert_is_exact_and_ipp_within_a_percent(load, stock):
    content = networks.pool([load, 0, 0, 0], emergency_time=0.1)
    exact, ert, ipp = (score_all(content, [stock], x).backorders for x in ("exact", "ert", "ipp"))
    assert ert == pytest.approx(exact, rel=1e-9)
    assert ipp == pytest.approx(exact, rel=0.01)


def test_the_errors_on_the_accuracy_bed():
    bed = expected("accuracy-bed.json.gz")
    av, ert, ipp, _, scaled = (errors(method, bed)[0] for method in (*DECOMPOSITIONS, "scaled"))
    assert scaled.mean() <= av.mean() / 2
    assert scaled.max() < av.max()
    assert ert.mean() < 0.015
    assert ipp.mean() < 0.02

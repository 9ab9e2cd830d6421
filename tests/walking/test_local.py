import gc
import weakref
from contextlib import nullcontext

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import poisson

import sparescore
from jaxcore.echelon.routes import changes
from jaxcore.methods import METHODS
from jaxcore.pooling.routes import tiled
from sparescore import InputError
from sparescore.common.limits import MAX_STOCK
from sparescore.scores import FIGURES
from sparescore.walking import demands
from sparescore.walking.checking import check_start
from sparescore.walking.local import LocalWalk
from tests import networks
from tests.cases import example
from tests.planning.scorers import one_site
from tests.walking.fresh import assert_fresh, wander

SEEDS = st.integers(0, 2**32)


def drawn(model, method, seed):
    """With every feature that the method takes."""
    if model == "pooling":
        scenario = sparescore.load(networks.random_pool(seed, items=3))
        return scenario.vary(set={"when_empty": "outside"}) if seed % 2 else scenario
    if "pool" not in (features := METHODS[model][method].features):
        return sparescore.load(networks.random_echelon(seed))
    return sparescore.load(networks.random_fleet(seed, bursts="variance_ratio" in features, shops=True))


def check_wandering(model, method, seed, moves):
    scenario, rng = drawn(model, method, seed), np.random.default_rng(seed)
    for figure in FIGURES:
        walk = sparescore.neighbours(
            scenario, rng.integers(2, size=scenario.shape), figure=figure, method=method
        )
        for _ in range(2):
            assert_fresh(walk)
            wander(walk, rng, moves // 2)
        assert_fresh(walk)


@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::sparescore.ScenarioWarning")
@pytest.mark.parametrize(("model", "method"), [("pooling", "av"), ("echelon", "vari-metric")])
@settings(max_examples=2)
@given(seed=SEEDS)
def test_after_random_moves_the_gains_are_those_of_fresh_scores(model, method, seed):
    check_wandering(model, method, seed, 120)


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::sparescore.ScenarioWarning")
@pytest.mark.parametrize(("model", "method"), [(x, y) for x in METHODS for y in METHODS[x]])
@settings(max_examples=3)
@given(seed=SEEDS)
def test_so_they_are_by_every_method_after_thousands_of_moves(model, method, seed):
    check_wandering(model, method, seed, 400 if METHODS[model][method].cost > 1 else 2000)


def test_in_one_store_the_gains_are_those_of_the_poisson_formulas():
    means, stock = np.array([2, 5]), np.array([1, 4])
    walk = sparescore.neighbours(one_site(means, [10, 3]), stock[:, None], figure="backorders")
    walk.apply(1, 0, 2)
    stock[1] += 2
    np.testing.assert_allclose(walk.more[:, 0], -poisson.sf(stock, means))
    np.testing.assert_allclose(walk.fewer[:, 0], poisson.sf(stock - 1, means))


def counted(scenario, stock, **options):
    """A walk, and a list that gains the number of candidates in each of its batches."""
    counts, start = [], check_start(scenario, stock, **options)

    def turn(batch):
        counts.append(len(batch))
        return nullcontext(lambda: None)

    return LocalWalk(scenario, start, demands.Demands(scenario.arrays), turn), counts


def test_a_step_on_navy_scores_only_what_the_move_bears_on(monkeypatch):
    scenario, lines, visit = example("navy"), [], changes.Revisitor._visit
    walk, counts = counted(scenario, np.ceil(scenario.mean_pipeline))
    assert walk.more.shape == walk.fewer.shape == scenario.shape
    monkeypatch.setattr(
        changes.Revisitor, "_visit", lambda *x: lines.append(len(x[2].stale) + len(x[3])) or visit(*x)
    )
    counts.clear()
    walk.apply(scenario.arrays.demand.any(axis=1).argmax(), 3, 1)
    assert walk.more.shape == walk.fewer.shape == scenario.shape and len(walk.scores) == 1
    assert 0 < sum(counts) < 300
    assert sum(lines) < walk.stock.size / 2


def test_a_step_in_a_pool_solves_only_the_item_that_moved(monkeypatch):
    scenario, items, solve = example("airports"), set(), tiled._solve
    walk = sparescore.neighbours(scenario, np.ones(scenario.shape))
    walk.best()
    monkeypatch.setattr(tiled, "_solve", lambda task, *x: items.update(task.item.tolist()) or solve(task, *x))
    walk.apply(7, 3, 1)
    assert len(walk.best().item) == len(walk.scores) == 1 and items == {7}


def test_a_network_whose_reach_is_not_listed_is_scored_in_a_few_whole_candidates(monkeypatch):
    monkeypatch.setattr("jaxcore.echelon.routes.reach._MOST_IN_ALL", 0)
    scenario = sparescore.load(networks.random_fleet(2**40, shops=True))
    for figure in FIGURES:
        walk, counts = counted(scenario, np.ones(scenario.shape), figure=figure)
        walk.best()
        assert sum(counts) < 2 * walk.stock.size
        wander(walk, np.random.default_rng(0), 5)
        assert_fresh(walk)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_location_that_never_works_gains_by_the_one_spare_that_mends_it():
    content = networks.depot_with_bases(2.0, bases=1, systems=2, repair_time=1.2)
    model = content["echelon"]
    model["items"] += [{"name": "twin", "price": 1}, {"name": "seal", "price": 1}]
    model["demands"].append(model["demands"][0] | {"item": "twin"})
    model["structure"] = [{"parent": x, "child": "seal", "probability": 1} for x in ("unit", "twin")]
    model["supply"] += [row | {"item": x} for row in model["supply"] for x in ("twin", "seal")]
    scenario = sparescore.load(content).vary(set={"repair_time": 0.3})
    walk = sparescore.neighbours(scenario.vary(scale={"demand": 1.5}), np.zeros(scenario.shape))
    assert walk.scores.availability == 0 and walk.more[2, 0] > 0.01
    assert_fresh(walk)
    assert [x.tolist() for x in walk.best()] == [[2], [0]]


def test_moves_are_ranked_though_the_availability_underflows():
    means, prices = np.full(40, 25.0), np.arange(40.0, 0, -1)
    walk = sparescore.neighbours(one_site(means, prices), np.zeros((40, 1)))
    assert walk.scores.availability == 0 and not walk.more.any()
    assert walk.best(3).item.tolist() == [39, 38, 37]


@pytest.mark.parametrize("delta", [1, -1])
@pytest.mark.parametrize("k", [0, 1, 7, 300, 10**6])
def test_the_best_are_the_valid_moves_in_the_order_of_their_gain_for_the_price(k, delta):
    scenario = example("navy")
    walk = sparescore.neighbours(scenario, np.round(scenario.mean_pipeline), figure="backorders")
    merit = ((walk.more if delta > 0 else walk.fewer) * (1 / scenario.prices[:, None])).ravel()
    right = np.argsort(merit, kind="stable")[: min(k, np.count_nonzero(~np.isnan(merit)))]
    assert np.ravel_multi_index(walk.best(k, delta), scenario.shape).tolist() == right.tolist()


def test_free_spares_are_added_first_and_removed_last():
    walk = sparescore.neighbours(one_site([2, 5, 3], [0, 1e-6, 0]), [[6], [1], [3]], figure="backorders")
    assert (walk.best(3).item.tolist(), walk.best(3, -1).item.tolist()) == ([2, 0, 1], [1, 0, 2])


def test_a_full_point_has_no_addition_and_an_empty_one_no_removal():
    scenario = sparescore.load(networks.depot_with_bases(1.0))
    walk = sparescore.neighbours(scenario, [[MAX_STOCK, 0, 1]])
    assert np.isnan([walk.more, walk.fewer]).tolist() == [[[1, 0, 0]], [[0, 1, 0]]]
    walk.apply(0, [0, 1, 2], [-1, 1, -1])
    assert np.isnan([walk.more, walk.fewer]).tolist() == [[[0, 0, 0]], [[0, 0, 1]]]


@pytest.mark.parametrize("model", METHODS)
def test_a_scenario_with_no_demand_gains_nothing(model):
    content = networks.pool([0, 0, 0]) if model == "pooling" else networks.depot_with_bases(0.0)
    for figure in FIGURES:
        walk = sparescore.neighbours(sparescore.load(content), [[0, 0, 0]], figure=figure)
        walk.apply(*walk.best(), 1)
        assert_fresh(walk)
        assert not walk.more.any()


def test_too_many_ties_are_refused_with_the_way_out(monkeypatch):
    monkeypatch.setattr(demands, "MAX_WALK_TIES", 4)
    with pytest.raises(
        InputError, match=r"in 5 pairs, which is above a walk's limit of 4; score .* as Changes"
    ):
        sparescore.neighbours(sparescore.load(networks.depot_with_bases(1.0)), [[0, 0, 0]])


def test_a_walk_is_freed_without_the_collector_of_cycles():
    walk = sparescore.neighbours(example("three-sites"), [[1, 1, 1]])
    walk.best()
    gc.disable()
    try:
        alive = weakref.ref(walk)
        del walk
        assert alive() is None
    finally:
        gc.enable()

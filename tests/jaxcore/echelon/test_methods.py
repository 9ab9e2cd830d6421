"""What holds for every echelon method."""

import copy
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import sparescore
from jaxcore.echelon import two_moment
from jaxcore.echelon.routes import bases, lookup
from jaxcore.echelon.routes import changes as revisits
from jaxcore.methods import METHODS
from sparescore import Status
from sparescore.scores import HEADLINE
from tests import networks
from tests.cases import CASES, example
from tests.jaxcore.checks import OUTPUTS, assert_agrees, assert_alike, evaluate, score_all
from tests.jaxcore.neighbours import as_dense, changes
from tests.reference.echelon import Echelon
from tests.routes import forced
from tests.simulation.networks import one_point

EVERY_METHOD = pytest.mark.parametrize("method", METHODS["echelon"])
SEEDS = st.integers(0, 2**32)


@EVERY_METHOD
@settings(max_examples=12)
@given(seed=SEEDS)
def test_every_output_is_that_of_a_plain_scipy_solver(method, seed):
    content = networks.random_echelon(seed)
    stock = np.random.default_rng(seed).integers(0, 3, (2, 4, 4))
    assert_agrees(Echelon(content, length=600), content, stock, method)


@EVERY_METHOD
@pytest.mark.parametrize("mean", [1e-9, 2, 2500])
def test_one_point_is_poisson(method, mean):
    stock = np.array([0, 1, 3, 300, 2400, 2500, 2700, 65_535])
    scenario = one_point(mean, repair_probability=0, order_time=1)
    scores, law = score_all(scenario, stock[:, None, None], method), stats.poisson(mean)
    backorders = mean * law.sf(stock - 1) - stock * law.sf(stock)
    assert scores.backorders == pytest.approx(backorders, rel=1e-8, abs=1e-11)
    assert scores.fill_rate == pytest.approx(law.cdf(stock - 1), rel=1e-9, abs=1e-11)
    assert scores.availability == pytest.approx(law.cdf(stock), rel=1e-9, abs=1e-11)


@EVERY_METHOD
def test_a_pipeline_of_2500_at_the_depot(method):
    content = networks.depot_with_bases(1250, order_time=0.002)
    assert_agrees(Echelon(content, length=3200), content, [[[2490, 20, 3]]], method)


@EVERY_METHOD
def test_with_no_demand_all_is_available(method):
    scores = score_all(networks.depot_with_bases(0), [[[0, 0, 0]], [[1, 2, 0]]], method)
    assert [*scores.availability, *scores.fill_rate, *scores.backorders] == [1, 1, 1, 1, 0, 0]


@settings(max_examples=10)
@given(seed=SEEDS)
def test_with_no_stock_all_methods_give_the_same_backorders(seed):
    content = networks.random_echelon(seed)
    first, *others = (score_all(content, np.zeros((4, 4)), method) for method in METHODS["echelon"])
    for other in others:
        np.testing.assert_allclose(other.site_backorders, first.site_backorders, rtol=1e-9, atol=1e-11)


@EVERY_METHOD
@settings(max_examples=8)
@given(seed=SEEDS)
def test_shuffling_the_rows_of_the_tables_only_permutes_the_axes(method, seed):
    content, rng = networks.random_echelon(seed), np.random.default_rng(seed)
    shuffled = copy.deepcopy(content)
    for rows in (*shuffled["echelon"].values(), shuffled["echelon"]["shops"][0]["routes"]):
        rng.shuffle(rows)
    item, location = ([int(x["name"][1:]) for x in shuffled["echelon"][t]] for t in ("items", "locations"))
    stock = rng.integers(0, 3, (3, 4, 4))
    want, got = score_all(content, stock, method), score_all(shuffled, stock[:, item][..., location], method)
    axes = {"item": [item], "location": [location], "site": np.ix_(item, location)}
    for name in OUTPUTS:
        permuted = getattr(want, name)[:, *axes.get(name.partition("_")[0], [])]
        np.testing.assert_allclose(getattr(got, name), permuted, rtol=1e-9, atol=1e-11, err_msg=name)


@EVERY_METHOD
@settings(max_examples=15)
@given(seed=SEEDS, batch=changes((4, 4)))
def test_changes_score_as_the_dense_batch(method, seed, batch):
    content = networks.random_echelon(seed)
    dense = score_all(content, as_dense(batch), method)
    assert_alike(score_all(content, batch, method), dense)
    with forced("echelon", "exact" if method == "exact" else "changes"):
        assert_alike(score_all(content, batch, method), dense)


def visits(monkeypatch):
    """A list that gains the count of points in each call of the kernel for changes."""
    counts, visit = [], revisits.Revisitor._visit
    monkeypatch.setattr(
        revisits.Revisitor, "_visit", lambda *x: counts.append(len(x[2].stale) + len(x[3])) or visit(*x)
    )
    return counts


@pytest.mark.tiled
def test_a_base_that_has_moved_costs_only_its_difference_and_gives_the_same_bits(monkeypatch):
    scenario, rng, counts = (
        example("navy").vary(name="searched"),
        np.random.default_rng(1),
        visits(monkeypatch),
    )
    base = rng.poisson(scenario.mean_pipeline)
    for step in range(12):
        counts.clear()
        for _ in range(1 + step % 3):
            base[*rng.integers(base.shape)] += 1 + 300 * (step == 5)
        change = sparescore.Changes(base, 0, *rng.integers(base.shape), 1)
        moved = sparescore.score(scenario, change, detail=True)
        assert (sum(counts) > base.size) == (step == 0)
    fresh = sparescore.score(scenario.vary(name="fresh"), change, detail=True)
    for name in OUTPUTS:
        np.testing.assert_array_equal(getattr(moved, name), getattr(fresh, name), name)
    base[change.item, change.location] += 1
    assert_alike(moved, sparescore.score(scenario, base, detail=True))


@pytest.mark.tiled
def test_as_many_bases_are_remembered_as_fit_in_their_bytes(monkeypatch):
    monkeypatch.setattr(bases, "_BYTES", 2**23)  # room for 19
    scenario, counts = example("navy").vary(name="many searches"), visits(monkeypatch)
    stocks = np.random.default_rng(2).integers(3, size=(30, *scenario.shape))

    def starts_afresh(number):
        counts.clear()
        stocks[number, number, 1] += 1
        found = sparescore.score(scenario, sparescore.Changes(stocks[number], 0, 0, 0, 0))
        afresh = sum(counts) >= stocks[number].size
        np.testing.assert_allclose(found.backorders, sparescore.score(scenario, stocks[number]).backorders)
        return afresh

    assert all(map(starts_afresh, range(16)))
    assert not any(map(starts_afresh, [*range(16), *range(15, -1, -1)]))
    assert all(map(starts_afresh, range(16, 30)))
    assert [starts_afresh(0), starts_afresh(15)] == [False, True]


@pytest.mark.tiled
def test_all_neighbours_of_a_navy_allocation_cost_only_what_they_reach(monkeypatch):
    scenario, reached = example("navy"), visits(monkeypatch)
    base = np.random.default_rng(0).poisson(scenario.mean_pipeline)
    point = np.arange(base.size)
    item, location = np.divmod(point, base.shape[1])
    scores = sparescore.score(scenario, sparescore.Changes(base, point, item, location, np.ones_like(point)))
    assert base.size < sum(reached) < 20 * base.size
    some = point[::700]
    stock = (base.ravel() + (some[:, None] == point)).reshape(-1, *base.shape)
    assert_alike(sparescore.score(scenario, stock), scores, some)


@pytest.mark.parametrize("method", ["vari-metric", "exact"])
def test_a_candidate_does_not_depend_on_its_batch(method):
    content = networks.random_echelon(7)
    stock = np.random.default_rng(0).integers(0, 4, (700, 4, 4))
    stock[1] = 60_000
    some = [0, 1, 2, 350, 699]
    assert_alike(score_all(content, stock[some], method), score_all(content, stock, method), some)


@settings(max_examples=15)
@given(seed=SEEDS, width=st.sampled_from([1, 2, 4, 9]), least=st.sampled_from([0, 3, 300]))
def test_a_large_batch_that_reads_chains_from_tables_scores_as_small_ones(seed, width, least):
    """Its last tile has candidates that the tables lack."""
    scenario, rng = (
        sparescore.load(networks.random_echelon(seed, items=2, locations=3)),
        np.random.default_rng(seed),
    )
    for _ in range(2):
        stock = rng.integers(0, width, (300, 2, 3)) + rng.integers(0, least + 1, (2, 3))
        stock[-20:] = rng.integers(0, 12, (20, 2, 3))
        with forced("echelon", "look-up tables"):
            large = sparescore.score(scenario, stock, detail="item_backorders")
        assert_alike(
            score_all(scenario, stock[::23]), large, slice(None, None, 23), ["item_backorders", *HEADLINE]
        )


def test_chains_are_read_from_their_tables(monkeypatch):
    build = lookup.Lookup._make
    monkeypatch.setattr(lookup.Lookup, "_make", lambda x: build([*x[:2], 0 * x[2]]))
    scenario, stock = sparescore.load(networks.depot_with_bases(1)), np.ones((300, 1, 3), int)
    stock[-1] = 2
    with forced("echelon", "look-up tables"):
        availability = sparescore.score(scenario, stock).availability
    assert (availability[:256] == 0).all() and (availability[256:] > 0).all()


@EVERY_METHOD
def test_rounding_in_backorders_of_0_does_not_reach_the_next_point(method):
    first, second = (CASES / "faults" / f"endless-{k}.json" for k in (1, 2))
    scores = score_all(first, np.reshape([45, 257], sparescore.load(first).shape), method)
    assert (scores.fill_rate, scores.backorders) == (pytest.approx(1, abs=1e-9), pytest.approx(0, abs=1e-9))
    scores = score_all(second, np.reshape([17, 1, 2], sparescore.load(second).shape), method)
    assert scores.backorders == pytest.approx(3 / np.e - 1, rel=1e-9)


@pytest.mark.parametrize("method", ["vari-metric", "metric", "two-moment"])
@given(seed=SEEDS, scale=st.sampled_from([1e-30, 1e-6, 1, 30]), most=st.sampled_from([3, 60, 400, 65_535]))
def test_zero_times_zero_rates_and_huge_stock_give_possible_scores(method, seed, scale, most):
    rng, scenario = np.random.default_rng(seed), sparescore.load(networks.random_echelon(seed))
    factors = {x: rng.integers(0, 2, (4, 4)) * scale for x in ("repair_time", "order_time")}
    scenario = scenario.vary(scale=factors | {"demand": rng.integers(0, 2, (4, 4))})
    stock = rng.integers(0, most, (8, 4, 4)) * rng.integers(0, 2, (8, 4, 4))
    stock[0] = 0
    scores = score_all(scenario.to_dict(), stock, method)
    assert (scores.site_backorders <= scores.site_backorders[0] * (1 + 1e-9) + 1e-11).all()


def test_sixteen_levels_of_locations():
    content = networks.depot_with_bases(0.2, bases=15)
    places = content["echelon"]["locations"]
    for above, below in pairwise(places):
        below["parent"] = above["name"]
    stock = np.random.default_rng(0).integers(0, 2, (1, 1, 16))
    for method in ("vari-metric", "exact"):
        assert_agrees(Echelon(content), content, stock, method)


@given(mean=st.floats(1e-3, 1e3), excess_per_square=st.floats(1, 1e4))
def test_two_geometrics_return_both_moments_with_balanced_means(mean, excess_per_square):
    excess = excess_per_square * mean**2
    (p, a), (q, b) = evaluate(two_moment.mixture, mean, excess)
    assert [p + q, p * a, q * b] == pytest.approx([1, mean / 2, mean / 2], rel=1e-12)
    assert p * (a + 2 * a**2) + q * (b + 2 * b**2) - mean**2 == pytest.approx(mean + excess, rel=1e-11)


def test_two_moment_is_vari_metric_just_where_variance_over_mean_is_at_most_one_plus_mean():
    content, depot = networks.depot_with_bases(5, bases=1, order_time=0.01), np.arange(12)
    stock = np.stack([depot, np.ones_like(depot)], axis=1)[:, None]
    waiting = np.maximum(np.arange(100) - depot[:, None], 0)
    first, second = (waiting**k @ stats.poisson.pmf(np.arange(100), 5) for k in (1, 2))
    mean, variance = 0.05 + first, 0.05 + second - first**2
    fitted, plain = (score_all(content, stock, x).backorders for x in ("two-moment", "vari-metric"))
    same = np.isclose(fitted, plain, rtol=1e-12, atol=0)
    assert same.tolist() == (variance / mean <= 1 + mean).tolist()
    assert 0 < same.sum() < len(same)


@EVERY_METHOD
def test_a_station_at_99_percent_holds_a_geometric_number_of_jobs(method):
    station = {"name": "bench", "service_time": 1, "servers": 1}
    content = networks.depot_with_bases(0.99, bases=1, order_time=0, stations=[station])
    scores = score_all(content, [[[0, 0]], [[300, 0]]], method)
    assert scores.backorders[0] == pytest.approx(99, rel=1e-9)
    assert method == "metric" or scores.backorders[1] == pytest.approx(0.99**301 / 0.01, rel=1e-7)


def test_a_distribution_past_the_limit_gets_a_status_and_keeps_its_cost():
    station = {"name": "bench", "service_time": 1, "servers": 1}
    scenario = sparescore.load(networks.depot_with_bases(0.9999, bases=1, stations=[station]))
    scores = sparescore.score(scenario, [[4, 1]], method="exact")
    assert (scores.status, scores.cost, scores.backorders) == (Status.TOO_LARGE, 5, np.inf)
    assert sparescore.score(scenario, [[4, 1]]).status == Status.OK

"""What holds for every echelon method that takes pools, bursts, order quantities or redundancy."""

import itertools
from collections import defaultdict
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, stats

import sparescore
from jaxcore.echelon import redundancy
from jaxcore.methods import METHODS, Feature
from sparescore import Status, Variants
from sparescore.options import check_options
from sparescore.scores import NAMED_DETAIL
from tests import networks
from tests.cases import assert_matches, example, expected
from tests.jaxcore.checks import OUTPUTS, assert_agrees, assert_alike, assert_costs_agree, score_all
from tests.jaxcore.neighbours import as_dense, changes
from tests.reference.fleets import Fleet
from tests.routes import forced
from tests.scenarios.test_checks import BENCH, edited
from tests.test_variants import COUNT, assert_as_varied

pytestmark = pytest.mark.usefixtures("unoptimized_programs")

SEEDS = st.integers(0, 2**32)
FEATURES = {Feature.POOLS, Feature.BURSTS, Feature.ORDER_QUANTITIES, Feature.REDUNDANCY}
CASES = {case["name"]: case for case in expected("fleets.json.gz")}


def methods_with(feature):
    return pytest.mark.parametrize(
        "method", [k for k, x in METHODS["echelon"].items() if feature in x.features]
    )


def fleet_for(method, seed):
    """With every feature that the method takes. Fleets that would compile another program are passed over."""
    features = set(METHODS["echelon"][method].features) & FEATURES
    for later in itertools.count(seed):
        content = networks.random_fleet(later, bursts=Feature.BURSTS in features, shops=seed % 2 == 0)
        topology = sparescore.load(content).arrays.topology
        alike = topology.features == features and topology.shares_claims
        if alike and redundancy.table(topology).works.shape == (8, 16):
            return content


@cache
def forest(method):
    """The known cases as the trees of one scenario, since each on its own would compile a program.

    Returns it, its stock, and each case's items and locations in it.
    """
    model, places, stocks = defaultdict(list), {}, []
    for name, case in CASES.items():
        if case["method"] == method:
            first = len(model["items"]), len(model["locations"])
            places[name] = tuple(map(slice, first, np.add(first, case["scenario"].shape)))
            stocks.append(case["stock"])
            for table, rows in case["scenario"].to_dict()["echelon"].items():
                model[table] += [
                    {field: f"{name} {x}" if isinstance(x, str) else x for field, x in row.items()}
                    for row in rows
                ]
    scenario = sparescore.load({"name": "forest", "time_unit": "any", "echelon": model})
    return scenario, linalg.block_diag(*stocks), places


@cache
def forest_scores(scorer, method):
    return scorer.score(*forest(method)[:2], method=method, detail=NAMED_DETAIL)


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("is_remote", [False, True])
def test_a_known_case_matches_in_process_and_on_a_server(name, is_remote, client):
    case = CASES[name]
    scenario, stock, places = forest(case["method"])
    (items, locations), scores = (
        places[name],
        forest_scores(client if is_remote else sparescore, case["method"]),
    )
    demand, topology = case["scenario"].numbers["demand"].sum(axis=0), case["scenario"].arrays.topology
    own = SimpleNamespace(
        status=scores.status,
        cost=[scenario.prices[items] @ stock[items].sum(axis=1)],
        backorders=scores.location_backorders[:, locations].sum(axis=1),
        fill_rate=np.average(scores.location_fill_rate[:, locations], 1, demand),
        availability=np.average(
            scores.location_availability[:, locations], 1, topology.fleets.systems * topology.operating
        ),
        **{x: getattr(scores, x)[:, items, locations] for x in OUTPUTS if x.startswith("site_")},
    )
    assert_matches(own, case)


@pytest.mark.parametrize("name", ["pools-2", "pools+bursts+quantities+redundancy-1"])
def test_the_plain_scipy_solver_gives_the_known_values(name):
    case = CASES[name]
    found = Fleet(case["scenario"].to_dict(), length=400).score(case["stock"], case["method"])
    for output, value in case["expect"].items():
        np.testing.assert_allclose(found[output], value, rtol=1e-7, atol=1e-11, err_msg=output)


@methods_with(Feature.POOLS)
@settings(max_examples=10)
@given(seed=SEEDS)
def test_every_output_is_that_of_a_plain_scipy_solver(method, seed):
    content = fleet_for(method, seed)
    stock = np.random.default_rng(seed).integers(0, 3, (2, 3, 7)) * [[[1]], [[seed % 3]]]
    assert_agrees(Fleet(content, length=400), content, stock, method)


@methods_with(Feature.POOLS)
@settings(max_examples=6)
@given(seed=SEEDS)
def test_the_costs_and_the_loans_are_those_of_a_plain_scipy_solver(method, seed):
    content = networks.with_costs(fleet_for(method, seed), seed)
    stock = np.random.default_rng(seed).integers(0, 3, (2, 3, 7)) * [[[1]], [[seed % 3]]]
    loans = assert_costs_agree(content, stock, method).site_loans
    assert not loans[:, ~sparescore.load(content).arrays.lent].any()


@methods_with(Feature.POOLS)
@settings(max_examples=5)
@given(seed=SEEDS, neighbours=changes((3, 7)))
@pytest.mark.slow
def test_a_score_depends_neither_on_the_batch_nor_on_its_encoding(method, seed, neighbours):
    content = fleet_for(method, seed)
    dense = score_all(content, as_dense(neighbours), method)
    with forced("echelon", "exact" if method == "exact" else "changes"):
        assert_alike(score_all(content, neighbours, method), dense)
    assert_alike(score_all(content, as_dense(neighbours)[2:3], method), dense, slice(2, 3))


@methods_with(Feature.POOLS)
@settings(max_examples=5)
@given(seed=SEEDS, paired=st.booleans())
def test_a_variant_scores_as_its_varied_scenario(method, seed, paired):
    """No factor is 0, which could remove a feature and so need another program."""
    scenario, rng = sparescore.load(fleet_for(method, 4)), np.random.default_rng(seed)
    scale = {
        key: rng.uniform(0.5, 1, (COUNT, *x.shape)) for key, x in scenario.numbers.items() if key != "servers"
    }
    stock = rng.integers(0, 3, (COUNT, *scenario.shape))
    found = assert_as_varied(sparescore, scenario, stock, Variants(scale=scale, paired=paired), method)
    assert not found.any()


def test_a_variant_that_sends_bursts_to_a_shop_is_invalid():
    content = networks.depot_with_bases(0.5, bases=1, stations=[BENCH])
    content["echelon"]["supply"][1].update(repair_probability=1, repair_time=1)
    scenario = sparescore.load(edited(content, "demands.0.variance_ratio", 2))
    variants = Variants(set={"repair_probability": [[[1, 1]], [[1, 0.5]]]})
    found = assert_as_varied(sparescore, scenario, np.ones((1, 1, 2), int), variants)
    assert found.tolist() == [[Status.OK], [Status.INVALID]]


def test_the_bundled_helicopters_have_every_feature_and_can_be_scored():
    scenario = example("helicopters")
    assert scenario.arrays.features == FEATURES
    assert check_options(scenario).method == "vari-metric"


@methods_with(Feature.POOLS)
@settings(max_examples=10)
@given(
    rate=st.sampled_from([0, 1e-9, 0.3, 4, 300]), stock=st.lists(st.integers(0, 4), min_size=4, max_size=4)
)
def test_a_pool_with_no_transfer_times_has_the_backorders_of_one_location(method, rate, stock):
    stock = np.array(stock) * max(1, int(rate / 3))
    pooled = score_all(networks.lending_bases(rate, time=0), [stock], method)
    merged = score_all(networks.depot_with_bases(3 * rate, bases=1), [[stock[0], stock[1:].sum()]], method)
    assert pooled.backorders == pytest.approx(merged.backorders, rel=1e-9, abs=1e-11)


@methods_with(Feature.POOLS)
def test_a_pool_may_hold_more_than_one_location_can(method):
    scores = score_all(networks.lending_bases(), [[0, 65_535, 65_535, 2]], method)
    assert scores.site_stockout[0, 0, 1:] == pytest.approx(0, abs=1e-15)
    assert scores.site_fill_rate[0, 0, 1:3] == pytest.approx(1)


@methods_with(Feature.POOLS)
@settings(max_examples=5)
@given(seed=SEEDS)
def test_a_pool_of_one_and_fields_at_their_defaults_change_nothing(method, seed):
    plain, stated = networks.random_echelon(seed), networks.random_echelon(seed)
    for row in stated["echelon"]["locations"]:
        row["pool"] = row["name"]
    for row in stated["echelon"]["demands"]:
        row.update(variance_ratio=1, required=row["per_system"])
    for row in stated["echelon"]["supply"]:
        row["order_quantity"] = 1
    stock = np.random.default_rng(seed).integers(0, 3, (2, 4, 4))
    before, after = (score_all(x, stock, method) for x in (plain, stated))
    for name in OUTPUTS:
        np.testing.assert_array_equal(getattr(after, name), getattr(before, name), name)


@methods_with(Feature.ORDER_QUANTITIES)
@pytest.mark.parametrize(("mean", "quantity"), [(1e-6, 2), (7.5, 50), (900, 1000), (3, 65_535)])
def test_an_order_quantity_averages_over_the_positions(method, mean, quantity):
    stock = np.minimum([0, 1, quantity // 2, quantity, quantity + mean + 2], 65_535).astype(int)
    scores = score_all(networks.one_store(mean, 1, order_quantity=quantity), stock[:, None, None], method)
    position, law = stock[:, None] - np.arange(quantity), stats.poisson(mean)
    backorders = mean * law.sf(position - 1) - position * law.sf(position)
    assert scores.backorders == pytest.approx(backorders.mean(axis=1), rel=1e-7, abs=1e-11)
    assert scores.fill_rate == pytest.approx(law.cdf(position - 1).mean(axis=1), rel=1e-7, abs=1e-11)


@methods_with(Feature.REDUNDANCY)
@pytest.mark.parametrize(
    ("systems", "per_system", "required", "mean"),
    [(1, 3, 2, 2), (2, 2, 1, 9), (5, 3, 0, 30), (1024, 4, 3, 700), (1, 4096, 3000, 1100)],
)
def test_a_redundant_system_works_while_few_holes_fall_on_it(method, systems, per_system, required, mean):
    store = networks.one_store(mean, 1, systems=systems, per_system=per_system, required=required)
    pipeline, places = np.arange(1500), systems * per_system
    works = stats.hypergeom.cdf(per_system - required, places, per_system, np.clip(pipeline - 2, 0, places))
    scores = score_all(store, [[2]], method)
    assert scores.availability == pytest.approx(stats.poisson.pmf(pipeline, mean) @ works, rel=1e-7)
    assert scores.backorders == pytest.approx(
        score_all(edited(store, "demands.0.required", None), [[2]], method).backorders
    )


def test_exact_is_closer_to_simulation_where_a_busy_depot_supplies_one_pool():
    case = CASES["pools-1"]
    exact = sparescore.score(case["scenario"], case["stock"], method="exact").backorders[0]
    simulated = case["simulated"]["backorders"]["mean"]
    assert abs(exact - simulated) < abs(case["expect"]["backorders"] - simulated) / 2


@pytest.mark.slow
@methods_with(Feature.POOLS)
def test_a_pool_that_waits_for_no_other_point_agrees_with_the_plain_solver(method):
    content = networks.lending_bases()
    for row in content["echelon"]["locations"]:
        row.pop("parent", None)
    assert_agrees(Fleet(content), content, np.array([[[0, 1, 0, 2]], [[0, 0, 0, 0]]]), method)

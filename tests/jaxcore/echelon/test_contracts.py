"""Mixed fleets, swaps, maintenance, emergencies and response times, by the formulas."""

import itertools
from functools import cache

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import sparescore
from jaxcore.echelon import redundancy
from jaxcore.methods import METHODS, Feature
from sparescore import InputError, Status, Variants
from sparescore.scores import ALL_DETAIL, HEADLINE, NAMED_DETAIL
from tests import contracts, networks
from tests.cases import assert_matches, expected
from tests.jaxcore.checks import assert_alike, assert_within_single, score_all
from tests.jaxcore.neighbours import as_dense, changes
from tests.reference import pooling
from tests.reference.contracts import Contract
from tests.routes import forced
from tests.scenarios.test_checks import edited
from tests.walking.fresh import assert_fresh, wander

pytestmark = pytest.mark.usefixtures("unoptimized_programs")

SEEDS = st.integers(0, 2**32)
CASES = {case["name"]: case for case in expected("contracts.json.gz")}
OUTPUTS = (*HEADLINE, *ALL_DETAIL)
RATES = st.sampled_from([0, 1e-9, 0.3, 4, 300])


@cache
def full_contract(seed):
    """With every feature. Those that would compile another program are passed over."""
    for later in itertools.count(seed):
        content = contracts.random_contract(later, shops=seed % 2 == 0)
        topology = sparescore.load(content).arrays.topology
        if topology.features == set(METHODS["echelon"]["vari-metric"].features) and topology.shares_claims:
            ranks = topology.deadline_rank[topology.pool[topology.fleets.location] >= 0]
            sizes = (
                len(topology.claims.point) <= 32 and 8 < len(topology.operating) <= 16 and ranks.max() == 1
            )
            if sizes and redundancy.table(topology).works.shape == (8, 16):
                return content


def random_stock(seed, count=2):
    stock = np.random.default_rng(seed).integers(0, 3, (count, 3, 7))
    stock[-1] *= seed % 3
    return stock


def score_everything(content, stock, **options):
    return sparescore.score(sparescore.load(content), stock, detail=ALL_DETAIL, **options)


def assert_agrees(content, stock, method="vari-metric"):
    scores, solver = score_everything(content, stock, method=method), Contract(content, length=400)
    assert not scores.status.any()
    for k, candidate in enumerate(stock):
        right = solver.score(candidate, method)
        assert right.keys() == set(OUTPUTS)
        for name, value in right.items():
            np.testing.assert_allclose(getattr(scores, name)[k], value, rtol=1e-7, atol=1e-11, err_msg=name)


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if "expect" in case])
@pytest.mark.parametrize("is_remote", [False, True])
def test_a_known_case_matches_in_process_and_on_a_server(name, is_remote, client):
    case = CASES[name]
    detail = case["expect"].keys() - set(HEADLINE)
    assert_matches(
        (client if is_remote else sparescore).score(case["scenario"], case["stock"], detail=detail), case
    )


@pytest.mark.parametrize("name", ["types-1", "maintenance", "rossetti-within-1"])
def test_the_plain_scipy_solver_gives_the_known_values(name):
    found = Contract(CASES[name]["scenario"].to_dict()).score(CASES[name]["stock"], "vari-metric")
    for output, value in CASES[name]["expect"].items():
        np.testing.assert_allclose(found[output], value, rtol=1e-7, atol=1e-11, err_msg=output)


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name, case in CASES.items() if "simulated" in case])
def test_the_formulas_are_as_near_to_an_independent_simulation_as_stated(name):
    case, has_pool = CASES[name], "pools" in name
    scores = sparescore.score(case["scenario"], case["stock"], detail="site_emergencies")
    found = {"backorders": scores.backorders[0], "emergencies": scores.site_emergencies.sum()}
    bounds = (
        dict.fromkeys(found, 0.21)
        if has_pool and "emergency" in name
        else {"backorders": 0.04, "emergencies": 0.02}
    )
    for figure in found.keys() & case["simulated"].keys():
        assert found[figure] == pytest.approx(case["simulated"][figure]["mean"], rel=bounds[figure]), figure
    points = (7 if "emergency" in name else 2) if has_pool else 1
    assert scores.fill_rate[0] == pytest.approx(case["simulated"]["fill_rate"]["mean"], abs=points / 100)


@settings(max_examples=12)
@given(seed=SEEDS)
def test_every_output_is_that_of_a_plain_scipy_solver(seed):
    assert_agrees(full_contract(seed), random_stock(seed))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["metric", "two-moment"])
def test_the_other_moment_methods_take_fleets_swaps_and_maintenance(method):
    for seed in range(3):
        content = contracts.with_types(
            networks.with_costs(networks.random_echelon(seed, items=3, locations=7)), seed
        )
        assert_agrees(content, random_stock(seed), method)


def test_exact_takes_maintenance_and_a_type_at_each_location():
    content = networks.depot_with_bases(0.7, systems=None)
    stock, plain = [[1, 1, 0]], score_all(content, [[1, 1, 0]], "exact")
    content["echelon"]["fleets"] = [
        {"type": f"t{n}", "location": f"base{n}", "systems": 1, "maintenance_share": n / 4} for n in (1, 0)
    ]
    scores = sparescore.score(sparescore.load(content), stock, method="exact", detail="type_availability")
    assert scores.type_availability[0] == pytest.approx(plain.location_availability[0, :0:-1] * [0.75, 1])


@pytest.mark.parametrize(
    ("method", "field"), [("metric", "emergency_time"), ("two-moment", "response_time"), ("exact", "fleets")]
)
def test_another_method_refuses_a_field_by_name(method, field):
    with pytest.raises(InputError, match=f"`{field}`.*use the method 'vari-metric', or simulate"):
        sparescore.score(CASES["types+pools+emergency+response-0"]["scenario"], [], method=method)


def test_outputs_by_type_need_types():
    with pytest.raises(InputError, match="give the scenario `fleets`"):
        sparescore.score(sparescore.load(networks.one_store(1, 1)), [[1]], detail="type_fill_rate")


@settings(max_examples=5)
@given(seed=SEEDS)
def test_one_type_and_times_of_zero_change_nothing(seed):
    plain, stated = networks.random_echelon(seed), networks.random_echelon(seed)
    model = stated["echelon"]
    model["fleets"] = [
        {
            "type": "only",
            "location": x["name"],
            "systems": x.pop("systems"),
            "response_time": 0,
            "maintenance_share": 0,
        }
        for x in model["locations"]
    ]
    for row in model["demands"][::2]:
        row["type"] = "only"
    for row in model["items"]:
        row["swap_time"] = 0
    stock = np.random.default_rng(seed).integers(0, 3, (2, 4, 4))
    before = score_all(plain, stock)
    after = sparescore.score(
        sparescore.load(stated), stock, detail=[*NAMED_DETAIL, "type_availability", "type_fill_rate"]
    )
    for name in (*HEADLINE, *NAMED_DETAIL):
        np.testing.assert_array_equal(getattr(after, name), getattr(before, name), name)
    assert after.type_availability[:, 0] == pytest.approx(before.availability, rel=1e-12)
    assert after.type_fill_rate[:, 0] == pytest.approx(before.fill_rate, rel=1e-12)


@settings(max_examples=10)
@given(rate=RATES, systems=st.integers(2, 40), stock=st.lists(st.integers(0, 4), min_size=3, max_size=3))
def test_two_equal_types_are_one_of_their_joint_size(rate, systems, stock):
    joint, content = (
        networks.depot_with_bases(2 * rate, systems=2 * systems),
        networks.depot_with_bases(rate, systems=None),
    )
    model, stock = content["echelon"], np.array([stock]) * max(1, int(rate / 3))
    model["demands"] = [row | {"type": name} for row in model["demands"] for name in "ab"]
    model["fleets"] = [
        {"type": x["type"], "location": x["location"], "systems": systems} for x in model["demands"]
    ]
    assert_alike(score_all(content, stock), score_all(joint, stock))


@pytest.mark.parametrize("arithmetic", ["double", "single"])
@settings(max_examples=15)
@given(
    rate=st.sampled_from([0, 1e-9, 0.3, 4, 300, 20_000]),
    part=st.sampled_from([0, 0.001, 0.3, 0.9, 1, 1.2, 3]),
)
def test_with_an_ample_depot_emergencies_follow_erlangs_formula(arithmetic, rate, part):
    content, spares = (
        contracts.express_bases(rate, bases=1, order_time=1, repair_time=0.01),
        int(part * (rate + 2)),
    )
    scores = sparescore.score(
        sparescore.load(content), [[2000, spares]], detail="site_emergencies", arithmetic=arithmetic
    )
    lost, close = (
        pooling.erlang(spares, rate),
        {"rel": 1e-7, "abs": 1e-11} if arithmetic == "double" else {"rel": 1e-3, "abs": 1e-4},
    )
    assert scores.site_emergencies[0, 0].tolist() == pytest.approx([0, rate * lost], **close)
    assert scores.backorders[0] == pytest.approx(rate * lost * 0.05, **close)
    assert scores.fill_rate[0] == pytest.approx(1 - lost if rate else 1, **close)


@settings(max_examples=10)
@given(rate=RATES, depot=st.integers(0, 4))
def test_with_no_stock_an_emergency_is_a_quicker_order(rate, depot):
    express, plain = contracts.express_bases(rate), networks.depot_with_bases(rate, order_time=0.05)
    assert_alike(score_all(express, [[depot, 0, 0]]), score_all(plain, [[depot, 0, 0]]))


@settings(max_examples=10)
@given(
    rate=RATES.filter(bool), within=st.sampled_from([1e-9, 0.5, 1.5, 9]), part=st.sampled_from([0, 0.5, 1, 2])
)
def test_a_store_fills_in_time_what_a_shorter_lead_time_fills_at_once(rate, within, part):
    store, spares = (
        edited(networks.one_store(rate, 1.5), "locations.0.response_time", within),
        int(part * (rate + 2)),
    )
    scores, plain = score_all(store, [[spares]]), score_all(networks.one_store(rate, 1.5), [[spares]])
    right = 1 if within >= 1.5 else stats.poisson.cdf(spares - 1, rate * (1.5 - within))
    assert scores.fill_rate[0] == pytest.approx(right, rel=1e-7, abs=1e-11)
    assert_alike(scores, plain, names=("availability", "backorders", "site_stockout"))


@pytest.mark.slow
@settings(max_examples=30)
@given(
    seed=st.integers(0, 3),
    load=st.sampled_from([0, 1e-12, 1e-3, 1, 30, 3000]),
    most=st.sampled_from([0, 2, 40, 65_535]),
)
def test_at_the_extremes_every_output_is_a_possible_value_in_both_precisions(seed, load, most):
    scenario = sparescore.load(full_contract(2 * seed + 1)).vary(scale={"demand": load})
    stock = np.random.default_rng(seed).integers(0, most + 1, (3, 3, 7))
    double, single = (
        sparescore.score(scenario, stock, detail=ALL_DETAIL, arithmetic=x) for x in ("double", "single")
    )
    assert not double.status.any()
    for name in OUTPUTS:
        is_chance = name.endswith(("availability", "fill_rate", "stockout"))
        assert (
            (getattr(double, name) >= 0) & (getattr(double, name) <= (1 if is_chance else 1e100))
        ).all(), name
    assert_within_single(single, double)


def test_a_variant_that_repairs_where_emergencies_are_is_invalid():
    scenario = sparescore.load(contracts.express_bases(1))
    variants = Variants(set={"repair_probability": [[[1, 0, 0]], [[1, 0, 0.5]]], "repair_time": [1, 1]})
    scores = sparescore.score(scenario, [[1, 1, 1]], variants=variants, detail="site_emergencies")
    assert scores.status.tolist() == [[Status.OK], [Status.INVALID]]
    assert scores.site_emergencies[0].any() and not scores.site_emergencies[1].any()


@pytest.mark.slow
@settings(max_examples=5)
@given(seed=SEEDS, neighbours=changes((3, 7)))
def test_a_score_depends_neither_on_the_batch_nor_on_its_encoding(seed, neighbours):
    content = full_contract(seed)
    dense = score_everything(content, as_dense(neighbours))
    with forced("echelon", "changes"):
        assert_alike(score_everything(content, neighbours), dense, names=OUTPUTS)
    assert_alike(score_everything(content, as_dense(neighbours)[2:3]), dense, slice(2, 3), OUTPUTS)


@pytest.mark.slow
@pytest.mark.parametrize("route", ["points in lanes", "look-up tables", "demand variants", "changes"])
def test_the_routes_of_large_calls_agree(route):
    content = networks.with_costs(networks.random_echelon(5, items=8, locations=9, shops=False))
    scenario = sparescore.load(contracts.with_service(contracts.with_types(content, 5), 5))
    assert {Feature.MIXED_FLEETS, Feature.EMERGENCIES, Feature.RESPONSE_TIMES} <= scenario.arrays.features
    rng, detail, options = np.random.default_rng(0), ALL_DETAIL, {}
    stock = rng.integers(0, 3, (4, *scenario.shape))
    if route == "look-up tables":
        detail = [x for x in ALL_DETAIL if not x.startswith(("site", "cost", "life"))]
    if route == "demand variants":
        options["variants"] = Variants(scale={"demand": rng.choice([0, 0.5, 2], (3, *scenario.shape))})
    if route == "changes":  # so many that the claims are swapped in their sums
        stock = sparescore.Changes(
            stock[0], np.arange(500), *rng.integers(0, 8, (2, 500)), np.ones(500, int), 500
        )
    with forced("echelon", route):
        found = sparescore.score(scenario, stock, detail=detail, **options)
    with forced("echelon", "variants" if options else "singly"):
        assert_alike(found, sparescore.score(scenario, stock, detail=detail, **options), names=OUTPUTS)


@pytest.mark.slow
@pytest.mark.parametrize("change", ["scale all", "set each row", "set each point"])
def test_a_variant_scores_as_its_varied_scenario(change):
    scenario, rng = sparescore.load(full_contract(1)), np.random.default_rng(0)
    if change == "scale all":
        numbers = {key: x for key, x in scenario.numbers.items() if key != "servers"}
        changed = {"scale": {key: rng.uniform(0.5, 1, (3, *x.shape)) for key, x in numbers.items()}}
    elif change == "set each row":
        changed = {
            "set": {"demand": [0.1, 0.3, 0.2], "emergency_time": [0, 0.1, 1], "swap_time": [0.2, 1, 0.5]}
        }
    else:
        changed = {
            "set": {"demand": rng.random((3, *scenario.shape)) * (rng.random((3, *scenario.shape)) < 0.6)}
        }
    stock = random_stock(1)
    scores = sparescore.score(scenario, stock, detail=ALL_DETAIL, variants=Variants(**changed))
    assert not scores.status.any()
    for k in range(3):
        varied = scenario.vary(
            **{how: {key: x[k] for key, x in part.items()} for how, part in changed.items()}
        )
        assert_alike(sparescore.score(varied, stock, detail=ALL_DETAIL), scores, k, OUTPUTS)


@pytest.mark.slow
@pytest.mark.parametrize("figure", ["availability", "fill_rate", "backorders"])
@pytest.mark.parametrize("driver", ["tiled", "whole candidates"])
def test_a_walk_knows_what_fresh_scores_give(figure, driver, monkeypatch):
    if driver != "tiled":
        monkeypatch.setattr("jaxcore.echelon.route.probes_alone", lambda *_: False)
    walk = sparescore.neighbours(sparescore.load(full_contract(1)), random_stock(1)[0], figure=figure)
    wander(walk, np.random.default_rng(0), 4)
    with forced("echelon", "singly"):
        assert_fresh(walk)


def test_the_jax_function_takes_a_contract_with_no_demand_rows():
    express = {"order_time": 2, "emergency_time": 1, "response_time": 1.5}
    echelon = {
        "locations": [{"name": "depot"}, {"name": "base", "parent": "depot", "systems": 2, **express}],
        "items": [{"name": "pump", "price": 1, "purchase_time": 3}],
    }
    scenario = sparescore.load({"name": "idle", "time_unit": "day", "echelon": echelon})
    assert {Feature.EMERGENCIES, Feature.RESPONSE_TIMES} <= scenario.arrays.topology.features
    found = jax.jit(sparescore.as_jax(scenario))(np.ones((1, 2)))
    assert (found.status, found.availability, found.fill_rate, found.backorders) == (0, 1, 1, 0)


@pytest.mark.slow
def test_the_jax_function_gives_every_output():
    scenario, stock = sparescore.load(full_contract(1)), random_stock(1)
    with jax.enable_x64(True):
        found = sparescore.as_jax(scenario, detail=ALL_DETAIL)(stock, {"demand": scenario.numbers["demand"]})
    assert_alike(found, sparescore.score(scenario, stock, detail=ALL_DETAIL), names=OUTPUTS)


@pytest.mark.slow
@pytest.mark.parametrize("figure", ["fill_rate", "cost_rate"])
def test_derivatives_are_those_of_finite_differences(figure):
    """Along a direction that keeps each number that is 0 or 1, where a flow would begin."""
    scenario, rng, step = sparescore.load(full_contract(1)), np.random.default_rng(0), 1e-6
    stock = random_stock(1)[0]
    slopes = sparescore.sensitivities(scenario, stock, figure=figure)

    def slope(numbers):
        variants = Variants(set=numbers)
        before, after = getattr(
            sparescore.score(scenario, stock, variants=variants, detail="cost_rate"), figure
        )[:, 0]
        return (after - before) / step

    assert not slopes["repair_probability"][scenario.arrays.topology.expedited].any()
    same = {key: np.stack([x, x]) for key, x in scenario.numbers.items() if key in slopes}
    for key in slopes:
        direction = -rng.random(slopes[key].shape) * scenario.numbers[key] * (scenario.numbers[key] != 1)
        moved = same | {key: np.stack([scenario.numbers[key], scenario.numbers[key] + step * direction])}
        assert slope(moved) == pytest.approx((slopes[key] * direction).sum(), rel=1e-4, abs=1e-5), key

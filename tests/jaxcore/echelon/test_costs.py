"""The costs of ownership and the flows. `test_fleets.py` has the loans, and `tests/crossing` every route."""

import math
import tracemalloc
import warnings
from fractions import Fraction
from functools import cache

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sparescore
from jaxcore.echelon import costing, costs
from jaxcore.methods import METHODS
from sparescore import Changes, InputError, Status, Variants
from sparescore.scores import COST_DETAIL, HEADLINE
from tests import networks
from tests.cases import expected
from tests.jaxcore.checks import assert_alike, assert_costs_agree, scalable
from tests.jaxcore.neighbours import as_dense
from tests.reference.costs import PricedFleet
from tests.routes import forced
from tests.test_derivatives import finite_differences, past_the_jump, uneven_fleet

SEEDS = st.integers(0, 2**32)
OUTPUTS = (*HEADLINE, *COST_DETAIL)
PRICES = "price", "repair_cost", "order_cost", "loan_cost", "downtime_cost"
CONTENT = {
    "echelon": networks.with_costs(networks.random_echelon(5)),
    "small": networks.with_costs(networks.random_echelon(11, items=2, locations=3)),
    "lending": networks.with_costs(networks.lending_bases()),
    "store": networks.with_costs(networks.one_store(2, 1.5)),
}
CONTENT["lending"]["echelon"]["supply"][0].update(order_time=1)
CONTENT["store"]["echelon"]["supply"][0].update(repair_probability=0.4, repair_time=0.5)
slow = pytest.mark.slow


@cache
def priced(name):
    return sparescore.load(CONTENT[name])


def draw(scenario, count, seed=0):
    return np.random.default_rng(seed).integers(0, 3, (count, *scenario.shape))


def as_changes(stock):
    steps = stock - stock[0]
    return Changes(stock[0], *np.nonzero(steps), steps[steps != 0], count=len(stock))


@pytest.mark.parametrize(
    "case", [x for x in expected("repairs.json.gz") if "expect" in x], ids=lambda case: case["name"]
)
def test_the_plain_scipy_solver_gives_the_known_costs(case):
    found = PricedFleet(case["scenario"].to_dict(), length=600).score(case["stock"], case["method"])
    for name, value in case["expect"].items():
        np.testing.assert_allclose(found[name], value, rtol=1e-7, atol=1e-11, err_msg=name)


@pytest.mark.parametrize("method", METHODS["echelon"])
@settings(max_examples=6)
@given(seed=SEEDS)
def test_the_costs_are_those_of_a_plain_scipy_solver(method, seed):
    content = networks.with_costs(networks.random_echelon(seed), seed)
    assert_costs_agree(content, np.random.default_rng(seed).integers(0, 3, (2, 4, 4)), method)


@settings(max_examples=25)
@given(
    sizes=st.fixed_dictionaries({x: st.sampled_from([0, 1e-300, 1, 1e50]) for x in PRICES}),
    holding_rate=st.sampled_from([0, 1e-300, 0.1, 1e50]),
    discount_rate=st.sampled_from([0, 5e-324, 1e-18, 1e-9, 3]),
    horizon=st.sampled_from([0, 1e-300, 30]),
)
def test_the_costs_hold_with_no_prices_and_with_the_greatest(sizes, **settings):
    """One spare at each point leaves much downtime, so no rounding of an availability near 1 is priced."""
    content = networks.with_costs(networks.random_echelon(5))
    model = content["echelon"] = content["echelon"] | settings
    stations = model["shops"][0]["stations"]
    for row in (*model["items"], *model["supply"], *model["locations"], *model["resources"], *stations):
        row.update({field: size for field, size in sizes.items() if field in row})
    assert_costs_agree(content, np.ones((1, 4, 4), int), "vari-metric")


@given(
    horizon=st.integers(0, 60) | st.just(1000),
    discount_rate=st.sampled_from([5e-324, 1e-300, 1e-17, 1e-12, 1e-6, 0.04, 1, 1e50]),
)
def test_the_annuity_keeps_its_digits_at_any_discount_rate(horizon, discount_rate):
    lost = 1 - (1 + Fraction(discount_rate)) ** -horizon
    right = float(lost / Fraction(math.log1p(discount_rate)))
    assert costs.annuity(horizon, discount_rate) == pytest.approx(right, rel=1e-13, abs=0)


def test_a_scenario_with_no_field_of_costs_pays_only_for_what_it_buys():
    scores = sparescore.score(sparescore.load(networks.one_store(2.5, 1)), [[3]], detail="cost_rate")
    assert scores.cost_rate.tolist() == [2.5]


def test_a_resource_is_paid_once_at_each_location_where_a_repair_needs_it():
    content = networks.depot_with_bases(1)
    content["echelon"] |= {
        "horizon": 0,
        "resources": [{"name": "bench", "price": 100}, {"name": "idle", "price": 7}],
        "needs": [{"item": "unit", "resource": "bench"}],
    }
    for row in content["echelon"]["supply"]:
        row["repair_time"] = 1
    # Only the depot; one base too; and both bases, which leave the depot nothing to repair.
    chances = [[[1, 0, 0]], [[1, 1e-9, 0]], [[1, 1, 1]]]
    scores = sparescore.score(
        sparescore.load(content),
        [[0, 0, 0]],
        variants=Variants(set={"repair_probability": chances}),
        detail="life_cycle_cost",
    )
    assert scores.life_cycle_cost.ravel().tolist() == [100, 200, 200]


def draw_variants(scenario, rng, count, paired):
    """Of every number. Some chances are 0, 1 or above 1, and some servers too few, not whole or ample."""
    shapes = {key: (count, *x.shape) for key, x in scalable(scenario).items()}
    scale = {key: rng.uniform(0, 1.2, x) * (rng.random(x) < 0.9) for key, x in shapes.items()}
    chances = rng.choice([0, 0.3, 1, 1.5], shapes["repair_probability"], p=[0.3, 0.39, 0.3, 0.01])
    set = {"repair_probability": chances}
    if "servers" in shapes:
        set["servers"] = rng.choice([1, 2, 5, 1.5, np.inf], shapes["servers"], p=[0.2, 0.3, 0.4, 0.03, 0.07])
    return Variants(scale={key: x for key, x in scale.items() if key not in set}, set=set, paired=paired)


@pytest.mark.parametrize("method", ["vari-metric", "exact"])
@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.parametrize("encode", [np.asarray, as_changes])
def test_a_variant_costs_what_its_varied_scenario_does_or_else_is_infinitely_dear(method, paired, encode):
    scenario, count = priced("echelon"), 16
    variants = draw_variants(scenario, np.random.default_rng(0), count, paired)
    stock = draw(scenario, count if paired else 2)
    scores = sparescore.score(scenario, encode(stock), method=method, variants=variants, detail=COST_DETAIL)
    for k in range(count):
        changes = {x: {key: v[k] for key, v in getattr(variants, x).items()} for x in ("set", "scale")}
        try:
            varied = scenario.vary(**changes)
        except InputError:
            assert (scores.status[k] == Status.INVALID).all() and np.isfinite(scores.cost[k]).all()
            assert all(
                (getattr(scores, x)[k] == (np.inf if x in costs.TOTALS else 0)).all() for x in COST_DETAIL
            )
        else:
            alone = sparescore.score(varied, stock[k] if paired else stock, method=method, detail=COST_DETAIL)
            assert_alike(alone, scores, slice(k, k + 1) if paired else k, OUTPUTS)
    assert 3 <= np.count_nonzero(scores.status.reshape(count, -1)[:, 0]) <= count - 6


@pytest.mark.parametrize(
    "changes",
    [
        {"set": {"servers": [[1, 2, np.inf], [np.inf, 2, np.inf]]}},
        *({"scale": {key: [1, 1e308]}} for key in ("price", "repair_cost", "order_cost", "demand")),
    ],
    ids=["ample servers with a price", "price", "repair_cost", "order_cost", "demand"],
)
def test_a_variant_whose_costs_have_no_bound_is_invalid_and_leaves_the_others_alone(changes):
    scenario, stock = priced("echelon"), draw(priced("echelon"), 2)
    # With every number scaled, one program serves all these variants.
    scale = dict.fromkeys(scalable(scenario), np.ones(2)) | changes.get("scale", {})
    with warnings.catch_warnings(action="error"):
        variants = Variants(set=changes.get("set"), scale=scale)
        scores = sparescore.score(scenario, stock, variants=variants, detail=COST_DETAIL)
    assert_alike(sparescore.score(scenario, stock, detail=COST_DETAIL), scores, 0, OUTPUTS)
    assert scores.status[1].tolist() == [Status.INVALID] * 2
    assert np.isposinf([scores.cost_rate[1], scores.life_cycle_cost[1]]).all()
    assert not any(np.isnan(getattr(scores, name)).any() for name in OUTPUTS)


@pytest.mark.parametrize("name", ["echelon", pytest.param("lending", marks=slow)])
@pytest.mark.parametrize("paired", [None, False, True], ids=["no variants", "crossed", "paired"])
@pytest.mark.parametrize("encode", [np.asarray, as_changes])
@pytest.mark.parametrize("numbers", [1, 9, 40])
def test_the_size_of_the_pieces_changes_no_cost(name, paired, encode, numbers, monkeypatch):
    scenario, count = priced(name), 5 if paired else 3
    stock, variants = encode(draw(scenario, count)), None
    if paired is not None:
        rng = np.random.default_rng(1)
        scale = {key: rng.uniform(0.5, 1, (5, *x.shape)) for key, x in scalable(scenario).items()}
        variants = Variants(scale={key: x for key, x in scale.items() if key != "servers"}, paired=paired)
    # With these outputs at hand, the totals need no room of their own, and the call is not cut.
    detail = (*COST_DETAIL, "location_availability")
    whole = sparescore.score(scenario, stock, variants=variants, detail=detail)
    monkeypatch.setattr(costing, "_NUMBERS_AT_ONCE", numbers)
    pieces = sparescore.score(scenario, stock, variants=variants, detail=(*costs.TOTALS, *costs.FLOWS))
    assert_alike(pieces, whole, names=OUTPUTS)
    assert not whole.status.any() and len(np.unique(whole.cost_rate)) == whole.cost_rate.size


def test_many_resources_in_many_variants_take_bounded_memory():
    content = networks.with_costs(networks.one_store(2, 1.5))
    content["echelon"]["resources"] += [{"name": f"tool{k}"} for k in range(4000)]
    scenario, variants = sparescore.load(content), Variants(scale={"demand": np.linspace(1, 2, 5000)})
    sparescore.score(scenario, [[1]], variants=variants, detail="location_availability")
    tracemalloc.start()
    try:
        sparescore.score(scenario, [[1]], variants=variants, detail="cost_rate")
        assert tracemalloc.get_traced_memory()[1] < 5000 * 4000 * 8 / 4
    finally:
        tracemalloc.stop()


@slow
@pytest.mark.parametrize("name", ["echelon", "lending"])
def test_the_route_for_changes_gives_the_costs_of_the_dense_batch(name):
    changes = as_changes(draw(priced(name), 4))
    with forced("echelon", "changes"):
        found = sparescore.score(priced(name), changes, detail=costs.TOTALS)
    assert_alike(found, sparescore.score(priced(name), as_dense(changes), detail=COST_DETAIL), names=OUTPUTS)


def single_bound(scenario):
    """Of the cost rate: 1e-4 in each chance that is priced."""
    charges = scenario.arrays.charges
    return 1e-4 * (
        charges.downtime_cost.sum() + (scenario.rate * scenario.arrays.lent * charges.loan_cost).sum()
    )


@pytest.mark.parametrize("name", ["echelon", pytest.param("lending", marks=slow)])
def test_single_precision_moves_only_the_costs_of_downtime_and_loans(name):
    scenario, stock = priced(name), draw(priced(name), 4)
    single, double = (
        sparescore.score(scenario, stock, detail=COST_DETAIL, arithmetic=x) for x in ("single", "double")
    )
    assert 0 < np.abs(single.cost_rate - double.cost_rate).max() <= single_bound(scenario)
    assert (np.abs(single.site_loans - double.site_loans) <= 1e-4 * scenario.rate).all()
    for flow in costs.FLOWS:
        np.testing.assert_array_equal(getattr(single, flow), getattr(double, flow))


@slow
@pytest.mark.parametrize("name", ["small", "lending"])
@pytest.mark.parametrize("with_64_bits", [True, False])
@pytest.mark.parametrize("scale", [{}, {"repair_probability": 0.9, "repair_cost": 2, "price": 3}], ids=str)
def test_the_jax_function_gives_the_costs_of_score(name, with_64_bits, scale):
    scenario = priced(name)
    stock = draw(scenario, 6).reshape(2, 3, *scenario.shape)
    stock[1, 2, 0, 0] = -1
    with jax.enable_x64(with_64_bits):
        numbers = {key: scenario.numbers[key] * factor for key, factor in scale.items()}
        found = sparescore.as_jax(scenario, detail=COST_DETAIL)(stock, numbers)
    found = jax.tree.map(lambda x: np.asarray(x).reshape(6, *x.shape[2:]), found)
    right = sparescore.score(scenario.vary(scale=scale), draw(scenario, 6)[:5], detail=COST_DETAIL)
    assert found.status.tolist() == [Status.OK] * 5 + [Status.INVALID]
    rtol, atol = (1e-9, 1e-11) if with_64_bits else (1e-5, 1e-4)
    for output in COST_DETAIL:
        np.testing.assert_allclose(
            getattr(found, output)[:5], getattr(right, output), rtol, atol, err_msg=output
        )
        assert (getattr(found, output)[5] == (np.inf if output in costs.TOTALS else 0)).all()


@pytest.mark.parametrize("numbers", [None, pytest.param({"demand": 2.0}, marks=slow)])
def test_without_64_bits_a_cost_past_the_range_of_float32_is_too_large(numbers):
    function = sparescore.as_jax(priced("store"), detail="cost_rate")
    dear = sparescore.as_jax(priced("store").vary(set={"downtime_cost": 1e50}), detail="cost_rate")
    with jax.enable_x64(False):
        assert function([[1]], numbers).status == Status.OK
        found = dear([[1]], numbers)
    assert (found.status, found.cost_rate, found.availability) == (Status.TOO_LARGE, np.inf, 0)


def assert_cost_slopes_hold(scenario, stock, figure, method=None):
    """Resources are taken out, as their price is a jump where a first repair begins."""
    scenario, compared = scenario.vary(set={"resources.price": 0}), 0
    slopes = sparescore.sensitivities(scenario, stock, figure=figure, method=method)
    assert slopes.keys() == scenario.numbers.keys() - {"servers"}
    largest = max(np.abs(x).max() for x in slopes.values())
    # At a repair chance of 1, the first order of a quantity is a jump too.
    jumps = (scenario.arrays.topology.stated_order_quantity > 1) & (
        scenario.numbers["repair_probability"] == 1
    )
    for key, found in slopes.items():
        known = finite_differences(scenario, stock, key, figure, method, size=1e-6)
        smooth = np.isfinite(known) & ~(jumps if key == "repair_probability" else np.False_)
        assert np.isfinite(found).all(), key
        compared += smooth.sum()
        np.testing.assert_allclose(found[smooth], known[smooth], 1e-5, 1e-6 * largest, err_msg=key)
    assert compared > sum(x.size for x in slopes.values()) / 2


def at_edges(scenario, rng):
    """With some rates and times 0."""
    zeros = rng.choice([0, 0.3, 0.7], (3, 1, 1))
    factors = rng.uniform(0.3, 1, (3, *scenario.shape)) * (rng.random((3, *scenario.shape)) >= zeros)
    return scenario.vary(scale=dict(zip(("demand", "repair_time", "order_time"), factors, strict=True)))


@pytest.mark.parametrize(
    ("name", "figure", "method"),
    [
        ("store", "life_cycle_cost", "metric"),
        pytest.param("small", "life_cycle_cost", "two-moment", marks=slow),
        pytest.param("lending", "cost_rate", "vari-metric", marks=slow),
    ],
)
@settings(max_examples=8)
@given(seed=SEEDS, most=st.sampled_from([0, 2, 5]))
def test_the_sensitivities_of_a_cost_are_its_differences_also_at_edges(name, figure, method, seed, most):
    scenario, rng = priced(name), np.random.default_rng(seed)
    scenario = scenario if name == "store" else at_edges(scenario, rng)
    assert_cost_slopes_hold(scenario, rng.integers(0, most + 1, scenario.shape), figure, method)


@slow
def test_the_sensitivities_of_a_cost_hold_where_bursts_come_near_a_pool():
    """The unit is lent, and has a row with bursts but no failures. The seal is not lent, and has bursts only if
    a pump is repaired. Neither may count its bursts as loans, or lose its loans to them."""
    content = uneven_fleet().to_dict()
    demands = content["echelon"]["demands"]
    demands[0].update(rate=0, variance_ratio=3)
    for row in demands:
        if row["item"] == "seal" and row["location"] != "depot":
            row["variance_ratio"] = 1
    fleet = sparescore.load(networks.with_costs(content))
    for seed in range(20):
        rng = np.random.default_rng(seed)
        chance = fleet.numbers["repair_probability"].copy()
        chance[1:] = rng.choice([0, 0.4, 1], chance[1:].shape)
        scenario = at_edges(fleet.vary(set={"repair_probability": chance}), rng)
        stock = past_the_jump(scenario, rng.integers(0, rng.choice([2, 3, 5]), fleet.shape))
        assert_cost_slopes_hold(scenario, stock, "cost_rate")

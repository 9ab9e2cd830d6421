"""Single precision keeps its bounds at any numbers, if need be by computing in double."""

from functools import cache

import jax
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import sparescore
from jaxcore import scoring
from jaxcore.running import wide_pieces
from sparescore import Changes, InputError, Status, Variants
from sparescore.scores import NAMED_DETAIL
from tests import networks
from tests.cases import example
from tests.jaxcore.checks import OUTPUTS, assert_within_single

pytestmark = pytest.mark.filterwarnings("ignore::sparescore.ScenarioWarning", "error::RuntimeWarning")
slow = pytest.mark.slow
CONTENT = {
    "pool": networks.random_pool(1, locations=6),
    "echelon": networks.random_echelon(2, items=3),
    "fleet": networks.random_fleet(0, shops=True),
    "fleet with no pools": networks.random_fleet(1, pools=False),
}
POWERS = st.floats(-1, 3) | st.floats(-8, 4) | st.sampled_from([-40, -20, -12])
# Rates are multiplied by the load and divided by the unit, and times are multiplied by the unit.
EXTREMES = {
    "seed": st.integers(0, 2**32),
    "load": POWERS,
    "unit": st.floats(-6, 8) | st.sampled_from([-30, 0, 30]),
}


@cache
def scenario_of(name):
    return sparescore.load(CONTENT[name])


def at_extremes(name, seed, load, unit):
    """A scenario, and candidates from no stock to the limit, most of them near their pipelines."""
    scenario, rng, load, unit = scenario_of(name), np.random.default_rng(seed), 10.0**load, 10.0**unit
    factors = dict.fromkeys(("repair_time", "order_time", "resupply_time", "emergency_time"), unit)
    factors |= {"demand": load / unit, "service_time": unit / max(load, 1)}
    decades = rng.choice([0, 1, 4])
    scale = {
        key: factors[key] * 10 ** -rng.uniform(0, decades, x.shape)
        for key, x in scenario.numbers.items()
        if key in factors and x.size
    }
    try:
        scenario = scenario.vary(scale=scale)
    except InputError:  # past the limit on a pipeline
        assume(False)
    mean, shape = scenario.mean_pipeline, (200, *scenario.shape)
    stock = mean * rng.choice([0, 1, 1, 1, 3], shape) + rng.uniform(-2, 8, shape) * np.sqrt(mean)
    stock = np.clip(np.round(stock) + rng.integers(0, 3, shape), 0, 65_535)
    stock[0], stock[-1] = 0, 65_535
    return scenario, stock


def both(scenario, stock, **options):
    return [sparescore.score(scenario, stock, arithmetic=x, **options) for x in ("single", "double")]


def has_same_bits(first, second):
    return all(np.array_equal(getattr(first, name), getattr(second, name)) for name in OUTPUTS)


@pytest.mark.parametrize(
    ("name", "method", "driver"),
    [
        ("pool", "av", "tiled"),
        ("echelon", "vari-metric", "tiled"),
        pytest.param("echelon", "metric", "tiled", marks=slow),
        pytest.param("echelon", "two-moment", "tiled", marks=slow),
        pytest.param("fleet", "vari-metric", "tiled", marks=slow),
        pytest.param("fleet with no pools", "vari-metric", "tiled", marks=slow),
        pytest.param("pool", "av", "wide", marks=slow),
        pytest.param("echelon", "vari-metric", "wide", marks=slow),
    ],
)
def test_every_output_keeps_its_bound_at_any_numbers(monkeypatch, name, method, driver):
    monkeypatch.setattr(wide_pieces, "_driver", driver)
    in_double = []

    @settings(max_examples=80 if driver == "tiled" else 30)
    @given(**EXTREMES)
    def check(seed, load, unit):
        single, double = both(*at_extremes(name, seed, load, unit), method=method, detail=NAMED_DETAIL)
        assert_within_single(single, double)
        assert np.array_equal(single.cost, double.cost) and single.availability.dtype == np.float64
        in_double.append(has_same_bits(single, double))

    check()
    assert 0.1 < np.mean(in_double) < 0.9, "the examples must reach both sides of what float32 can score"


@slow
@pytest.mark.parametrize("driver", ["tiled", "wide"])
def test_the_widest_bursts_and_orders_that_float32_takes_keep_the_bounds(monkeypatch, driver):
    monkeypatch.setattr(wide_pieces, "_driver", driver)
    content = networks.depot_with_bases(1, bases=40)
    content["echelon"]["supply"][0] |= {"repair_probability": 0, "order_time": 1, "order_quantity": 300}
    for row in content["echelon"]["demands"]:
        row["variance_ratio"] = 300
    depot, base = np.meshgrid([0, 1, 150, 290, 300, 330, 900, 5000], [0, 1, 2, 5, 20, 100, 700, 4000])
    stock = np.column_stack([depot.ravel(), *[base.ravel()] * 40])
    for rate in np.geomspace(1e-9, 2, 12):
        single, double = both(
            sparescore.load(content).vary(scale={"demand": rate}), stock, detail=NAMED_DETAIL
        )
        assert_within_single(single, double)
        assert not has_same_bits(single, double)


def alike_items(count, rate, systems, per_system):
    echelon = {
        "locations": [{"name": "store", "systems": systems}],
        "items": [{"name": f"part-{k}", "price": 1, "purchase_time": 1} for k in range(count)],
        "demands": [
            {"item": f"part-{k}", "location": "store", "rate": rate, "per_system": per_system}
            for k in range(count)
        ],
    }
    return sparescore.load({"name": "store", "time_unit": "day", "echelon": echelon})


@slow
@pytest.mark.parametrize(
    ("count", "systems", "per_system", "is_single"),
    [(1000, 1, 1, True), (8000, 3, 50, True), (8000, 1, 1, False)],
)
def test_the_errors_of_thousands_of_alike_items_do_not_add_up(count, systems, per_system, is_single):
    """Each is rounded the same way, and some stock leaves each a tail near the rounding of 1."""
    scenario, stock = alike_items(count, 1, systems, per_system), np.arange(128).reshape(-1, 1, 1) % 64
    for rate in np.geomspace(1e-5, 40, 15):
        single, double = both(scenario.vary(scale={"demand": rate}), np.broadcast_to(stock, (128, count, 1)))
        assert_within_single(single, double)
        assert has_same_bits(single, double) != is_single


@pytest.mark.parametrize(
    ("content", "stock", "method"),
    [
        (networks.pool([1, 2, 3]), [[2, 1, 1]], "exact"),
        (networks.pool([1, 2, 3]), [[2, 1, 1]], "ipp"),
        (networks.pool([1, 2, 3]), Changes([[2, 1, 1]], 0, 0, 1, 1), None),
        (networks.pool([100, 200, 300]), [[90, 200, 330]], None),
        (networks.one_store(2, 1), Changes([[2]], 0, 0, 0, 1), None),
        (networks.one_store(15_000, 1), [[15_050]], None),
        pytest.param(networks.one_store(2, 1, variance_ratio=5000), [[2]], None, marks=slow),
        (networks.one_store(2e-45, 1e45), [[2]], None),
    ],
)
def test_what_float32_cannot_score_is_computed_in_double(content, stock, method):
    assert has_same_bits(*both(sparescore.load(content), stock, method=method))


def test_a_call_that_does_not_converge_in_float32_is_computed_in_double(monkeypatch):
    def failing(call, pick=scoring.PICKERS["pooling"]):
        fail = pick(call)._replace(score=lambda call: call.out["status"].fill(Status.NOT_CONVERGED))
        return fail if call.single else pick(call)

    monkeypatch.setitem(scoring.PICKERS, "pooling", failing)
    single, double = both(example("three-sites"), [[2, 1, 1]])
    assert single.status.tolist() == [Status.OK] and has_same_bits(single, double)


@slow
@pytest.mark.parametrize("driver", ["tiled", "wide"])
@pytest.mark.parametrize("name", ["fire-extinguisher", "airports"])
def test_variants_keep_the_bounds_beside_an_invalid_one_and_a_huge_one(monkeypatch, name, driver):
    monkeypatch.setattr(wide_pieces, "_driver", driver)
    scenario, rng = example(name), np.random.default_rng(0)
    stock, factors = (
        rng.integers(0, 5, (2, *scenario.shape)),
        rng.lognormal(0, 0.5, (1000 if driver == "tiled" else 64, scenario.shape[0], 1)),
    )
    for first, is_single in ((1, True), (1e9, True), (150, False)):
        factors[0] = first
        single, double = both(scenario, stock, variants=Variants(scale={"demand": factors}), detail=True)
        assert_within_single(single, double)
        assert (single.status[0] == (Status.INVALID if first == 1e9 else Status.OK)).all()
        assert np.array_equal(single.backorders[1], double.backorders[1]) != is_single


@slow
@pytest.mark.parametrize(("name", "traced"), [("pool", False), ("echelon", False), ("echelon", True)])
def test_without_64_bits_the_function_keeps_the_bounds_or_gives_a_status(name, traced):
    codes = []

    @settings(max_examples=60)
    @given(**EXTREMES)
    def check(seed, load, unit):
        scenario, stock = at_extremes(name, seed, load, unit)
        with jax.enable_x64(False):
            found = sparescore.as_jax(scenario, detail=NAMED_DETAIL)(stock, {"price": 1} if traced else None)
        assert found.availability.dtype == np.float32
        codes.append(np.unique(found.status).item())
        if codes[-1] == Status.OK:
            assert_within_single(found, sparescore.score(scenario, stock, detail=NAMED_DETAIL))
        else:
            assert not found.availability.any() and np.isinf(found.backorders).all()

    check()
    assert min(codes.count(x) for x in (Status.OK, Status.TOO_LARGE)) >= 5


@slow
@pytest.mark.parametrize("name", ["pool", "echelon"])
def test_without_64_bits_the_gradient_is_that_of_double_which_it_leaves_as_it_was(name):
    """Both scenarios have points with no demand. JAX keeps its 32-bit copies of the arrays that it has met."""
    scenario = sparescore.load(networks.random_pool(7) if name == "pool" else networks.random_echelon(1))
    numbers = {key: x for key, x in scenario.numbers.items() if key not in ("servers", "price")}
    function, rng = sparescore.as_jax(scenario), np.random.default_rng(0)
    gradient = jax.jit(jax.grad(lambda numbers, stock: function(stock, numbers).availability))
    for stock in rng.integers(0, 5, (4, *scenario.shape)):
        with jax.enable_x64(False):
            found = gradient(numbers, stock)
        for key, right in sparescore.sensitivities(scenario, stock).items():
            if key in found:
                np.testing.assert_allclose(found[key], right, rtol=1e-3, atol=1e-5, err_msg=key)


def test_without_64_bits_a_stock_past_32_bits_is_invalid():
    with jax.enable_x64(False):
        found = sparescore.as_jax(sparescore.load(networks.one_store(2, 1)))(np.array([[[2]], [[2**32 + 2]]]))
    assert found.status.tolist() == [Status.OK, Status.INVALID]
    assert found.fill_rate[0] == pytest.approx(3 * np.exp(-2), abs=1e-5)

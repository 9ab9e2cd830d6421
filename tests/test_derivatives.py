"""`as_jax` and `sensitivities`, against `score` and its finite differences."""

from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import sparescore
from jaxcore.echelon.costs import TOTALS
from sparescore import InputError, Status, Variants
from sparescore.scores import NAMED_DETAIL
from tests import networks
from tests.jaxcore.checks import assert_alike, scalable

CONTENT = {
    "pool": networks.random_pool(3),
    "echelon": networks.random_echelon(11, items=2, locations=3),
    "fleet": networks.small_fleet(),
}
STORE = sparescore.load(networks.one_store(2, 1.5))
STEP = 1e-5


@pytest.fixture
def x64():
    with jax.enable_x64(True):
        yield


@cache
def scenario_of(name):
    return sparescore.load(CONTENT[name])


def uneven_fleet():
    """`small_fleet` with a pump that needs the seal. Variance ratios differ, and the depot has a system too."""
    content = networks.small_fleet()
    model = content["echelon"]
    model["items"].append({"name": "pump", "price": 3, "lendable": False})
    times = {"item": "pump", "repair_probability": 0.5, "repair_time": 0.4, "order_time": 0.2}
    model["supply"] += [row | times for row in model["supply"][:3]]
    model["supply"][6]["order_quantity"] = 2
    model["structure"] = [{"parent": "pump", "child": "seal", "probability": 0.7}]
    model["demands"][1]["variance_ratio"] = 6
    model["demands"] += [
        {
            "item": "pump",
            "location": "base0",
            "rate": 0.7,
            "variance_ratio": 4,
            "per_system": 12,
            "required": 2,
        },
        {"item": "pump", "location": "base1", "rate": 0.7},
        {
            "item": "pump",
            "location": "depot",
            "rate": 0.3,
            "variance_ratio": 3,
            "per_system": 2,
            "required": 1,
        },
        {"item": "seal", "location": "depot", "rate": 0.5, "variance_ratio": 1.5},
    ]
    return sparescore.load(content)


def past_the_jump(scenario, stock):
    """With less than Q − 1 at a point that no demand reaches, its first order brings backorders at once."""
    least = getattr(scenario.arrays.topology, "stated_order_quantity", 1) - 1
    return np.where(scenario.arrays.rate > 0, stock, np.maximum(stock, least))


def finite_differences(scenario, stock, key, figure, method, size=STEP):
    """One-sided and of the second order, so that they hold at an edge. NaN where the model has no such variant."""
    values = scenario.numbers[key]
    step = np.where((values > 0.5) & (key == "repair_probability"), -size, size).ravel()
    moves = np.diag(step).reshape(-1, *values.shape)
    # With every number scaled by 1, one program serves all keys.
    unchanged = dict.fromkeys(scalable(scenario), np.ones(3 * values.size))
    variants = Variants(set={key: np.concatenate([values + k * moves for k in range(3)])}, scale=unchanged)
    detail = [figure] if figure in TOTALS else []
    scores = sparescore.score(scenario, stock, method=method, detail=detail, variants=variants)
    found = np.where(scores.status, np.nan, getattr(scores, figure)).reshape(3, -1)
    return (np.array([-1.5, 2, -0.5]) @ found / step).reshape(values.shape)


def assert_slopes_hold(scenario, stock, figure, method=None):
    slopes = sparescore.sensitivities(scenario, stock, figure=figure, method=method)
    assert set(slopes) == set(scenario.numbers) - {"servers"}
    largest, compared = max(np.abs(x).max() for x in slopes.values()), 0
    for key, found in slopes.items():
        known = finite_differences(scenario, stock, key, figure, method)
        # The first demand at a location makes its systems count in availability, which is a jump.
        smooth = np.isfinite(known) & (scenario.numbers[key].any(axis=0) if key == "demand" else True)
        assert np.isfinite(found).all(), key
        compared += smooth.sum()
        np.testing.assert_allclose(
            found[smooth], known[smooth], rtol=0, atol=1e-5 * largest + 1e-7, err_msg=key
        )
    assert compared > sum(x.size for x in slopes.values()) / 2


@pytest.mark.parametrize(
    ("name", "method", "figure"),
    [
        ("pool", "av", "availability"),
        pytest.param("echelon", "vari-metric", "availability", marks=pytest.mark.slow),
        pytest.param("echelon", "two-moment", "fill_rate", marks=pytest.mark.slow),
        pytest.param("fleet", "vari-metric", "backorders", marks=pytest.mark.slow),
    ],
)
@settings(max_examples=8)
@given(seed=st.integers(0, 2**32), most=st.sampled_from([0, 2, 5]), zeros=st.sampled_from([0, 0.4]))
def test_sensitivities_are_finite_differences_also_with_no_stock_demand_or_time(
    name, method, figure, seed, most, zeros
):
    scenario, rng = scenario_of(name), np.random.default_rng(seed)
    keys = {"demand", "repair_time", "order_time", "resupply_time"}.intersection(scenario.numbers)
    shapes = {key: scenario.numbers[key].shape for key in sorted(keys)}
    factors = {key: rng.uniform(0.3, 1, x) * (rng.random(x) >= zeros) for key, x in shapes.items()}
    varied, stock = scenario.vary(scale=factors), rng.integers(0, most + 1, scenario.shape)
    assert_slopes_hold(varied, past_the_jump(varied, stock), figure, method)


@pytest.mark.slow
def test_sensitivities_are_one_sided_differences_where_uneven_bursts_meet_empty_pipelines():
    fleet, compared = uneven_fleet(), 0
    quantity = fleet.arrays.topology.stated_order_quantity
    for seed in range(60):
        rng = np.random.default_rng(seed)
        zeros = rng.choice([0.3, 0.6, 0.9]) * rng.integers(2, size=(3, 1, 1))
        factors = rng.uniform(0.3, 1, (3, *fleet.shape)) * (rng.random((3, *fleet.shape)) >= zeros)
        chance = fleet.numbers["repair_probability"].copy()
        chance[1:] = rng.choice([0, 0.4, 1], chance[1:].shape)
        scale = dict(zip(("demand", "repair_time", "order_time"), factors, strict=True))
        scenario = fleet.vary(scale=scale, set={"repair_probability": chance})
        stock = past_the_jump(scenario, rng.integers(0, rng.choice([1, 2, 3, 5]), fleet.shape))
        # At a repair chance of 1, the first order is a jump whatever the stock.
        jumps = {"repair_probability": (quantity > 1) & (chance == 1)}
        for key, found in sparescore.sensitivities(scenario, stock).items():
            known = finite_differences(scenario, stock, key, "availability", None, size=1e-6)
            smooth = np.isfinite(known) & ~jumps.get(key, np.False_)
            compared += smooth.sum()
            np.testing.assert_allclose(found[smooth], known[smooth], 1e-5, 1e-5, err_msg=f"{key}, {seed}")
    assert compared > 60 * 30


@pytest.mark.slow
def test_at_a_time_of_0_backorders_grow_by_the_part_of_a_burst_that_the_stock_lacks(x64):
    """An instant's pipeline holds at most one burst, whose size is logarithmic."""
    rate, ratio, quantity = 2, 8, 3
    store = sparescore.load(networks.one_store(rate, 0, variance_ratio=ratio, order_quantity=quantity))
    figures, burst = sparescore.as_jax(store), stats.logser(1 - 1 / ratio)
    gradient = jax.jit(jax.grad(lambda time, stock: figures(stock, {"order_time": time}).backorders))
    sizes = np.arange(1, 1000)
    for stock in range(7):
        lacking = [np.maximum(sizes - max(stock - k, 0), 0) @ burst.pmf(sizes) for k in range(quantity)]
        right = pytest.approx(rate * np.mean(lacking) / burst.mean(), rel=1e-9)
        assert sparescore.sensitivities(store, [[stock]], figure="backorders")["order_time"].item() == right
        assert gradient(0.0, np.array([[stock]])) == right


@pytest.mark.slow
@pytest.mark.parametrize("stock", [[[1, 0, 0], [0, 1, 0]], [[1, 2, 0], [0, 4, 4]], [[2, 0, 1], [2, 1, 2]]])
def test_two_moment_has_its_derivatives_at_points_with_no_demand_and_no_time(stock):
    times = {"repair_time": 0, "order_time": [[0, 0, 0.25], [0, 0, 0]]}
    flows = {"demand": [[0, 0, 0.3], [0, 0, 0]], "repair_probability": [[0.4, 0, 0]]}
    assert_slopes_hold(scenario_of("echelon").vary(set=times | flows), stock, "availability", "two-moment")


@pytest.mark.parametrize("stock", [0, 4, 300])
def test_a_stores_backorders_grow_with_its_pipeline_by_the_chance_that_it_is_empty(stock):
    slopes = sparescore.sensitivities(STORE, [[stock]], figure="backorders", method="metric")
    empty = stats.poisson.sf(stock - 1, 3)
    assert [slopes["demand"].item(), slopes["order_time"].item()] == pytest.approx([1.5 * empty, 2 * empty])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["pool", "echelon"])
def test_the_function_gives_every_output_of_score(x64, name):
    scenario = scenario_of(name)
    stock = np.random.default_rng(0).integers(0, 4, (2, 3, *scenario.shape))
    figures = sparescore.as_jax(scenario, detail=NAMED_DETAIL)(stock)
    assert isinstance(figures.cost, jax.Array) and figures.cost.shape == (2, 3)
    flat = jax.tree.map(lambda x: np.asarray(x).reshape(6, *x.shape[2:]), figures)
    assert_alike(flat, sparescore.score(scenario, stock.reshape(6, *scenario.shape), detail=NAMED_DETAIL))


@pytest.mark.parametrize(
    ("scenario", "key"),
    [(STORE, "order_time"), (sparescore.load(networks.pool([2], emergency_time=0)), "resupply_time")],
    ids=["echelon", "pool"],
)
@pytest.mark.slow
def test_the_function_works_under_the_callers_transformations(x64, scenario, key):
    figures, times = sparescore.as_jax(scenario), jnp.array([0.0, 0.5, 2.0])

    def fill_rate(time):
        return figures(jnp.array([[3]]), {key: time}).fill_rate

    @jax.jit
    def all_at_once(times):
        scanned = jax.lax.scan(lambda _, time: (None, jax.value_and_grad(fill_rate)(time)), None, times)[1]
        return scanned, (jax.vmap(fill_rate)(times), jnp.diag(jax.jacfwd(jax.vmap(fill_rate))(times)))

    law = stats.poisson(2 * np.asarray(times))
    for values, slopes in all_at_once(times):
        np.testing.assert_allclose(values, law.cdf(2), rtol=1e-12)
        np.testing.assert_allclose(slopes, -2 * law.pmf(2), rtol=1e-9, atol=1e-12)


def test_what_cannot_be_refused_under_jit_is_invalid(x64):
    figures = jax.jit(sparescore.as_jax(STORE))
    stock = jnp.array([1, -1, 0.5, jnp.nan, 70_000]).reshape(-1, 1, 1)
    found = figures(stock, {"demand": 2.0})
    assert found.status.tolist() == [Status.OK] + 4 * [Status.INVALID]
    for rate in (-1.0, jnp.nan, 1e9):
        found = figures(stock, {"demand": rate})
        assert (found.status[0], found.availability[0], found.cost[0]) == (Status.INVALID, 0, 1)


def test_a_method_that_needs_64_bits_says_what_to_turn_on():
    with jax.enable_x64(False), pytest.raises(InputError, match=r"'ert' needs 64-bit .*jax_enable_x64"):
        sparescore.as_jax(sparescore.load(networks.pool([1])), "ert")([[1]])


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: sparescore.as_jax(STORE, "exact"), "'exact' can't run as a JAX function; use 'vari-metric'"),
        (lambda: sparescore.as_jax(STORE)([1, 2]), "stock.*expected the shape"),
        (lambda: sparescore.as_jax(STORE)([[1]], {"demnad": 1}), "did you mean 'demand'"),
        (lambda: sparescore.as_jax(STORE)([[1]], {"demand": [1, 2]}), "demand.*use jax.vmap"),
        (lambda: sparescore.sensitivities(scenario_of("pool"), np.ones((2, 4)), method="ert"), "use 'av'"),
        (lambda: sparescore.sensitivities(STORE, [[1]], figure="profit"), "unknown figure 'profit'"),
        (lambda: sparescore.sensitivities(STORE, [[-1]]), "stock must be a whole number"),
    ],
)
def test_bad_input_is_refused(x64, call, words):
    with pytest.raises(InputError, match=words):
        call()


def test_stock_has_no_derivative(x64):
    with pytest.raises(TypeError, match="stock is a whole number"):
        jax.grad(lambda stock: sparescore.as_jax(STORE)(stock).fill_rate)(jnp.ones((1, 1)))

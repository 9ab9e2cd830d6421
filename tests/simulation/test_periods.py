"""Each period's own availability, and the risk of a bad one."""

import numpy as np
import pytest
from scipy import stats

import sparescore
from sparescore import InputError, simulate
from sparescore.simulation import SimulationWarning, period_risk, periods
from tests import networks
from tests.cases import example
from tests.scenarios.test_checks import edited
from tests.simulation.networks import FULL_STOCK, assert_agrees, entry, full_contract, two_types

pytestmark = pytest.mark.filterwarnings("ignore::sparescore.simulation.SimulationWarning")


def store(*args, **fields):
    return sparescore.load(networks.one_store(*args, **fields))


@pytest.mark.parametrize("period", [0.1, 7, 210])
def test_the_mean_of_the_periods_is_the_simulated_availability(period):
    stock, options = [FULL_STOCK, np.zeros((2, 3))], {"replications": 3, "length": 210}
    result, whole = (simulate(full_contract(), stock, period=x, **options) for x in (period, None))
    assert result.type_period_availability.shape == (2, 2, round(3 * 210 / period))
    for by in ("", "location_", "type_"):
        each = getattr(result, f"{by}period_availability")
        assert 0 <= each.min() < each.max() <= 1
        for mean in (getattr(x, f"{by}availability").mean for x in (result, whole)):
            np.testing.assert_allclose(each.mean(axis=-1), mean, rtol=1e-11)
    by_systems = np.average(result.type_period_availability, axis=1, weights=[5, 40])
    np.testing.assert_allclose(by_systems, result.period_availability, rtol=1e-12)


def test_periods_follow_each_other_in_time():
    options = {"replications": 2, "warmup": 3, "length": 120}
    short, long = (simulate(two_types(), [[0]], period=x, **options).period_availability for x in (2, 6))
    np.testing.assert_allclose(short.reshape(1, -1, 3).mean(axis=2), long, rtol=1e-12)
    first = simulate(two_types(), [[0]], **options | {"length": 6}, period=6).period_availability
    np.testing.assert_allclose(first, long[:, ::20], rtol=1e-12)


def test_a_period_measures_a_plain_scenario_and_leaves_its_other_figures_alone():
    """The released figure takes the places to be independent, which those of 2 systems are not."""
    scenario, holes = store(1.5, 1, systems=2, per_system=2), np.arange(40)
    plain, measured = (simulate(scenario, [[0]], replications=20, length=9000, period=x) for x in (None, 30))
    works = stats.poisson.pmf(holes, 1.5) @ stats.hypergeom.pmf(0, 4, 2, np.minimum(holes, 4))
    assert_agrees(measured.availability, works, within=0.003)
    assert_agrees(plain.availability, (1 - 1.5 / 4) ** 2, within=0.003)
    assert (plain.backorders.mean, plain.fill_rate.mean) == (
        measured.backorders.mean,
        measured.fill_rate.mean,
    )
    assert plain.period is plain.period_availability is None


def test_a_large_fleets_periods_vary_as_its_own_holes_do():
    """They are the jobs of an M/M/∞ queue. A sample of the systems would vary far more."""
    result = simulate(store(20, 1, systems=1000), [[0]], period=4, order_times="exponential", replications=20)
    variance = 2 * 20 / 4 * (1 - (1 - np.exp(-4)) / 4)
    assert result.period_availability.std() == pytest.approx(np.sqrt(variance) / 1000, rel=0.04)


def test_a_spare_goes_to_the_system_that_has_waited_for_it():
    """Two holes of a fixed time then overlap for a third of it on average, and for half if spares went to any."""
    scenario, empty = store(40, 1, systems=1000, per_system=2, required=1), 0.02
    result = simulate(scenario, [[0]], period=20, length=4000, replications=10)
    variance = 2 / 20 * 1000 * (empty**2 / 3 + empty**3)
    assert (1000 * result.period_availability).var() == pytest.approx(variance, rel=0.15)


def test_a_periods_chance_of_any_downtime_is_that_of_a_failure():
    result = simulate(store(0.1, 2), [[0]], period=5, length=5000, replications=20)
    risk = period_risk(result, 1)
    assert_agrees(risk.miss_chance, 1 - np.exp(-0.1 * (5 + 2)), within=0.01)
    assert risk.percentiles[95] == 1
    for percentile in (5, 10):
        below = np.mean(result.period_availability < risk.percentiles[percentile] - 1e-9)
        assert (
            below
            <= percentile / 100
            <= np.mean(result.period_availability <= risk.percentiles[percentile] + 1e-9)
        )


def test_each_type_has_its_own_target_and_maintenance_alone_does_not_miss_it():
    result = simulate(two_types(maintenance_share=0.07), [[40]], period=10, length=100, replications=10)
    assert period_risk(result, [1, 0.93], by="type").miss_chance.mean.tolist() == [[0, 0]]
    missed = period_risk(result, 0.94, by="type").miss_chance
    assert missed.mean.tolist() == [[0, 1]]
    assert entry(missed, 0).high == pytest.approx(-np.log(0.025) / 100)
    assert period_risk(result, by="location").percentiles[50] == pytest.approx(1 - 0.07 * 4 / 14)
    assert period_risk(result).miss_chance is None


@pytest.mark.parametrize(("length", "period", "counted"), [(100, 30, 90), (0.3, 0.1, 0.3), (None, 1e4, 1e5)])
def test_a_length_is_whole_periods_and_by_default_at_least_ten(length, period, counted):
    result = simulate(store(1, 1), [[1]], period=period, length=length, replications=2)
    assert result.length == pytest.approx(counted)
    assert result.period_availability.shape == (1, 2 * round(counted / period))


def test_no_candidates_and_no_failures_have_periods_too():
    empty = simulate(two_types(), np.zeros((0, 1, 1)), period=5, length=10)
    assert period_risk(empty, 0.9, by="type").miss_chance.mean.shape == (0, 2)
    idle = sparescore.load(edited(networks.one_store(0, 1), "locations.0.maintenance_share", 0.25))
    assert simulate(idle, [[0]], period=5).period_availability.tolist() == [[0.75] * 20]


def test_a_run_stays_within_the_limit_on_periods_and_says_so(monkeypatch):
    monkeypatch.setattr(periods, "MAX_PERIOD_FIGURES", 2 * 1000)
    with pytest.warns(SimulationWarning, match="take a longer period"):
        result = simulate(store(1, 1), [[1]], period=20, precision=1e-4)
    assert 500 < result.period_availability.size <= 1000


@pytest.mark.parametrize(
    ("scenario", "options", "words"),
    [
        *((store(1, 1), {"period": x}, "must be a number") for x in (0, -1, np.nan, np.inf, "365", True)),
        (store(1, 1), {"period": 20, "length": 10}, "20 is longer than the length of 10"),
        (store(1, 1), {"period": 1e-6}, "above the limit of 5,000,000; take a longer period"),
        (store(1, 1), {"period": 1, "length": 1e5, "replications": 26}, "2,600,000 periods × 2 figures"),
        (example("three-sites"), {"period": 365}, "only an echelon scenario .* is pooling"),
        (example("support-small"), {"period": 365}, "only an echelon scenario .* is support"),
    ],
)
def test_a_bad_period_is_refused(scenario, options, words):
    with pytest.raises(InputError, match=f"period: .*{words}"):
        simulate(scenario, np.ones(scenario.shape), **options)


def test_a_period_is_refused_where_not_every_system_can_be_followed(monkeypatch):
    monkeypatch.setattr("sparescore.simulation.echelon.holes.MAX_FOLLOWED", 13)
    with pytest.raises(InputError, match=r"period: .* add up to 14, above the limit of 13"):
        simulate(two_types(), [[1]], period=10)


@pytest.mark.parametrize(
    ("period", "arguments", "words"),
    [
        (None, {}, "result: .* given a period"),
        (5, {"target": 97}, "target: must be an availability from 0 to 1, got 97"),
        (5, {"target": np.nan}, "target: must be an availability"),
        (5, {"target": [0.9, 0.9], "by": "location"}, "target: .* each of the 1 locations"),
        (5, {"by": "type"}, "by: the scenario has no types"),
        (5, {"by": "item"}, "by: unknown"),
    ],
)
def test_a_bad_question_about_the_risk_is_refused(period, arguments, words):
    result = simulate(store(1, 1), [[1]], period=period, length=10, replications=2)
    with pytest.raises(InputError, match=words):
        period_risk(result, **arguments)

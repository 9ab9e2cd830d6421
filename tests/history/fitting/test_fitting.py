import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import sparescore
from sparescore import InputError, fit
from sparescore.history import HistoryWarning, explain_fit
from tests.cases import example
from tests.history.stores import by_period, negative_binomial, store, transactions

pytestmark = pytest.mark.filterwarnings("ignore::sparescore.history.HistoryWarning")


def figures(scenario):
    return scenario.numbers["demand"], scenario.arrays.variance_ratio


def error(estimate, truth):
    return np.sqrt(np.mean((estimate - truth) ** 2))


@pytest.mark.parametrize("layout", ["periods", "transactions"])
def test_a_long_history_gives_each_points_rate_and_ratio_whatever_was_stated(layout):
    rates, ratios = np.array([[2, 1], [1, 4], [3, 2.0]]), np.array([[1, 1], [2, 6], [4, 4.0]])
    if layout == "periods":
        history = by_period(negative_binomial(rates, ratios, 2000))
    else:
        content = store(rates).to_dict()
        for row, ratio in zip(content["echelon"]["demands"], ratios.flat, strict=True):
            row["variance_ratio"] = ratio
        history = transactions(sparescore.load(content), 2000)
    rate, ratio = figures(fit(store(np.full((3, 2), 0.1)), history, start=0, end=2000))
    np.testing.assert_allclose(rate, rates, rtol=0.1)
    np.testing.assert_allclose(ratio, ratios, rtol=0.15)


def test_bursts_of_a_fixed_size_have_that_size_as_their_ratio():
    counts = 5 * np.random.default_rng(0).poisson(0.1, (200, 1, 60))
    assert np.median(figures(fit(store(np.full((200, 1), 0.5)), by_period(counts)))[1]) == pytest.approx(
        5, rel=0.15
    )


@pytest.mark.parametrize(("locations", "ratio"), [(1, 1), (1, 3), (6, 2)])
def test_few_demands_give_closer_figures_than_plain_averages_or_the_stated_rates(locations, ratio):
    random = np.random.default_rng(1)
    stated = 0.1 * random.lognormal(0, 0.7, (300, locations))
    rates = stated * random.lognormal(0, 0.5, (300, 1))
    counts = negative_binomial(rates, ratio, 24)
    rate, found = figures(fit(store(stated, lead_time=0.1), by_period(counts)))
    mean = counts.mean(axis=2)
    assert error(rate, rates) < 0.9 * min(error(mean, rates), error(stated, rates))
    assert error(found, ratio) < 0.7 * error(
        np.maximum(counts.var(axis=2, ddof=1) / np.maximum(mean, 1e-9), 1), ratio
    )
    assert rate.min() > 0


@pytest.mark.parametrize("stated", ["none", "alike", "averages"])
def test_rivets_and_engines_keep_their_sizes_where_no_stated_rate_tells_them_apart(stated):
    random = np.random.default_rng(2)
    size = random.lognormal(1, 1.5, (400, 1, 1)).round() + 1
    counts = (size * random.poisson(0.15, (400, 1, 36))).astype(int)
    mean, rates = counts.mean(axis=2), 0.15 * size[..., 0]
    rate, _ = figures(
        fit(store({"none": 0 * mean, "alike": 0 * mean + 1, "averages": mean}[stated]), by_period(counts))
    )
    assert error(rate / rates, 1) < 0.7 * error(mean / rates, 1)
    assert rate.sum() == pytest.approx(rates.sum(), rel=0.1)


def test_the_ratio_covers_the_error_of_the_rate_over_a_lead_time():
    rates = np.random.default_rng(3).gamma(2, 0.25, (2000, 1))
    rate, ratio = figures(fit(store(0 * rates, lead_time=24), by_period(negative_binomial(rates, 1, 12))))
    later = negative_binomial(24 * rates, 1, 1, seed=4)[..., 0]
    # With a gamma prior of the rate 4, the exact ratio is 1 + 24 / (4 + 12).
    assert ratio.mean() == pytest.approx(2.5, rel=0.1)
    assert np.mean((later - 24 * rate) ** 2 / (24 * rate * ratio)) == pytest.approx(1, abs=0.15)


def test_only_an_item_that_chance_cannot_explain_contradicts_its_rate():
    rates = np.full((100, 1), 1.0)
    rates[7], rates[8] = 5, 1e-3
    history = by_period(negative_binomial(rates, 1, 36))
    items = explain_fit(store(np.ones((100, 1))), history).items
    assert [x.item for x in items if x.contradicts] == [x.item for x in items[:2]] == ["p7", "p8"]
    assert items[0].rate == pytest.approx(5, rel=0.2)
    with pytest.warns(HistoryWarning, match="contradicts the stated demand of 'p7', 'p8'"):
        fit(store(np.ones((100, 1))), history)


def test_demand_with_no_location_is_shared_as_stated():
    history = by_period(negative_binomial(np.array([[8.0]]), 3, 1000))
    del history["location"]
    rate, ratio = figures(fit(store([[1, 3]]), history))
    np.testing.assert_allclose(rate, [[2, 6]], rtol=0.05)
    np.testing.assert_allclose(ratio, 3, rtol=0.15)


@pytest.mark.parametrize("name", ["three-sites", "shop-one-base"])
def test_the_ratio_stays_1_with_a_note_where_score_would_refuse_bursts(name):
    scenario = example(name)
    history = transactions(scenario.vary(scale={"demand": 0.2}), 500 / scenario.numbers["demand"].sum())
    history["quantity"] = [4] * len(history["item"])
    with pytest.warns(HistoryWarning, match="variance_ratio stays 1.*shows bursts"):
        fitted = fit(scenario, history)
    assert "variance_ratio" not in str(fitted.to_dict())
    assert sparescore.score(fitted, np.ones(scenario.shape, int)).status == [0]


def test_the_airline_stays_short_and_its_poisson_history_confirms_it():
    scenario = example("airline")
    found = explain_fit(scenario, sparescore.examples.paths()["airline"] / "history.csv")
    rate, ratio = figures(found.scenario)
    assert found.scenario.to_dict()["echelon"].keys() == {"locations", "items", "demands"}
    np.testing.assert_allclose(rate, scenario.numbers["demand"], rtol=0.25)
    assert (ratio > 1).mean() < 0.01 and not any(x.contradicts for x in found.items)


def test_without_bursts_even_an_items_stated_ratio_is_displaced():
    history = by_period(negative_binomial(np.array([[2.0]]), 4, 100))
    assert figures(fit(store(1, variance_ratio=3), history, bursts=False))[1] == 1


@settings(max_examples=30, derandomize=True, deadline=None)
@given(
    stated=arrays(float, (3, 2), elements=st.sampled_from([0, 1e-30, 0.5, 1e6])),
    counts=arrays(int, (3, 2, 3), elements=st.sampled_from([0, 0, 1, 2, 10**9])),
    end=st.integers(1, 3),
)
def test_any_history_gives_a_scenario_with_demand_wherever_there_was_some(stated, counts, end):
    with np.errstate(divide="raise", invalid="raise"):
        rate, _ = figures(fit(store(stated, lead_time=1e-9), by_period(counts), end=end))
    assert (rate[(stated > 0) | counts[..., :end].any(axis=2)] > 0).all()


def test_what_cannot_be_fitted_is_refused():
    with pytest.raises(InputError, match="fit takes a pooling or an echelon"):
        fit(example("support-small"), {})
    with pytest.raises(InputError, match=r"with the rates that it shows.*mean pipeline"):
        fit(store(1), {"item": ["p0"], 1: [10**6], 2: [10**6]})

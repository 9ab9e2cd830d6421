import numpy as np
import pytest
from scipy.stats import poisson

import sparescore
from sparescore import InputError, Variants
from sparescore.planning import averaging, optimize
from sparescore.uncertainty import draw_variants
from tests.planning.scorers import Counting, allocations, one_site
from tests.planning.small_plans import random_echelon, random_pool

SITE = one_site([2, 5], [10, 3])
FACTORS = np.array([[0.5, 1.0], [1.0, 2.0], [2.5, 0.7]])
VARIANTS = Variants(scale={"demand": FACTORS[:, :, None]})


def mean_availability(stock, factors=FACTORS):
    return poisson.cdf(stock, factors * [2, 5]).prod(axis=1).mean()


@pytest.mark.parametrize("procedure", ["search", "greedy"])
def test_the_target_holds_for_the_mean_over_the_variants(procedure):
    plan = optimize(SITE, availability=0.9, variants=VARIANTS, procedure=procedure, confirm="exact")
    least = min(10 * a + 3 * b for a, b in np.ndindex(15, 25) if mean_availability([a, b]) >= 0.9)
    assert plan.availability == pytest.approx(mean_availability(plan.stock.ravel()), rel=1e-9)
    assert plan.confirmed.value == pytest.approx(plan.availability) and plan.availability >= 0.9
    assert plan.cost == least or procedure == "greedy"
    assert str(plan.goal) == "90% availability on average over 3 variants"


@pytest.mark.parametrize(("make", "scope"), [(random_echelon, "location"), (random_pool, None)])
@pytest.mark.usefixtures("no_enumeration")
@pytest.mark.slow
def test_a_mean_fill_rate_is_planned_as_well_as_by_trying_everything(make, scope):
    scenario = make(np.random.default_rng(0), 2, 3)
    variants = Variants(scale={"demand": FACTORS[:, :, None] * [1, 0.5, 1.5]})
    stock = allocations(scenario, 4)
    scores = sparescore.score(scenario, stock, variants=variants, detail=["location_fill_rate"])
    means = (scores.location_fill_rate if scope else scores.fill_rate[..., None]).mean(axis=0).min(axis=1)
    least = scores.cost[0, means >= 0.85].min()
    plan = optimize(
        scenario, fill_rate=0.85, per_location=bool(scope), maximum=4, variants=variants, effort=0.2
    )
    assert plan.cost == least
    assert 0.8 * least < plan.bound <= least if scope else plan.bound is None


@pytest.mark.slow
def test_one_variant_far_above_the_others_is_still_covered():
    factors = np.append(np.ones(199), 400)
    plan = optimize(one_site([2], [1]), availability=0.998, variants=Variants(scale={"demand": factors}))
    assert plan.stock.item() == poisson.ppf(0.6, 800)


def test_a_variant_may_bring_demand_where_the_scenario_has_none():
    rates = np.array([[[0.5], [0.0]], [[0.5], [1.25]]])
    plan = optimize(one_site([2, 0], [10, 3]), availability=0.9, variants=Variants(set={"demand": rates}))
    assert plan.reached and mean_availability(plan.stock.ravel(), np.array([[1, 0], [1, 1]])) >= 0.9


def test_the_means_are_the_same_when_the_variants_go_in_pieces(monkeypatch):
    monkeypatch.setattr(averaging, "_OUTPUTS", 1)
    scorer = averaging.MeanScorer(counting := Counting(), averaging.check_plan_variants(SITE, VARIANTS))
    assert scorer.score(SITE, [[4], [9]]).availability[0] == pytest.approx(mean_availability([4, 9]))
    assert counting.calls == 3


def test_a_plan_for_few_stratified_samples_holds_on_many_fresh_ones():
    variants = draw_variants(SITE, {"demand": 0.3}, samples=100, stratified=True)
    plan = optimize(SITE, availability=0.95, variants=variants)
    fresh = draw_variants(SITE, {"demand": 0.3}, samples=200_000, seed=1).scale["demand"][..., 0]
    assert variants.scale["demand"].mean(axis=0) == pytest.approx(1)
    assert mean_availability(plan.stock.ravel(), fresh) == pytest.approx(plan.availability, abs=1e-3)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"variants": {"demand": [1, 2]}}, "expected sparescore.Variants"),
        ({"variants": Variants(scale={"demand": [1.0]}, paired=True)}, "can't be paired"),
        ({"variants": Variants(scale={"demand": np.ones(0)})}, "at least one"),
        ({"variants": Variants(scale={"price": [1, 2]})}, "a plan has one cost"),
        ({"variants": Variants(scale={"repair_probability": [1, 2]})}, "variant 1 breaks the model's rules"),
        ({"variants": VARIANTS, "confirm": "simulation"}, "no variants; confirm by 'exact'"),
    ],
)
def test_variants_that_no_plan_can_be_made_for_are_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        optimize(SITE, availability=0.9, **arguments)

from dataclasses import replace

import pytest
from scipy.stats import poisson

import sparescore
from sparescore.planning import PlanWarning, optimize
from tests.cases import example
from tests.networks import busy_shop, one_store
from tests.planning.clinics import clinic
from tests.planning.scorers import Counting, one_site

SITE = one_site([2], [100])


class Flattering:
    """Scores as if there were less demand, and simulates truly."""

    def __init__(self):
        self.seeds = []

    def score(self, scenario, stock, **options):
        return sparescore.score(scenario.vary(scale={"demand": 0.6}), stock, **options)

    def simulate(self, scenario, stock, *, seed, **options):
        self.seeds.append(seed)
        return sparescore.simulate(scenario, stock, seed=seed, **options)


def test_a_plan_that_its_method_flatters_is_raised_until_it_holds_by_exact():
    scenario, goal = example("shop-symmetric"), {"fill_rate": 0.95, "method": "metric"}
    plain, plan = optimize(scenario, **goal), optimize(scenario, **goal, confirm="exact")
    before, after = sparescore.score(scenario, [plain.stock, plan.stock], method="exact").fill_rate
    assert before < 0.95 <= after == pytest.approx(plan.confirmed.value)
    assert plan.reached and plan.confirmed.reached and not plan.optimal
    assert plan.shadow_price > 0
    assert plan.bound <= plain.cost < plan.cost <= 20  # Avşar and Zijm need 19


def test_each_simulation_has_fresh_random_numbers_and_the_last_finds_the_target_met():
    plan = optimize(SITE, availability=0.9, confirm="simulation", seed=5, scorer=(scorer := Flattering()))
    assert plan.stock.item() == poisson.ppf(0.9, 2) > poisson.ppf(0.9, 1.2)
    assert plan.reached and 0.9 <= plan.confirmed.low < plan.confirmed.value < plan.confirmed.high
    assert len({5, *scorer.seeds}) == 1 + len(scorer.seeds) > 2


@pytest.mark.parametrize(
    "goal",
    [
        {"availability": {"MRI": 0.9}, "per_type": True},
        {"fill_rate": 0.8, "per_location": True},
        {"availability": 0.85, "fill_rate": 0.8},
        {"availability": {"CT": 0.93}, "fill_rate": 0.6, "per_type": True, "per_location": True},
    ],
)
def test_a_simulation_confirms_targets_by_type_and_by_location_and_two_together(goal):
    scenario, options = clinic(), {"scorer": Flattering(), "effort": 0}
    plain, plan = (
        optimize(scenario, **goal, **options),
        optimize(scenario, **goal, **options, confirm="simulation"),
    )
    # Its formulas are exact but for the share of working systems, so the true scores are a check on the simulator's.
    scores = sparescore.score(scenario, [plain.stock, plan.stock], detail=plan.goal.detail)
    before, after = (plan.goal.figures(scores) - plan.goal.targets(scenario)).min(axis=1)
    assert before < 0 <= after and plan.reached and plan.confirmed.reached


def test_a_simulation_of_a_pool_confirms_no_target_by_location():
    with pytest.raises(
        sparescore.InputError, match=r"overall figures of a pooling scenario; confirm by 'exact'"
    ):
        optimize(
            example("three-sites"), fill_rate=0.9, per_location=True, confirm="simulation", scorer=Counting(0)
        )


def test_a_server_that_simulates_no_figures_by_location_is_found_out_before_the_search():
    class Released(Counting):
        def simulate(self, scenario, stock, *, detail=(), **options):
            if detail:
                raise sparescore.InputError("unknown output", field="detail")

    with pytest.raises(sparescore.InputError, match=r"confirm: a simulation can't take .*unknown output"):
        optimize(SITE, availability=0.9, per_location=True, confirm="simulation", scorer=Released(0))


def test_a_target_that_the_check_finds_out_of_reach_is_not_called_reached():
    with pytest.warns(PlanWarning, match="90% availability is not confirmed: by simulation"):
        plan = optimize(SITE, availability=0.9, maximum=3, confirm="simulation", scorer=Flattering())
    assert (plan.stock.item(), plan.reached, plan.confirmed.reached) == (3, False, False)
    assert plan.shadow_price is None


def test_a_check_that_cannot_score_the_plan_confirms_nothing():
    class TooLarge:
        def score(self, *arguments, method, **options):
            scores = sparescore.score(*arguments, **options)
            return replace(scores, status=scores.status + 2 * (method == "exact"))

    with pytest.warns(PlanWarning, match="could not be confirmed by exact: TOO_LARGE"):
        assert not optimize(SITE, availability=0.9, confirm="exact", scorer=TooLarge()).reached


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        (
            one_store(1, 2, variance_ratio=3),
            {"confirm": "exact"},
            "confirm: 'exact' has no formulas .*; confirm by 'simulation'",
        ),
        (
            one_store(1, 2, variance_ratio=3),
            {"confirm": "exact", "per_item": True},
            "confirm: 'exact' has no formulas .*; plan without a check, as a simulation gives no figures by item",
        ),
        (
            one_store(1, 2, variance_ratio=3),
            {"confirm": "simulation", "variants": sparescore.Variants(scale={"demand": [1, 2]})},
            "confirm: a simulation .* no variants; plan without a check, as 'exact' has no formulas",
        ),
        (one_store(1, 2, variance_ratio=3), {"rescore": "exact"}, "rescore: 'exact' has no formulas"),
        (busy_shop(0.9999), {"confirm": "simulation"}, "confirm: a simulation can't take .* events"),
        (one_store(1e-15, 1e-3), {"confirm": "simulation"}, "confirm: a simulation can't take .* this rare"),
    ],
)
def test_a_check_that_cannot_take_the_scenario_is_refused_before_the_search(content, options, cause):
    scorer = Counting(0)
    scorer.simulate = sparescore.simulate
    with pytest.raises(sparescore.InputError, match=cause):
        optimize(sparescore.load(content), availability=0.9, scorer=scorer, **options)


def test_a_second_method_that_cannot_take_a_variant_is_refused_before_the_search():
    content = one_store(1, 2, order_quantity=3)
    content["echelon"]["supply"][0] |= {"repair_probability": 1, "repair_time": 1}
    options = {"rescore": "metric", "variants": sparescore.Variants(set={"repair_probability": [0.5]})}
    with pytest.raises(sparescore.InputError, match=r"rescore: 'metric' has no formulas .* `order_quantity`"):
        optimize(sparescore.load(content), availability=0.9, scorer=Counting(0), **options)


def test_a_check_that_refuses_only_the_plan_does_not_lose_it():
    class Refusing(Counting):
        def simulate(self, scenario, stock, **options):
            if len(stock):
                raise sparescore.InputError("too many events")

    with pytest.warns(PlanWarning, match="could not be confirmed by simulation: too many events"):
        plan = optimize(SITE, availability=0.9, confirm="simulation", scorer=Refusing())
    assert (plan.stock.item(), plan.reached, plan.optimal) == (poisson.ppf(0.9, 2), False, False)

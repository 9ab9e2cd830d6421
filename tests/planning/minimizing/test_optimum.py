"""Plans of the least whole cost against full enumeration, and against the best that are known."""

import itertools

import pytest

import sparescore
from sparescore.common.files import read_json
from tests.cases import CASES
from tests.planning.repair_fleets import fleet
from tests.planning.small_repairs import CONTRACT_GOALS, GOALS, KINDS, contract_case, random_case

FLEETS = [case for case in read_json(CASES / "repairs.json.gz") if "goal" in case]


def is_optimal(case):
    """Whatever the plan claims must hold, even where it is not the best."""
    plan = case.plan()
    assert plan.reached <= (case.optimum < float("inf"))
    if not plan.reached:
        return case.optimum == float("inf")
    assert (plan.bound or 0) <= case.optimum * (1 + 1e-9) <= plan.paid * (1 + 2e-9)
    is_best = plan.paid <= case.optimum * (1 + 1e-9)
    assert is_best or not plan.optimal
    return is_best


@pytest.mark.parametrize("goal", ["none", "each location", "target and budget"])
def test_a_small_plan_is_the_optimum_and_says_so(goal):
    case = random_case(0, "two indentures", goal, most=3)
    assert is_optimal(case) and case.plan().optimal


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_the_search_alone_finds_the_optimum_in_nineteen_of_twenty(kind, no_enumeration):
    problems = itertools.islice(itertools.product(range(3), GOALS), 20)
    assert sum(is_optimal(random_case(seed, kind, goal, most=3)) for seed, goal in problems) >= 19


@pytest.mark.slow
@pytest.mark.parametrize("goal", GOALS)
def test_a_bound_is_near_the_optimum_and_never_above_it(goal, no_enumeration):
    cases = [
        x for x in (random_case(seed, "plain", goal) for seed in range(3, 9)) if x.optimum < float("inf")
    ]
    shares = sorted(case.plan(effort=0).bound / case.optimum for case in cases)
    assert shares[-1] <= 1 + 1e-9 and shares[len(shares) // 2] > 0.9


def test_a_small_plan_with_emergencies_is_the_optimum_and_says_so():
    case = contract_case(0, "plain", "both for each type")
    plan = case.plan()
    assert is_optimal(case) and plan.optimal
    assert plan.paid == pytest.approx(
        getattr(sparescore.score(plan.decided, plan.stock, detail=plan.goal.minimize), plan.goal.minimize)[0]
    )


@pytest.mark.slow
def test_the_search_alone_finds_the_optimum_with_emergencies_in_nineteen_of_twenty(no_enumeration):
    problems = zip(range(1, 21), itertools.cycle(CONTRACT_GOALS))
    assert sum(is_optimal(contract_case(seed, "plain", goal)) for seed, goal in problems) >= 19


@pytest.mark.parametrize(
    "case", [pytest.param(x, id=x["name"], marks=[pytest.mark.slow] * (k > 0)) for k, x in enumerate(FLEETS)]
)
def test_a_fleet_plans_to_within_half_a_percent_of_the_best_known(case):
    plan = sparescore.optimize(sparescore.load(case["scenario"]), **case["goal"])
    scores = sparescore.score(plan.decided, plan.stock, detail=["life_cycle_cost", "location_availability"])
    best = case["best_known"]["life_cycle_cost"]
    assert scores.location_availability.min() >= case["goal"]["availability"] - 1e-11
    assert 0.995 * best <= plan.bound <= best and scores.life_cycle_cost[0] <= 1.005 * best


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"shared": 0.3}, {"shop": True}, {"hubs": 2}], ids=str)
def test_a_plan_with_two_indentures_beats_repairing_everywhere_and_only_at_the_depot(options):
    scenario = fleet(1, assemblies=12, parts=3, bases=4, resources=5, **options)
    goal = {"availability": 0.9, "per_location": True}
    plan = sparescore.optimize(scenario, minimize="life_cycle_cost", **goal)
    at_the_depot = scenario.vary(set={"repair_probability": 0}, locations=scenario.locations[1:])
    for other in (scenario, at_the_depot):
        stock = sparescore.optimize(other, **goal).stock
        assert plan.life_cycle_cost < sparescore.score(other, stock, detail="life_cycle_cost").life_cycle_cost

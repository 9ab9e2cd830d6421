"""Each feature meets each kind of goal and each option, against full enumeration."""

import itertools

import numpy as np
import pytest

import sparescore
from sparescore import InputError
from tests.planning.enumeration import (
    CONTRACTS,
    FEATURES,
    GOALS,
    SCOPES,
    STOCKS,
    TWO_TARGETS,
    TYPE_GOALS,
    Table,
    draw_case,
)
from tests.planning.scorers import Blind, Counting, carried_out

EACH_FEATURE = pytest.mark.parametrize(
    "feature", [pytest.param(x, marks=[] if x == "idle lender" else pytest.mark.slow) for x in FEATURES]
)
TARGETS = [goal for goal in GOALS if goal[1] in SCOPES]
CONTRACT_GOALS = [*GOALS, *TWO_TARGETS, *TYPE_GOALS]
SCENARIOS = FEATURES | CONTRACTS


def cases(feature, turn, goals=GOALS, stocks=STOCKS, **scoring):
    """A case for each goal. The kinds of stock take turns, and start elsewhere for another feature or `turn`."""
    number = list(SCENARIOS).index(feature)
    rng = np.random.default_rng([number, turn])
    table = Table(SCENARIOS[feature](rng), **scoring)
    for k, goal in enumerate(goals):
        yield draw_case(table, goal, stocks[(k + number + turn) % len(stocks)], rng)


def every_other(goals, feature):
    """Half of the goals, for what takes long. The next feature gets the other half."""
    return goals[list(SCENARIOS).index(feature) % 2 :: 2]


def assert_true(case, plan):
    """All that the plan says of itself holds, however good it is."""
    row, cost = case.row(plan.stock), case.table.output("cost")
    assert case.allowed[row] and carried_out(plan).tolist() == plan.stock.tolist()
    assert sum(move.quantity for move in plan.moves) == case.moved[row]
    assert plan.reached == case.meets[row]
    assert plan.availability == pytest.approx(case.table.output("availability")[row])
    assert not (plan.optimal and case.beating(row).size)
    if plan.bound is not None:
        owned = plan.rebalance * plan.scenario.prices @ plan.start.sum(axis=1)
        assert plan.bound <= cost[case.allowed & case.meets].min() - owned + 1e-9
    if plan.surplus.any():
        kept = (case.table.stock <= plan.stock).all(axis=(1, 2))
        kept &= (case.table.stock.sum(axis=2) == plan.stock.sum(axis=1) - plan.surplus).all(axis=1)
        assert (kept & case.meets).any()
    assert np.isin(plan.curve.cost.round(6), cost[case.allowed].round(6)).all()


def assert_best(case, plan):
    assert_true(case, plan)
    assert plan.reached == (case.allowed & case.meets).any()
    assert not (plan.reached and case.beating(case.row(plan.stock)).size), case.arguments
    assert all("unreachable" in text for text in plan.warnings)


@EACH_FEATURE
def test_a_small_plan_is_the_best_and_is_proven_so(feature):
    for case in cases(feature, 0):
        assert_best(case, plan := case.plan())
        assert plan.optimal == plan.reached


@pytest.mark.slow
@pytest.mark.parametrize("feature", FEATURES)
@pytest.mark.usefixtures("no_enumeration")
def test_the_search_finds_the_best_by_itself(feature):
    for case in cases(feature, 1, every_other(GOALS, feature)):
        assert_best(case, case.plan())


@pytest.mark.slow
@pytest.mark.parametrize("feature", FEATURES)
def test_a_first_plan_claims_no_more_than_is_true(feature):
    for case in cases(feature, 2, TARGETS):
        assert_true(case, case.plan(effort=0))


@pytest.mark.slow
@pytest.mark.parametrize("feature", FEATURES)
def test_a_plan_for_the_mean_over_variants_is_the_best(feature):
    variants = sparescore.Variants(scale={"demand": [0.5, 1, 1.6]})
    for case in cases(feature, 3, every_other(GOALS, feature), variants=variants):
        assert_best(case, case.plan())
        assert_true(case, case.plan(effort=0))


@EACH_FEATURE
def test_the_greedy_procedures_claim_no_more_than_is_true(feature):
    own = "pooling" if FEATURES[feature](np.random.default_rng(0)).model == "pooling" else "indenture"
    for case, procedure in itertools.product(cases(feature, 4, stocks=STOCKS[:2]), ("greedy", own)):
        assert_true(case, case.plan(procedure=procedure))


@EACH_FEATURE
def test_a_scorer_without_further_outputs_loses_no_existing_spare(feature):
    for case in cases(feature, 5, [x for x in GOALS if not SCOPES.get(x[1])]):
        assert_true(case, case.plan(scorer=Blind(case.table), effort=0.01))


@pytest.mark.slow
@pytest.mark.parametrize("feature", FEATURES)
def test_a_confirmed_plan_holds_by_exact_or_is_refused_before_the_search(feature):
    class Both:
        def score(self, *arguments, method, **options):
            return (exact if method == "exact" else case.table).score(*arguments, method=method, **options)

    exact = None
    for case in cases(feature, 6, every_other(TARGETS, feature)):
        if feature in ("bursts", "all four"):
            with pytest.raises(InputError, match=r"confirm: 'exact' has no formulas .* `variance_ratio`"):
                case.plan(confirm="exact", scorer=Counting(0))
            continue
        exact = exact or Table(case.table.scenario, method="exact")
        plan = case.plan(scorer=Both(), confirm="exact", rescore="exact")
        row, by_exact = case.row(plan.stock), exact.meeting(case.arguments)
        assert plan.reached == (case.meets[row] and by_exact[row])
        assert plan.rescored.reached == by_exact[row]
        assert_true(case._replace(meets=case.meets & by_exact) if plan.confirmed else case, plan)


@pytest.mark.parametrize(
    ("feature", "goals"),
    [("pooling", TWO_TARGETS), ("whole contract", [*TWO_TARGETS, *TYPE_GOALS])],
    ids=["pool", "contract"],
)
def test_a_small_plan_for_two_targets_or_by_type_is_the_best_and_is_proven_so(feature, goals):
    for case in cases(feature, 7, goals):
        assert_best(case, plan := case.plan())
        assert plan.optimal == plan.reached
    for case in cases(feature, 8, goals, STOCKS[:2]):
        assert_true(case, plan := case.plan(procedure="greedy"))


@pytest.mark.slow
@pytest.mark.usefixtures("no_enumeration")
def test_the_search_alone_finds_the_best_for_a_contract_in_nineteen_of_twenty():
    goals = {x: CONTRACT_GOALS[k % 4 :: 4] for k, x in enumerate(CONTRACTS)}
    is_best = []
    for feature, own in (goals | dict.fromkeys(("pooling", "all four"), TWO_TARGETS)).items():
        for case in cases(feature, 9, own):
            assert_true(case, case.plan(effort=0))
            assert_true(case, plan := case.plan())
            assert plan.reached == (case.allowed & case.meets).any()
            is_best.append(not (plan.reached and case.beating(case.row(plan.stock)).size))
    assert np.mean(is_best) >= 0.95


@pytest.mark.slow
@pytest.mark.usefixtures("no_enumeration")
def test_the_search_finds_where_a_response_time_lets_a_base_go_without_stock():
    goals = [(x, y) for x, y in CONTRACT_GOALS if "fill_rate" in x and y not in ("by item", "by both")]
    for case in cases("whole contract", 31, goals):
        assert_best(case, case.plan())


@pytest.mark.slow
def test_a_plan_for_a_contract_over_variants_is_the_best():
    variants = sparescore.Variants(scale={"demand": [0.5, 1, 1.6], "swap_time": [2, 1, 0]})
    for case in cases("whole contract", 10, [*TWO_TARGETS[:2], *TYPE_GOALS[::2]], variants=variants):
        assert_best(case, case.plan())
        assert_true(case, case.plan(effort=0))

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import poisson

import sparescore
from sparescore import InputError, Status
from sparescore.planning import PlanWarning, optimize
from sparescore.planning.reporting import summary
from tests.cases import example
from tests.planning.scorers import Counting, Failing, allocations, one_site
from tests.planning.small_plans import random_echelon, random_pool

SITE = one_site([2, 5], [10, 3])


@pytest.mark.slow
@settings(max_examples=20)
@given(
    seed=st.integers(0, 10**6),
    make=st.sampled_from([random_pool, random_echelon]),
    procedure=st.sampled_from(["search", "greedy"]),
    figure=st.sampled_from(["availability", "fill_rate"]),
    scope=st.sampled_from(["", "item", "location"]),
    target=st.sampled_from([0.3, 0.9, 0.99]),
)
def test_a_plan_keeps_its_bounds_and_is_reached_just_if_full_shelves_would_do(
    seed, make, procedure, figure, scope, target
):
    rng = np.random.default_rng(seed)
    scenario, start = make(rng, 2, 3), rng.integers(0, 2, (2, 3))
    caps = start + rng.integers(0, 6, (2, 3))
    goal = {figure: target} | ({f"per_{scope}": True} if scope else {})
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", PlanWarning)
        plan = optimize(scenario, **goal, start=start, maximum=caps, procedure=procedure)
    scores = sparescore.score(scenario, [plan.stock, caps], detail=True)
    own, full = getattr(scores, f"{scope}_{figure}".lstrip("_")).reshape(2, -1)
    assert (start <= plan.stock).all() and (plan.stock <= caps).all()
    assert plan.reached == (own.min() >= target) == (full.min() >= target)
    assert plan.reached != any("unreachable" in str(x.message) for x in caught)
    assert (own >= np.minimum(full, target) - 1e-6).all()
    assert (plan.cost, plan.backorders) == pytest.approx((scores.cost[0], scores.backorders[0]))
    assert plan.purchase_cost == pytest.approx(plan.cost - scenario.prices @ start.sum(axis=1))
    assert plan.curve[-1].tolist() == (plan.cost, plan.availability, plan.fill_rate, plan.backorders)
    assert (np.diff(plan.curve.cost) > 0).all()


def test_the_curve_of_one_item_is_its_poisson_distribution():
    curve = optimize(one_site([2], [10]), availability=0.99).curve
    assert curve.cost.tolist() == list(range(0, 70, 10))
    np.testing.assert_allclose(curve.availability, poisson.cdf(range(7), 2), rtol=1e-9)


def test_an_unreachable_target_names_the_best_reachable_and_where():
    with pytest.warns(PlanWarning, match=r"unreachable: the best reachable is 44\.04% for item 'item-1'"):
        plan = optimize(SITE, availability=0.8, per_item=True, maximum=4)
    assert (plan.stock.tolist(), plan.reached, plan.optimal) == ([[3], [4]], False, False)


def test_a_budget_is_met_to_within_the_rounding_of_prices():
    assert optimize(one_site([5], [0.1]), budget=0.3).stock.tolist() == [[3]]


def test_no_more_free_spares_are_held_than_the_target_needs():
    plan = optimize(one_site([2], [0]), availability=0.9)
    assert plan.stock.tolist() == [[poisson.ppf(0.9, 2)]]


def test_spend_is_new_money_on_top_of_the_existing_stock():
    start, every = np.array([[3], [0]]), allocations(SITE, 12)
    bought = (every - start)[..., 0]
    best = (
        poisson.cdf(every[(bought >= 0).all(axis=1) & (bought @ [10, 3] <= 35), :, 0], [2, 5])
        .prod(axis=1)
        .max()
    )
    plan = optimize(SITE, spend=35, start=start)
    assert plan.availability == pytest.approx(best) and plan.purchase_cost <= 35 < plan.cost


def test_each_name_gets_its_own_target_and_the_others_none(tmp_path):
    (tmp_path / "targets.csv").write_text("item,target\nitem-0,\nitem-1,99%\n")
    for targets, expected in (
        ({"item-0": 0.5, "item-1": 0.99}, poisson.ppf([0.5, 0.99], [2, 5]).tolist()),
        (tmp_path / "targets.csv", [0, poisson.ppf(0.99, 5)]),
    ):
        assert optimize(SITE, availability=targets, per_item=True).stock.ravel().tolist() == expected


@pytest.mark.slow
@pytest.mark.usefixtures("no_enumeration")
def test_targets_for_named_locations_cost_the_least_that_meets_them():
    scenario = random_echelon(np.random.default_rng(0), 2, 3)
    scores = sparescore.score(scenario, allocations(scenario, 4), detail=["location_availability"])
    least = scores.cost[(scores.location_availability >= [0, 0.7, 0.98]).all(axis=1)].min()
    plan = optimize(scenario, availability={"site-2": 0.98, "site-1": 0.7}, per_location=True, maximum=4)
    assert plan.bound <= plan.cost == least


@pytest.mark.slow
def test_an_order_quantity_gets_the_lowest_reorder_point_that_meets_the_target():
    content = one_site([20], [1]).to_dict()
    content["echelon"]["supply"][0] |= {"repair_probability": 0, "order_time": 4, "order_quantity": 50}
    plan = optimize(sparescore.load(content), fill_rate=0.95)
    # The position is uniform on r + 1 … r + Q, and a demand is met if fewer than that are on order.
    least = next(r for r in range(99) if poisson.cdf(np.arange(r, r + 50), 20).mean() >= 0.95)
    assert plan.reorder_points == (("item-0", "base", least, 50),) and plan.stock.item() == least + 50
    assert summary.as_text(plan).splitlines()[-1].split() == ["item-0", "base", str(least), "50"]


@pytest.mark.slow
def test_caps_may_be_given_by_location():
    plan = optimize(example("five-bases"), budget=7, method="metric", maximum=[0, 9, 9, 9, 9, 9])
    assert (plan.stock[0, 0], plan.cost) == (0, 7)


@pytest.mark.slow
def test_a_server_gives_the_same_plan(client):
    scenario, goal = example("five-bases"), {"availability": 0.999, "per_location": True, "method": "metric"}
    remote, local = optimize(scenario, scorer=client, **goal), optimize(scenario, **goal)
    assert remote.stock.tolist() == local.stock.tolist()
    assert remote.curve.tolist() == local.curve.tolist()


@pytest.mark.parametrize("procedure", ["search", "greedy"])
def test_ctrl_c_keeps_the_best_so_far(procedure):
    optimize(SITE, availability=0.99, procedure=procedure, scorer=(whole := Counting()))
    plans = []
    for calls in (2, whole.calls // 2, whole.calls - 1):
        with pytest.warns(PlanWarning, match="interrupted"):
            plans.append(optimize(SITE, availability=0.99, procedure=procedure, scorer=Counting(calls)))
        assert plans[-1].interrupted and not plans[-1].optimal
        assert plans[-1].availability == pytest.approx(poisson.cdf(plans[-1].stock.ravel(), [2, 5]).prod())
        assert plans[-1].reached == (plans[-1].availability >= 0.99)
    assert plans[0].availability < plans[-1].availability


def test_ctrl_c_before_anything_is_scored_is_raised():
    with pytest.raises(KeyboardInterrupt):
        optimize(SITE, availability=0.9, scorer=Counting(0))


def test_a_candidate_that_could_not_be_scored_is_never_the_plan():
    with pytest.warns(PlanWarning, match="could not be scored"):
        plan = optimize(one_site([2], [1]), availability=0.9, scorer=Failing(lambda cost: cost == 4))
    assert (plan.stock.tolist(), plan.optimal) == ([[5]], False)
    with pytest.raises(InputError, match="no allocation that was tried could be scored"):
        optimize(SITE, availability=0.9, scorer=Failing(lambda cost: cost >= 0))


@pytest.mark.slow
def test_rescoring_tells_when_the_exact_figure_misses_the_target():
    scenario = example("shop-symmetric")
    with pytest.warns(PlanWarning, match="by exact, the plan falls short of 95% fill rate"):
        plan = optimize(scenario, fill_rate=0.95, method="metric", rescore="exact")
    exact = sparescore.score(scenario, plan.stock, method="exact")
    assert (plan.rescored.status, plan.rescored.fill_rate) == (Status.OK, exact.fill_rate[0])
    assert plan.reached and not plan.rescored.reached


def test_a_plan_too_large_to_rescore_is_still_given():
    scenario = example("airports-u1501")
    with pytest.warns(PlanWarning, match="could not be rescored by exact: TOO_LARGE"):
        plan = optimize(scenario, availability=0.9, start=np.full(scenario.shape, 3), rescore="exact")
    assert plan.reached and not plan.purchase.any()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"availability": None}, "give one of availability, fill_rate, budget and spend, got none"),
        ({"budget": 5}, "got availability and budget"),
        ({"availability": 95}, "such as 0.95 for 95%"),
        ({"availability": 1}, "100% is unreachable"),
        ({"availability": float("nan")}, "finite"),
        ({"availability": None, "budget": -1}, "at least 0"),
        ({"availability": None, "budget": 9, "per_item": True}, "not to a budget"),
        ({"availability": None, "budget": 9, "start": [[1], [0]]}, "below the existing stock's value of 10"),
        ({"availability": {"item-2": 0.9}, "per_item": True}, "unknown item 'item-2'"),
        ({"availability": {"base": 0.9}}, "need per_location or per_item"),
        ({"availability": {"base": 1}, "per_location": True}, "location 'base'.*100% is unreachable"),
        ({"availability": None, "spend": -1}, "at least 0"),
        ({"availability": None, "spend": 9, "confirm": "exact"}, "applies to a target"),
        ({"confirm": "simulation", "per_item": True}, "no figures by item"),
        ({"rebalance": True}, "needs start"),
        ({"rebalance": True, "start": [[1], [0]], "procedure": "greedy"}, "only adds spares"),
        ({"objective": "backorders"}, "applies to a budget"),
        ({"start": [[0], [3]], "maximum": 2}, "item 'item-1', location 'base'.*above the maximum of 2"),
        ({"start": [[0.5], [0]]}, "start"),
        ({"maximum": [1, 2, 3]}, "one for each item or location"),
        ({"maximum": -1}, "maximum"),
        ({"procedure": "gready"}, "did you mean 'greedy'"),
        ({"procedure": "pooling"}, "is for the pooling model"),
        ({"rescore": "av"}, "rescore: unknown echelon method"),
        ({"scorer": "localhost:50051"}, "something with a score method"),
        ({"scenario": example("support-small")}, "planned by `design`"),
    ],
)
def test_bad_arguments_are_refused_before_any_scoring(arguments, cause):
    with pytest.raises(InputError, match=cause):
        optimize(**{"scenario": SITE, "availability": 0.9, "scorer": Counting(0)} | arguments)

import numpy as np
import pytest
from scipy.stats import poisson

import sparescore
from sparescore.planning import optimize
from sparescore.planning.reporting import summary
from tests.cases import example
from tests.planning.scorers import Counting, one_site

MEANS, PRICES = np.array([20, 50]), np.array([10, 3])
SITE = one_site(MEANS, PRICES.tolist())


@pytest.mark.parametrize("procedure", ["search", "greedy"])
@pytest.mark.parametrize(("figure", "lag"), [("availability", 0), ("fill_rate", 1)])
def test_a_target_for_one_item_costs_what_its_last_spare_does_for_its_gain(procedure, figure, lag):
    plan = optimize(SITE, **{figure: 0.9}, per_item=True, procedure=procedure)
    # The search takes the gain in availability as a logarithm, which makes the difference.
    np.testing.assert_allclose(plan.shadow_price, PRICES / poisson.pmf(plan.stock[:, 0] - lag, MEANS), 0.02)
    assert summary.as_dict(plan)["shadow_price"] == plan.shadow_price.tolist()


def test_a_target_that_does_not_bind_costs_nothing():
    assert optimize(SITE, availability=0.5, start=[[40], [90]]).shadow_price == 0
    assert optimize(SITE, availability=0).shadow_price == 0
    named = optimize(SITE, availability={"item-1": 0.9}, per_item=True).shadow_price
    held = optimize(SITE, availability=0.9, per_item=True, start=[[40], [0]]).shadow_price
    assert named[0] == held[0] == 0 and named[1] == pytest.approx(held[1]) and named[1] > 0
    both = optimize(SITE, availability=0.6, per_item=True, per_location=True).shadow_price
    assert (both > 0).tolist() == [False, False, True]


@pytest.mark.filterwarnings("ignore::sparescore.planning.PlanWarning")
def test_there_is_none_with_a_budget_or_without_a_finished_plan_that_meets_its_target():
    plans = [
        optimize(SITE, budget=400),
        optimize(SITE, budget=400, procedure="greedy"),
        optimize(SITE, availability=0.9, maximum=20),
        optimize(SITE, availability=0.9, scorer=Counting(6)),
    ]
    assert [plan.shadow_price for plan in plans] == [None] * 4
    assert summary.as_dict(plans[0])["shadow_price"] is None


def many_items(model):
    rng = np.random.default_rng(0)
    if model == "echelon":
        return one_site(rng.uniform(0.5, 8, 300), rng.integers(5, 50, 300).tolist())
    content = example("three-sites").to_dict()
    (item,), rows = content["pooling"]["items"], content["pooling"]["demands"]
    content["pooling"]["items"] = [item | {"name": f"i{k}", "price": rng.uniform(5, 50)} for k in range(200)]
    content["pooling"]["demands"] = [
        {"item": f"i{k}", "location": row["location"], "rate": rng.uniform(0.1, 1) / item["resupply_time"]}
        for k in range(200)
        for row in rows
    ]
    return sparescore.load(content)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["echelon", "pooling"])
@pytest.mark.parametrize(
    "goal", [("availability", 0.6, False), ("fill_rate", 0.9, False), ("fill_rate", 0.9, True)], ids=str
)
def test_with_many_items_it_is_the_slope_of_the_least_cost(model, goal):
    scenario, (figure, target, per_location) = many_items(model), goal
    low, plan, high = (
        optimize(scenario, **{figure: target + x}, per_location=per_location, effort=0.2)
        for x in (-0.01, 0, 0.01)
    )
    assert isinstance(plan.shadow_price, np.ndarray if per_location else float)
    assert np.sum(plan.shadow_price) == pytest.approx((high.cost - low.cost) / 0.02, rel=0.1)

import numpy as np
import pytest

import sparescore
from sparescore.planning import optimize
from sparescore.planning.reporting import summary
from tests.cases import CASES
from tests.planning.scorers import allocations
from tests.planning.small_plans import random_echelon, random_pool

pytestmark = pytest.mark.usefixtures("no_enumeration")


@pytest.mark.slow
@pytest.mark.parametrize("figure", ["fill_rate", "availability"])
@pytest.mark.parametrize("scope", ["", "item", "location"])
def test_the_bound_is_never_above_the_least_cost_of_all_allocations(figure, scope):
    rng, shares = np.random.default_rng(len(figure + scope)), []
    for turn in range(4):
        content = random_echelon(rng, 2, 3).to_dict()
        content["echelon"]["structure"] = []
        scenario, target = sparescore.load(content), rng.choice([0.3, 0.8, 0.95])
        start, rebalance = rng.integers(0, 2, (2, 3)) * (turn > 1), turn == 3
        every = allocations(scenario, 5)
        scores = sparescore.score(scenario, every, detail=[f"{scope or 'item'}_{figure}"])
        meets = (getattr(scores, f"{scope}_{figure}".lstrip("_")) >= target).reshape(len(every), -1)
        keeps = every.sum(axis=2) >= start.sum(axis=1) if rebalance else (every >= start).all(axis=2)
        least = scores.cost[meets.all(axis=1) & keeps.all(axis=1)].min()
        least -= rebalance * scenario.prices @ start.sum(axis=1)
        goal = {figure: target} | ({f"per_{scope}": True} if scope else {})
        plan = optimize(scenario, **goal, start=start, rebalance=rebalance, maximum=5, effort=0)
        # A mean over locations of products is no sum over the items.
        assert plan.bound is not None or (figure, scope) == ("availability", "")
        if plan.bound is not None:
            assert plan.bound <= least
            shares.append(plan.bound / least if least else 1)
    assert not shares or np.mean(shares) > 0.6


def test_the_text_and_the_json_have_the_bound_and_the_gap():
    plan = optimize(random_echelon(np.random.default_rng(0), 2, 3), fill_rate=0.9, effort=0)
    result = summary.as_dict(plan)
    assert 0 < result["gap"] == pytest.approx(1 - result["bound"] / result["cost"])
    assert f"costs less than {int(plan.bound):,} (gap " in summary.as_text(plan)


def test_a_pool_has_no_bound():
    plan = optimize(random_pool(np.random.default_rng(0), 2, 3), fill_rate=0.9, effort=0)
    assert (plan.bound, plan.gap) == (None, None) and "bound" not in summary.as_text(plan)


@pytest.mark.slow
def test_bases_that_lend_get_no_bound_that_takes_them_apart():
    plan = optimize(sparescore.load(CASES / "faults/lending.json"), availability=0.97, per_location=True)
    assert plan.reached and plan.cost <= 92_712 and plan.bound is None and not plan.warnings


@pytest.mark.parametrize("repair_time", [0, 1e-7, 0.3])
def test_the_bound_knows_that_a_response_time_needs_a_spare_on_the_depots_shelf(repair_time):
    """A depot that repairs at once has no backorders without stock. Yet its one spare serves all the bases."""
    bases = [f"base-{k}" for k in range(3)]
    echelon = {
        "locations": [
            {"name": "depot"},
            *({"name": x, "parent": "depot", "response_time": 1} for x in bases),
        ],
        "items": [{"name": "part", "price": 10}],
        "demands": [{"item": "part", "location": x, "rate": 0.5} for x in bases],
        "supply": [
            {"item": "part", "location": "depot", "repair_probability": 1, "repair_time": repair_time},
            *({"item": "part", "location": x, "repair_probability": 0, "order_time": 0.5} for x in bases),
        ],
    }
    scenario = sparescore.load({"name": "quick", "time_unit": "day", "echelon": echelon})
    scores = sparescore.score(scenario, allocations(scenario, 4))
    plan = optimize(scenario, fill_rate=0.9, effort=0)
    assert plan.bound <= scores.cost[scores.fill_rate >= 0.9].min() == optimize(scenario, fill_rate=0.9).cost

import pytest

import sparescore
from sparescore.common.files import read_json
from tests.cases import CASES
from tests.planning.large_plans import cases


@pytest.mark.slow
@pytest.mark.parametrize("name", [case["name"] for case in read_json(CASES / "plans.json.gz")])
def test_a_plan_costs_at_most_three_thousandths_more_than_the_best_known(name):
    scenario, goal, best_known = cases()[name]()
    plan = sparescore.optimize(scenario, **goal)
    (figure,) = {"availability", "fill_rate"} & set(goal)
    output = f"location_{figure}" if goal.get("per_location") else figure
    scores = sparescore.score(scenario, plan.stock, detail=[f"location_{figure}"])
    assert getattr(scores, output).min() >= goal[figure] - 1e-11
    assert (plan.bound or 0) <= scores.cost[0] <= 1.003 * best_known

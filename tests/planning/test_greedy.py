import numpy as np
import pytest

import sparescore
from sparescore.planning import optimize
from tests.cases import example


@pytest.mark.slow
def test_the_indenture_greedy_passes_95_percent_at_745500():
    plan = optimize(example("fire-extinguisher"), availability=0.95, procedure="indenture")
    assert plan.cost == 745_500
    assert plan.curve.availability[-2] < 0.95 <= plan.availability


@pytest.mark.parametrize(
    ("name", "first", "last", "fill_rate"),
    [("shop-symmetric", [0, 4, 4], [6, 7, 6], 0.95437), ("shop-asymmetric", [0, 4, 5], [4, 9, 5], 0.95455)],
)
def test_the_shops_greedy_starts_and_ends_where_avsar_and_zijms_does(name, first, last, fill_rate):
    # Table 7 has (0, 4, 5) as its second row. Its first, (0, 3, 5), is below the paper's own starting rule.
    plan = optimize(example(name), fill_rate=0.95, procedure="shops", method="exact")
    assert plan.stock.tolist() == [last]
    assert plan.fill_rate == pytest.approx(fill_rate, abs=5e-6)
    start = sparescore.score(example(name), [first], method="exact")
    assert plan.curve.fill_rate[0] == pytest.approx(start.fill_rate[0], rel=1e-9)


def test_the_pooling_greedy_gives_each_airport_item_its_availability():
    plan = optimize(example("airports"), availability=0.996, per_item=True, procedure="pooling")
    assert plan.cost == 481_500
    assert sparescore.score(plan.scenario, plan.stock, detail=True).item_availability.min() >= 0.996


@pytest.mark.parametrize(("budget", "least", "excess"), [(6, 0.574329, 0.26), (7, 0.326939, 0.43)])
def test_plain_greedy_is_trapped_by_depot_stock(budget, least, excess):
    plan = optimize(example("five-bases"), budget=budget, method="metric", procedure="greedy")
    assert plan.backorders / least - 1 == pytest.approx(excess, abs=0.005)


def test_remembered_gains_give_the_path_of_scoring_every_point_at_every_step():
    scenario = example("fire-extinguisher")
    plan = optimize(scenario, budget=60_000, objective="backorders", procedure="greedy")
    stock, prices = np.zeros(scenario.shape), scenario.prices.repeat(scenario.shape[1])
    steps = np.eye(stock.size).reshape(-1, *stock.shape)
    for row in plan.curve[1:]:
        before, after = (sparescore.score(scenario, x).backorders for x in (stock, stock + steps))
        best = ((before - after) / prices).argmax()
        stock += steps[best]
        assert row.backorders == pytest.approx(after[best], rel=1e-9)
    assert len(plan.curve) > 50


def test_a_pool_far_short_of_its_pipeline_is_filled_though_no_spare_shows_a_gain():
    scenario = example("three-sites").vary(scale={"demand": 30})
    empty, one = sparescore.score(scenario, [[[0, 0, 0]], [[1, 0, 0]]]).backorders
    assert one == pytest.approx(empty, rel=1e-13)
    assert optimize(scenario, availability=0.9, procedure="pooling").availability >= 0.9

"""The text and the JSON of a plan that minimizes."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest

import sparescore
from sparescore.planning.reporting import summary
from sparescore.planning.reporting.places import Places
from tests.cases import example
from tests.planning.decided_plans import garage, garage_plan
from tests.planning.repair_fleets import fleet


def cells(text):
    return [re.split(r" {2,}", line.strip()) for line in text.splitlines()]


def test_the_text_has_the_costs_the_saving_the_bound_and_every_decision():
    plan = garage_plan()
    text = summary.as_text(plan)
    assert f"life-cycle cost {plan.paid:,.2f} EUR\nsaves {plan.saving:,.2f} (" in text
    assert f"has a life-cycle cost below {int(plan.bound):,} (gap 1.00%)" in text
    for row in (
        ["resources", "4,000", "9,000", "−5,000"],
        ["purchases", "6,000", "0", "+6,000"],
        ["engine", "depot, east", "west"],
        ["lamp", "nowhere: discarded", "depot"],
        ["bulb", "nowhere: not needed", "depot"],
        ["rig", "4,000", "depot, east", "west"],
        ["oven", "0", "nowhere", "depot"],
        ["works", "bench", "2", "1", "30%", "100"],
    ):
        assert row in cells(text)
    assert "loans" not in text


def test_a_cost_rate_has_its_unit_and_a_plan_with_nothing_to_compare_says_so():
    plan = replace(garage_plan(minimize="cost_rate"), costs_as_given=None)
    text = summary.as_text(plan)
    assert (
        f"cost rate {plan.cost_rate:,.2f} EUR per year\nwith the repairs as given, no stock was found" in text
    )
    assert ["purchases", "600"] in cells(text)
    assert "no stock was found" not in summary.as_text(replace(plan, interrupted=True))
    assert "saves nothing" in summary.as_text(replace(plan, costs_as_given=plan.costs))


def test_names_hold_nothing_that_a_terminal_would_obey():
    name = "a\x1b[2J\nb"
    text = summary.as_text(garage_plan(garage(names=[name, "b", "c", "d"], resource=name, shop=name)))
    assert "\x1b" not in text and text.count(r"a\x1b[2J\nb") == 4


def test_hundreds_of_parts_are_grouped_by_where_they_are_repaired():
    scenario = fleet(0, assemblies=600, bases=12, resources=2)
    repairs, none = np.ones(scenario.shape, bool), np.zeros(scenario.shape, int)
    repairs[:400, 1:] = repairs[:100, 0] = repairs[590:, 1] = False
    plan = replace(
        garage_plan(),
        scenario=scenario,
        repairs=repairs,
        servers=np.zeros(0),
        stock=none,
        start=none,
        surplus=None,
    )
    lines = cells(summary.as_text(plan))
    assert [row[:-1] for row in lines if row[0].isdigit()] == [
        ["300", "depot", "every base"],
        ["190", "depot, every base"],
        ["100", "nowhere: discarded", "depot, every base"],
        ["10", "depot, every base but base-0", "base-0"],
    ]
    assert len(lines) < 40


@pytest.mark.parametrize(
    ("bases", "words"),
    [
        ("012345", "every base"),
        ("0123", "every base but base-4 and base-5"),
        ("012", "base-0, base-1, base-2"),
        ("", ""),
    ],
)
def test_a_level_stands_for_its_locations_where_that_is_shorter(bases, words):
    places = Places(fleet(0, assemblies=1, bases=6, resources=2))
    assert places.words([f"base-{k}" for k in bases], 3) == words


def test_the_json_has_the_flows_that_score_gives_for_the_decided_scenario():
    plan = garage_plan()
    result = json.loads(json.dumps(summary.as_dict(plan), allow_nan=False))
    (flows,) = sparescore.score(plan.decided, plan.stock, detail=["site_repairs"]).site_repairs
    parts = {part["item"]: part for part in result["parts"]}
    assert [
        [parts[x]["repairs"].get(y, 0) for y in result["locations"]] for x in result["items"]
    ] == flows.tolist()
    assert [parts[x]["fate"] for x in result["items"]] == ["repaired", "repaired", "discarded", "not needed"]
    assert (result["repairs"], result["servers"]) == (plan.repairs.tolist(), [2])
    assert dict(zip(result["resource_names"], result["resources"], strict=True))["rig"] == [True, True, False]
    assert (result["costs"], result["saving"]) == (plan.costs, plan.saving)
    assert result["curve"][-1]["life_cycle_cost"] == result["life_cycle_cost"] == plan.paid


def test_the_json_of_a_plain_plan_has_nothing_of_this():
    result = summary.as_dict(sparescore.optimize(example("five-bases"), budget=0))
    assert "minimize" not in result["goal"] and result.keys().isdisjoint(["costs", "repairs", "cost_rate"])

"""What the text, the JSON and the workbook say of a service contract, against closed forms."""

import json
import re
from dataclasses import replace

import numpy as np
import openpyxl
import pytest

import sparescore
from sparescore.planning import PlanWarning, optimize, write_report, write_workbook
from sparescore.planning.reporting import explaining, summary
from sparescore.planning.reporting.contract import find_contract
from sparescore.simulation import Estimate
from tests.contracts import random_contract
from tests.planning.clinics import SYSTEMS, by_hand, clinic, clinic_plan
from tests.planning.scorers import Counting, one_site

CAUSES = "maintenance", "swaps", "waiting"


def cells(text):
    return [re.split(r" {2,}", line.strip()) for line in text.splitlines()]


def book(path, plan, **options):
    write_workbook(path / "plan.xlsx", plan, **options)
    return openpyxl.load_workbook(path / "plan.xlsx")


def records(sheet):
    header, *rows = sheet.values
    return [dict(zip(header, row, strict=True)) for row in rows]


def test_the_json_splits_each_types_downtime_and_counts_the_emergencies():
    plan = clinic_plan()
    found = json.loads(
        json.dumps(summary.as_dict(plan, None, find_contract(plan, sparescore)), allow_nan=False)
    )
    right = by_hand(plan.stock)
    for k, row in enumerate(found["by_type"]):
        assert [row[x] for x in CAUSES] == pytest.approx([right[x][k] for x in CAUSES], abs=1e-10)
        assert row["availability"] + sum(row[x] for x in CAUSES) == pytest.approx(1, abs=1e-12)
    assert [
        (x["name"], x["systems"], x["availability_target"], x["fill_rate_target"]) for x in found["by_type"]
    ] == [
        ("CT", 6, 0.93, 0.8),
        ("MRI", 4, None, 0.8),
    ]
    overall = {x: np.average(right[x], weights=SYSTEMS) for x in CAUSES}
    assert found["downtime"] == pytest.approx(overall, abs=1e-10)
    assert {x["item"]: x["places"]["clinic"] for x in found["emergencies"]["items"]} == pytest.approx(
        dict(zip(plan.scenario.items, right["emergencies"], strict=True))
    )
    rate = right["emergencies"].sum()
    assert [found["emergencies"][x] for x in ("rate", "share", "cost_rate")] == pytest.approx(
        [rate, rate / 5, 30 * rate]
    )
    assert (found["goal"]["per_type"], found["goal"]["fill_rate"]) == (True, 0.8)


def test_the_text_has_a_line_for_each_type_and_one_for_all():
    plan = clinic_plan()
    lines = cells(summary.as_text(plan, None, find_contract(plan, sparescore)))
    right = by_hand(plan.stock)
    header = lines.index(["type", "systems", "availability", "target", "fill rate", "target", *CAUSES])
    assert [line[0] for line in lines[header + 1 : header + 4]] == ["CT", "MRI", "all systems"]
    assert lines[header + 1][-4:] == ["80%", *(f"{right[x][0]:.2%}" for x in CAUSES)]
    assert lines[header + 5][0].startswith(f"{right['emergencies'].sum():.3g} emergencies per week")


def test_the_workbook_has_the_types_and_its_shares_of_downtime_leave_out_only_maintenance(tmp_path):
    plan = clinic_plan()
    sheets, right = book(tmp_path, plan), by_hand(plan.stock)
    assert [[row[x] for x in CAUSES] for row in records(sheets["by type"])] == pytest.approx(
        np.transpose([right[x] for x in CAUSES]), abs=1e-10
    )
    facts = {name: value for name, value, _ in sheets["summary"].values}
    down = 1 - plan.availability
    assert sum(facts[f"downtime: {x}"] for x in CAUSES) == pytest.approx(down, abs=1e-12)
    why = [row for row in records(sheets["why"]) if row["location"] == "clinic"]
    assert sum(row["share of downtime"] for row in why) == pytest.approx(
        1 - facts["downtime: maintenance"] / down
    )
    assert sum(row["waiting alone"] for row in why) == pytest.approx(facts["downtime: waiting"] / down)
    assert [row["emergencies"] for row in why] == pytest.approx(right["emergencies"])
    assert all(row["one more: fill rate"] > 0 < row["one more: availability"] for row in why)


def test_a_round_target_that_only_endless_stock_reaches_gets_no_price():
    plan = clinic_plan()
    ceiling = np.average(
        1 - by_hand(plan.stock)["maintenance"] - by_hand(plan.stock)["swaps"], weights=SYSTEMS
    )
    ample = np.rec.array([(1e6, ceiling, 1.0, 0.0)], dtype=plan.curve.dtype)
    plan = replace(plan, beyond=ample, curve=plan.curve[-1:], availability=0.5)
    assert 1e6 in [level.cost for level in explaining.levels(plan, 1)]
    assert 1e6 not in [level.cost for level in explaining.levels(plan, ceiling)]


@pytest.mark.slow
def test_with_variants_the_causes_are_their_means():
    variants = sparescore.Variants(scale={"swap_time": [0, 3]})
    plan = optimize(clinic(), availability=0.85, variants=variants, effort=0)
    overall = find_contract(plan, sparescore).overall
    for cause in CAUSES:
        right = np.mean([by_hand(plan.stock, swap_factor=x)[cause] for x in (0, 3)], axis=0)
        assert getattr(overall, cause) == pytest.approx(np.average(right, weights=SYSTEMS), abs=1e-10)


@pytest.mark.parametrize("maintenance", [0.0, 0.25])
def test_without_types_or_swaps_there_is_a_split_only_if_there_is_maintenance(maintenance):
    content = one_site([2], [100]).to_dict()
    content["echelon"]["locations"][0]["maintenance_share"] = maintenance
    plan = optimize(sparescore.load(content), budget=0)
    facts = summary.as_dict(plan, None, find_contract(plan, sparescore))
    assert (
        not {"by_type", "emergencies"} & facts.keys() and not {"per_type", "fill_rate"} & facts["goal"].keys()
    )
    waiting = (1 - maintenance) * (1 - np.exp(-2))
    split = {"maintenance": maintenance, "swaps": 0, "waiting": pytest.approx(waiting)}
    assert facts.get("downtime") == (split if maintenance else None)


@pytest.mark.slow
def test_in_a_random_contract_the_causes_add_up_and_only_waiting_depends_on_the_stock(tmp_path):
    scenario, splits = sparescore.load(random_contract(1)), []
    for spares in (0, 2):
        plan = optimize(scenario, spend=0, start=np.full(scenario.shape, spares), procedure="greedy")
        contract = find_contract(plan, sparescore)
        groups = [*contract.types, contract.overall]
        splits.append(np.array([[getattr(group, x) for x in CAUSES] for group in groups]))
        assert (splits[-1] >= 0).all()
        assert 1 - splits[-1].sum(axis=1) == pytest.approx([x.availability for x in groups], abs=1e-11)
        json.dumps(summary.as_dict(plan, None, contract), allow_nan=False)
        write_report(tmp_path / "plan.html", plan, scorer=Counting())
        assert not re.search(r"\bnan\b", (tmp_path / "plan.html").read_text("utf-8"))
    assert splits[0][:, :2] == pytest.approx(splits[1][:, :2]) and splits[0][-1, 2] > splits[1][-1, 2]


def test_systems_of_no_type_have_a_row_so_that_the_rows_make_up_all_systems(tmp_path):
    content = clinic().to_dict()
    for name, systems, rate in (("ward", 5, 1), ("lab", 2, 0.25)):
        content["echelon"]["locations"].append(
            {"name": name, "parent": "depot", "order_time": 1, "systems": systems}
        )
        content["echelon"]["demands"].append({"item": "tube", "location": name, "rate": rate})
    scenario = sparescore.load(content)
    plan = optimize(scenario, spend=0, start=np.ones(scenario.shape, int), procedure="greedy")
    contract = find_contract(plan, sparescore)
    untyped = contract.types[-1]
    assert [(x.name, x.systems) for x in contract.types] == [("CT", 6), ("MRI", 4), ("", 7)]
    assert untyped.fill_rate == pytest.approx((np.exp(-1) + 0.25 * np.exp(-0.25)) / 1.25)
    assert untyped.availability + sum(getattr(untyped, x) for x in CAUSES) == pytest.approx(1)
    assert sum(x.systems * x.availability for x in contract.types) / 17 == pytest.approx(plan.availability)
    assert ["no type", "7"] in [x[:2] for x in cells(summary.as_text(plan, None, contract))]
    assert records(book(tmp_path, plan)["by type"])[-1]["type"] == "no type"


def test_a_scenario_without_a_contract_is_not_scored_for_one():
    assert find_contract(optimize(one_site([2], [100]), budget=0), Counting(0)) is None


def test_a_type_named_like_a_formula_stays_text(tmp_path):
    plan = optimize(clinic(types=("=1+1", "MRI")), availability=0.9, effort=0)
    cell = book(tmp_path, plan)["by type"]["A2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")


@pytest.fixture(scope="module")
def simulated():
    return sparescore.simulate(clinic(), clinic_plan().stock, period=13, replications=4, length=1300)


def test_a_period_has_its_percentiles_and_a_chance_of_missing_each_target_of_availability(
    simulated, tmp_path
):
    plan = clinic_plan()
    facts = json.loads(json.dumps(summary.as_dict(plan, simulated), allow_nan=False))
    named, overall = facts["period_risks"]
    periods = simulated.type_period_availability[0, 0]
    assert (facts["period"], named["name"], named["target"]) == (13, "CT", 0.93)
    assert (
        named["low"] < named["miss_chance"] == pytest.approx(np.mean(periods < 0.93))
        and named["miss_chance"] > 0
    )
    assert named["percentiles"]["5"] == np.percentile(periods, 5)
    assert (overall["miss_chance"], overall["percentiles"]["50"]) == (
        None,
        np.median(simulated.period_availability),
    )
    row = records(book(tmp_path, plan, simulated=simulated)["periods"])[0]
    assert (row["for"], row["chance of a miss"]) == ("type CT", pytest.approx(named["miss_chance"]))
    line = [x for x in cells(summary.as_text(plan, simulated)) if x[0] == "type CT"][-1]
    assert line[-3:-1] == ["93%", f"{np.mean(periods < 0.93):.1%}"]


@pytest.mark.parametrize(
    "goal", [{"budget": 500}, {"fill_rate": 0.5}, {"availability": 0.9, "per_item": True}]
)
def test_without_such_a_target_a_period_has_only_percentiles(simulated, goal):
    plan = optimize(clinic(), effort=0, **goal)
    assert cells(summary.as_text(plan, simulated)).count(["5th", "10th", "50th", "90th", "95th"]) == 1


def test_each_target_that_a_simulation_finds_missed_is_named(simulated):
    plan = clinic_plan()
    assert not [x for x in summary.all_warnings(plan, simulated) if "falls short" in x or "check" in x]
    low = Estimate(*np.array([[[0.95, 0.7]], [[0.94, 0.69]], [[0.96, 0.71]]]))
    doubted = replace(simulated, type_fill_rate=low)
    assert summary.all_warnings(plan, doubted)[-1] == (
        "in simulation, the plan falls short of 80% fill rate for each type: type 'MRI'"
    )
    rows = summary.as_dict(plan, doubted)["simulated_targets"]
    assert [(x["figure"], x["name"]) for x in rows] == [
        ("availability", "CT"),
        ("fill_rate", "CT"),
        ("fill_rate", "MRI"),
    ]
    assert ["type MRI", "fill rate", "80%", "70.00%", "69.00% to 71.00%", "missed"] in cells(
        summary.as_text(plan, doubted)
    )


def test_targets_that_a_simulation_has_no_figures_for_are_said_to_be_unchecked(simulated):
    plan = optimize(clinic(), fill_rate=0.5, per_item=True, per_location=True, effort=0)
    assert "the simulation does not check the target of each item" in summary.all_warnings(plan, simulated)
    released = replace(simulated, location_availability=None, location_fill_rate=None)
    assert "checks the overall figures, not those of each" in summary.all_warnings(plan, released)[-1]


def test_a_depot_and_a_type_that_never_fails_are_not_said_to_meet_a_target():
    content = clinic().to_dict()
    content["echelon"]["fleets"].append({"type": "PET", "location": "clinic", "systems": 1})
    plan = optimize(sparescore.load(content), availability=0.9, per_type=True, per_location=True, effort=0)
    facts = summary.as_dict(
        plan, sparescore.simulate(plan.scenario, plan.stock, period=13, replications=4, length=1300)
    )
    assert [x["name"] for x in facts["simulated_targets"]] == ["clinic", "CT", "MRI"]
    assert [x["name"] for x in facts["period_risks"]] == ["clinic", "CT", "MRI", ""]


def test_an_unreachable_target_still_has_its_split():
    with pytest.warns(PlanWarning, match="unreachable"):
        plan = optimize(clinic(), availability=0.99, per_type=True, effort=0)
    for group in find_contract(plan, sparescore).types:
        assert 0 <= group.waiting < 0.002 and 1 - group.maintenance - group.swaps < group.availability_target

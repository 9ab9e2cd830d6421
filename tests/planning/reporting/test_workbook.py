"""The plan's workbook, as another library reads it."""

from dataclasses import replace

import numpy as np
import openpyxl
import pytest
from scipy.stats import poisson

import sparescore
from sparescore import InputError
from sparescore.planning import Move, optimize, write_workbook
from sparescore.planning.reporting import points
from sparescore.tables import read_stock
from tests.cases import CASES, example
from tests.planning.decided_plans import garage, garage_plan
from tests.planning.scorers import Failing, one_site

BASES = example("five-bases")


@pytest.fixture
def book(tmp_path):
    def written(plan, **options):
        write_workbook(tmp_path / "plan.xlsx", plan, **options)
        return openpyxl.load_workbook(tmp_path / "plan.xlsx")

    return written


def rows(sheet):
    header, *rest = sheet.values
    return [dict(zip(header, row, strict=True)) for row in rest]


def backorders(mean, stock):
    return poisson(mean).expect(lambda x: np.maximum(x - stock, 0))


def holding(scenario, stock, **options):
    """A plan with exactly this stock."""
    return optimize(scenario, start=stock, spend=0, procedure="greedy", **options)


def test_it_has_every_sheet_with_filters_and_its_stock_reads_back(book, tmp_path):
    plan = optimize(BASES, budget=4, method="metric", start=[[0, 1, 0, 0, 0, 0]], rescore="vari-metric")
    sheets = book(plan)
    assert sheets.sheetnames == ["summary", "purchases", "moves", "curve", "why", "stock"]
    assert all(sheet.auto_filter.ref == sheet.dimensions for sheet in sheets.worksheets[1:])
    summary = {row["plan"]: row["value"] for row in rows(sheets["summary"])}
    assert (summary["cost to buy"], summary["value of all stock"]) == (3, 4)
    assert (summary["availability"], summary["backorders by vari-metric"]) == tuple(
        float(f"{figure:.16g}") for figure in (plan.availability, plan.rescored.backorders)
    )
    assert [row["buy"] for row in rows(sheets["purchases"])] == plan.purchase[plan.purchase > 0].tolist()
    assert (read_stock(tmp_path / "plan.xlsx", BASES) == plan.stock).all()


def test_why_has_the_pipelines_and_the_worth_of_a_spare_by_metrics_formulas(book, monkeypatch):
    monkeypatch.setattr(points, "_CANDIDATES", 4)
    depot, base, *_, last = rows(book(holding(BASES, [[2, 1, 1, 1, 1, 0]], method="metric"))["why"])
    orders = 5 * 23.2 * 0.8

    def pipeline(at_depot):
        return 23.2 * (0.2 * 0.01 + 0.8 * (0.01 + backorders(orders * 0.02531, at_depot) / orders))

    def total(at_depot):
        return 4 * backorders(pipeline(at_depot), 1) + pipeline(at_depot)

    assert (depot["demand"], depot["own demand"], base["demand"]) == pytest.approx((orders, 0, 23.2))
    assert (depot["pipeline"], base["pipeline"]) == pytest.approx((orders * 0.02531, pipeline(2)))
    assert base["backorders"] == pytest.approx(backorders(pipeline(2), 1))
    assert base["one more: backorders"] == pytest.approx(-poisson.sf(1, pipeline(2)))
    assert depot["one fewer: backorders"] == pytest.approx(total(1) - total(2))
    assert last["one more: availability"] > 0 > base["one fewer: availability"]
    assert last["one fewer: backorders"] is None


def test_why_blames_no_downtime_on_a_part_that_no_system_needs(book):
    why = rows(book(optimize(sparescore.load(CASES / "faults" / "downtime"), availability=0.97))["why"])
    assert {row["item"]: row["share of downtime"] for row in why} == {"tube": 1, "cup-holder": 0}


def test_the_summary_says_what_the_existing_stock_gives_and_what_availability_counts(book):
    plan = optimize(one_site([2], [100]), availability=0.9, start=[[1]])
    summary = {row["plan"]: row for row in rows(book(plan)["summary"])}
    today = [summary[f"{figure} today"]["value"] for figure in ("availability", "fill rate", "backorders")]
    assert today == pytest.approx([poisson.cdf(1, 2), poisson.cdf(0, 2), backorders(2, 1)])
    assert "Only waits for spares count" in summary["availability"]["note"]
    failed = book(plan, scorer=Failing(lambda cost: cost == 100))["summary"]
    assert ("today", None, "the existing stock could not be scored by vari-metric") in failed.values


def test_a_neighbour_that_cannot_be_scored_has_an_empty_cell(book):
    plan = holding(one_site([2], [100]), [[3]])
    (point,) = rows(book(plan, scorer=Failing(lambda cost: cost > 300))["why"])
    assert point["one more: availability"] is None
    assert point["one fewer: availability"] == pytest.approx(-poisson.pmf(3, 2))


def test_the_curve_runs_past_the_plan_and_the_summary_prices_higher_targets(book):
    plan = optimize(one_site([2], [100]), availability=0.9)
    further = optimize(plan.scenario, availability=0.99, procedure="greedy").curve
    ample = holding(plan.scenario, [[40]]).curve
    sheets = book(replace(plan, beyond=np.append(further[further.cost > plan.cost], ample).view(np.recarray)))
    curve = {row["cost"]: row for row in rows(sheets["curve"])}
    assert (curve[400]["note"], curve[600]["against the plan"]) == ("this plan", 200)
    assert curve[600]["availability"] == pytest.approx(poisson.cdf(6, 2))
    summary = {row["plan"]: row["value"] for row in rows(sheets["summary"])}
    priced = {name.split()[3]: value for name, value in summary.items() if "extra cost" in str(name)}
    assert priced == {"98%": 100, "99.5%": 200}


def test_moves_surplus_and_the_bound_are_there(book):
    plan = replace(
        holding(BASES, [[1, 1, 1, 1, 0, 0]]),
        start=np.array([[0, 3, 0, 0, 0, 0]]),
        rebalance=True,
        moves=(Move("U1", "base-1", "depot", 1), Move("U1", "base-1", "base-2", 1)),
        surplus=np.array([1]),
        bound=0.75,
    )
    sheets = book(plan)
    assert list(sheets["moves"].values)[1:] == [(*move, 1) for move in plan.moves]
    assert list(sheets["purchases"].values)[1:] == [("U1", "base-3", 1, 1, 1)]
    assert list(sheets["surplus"].values)[1:] == [("U1", 1, 1)]
    summary = {row["plan"]: row["value"] for row in rows(sheets["summary"])}
    assert (summary["spares to move"], summary["lower bound"], summary["gap"]) == (2, 0.75, 0.25)


@pytest.mark.parametrize(("currency", "shown"), [("€", '#,##0.00" €"'), ('<"&;', "#,##0.00")])
def test_labels_are_carried_and_stay_text_and_idle_items_get_no_row(book, currency, shown):
    content = one_site([2, 0], [12.5, 1], names=["=1+1", "idle"]).to_dict() | {"currency": currency}
    content["echelon"]["items"][0]["description"] = "=SUM(A1) <b>"
    sheets = book(optimize(sparescore.load(content), availability=0.9))
    for name in ("purchases", "why"):
        ((item, description, *_),) = sheets[name].iter_rows(min_row=2)
        assert [(x.value, x.data_type) for x in (item, description)] == [("=1+1", "s"), ("=SUM(A1) <b>", "s")]
    assert (sheets["purchases"]["F2"].value, sheets["purchases"]["F2"].number_format) == (50, shown)
    assert ("currency", currency, None) in sheets["summary"].values


def test_a_plan_with_nothing_in_a_pool_has_a_workbook_too(book):
    sheets = book(optimize(example("three-sites"), budget=0))
    assert [len(rows(sheets[name])) for name in ("purchases", "why", "stock")] == [0, 3, 0]


def test_a_plan_that_minimizes_has_sheets_of_its_costs_and_decisions(book, tmp_path):
    plan = garage_plan()
    sheets = book(plan)
    assert sheets.sheetnames[:6] == ["summary", "costs", "parts", "repairs", "resources", "servers"]
    costs = {name: tuple(figures) for name, *figures, _ in sheets["costs"].values}
    assert (costs["resources"], costs["purchases"]) == ((4000, 9000, -5000), (6000, 0, 6000))
    assert costs["all costs"] == pytest.approx((plan.paid, plan.paid + plan.saving, -plan.saving))
    assert list(sheets["parts"].values)[1:3] == [
        ("lamp", "discarded", None, "depot", 0, 20, 20 * (30 + 10)),
        ("engine", "repaired", "depot, east", "west", 8, 0, 6 * (100 + 10) + 2 * 20),
    ]
    assert [row[1:] for row in sheets["repairs"].values if row[0] == "engine"] == [
        ("depot", "repair", 6),
        ("east", "repair", 2),
        ("west", "give up", None),
    ]
    assert [row[:2] for row in sheets["resources"].values if "install" in row] == [
        ("rig", "depot"),
        ("rig", "east"),
    ]
    assert list(sheets["servers"].values)[1:] == [("works", "bench", 2, 1, pytest.approx(0.3), 50, 100)]
    summary = {row["plan"]: row["value"] for row in rows(sheets["summary"])}
    assert [summary[x] for x in ("life-cycle cost", "saving", "lower bound", "gap")] == pytest.approx(
        [plan.life_cycle_cost, plan.saving, plan.bound, 0.01]
    )
    assert rows(sheets["curve"])[0]["life-cycle cost"] == pytest.approx(plan.paid)
    assert (read_stock(tmp_path / "plan.xlsx", plan.scenario) == plan.stock).all()


def test_why_has_the_decided_repairs_and_today_those_as_given(book):
    start = np.eye(4, 3, dtype=int)[[1, 1, 3, 3]]
    plan = garage_plan(minimize="cost_rate", start=start)
    sheets = book(plan)
    why = {(row["item"], row["location"]): row for row in rows(sheets["why"])}
    assert (why["lamp", "depot"]["pipeline"], why["engine", "depot"]["demand"]) == pytest.approx((10, 6))
    assert ("bulb", "depot") not in why
    more = plan.stock + np.outer([1, 0, 0, 0], [0, 0, 1])
    dearer = sparescore.score(plan.decided, more, detail=["cost_rate"]).cost_rate[0]
    assert why["engine", "west"]["one more: cost rate"] == pytest.approx(dearer - plan.cost_rate)
    summary = {row["plan"]: row["value"] for row in rows(sheets["summary"])}
    today = sparescore.score(plan.scenario, start, detail=["cost_rate"])
    assert (summary["availability today"], summary["cost rate today"]) == pytest.approx(
        (today.availability[0], today.cost_rate[0])
    )


def test_the_names_of_resources_and_shops_stay_text(book):
    sheets = book(garage_plan(garage(names=["=1+1", "b", "c", "d"], resource="=2+2", shop="=3+3")))
    for name, cell, text in (("parts", "A3", "=1+1"), ("resources", "A2", "=2+2"), ("servers", "A2", "=3+3")):
        assert (sheets[name][cell].value, sheets[name][cell].data_type) == (text, "s")


def test_another_kind_of_file_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"plan\.xls: the name must end in \.xlsx$"):
        write_workbook(tmp_path / "plan.xls", optimize(BASES, budget=0))

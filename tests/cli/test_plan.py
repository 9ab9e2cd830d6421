import csv
import json
import signal
import subprocess
import sys
from unittest.mock import Mock

import pytest

import sparescore
from sparescore import examples
from sparescore.planning import run
from sparescore.planning.reporting import influences
from sparescore.tables import read_stock
from sparescore_cli import main
from tests.cases import example
from tests.planning.clinics import clinic
from tests.planning.decided_plans import garage
from tests.server.serving import metric

BASES, SHOP, NAVY = (str(examples.paths()[name]) for name in ("five-bases", "shop-symmetric", "navy"))


@pytest.fixture
def plan(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    # Derivatives take a long compilation, and the report's own tests have them.
    monkeypatch.setattr(influences, "influences", lambda *_: None)
    (tmp_path / "held.csv").write_text("Item;Location;Stock\nU1;depot;1\nU1;base-1;1\n")
    return lambda *arguments: (main(["plan", *arguments]), *capsys.readouterr())


def read(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def test_a_workbook_and_existing_stock_give_a_plan_in_every_form(plan, tmp_path):
    backorders = f"{sparescore.score(example('five-bases'), [[1] * 6]).backorders[0]:.6f}"
    main(["convert", BASES, "bases.xlsx"])
    goal = "--budget", "6", "--start", "held.csv"
    files = "-o", "all.xlsx", "--purchase", "buy.csv", "--curve", "curve.csv", "--report", "plan.html"
    code, out, _ = plan("bases.xlsx", *goal, *files, "--workbook", "plan.xlsx")
    assert code == 0
    assert "cost 6, of which 4 is new" in out and backorders in out
    for name in ("all.xlsx", "plan.xlsx"):
        assert read_stock(name, example("five-bases")).tolist() == [[[1] * 6]]
    assert [(x["location"], x["buy"]) for x in read("buy.csv")] == [(f"base-{k}", "1") for k in range(2, 6)]
    assert [row["cost"] for row in read("curve.csv")] == list("23456")
    assert backorders in (tmp_path / "plan.html").read_text("utf-8")


def test_a_table_of_caps_leaves_the_other_points_free(plan):
    _, out, _ = plan(BASES, "--budget", "16", "--maximum", "held.csv", "--json")
    (stock,) = json.loads(out)["stock"]
    assert stock[:2] == [1, 1] and sum(stock) == 16


def test_a_guess_reaches_the_search_and_is_not_owned(plan, monkeypatch):
    search = Mock(wraps=run.search)
    monkeypatch.setattr(run, "search", search)
    code, out, _ = plan(BASES, "--budget", "1", "--guess", "held.csv", "--json")
    assert search.call_args.kwargs["guess"].tolist() == [1, 1, 0, 0, 0, 0]
    assert (code, json.loads(out)["purchase_cost"]) == (0, 1)


@pytest.mark.slow
def test_named_targets_are_met_by_moving_the_existing_stock(plan):
    goal = "--fill-rate", "base-2=40%,base-3=0.4", "--per-location", "--method", "metric"
    code, out, _ = plan(BASES, *goal, "--start", "held.csv", "--rebalance", "--moves", "moves.csv")
    assert code == 0 and "buy 0 spares; move 2 spares" in out
    moves = read("moves.csv")
    assert {x["source"] for x in moves} == {"depot", "base-1"}
    assert {x["destination"] for x in moves} == {"base-2", "base-3"}


@pytest.mark.slow
def test_uncertain_demand_needs_more_spares(plan):
    goal = BASES, "--availability", "99%", "--method", "metric", "--json"
    sure, unsure = (
        json.loads(plan(*goal, *x)[1]) for x in ([], ["--uncertainty", "demand=0.8", "--samples", "3"])
    )
    assert (sure["goal"]["variants"], unsure["goal"]["variants"]) == (None, 3)
    assert unsure["reached"] and unsure["cost"] > sure["cost"]


def test_an_unreachable_target_exits_with_3_and_still_gives_the_best_plan(plan):
    code, out, err = plan(BASES, "--availability", "99,9 %", "--maximum", "1", "--json")
    assert (code, json.loads(out)["reached"], json.loads(out)["stock"]) == (3, False, [[1] * 6])
    assert "99.9% availability is unreachable: the best reachable is 90.04%" in err


def test_verify_exposes_a_method_that_flatters_the_plan_here_and_on_a_server(plan, server, tmp_path):
    arguments = SHOP, "--fill-rate", "95%", "--method", "metric", "--verify", "--rescore", "--json"
    code, out, err = plan(*arguments, "--report", "plan.html")
    result = json.loads(out)
    simulated = result["simulated"]["fill_rate"]
    assert code == 0 and simulated["high"] < 0.95 <= result["fill_rate"]
    assert simulated["mean"] == pytest.approx(result["rescored"]["fill_rate"], abs=0.01)
    for text in (err, (tmp_path / "plan.html").read_text("utf-8")):
        assert "in simulation, the plan falls short of 95% fill rate" in text
    assert plan(*arguments, "--server", server.address)[:2] == (0, out)


def test_verify_gives_the_risk_of_a_bad_period_by_type_here_and_on_a_server(plan, server, tmp_path):
    sparescore.save(tmp_path / "clinic.json", clinic())
    arguments = "clinic.json", "--availability", "90%", "--per-type", "--verify", "--period", "13", "--json"
    code, out, _ = plan(*arguments)
    result = json.loads(out)
    (periods,) = sparescore.simulate(clinic(), result["stock"], period=13).type_period_availability
    assert code == 0 and [x["name"] for x in result["by_type"]] == ["CT", "MRI"]
    assert [x["miss_chance"] for x in result["period_risks"][:2]] == pytest.approx(
        (periods < 0.9).mean(axis=1)
    )
    assert plan(*arguments, "--server", server.address)[:2] == (0, out)


@pytest.fixture
def minimize(plan, tmp_path):
    sparescore.save(tmp_path / "garage.json", garage())
    return lambda *arguments: plan("garage.json", "--minimize", *arguments)


def test_the_decided_scenario_scores_and_simulates_as_the_plan_says(minimize, capsys):
    files = "-o", "stock.csv", "--decided", "decided.json", "--report", "plan.html", "--workbook", "plan.xlsx"
    code, out, _ = minimize("life-cycle-cost", *files, "--curve", "curve.csv", "--verify", "--json")
    result = json.loads(out)
    assert code == 0 and result["saving"] > 0
    assert float(read("curve.csv")[-1]["life_cycle_cost"]) == pytest.approx(result["life_cycle_cost"])
    assert main(["score", "decided.json", "stock.csv", "--detail", "life_cycle_cost", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["life_cycle_cost"] == pytest.approx(
        [result["life_cycle_cost"]]
    )
    decided = sparescore.load("decided.json")
    simulated = sparescore.simulate(decided, result["stock"], seed=0).life_cycle_cost
    assert result["simulated"]["life_cycle_cost"]["mean"] == simulated.mean[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("goal", "words"),
    [
        (["cost_rate", "--fill-rate", "90%"], "the least cost rate with 90% fill rate"),
        (["cost-rate", "--budget", "3000"], "the least cost rate with spares worth at most 3,000"),
        (
            ["life_cycle_cost", "--availability", "0.9", "--spend", "9000"],
            "90% availability and at most 9,000",
        ),
    ],
)
def test_minimize_takes_a_target_a_budget_or_both_here_and_on_a_server(minimize, server, goal, words):
    code, out, _ = minimize(*goal)
    assert code == 0 and words in out and "repaired at" in out
    assert minimize(*goal, "--server", server.address)[:2] == (0, out)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "one of the arguments --availability --fill-rate --budget --spend is required"),
        (["--availability", "0", "--budget", "0"], "--budget: not allowed with argument --availability"),
        (["--minimize", "cost-rate", "--budget", "1", "--spend", "1"], "not allowed with argument --budget"),
    ],
)
def test_goals_that_do_not_go_together_are_a_usage_error(plan, capsys, arguments, cause):
    with pytest.raises(SystemExit, match="2"):
        plan(BASES, *arguments)
    assert cause in capsys.readouterr().err


@pytest.mark.parametrize(("limits", "is_one_call"), [({}, True), ({"max_reply_bytes": 60_000}, False)])
def test_a_server_makes_the_plan_in_one_call_or_else_only_scores(plan, start, limits, is_one_call):
    server, arguments = start(**limits)[0], (BASES, "--budget", "3", "--json")
    code, out, err = plan(*arguments, "--server", server.address)
    assert (code, out) == plan(*arguments)[:2]
    assert (metric(server, "requests_total", code="OK") == 1) == is_one_call == ("short calls" not in err)


@pytest.mark.slow
def test_a_long_run_shows_progress_and_ctrl_c_keeps_the_best_so_far(tmp_path):
    command = [sys.executable, "-m", "sparescore_cli", "plan", NAVY, "--availability", "0.9", "--json"]
    with subprocess.Popen(
        [*command, "-o", tmp_path / "stock.npy"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
    ) as process:
        seen = b""
        while b", cost " not in seen and (more := process.stderr.read1()):
            seen += more
        process.send_signal(signal.SIGINT)
        out, err = process.communicate()
    assert b"candidates in" in seen and b"Traceback" not in err
    assert (process.returncode, json.loads(out)["interrupted"]) == (130, True)
    assert read_stock(tmp_path / "stock.npy", example("navy"))[0].tolist() == json.loads(out)["stock"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--availability", "95"], "such as 0.95 for 95%"),
        (["--budget", "5", "--report", "plan.pdf"], "must end in .html"),
        (["--budget", "5", "--workbook", "plan.csv"], "must end in .xlsx"),
        (["--budget", "5", "-o", "no/stock.csv"], "folder is missing"),
        (["--budget", "5", "--start", "held.csv", "-o", "held.csv"], "would overwrite"),
        (["--budget", "5", "--guess", "held.csv", "-o", "held.csv"], "would overwrite"),
        (["--budget", "5", "--guess", "held.csv", "--procedure", "greedy"], "has a start of its own"),
        (["--budget", "5", "--curve", "a.csv", "--purchase", "a.csv"], "would overwrite"),
        (["--budget", "5", "--maximum", "2.5"], "maximum"),
        (["--budget", "5", "--decided", "a.json"], "--decided needs --minimize"),
        (["--minimize", "cost-rate", "--decided", "a.csv"], "must end in .json or .xlsx"),
        (["--minimize", "cost-rate", "--decided", "a.json", "-o", "a.json"], "would overwrite"),
        (["--minimize", "price"], "minimize: unknown cost 'price'"),
        (["--minimize", "life-cycle-cost"], "horizon: is missing"),
        (["--minimize", "cost-rate", "--uncertainty", "demand=0.3"], "not offered beside minimize"),
        (["--budget", "5", "--samples", "9"], "--samples needs --uncertainty"),
        (["--budget", "5", "--verify", "--uncertainty", "demand=0.3"], "can't check --uncertainty"),
        (["--budget", "5", "--verify", "--seed", "-1"], "seed"),
        (["--budget", "5", "--period", "1"], "--period needs --verify"),
        (["--budget", "5", "--verify", "--period", "0"], "period"),
    ],
)
def test_bad_input_exits_with_2_before_the_search(plan, arguments, cause):
    code, out, err = plan(BASES, *arguments)
    assert (code, out) == (2, "")
    assert cause in err

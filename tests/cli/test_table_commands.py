"""The commands convert and sweep, and stock tables in score."""

import csv
import io
import json
import os
import signal
import subprocess
import sys
import time
import warnings

import pytest

import sparescore
from sparescore import examples
from sparescore_cli import main
from tests.cases import example

BASES, SITES = (str(examples.paths()[name]) for name in ("five-bases", "three-sites"))


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "stock.csv").write_text(
        "item;location;stock\nU1;depot;1\n" + "".join(f"U1;base-{k};1\n" for k in range(1, 6))
    )

    def run(*arguments):
        try:
            code = main(arguments)
        except SystemExit as stop:
            code = stop.code
        return code, *capsys.readouterr()

    return run


def test_a_stock_table_scores_sherbrookes_backorders(run):
    _, out, _ = run("score", BASES, "stock.csv", "--method", "metric", "--json")
    assert json.loads(out)["backorders"] == [pytest.approx(0.574329, abs=1e-6)]


@pytest.mark.parametrize(
    "command", ["score {} more.csv", "sweep {} --stock more.csv", "plan {} --budget 9 --start more.csv"]
)
def test_stock_of_unknown_items_is_skipped_only_with_the_flag(run, tmp_path, command):
    (tmp_path / "more.csv").write_text("item,depot\nU1,1\nU2,4\n")
    arguments = [word.format(BASES) for word in command.split()]
    assert "use --skip-unknown-items" in run(*arguments)[2]
    code, _, err = run(*arguments, "--skip-unknown-items")
    assert (code, "skipped the stock of the unknown item 'U2'" in err) == (0, True)


@pytest.mark.parametrize(
    "command",
    [
        "convert own a.json",
        "score own own.csv",
        "simulate own own.csv --replications 2",
        "sweep own --stock own.csv",
        "plan own --budget 9 --start own.csv",
    ],
)
def test_commands_read_tables_under_the_users_own_names(run, tmp_path, command):
    run("convert", BASES, "own")
    (tmp_path / "own/items.csv").unlink()
    (tmp_path / "own/parts.csv").write_text("P/N,Cost = net\nU1,1\n")
    (tmp_path / "own.csv").write_text("P/N,location,Qty\nU1,depot,1\n")
    assert "--sheet" in run(*command.split())[2]
    columns = "P/N=name", "P/N=item", "Cost = net=price", "Qty=stock"
    code, _, err = run(*command.split(), "--sheet", "parts=items", *(f"--column={x}" for x in columns))
    assert (code, "ignored" in err) == (0, False)


def test_convert_goes_round_all_forms_and_overwrites_only_by_force(run):
    forms = [BASES, "a.xlsx", "tables", "a.json.gz"]
    assert [run("convert", *forms[k : k + 2])[0] for k in range(3)] == [0, 0, 0]
    assert sparescore.load("a.json.gz") == example("five-bases")
    for target in forms[1:]:
        assert "--force" in run("convert", SITES, target)[2]
        assert sparescore.load(target) == example("five-bases")
    assert run("convert", SITES, "a.xlsx", "--force")[0] == 0
    assert sparescore.load("a.xlsx") == example("three-sites")


@pytest.mark.parametrize("command", ["plan", "sweep"])
def test_results_may_lie_in_a_scenarios_folder_but_not_replace_its_tables(run, command):
    run("convert", BASES, "bases")
    arguments = command, "bases", "--budget", "1", "-o"
    assert "would overwrite" in run(*arguments, "bases/supply.csv")[2]
    assert sparescore.load("bases") == example("five-bases")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sparescore.ScenarioWarning)  # of the file that is no table
        assert [run(*arguments, "bases/result.csv")[0] for _ in range(2)] == [0, 0]


def test_sweep_prints_csv_with_exact_steps(run):
    _, out, _ = run(
        "sweep", BASES, "--stock", "stock.csv", "--method", "metric", "--scale", "demand=0.8:1.1:0.1,150%"
    )
    rows = list(csv.DictReader(io.StringIO(out)))
    assert [row["scale_demand"] for row in rows] == ["0.8", "0.9", "1", "1.1", "1.5"]
    assert float(rows[2]["backorders"]) == pytest.approx(0.574329, abs=1e-6)


@pytest.mark.slow
def test_ctrl_c_ends_a_sweep_on_workers_cleanly_and_keeps_its_work(run, tmp_path):
    grid = "--scale", "demand=0.5:100:0.001"  # far more than can finish first
    flags = "--stock", "stock.csv", *grid, "-o", "t.csv", "--workers", "1", "--quiet"
    command = [sys.executable, "-m", "sparescore_cli", "sweep", BASES, *flags]
    journal = tmp_path / "t.csv.partial"
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True) as process:
        while process.poll() is None and not (journal.exists() and journal.stat().st_size):
            time.sleep(0.05)
        os.killpg(process.pid, signal.SIGINT)
        err = process.communicate()[1]
    assert process.returncode == 130
    assert "run the same command to resume" in err and "Traceback" not in err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["score", SITES, "stock.csv"], "stock.csv, row 2: item: unknown item 'U1'"),
        (["score", BASES, "none.csv"], "No such file"),
        (["score", BASES, "stock.csv", "--device", "abacus"], "abacus"),
        (["score", str(examples.paths()["support-small"]), "stock.csv"], "simulate"),
        (["convert", BASES, "a.csv"], "must end in"),
        (["sweep", BASES, "--budget", "500,000"], "expected numbers"),
        (["sweep", BASES, "--budget", "5", "--scale", "demand=2:1:0.1"], "rising range"),
        (["sweep", BASES, "--budget", "5", "--scale", "demand=+20%"], "a fifth more is 1.2"),
        (["sweep", BASES, "--budget", "5", "--scale", "demand=-10%:10%:5%"], "a fifth more is 1.2"),
        (["sweep", BASES, "--budget", "5", "--set", "price=1", "--set", "price=2"], "twice"),
        (["sweep", BASES, "--stock", "stock.csv", "-o", "stock.csv"], "would overwrite"),
    ],
)
def test_bad_input_exits_with_2_and_the_cause(run, arguments, cause):
    code, out, err = run(*arguments)
    assert (code, out) == (2, "")
    assert cause in err

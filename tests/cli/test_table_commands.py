"""The commands score, convert and sweep."""

import csv
import io
import json

import pytest

import sparescore
from sparescore import examples
from sparescore_cli import main
from sparescore_server import Server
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


def test_score_gives_sherbrookes_backorders_in_process_and_through_a_server(run):
    code, out, _ = run("score", BASES, "stock.csv", "--method", "metric", "--json", "--detail")
    assert code == 0
    assert json.loads(out)["backorders"] == [pytest.approx(0.574329, abs=1e-6)]
    assert len(json.loads(out)["site_stockout"][0][0]) == 6
    with Server() as server:
        remote = run(
            "score",
            BASES,
            "stock.csv",
            "--method",
            "metric",
            "--json",
            "--detail",
            "--server",
            server.address,
        )
    assert remote[:2] == (0, out)


def test_score_prints_a_table_for_each_level_of_detail(run):
    _, out, _ = run("score", BASES, "stock.csv", "--method", "metric", "--detail", "item_backorders")
    assert out.count("0.574329") == 2
    assert out.splitlines()[-1].split() == ["0", "U1", "0.574329"]


def test_an_unscored_candidate_has_null_backorders(run, tmp_path):
    (tmp_path / "s.json").write_text("[[9, 9, 9]]")
    result = json.loads(run("score", SITES, "s.json", "--method", "exact", "--max-states", "10", "--json")[1])
    assert (result["status"], result["cost"], result["backorders"]) == ([2], [27], [None])


def test_convert_goes_round_all_forms_and_overwrites_only_by_force(run):
    forms = [BASES, "a.xlsx", "tables", "a.json.gz"]
    assert [run("convert", *forms[k : k + 2])[0] for k in range(3)] == [0, 0, 0]
    assert sparescore.load("a.json.gz") == example("five-bases")
    for target in forms[1:]:
        assert "--force" in run("convert", SITES, target)[2]
        assert sparescore.load(target) == example("five-bases")
    assert run("convert", SITES, "a.xlsx", "--force")[0] == 0
    assert sparescore.load("a.xlsx") == example("three-sites")


def test_sweep_prints_csv_with_exact_steps(run):
    _, out, _ = run(
        "sweep", BASES, "--stock", "stock.csv", "--method", "metric", "--scale", "demand=0.8:1.1:0.1,150%"
    )
    rows = list(csv.DictReader(io.StringIO(out)))
    assert [row["scale_demand"] for row in rows] == ["0.8", "0.9", "1", "1.1", "1.5"]
    assert float(rows[2]["backorders"]) == pytest.approx(0.574329, abs=1e-6)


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
        (["sweep", BASES, "--budget", "5", "--set", "price=1", "--set", "price=2"], "twice"),
        (["sweep", BASES, "--stock", "stock.csv", "-o", "stock.csv"], "would overwrite"),
    ],
)
def test_bad_input_exits_with_2_and_the_cause(run, arguments, cause):
    code, out, err = run(*arguments)
    assert (code, out) == (2, "")
    assert cause in err

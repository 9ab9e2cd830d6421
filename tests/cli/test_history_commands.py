import csv
import json
from pathlib import Path

import pytest

import sparescore
from sparescore_cli import main
from tests.history.stores import FAULTS, store

READING = [
    "issues.csv",
    "--column",
    "Part=item",
    "--date-order",
    "dmy",
    "--start",
    "1/1/2024",
    "--end",
    "1/1/2025",
]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sparescore.save("fleet.json", store([[0.01], [1]], lead_time=0.1, description="a pump"))
    issues = "".join(f"{item},01/{month}/2024,1\n" for item in ("p0", "p1") for month in range(1, 13))
    Path("issues.csv").write_text(f"Part,date,quantity\n{issues}p0,02/02/2024,-2\n")
    Path("stock.csv").write_text("item,location,stock\np1,s0,1\n")


def test_fit_reports_and_saves_what_the_function_returns(capsys):
    assert main(["fit", "fleet.json", *READING, "-o", "fitted.xlsx", "--by-item", "items.csv"]) == 0
    out, err = capsys.readouterr()
    assert "24 units in 24 rows" in out and "contradicts the stated MTBF or rate of 1 item" in out
    assert "left out 1 row (2 units) of returns" in err
    with pytest.warns(sparescore.ScenarioWarning):
        options = {"columns": {"Part": "item"}, "date_order": "dmy", "start": "2024-01", "end": "2025-01"}
        assert sparescore.load("fitted.xlsx") == sparescore.fit(
            sparescore.load("fleet.json"), "issues.csv", **options
        )
    first, _ = csv.DictReader(Path("items.csv").read_text().splitlines())
    assert (first["item"], first["description"], first["units"], first["contradicts"]) == (
        "p0",
        "a pump",
        "12",
        "true",
    )


@pytest.mark.parametrize(
    "flags",
    [["-o", "fleet.json", "--force"], ["-o", "stock.csv"], ["--by-item", "issues.csv"], ["-o", "a.txt"]],
)
def test_fit_overwrites_nothing(flags):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert main(["fit", "fleet.json", *READING, *flags]) == 2
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_replay_prints_the_delivered_beside_the_promised(capsys):
    assert main(["replay", "fleet.json", "stock.csv", *READING, "--by-item", "items.csv"]) == 0
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert ["fill", "rate", "50.00%", "89.58%"] in lines
    assert ["p0", "a", "pump", "12", "12.0", "0.00%", "0.00%"] in lines
    assert [x["fill_rate"] for x in csv.DictReader(Path("items.csv").read_text().splitlines())] == ["0", "1"]


def test_both_print_json_with_the_counts(capsys):
    for command in (["fit", "fleet.json"], ["replay", "fleet.json", "stock.csv"]):
        assert main([*command, *READING, "--json"]) == 0
        content = json.loads(capsys.readouterr().out)
        assert content["counts"]["returns"] == {"rows": 1, "units": 2}
    assert content["item_fill_rate"] == [[0, 1]]


@pytest.mark.parametrize("command", [["fit"], ["replay", "shelf.csv"]])
def test_both_read_a_ledger_with_where_and_issues(command, capsys):
    Path("shelf.csv").write_text("item,location,stock\nSEAL-1,store,6\n")
    words = [command[0], str(FAULTS / "store"), *command[1:], str(FAULTS / "movements.csv"), "--json"]
    assert main(words) == 2
    assert "--issues negative" in capsys.readouterr().err
    for where in (["Movement Type=261,262"], ["movement type = 261", 'movement type="262"']):
        assert main([*words, "--issues", "negative", *(f"--where={x}" for x in where)]) == 0
        counts = json.loads(capsys.readouterr().out)["counts"]
        assert (counts["used"]["units"], counts["returns"]["units"], counts["cancelled"]["units"]) == (
            34,
            2,
            2,
        )


def test_a_condition_with_no_values_is_refused(capsys):
    with pytest.raises(SystemExit):
        main(["fit", "fleet.json", "issues.csv", "--where", "261"])
    assert "expected a heading, = and its values" in capsys.readouterr().err

"""The command design."""

import json
from pathlib import Path

import pytest

from sparescore import examples
from sparescore_cli import main
from tests.support.fleets import workshop


@pytest.fixture(autouse=True)
def fleet(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    dear_bench = workshop(horizon=300, bench_price=100, item={"purchase_time": 1, "price": 0.01})
    Path("fleet.json").write_text(json.dumps(dear_bench.to_dict()))


@pytest.mark.slow
def test_the_small_example_is_designed_and_simulate_repeats_its_confirmation(capfd):
    small = str(examples.paths()["support-small"])
    assert main(["design", small, "--output", "system.json", "--json"]) == 0
    system = json.loads(capfd.readouterr().out)  # so the solver has printed nothing either
    assert system == json.loads(Path("system.json").read_text())
    assert system["availability"]["low"] >= 0.9 and system["baseline"]["availability"]["low"] >= 0.9
    assert system["cost"] <= 0.8 * system["baseline_cost"]
    assert system["paper_saving"] == pytest.approx(1 - system["cost"] / system["paper_baseline"]["cost"])

    flags = [f"--{name}={system[name]}" for name in ("seed", "replications")]
    assert main(["simulate", small, "system.json", *flags, "--json"]) == 0
    again = json.loads(capfd.readouterr().out)
    assert (again["cost"], again["availability"]["low"]) == (
        [system["cost"]],
        [system["availability"]["low"]],
    )


@pytest.mark.slow
@pytest.mark.parametrize(("flags", "discarded", "benches"), [([], "1", "0"), (["--no-discarding"], "0", "2")])
def test_the_summary_shows_the_decisions(capsys, flags, discarded, benches):
    assert main(["design", "fleet.json", *flags]) == 0
    out = capsys.readouterr().out
    assert "% of the paper's baseline's" in out
    rows = [line.split() for line in out.splitlines()]
    assert ["items", "discarded", discarded] in rows and ["bench", benches] in rows
    (point,) = (row for row in rows if row[:2] == ["unit", "base"])
    assert ("discarded" in point) == (discarded == "1")


def test_simulate_repeats_a_design_from_its_workbook(capsys):
    assert main(["design", "fleet.json", "-o", "system.xlsx", "--json"]) == 0
    system = json.loads(capsys.readouterr().out)
    assert (system["items"], system["locations"], system["discard"]) == (["unit"], ["base"], [[1]])
    flags = [f"--{name}={system[name]}" for name in ("seed", "replications")]
    assert main(["simulate", "fleet.json", "system.xlsx", *flags, "--json"]) == 0
    again = json.loads(capsys.readouterr().out)
    assert (again["cost"], again["availability"]["low"]) == (
        [system["cost"]],
        [system["availability"]["low"]],
    )


@pytest.mark.slow
def test_it_takes_a_percentage_and_an_encoding_as_plan_does(capsys):
    assert main(["convert", "fleet.json", "tables"]) == 0
    for path in Path("tables").iterdir():
        path.write_text(path.read_text("utf-8-sig").replace("base", "база"), "cp1251")
    assert (
        main(["design", "tables", "--availability", "99%", "--encoding", "cp1251", "-o", "system.json"]) == 0
    )
    assert "база" in capsys.readouterr().out
    assert json.loads(Path("system.json").read_text())["availability"]["low"] >= 0.99


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--availability 90", "availability: must be a number from 0 to 1"),
        ("--policy leadtime --output system.json", "did you mean 'lead-time'"),
        ("--output system.csv", "must end in .json or .xlsx"),
        ("--output nowhere/system.json", "folder is missing"),
        ("--output fleet.json", "would overwrite"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(capsys, flags, words):
    before = Path("fleet.json").read_text()
    assert main(["design", "fleet.json", *flags.split()]) == 2
    assert words in capsys.readouterr().err
    assert [(x.name, x.read_text()) for x in Path().iterdir()] == [("fleet.json", before)]

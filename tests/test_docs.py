"""The manual's examples run, its lists are whole, and its links lead somewhere."""

import argparse
import json
import re
from pathlib import Path

import pytest
from scipy import stats

import sparescore
from sparescore import examples
from sparescore.tables import read_stock
from sparescore_cli import main
from sparescore_cli.dispatch import _parser
from tests.cases import example
from tests.manual import blocks, commands
from tools import write_reference

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("client/*/README.md"))]


@pytest.mark.parametrize(
    ("page", "result"),
    [
        ("README.md", "scores"),
        ("docs/scoring.md", "spread"),
        pytest.param("docs/jax.md", "gradient", marks=pytest.mark.slow),
        ("docs/scenarios.md", "staffed"),
        ("docs/searching.md", "by_family"),
        ("docs/histories.md", "replayed"),
        ("docs/costs.md", "cheapest"),
    ],
)
def test_the_python_examples_run(server, tmp_path, monkeypatch, page, result):
    monkeypatch.chdir(tmp_path)
    assert main(["examples", "cases"]) == 0
    made = {}
    exec("".join(blocks(ROOT / page, "python")).replace("localhost:50051", server.address), made)
    assert result in made


@pytest.mark.slow
def test_the_tutorial_runs_and_its_plan_keeps_its_promise(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    *steps, replay = commands(ROOT / "docs/tutorial.md")
    for arguments in steps:
        if "--report" in arguments:  # which has tests of its own, and would compile derivatives
            arguments = [*arguments[: arguments.index("--report")], "--effort", "0.1"]
        assert main(arguments) == 0, arguments
    out = capsys.readouterr().out
    assert "No item's history contradicts" in out
    assert re.search(r"78,550,535\.41 +0\.867", out)
    assert re.search(r"of which (20,[5-9]|21,[0-4])[\d,.]+ is new", out)
    assert main([*replay, "--json"]) == 0
    delivered = json.loads(capsys.readouterr().out)
    assert 0.98 <= delivered["promised"]["availability"][0] < delivered["availability"][0] < 0.99
    assert delivered["fill_rate"] == pytest.approx(delivered["promised"]["fill_rate"], abs=0.01)


def test_the_how_to_on_costs_runs_and_prints_what_it_shows(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for arguments in commands(ROOT / "docs/costs.md"):
        assert main(arguments) == 0, arguments
    (shown,) = blocks(ROOT / "docs/costs.md", "text")
    assert shown in capsys.readouterr().out


@pytest.mark.slow
def test_the_how_to_on_contracts_runs_and_gives_the_figures_that_it_states(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    page, made = ROOT / "docs/contracts.md", {}
    for arguments in commands(page):
        assert main(arguments) == 0, arguments
    out = capsys.readouterr().out
    assert [shown for shown in blocks(page, "text") if shown not in out] == []
    exec("".join(blocks(page, "python")), made)
    costs = [
        *re.findall(r"^cost ([\d,]+)", out, re.M),
        *(f"{made[x].cost:,.0f}" for x in ("safer", "unhurried")),
    ]
    assert len(costs) == 4 and all(cost in page.read_text(encoding="utf-8") for cost in costs), costs
    assert made["misses"].max() < 0.02


def test_the_airline_holds_what_the_tutorials_rule_of_thumb_gives():
    airline = example("airline")
    (stock,) = read_stock(examples.paths()["airline"] / "stock.csv", airline)
    assert (stock == stats.poisson.ppf(0.99, airline.mean_pipeline)).all()


@pytest.fixture
def parsers():
    (choice,) = (x for x in _parser()._actions if isinstance(x, argparse._SubParsersAction))
    return choice.choices


def test_the_list_of_commands_has_each_with_its_arguments(parsers):
    listed = re.findall(r"^\| \[?`(\w.*?)`", (ROOT / "docs/commands.md").read_text(encoding="utf-8"), re.M)
    usages = [
        " ".join([name, *(x.metavar for x in parser._actions if not x.option_strings)])
        for name, parser in parsers.items()
    ]
    assert sorted(listed) == sorted(usages)


def test_each_shared_flag_is_listed_with_the_commands_that_take_it(parsers):
    rows = re.findall(r"^\| `(--.*?)` \| (.*?) \|", (ROOT / "docs/commands.md").read_text("utf-8"), re.M)
    assert rows
    for flag, listed in rows:
        taking = [name for name, parser in parsers.items() if flag in parser._option_string_actions]
        assert re.findall(r"\w+", listed) == taking, flag


def test_the_readme_lists_every_page():
    listed = re.findall(r"^\| \[.*?\]\(docs/(.*?)\)", (ROOT / "README.md").read_text(encoding="utf-8"), re.M)
    assert sorted(listed) == sorted(page.name for page in ROOT.glob("docs/*.md"))


def test_the_api_reference_is_what_the_docstrings_say():
    assert write_reference.PAGE.read_text(encoding="utf-8") == write_reference.page(), "run `make docs`"


def test_every_public_function_and_class_has_a_docstring():
    members = [x for members in write_reference.offered().values() for x in members]
    assert {"score", "Plan", "connect"} <= {x.name for x in members}
    assert [x.path for x in members if not x.docstring] == []


def test_the_scenario_and_its_error_are_as_shown(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (text, by_type), (error,) = (blocks(ROOT / "docs/scenarios.md", x) for x in ("json", "text"))
    assert sparescore.load(json.loads(by_type)).numbers["demand"][0, 1] == pytest.approx(16 * 10 / 9000)
    Path("fleet.json").write_text(text)
    assert sparescore.load("fleet.json").shape == (1, 2)
    Path("fleet.json").write_text(text.replace('"location": "south"', '"location": "suoth"'))
    with pytest.raises(sparescore.InputError) as caught:
        sparescore.load("fleet.json")
    assert str(caught.value) == error.strip()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_to_files_and_headings(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", x).lower().replace(" ", "-") for x in headings]

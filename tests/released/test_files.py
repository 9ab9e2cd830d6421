"""What users stored with a release opens whole. tools/record_release.py saved these files with it."""

import csv
import pickle
import shutil
from pathlib import Path

import pytest

import sparescore
from sparescore.simulation.systems import read_system
from sparescore.tables import read_candidates, read_stock
from sparescore_cli import main
from tests.released.contents import contents, holds
from tests.released.records import RELEASES, each, recorded

STOCK = [[[1, 0], [2, 300]], [[0, 3], [1, 2]]]


def rows(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", [".json", ".json.gz", ".xlsx", ""])
@each(lambda release: sorted(x.name.removesuffix(".json.gz") for x in release.glob("*.json.gz")))
def test_a_scenario_opens_whole_in_every_form(release, name, form):
    assert sparescore.load(release / f"{name}{form}").to_dict() == recorded(release, f"{name}.json")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", [".csv", ".tsv", ".xlsx", ".npy", ".json"])
@each(lambda _: ["pooling", "echelon"])
def test_stock_opens_whole_in_every_form(release, name, form):
    scenario = sparescore.load(release / f"{name}.json")
    assert read_stock(release / f"{name}-one{form}", scenario).tolist() == STOCK[:1]
    assert read_stock(release / f"{name}-batch{form}", scenario).tolist() == STOCK


@each(
    lambda release: sorted(x.name for stem in ("plan", "plans", "moved") for x in release.glob(f"{stem}.*"))
)
def test_a_plan_opens_and_scores_as_it_did(release, name):
    scenario = sparescore.load(release / "echelon.json")
    plan = recorded(release, "moved.json" if name.startswith("moved") else "plan.json")
    stock = read_candidates(release / name, scenario).stock[-1]
    assert stock.tolist() == plan["stock"]
    scores = sparescore.score(scenario, stock)
    for figure in ("cost", "availability", "fill_rate", "backorders"):
        assert getattr(scores, figure)[0] == pytest.approx(plan[figure], rel=1e-9)


@RELEASES
def test_a_design_opens_and_its_seed_repeats_its_figures(release):
    scenario, design = sparescore.load(release / "support.json"), recorded(release, "design.json")
    system = read_system(release / "design.json", scenario)
    assert system["policy"] == design["policy"]
    for name in ("stock", "resources", "trucks", "discard", "outsource"):
        assert system[name].tolist() == [design[name]]
    again = sparescore.simulate(scenario, **system, seed=design["seed"], replications=design["replications"])
    assert again.cost[0] == pytest.approx(design["cost"], rel=1e-9)
    assert again.availability.mean[0] == pytest.approx(design["availability"]["mean"], rel=1e-9)


@each(lambda release: recorded(release, "pickles.json"))
def test_a_pickle_opens_whole(release, name):
    opened = pickle.loads((release / f"pickles/{name}.pickle").read_bytes())
    assert holds(contents(opened), recorded(release, "pickles.json")[name])


@pytest.fixture
def resume(release, tmp_path, monkeypatch, capsys):
    """Runs a recorded sweep again with only the first variants in its journal, and returns its rows."""
    monkeypatch.chdir(shutil.copytree(release, tmp_path / "release"))

    def run(name, *, lost):
        journal = Path(f"{name}.csv.partial")
        lines = journal.read_bytes().splitlines(keepends=True)
        journal.write_bytes(b"".join(lines[: len(lines) - lost]))
        Path(f"{name}.csv").unlink()
        assert main(["sweep", *recorded(release, "sweeps.json")[name].split(), "-o", f"{name}.csv"]) == 0
        assert f"resumed after {len(lines) - lost}:" in capsys.readouterr().err
        return zip(rows(f"{name}.csv"), rows(release / f"{name}.csv"), strict=True)

    return run


@each(lambda release: recorded(release, "sweeps.json"))
def test_a_journal_gives_back_every_variant(resume, name):
    for row, released in resume(name, lost=0):
        assert holds(row, released)


@RELEASES
def test_a_journal_joins_the_variants_that_are_computed_now(resume):
    for row, released in resume("planned", lost=1):
        assert (row["status"], row["cost"]) == (released["status"], released["cost"])
        assert float(row["availability"]) == pytest.approx(float(released["availability"]), rel=1e-9)

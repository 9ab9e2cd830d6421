"""`score` and `sweep` on a scenario with types and emergencies."""

import csv
import json

import numpy as np
import pytest

import sparescore
from sparescore.scores import CONTRACT_DETAIL
from sparescore_cli import main, service_figures
from tests.scenarios.test_part_lists import content, scanners

pytestmark = pytest.mark.slow

STOCK = [np.ones((3, 3), int).tolist(), np.zeros((3, 3), int).tolist()]


@pytest.fixture
def run(tmp_path, capsys):
    (tmp_path / "a.json").write_text(json.dumps(content()))
    (tmp_path / "stock.json").write_text(json.dumps(STOCK))

    def command(name, *flags):
        stock = ["--stock"] * (name == "sweep") + [str(tmp_path / "stock.json")]
        assert main([name, str(tmp_path / "a.json"), *stock, *flags]) == 0
        return capsys.readouterr().out

    return command


@pytest.fixture(scope="module")
def scores():
    return sparescore.score(scanners(), STOCK, detail=CONTRACT_DETAIL)


def test_score_shows_each_type_and_the_emergencies_unasked(run, scores):
    overall, by_type = ([line.split() for line in x.splitlines()] for x in run("score").split("\n\n"))
    assert overall[1][-2] == "emergencies/day"
    # With no stock, each failure at the location that has emergencies is one.
    assert float(overall[3][-2]) == pytest.approx(3 / 8000 + 6 / 2000, abs=1e-6)
    figures = [f"{x[0, 1]:.6f}" for x in (scores.type_availability, scores.type_fill_rate)]
    assert by_type[0] == ["candidate", "type", "availability", "fill_rate"] and by_type[2] == [
        "0",
        "mr",
        *figures,
    ]


def test_score_names_the_rows_of_fleets_and_demands(run, scores):
    lines = [line.split() for line in run("score", "--detail", *CONTRACT_DETAIL).splitlines()]
    assert ["0", "mr", "north", f"{scores.fleet_availability[0, 2]:.6f}"] in lines
    assert ["0", "board", "south", f"{scores.site_emergencies[0, 1, 2]:.6f}"] in lines
    figures = [f"{x[0, 1, 3]:.6f}" for x in (scores.demand_availability, scores.demand_fill_rate)]
    assert ["0", "board", "ct", "south", *figures] in lines


def test_json_has_the_names_of_each_axis_also_from_a_server_and_in_pieces(run, scores, server, monkeypatch):
    monkeypatch.setattr(service_figures, "_POINTS_AT_ONCE", 9)
    found = json.loads(run("score", "--json", "--detail", *CONTRACT_DETAIL, "--server", server.address))
    assert (found["types"], found["fleets"][2]) == (["ct", "mr"], ["mr", "north"])
    for name in ("availability", *CONTRACT_DETAIL):
        np.testing.assert_allclose(found[name], getattr(scores, name), rtol=1e-9)
    np.testing.assert_allclose(found["emergencies"], scores.site_emergencies.sum(axis=(1, 2)), rtol=1e-9)


def test_sweep_changes_only_the_named_type(run):
    flags = "--set", "maintenance-share=0,50%", "--type", "mr", "--detail", "type_availability"
    rows = list(csv.DictReader(run("sweep", *flags).splitlines()))[::2]
    ct, mr = ([float(row[f"type_availability[{name}]"]) for row in rows] for name in ("ct", "mr"))
    assert (ct[1], mr[1]) == pytest.approx((ct[0], mr[0] / 2))

"""A history names no types, so `fit` keeps the scenario's, and their shares."""

import numpy as np
import pytest

from sparescore import load
from sparescore.history import explain_fit
from tests.scenarios.test_part_lists import SCANNERS, demand, scanners

FAN = {"name": "fan", "price": 1, "purchase_time": 1}
WRITTEN = [demand("board", "north", "ct", rate=0.01), demand("board", "north", "ct", rate=0.08)]


def fitted(scenario, *points, quantity=1):
    days = np.random.default_rng(0).uniform(0, 1000, 100)
    items, locations = (np.repeat(names, len(days)).tolist() for names in zip(*points, strict=True))
    history = {"item": items, "location": locations, "time": np.tile(days, len(points))}
    return explain_fit(scenario, history | {"quantity": [quantity] * len(items)}, start=0, end=1000)


@pytest.mark.parametrize("is_short", [True, False])
@pytest.mark.parametrize("rows", [[], WRITTEN, [demand("board", "north", "mr", per_system=4)]])
def test_each_fleet_keeps_its_share_and_its_places(rows, is_short):
    before = scanners(demands=rows) if is_short else scanners(demands=rows).expand()
    after = fitted(before, ("board", "north"), ("tube", "north")).scenario
    assert after.numbers["demand"][0, 1] > 10 * before.numbers["demand"][0, 1]
    for field in ("mix", "per_system", "required"):
        old, new = (getattr(x.arrays.topology, field) for x in (before, after))
        np.testing.assert_allclose(new, old, rtol=1e-12)
    assert ("parts" in after.to_dict()["echelon"]) == is_short
    assert load(after.to_dict()) == after


def test_demand_at_a_point_with_no_row_is_shared_by_the_fleets_systems():
    after = fitted(scanners(items=[*SCANNERS["items"], FAN]), ("fan", "north")).scenario
    rows = [x for x in after.to_dict()["echelon"]["demands"] if x["item"] == "fan"]
    assert [x["type"] for x in rows] == ["ct", "mr"]
    assert rows[0]["rate"] == pytest.approx(2 * rows[1]["rate"]) == pytest.approx(0.1 * 4 / 6, rel=0.1)


def test_bursts_are_left_out_where_there_are_emergencies():
    found = fitted(scanners(), ("board", "north"), ("board", "south"), quantity=20)
    ratio = found.scenario.arrays.fleet_variance_ratio[1]
    assert ratio[1] == ratio[2] > 1 == ratio[3]
    assert any("stays 1" in note and "'south'" in note and "emergencies" in note for note in found.notes)

"""A row of `supply` with a `level` stands for a row at each location of that level."""

import numpy as np
import pytest

from sparescore import InputError, ScenarioWarning, load
from tests.scenarios.test_checks import edited
from tests.scenarios.test_costs import COSTED


def fleet(rng, parts, bases, exceptions=0):
    """A fleet with a row for each part and level, and the same with a row for each part and location."""
    locations = [
        {"name": "depot", "level": "top"},
        *({"name": f"hub{k}", "parent": "depot", "level": "hub"} for k in range(2)),
        *({"name": f"base{k}", "parent": f"hub{k % 2}", "level": "base", "systems": 2} for k in range(bases)),
    ]
    rng.shuffle(locations)
    items = [{"name": f"part{k}", "price": 1 + k, "mtbf": 100} for k in range(parts)]

    def cells():
        numbers = ("repair_probability", "repair_time", "order_time", "repair_cost", "order_cost")
        row = {x: rng.random() for x in numbers if "cost" not in x or rng.random() < 0.7}
        return row | {"optional": bool(rng.integers(2))}

    by_level = {(x["name"], level): cells() for x in items for level in ("top", "hub", "base")}
    own = {(rng.choice(items)["name"], f"base{rng.integers(1, bases)}"): cells() for _ in range(exceptions)}
    short = [{"item": item, "level": level, **row} for (item, level), row in by_level.items()]
    short += [{"item": item, "location": place, **row} for (item, place), row in own.items()]
    rng.shuffle(short)
    full = [
        {"item": item, "location": x["name"], **own.get((item, x["name"]), by_level[item, x["level"]])}
        for item in (x["name"] for x in items)
        for x in locations
    ]
    tables = {"locations": locations, "items": items}
    return [load({"name": "f", "time_unit": "day", "echelon": tables | {"supply": x}}) for x in (short, full)]


def supply_rows(scenario):
    return sorted(scenario.to_dict()["echelon"]["supply"], key=lambda row: (row["item"], row["location"]))


@pytest.mark.parametrize("bases", [3, 40])
def test_fifty_parts_at_three_levels_take_150_rows_however_many_bases(bases):
    short, full = fleet(np.random.default_rng(bases), 50, bases)
    assert len(short.to_dict()["echelon"]["supply"]) == 150
    assert supply_rows(short.expand()) == supply_rows(full)
    assert len(supply_rows(full)) == 50 * (3 + bases)


@pytest.mark.parametrize("seed", range(20))
def test_levels_with_exceptions_equal_the_written_out_form_also_when_varied(seed):
    rng = np.random.default_rng(seed)
    forms = fleet(rng, rng.integers(1, 6), rng.integers(2, 7), exceptions=rng.integers(6))
    changes = {
        "scale": {"order_time": rng.random(forms[0].shape)},
        "set": {"repair_cost": 3, "optional": True},
        "locations": rng.choice(forms[0].locations, 3).tolist(),
    }
    for short, full in (forms, [x.vary(**changes) for x in forms]):
        assert supply_rows(short.expand()) == supply_rows(full)
        np.testing.assert_equal(dict(short.numbers), dict(full.numbers))
        np.testing.assert_equal(short.arrays.ownership.optional, full.arrays.ownership.optional)


def test_a_row_that_holds_nowhere_gives_a_warning_and_is_still_checked():
    own = COSTED["echelon"]["supply"][3] | {"location": "north"}
    content = edited(COSTED, "supply", [*COSTED["echelon"]["supply"], own])
    with pytest.warns(ScenarioWarning, match=r"supply\[2\]\.level.*no effect.*a row of its own"):
        load(content)
    with pytest.raises(InputError, match=r"supply\[2\]\.order_cost.*at least 0"):
        load(edited(content, "supply.2.order_cost", -1))


def test_a_repeated_location_is_counted_among_the_written_rows():
    rows = COSTED["echelon"]["supply"]
    with pytest.raises(InputError, match=r"supply\[4\]\.location.*repeated from supply\[3\]"):
        load(edited(COSTED, "supply", [*rows, rows[3]]))

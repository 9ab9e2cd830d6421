"""Each release saved `awkward` with its own `save`, into tests/data/awkward-names, and read it back whole."""

from pathlib import Path

import pytest

from sparescore import load
from sparescore.loading import save
from tests.tables.fleet import as_saved

pytestmark = pytest.mark.filterwarnings("error")
SAVED = Path(__file__).parents[2] / "data/awkward-names"
NAMES = [
    *(" a", "a ", " a ", "\tb", "b\n", "\xa0b\xa0", "\ufeffb"),
    *("_x0041_", "A", "_x005F_", "_x0041_x0042_", " x0041_", "_x00ab_", "_x0041\r"),
    *("=1+1", "'=1", '="a"', "-2", "Total", "#N/A", "<r>a</r>", "a&b<c>"),
    *("00123", "1E5", "12345678901234567"),
    *("c\x01c", "\x1fc", "c\r\nc", "c\0", "c\x85", "c\uffff"),
]


def awkward(*, has_descriptions):
    items = [
        {"name": name, "price": 0.1 + 0.2} | ({"description": name} if has_descriptions else {})
        for name in NAMES
    ]
    point = {"item": NAMES[0], "location": NAMES[1]}
    model = {
        "locations": [{"name": NAMES[1]}],
        "items": items,
        "demands": [point | {"rate": 1}],
        "supply": [point | {"repair_probability": 1, "repair_time": 1}],
    }
    return load({"name": NAMES[2], "time_unit": "day", "echelon": model})


@pytest.mark.parametrize("form", ["", ".xlsx"])
@pytest.mark.parametrize("release", ["0.1.0", "0.2.0"])
def test_what_a_release_saved_opens_with_every_character_and_digit(release, form):
    assert load(SAVED / f"{release}{form}") == awkward(has_descriptions=release != "0.1.0")


@pytest.mark.parametrize("form", ["folder", "book.xlsx"])
def test_what_is_saved_today_comes_back_with_every_character(tmp_path, form):
    scenario = awkward(has_descriptions=True)
    save(tmp_path / form, scenario)
    assert load(tmp_path / form) == as_saved(scenario, form)

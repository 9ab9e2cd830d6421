import numpy as np
import pytest

from sparescore import InputError

pytestmark = pytest.mark.filterwarnings("error")
MOVEMENTS = """Part,location,time,quantity,Type
p0,s0,0,1,261
p1,s1,1,2,262
p0,s1,2,4,261.0
p0,s0,never,n/a,101
p0,s0,3,8,x
"""
READING = {"columns": {"Part": "item"}, "start": 0, "end": 4}


@pytest.mark.parametrize(
    ("where", "units"),
    [
        ({"Type": ["261", "262"]}, 7),
        ({"type": 261}, 5),
        ({"TYPE": np.array([262.0])}, 2),
        ({"Type": {"262", "X"}}, 10),
        ({"Type": "261", "location": "S1"}, 4),
        ({"Type": (261, 262), "Part": "p1"}, 2),
        ({"Type": (261, 262), "item": "p1"}, 2),
    ],
)
def test_only_the_chosen_rows_are_read(read, where, units):
    history = read(MOVEMENTS, where=where, **READING)
    assert (history.quantity.sum(), history.notes) == (units, [])


@pytest.mark.parametrize(
    "text",
    ["item,Plant 1,1,2\np0,7,1,2\np0,8,5,5\n", "day,Plant 1,p0\n1,7,1\n2,7,2\n1,8,5\n2,8,5\n"],
)
def test_rows_are_chosen_in_a_table_of_periods(read, text):
    assert read(text, where={"Plant 1": 7}).quantity.tolist() == [1, 2]


def test_a_value_that_no_row_has_is_remarked_on(read):
    (note,) = read(MOVEMENTS, where={"Type": ["261", "226"]}, **READING).notes
    assert "no row has '226' under 'Type', which has '261', '262'" in note


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ({"Typo": "261"}, "row 1: where: unknown column 'Typo'; did you mean 'Type'"),
        ({"Type": "9"}, "selects nothing: no row has '9' under 'Type', which has '261'"),
        ({"Type": "262", "location": "s0"}, "selects nothing"),
        ({"Type": []}, "where: expected a heading and one or more"),
        ({"Type": [["261"]]}, "where: expected a heading and one or more"),
        ("Type=261", "where: expected a dict"),
    ],
)
def test_a_bad_condition_is_refused(read, where, message):
    with pytest.raises(InputError, match=message):
        read(MOVEMENTS, where=where, **READING)


def test_an_empty_cell_is_remarked_on_unless_it_is_chosen(read):
    text = MOVEMENTS + "p1,s0,3,16,\n"
    (note,) = read(text, where={"Type": 262}, **READING).notes
    assert "nothing under 'Type', such as row 7" in note
    assert read(text, where={"Type": [262, None]}, **READING).quantity.tolist() == [2, 16]


@pytest.mark.parametrize(("column", "day"), [("date", "-15"), ("month", "")])
def test_a_ledger_that_runs_for_longer_than_the_chosen_rows_is_remarked_on(read, column, day):
    rows = "".join(f"p0,2024-{k:02}{day},1,{261 if k in (5, 6, 7) else 101}\n" for k in range(1, 13))
    text = f"item,{column},quantity,Type\n{rows}"
    (note,) = read(text, where={"Type": 261}).notes
    assert "the chosen rows run from 2024-05" in note and "the others from 2024-01" in note
    assert read(text, where={"Type": 101}).notes == []
    assert read(text, where={"Type": 261}, start="2024-05-01", end="2024-08-01").notes == []

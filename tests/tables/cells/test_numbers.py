import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sparescore import InputError
from sparescore.tables.cells.numbers import decimal_marks, read_number, read_truth


@settings(derandomize=True)
@given(st.integers(0, 10**12), st.sampled_from([",.", ".,", " ,", "\u202f,", "'.", "’."]))
def test_grouped_digits_give_the_same_number_in_any_locale(cents, marks):
    text = f"{cents / 100:,.2f}".translate(str.maketrans(",.", marks))
    assert decimal_marks([text]) == {marks[1]}
    assert read_number(text, None, False) == cents / 100


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("0,125", 0.125),
        ("1,23,456", 123456),
        ("１２", 12),
        ("−5", -5),
        (".5", 0.5),
        ("1,5E-03", 0.0015),
        ("57 %", 0.57),
    ],
)
def test_a_number_with_one_reading_needs_no_other_evidence(text, value):
    assert read_number(text, None, False) == value


@pytest.mark.parametrize(
    "text", ["1_000", "nan", "inf", "1,2,3", "01.02.2024", "10²", "1 2", "1e", "5k", "1-2", "0x10", "."]
)
def test_what_is_no_number_is_refused(text):
    with pytest.raises(InputError, match="expected a number"):
        read_number(text, ".", True)


def test_truth_is_read_strictly():
    assert [read_truth(text) for text in ("TRUE", "no", "")] == [True, False, None]
    with pytest.raises(InputError, match="expected true or false"):
        read_truth("maybe")

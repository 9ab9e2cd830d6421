import csv
import pickle
import unicodedata

import pytest

from sparescore import InputError, ScenarioWarning, load
from sparescore.loading import save
from tests.cases import example
from tests.tables.fleet import FLEET, edit, resave, respell

pytestmark = pytest.mark.filterwarnings("error::sparescore.ScenarioWarning")
GERMAN = str.maketrans(",.", ".,")
WAYS = {
    "semicolons and decimal commas": {
        "change": respell(lambda x: f"{x:g}".translate(GERMAN)),
        "delimiter": ";",
    },
    "quoted decimal commas": {"change": respell(lambda x: f"{x:g}".translate(GERMAN))},
    "semicolons and decimal points": {"delimiter": ";"},
    "thousands commas": {"change": respell(lambda x: f"{x:,g}")},
    "thousands points": {"change": respell(lambda x: f"{x:,.4f}".translate(GERMAN)), "delimiter": ";"},
    "exponents": {"change": respell(lambda x: f"{x:E}")},
    "Unicode text from Excel": {"delimiter": "\t", "encoding": "utf-16"},
    "UTF-16 with no mark": {"encoding": "utf-16-be"},
    "byte-order mark": {"encoding": "utf-8-sig", "quoting": csv.QUOTE_ALL},
    "old Mac line ends": {"lineterminator": "\r"},
    "sep line": {"delimiter": "!", "first_line": "sep=!\r\n"},
    "title": {"first_line": "Fleet, as of May; draft\n\nExported,2024\n", "delimiter": ";"},
    "blank rows": {"change": lambda rows: [x for row in rows for x in (row, [], [" ", ""])]},
    "other case": {"change": lambda rows: [[x.replace("_", " ").title() for x in rows[0]], *rows[1:]]},
    "padding": {"change": lambda rows: [[f" {x}\xa0" for x in row] for row in rows]},
    "reversed columns": {"change": lambda rows: [row[::-1] for row in rows]},
    "margins": {"change": lambda rows: [["", *row, ""] for row in rows]},
    "own column": {"change": lambda rows: [[*rows[0], "# notes"], *([*row, "a\nb"] for row in rows[1:])]},
    "kept as text": {"change": lambda rows: [[x.replace("00123", '="00123"') for x in row] for row in rows]},
}


@pytest.mark.parametrize("way", WAYS)
def test_every_way_of_saving_gives_the_same_scenario(folder, way):
    resave(folder, **WAYS[way])
    assert load(folder) == FLEET


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("demands", "Zürich", unicodedata.normalize("NFD", "ZÜRICH")),
        ("items", "1234.5", '"$1,234.50"'),
        ("items", "price", "Price (EUR)"),
        ("supply", "0.07", "7%"),
        ("supply", "order_time", "Order time [days]"),
        ("scenario", "model,echelon", ""),
        ("scenario", "name,fleet", ""),
        (
            "scenario",
            "field,value\nname,fleet\ntime_unit,day\nformat_version,\nmodel,echelon",
            "Name,Time unit\nfleet,day",
        ),
    ],
)
def test_what_people_type_is_understood(folder, file, old, new):
    edit(folder / f"{file}.csv", old, new)
    assert load(folder) == FLEET


@pytest.mark.parametrize(
    ("file", "old", "new", "row", "cause"),
    [
        ("items", "11000", "-5", 3, "price (item '1E5'): must be at least 0, got -5"),
        ("items", "11000", "", 3, "is missing"),
        ("items", "11000", "11 kg", 3, "expected a number, got '11 kg'"),
        ("items", "11000", "#REF!", 3, "spreadsheet error #REF!"),
        ("items", "1234.5", "1234,5", 2, "more cells than the header's 2"),
        ("items", "1234.5\n1E5,11000", "$1\n1E5,€2", 3, "'€2' is not in $"),
        ("items", "1E5", "\n\n00123", 5, "'00123' is repeated from row 2"),
        ("items", "1E5", '"1E5', 3, "quotation mark"),
        ("items", "price", "price,Price", 1, "two columns are headed 'price' and 'Price'"),
        ("items", "name,price", "name,#cost", 1, "price: the column is missing"),
        ("demands", "00123", "123", 2, "did you mean '00123'? A spreadsheet may have turned"),
        ("demands", "1E5", "1.00E+05", 3, "did you mean '1E5'? A spreadsheet may have turned"),
        ("demands", "item,", "1E5,Köln,2\nitem,", 1, "looks like data, but is above the header"),
        ("locations", "systems", "sytsems", 1, "unknown column 'sytsems'; did you mean 'systems'?"),
        ("locations", "12\n", "1.5\n", 3, "expected a whole number, got 1.5"),
        ("supply", "order_time", "order_time (hours)", 1, "units are not converted"),
        ("stations", "1.5,2", "150,2", 4, "station 'bench' of shop 'works' is overloaded"),
        ("stations", "works,test", "work,test", 3, "unknown shop 'work'; did you mean 'works'?"),
        ("stations", "works,test", "works,bench", 4, "repeated from row 3"),
        ("routes", "0.75", "1.75", 2, "must be at most 1"),
        ("shops", "works", "works\nidle", 4, "the table 'stations' needs at least one row"),
        ("scenario", "format_version,", "format_version,4", 4, "format version 4 is not known"),
        ("scenario", "echelon", "echelons", 5, "did you mean 'echelon'?"),
        ("scenario", "model,", "swap_time,5\nmodel,", 5, "has no meaning in the model 'echelon'"),
    ],
)
def test_a_fault_names_the_file_the_row_and_the_cause(folder, file, old, new, row, cause):
    edit(folder / f"{file}.csv", old, new)
    with pytest.raises(InputError) as caught:
        load(folder)
    assert str(caught.value).startswith(f"{folder / file}.csv, row {row}: ")
    assert cause in str(caught.value)


def test_a_number_that_may_have_spilt_into_an_ignored_column_is_mentioned(folder):
    edit(folder / "items.csv", "price", "price,#note")
    edit(folder / "items.csv", "11000", "11,000")
    with pytest.warns(ScenarioWarning, match="row 3: price: read 11. If '11,000' is one number"):
        load(folder)


def test_rows_are_counted_with_titles_and_blank_rows(folder):
    edit(folder / "items.csv", "11000", "-1")
    resave(folder, lambda rows: [["Parts"], [], *rows])
    with pytest.raises(InputError, match=r"items\.csv, row 5: price") as caught:
        load(folder)
    copy = pickle.loads(pickle.dumps(caught.value))
    assert (str(copy), copy.table, copy.row, copy.field) == (str(caught.value), "items", 1, "price")


def test_a_fault_in_a_models_own_field_names_its_row(tmp_path):
    save(tmp_path, example("support-small"))
    edit(tmp_path / "scenario.csv", "horizon,", "horizon,-")
    with pytest.raises(InputError, match=r"scenario\.csv, row 6: horizon: "):
        load(tmp_path)


@pytest.mark.parametrize(
    ("text", "outcome"),
    [
        ('name,price\n00123,"1,234"\n1E5,1', 1234),  # the other files have decimal points
        ("name;price\n00123;1.234\n1E5;0.5", 1.234),
        ("name;price\n00123;1.234\n1E5;0,5", 1234),
        ("name;price\n00123;1.234\n1E5;1", "'1.234' is ambiguous: it may be 1.234 or 1234"),
        ("name\tprice\n00123\t1,234\n1E5\t1", "'1,234' is ambiguous"),
        ("name;price\n00123;1,234\n1E5;0,5\nother;0.5", "'1,234' is ambiguous"),
    ],
)
def test_a_mark_before_three_digits_is_settled_by_other_numbers_or_refused(folder, text, outcome):
    (folder / "items.csv").write_text(f'{text}\n"Kühler, groß"{text[4]}1', "utf-8")
    if isinstance(outcome, str):
        with pytest.raises(InputError, match=f"row 2: price: {outcome}"):
            load(folder)
    else:
        assert load(folder).prices[0] == outcome


def test_a_decimal_comma_that_rests_on_the_separator_alone_is_mentioned(folder):
    (folder / "items.csv").write_text("name;price\n00123;1,234\n1E5;1\nKühler, groß;1", "utf-8")
    with pytest.warns(ScenarioWarning, match="row 2: price: read '1,234' as 1.234"):
        assert load(folder).prices[0] == 1.234


@pytest.mark.parametrize(
    ("file", "old", "new", "warning"),
    [
        ("items", "0.25", "0.25\nTotal,12234.75", "row 5: ignored 'Total' as a row of totals"),
        ("demands", "per_system", "quantity", r"ignored the column 'quantity' \(not given: per_system\)"),
        ("items", "name,price\n00123,1234.5", "name,price,\n00123,1234.5,x", "a column that has no heading"),
    ],
)
def test_what_is_left_out_is_mentioned(folder, file, old, new, warning):
    edit(folder / f"{file}.csv", old, new)
    with pytest.warns(ScenarioWarning, match=warning):
        assert load(folder) == FLEET


def test_one_warning_names_all_the_ignored_columns_of_a_full_table(folder):
    edit(
        folder / "items.csv",
        "name,price\n00123,1234.5",
        "name,price,moq,#note,price per\n00123,1234.5,5,x,100",
    )
    with pytest.warns(ScenarioWarning, match="row 1: ignored the columns 'moq', 'price per'") as caught:
        assert load(folder) == FLEET
    assert len(caught) == 1


def test_a_note_that_passes_for_a_location_is_mentioned(folder):
    edit(folder / "locations.csv", "1200\n", "1200\n\nAs of May\n")
    with pytest.warns(ScenarioWarning, match="row 6: 'As of May' is read as one of the locations"):
        load(folder)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("routes.csv", "ruotes.csv", "unknown file 'ruotes'; did you mean 'routes'"),
        ("routes.csv", "routes (1).csv", "did you mean 'routes'"),
        ("routes.csv", "routes.xlsx", "must be CSV files"),
        ("routes.csv", "items.tsv", "'items' is there twice"),
        ("demands.csv", "#old.csv", "has no file 'demands.csv'"),
        ("shops.csv", "#old.csv", "has no file 'shops.csv'"),
        ("scenario.csv", "#old.csv", "has no file 'scenario.csv'.* the row time_unit"),
    ],
)
def test_a_table_is_never_lost_by_its_name(folder, old, new, cause):
    (folder / old).rename(folder / new)
    with pytest.raises(InputError, match=cause):
        load(folder)


def test_a_table_under_a_quite_different_name_is_mentioned(folder):
    (folder / "routes.csv").rename(folder / "flows.csv")
    with pytest.warns(ScenarioWarning, match="ignored the file 'flows' .not given: structure, routes"):
        load(folder)


def test_files_may_be_named_as_a_spreadsheet_exports_them(folder):
    for path in list(folder.iterdir()):
        path.rename(folder / f"Fleet - {path.name.upper()}")
    (folder / "._items.csv").write_bytes(b"\0")
    assert load(folder) == FLEET

import datetime
import warnings

import openpyxl
import pytest
import xlsxwriter

from sparescore import InputError, ScenarioWarning, load
from sparescore.loading import save
from sparescore.tables import read_stock
from sparescore.tables.cells.sheets import Fault, Number
from sparescore.tables.formats.workbooks import Workbook, reading
from sparescore.tables.scenario.writing import scenario_tables
from tests.tables.fleet import FLEET, ITEMS_PART, edit_part, edit_workbook
from tests.tables.writers import WRITERS, Special, write_ods

pytestmark = pytest.mark.filterwarnings("error::sparescore.ScenarioWarning")


def put(workbook, sheet, address, value, number_format="General"):
    def change(book):
        book[sheet][address].value, book[sheet][address].number_format = value, number_format

    edit_workbook(workbook, change)


def test_tables_may_stand_anywhere_under_a_title(workbook):
    def change(book):
        for sheet in book:
            sheet.insert_rows(1, 3)
            sheet.insert_cols(1)
            sheet["A1"] = "Spares review"
            sheet.merge_cells("A1:D1")
            sheet["Z1000000"].number_format = "0.00"
            sheet.title = f"{sheet.title.upper()} "
        book.create_sheet("# notes", 0)["A1"] = datetime.date(2024, 5, 1)

    edit_workbook(workbook, change)
    assert load(workbook) == FLEET


def test_a_cell_merged_over_rows_holds_for_each(workbook):
    edit_workbook(workbook, lambda book: book["locations"].merge_cells("B3:B4"))
    assert load(workbook) == FLEET


def test_headings_may_be_merged_over_two_rows(workbook):
    def change(book):
        sheet = book["items"]
        sheet.insert_rows(2)
        sheet["C1"], sheet["C2"], sheet["D2"], sheet["D3"] = "Supplier", "name", "city", "Bern"
        for cells in ("A1:A2", "B1:B2", "C1:D1"):
            sheet.merge_cells(cells)

    edit_workbook(workbook, change)
    with pytest.warns(ScenarioWarning, match="ignored the columns 'Supplier', 'city'"):
        assert load(workbook) == FLEET


@pytest.mark.parametrize(
    ("address", "value", "number_format"),
    [("A2", 123, "00000"), ("B2", "1.234,50 €", "@"), ("B3", 11000, "0.0E+00")],
)
def test_cells_are_read_as_they_are_shown(workbook, address, value, number_format):
    put(workbook, "items", address, value, number_format)
    assert load(workbook) == FLEET


@pytest.mark.parametrize(
    ("address", "value", "number_format", "cause"),
    [
        ("A3", 100000, "0.00E+00", "stored as the number 100000"),
        ("A3", 12345678901234567890, "General", "loses its spelling"),
        ("A3", datetime.date(2024, 3, 1), "d-mmm", "holds a date"),
        ("B3", datetime.date(2024, 5, 1), "d-mmm", "holds a date"),
        ("B3", 1.5, "[h]:mm:ss", "holds a date or time"),
        ("A3", 100000, "#,##0.0E+0", "stored as the number 100000"),
        ("B3", "#DIV/0!", "General", "spreadsheet error #DIV/0!"),
        ("B3", "=B2*2", "General", "formula with no saved value"),
        ("B3", True, "General", "expected a number, got 'True'"),
    ],
)
def test_a_cell_that_a_spreadsheet_has_spoilt_is_named(workbook, address, value, number_format, cause):
    put(workbook, "items", address, value, number_format)
    with pytest.raises(InputError, match=f"fleet.xlsx, sheet 'items', row 3: .*{cause}"):
        load(workbook)


def test_a_duration_past_any_calendar_is_refused(workbook):
    put(workbook, "items", "B3", 1e20, "[h]:mm:ss")
    with pytest.raises(InputError, match="sheet 'items': is damaged"):
        load(workbook)


@pytest.mark.parametrize("value", [42, 0])
def test_a_formula_gives_its_saved_value(workbook, value):
    edit_part(workbook, ITEMS_PART, "<v>11000</v>", f"<f>A1*7</f><v>{value}</v>")
    assert load(workbook).prices[1] == value


@pytest.mark.parametrize("mode", ["auto", "manual"])
@pytest.mark.parametrize("formula", ["=1+1", "{=SUM(1,1)}"])
def test_a_formula_from_a_program_that_cannot_calculate_is_refused(tmp_path, mode, formula):
    with xlsxwriter.Workbook(tmp_path / "stock.xlsx") as book:
        book.set_calc_mode(mode)
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["item", "location", "stock"])
        sheet.write_row(1, 0, ["1E5", "depot", formula])
    with pytest.raises(InputError, match=r"row 2: stock: .*never calculated"):
        read_stock(tmp_path / "stock.xlsx", FLEET)


def test_an_error_in_an_optional_cell_is_not_taken_for_an_empty_one(workbook):
    put(workbook, "locations", "C3", "#REF!")
    with pytest.raises(InputError, match=r"row 3: systems: holds the spreadsheet error #REF!"):
        load(workbook)


@pytest.mark.parametrize("suffix", WRITERS)
def test_older_and_open_formats_are_read(tmp_path, suffix):
    tables = scenario_tables(FLEET)
    tables["items"][1][0] = Special.PADDED_NUMBER
    WRITERS[suffix](tmp_path / f"fleet{suffix}", tables)
    assert load(tmp_path / f"fleet{suffix}") == FLEET


@pytest.mark.parametrize("suffix", WRITERS)
@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        (Special.ERROR, "spreadsheet error #REF!"),
        (Special.FORMULA, "never calculated"),
        (Special.DATE, r"holds a date or time \(2024-03-01"),
    ],
)
def test_older_and_open_formats_have_the_same_refusals(tmp_path, suffix, cell, cause):
    tables = scenario_tables(FLEET)
    tables["locations"][2][2] = cell
    WRITERS[suffix](tmp_path / f"fleet{suffix}", tables)
    with pytest.raises(InputError, match=f"sheet 'locations', row 3: systems: .*{cause}"):
        load(tmp_path / f"fleet{suffix}")


@pytest.mark.parametrize("suffix", [".xlsx", *WRITERS])
@pytest.mark.parametrize(("cell", "text"), [(Special.ERROR, "#REF!"), (Special.FORMULA, "=1+1")])
def test_a_fault_beyond_all_other_cells_keeps_its_place(tmp_path, suffix, cell, text):
    path = tmp_path / f"a{suffix}"
    if suffix in WRITERS:
        WRITERS[suffix](path, {"Sheet": [[None], [None, 7], [None], [None, None, None, cell]]})
    else:
        book = openpyxl.Workbook()
        book.active["B2"], book.active["D4"] = 7, text
        book.save(path)
    rows = Workbook(path).sheet("Sheet").rows
    filled = [(row.number, k, type(x)) for row in rows for k, x in enumerate(row.cells) if x]
    assert filled == [(2, 1, Number), (4, 3, Fault)]


def test_an_open_workbook_has_repeated_and_merged_cells(tmp_path):
    write_ods(path := tmp_path / "a.ods", {"a": [["top", 1], [None, 2], [Special.ERROR]]})
    edit_part(path, "content.xml", '"string">', '"string" table:number-rows-spanned="2">')
    edit_part(path, "content.xml", "table:formula", 'table:number-columns-repeated="2" table:formula')
    rows = Workbook(path).sheet("a").rows
    assert [row.cells[0] for row in rows[:2]] == ["top", "top"]
    assert [cell.cause for cell in rows[2].cells] == ["holds the spreadsheet error #REF!"] * 2


def test_a_value_that_a_merged_cell_hides_is_not_read(tmp_path):
    write_ods(path := tmp_path / "a.ods", {"a": [["wide", None]]})
    hidden = '<table:covered-table-cell office:value-type="float" office:value="7"/>'
    edit_part(path, "content.xml", "<table:table-cell/>", hidden)
    assert Workbook(path).sheet("a").rows[0].cells == ["wide", ""]


def test_a_date_cell_keeps_its_date_in_every_format(tmp_path, workbook):
    put(workbook, "scenario", "A1", datetime.date(2024, 3, 1), "d-mmm")
    for suffix, write in WRITERS.items():
        write(tmp_path / f"fleet{suffix}", {"scenario": [[Special.DATE]]})
    dates = [Workbook(path).sheet("scenario").rows[0].cells[0].date for path in tmp_path.glob("fleet.*")]
    assert dates == [datetime.datetime(2024, 3, 1)] * 3


def test_long_tables_show_progress_on_request(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("sparescore.common.progress._LONG", 9)
    for progress in (False, True):
        save(tmp_path / "fleet.xlsx", FLEET, progress=progress)
        load(tmp_path / "fleet.xlsx", progress=progress)
        shown = capsys.readouterr().err
        assert ["writing supply" in shown, "reading supply" in shown] == [progress] * 2


def test_a_misspelt_sheet_is_not_dropped(workbook):
    edit_workbook(workbook, lambda book: setattr(book["routes"], "title", "Route"))
    with pytest.raises(InputError, match="unknown sheet 'Route'; did you mean 'routes'"):
        load(workbook)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.xlsx", b"", "empty"),
        ("a.xlsx", b"PK\x03\x04cut short", "damaged"),
        ("a.xlsx", b"\xd0\xcf\x11\xe0", "password"),
        ("a.xlsb", b"", "save it as .xlsx"),
        ("a.xls", b"<html><table>", "is not a workbook"),
        ("a.csv", b"name", "give their folder"),
    ],
)
def test_a_file_that_is_no_workbook_is_named(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=f"{name}: .*{cause}"):
        load(tmp_path / name)


def test_a_warning_that_the_program_raises_as_an_error_is_not_called_damage(workbook, monkeypatch):
    monkeypatch.setattr(reading, "make_rows", lambda *_: warnings.warn(DeprecationWarning(), stacklevel=1))
    with warnings.catch_warnings(action="error"), pytest.raises(DeprecationWarning):
        load(workbook)

import datetime
import zipfile

import pytest

from sparescore import InputError, load
from tests.tables.fleet import FLEET, edit_workbook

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
        ("B3", "#DIV/0!", "General", "spreadsheet error #DIV/0!"),
        ("B3", "=B2*2", "General", "formula with no saved value"),
        ("B3", True, "General", "expected a number, got 'True'"),
    ],
)
def test_a_cell_that_a_spreadsheet_has_spoilt_is_named(workbook, address, value, number_format, cause):
    put(workbook, "items", address, value, number_format)
    with pytest.raises(InputError, match=f"fleet.xlsx, sheet 'items', row 3: .*{cause}"):
        load(workbook)


def test_a_formula_gives_its_saved_value(workbook):
    with zipfile.ZipFile(workbook) as old:
        parts = {name: old.read(name) for name in old.namelist()}
    items = "xl/worksheets/sheet3.xml"
    assert b"<v>11000</v>" in parts[items]
    parts[items] = parts[items].replace(b"<v>11000</v>", b"<f>6*7</f><v>42</v>")
    with zipfile.ZipFile(workbook, "w") as new:
        for name, content in parts.items():
            new.writestr(name, content)
    assert load(workbook).prices[1] == 42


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
        ("a.xls", b"", "save it as .xlsx"),
        ("a.csv", b"name", "give their folder"),
    ],
)
def test_a_file_that_is_no_workbook_is_named(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=f"{name}: .*{cause}"):
        load(tmp_path / name)

import warnings

import openpyxl
import pytest

from sparescore import InputError, ScenarioWarning, load
from sparescore.loading import save, source_files
from sparescore.tables import read_stock
from tests.tables.fleet import FLEET, edit, edit_workbook, stock_file

pytestmark = pytest.mark.filterwarnings("error::sparescore.ScenarioWarning")
COLUMNS = {"Part No": "item", "MTBUR (FH)": "mtbf", "Qty": "stock", "Site": "location"}
SHEETS = {"parts": "items"}
TOML = '\ufeff[columns]\r\n"part no" = "item"\n"MTBUR (FH)" = "mtbf"\nQty = "stock"\nSite = "location"\n'
STOCK = "Stock on hand\nSite;Qty;Part No\nKöln;4;1E5\n"


@pytest.fixture
def export(folder):
    (folder / "items.csv").rename(folder / "Parts.csv")
    edit(folder / "Parts.csv", "name", "Part No")
    edit(folder / "demands.csv", "item", "Part No")
    edit(folder / "demands.csv", "mtbf", '"MTBUR\n(FH)"')
    return folder


def test_one_set_of_aliases_serves_a_scenario_and_its_stock(export, tmp_path):
    assert load(export, columns=COLUMNS, sheets=SHEETS) == FLEET
    stock = read_stock(stock_file(tmp_path, STOCK), FLEET, columns=COLUMNS, sheets=SHEETS)
    assert stock[0].tolist() == [[0, 0, 0], [0, 0, 4], [0, 0, 0]]


def test_a_file_beside_the_data_says_it_once_and_an_argument_wins(export):
    (export / "headings.toml").write_text(f'{TOML}[sheets]\n"parts.csv" = "items"', "utf-8")
    assert load(export) == FLEET
    assert export / "Parts.csv" in source_files(export)
    path = stock_file(export, "Site,Qty,Part No,Free\nKöln,4,1E5,3")
    assert read_stock(path, FLEET, columns={"Qty": "#", "Free": "stock"}).max() == 3


def test_sheets_of_a_workbook_are_chosen_by_alias(workbook):
    def change(book):
        book.copy_worksheet(book["items"]).title = "parts"
        book["items"]["B2"] = 1
        for count, title in enumerate(("stock", "June")):
            sheet = book.create_sheet(title)
            sheet.append(["Part No", "depot"])
            sheet.append(["1E5", count])

    edit_workbook(workbook, change)
    options = {"columns": {"Part No": "item"}, "sheets": SHEETS | {"june": "stock"}}
    assert load(workbook, **options) == FLEET
    assert read_stock(workbook, FLEET, **options).max() == 1


def test_an_alias_displaces_the_column_of_that_name_with_a_warning(folder):
    edit(folder / "items.csv", "name,price\n00123,1234.5", "P/N,price,Name\n00123,1234.5,Pump")
    with pytest.warns(ScenarioWarning, match="ignored the column 'Name'"):
        assert load(folder, columns={"P/N": "items.name"}) == FLEET


def test_a_heading_may_stand_for_another_column_in_each_table(folder):
    edit(folder / "supply.csv", "repair_time", "Days")
    edit(folder / "stations.csv", "service_time", "Days")
    assert load(folder, columns={"Days": ["repair_time", "service_time"]}) == FLEET
    assert load(folder, columns={"Days": ["supply.repair_time", "stations.service_time"]}) == FLEET


def test_a_near_miss_can_be_ignored_without_editing_the_file(folder):
    edit(folder / "demands.csv", "per_system", "per_systems")
    with pytest.raises(InputError, match='--column "HEADING=per_system"'):
        load(folder)
    assert load(folder, columns={"per_systems": "#"}) == FLEET


def test_a_fault_names_the_users_heading(export):
    edit(export / "demands.csv", "25000", "soon")
    with pytest.raises(InputError, match=r"row 4, column 'MTBUR\\n\(FH\)': mtbf: expected a number"):
        load(export, columns=COLUMNS, sheets=SHEETS)


def test_an_alias_does_not_make_weeks_into_days(folder):
    edit(folder / "supply.csv", "order_time", "Lead (Days)")
    assert load(folder, columns={"Lead (Days)": "order_time"}) == FLEET
    edit(folder / "supply.csv", "Days", "weeks")
    with pytest.raises(InputError, match=r"'Lead \(weeks\)' has another unit than the time_unit 'day'"):
        load(folder, columns={"Lead (weeks)": "order_time"})


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("items", "price", "Cost", "missing. The header has 'name', 'Cost'. .*--column \"HEADING=price\""),
        ("items", "name,price", "Parts\nP/N,Cost", "row 2 has 'P/N', 'Cost'. .*--column"),
        ("demands", "rate", "Usage", "The header has 'item', 'location', 'Usage'.*--column"),
        ("demands", "mtbf", "MTBUR (FH)", r"The header has .*'MTBUR \(FH\)'.*--column"),
    ],
)
def test_a_missing_column_lists_the_headings_and_shows_the_flag(folder, file, old, new, message):
    edit(folder / f"{file}.csv", old, new)
    with warnings.catch_warnings(action="ignore"), pytest.raises(InputError, match=message):
        load(folder)


def test_headings_are_listed_though_none_shows_the_separator(tmp_path):
    with pytest.raises(InputError, match=r"row 2 has 'Site', 'Qty', 'Part No'\. .*--column"):
        read_stock(stock_file(tmp_path, STOCK), FLEET)


def test_a_missing_table_lists_the_sheets_and_shows_the_flag(export, tmp_path):
    with (
        pytest.warns(ScenarioWarning),
        pytest.raises(InputError, match=r"Its tables: .*'Parts'.*--sheet \"NAME=items\""),
    ):
        load(export, columns=COLUMNS)
    book = openpyxl.Workbook()
    book.create_sheet("June")
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match=r"'Sheet', 'June'.*--column.*--sheet \"NAME=stock\""):
        read_stock(tmp_path / "a.xlsx", FLEET)


@pytest.mark.parametrize(
    ("options", "warning"),
    [
        ({"columns": {"Cots": "price"}}, "has no column 'Cots' to read as price"),
        ({"sheets": {"prats": "items"}}, "has no sheet 'prats' to read as items"),
    ],
)
def test_an_alias_that_fits_nothing_is_mentioned(folder, options, warning):
    with pytest.warns(ScenarioWarning, match=warning):
        load(folder, **options)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"columns": {"Cost": "prise"}}, "columns: unknown column 'prise'; did you mean 'price'"),
        ({"columns": {"price": "Unit value"}}, "your heading comes first"),
        ({"columns": {"Cost": "itms.price"}}, "unknown table 'itms'"),
        ({"columns": {"Cost": "locations.price"}}, "unknown column 'price'"),
        ({"columns": {"X": ["price", "name"]}}, "'X' stands for both price and name in items"),
        ({"columns": {"Cost": 3}}, "expected two names"),
        ({"columns": ["Cost=price"]}, "expected a dict"),
        ({"sheets": {"parts": "item"}}, "sheets: unknown table 'item'; did you mean 'items'"),
        ({"sheets": {"parts": "items", "Parts": "stock"}}, "stands for both"),
    ],
)
def test_a_bad_alias_is_refused(folder, options, cause):
    with pytest.raises(InputError, match=cause):
        load(folder, **options)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Part No = item", "is not TOML.*line 1"),
        ('[column]\nA = "item"', "did you mean 'columns'"),
        ('[columns]\nP.No = "item"', "each in quotation marks"),
    ],
)
def test_a_bad_file_of_aliases_is_named(tmp_path, text, cause):
    save(tmp_path / "fleet.xlsx", FLEET)
    (tmp_path / "headings.toml").write_text(text)
    with pytest.raises(InputError, match=f"headings.toml: .*{cause}"):
        load(tmp_path / "fleet.xlsx")

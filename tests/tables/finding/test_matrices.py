import openpyxl
import pytest

from sparescore import InputError, ScenarioWarning, load
from sparescore.loading import save
from sparescore.tables import read_candidates, read_stock
from tests.tables.fleet import FLEET, edit_workbook, stock_file

pytestmark = pytest.mark.filterwarnings("error::sparescore.ScenarioWarning")
STOCK = [[[1, 0, 3], [4, 5, 0], [0, 0, 0]]]


@pytest.fixture
def pool(tmp_path):
    """Loads a pool of two items at a, b and c, with some of its tables replaced."""
    model = {
        "locations": [{"name": name} for name in "abc"],
        "items": [{"name": name, "price": 1, "resupply_time": 50} for name in ("pump", "fan")],
        "demands": [{"item": "pump", "location": "a", "rate": 1}],
        "transfers": [{"source": x, "destination": y, "time": 1} for x, y in ("ab", "ac", "bc")],
    }
    save(tmp_path, load({"name": "pool", "time_unit": "day", "pooling": model}))

    def pool(**tables):
        for name, text in tables.items():
            (tmp_path / f"{name}.csv").write_text(text)
        content = load(tmp_path).to_dict()["pooling"]
        return {tuple(row.values()) for name in tables for row in content[name]}

    return pool


@pytest.mark.parametrize(
    "text",
    [
        "item,depot,Zürich,Köln\n00123,1,0,3\n1E5,4,5,0",
        "On hand\n\n;KÖLN;depot;Zürich\n1E5;;4;5\n00123;3;1;",
        "location,00123,1E5\ndepot,1,4\nZürich,,5\nKöln,3,",
        "Köln,Zürich,depot,item\n3,0,1,00123\n0,5,4,1E5",
        "#no,Part,depot,Zürich,Köln\n7,00123,1,0,3\n8,1E5,4,5,0",
    ],
)
def test_stock_may_be_a_matrix_either_way_round(tmp_path, text):
    assert read_stock(stock_file(tmp_path, text), FLEET).tolist() == STOCK


def test_a_pivot_tables_totals_and_labels_are_left_out_by_name(tmp_path):
    text = (
        "Row Labels,text,depot,Zürich,Köln,Grand Total\n00123,x,1,,3,4\n1E5,y,4,5,,9\nGrand Total,,5,5,3,13"
    )
    with pytest.warns(ScenarioWarning) as caught:
        assert read_stock(stock_file(tmp_path, text), FLEET).tolist() == STOCK
    rows, columns = (str(x.message) for x in caught)
    assert "row 4: ignored 'Grand Total'" in rows
    assert "ignored the columns 'text', 'Grand Total'" in columns


def test_a_matrix_may_hold_candidates(tmp_path):
    found = read_candidates(stock_file(tmp_path, "candidate,item,depot\nold,1E5,1\nnew,1E5,2"), FLEET)
    assert (found.names, found.stock[:, 1, 0].tolist()) == (["old", "new"], [1, 2])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("item,depot,Zurch\n1E5,1,2", "row 1: unknown location 'Zurch'; did you mean 'Zürich'"),
        ("item,depot,Depot\n1E5,1,2", "row 1: two columns are headed 'depot'"),
        ("item,depot,Köln\n1E5,1,2.5", "row 2, column 'Köln': stock .*got 2.5"),
        ("item,depot,Köln\n1E5,1,2\npump,1,1", "row 3.*unknown item 'pump'"),
        ("item,depot,Köln\n1E5,1,2\n1E5,1,1", "row 3.*repeated from row 2"),
        ("item,depot,Köln\n1E5,1,2,5", "row 2: has more cells"),
        ("00123,1,2\nitem,depot,Köln\n1E5,1,2", "row 1: looks like data"),
        ("Part,Site,Qty\npump,depot,1\n1E5,depot,2", "has no header row"),
    ],
)
def test_a_fault_in_a_matrix_is_named_by_its_place(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_stock(stock_file(tmp_path, text), FLEET)


def test_a_matrix_of_demands_is_not_taken_for_stock(workbook):
    def change(book):
        book["demands"].delete_rows(1, 9)
        for row, cells in enumerate([["item", "Köln"], ["1E5", 2]], 1):
            for column, value in enumerate(cells, 1):
                book["demands"].cell(row, column, value)

    edit_workbook(workbook, change)
    with pytest.raises(InputError):
        read_stock(workbook, FLEET)
    book = openpyxl.load_workbook(workbook)
    book.copy_worksheet(book["demands"]).title = "On hand"
    book.save(workbook)
    assert read_stock(workbook, FLEET)[0, 1].tolist() == [0, 0, 2]


@pytest.mark.parametrize(
    "text", ["item,a,c\npump,0.5,\nfan,2,3", "Rate (per day);pump;fan\na;0,5;2\nb;;\nc;;3"]
)
def test_demand_rates_may_be_a_matrix(pool, text):
    assert pool(demands=text) == {("pump", "a", 0.5), ("fan", "a", 2), ("fan", "c", 3)}


@pytest.mark.parametrize(
    ("corner", "cause"), [("mtbf", "can only hold 'rate'"), ("rate (per year)", "units are not converted")]
)
def test_a_matrix_that_says_it_holds_something_else_is_refused(pool, corner, cause):
    with pytest.raises(InputError, match=cause):
        pool(demands=f"{corner},a,b\npump,500,900")


@pytest.mark.parametrize(
    ("text", "times"),
    [
        (",a,b,c\na,0,1,2\nb,1,0,3\nc,2,3,0", {"ab": 1, "ac": 2, "bc": 3}),
        ("from,a,b,c\na,-,,\nb,1,-,\nc,2,3,x", {"ba": 1, "ca": 2, "cb": 3}),
        ("from/to,a,b,c\na,,1,2\nb,9,,3", {"ab": 1, "ba": 9, "ac": 2, "bc": 3}),
        ("to/from,a,b,c\na,,1,2\nb,9,,3", {"ba": 1, "ab": 9, "ca": 2, "cb": 3}),
    ],
)
def test_transfers_run_from_the_side_to_the_top_unless_the_corner_says_otherwise(pool, text, times):
    assert pool(transfers=text) == {(*pair, time) for pair, time in times.items()}


def test_a_time_on_the_diagonal_is_refused(pool):
    with pytest.raises(InputError, match=r"row 3, column 'b': .*itself"):
        pool(transfers=",a,b,c\na,0,1,2\nb,1,4,3")

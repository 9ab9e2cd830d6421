import json

import numpy as np
import openpyxl
import pytest

from sparescore import InputError, ScenarioWarning
from sparescore.tables import read_candidates, read_stock, write_stock
from tests.tables.fleet import FLEET, stock_file

HEADER = "item,location,stock\n"


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".XLSX", ".npy", ".json"])
@pytest.mark.parametrize("shape", [(3, 3), (12, 3, 3)])
def test_stock_comes_back_the_same(tmp_path, suffix, shape):
    stock = np.random.default_rng(0).integers(0, 65_536, shape)
    write_stock(tmp_path / f"stock{suffix}", FLEET, stock)
    assert read_stock(tmp_path / f"stock{suffix}", FLEET).tolist() == stock.reshape(-1, 3, 3).tolist()


def test_rows_are_placed_by_name_and_omitted_points_get_the_default(tmp_path):
    path = stock_file(tmp_path, "On hand\n\nStock;Location;Item\n3,0;KÖLN;00123\n1;depot;1E5\n")
    assert read_stock(path, FLEET).tolist() == [[[0, 0, 3], [1, 0, 0], [0, 0, 0]]]
    assert read_stock(path, FLEET, missing=999)[0, 0].tolist() == [999, 999, 3]


@pytest.mark.parametrize(
    ("labels", "names", "first"), [(("10", "9"), [9, 10], [2, 1]), ("ba", ["b", "a"], [1, 2])]
)
def test_numbered_candidates_are_sorted_and_named_ones_keep_their_order(tmp_path, labels, names, first):
    text = f"candidate,{HEADER}{labels[0]},00123,depot,1\n{labels[1]},00123,depot,2\n"
    found = read_candidates(stock_file(tmp_path, text), FLEET)
    assert (found.names, found.stock[:, 0, 0].tolist()) == (names, first)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + "1E5,depot,2.7", "row 2: stock .*whole number from 0 to the limit of 65,535, got 2.7"),
        (HEADER + "1E5,depot,-1", "row 2: .*got -1"),
        (HEADER + "1E5,depot,65536", "row 2: .*got 65536"),
        (HEADER + "1E5,depot,", "row 2: stock: is missing"),
        (HEADER + "123,depot,1", "row 2: item: unknown item '123'; did you mean '00123'"),
        (HEADER + "1E5,depot,1\n\n1e5,Depot,2", "row 4: .*repeated from row 2; .*add a column 'candidate'"),
        (f"candidat,{HEADER}a,1E5,depot,1", "row 1: unknown column 'candidat'"),
        (f"candidate,{HEADER}a,1E5,depot,1\n,1E5,Köln,1", "row 3: candidate: is missing"),
        (f"candidate,{HEADER}a,1E5,depot,1\nA,1E5,Köln,1", "row 3: candidate: 'A' and 'a' are too alike"),
        ("item,stock\n1E5,1", "row 1: location: the column is missing"),
        ("1E5,depot,1", "has no header row"),
        (HEADER + "1E5,depot,n/a", "row 2: stock: expected a number, got 'n/a'; write 0 if there is none$"),
        (HEADER + "pump,depot,1", "row 2: item: unknown item 'pump'.*--skip-unknown-items"),
        (f"bin,{HEADER}A,1E5,depot,1\nB,1E5,depot,1\nB,1E5,depot,2", "row 4: .*repeated from row 3"),
        (f"bin,{HEADER}A,1E5,depot,65535\nB,1E5,depot,1", "row 3: .*add up to 65,536, above the limit"),
        (f"bin,{HEADER}A,1E5,depot,5\nB,1E5,depot,-1", "row 3: .*got -1"),
        (HEADER, "no rows of stock"),
    ],
)
def test_a_bad_table_is_refused_by_row(tmp_path, text, message):
    with pytest.raises(InputError, match=f"stock.csv.*{message}"):
        read_stock(stock_file(tmp_path, text), FLEET)


def test_rows_that_a_column_tells_apart_add_up_with_a_warning(tmp_path):
    text = f"Bin,{HEADER}A,1E5,depot,200\nB,1E5,depot,100\nA,1E5,Köln,1"
    with pytest.warns(ScenarioWarning, match="added up the rows that differ in 'Bin', at 1 point$") as caught:
        assert read_stock(stock_file(tmp_path, text), FLEET)[0, 1].tolist() == [300, 0, 1]
    assert len(caught) == 1


@pytest.mark.parametrize(
    "text", [HEADER + "pump,Bern,n/a\n1E5,depot,2\nfan,depot,1", "location,pump,1E5,fan\ndepot,7,2,1"]
)
def test_unknown_items_are_skipped_on_request_and_named(tmp_path, text):
    with pytest.warns(ScenarioWarning, match="skipped the stock of the unknown items 'pump', 'fan'"):
        stock = read_stock(stock_file(tmp_path, text), FLEET, skip_unknown_items=True)
    assert stock.tolist() == [[[0, 0, 0], [2, 0, 0], [0, 0, 0]]]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("pump,depot,1", "has none of the scenario's items"),
        ("1E5,depot,1\n123,depot,1", "did you mean '00123'"),
        ("1E5,Bern,1", "unknown location 'Bern'"),
    ],
)
def test_skipping_unknown_items_hides_no_other_fault(tmp_path, rows, cause):
    with pytest.raises(InputError, match=cause):
        read_stock(stock_file(tmp_path, HEADER + rows), FLEET, skip_unknown_items=True)


def test_a_label_on_one_row_among_full_candidates_is_mentioned(tmp_path):
    rows = "".join(f"{label},1E5,{place},1\n" for label in "01" for place in FLEET.locations)
    with pytest.warns(ScenarioWarning, match="row 8: the candidate 'n/a' has only this row"):
        read_stock(stock_file(tmp_path, f"candidate,{HEADER}{rows}n/a,00123,depot,1"), FLEET)


def test_the_sheet_with_stock_is_found_but_not_guessed(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    for name in ("May", "June"):
        sheet = book.create_sheet(name)
        sheet.append(["item", "location", "stock"])
        sheet.append(["00123", "depot", 4])
        book.save(tmp_path / f"{name}.xlsx")
    assert read_stock(tmp_path / "May.xlsx", FLEET)[0, 0, 0] == 4
    with pytest.raises(InputError, match="'May', 'June' all hold stock"):
        read_stock(tmp_path / "June.xlsx", FLEET)


def test_a_json_plan_is_placed_by_the_names_that_it_has(tmp_path):
    path, stock = tmp_path / "plan.json", np.arange(9).reshape(3, 3)
    plan = {"items": FLEET.items[::-1], "locations": ["Köln", "depot", "Zürich"]}
    path.write_text(json.dumps(plan | {"stock": stock[::-1, [2, 0, 1]].tolist()}))
    assert read_stock(path, FLEET).tolist() == [stock.tolist()]
    path.write_text(json.dumps({"items": ["00123", "1E5", "pump"], "stock": stock.tolist()}))
    with pytest.raises(InputError, match=r"plan\.json: items: lacks 'Kühler, groß'"):
        read_stock(path, FLEET)


def test_bad_arrays_are_refused_by_file(tmp_path):
    np.save(tmp_path / "shape.npy", np.zeros((2, 2)))
    np.save(tmp_path / "objects.npy", np.array([{}]), allow_pickle=True)
    (tmp_path / "cut.npy").write_bytes((tmp_path / "shape.npy").read_bytes()[:-8])
    causes = {
        "shape": "expected the shape",
        "objects": "not a .npy file of numbers",
        "cut": "damaged",
        "no": "No such",
    }
    for name, cause in causes.items():
        with pytest.raises(InputError, match=f"{name}.npy: .*{cause}"):
            read_stock(tmp_path / f"{name}.npy", FLEET)

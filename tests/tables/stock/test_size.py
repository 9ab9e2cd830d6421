"""No form of stock takes much memory before it is refused, or more than its result if it is read."""

import gzip
import json
import tracemalloc
from contextlib import nullcontext

import numpy as np
import pytest

from sparescore import InputError, examples
from sparescore.simulation.systems import read_system
from sparescore.tables import read_candidates, read_stock, write_table
from sparescore_cli import main
from tests.cases import example
from tests.tables.fleet import FLEET, edit_part, refuse_in_little_memory, stock_file
from tests.tables.writers import write_ods

NAVY = example("navy")
ITEM, LOCATION = NAVY.items[0], NAVY.locations[0]
TOO_MANY = 2**23 // NAVY.mean_pipeline.size + 1  # candidates for 32 MiB, as int32
HEADER = ["item", "location", "stock"]


def candidates_file(folder, count):
    rows = ([k, ITEM, LOCATION, 1] for k in range(count))
    write_table(folder / "stock.csv", ["candidate", *HEADER], rows, name="stock")
    return folder / "stock.csv"


@pytest.mark.slow
def test_a_short_table_that_would_take_two_gibibytes_is_refused(tmp_path):
    path = candidates_file(tmp_path, 53_000)
    refuse_in_little_memory(lambda: read_stock(path, NAVY), "as int32, .*limit of 512 MiB")


@pytest.mark.usefixtures("lower_limit")
@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
@pytest.mark.parametrize(
    ("header", "row"),
    [(HEADER, [ITEM, LOCATION, 1]), (["item", LOCATION], [ITEM, 1]), (["location", ITEM], [LOCATION, 1])],
)
def test_a_table_is_measured_in_the_type_that_is_returned(tmp_path, suffix, header, row):
    path = tmp_path / f"stock{suffix}"
    write_table(path, ["candidate", *header], ([k, *row] for k in range(TOO_MANY)), name="stock")
    refuse_in_little_memory(lambda: read_stock(path, NAVY), "829 × 675 × 15 numbers, as int32, .*32 MiB")


@pytest.mark.parametrize(
    ("read", "largest", "width"), [(read_stock, 1, 4), (read_candidates, 1, 1), (read_candidates, 300, 2)]
)
@pytest.mark.parametrize("suffix", [".csv", ".npy", ".json"])
def test_only_a_table_has_a_limit_and_it_is_exact_in_every_type(
    tmp_path, monkeypatch, read, largest, width, suffix
):
    path, stock = tmp_path / f"stock{suffix}", np.zeros((2, *NAVY.shape), np.uint16)
    stock[:, 0, 0] = largest
    if suffix == ".csv":
        write_table(
            path, ["candidate", *HEADER], [[k, ITEM, LOCATION, largest] for k in (0, 1)], name="stock"
        )
    elif suffix == ".npy":
        np.save(path, stock)
    else:
        path.write_text(json.dumps(stock.tolist()))
    monkeypatch.setattr("sparescore.common.files.MAX_EXPANDED_BYTES", stock.size * width)
    found = read(path, NAVY) if read is read_stock else read(path, NAVY).stock
    assert (found.itemsize, found.dtype.kind) == (width, "i" if read is read_stock else "u")
    assert type(found) is np.ndarray and found.flags.writeable and (found == stock).all()
    monkeypatch.setattr("sparescore.common.files.MAX_EXPANDED_BYTES", stock.size * width - 1)
    with pytest.raises(InputError, match="its stock of 2 × 675 × 15") if suffix == ".csv" else nullcontext():
        read(path, NAVY)


def test_an_array_is_never_held_in_its_own_wide_type(tmp_path):
    np.lib.format.open_memmap(tmp_path / "wide.npy", "w+", np.int64, (500, *NAVY.shape))
    tracemalloc.start()
    try:
        stock = read_candidates(tmp_path / "wide.npy", NAVY).stock
        assert tracemalloc.get_traced_memory()[1] < 1.5 * stock.nbytes
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("data", "limit"),
    [
        (gzip.compress(b"a;b;1\n" * 2**17) * 500, "20,000,000 values"),
        (gzip.compress(b"a\r" * 2**19) * 500, "20,000,000 values"),
        (gzip.compress(b"1\t" * 2**19) * 500, "20,000,000 values"),
        (b"item,location,stock" + b",#" * 5000 + b"\n1E5,depot,1" * 5000, "20,000,000 cells"),
    ],
    ids=["semicolons", "returns", "tabs", "wide"],
)
def test_the_rows_and_cells_of_a_csv_file_are_counted(tmp_path, data, limit):
    (path := tmp_path / "stock.csv").write_bytes(data)
    refuse_in_little_memory(lambda: read_stock(path, FLEET), f"stock.csv: .*limit of {limit}")


@pytest.mark.parametrize("field", ["stock", "discard"])
def test_one_long_text_in_json_does_not_widen_every_number(tmp_path, field):
    content = {"stock": [[0] * 3] * 18, field: [[0] * 20_000 + ["x" * 20_000]]}
    (path := tmp_path / "stock.json").write_text(json.dumps(content))
    fleet = example("support-small")
    refuse_in_little_memory(lambda: read_system(path, fleet), f"{field}: expected numbers, got 'xxx")


def test_repeated_rows_are_counted_before_they_are_unfolded(tmp_path):
    write_ods(path := tmp_path / "stock.ods", {"stock": [HEADER]})
    edit_part(path, "content.xml", '"1048000"', '"6000000"')
    edit_part(path, "content.xml", '"16384"/>', '"3" office:value-type="float" office:value="1"/>')
    refuse_in_little_memory(lambda: read_stock(path, FLEET), "limit of 2,000,000 rows")


def test_a_matrix_is_counted_before_each_cell_takes_the_columns_beside_it(tmp_path):
    items = NAVY.items
    text = ",".join(["location", *items, *(f"#{k}" for k in range(3000))]) + "\n"
    text += "".join(name + ",1" * len(items) + "\n" for name in NAVY.locations)
    path = stock_file(tmp_path, text)
    refuse_in_little_memory(lambda: read_stock(path, NAVY), "the matrix expands to more than the limit")


def test_the_sheets_that_are_searched_share_one_limit(tmp_path, monkeypatch):
    monkeypatch.setattr("sparescore.tables.finding.separate_tables.MAX_CELLS", 20)
    notes = {f"notes {k}": [["a", "b", "c"]] * 3 for k in range(3)}
    write_ods(path := tmp_path / "stock.ods", notes | {"May": [HEADER, ["1E5", "depot", 2]]})
    with pytest.raises(
        InputError, match=r"its sheets together are above the limit .*call the one to read 'stock'"
    ):
        read_stock(path, FLEET)
    assert read_stock(path, FLEET, sheets={"May": "stock"}).sum() == 2


@pytest.mark.parametrize("missing", [-1, 65_536, 0.5])
def test_stock_for_omitted_points_must_be_valid(tmp_path, missing):
    with pytest.raises(InputError, match="missing: must be a whole number from 0 to 65,535"):
        read_stock(stock_file(tmp_path, "item,location,stock\n1E5,depot,1"), FLEET, missing=missing)


@pytest.mark.usefixtures("lower_limit")
@pytest.mark.parametrize(
    ("count", "command", "words"),
    [
        (TOO_MANY, "plan {navy} --availability 0.9 --start {stock}", "limit of 32 MiB"),
        (TOO_MANY, "plan {navy} --availability 0.9 --maximum {stock}", "limit of 32 MiB"),
        (4 * TOO_MANY, "simulate {navy} {stock}", "limit of 32 MiB"),
        (4 * TOO_MANY, "sweep {navy} --stock {stock} --scale demand=1,2", "limit of 32 MiB"),
    ],
)
def test_a_command_names_the_limit_that_a_short_table_passes(tmp_path, capsys, count, command, words):
    path = candidates_file(tmp_path, count)
    assert main([x.format(navy=examples.paths()["navy"], stock=path) for x in command.split()]) == 2
    assert words in capsys.readouterr().err


@pytest.mark.parametrize("flag", ["--detail", "--sensitivities"])
def test_score_refuses_to_print_more_than_it_can_hold(tmp_path, capsys, flag):
    assert main(["score", str(examples.paths()["navy"]), str(candidates_file(tmp_path, 9000)), flag]) == 2
    assert "command's limit of 250,000,000 figures" in capsys.readouterr().err

"""A small file can't ask for much memory."""

import gzip
import struct

import pytest

from sparescore import InputError, load
from sparescore.loading import save
from sparescore.tables.scenario.writing import scenario_tables
from tests.tables.fleet import FLEET, ITEMS_PART, edit_part, read_parts, refuse_in_little_memory, write_parts
from tests.tables.writers import write_ods, write_xls


@pytest.mark.usefixtures("lower_limit")
@pytest.mark.parametrize(("piece", "limit"), [(b" ", "32 MiB"), (b"[,", "20,000,000 values")])
def test_compressed_json_is_refused_past_the_limit(tmp_path, piece, limit):
    path = tmp_path / "a.json.gz"
    path.write_bytes(gzip.compress(piece * 2**20) * 3000)
    refuse_in_little_memory(lambda: load(path), rf"a\.json\.gz: expands to more than the limit of {limit}")


@pytest.mark.parametrize("name", ["a.json.gz", "a.xlsx"])
def test_a_scenario_that_could_not_be_read_back_is_not_written(tmp_path, monkeypatch, name):
    monkeypatch.setattr("sparescore.common.files.MAX_EXPANDED_BYTES", 1000)
    with pytest.raises(InputError, match=f"{name}: could not be read back"):
        save(tmp_path / name, FLEET)
    assert not list(tmp_path.iterdir())


def test_a_workbook_is_refused_by_its_expanded_size(workbook):
    data = bytearray(workbook.read_bytes())
    struct.pack_into("<I", data, data.rindex(b"PK\x01\x02") + 24, 2**30)  # the size of its last part
    workbook.write_bytes(data)
    refuse_in_little_memory(lambda: load(workbook), "limit of 512 MiB")


@pytest.mark.usefixtures("lower_limit")
def test_a_long_text_that_many_cells_share_counts_each_time(workbook):
    row = '<row><c t="s"><v>0</v></c></row>'
    edit_part(workbook, ITEMS_PART, "</sheetData>", f"{row * 2000}</sheetData>")
    strings = f"<sst><si><t>{'x' * 30_000}</t></si></sst>"
    write_parts(workbook, read_parts(workbook) | {"xl/sharedStrings.xml": strings})
    refuse_in_little_memory(lambda: load(workbook), "sheet 'items': .*limit of 32 MiB")


def test_a_cell_in_the_far_corner_is_refused_only_in_a_sheet_that_is_read(workbook):
    far = '<row r="1048576"><c r="XFD1048576"><v>1</v></c></row></sheetData>'
    edit_part(workbook, ITEMS_PART, "</sheetData>", far)
    refuse_in_little_memory(lambda: load(workbook), "row 1,048,576 and column 16,384.*20,000,000 cells")
    edit_part(workbook, "xl/workbook.xml", 'name="items"', 'name="# old"')
    with pytest.raises(InputError, match="has no sheet 'items'"):
        load(workbook)


def test_repeated_cells_are_counted_before_they_are_unfolded(tmp_path):
    path = tmp_path / "fleet.ods"
    write_ods(path, scenario_tables(FLEET))
    edit_part(path, "content.xml", '"16384"/>', '"16384" office:value-type="float" office:value="1"/>')
    refuse_in_little_memory(lambda: load(path), "20,000,000 cells")


def test_an_old_workbook_whose_pieces_form_a_ring_is_refused(tmp_path):
    path = tmp_path / "fleet.xls"
    write_xls(path, scenario_tables(FLEET))
    data = bytearray(path.read_bytes())
    root = data.index("Root Entry".encode("utf-16-le"))
    # The first sector becomes the table of short pieces, in which piece 0 is followed by itself.
    struct.pack_into("<IiI", data, 56, 2**20, 0, 1)
    struct.pack_into("<i", data, 512, 0)
    table = 512 * (1 + struct.unpack_from("<i", data, 76)[0])
    struct.pack_into("<i", data, table, -2)
    struct.pack_into("<iI", data, root + 116, 1, 512)
    path.write_bytes(data)
    with pytest.raises(InputError, match="form a ring"):
        load(path)

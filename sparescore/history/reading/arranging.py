"""Brings a history's sheet into the shape that is read: with our headings, and the items down the rows."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from itertools import chain

from sparescore.history.reading.frames import ROW_LABELS
from sparescore.history.reading.times.spelling import looks_dated, unit_of_heading
from sparescore.tables.cells.headers import HEADER_ROWS, alias, column_keys, find_header
from sparescore.tables.cells.numbers import is_number
from sparescore.tables.cells.sheets import IGNORED, Cell, Row, Sheet
from sparescore.tables.cells.text import TOTAL, NameIndex, cell_text, heading_key
from sparescore.tables.finding.layout import PERIOD_COLUMNS, SEPARATE_TABLES
from sparescore.tables.finding.matrices import body_rows

NAME = "history"
COLUMNS = tuple(x for x in SEPARATE_TABLES[NAME] if x not in PERIOD_COLUMNS)
TIME_COLUMNS = ("date", "time", *PERIOD_COLUMNS)  # the first that a table has is read
_LONGEST_LABEL = 20  # characters; a longer text with no quantities beside it is a note below the table
# As Maximo, SAP, Oracle and Business Central head their stock ledgers.
LEDGER_HEADINGS = {
    "item": ("ITEMNUM", "Material", "Material Number", "Item Number", "Item No."),
    "date": ("TRANSDATE", "Posting Date", "Transaction Date"),
    "quantity": ("Qty in unit of entry", "Qty in Un. of Entry", "Transaction Quantity"),
}


def arrange(sheet: Sheet, items: NameIndex, locations: NameIndex, selecting: Collection[str]) -> Sheet:
    """The sheet in the shape that is read. `selecting` are the keys of the headings that `where` names."""
    if not sheet.rows:
        return sheet
    sheet = _with_ledger_headings(sheet)
    header = find_header(sheet, COLUMNS)
    if "item" not in header.keys and (top := _row_of_items(sheet, items)) is not None:
        sheet = _with_period_headings(sheet, sheet.rows[top], items)
        return _unfolded(_with_unheaded_named(sheet, top, {"location": locations}), top, items, selecting)
    if "quantity" in header.keys:
        sheet = _with_period_headings(sheet, header.row, items)
    return _with_unheaded_named(sheet, header.position, {"item": items, "location": locations})


def _with_ledger_headings(sheet: Sheet) -> Sheet:
    """Let a ledger's usual heading stand for a missing column, unless two of them could."""
    keys, found = find_header(sheet, [*COLUMNS, *chain(*LEDGER_HEADINGS.values())]).keys, {}
    for column, usual in LEDGER_HEADINGS.items():
        present = [key for key in map(heading_key, usual) if key in keys]
        if len(present) == 1 and column not in keys and not (column == "date" and "time" in keys):
            found[present[0]] = column
    is_ledger = "quantity" in (*keys, *found.values())
    return sheet.with_aliases(found) if is_ledger else sheet


def _with_period_headings(sheet: Sheet, header: Row, items: NameIndex) -> Sheet:
    """With no date or time, a heading such as Qtr or Fiscal Year stands for the missing column of that unit."""
    keys = column_keys(sheet, header)
    units = {heading_key(cell_text(x)): unit_of_heading(x) for x in header.cells if not _is_among(x, items)}
    found = {key: x for key, x in units.items() if x and x not in keys and [*units.values()].count(x) == 1}
    # In a ledger, a year alone most often stands beside a date whose heading is not known.
    is_ledger_of_years = "quantity" in keys and {*PERIOD_COLUMNS} & {*keys, *found.values()} == {"year"}
    return sheet if "date" in keys or "time" in keys or is_ledger_of_years else sheet.with_aliases(found)


def _with_unheaded_named(sheet: Sheet, position: int, names: dict[str, NameIndex]) -> Sheet:
    """A column with no heading, such as a data frame's index, is known by the names or dates that it holds."""
    header, rows = sheet.rows[position], sheet.rows[position + 1 :]
    headings, keys = list(header.cells), column_keys(sheet, header)
    for k in (k for k, heading in enumerate(header.cells) if heading in ("", ROW_LABELS)):
        cells = {row.cell(k) for row in rows} - {""}
        # Numbers that never repeat are those of the rows, unless nothing else can name the items.
        may_count_rows = len(cells) == len(rows) and all(map(is_number, cells))
        for column, known in names.items():
            if column in (*keys, *headings) or (may_count_rows and column != "item"):
                continue
            if any(_is_among(cell, known) for cell in cells):
                headings[k] = column
                break
        else:
            is_undated = "quantity" in keys and not {*TIME_COLUMNS}.intersection([*keys, *headings])
            if is_undated and not may_count_rows and cells and all(map(looks_dated, cells)):
                headings[k] = "date"
    return replace(sheet, rows=[*sheet.rows[:position], header._replace(cells=headings), *rows])


def _row_of_items(sheet: Sheet, items: NameIndex) -> int | None:
    """The position of a header that has a column for each item, if there is one."""
    rows = sheet.rows[:HEADER_ROWS]
    if find_header(sheet, ["quantity"]).matches:
        return None
    named = [k for k, row in enumerate(rows) if any(_is_among(cell, items) for cell in row.cells)]
    for k in named:
        if {*TIME_COLUMNS}.intersection(column_keys(sheet, rows[k])):
            return k
    if not named:
        return None
    # With no known heading, a row that names an item may also be data, or numbered periods that match an item.
    above, header, below = rows[: named[0]], rows[named[0]], rows[named[0] + 1 :]
    is_data = is_number(header.cell(0)) or looks_dated(header.cell(0)) or _is_among(header.cell(0), items)
    is_widest = all(sum(map(bool, row.cells)) < sum(map(bool, header.cells)) for row in above)
    has_items_down = any(_is_among(row.cell(0), items) for row in below)
    return named[0] if is_widest and not (is_data or has_items_down) else None


def _unfolded(sheet: Sheet, position: int, items: NameIndex, selecting: Collection[str]) -> Sheet:
    """Turn a sheet with a column for each item into one with a row for each cell."""
    header, rows = sheet.rows[position], sheet.rows[position + 1 :]
    keys = column_keys(sheet, header)
    timed = [k for k, key in enumerate(keys) if key in TIME_COLUMNS]
    label = timed[0] if timed else next((k for k, key in enumerate(keys) if key != "location"), 0)

    def holds_item(k: int, heading: Cell) -> bool:
        if k == label or keys[k] in (*COLUMNS, *PERIOD_COLUMNS, *selecting) or alias(sheet, heading):
            return False
        text = cell_text(heading)
        if _is_among(heading, items):
            return True
        is_name = text and not text.startswith(IGNORED) and not TOTAL.fullmatch(text)
        return bool(is_name) and all(is_number(row.cell(k)) for row in rows if row.cell(k))

    of_items = {k: heading for k, heading in enumerate(header.cells) if holds_item(k, heading)}
    others = [k for k in range(len(header.cells)) if k not in of_items]
    is_period = not timed or (keys[label] == "date" and len(timed) == 1)
    headings = ["period" if k == label and is_period else header.cells[k] for k in others]
    unfolded = [Row(header.number, [*headings, "item", "quantity"])]
    for row in body_rows(sheet, NAME, position, label, NameIndex(())):
        if any(map(row.cell, of_items)) or len(cell_text(row.cell(label))) < _LONGEST_LABEL:
            shared = [row.cell(k) for k in others]
            unfolded += [
                Row(row.number, [*shared, item, row.cell(k) or "0"], cell_text(item))
                for k, item in of_items.items()
            ]
    return replace(sheet, rows=unfolded)


def _is_among(cell: Cell, names: NameIndex) -> bool:
    return bool(cell) and names.find(cell_text(cell)) is not None

"""Finding a table that is no part of a scenario, such as stock, in a CSV file or a workbook."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from sparescore.common.limits import MAX_CELLS, MAX_EXPANDED_ROWS
from sparescore.errors import quote
from sparescore.tables.cells.headers import column_advice, find_header, sheet_advice
from sparescore.tables.cells.sheets import IGNORED, Sheet, SheetError, listed
from sparescore.tables.cells.text import heading_key
from sparescore.tables.finding.aliases import Aliases
from sparescore.tables.finding.layout import IMPLIED_VERSION, SEPARATE_TABLES, all_columns
from sparescore.tables.formats.csv_files import read_csv
from sparescore.tables.formats.workbooks import WORKBOOK_SUFFIXES, Workbook


def read_sheet(
    path: Path,
    table: str,
    needed: Sequence[str],
    encoding: str | None,
    aliases: Aliases,
    *,
    names: Iterable[str] = (),
    unfold: Callable[[Sheet], Sheet] = lambda sheet: sheet,
) -> Sheet:
    """In a workbook, it is the sheet called `table`, or else the one that has most of the `needed` columns.

    Where the table may be a matrix, its header has some of `names`, and `unfold` turns it into rows.
    """
    columns = SEPARATE_TABLES[table]
    own = aliases.columns(table, columns)
    if path.suffix.lower() not in WORKBOOK_SUFFIXES:
        sheet = read_csv(path, [*columns, *names], encoding, own)
        if _extent(sheet) - sum(len(row.cells) for row in sheet.rows) > MAX_CELLS:
            cause = f"its rows leave out more than the limit of {MAX_CELLS:,} cells that its widest row has"
            raise SheetError(cause, source=sheet.source)
        return unfold(sheet)
    book = Workbook(path)
    tables = dict(zip(book.names, aliases.tables(book.names), strict=True))
    named = [title for title, name in tables.items() if heading_key(name) == table]
    sheets = _gather(path, table, ((x, replace(book.sheet(x), aliases=own)) for x in named or tables))
    if len(sheets) == 1:
        return unfold(*sheets.values())
    # A sheet that is named as another table is the last resort. It is never read as a matrix, as that has no
    # headings to show what it holds.
    free = {title: sheet for title, sheet in sheets.items() if named or _is_free(tables[title])}
    if _complete(free, needed):
        return _choose(path, table, needed, free)
    if not _complete(sheets, needed):
        sheets |= _gather(path, table, ((title, unfold(sheet)) for title, sheet in free.items()))
    return _choose(path, table, needed, sheets)


def _gather(path: Path, table: str, sheets: Iterable[tuple[str, Sheet]]) -> dict[str, Sheet]:
    """Collect the sheets to search. All are in memory at once, so together they have the limits of one."""
    gathered, rows, cells = dict[str, Sheet](), 0, 0
    for title, sheet in sheets:
        rows, cells = rows + len(sheet.rows), cells + _extent(sheet)
        if gathered and (rows > MAX_EXPANDED_ROWS or cells > MAX_CELLS):
            cause = (
                f"its sheets together are above the limit of {MAX_EXPANDED_ROWS:,} rows or {MAX_CELLS:,} cells; "
                f"call the one to read {quote(table)}. {sheet_advice(table)}"
            )
            raise SheetError(cause, source=str(path))
        gathered[title] = sheet
    return gathered


def _extent(sheet: Sheet) -> int:
    return len(sheet.rows) * max((len(row.cells) for row in sheet.rows), default=0)


def _is_free(name: str) -> bool:
    taken = map(heading_key, all_columns(IMPLIED_VERSION))
    return not name.startswith(IGNORED) and heading_key(name) not in taken


def _complete(sheets: dict[str, Sheet], needed: Collection[str]) -> bool:
    return any(find_header(sheet, needed).matches == len(needed) for sheet in sheets.values())


def _choose(path: Path, table: str, needed: Sequence[str], sheets: dict[str, Sheet]) -> Sheet:
    matches = {title: find_header(sheet, needed).matches for title, sheet in sheets.items()}
    best = [title for title, count in matches.items() if count == max(matches.values())]
    if len(best) == 1:
        return sheets[best[0]]
    titles = listed([quote(title) for title in best])
    if _complete(sheets, needed):
        cause = f"the sheets {titles} all hold {table}; call the one to read {quote(table)}"
    else:
        cause = f"none of the sheets {titles} has the columns {', '.join(needed)}. {column_advice('COLUMN')}"
    raise SheetError(f"{cause}. {sheet_advice(table)}", source=str(path))

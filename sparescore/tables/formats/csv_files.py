"""CSV files, with whatever separator they have."""

from __future__ import annotations

import csv
import io
import itertools
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import islice
from pathlib import Path

from sparescore.common.files import read_bytes, unzipped
from sparescore.errors import InputError
from sparescore.tables.cells.headers import HEADER_ROWS, find_header
from sparescore.tables.cells.numbers import write_number
from sparescore.tables.cells.sheets import Cell, Row, Sheet, Value
from sparescore.tables.cells.text import PADDING, write_text
from sparescore.tables.formats.encodings import decode

CSV_SUFFIXES = (".csv", ".tsv", ".txt")
_SEPARATORS = ",;\t|"
_CELL_ENDS = f"{_SEPARATORS}\n\r".encode()
_RULE = re.compile(r"(?=[-=+:| ]*?(---|===))[-=+:| ]+")  # a line drawn between the rows of a printed list
_CELLS_A_PIECE = 2**18


def read_csv(path: Path, columns: Collection[str], encoding: str | None, aliases: Mapping[str, str]) -> Sheet:
    """Read a CSV file, with the separator that shows most of `columns` in a header."""
    try:
        data = unzipped(read_bytes(path), _CELL_ENDS)
    except InputError as error:
        raise error.replace(source=str(path)) from None
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError("is a workbook, not CSV text; save it as .xlsx or as CSV", source=str(path))
    text = decode(data, str(path), encoding).rstrip("\x1a")
    # A byte-order mark in mid-file, or a code fence around it, is what joining and pasting leave.
    text = (
        re.sub(r"(?m)^(\ufeff|```\w*(?=\r?$))", "", text) if "\ufeff" in text or text[:3] == "```" else text
    )
    if declared := re.match(r'"?sep=(.)"?[,;]*(?=[\r\n])', text, re.IGNORECASE):
        text, separator = text[declared.end() :], declared[1]
    else:
        separator = max(_SEPARATORS, key=lambda separator: _fit(text, separator, columns, aliases))
    rows, broken = _parse(text, separator)
    if broken:
        cause = 'a quotation mark (") opens a cell, and does not close at its end'
        raise InputError(cause, source=f"{path}, row {broken}")
    return Sheet(str(path), rows, separator, aliases)


def csv_bytes(rows: Iterable[Sequence[Value]], separator: str = ",") -> bytes:
    """UTF-8, with the byte-order mark that Excel needs if there is more than ASCII."""
    text = csv_text(rows, separator)
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def csv_pieces(
    header: Sequence[str], rows: Iterable[Sequence[Value]], separator: str = ","
) -> Iterator[bytes]:
    """UTF-8 with no mark, piece by piece. As Python values and text, figures take some ten times their memory."""
    lines = itertools.chain([header], rows)
    while piece := list(itertools.islice(lines, max(1, _CELLS_A_PIECE // len(header)))):
        yield csv_text(piece, separator).encode()


def csv_text(rows: Iterable[Sequence[Value]], separator: str = ",") -> str:
    return "".join(separator.join(map(_field, row)) + "\n" for row in rows)


def _field(value: Value) -> str:
    if isinstance(value, str):
        text = write_text(value, in_workbook=False)
        # The csv module quotes only its own separator, and a spreadsheet may split on another.
        return '"' + text.replace('"', '""') + '"' if re.search('[,;\t|"\n`]', text) else text
    if isinstance(value, bool):
        return str(value).lower()
    return "" if value is None else write_number(value)


def _fit(
    text: str, separator: str, columns: Collection[str], aliases: Mapping[str, str]
) -> tuple[int, bool, int]:
    """How many columns the header shows, and whether the rows stay within it."""
    # Lenient, so that a stray quotation mark is reported as such and not as a missing header.
    rows, _ = _parse(text[: 2**20], separator, limit=10 * HEADER_ROWS)
    header = find_header(Sheet("", rows, separator, aliases), columns)
    if not header.matches:
        # Still split it well, for the message that lists the headings.
        return 0, False, sum(len(row.cells) for row in rows)
    return header.matches, all(len(row.cells) <= len(header.row.cells) for row in rows[header.position :]), 0


def _parse(text: str, separator: str, limit: int | None = None) -> tuple[list[Row], int | None]:
    """The rows, and the number of a broken one that ended them. With a `limit` on rows, stray quotes are allowed."""
    reader = csv.reader(
        io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True, strict=limit is None
    )
    rows, number = [], 0
    strip = lru_cache(2**16)(lambda field: field.strip(PADDING))  # equal cells share a text, to save memory
    try:
        for number, fields in enumerate(islice(reader, limit), 1):
            cells: list[Cell] = [*map(strip, fields)]
            if any(cells) and not _RULE.fullmatch("".join(fields)):
                rows.append(Row(number, cells))
    except csv.Error:
        return rows, number + 1
    return rows, None

"""Writing one table, in the format that its file name asks for."""

from __future__ import annotations

import codecs
import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from sparescore.common.files import replacing
from sparescore.errors import InputError
from sparescore.tables.cells.sheets import Value
from sparescore.tables.formats.csv_files import csv_bytes, csv_pieces
from sparescore.tables.formats.workbooks import write_xlsx

TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx")


def write_table(
    path: str | os.PathLike[str],
    header: Sequence[str],
    rows: Iterable[Sequence[Value]],
    *,
    name: str,
    texts: Iterable[str] | None = None,
) -> None:
    """Write Python values as CSV, or as the sheet `name` of a new workbook. Text stays text.

    Given the `texts` that the rows hold, a CSV file is written piece by piece, and never held whole.
    """
    path = Path(path)
    suffix = check_suffix(path, TABLE_SUFFIXES)
    if suffix == ".xlsx":
        write_xlsx(path, {name: [header, *rows]})
        return
    separator = "\t" if suffix == ".tsv" else ","
    with replacing(path) as draft, draft.open("wb") as file:
        if texts is None:
            file.write(csv_bytes([header, *rows], separator))
        else:
            file.write(b"" if all(map(str.isascii, [*header, *texts])) else codecs.BOM_UTF8)
            file.writelines(csv_pieces(header, rows, separator))


def check_suffix(path: Path, suffixes: Sequence[str]) -> str:
    if path.suffix.lower() not in suffixes:
        cause = f"the name must end in {' or '.join(filter(None, (', '.join(suffixes[:-1]), suffixes[-1])))}"
        raise InputError(cause, source=str(path))
    return path.suffix.lower()

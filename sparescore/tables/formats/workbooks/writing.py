"""Writing `.xlsx`, a row at a time.

The XML is written here, as the libraries take over twice as long as CSV does, and drop a number's 17th digit.
"""

from __future__ import annotations

import io
import math
import re
import zipfile
from collections.abc import Container, Iterator, Mapping, Sequence
from functools import lru_cache
from html import escape
from itertools import count, islice, product
from pathlib import Path
from string import ascii_uppercase

from sparescore.common.files import check_expansion, reading_back, replacing
from sparescore.common.progress import tracked
from sparescore.errors import InputError, quote
from sparescore.tables.cells.numbers import write_number
from sparescore.tables.cells.sheets import Number, Value
from sparescore.tables.cells.text import write_text
from sparescore.tables.formats.workbooks.styles import HEADING, PLAIN, TEXT, Styles

_MAX_ROWS = 1_048_576
_MAX_COLUMNS = 16_384
_MAX_TEXT = 32_767
_MAX_TITLE = 31

_DECLARATION = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN = f'xmlns="{_SCHEMAS}/spreadsheetml/2006/main"'
_LINKS = f"{_SCHEMAS}/officeDocument/2006/relationships"
_TYPE = "application/vnd.openxmlformats"

Rows = Sequence[Sequence[Value | Number]]

_TWO_LINES = ' ht="30" customHeight="1"'
_FROZEN_HEADER = (
    '<sheetViews><sheetView workbookViewId="0">'
    '<pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" state="frozen"/></sheetView></sheetViews>'
)


def check_sheet_length(path: Path, name: str, rows: int) -> None:
    """Refuse a table with so many `rows` below its header, if `path` is a workbook that can't hold them."""
    if path.suffix.lower() == ".xlsx" and rows >= _MAX_ROWS:
        cause = f"{rows + 1:,} rows of {name} is above a sheet's limit of {_MAX_ROWS:,}; write CSV"
        raise InputError(cause, source=str(path))


def write_workbook(
    path: Path, tables: Mapping[str, Rows], *, is_input: bool = False, filtered: Container[str] = ()
) -> None:
    """A sheet a table, whose first row is its header. One that `is_input` must be small enough to read.

    The headers of the `filtered` tables get a spreadsheet's buttons to sort and filter by.
    """
    for name, rows in tables.items():
        check_sheet_length(path, name, len(rows) - 1)
        if len(rows[0]) > _MAX_COLUMNS:
            cause = f"is above a sheet's limit of {_MAX_COLUMNS:,} columns"
            raise InputError(cause, source=str(path), table=name)
        if not name.isprintable() or not name or set(name) & set("\\/?*[]:"):
            raise InputError(f"a sheet can't be called {quote(name)}", source=str(path))
    styles = Styles()
    filters = {name: (_letters(rows)[-1], len(rows)) for name, rows in tables.items() if name in filtered}
    with replacing(path) as draft, zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=3) as book:
        for part, xml in _frame(list(tables), filters).items():
            book.writestr(part, _DECLARATION + xml)
        for number, (name, rows) in enumerate(tables.items(), 1):
            with io.TextIOWrapper(book.open(f"xl/{_sheet_part(number)}", "w"), "utf-8", newline="") as file:
                try:
                    file.writelines(_sheet(name, rows, styles, name in filters))
                except InputError as error:
                    raise error.replace(source=str(path), table=name) from None
        book.writestr("xl/styles.xml", f"{_DECLARATION}<styleSheet {_MAIN}>{styles.xml()}</styleSheet>")
        if is_input:
            with reading_back(path):
                check_expansion(sum(part.file_size for part in book.infolist()))


def _frame(names: Sequence[str], filters: Mapping[str, tuple[str, int]]) -> dict[str, str]:
    """The parts of a workbook other than its sheets and styles. A filter is given by its last column and row."""
    kinds = {_sheet_part(number): "worksheet" for number in range(1, len(names) + 1)}
    kinds["styles.xml"] = "styles"
    types = "".join(
        f'<Override PartName="/xl/{part}" ContentType="{_TYPE}-officedocument.spreadsheetml.{kind}+xml"/>'
        for part, kind in (kinds | {"workbook.xml": "sheet.main"}).items()
    )
    sheets = "".join(
        f'<sheet name="{escape(name[:_MAX_TITLE])}" sheetId="{number}" r:id="rId{number}"/>'
        for number, name in enumerate(names, 1)
    )
    ranges = "".join(
        f'<definedName name="_xlnm._FilterDatabase" localSheetId="{names.index(name)}" hidden="1">'
        f"'{escape(name[:_MAX_TITLE])}'!$A$1:${column}${row}</definedName>"
        for name, (column, row) in filters.items()
    )
    return {
        "[Content_Types].xml": (
            f'<Types xmlns="{_SCHEMAS}/package/2006/content-types">'
            f'<Default Extension="rels" ContentType="{_TYPE}-package.relationships+xml"/>'
            f'<Default Extension="xml" ContentType="application/xml"/>{types}</Types>'
        ),
        "_rels/.rels": _links({"xl/workbook.xml": "officeDocument"}),
        "xl/_rels/workbook.xml.rels": _links(kinds),
        "xl/workbook.xml": (
            f'<workbook {_MAIN} xmlns:r="{_LINKS}">'
            f"<bookViews><workbookView/></bookViews><sheets>{sheets}</sheets>"
            f"{ranges and f'<definedNames>{ranges}</definedNames>'}</workbook>"
        ),
    }


def _sheet_part(number: int) -> str:
    return f"worksheets/sheet{number}.xml"


def _links(kinds: Mapping[str, str]) -> str:
    links = "".join(
        f'<Relationship Id="rId{number}" Type="{_LINKS}/{kind}" Target="{part}"/>'
        for number, (part, kind) in enumerate(kinds.items(), 1)
    )
    return f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">{links}</Relationships>'


def _letters(rows: Rows) -> list[str]:
    names = ("".join(letters) for size in count(1) for letters in product(ascii_uppercase, repeat=size))
    return list(islice(names, len(rows[0])))


def _sheet(name: str, rows: Rows, styles: Styles, has_filter: bool) -> Iterator[str]:
    letters = _letters(rows)
    extent = f"A1:{letters[-1]}{len(rows)}"
    yield f'{_DECLARATION}<worksheet {_MAIN}><dimension ref="{extent}"/>{_FROZEN_HEADER}'
    yield f"<cols>{''.join(_columns(rows, has_filter))}</cols><sheetData>"
    text = lru_cache(2**16)(_text)  # most names repeat
    for number, row in enumerate(tracked(rows, len(rows), f"writing {name}"), 1):
        style = HEADING if number == 1 else TEXT
        cells = [
            f'<c r="{letter}{number}"{text(x, style) if isinstance(x, str) else _number(x, styles)}</c>'
            for letter, x in zip(letters, row, strict=True)
            if x is not None
        ]
        wraps = number == 1 and has_filter and any(": " in str(heading) for heading in row)
        yield f'<row r="{number}"{_TWO_LINES * wraps}>{"".join(cells)}</row>'
    yield "</sheetData>" + f'<autoFilter ref="{extent}"/>' * has_filter + "</worksheet>"


def _columns(rows: Rows, has_filter: bool) -> Iterator[str]:
    # The last rows count too, as a column that rises is widest there.
    for number, (heading, *values) in enumerate(zip(*rows[:900], *rows[900:][-100:], strict=True), 1):
        # A column of names is formatted as text, so that 00123 stays text in rows that are added later.
        style = TEXT if set(map(type, values)) - {type(None)} == {str} else PLAIN
        # A heading wraps after a colon, and leaves room for the filter's button.
        top = max(map(len, str(heading).split(": "))) + 2 if has_filter else _length(heading)
        width = min(40, 3 + max([top, *map(_length, values)]))
        yield f'<col min="{number}" max="{number}" width="{width}" style="{style}" customWidth="1"/>'


def _length(value: Value | Number) -> int:
    """About how many characters a cell shows."""
    if not isinstance(value, Number):
        return len(str(value))
    return len(f"{value.value:,.0f}") + len(re.sub('[#,"]', "", value.format.partition(";")[0]))


def _number(value: float | Number, styles: Styles) -> str:
    """A cell's XML after its address, as `_text` gives too."""
    if isinstance(value, bool):
        return f' t="b"><v>{value:d}</v>'
    style = ""
    if isinstance(value, Number):
        style, value = f' s="{styles.of(value.format)}"', value.value
    text = write_number(value)
    return f"{style}><v>{text}</v>" if math.isfinite(value) else _text(text, TEXT)


def _text(value: str, style: int) -> str:
    if len(text := write_text(value, typed=True)) > _MAX_TEXT:
        raise InputError(f"{quote(value)} is above a cell's limit of {_MAX_TEXT:,} characters")
    return f' s="{style}" t="inlineStr"><is><t>{escape(text, quote=False)}</t></is>'

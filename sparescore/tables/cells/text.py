"""Text in cells: read without what typing and spreadsheets add, and written to come back the same."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Iterator
from functools import cached_property

from sparescore.errors import InputError, quote, unknown
from sparescore.tables.cells.sheets import Cell, Fault, Number

# White space, and the invisible characters that exports and copying leave around a value.
PADDING = "".join(c for c in map(chr, range(0x3001)) if c.isspace()) + "\0\u200b\ufeff"
AS_TEXT = "format the column as text, and type it again"
TOTAL = re.compile(r"(?:(?:grand |sub-? ?)?total[es]?|sum|summe|gesamt|totaal):?", re.IGNORECASE)

_FORMULA = re.compile(r"[-=+@]")
_ERROR = re.compile(r"#(?:N/A|NAME\?|(?:REF|VALUE|DIV/0|NUM|NULL|SPILL|CALC)!)")
_TEXT_FORMULA = re.compile(r'="([^"]*)"')  # how exports keep Excel from dropping zeros
# Office's own notation for a character that a cell can't hold.
_ESCAPE = re.compile("_x([0-9A-CEF][0-9A-F]{3}|D[0-7][0-9A-F]{2})_")
# What is written as an escape: control characters, the start of a text that would seem to be an escape, and
# the start of <r>...</r>, which XlsxWriter would copy into the file as XML.
_UNSAFE = re.compile(r"[\0-\x08\x0b-\x1f\x7f-\x9f\ufeff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}[\W_])|^<(?=r>)")


def read_text(cell: Cell) -> str | None:
    """The text that a cell shows, or None if it is empty."""
    if isinstance(cell, Fault):
        raise InputError(cell.cause)
    if isinstance(cell, Number):
        return _shown(cell)
    if not cell:
        return None
    if _ERROR.fullmatch(cell):
        raise InputError(f"holds the spreadsheet error {cell}")
    if found := _TEXT_FORMULA.fullmatch(cell):
        cell = found[1]
    elif _is_guarded(cell):
        cell = cell[1:]
    return _ESCAPE.sub(lambda found: chr(int(found[1], 16)), cell) if "_x" in cell else cell


def shown_text(cell: Cell) -> str:
    """As `read_text`, for a cell that is only compared with names. One that can't be read gives no text."""
    try:
        return cell_text(cell) if isinstance(cell, Fault) else read_text(cell) or ""
    except InputError:
        return ""


def cell_text(cell: Cell) -> str:
    """What a cell holds, whatever its number format is. An error gives no text."""
    if isinstance(cell, Fault):
        return f"{cell.date:%Y-%m-%d}" if cell.date else ""
    return f"{cell.value:.15g}" if isinstance(cell, Number) else cell


def write_text(text: str, *, in_workbook: bool) -> str:
    """The cell that `read_text` reads as `text`, and that no spreadsheet takes for a formula."""
    cell = _UNSAFE.sub(lambda found: _escape(found[0]), text)
    # Reading would take these first and last characters off.
    if cell and (cell[0] in PADDING or _is_guarded(cell) or _TEXT_FORMULA.fullmatch(cell)):
        cell = _escape(cell[0]) + cell[1:]
    if cell and cell[-1] in PADDING:
        cell = cell[:-1] + _escape(cell[-1])
    # A workbook marks the cell as text, so there a formula needs no apostrophe.
    return "'" + cell if _needs_guard(cell) and not (in_workbook and _FORMULA.match(cell)) else cell


def heading_key(text: str) -> str:
    """A key that is the same for "Resupply time", "resupplyTime" and "resupply_time"."""
    return re.sub(r"[\s_\-.:*]", "", unicodedata.normalize("NFKC", text).casefold())


class NameIndex:
    """Finds a name as it is spelt, or else the only one that differs in letter case or Unicode form."""

    def __init__(self, names: Iterable[str]) -> None:
        self._names = {name: position for position, name in enumerate(names)}
        self._folded: dict[str, str | None] = {}
        for name in self._names:
            key = fold(name)
            self._folded[key] = None if key in self._folded else name

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def find(self, text: str) -> str | None:
        return text if text in self._names else self._folded.get(fold(text))

    def find_cell(self, cell: Cell) -> str | None:
        return self.find(shown_text(cell)) if cell else None

    def position(self, text: str) -> int | None:
        return self._names.get(self.find(text) or text)

    def unknown(self, kind: str, text: str) -> str:
        """Why `text` is not found."""
        return self.turned_into_number(kind, text) or unknown(kind, text, self._names)

    def turned_into_number(self, kind: str, text: str) -> str | None:
        """The cause, if `text` and a name are two spellings of one number, as 123 and 00123 are."""
        if (number := _as_number(text)) is None or text in self._names or number not in self._by_number:
            return None
        return (
            f"unknown {kind} {quote(text)}; did you mean {quote(self._by_number[number])}? A spreadsheet may "
            f"have turned one of them into a number: {AS_TEXT}"
        )

    @cached_property
    def _by_number(self) -> dict[float | None, str]:
        return {_as_number(name): name for name in reversed(self._names)}


def fold(text: str) -> str:
    """A key that is the same for spellings that differ only in letter case, spacing or Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def _as_number(text: str) -> float | None:
    found = re.fullmatch(r"\d+([.,]\d+)?([eE][-+]?\d+)?", text)
    return float(text.replace(",", ".")) if found else None


def _needs_guard(cell: str) -> bool:
    """Whether, with no apostrophe before it, the text would pass for nothing, a formula, an error or a total."""
    return not cell or bool(_FORMULA.match(cell) or _ERROR.fullmatch(cell) or TOTAL.fullmatch(cell))


def _is_guarded(cell: str) -> bool:
    return cell.startswith("'") and _needs_guard(cell[1:])


def _escape(character: str) -> str:
    return f"_x{ord(character):04X}_"


def _shown(cell: Number) -> str:
    """The spelling of a name that is stored as a number: 123 in the format 00000 is 00123."""
    value, pattern = cell.value, re.sub(r'[\\"]', "", cell.format.partition(";")[0])
    if not abs(value) < 1e15 or re.search("[0#]E[-+]|%|\\?/", pattern, re.IGNORECASE):
        raise InputError(f"a name is stored as the number {value:.15g}, which loses its spelling; {AS_TEXT}")
    if re.fullmatch(r"0\.0+", pattern) and round(value, len(pattern) - 2) == value:
        return f"{value:.{len(pattern) - 2}f}"
    if value >= 0 and value == int(value) and re.fullmatch(r"([A-Z]*[- ]?)0[-0 /]*", pattern):
        digits = str(int(value)).zfill(pattern.count("0"))
        spare = len(digits) - pattern.count("0")
        parts = iter([digits[: spare + 1], *digits[spare + 1 :]])
        return re.sub("0", lambda _: next(parts), pattern)
    return f"{value:.15g}"

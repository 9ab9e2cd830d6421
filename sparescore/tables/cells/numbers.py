"""Numbers as people write them: with a decimal point or comma, in groups of digits, as money or percent."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable

from sparescore.errors import InputError, quote
from sparescore.tables.cells.sheets import Cell, Fault, Number
from sparescore.tables.cells.text import cell_text, read_text

CURRENCY = r"[$€£¥₹₩₽₺₪]|US\$|R\$|USD|EUR|GBP|CHF|JPY|CNY|CAD|AUD|SEK|NOK|DKK|PLN|CZK|INR|kr\.?|zł|Kč"

_WITH_SIGNS = re.compile(
    rf"([-+]?)(?:({CURRENCY}) ?)?([-+\d.,'’ eE]*?\d[.,]?) ?(?:({CURRENCY})|(%))?", re.ASCII
)
_LEDGER_NEGATIVE = re.compile(r"([\d.,' ]*\d) ?-|\(([\d.,' ]*\d)\)", re.ASCII)  # 2- and (2)
# In most numbers the point can't be one between thousands. Without this shortcut, loading takes half as long again.
_DECIMAL = re.compile(r"0\.\d{3}|\d{1,20}\.(\d\d?|\d{4,30})", re.ASCII)
_SPELLINGS = {
    mark: re.compile(
        rf"(?P<whole>[-+]?(?:\d*|[1-9]\d{{0,2}}(?P<gap>[{other} '’])(?:\d{{2,3}}(?P=gap))*\d{{3}}))"
        rf"(?:[{mark}](?P<fraction>\d*))?(?:[eE](?P<exponent>[-+]?\d{{1,4}}))?"
    )
    for mark, other in (".,", ",.")
}
# Spreadsheets separate cells with semicolons exactly in the countries that have a decimal comma.
_USUAL_MARK = {",": ".", ";": ","}
NOTHING = ("-", "–", "—", "n/a", "na", "nan", "none", "null", "ample")
IF_OPTIONAL = "write the number, or, if this field is optional, leave the cell empty"
_TRUTH = dict.fromkeys(("true", "yes", "1", "wahr", "vrai"), True) | dict.fromkeys(
    ("false", "no", "0", "falsch", "faux"), False
)
_TICKS = dict.fromkeys(("x", "y", "✓", "✔"), True) | {"n": False}


def decimal_marks(cells: Iterable[Cell]) -> set[str]:
    """The decimal marks that these cells prove, as 0,5 does and 1,500 does not."""
    readings = (_readings(cell) for cell in set(cells) if isinstance(cell, str))
    return {mark for found in readings if len(found) == 1 for mark in found}


def choose_mark(own: set[str], nearby: set[str], separator: str | None) -> tuple[str | None, bool]:
    """The decimal mark of a sheet, if it can be told, and whether numbers prove it.

    `own` are the marks that the sheet proves, and `nearby` those of the sheets saved in the same way.
    """
    if own:
        return (min(own), True) if len(own) == 1 else (None, False)
    usual = _USUAL_MARK.get(separator or "")
    if len(nearby) == 1 and (separator != "," or usual in nearby):
        return min(nearby), True
    return (None if nearby else usual), False


def read_number(cell: Cell, mark: str | None, proven: bool, advice: str = IF_OPTIONAL) -> float | None:
    """The number in a cell, or None if it is empty. Only a `proven` mark makes 1.500 fifteen hundred.

    `advice` says what to put in place of a word such as n/a.
    """
    if isinstance(cell, Number):
        return cell.value
    if (text := read_text(cell)) is None:
        return None
    readings = _readings(text)
    if not readings:
        cause = f"expected a number, got {quote(cell)}"
        raise InputError(f"{cause}; {advice}" if text.casefold() in NOTHING else cause)
    least, most = min(readings.values(), key=abs), max(readings.values(), key=abs)
    if least == most:
        return least
    if mark and (proven or mark in text):
        return readings[mark]
    raise InputError(
        f"{quote(cell)} is ambiguous: it may be {least:g} or {most:g}. Write it with no thousands "
        "separator, or with a fourth decimal"
    )


def is_number(cell: Cell) -> bool:
    return isinstance(cell, Number) or (isinstance(cell, str) and bool(_readings(cell)))


def is_ambiguous(cell: Cell) -> bool:
    return isinstance(cell, str) and len(set(_readings(cell).values())) > 1


def read_truth(cell: Cell, *, may_tick: bool = False) -> bool | None:
    """`may_tick` is for a column in which an empty cell means false, so that an x can mean true."""
    if isinstance(cell, Fault):
        raise InputError(cell.cause)
    text, words = cell_text(cell), _TRUTH | _TICKS if may_tick else _TRUTH
    if text and text.casefold() not in words:
        raise InputError(f"expected true or false, got {quote(text)}")
    return words.get(text.casefold())


def currency(cell: Cell) -> str | None:
    found = re.search(CURRENCY, cell) if isinstance(cell, str) else None
    return found[0] if found else None


def write_number(value: float) -> str:
    """The shortest text that gives the same number back."""
    return repr(value).removesuffix(".0")


def _readings(text: str) -> dict[str, float]:
    """The value of `text` under each decimal mark that it fits."""
    if _DECIMAL.fullmatch(text):
        return {".": float(text)}
    if not text.isascii():
        # NFKC on everything would read 10² as 102.
        text = "".join(
            unicodedata.normalize("NFKC", c) if c.isspace() or "！" <= c <= "￦" else c for c in text
        ).replace("−", "-")
    if negative := _LEDGER_NEGATIVE.fullmatch(text):
        text = f"-{negative[1] or negative[2]}"
    signed = _WITH_SIGNS.fullmatch(text) if len(text) < 400 else None
    if not signed:
        return {}
    readings = {}
    for mark, spelling in _SPELLINGS.items():
        if found := spelling.fullmatch(signed[1] + signed[3]):
            whole, fraction = re.sub("[., '’]", "", found["whole"]), found["fraction"] or ""
            # Moving the exponent, unlike dividing, makes 7% exactly 0.07.
            exponent = int(found["exponent"] or 0) - (2 if signed[5] else 0)
            if (whole.strip("+-") or fraction) and not (found["gap"] and found["exponent"]):
                readings[mark] = float(f"{whole}.{fraction}e{exponent}")
    return readings

"""The scan of an `.ods` file for what calamine does not tell."""

from __future__ import annotations

import re
from collections.abc import Mapping
from itertools import product
from xml.etree.ElementTree import Element

from sparescore.common.files import check_expansion
from sparescore.errors import InputError
from sparescore.tables.cells.sheets import Fault
from sparescore.tables.formats.workbooks.archive import elements
from sparescore.tables.formats.workbooks.grid import (
    HAS_PASSWORD,
    UNCALCULATED,
    Findings,
    Merge,
    check_extent,
    error_fault,
)

_OFFICE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("office", "table", "text")
)
_CALC_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"
_ERROR = re.compile(r"#[A-Z/0]+[!?]?|Err:\d+")


def scan_ods(parts: Mapping[str, bytes]) -> dict[str, Findings]:
    """Scans all sheets, and refuses one that is too large, as calamine unfolds every repeated cell on opening."""
    if b"encryption-data" in parts.get("meta-inf/manifest.xml", b""):
        raise InputError(HAS_PASSWORD)
    sheets, size = {}, 0
    found, rows, width = Findings({}, {}, []), range(1), 0
    for element in elements(parts["content.xml"], f"{_TABLE}table-row", f"{_TABLE}table"):
        if element.tag == f"{_TABLE}table":  # it comes after its rows
            sheets[element.get(f"{_TABLE}name", "")] = found
            found, rows, width = Findings({}, {}, []), range(1), 0
            continue
        rows, columns = range(rows.stop, rows.stop + _count(element, "rows-repeated")), range(0)
        for cell in element:
            columns = range(columns.stop, columns.stop + _count(cell, "columns-repeated"))
            if not any(key.endswith(("value", "value-type", "formula")) for key in cell.attrib):
                continue
            check_extent(rows[-1], width := max(width, columns.stop))
            shown = "".join(text for line in cell.findall(f"{_TEXT}p") for text in line.itertext()).strip()
            spaces = sum(int(run.get(f"{_TEXT}c", 1)) for run in cell.iter(f"{_TEXT}s"))
            check_expansion(size := size + len(rows) * len(columns) * (len(shown) + spaces))
            if cell.tag == f"{_TABLE}covered-table-cell":  # a merged cell hides it
                found.cells.update(dict.fromkeys(product(rows, columns), ""))
            elif fault := _fault(cell, shown):
                found.cells.update(dict.fromkeys(product(rows, columns), fault))
            elif cell.get(f"{_OFFICE}value", shown) != shown:
                # What a number shows gives its format: 00123 has 00000.
                found.formats.update(dict.fromkeys(product(rows, columns), re.sub(r"\d", "0", shown)))
            if (span := _count(cell, "rows-spanned")) > 1:
                found.merges.append(Merge(rows.start, rows.start + span - 1, columns.start))
    return sheets


def _count(element: Element, what: str) -> int:
    return max(1, int(element.get(f"{_TABLE}number-{what}", 1)))


def _fault(cell: Element, shown: str) -> Fault | None:
    has_formula = f"{_TABLE}formula" in cell.attrib
    if cell.get(_CALC_TYPE) == "error" or (has_formula and _ERROR.fullmatch(shown)):
        return error_fault(shown)
    # A spreadsheet saves what each formula shows, even if that is nothing.
    shows_nothing = cell.find(f"{_TEXT}p") is None and cell.get(f"{_OFFICE}value", "0") in ("", "0")
    return UNCALCULATED if has_formula and shows_nothing else None

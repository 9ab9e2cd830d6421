"""How much memory calamine will take for a sheet of an `.xlsx` file, found from its XML beforehand."""

from __future__ import annotations

import re
from collections.abc import Sequence

from sparescore.common.files import check_expansion
from sparescore.common.limits import MAX_EXPANDED_BYTES
from sparescore.tables.formats.workbooks.grid import check_extent

PREFIX = rb"(?:\w+:)?"  # of a tag, where the writer has named the namespace

_PLACE = rb"""[^<>]*?\sr\s*=\s*["']([A-Za-z]*)(\d+)["']"""
# The groups are empty for a cell with no address, which follows the one before it.
_FILLED_CELL = re.compile(rb"<%bc(?=[\s>])(?:%b)?[^<>]*+(?<!/)>(?!</)" % (PREFIX, _PLACE))
_CELL = re.compile(rb"<%bc[\s/>]" % PREFIX)
_ROW = re.compile(rb"<%brow(?=[\s/>])(?:%b)?" % (PREFIX, _PLACE))
_SHARED_TEXT = re.compile(rb"""t\s*=\s*["']s["'][^<>]*>\s*<%bv[^<>]*>(\d{1,9})<""" % PREFIX)
_PIECE = 2**20


def text_lengths(shared_strings: bytes) -> list[int]:
    """The size of each text that cells refer to by number, with its markup."""
    return [len(text) for text in re.split(rb"<%bsi[\s/>]" % PREFIX, shared_strings)[1:]]


def check_sheet_size(xml: bytes, lengths: Sequence[int]) -> None:
    """calamine fills the whole rectangle around a sheet's content, and copies a shared text to each cell."""
    check_extent(*_extent(xml))
    if max(lengths, default=0) * xml.count(b"v>") > MAX_EXPANDED_BYTES:
        numbers = (int(found[1]) for found in _SHARED_TEXT.finditer(xml))
        check_expansion(sum(lengths[number] for number in numbers if number < len(lengths)))


def _extent(xml: bytes) -> tuple[int, int]:
    """At least the last row and column with content. The size that a sheet declares is often wrong."""
    columns: set[bytes] = set()
    height = start = 0
    while start < len(xml):
        stop = xml.find(b"row>", start + _PIECE) + 1 or len(xml)
        if places := _FILLED_CELL.findall(xml, start, stop):
            columns.update([letters for letters, _ in places])
            height = max(height, *map(int, {digits or b"0" for _, digits in places}))
        start = stop
    width = max(map(_column_number, columns), default=0)
    if b"" in columns:
        numbers = [digits for _, digits in _ROW.findall(xml)]
        height = max([height, *map(int, filter(None, numbers))]) + numbers.count(b"")
        width += max(len(_CELL.findall(row)) for row in xml.split(b"row>"))
    return height, width


def _column_number(letters: bytes) -> int:
    """A is 1 and AA is 27. Eight letters are past any limit."""
    return sum((letter - 64) * 26**k for k, letter in enumerate(reversed(letters[:8].upper())))

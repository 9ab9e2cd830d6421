"""From the bytes of a CSV file to its text."""

from __future__ import annotations

import codecs
import re

from sparescore.errors import InputError, quote
from sparescore.tables.cells.sheets import warn

_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LETTER = "À-ÖØ-öø-ÿŠšŽžŒœ"
# What other code pages, and damaged UTF-8, look like when they are read as Windows-1252.
_NOT_WESTERN = re.compile(
    rf"[^\0-\x7f{_LETTER}\xa0€£¥°ºªµ.±²³¼½¾×·«»´¿¡–—‘’“”„•…®©™]"
    rf"|[{_LETTER}]{{4}}|(?<![A-Za-z])[{_LETTER}]{{2,}}(?![A-Za-z{_LETTER}])"
    rf"|[ÂÃ][^\0-\x7f{_LETTER}]|[a-z][À-ÖØ-ÞŠŽŒ]|[A-Za-z{_LETTER}][²³¼½¾£¥±¿„”][a-z{_LETTER}]|£[{_LETTER}]"
    rf"|[^\0-\x7f\xa0]{{5}}|(?<![A-Za-z{_LETTER}])[\xa1-\xbf][{_LETTER}](?![\w ])"
)
_LINE_END = re.compile(r"\r\n?|\n")
_ADVICE = 'save the file as "CSV UTF-8", or name its encoding with --encoding (encoding= in Python)'


def decode(data: bytes, source: str, encoding: str | None) -> str:
    """Unicode is recognised. Anything else is in `encoding`, or Windows-1252 if it looks like that."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if marked is None and data[:200].count(0) > len(data[:200]) / 4:
        marked = "utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"
    if marked:
        return _decode(data, source, marked)
    try:
        return data.decode()
    except UnicodeDecodeError:
        if encoding:
            return _decode(data, source, encoding)
    text = data.decode("cp1252", "replace")
    if odd := _NOT_WESTERN.search(text):
        cause = f"the text is neither UTF-8 nor Western Windows text (Windows-1252); {_ADVICE}"
        raise InputError(cause, source=_place(source, text[: odd.start()]))
    if word := re.search(rf"\w{{0,20}}[{_LETTER}]\w*", text):
        warn(source, f"not UTF-8, so read as Windows-1252. If {quote(word[0])} is misspelt, {_ADVICE}")
    return text


def _decode(data: bytes, source: str, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except LookupError:
        raise InputError(f"unknown encoding {quote(encoding)}", field="encoding") from None
    except UnicodeDecodeError as error:
        place = _place(source, data[: error.start].decode(encoding, "replace"))
        raise InputError(f"the text is not valid {encoding}; {_ADVICE}", source=place) from None


def _place(source: str, before: str) -> str:
    return f"{source}, row {len(_LINE_END.findall(before)) + 1}"

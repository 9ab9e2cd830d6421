"""Opening a workbook of any format."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sparescore.common.files import read_bytes
from sparescore.errors import InputError, quote
from sparescore.tables.cells.sheets import Sheet
from sparescore.tables.formats.workbooks.archive import ZIP_START, read_parts
from sparescore.tables.formats.workbooks.grid import Reader
from sparescore.tables.formats.workbooks.ods import open_ods
from sparescore.tables.formats.workbooks.xls import XLS_START, open_xls
from sparescore.tables.formats.workbooks.xlsx import open_xlsx

_UNREAD_SUFFIXES = (".xlsb", ".numbers")
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods", *_UNREAD_SUFFIXES)


class Workbook:
    """A sheet is read when it is asked for, so what is wrong with the others doesn't matter."""

    def __init__(self, path: Path) -> None:
        self.path = path
        if path.suffix.lower() in _UNREAD_SUFFIXES:
            raise InputError(f"{path.suffix} files are not read; save it as .xlsx", source=str(path))
        with _reporting(str(path)):
            self._readers = _open(read_bytes(path))
        self.names = list(self._readers)

    def sheet(self, name: str) -> Sheet:
        """A formula gives the value that was saved with it."""
        source = f"{self.path}, sheet {quote(name)}"
        with _reporting(source):
            return Sheet(source, self._readers[name]())


def _open(data: bytes) -> dict[str, Reader]:
    """The content tells the format, as exports often have the suffix of another."""
    if not data:
        raise InputError("the file is empty")
    if data.startswith(XLS_START):
        return open_xls(data)
    if not data.startswith(ZIP_START):
        raise InputError("is not a workbook, whatever its name says; open it, and save it as .xlsx")
    parts = read_parts(data)
    return open_ods(parts) if "content.xml" in parts else open_xlsx(parts)


@contextmanager
def _reporting(source: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise error.replace(source=source) from None
    except (KeyboardInterrupt, SystemExit, ImportError):
        raise
    except BaseException as error:
        # Damage shows anywhere in the parsers, and calamine's panic is no Exception.
        raise InputError(f"is damaged, or is not a workbook ({error!s:.200})", source=source) from None

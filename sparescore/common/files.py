"""Reading and writing whole files, with failures reported as bad input."""

from __future__ import annotations

import gzip
import io
import json
import os
import re
import uuid
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sparescore.common.limits import MAX_CELLS, MAX_EXPANDED_BYTES
from sparescore.errors import InputError, quote

# Three bytes of text, such as "[],", can take twenty times that as a Python value.
_JSON_MARKS = b",[{"
_JSON_FAULTS = {
    ("//", "/*", "#"): "JSON has no comments",
    ("```",): "a code fence (```) is no part of JSON",
    ("'", "“", "”", "„"): 'text must be in straight double quotation marks (")',
}


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"can't be read: {error.strerror}", source=str(path)) from None


def check_expansion(size: int) -> None:
    """Refuse a file whose content takes `size` bytes, if that is too much."""
    if size > MAX_EXPANDED_BYTES:
        raise InputError(f"expands to more than the limit of {MAX_EXPANDED_BYTES // 2**20} MiB")


def read_json(path: Path) -> Any:
    """The value in a `.json` or `.json.gz` file. A repeated key is an error, as one value would be lost."""
    data = read_bytes(path)
    try:
        data = unzipped(data, _JSON_MARKS)
        return json.loads(data, object_pairs_hook=_unique_keys)
    except InputError as error:
        cause = error.cause
    except json.JSONDecodeError as error:
        cause = f"not valid JSON at line {error.lineno}, column {error.colno}: {_json_fault(error)}"
    except UnicodeDecodeError as error:
        cause = f"not UTF-8 text at byte {error.start}; save the file as UTF-8"
    except RecursionError:
        cause = "the JSON is nested too deeply"
    except ValueError as error:
        cause = f"can't be read: {error}"
    raise InputError(cause, source=str(path))


def write_json(path: Path, value: Any) -> None:
    """Write a `.json` or `.json.gz` file, whole or not at all."""
    data = (json.dumps(value, indent=1, ensure_ascii=False, allow_nan=False) + "\n").encode()
    if path.suffix.lower() == ".gz":
        with reading_back(path):
            _check_size([data], _JSON_MARKS)
        data = gzip.compress(data, mtime=0)
    with replacing(path) as draft:
        draft.write_bytes(data)


@contextmanager
def reading_back(path: Path) -> Iterator[None]:
    """For a check that the file which is being written stays within the limits on reading."""
    try:
        yield
    except InputError as error:
        cause = f"could not be read back, as it {error.cause}; write CSV files or plain JSON"
        raise InputError(cause, source=str(path)) from None


def check_outputs(outputs: Iterable[Path], inputs: Iterable[object]) -> None:
    """Find before the work what would fail after it, or destroy one of the `inputs` that are paths."""
    taken = {Path(path).resolve() for path in inputs if isinstance(path, str | os.PathLike)}
    for path in outputs:
        if path.is_dir():
            raise InputError("can't be written: it is a folder", source=str(path))
        if not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
            raise InputError("can't be written: its folder is missing or read-only", source=str(path))
        # `samefile` also knows a hard link, and a name in other letter case where the file system ignores that.
        if path.resolve() in taken or (path.exists() and any(x.exists() and x.samefile(path) for x in taken)):
            raise InputError("would overwrite another file of this command", source=str(path))
        taken.add(path.resolve())


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a draft file to write, which takes the place of `path` only if the block succeeds."""
    draft = path.parent / f".{uuid.uuid4().hex}{path.suffix}"
    try:
        try:
            yield draft
            os.replace(draft, path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"can't be written: {error.strerror or error}", source=str(path)) from error


def unzipped(data: bytes, marks: bytes) -> bytes:
    """JSON or CSV text, which may be in gzip. It is measured piece by piece first, so a refusal takes no memory.

    Each of the characters in `marks` counts as one value.
    """
    if not data.startswith(b"\x1f\x8b"):
        return data
    try:
        with gzip.open(io.BytesIO(data)) as file:
            _check_size(iter(lambda: file.read(2**20), b""), marks)
            file.seek(0)
            return file.read()
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"can't be read: {error}") from None


def _check_size(pieces: Iterable[bytes], marks: bytes) -> None:
    size = values = 0
    for piece in pieces:
        size += len(piece)
        values += sum(piece.count(mark) for mark in marks if mark in piece)
        check_expansion(size)
        if values > MAX_CELLS:
            raise InputError(f"expands to more than the limit of {MAX_CELLS:,} values")


def _json_fault(error: json.JSONDecodeError) -> str:
    """The parser says what it expected; this says what people leave there."""
    before, after = error.doc[: error.pos].rstrip(), error.doc[error.pos :]
    if not error.doc.strip():
        return "the file is empty"
    if not after.strip():
        return "the file ends too soon"
    if re.match(r",\s*[\]}]", after) or (before.endswith(",") and after[0] in "]}"):
        return "a comma follows the last entry"
    return next((fault for start, fault in _JSON_FAULTS.items() if after.startswith(start)), error.msg)


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    merged = dict(pairs)
    if len(merged) < len(pairs):
        ((key, _),) = Counter(key for key, _ in pairs).most_common(1)
        raise ValueError(f"the key {quote(key)} is repeated in {quote(merged)}")
    return merged

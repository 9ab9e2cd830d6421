"""Reading and writing whole files, with failures reported as bad input."""

from __future__ import annotations

import gzip
import json
import os
import uuid
import zlib
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sparescore.errors import InputError, quote


def read_json(path: Path) -> Any:
    """The value in a `.json` or `.json.gz` file. A repeated key is an error, as one value would be lost."""
    try:
        data = path.read_bytes()
        if data.startswith(b"\x1f\x8b"):
            data = gzip.decompress(data)
        return json.loads(data, object_pairs_hook=_unique_keys)
    except json.JSONDecodeError as error:
        cause = f"not valid JSON at line {error.lineno}, column {error.colno}: {error.msg}"
    except UnicodeDecodeError as error:
        cause = f"not UTF-8 text at byte {error.start}; save the file as UTF-8"
    except RecursionError:
        cause = "the JSON is nested too deeply"
    except (OSError, EOFError, ValueError, zlib.error) as error:
        cause = f"can't be read: {getattr(error, 'strerror', None) or error}"
    raise InputError(cause, source=str(path))


def write_json(path: Path, value: Any) -> None:
    """Write a `.json` or `.json.gz` file, whole or not at all."""
    data = (json.dumps(value, indent=1, ensure_ascii=False, allow_nan=False) + "\n").encode()
    with replacing(path) as draft:
        draft.write_bytes(gzip.compress(data, mtime=0) if path.suffix.lower() == ".gz" else data)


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


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    merged = dict(pairs)
    if len(merged) < len(pairs):
        ((key, _),) = Counter(key for key, _ in pairs).most_common(1)
        raise ValueError(f"the key {quote(key)} is repeated in {quote(merged)}")
    return merged

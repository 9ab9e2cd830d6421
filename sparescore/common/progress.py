"""Progress bars for long tables."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")
_LONG = 50_000  # rows; a shorter table is done before its bar could be read
_shown = ContextVar("shown", default=False)


@contextmanager
def showing_progress(wanted: bool) -> Iterator[None]:
    """If `wanted`, each long table that is read or written in this block has a bar on standard error."""
    token = _shown.set(wanted or _shown.get())
    try:
        yield
    finally:
        _shown.reset(token)


def tracked(rows: Iterable[T], count: int, label: str) -> Iterable[T]:
    """The `count` rows, with a bar if one is due."""
    if count < _LONG or not _shown.get():
        return rows
    from tqdm import tqdm

    return tqdm(rows, label, count, leave=False, unit=" rows", unit_scale=True)

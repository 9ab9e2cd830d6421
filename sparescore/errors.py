"""What sparescore raises and warns of."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from functools import partial
from itertools import islice
from typing import Any

PLACES = ("source", "table", "row", "field", "candidate", "item", "location")


class InputError(ValueError):
    """Bad input. The attributes say where; those that don't apply are None.

    `source` is a file or a place in one, `row` and `candidate` count from 0, and `item` and `location`
    are names. `cause` is the message without the place.
    """

    def __init__(
        self,
        cause: str,
        *,
        source: str | None = None,
        table: str | None = None,
        row: int | None = None,
        field: str | None = None,
        candidate: int | None = None,
        item: str | None = None,
        location: str | None = None,
    ) -> None:
        self.cause = cause
        self.source = source
        self.table = table
        self.row = None if row is None else int(row)
        self.field = field
        self.candidate = None if candidate is None else int(candidate)
        self.item = item
        self.location = location
        super().__init__(self._message())

    def replace(self, **places: Any) -> InputError:
        """The same fault, with some of its place changed or filled in."""
        return type(self)(self.cause, **(self._places() | places))

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(type(self), **self._places()), (self.cause,)

    def _places(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in PLACES}

    def _message(self) -> str:
        table = self.table if self.row is None else f"{self.table}[{self.row}]"
        place = [
            ".".join(filter(None, (table, self.field))),
            self.candidate is not None and f"candidate {self.candidate}",
            self.item is not None and f"item {quote(self.item)}",
            self.location is not None and f"location {quote(self.location)}",
        ]
        return ": ".join(filter(None, (self.source, ", ".join(x for x in place if x), self.cause)))


class ScenarioWarning(UserWarning):
    """A scenario is valid, but will behave in a way that may surprise."""


def quote(value: object) -> str:
    """A user's value for a message: escaped, and short whatever its size."""
    text = repr(value[:200] if isinstance(value, str) else value)
    return text if len(text) <= 80 else text[:77] + "..."


def unknown(kind: str, name: object, known: Iterable[str], *, most: int = 16) -> str:
    """The cause for a name that is not among `known`, with the nearest one, or else all of at `most` so many."""
    folded = {x[:80].casefold(): x for x in islice(known, 50_000)}
    near = difflib.get_close_matches(str(name)[:80].casefold().strip(), folded, n=1)
    cause = f"unknown {kind} {quote(name)}"
    if near:
        return f"{cause}; did you mean {quote(folded[near[0]])}?"
    return (
        f"{cause}; choose from {', '.join(map(quote, folded.values()))}" if 0 < len(folded) <= most else cause
    )

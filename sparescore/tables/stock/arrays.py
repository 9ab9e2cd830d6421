"""Stock as an array in a file: `.npy`, or JSON lists."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import Any, cast

import numpy as np
from jaxtyping import Int

from sparescore.batch import DenseBatch, check_batch
from sparescore.errors import InputError, quote
from sparescore.scenarios.scenario import Scenario


def stock_type(largest: int, *, signed: bool) -> np.dtype:
    """int32 if it is `signed`, or else the narrowest type."""
    return np.dtype(np.int32 if signed else np.uint8 if largest < 256 else np.uint16)


def refuse_text(field: str, lists: Any) -> None:
    """Refuse text in nested lists from JSON. NumPy would make every entry as long as the longest text."""
    level = [lists]
    while level and all(isinstance(x, list) for x in level):
        level = list(chain.from_iterable(level))
    if str in map(type, level):
        raise InputError(
            f"expected numbers, got {quote(next(x for x in level if type(x) is str))}", field=field
        )


def order_by_name(content: Mapping[str, Any], field: str, known: Sequence[str]) -> list[int]:
    """Where each of `known` is on the axis whose names are in `field`, or its own place if there are none."""
    names = content.get(field, list(known))
    if not isinstance(names, list) or len(names) != len(known):
        raise InputError(f"expected a list of {len(known):,} names, got {quote(names)}", field=field)
    index = {name: k for k, name in enumerate(names) if isinstance(name, str)}
    for name in known:
        if name not in index:
            raise InputError(f"lacks {quote(name)}, so this stock is another scenario's", field=field)
    return [index[name] for name in known]


def stock_in_json(
    content: Any, scenario: Scenario, *, signed: bool
) -> Int[np.ndarray, "candidates items locations"]:
    """Nested lists, or what `plan --json` prints. That is matched by its names, as rows may have been sorted."""
    plan = content if isinstance(content, Mapping) and "stock" in content else {"stock": content}
    refuse_text("stock", plan["stock"])
    stock = checked_stock(plan["stock"], scenario, signed=signed)
    for axis, field in enumerate(("items", "locations"), 1):
        stock = stock.take(order_by_name(plan, field, getattr(scenario, field)), axis)
    return stock


def checked_stock(
    content: Any, scenario: Scenario, *, signed: bool
) -> Int[np.ndarray, "candidates items locations"]:
    """An array or nested lists, in the type that `stock_type` gives."""
    batch = cast(DenseBatch, check_batch(scenario, content))
    return np.array(batch.stock, stock_type(batch.largest, signed=signed), order="C")


def map_npy(path: Path) -> np.ndarray:
    try:
        # Mapped, so that neither a damaged header nor a wide type takes memory before the stock is checked.
        return np.lib.format.open_memmap(path, mode="r")
    except OSError as error:
        cause = f"can't be read: {error.strerror or error}"
    except Exception as error:  # the header is parsed as Python, which fails in many ways
        cause = f"is damaged, or is not a .npy file of numbers ({error})"
    raise InputError(cause, source=str(path))

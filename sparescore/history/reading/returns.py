"""Returns: which sign they have, and which issues they cancel."""

from __future__ import annotations

from collections import defaultdict
from datetime import timedelta

import numpy as np
from jaxtyping import Bool, Float, Int

from sparescore.errors import InputError
from sparescore.history.reading.entries import Entries

SIGNS = {"positive": 1, "negative": -1}  # of a part that leaves the store
USE_WHERE = 'choose the rows that count with --where "HEADING=VALUE,VALUE" (where= in Python)'
_MONTH = timedelta(days=31)
_FEW = 4  # up to so many returns say nothing about a history's signs


def check_signs(quantity: Float[np.ndarray, " entries"], issues: str, source: str) -> None:
    """Refuse a history with many returns: those are likely the issues, or there are receipts among them."""
    returned, issued = int((quantity < 0).sum()), int((quantity > 0).sum())
    if returned > issued or (returned > _FEW and 2 * returned > issued):
        (other,) = SIGNS.keys() - {issues}
        raise InputError(
            f"has no demand that can be used as it is signed: {returned:,} of {returned + issued:,} quantities "
            f"are {other}, and would be returns. If a part that leaves is booked as {other}, use --issues "
            f'{other} (issues="{other}" in Python). If the table has receipts or transfers too, {USE_WHERE}',
            source=source,
        )


def find_reversals(
    entries: Entries, point: Int[np.ndarray, " entries"], unit: timedelta | None
) -> Bool[np.ndarray, " entries"]:
    """Each return that cancels an issue, and that issue: the latest of its size and point in the month before.

    An entry whose `point` is negative takes no part. With no calendar `unit`, both must have the same time.
    """
    quantity, time = entries.quantity, entries.time
    reach = (_MONTH / unit if unit else 0) + 1e-9
    is_return = (quantity < 0) & (point >= 0)
    chosen = np.flatnonzero(
        np.isin(point, point[is_return]) & np.isin(np.abs(quantity), -quantity[is_return])
    )
    # A return takes its turn at the end of its day or period, as the rows within that are in no known order.
    turn = time + is_return * entries.span * (1 - 1e-6)
    paired = np.zeros(len(point), bool)
    waiting: dict[tuple[int, float], list[int]] = defaultdict(list)
    for k in chosen[np.lexsort((is_return[chosen], turn[chosen]))].tolist():
        issues = waiting[point[k], abs(quantity[k])]
        if not is_return[k]:
            issues.append(k)
        elif issues and time[k] - time[issues[-1]] <= reach:
            paired[[k, issues.pop()]] = True
    return paired

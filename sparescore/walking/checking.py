"""A walk's arguments, checked in the same words for the library, the client and the server. It imports no JAX."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from jaxtyping import Int
from numpy.typing import ArrayLike

from jaxcore.echelon.costs import TOTALS
from jaxcore.running.sparse import SparseBatch
from sparescore.batch import Changes, check_allocation, check_entries
from sparescore.common.checks import check_choice, check_whole
from sparescore.errors import InputError, quote
from sparescore.options import Options, check_options
from sparescore.scenarios.scenario import Scenario
from sparescore.scores import FIGURES


class Start(NamedTuple):
    stock: Int[np.ndarray, "items locations"]
    figure: str
    options: Options


def check_start(
    scenario: Scenario,
    stock: ArrayLike,
    *,
    figure: str = "availability",
    method: str | None = None,
    max_states: int | None = None,
) -> Start:
    options = check_options(scenario, method=method, max_states=max_states)
    if isinstance(figure, str) and figure in TOTALS:
        cause = (
            f"a walk does not follow {figure!r}; score the neighbours as `Changes`, with detail={figure!r}"
        )
        raise InputError(cause, field="figure")
    return Start(
        check_allocation(scenario, stock, "stock"), check_choice("figure", figure, FIGURES, "figure"), options
    )


def check_move(
    scenario: Scenario,
    stock: Int[np.ndarray, "items locations"],
    item: ArrayLike,
    location: ArrayLike,
    delta: ArrayLike,
) -> SparseBatch:
    """The move from this checked stock, as a batch of one candidate."""
    try:
        return check_entries(scenario, stock, Changes(stock, 0, item, location, delta, 1))
    except InputError as error:
        raise error.replace(candidate=None, table=error.table and "move") from None


def check_ranking(k: int, delta: int) -> tuple[int, int]:
    """The arguments of `best`."""
    if isinstance(delta, bool) or not np.isscalar(delta) or delta not in (1, -1):
        raise InputError(f"must be 1 for additions or -1 for removals, got {quote(delta)}", field="delta")
    return check_whole("k", k, 0), int(delta)

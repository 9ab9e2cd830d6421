"""What every improvement step of the search looks like."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from sparescore.planning.problem.constraints import Worth
from sparescore.planning.search.descent import Descent


class Step(NamedTuple):
    """A step need not hand over a plan, as the problem keeps the best of all that is scored."""

    name: str
    improve: Callable[[Descent, Worth, float], Worth]
    """Moves the descent, within about an allowance of work. Takes the worth so far, and returns the next step's."""
    supports: Callable[[Descent], bool] = lambda _: True
    """Whether the step is for this problem."""
    warm_share: float = 1
    """The share of the allowance that it gets when a good guess is polished."""

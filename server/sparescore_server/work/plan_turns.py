"""Plans take turns. A search can't be cut into pieces beforehand, so it pauses at its checkpoints."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext

from sparescore_server.calls.fair_semaphore import FairSemaphore
from sparescore_server.limits import Limits

# A plan's nth turn lasts an nth of its first. So a small plan needs few turns, and waits little for long plans.
_FIRST_SECONDS, _LEAST_SECONDS = 0.25, 0.02
# A plan that reaches no checkpoint, as while it waits for the compiler, loses its turn this long after its end.
_GRACE_SECONDS = 0.1


class PlanTurns:
    def __init__(self, limits: Limits) -> None:
        # A plan keeps its place from beginning to end, which bounds the memory that paused plans hold.
        self._places = FairSemaphore(limits.max_plans + limits.max_paused_plans)
        # One at a time, as plans are mostly Python. Two at once spend their turns waiting for the GIL.
        self._turns = FairSemaphore(1)
        self._side_by_side = limits.max_plans

    @property
    def waiting(self) -> int:
        return self._places.waiting + self._turns.waiting

    @contextmanager
    def begin(self, check_wanted: Callable[[], None]) -> Iterator[PlanTurn]:
        """Wait for a place and a first turn, for the plan that this thread makes."""
        with self._places.take(check_wanted), ExitStack() as held:
            turn = PlanTurn(self, held, check_wanted)
            turn.checkpoint()
            yield turn

    def take(self, check_wanted: Callable[[], None], seconds: float) -> AbstractContextManager[None]:
        """Wait for a turn, unless the plans are few enough to run side by side."""
        if self._places.taken <= self._side_by_side:
            return nullcontext()
        return self._turns.take(check_wanted, lapse_seconds=seconds + _GRACE_SECONDS)


class PlanTurn:
    """The turn that one plan holds, if any. `check_wanted` raises if the plan is to stop, and never pauses."""

    def __init__(self, turns: PlanTurns, held: ExitStack, check_wanted: Callable[[], None]) -> None:
        self.check_wanted = check_wanted
        self._turns, self._held = turns, held
        self._thread = threading.get_ident()
        self._taken = 0
        self._ends = -math.inf

    def checkpoint(self) -> None:
        """Raise if the plan is to stop. If its turn is over, wait behind the other plans for the next."""
        self.check_wanted()
        # Worker threads are shared by all calls, so they never pause. They only finish the batch in hand.
        if threading.get_ident() == self._thread and time.monotonic() >= self._ends:
            self.give_up()
            self._taken += 1
            seconds = max(_FIRST_SECONDS / self._taken, _LEAST_SECONDS)
            self._held.enter_context(self._turns.take(self.check_wanted, seconds))
            self._ends = time.monotonic() + seconds

    def give_up(self) -> None:
        """Leave the turn to others until the next `checkpoint`."""
        self._held.close()
        self._ends = -math.inf

"""Plans take turns. A search can't be cut into pieces beforehand, so it pauses at its checkpoints."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext

from sparescore_server.calls.fair_semaphore import FairSemaphore
from sparescore_server.limits import Limits

_TURN_SECONDS = 0.05
# A new plan works this long without a turn. A tiny one would otherwise wait many times as long as it works.
_HEAD_START_SECONDS = 0.2
# A plan that reaches no checkpoint, as while it waits for the compiler, loses its turn after this long.
_LAPSE_SECONDS = 0.15


class PlanTurns:
    def __init__(self, limits: Limits) -> None:
        # A plan keeps its place from beginning to end, which bounds the memory that paused plans hold.
        self._places = FairSemaphore(limits.max_plans + limits.max_paused_plans)
        # One at a time, as plans are mostly Python. Two at once spend their turns waiting for the GIL.
        self._turns = FairSemaphore(1, lapse_seconds=_LAPSE_SECONDS)
        self._side_by_side = limits.max_plans

    @property
    def waiting(self) -> int:
        return self._places.waiting + self._turns.waiting

    @contextmanager
    def begin(self, check_wanted: Callable[[], None]) -> Iterator[PlanTurn]:
        """Wait for a place for the plan that this thread makes."""
        with self._places.take(check_wanted), ExitStack() as held:
            yield PlanTurn(self, held, check_wanted)

    def take(self, check_wanted: Callable[[], None]) -> AbstractContextManager[None]:
        """Wait for a turn, unless the plans are few enough to run side by side."""
        return self._turns.take(check_wanted) if self._places.taken > self._side_by_side else nullcontext()


class PlanTurn:
    """The turn that one plan holds, if any. `check_wanted` raises if the plan is to stop, and never pauses."""

    def __init__(self, turns: PlanTurns, held: ExitStack, check_wanted: Callable[[], None]) -> None:
        self.check_wanted = check_wanted
        self._turns, self._held = turns, held
        self._thread = threading.get_ident()
        self._ends = time.monotonic() + _HEAD_START_SECONDS

    def checkpoint(self) -> None:
        """Raise if the plan is to stop. If its turn is over, wait behind the other plans for the next."""
        self.check_wanted()
        # Worker threads are shared by all calls, so they never pause. They only finish the batch in hand.
        if threading.get_ident() == self._thread and time.monotonic() >= self._ends:
            self.give_up()
            self._held.enter_context(self._turns.take(self.check_wanted))
            self._ends = time.monotonic() + _TURN_SECONDS

    def give_up(self) -> None:
        """Leave the turn to others until the next `checkpoint`."""
        self._held.close()
        self._ends = -math.inf

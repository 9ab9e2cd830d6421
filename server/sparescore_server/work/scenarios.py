"""The scenarios that a server remembers. Forgetting one costs its client one more round trip, and no more."""

from __future__ import annotations

import hashlib
import threading
from collections import deque
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from operator import attrgetter

import grpc
from cachetools import LRUCache

from sparescore import scoring
from sparescore.errors import InputError, quote
from sparescore.scenarios.scenario import Scenario
from sparescore.v1 import reference_pb2, scenario_pb2
from sparescore_server.calls.fair_semaphore import FairSemaphore
from sparescore_server.failures import Refusal

_SMALL_BYTES = 2**16  # a scenario of this size is checked in a few milliseconds
_WEIGHED_EVERY = 16  # calls


@dataclass
class _Entry:
    scenario: Scenario
    size: int  # in bytes
    # The hashes of the latest ways in which it was scored.
    uses: deque[int] = field(default_factory=lambda: deque(maxlen=64))
    calls: int = 0  # in which it was scored


class Scenarios:
    """A cache by id, bounded in bytes, that forgets the least recently used first."""

    def __init__(self, max_bytes: int) -> None:
        self._held: LRUCache[str, _Entry] = LRUCache(max_bytes, getsizeof=attrgetter("size"))
        self._lock = threading.Lock()
        # Checking a scenario holds the GIL, so checking two at once would take more memory and no less time.
        self._checking = FairSemaphore(1)

    def __len__(self) -> int:
        return len(self._held)

    @property
    def bytes(self) -> float:
        return self._held.currsize

    def resolve(self, reference: reference_pb2.ScenarioReference, checkpoint: Callable[[], None]) -> Scenario:
        source = reference.WhichOneof("source")
        if source is None:
            raise InputError("is missing; give an id or the content", field="scenario")
        if source == "content":
            return self.register(reference.content, checkpoint)
        if scenario := self._find(reference.id):
            return scenario
        message = f"this server holds no scenario {quote(reference.id)}; send the request with its content"
        raise Refusal(grpc.StatusCode.NOT_FOUND, message)

    def register(self, message: scenario_pb2.Scenario, checkpoint: Callable[[], None]) -> Scenario:
        content = message.SerializeToString(deterministic=True)
        digest = hashlib.sha256(content).hexdigest()
        if scenario := self._find(digest):
            return scenario
        if len(content) <= _SMALL_BYTES:
            return self._keep(Scenario(message))
        with self._checking.take(checkpoint):
            return self._find(digest) or self._keep(Scenario(message))

    def weigh_again(self, scenario: Scenario, use: Hashable) -> None:
        """Update the scenario's size, which grows when it is first scored in a new way, named by `use`.

        It also grows with the bases that scoring remembers. Measuring it is too slow to do on every call.
        """
        if (entry := self._entry(scenario.digest)) is None:
            return
        entry.calls += 1
        if is_new := hash(use) not in entry.uses:
            entry.uses.append(hash(use))
        if is_new or entry.calls % _WEIGHED_EVERY == 0:
            self._keep(entry.scenario)

    def _entry(self, digest: str) -> _Entry | None:
        with self._lock:
            return self._held.get(digest)

    def _find(self, digest: str) -> Scenario | None:
        return entry.scenario if (entry := self._entry(digest)) else None

    def _keep(self, scenario: Scenario) -> Scenario:
        """Put it in the cache at its present size. One that is larger than the whole cache pushes none out."""
        size = scoring.held_bytes(scenario)
        with self._lock:
            entry = self._held.pop(scenario.digest, _Entry(scenario, size))
            if size <= self._held.maxsize:
                self._held[scenario.digest] = replace(entry, size=size)
        return entry.scenario

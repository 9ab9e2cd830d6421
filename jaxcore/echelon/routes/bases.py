"""The allocations whose state the route "changes" remembers, so that a search need not work it out again."""

from __future__ import annotations

import threading
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxcore.echelon.routes.differences import PointOutputs

_BYTES = 2**25  # for the bases of one network and kernel. There is room for one, however large.
_OVERHEAD = (
    2**14
)  # that a base counts for besides its arrays. It bounds their number, and so the time to find one.
_PARTS = 32  # the sums of stock by which bases are told apart
_A_STEP = 4  # a base that differs at up to so many points is not worth looking past
_TOO_FAR = 1 / 16  # from this share of changed points on, starting afresh is as quick


class Base(NamedTuple):
    stock: Int[np.ndarray, " points"]
    waits: Float[np.ndarray, "slots waits 1"]
    figures: PointOutputs
    stale: Int[np.ndarray, " blocks"]  # whose `waits` and `figures` are still those of an earlier stock
    place: int | None = None  # in `Bases`: its own, or that of the base which it is to replace


class Bases:
    """As many as fit in its bytes. The least recently used is forgotten first."""

    def __init__(self, points: int, each_bytes: int) -> None:
        room, self._each_bytes = max(1, _BYTES // (each_bytes + _OVERHEAD)), each_bytes
        self._starts = np.unique(np.arange(_PARTS) * points // _PARTS)
        self._bases: list[Base] = []
        self._sums = np.zeros((room, len(self._starts)), np.int32)
        self._unsummed: set[int] = set()  # a single search only ever needs the latest, and so no sums
        self._last_used = np.zeros(room, np.int64)
        self._latest = self._clock = 0
        self._lock = threading.Lock()

    @property
    def nbytes(self) -> int:
        return self._sums.nbytes + len(self._bases) * self._each_bytes

    def nearest(self, stock: Int[np.ndarray, " points"]) -> tuple[Base, Int[np.ndarray, " moved"]] | None:
        """A base that is worth starting from, if there is one, and the points at which `stock` differs from it."""
        with self._lock:
            if not self._bases:
                return None
            place, moved = self._latest, self._moved(self._latest, stock)
            if len(moved) > _A_STEP and len(self._bases) > 1:
                for other in self._alike(stock):
                    if len(differing := self._moved(other, stock)) < len(moved):
                        place, moved = other, differing
            if len(moved) >= max(1, _TOO_FAR * len(stock)):
                return None
            self._use(place)
            return self._bases[place], moved

    def remember(self, base: Base) -> None:
        with self._lock:
            place = int(self._last_used.argmin()) if base.place is None else base.place
            self._bases[place : place + 1] = [base._replace(place=place)]
            self._unsummed.add(place)
            self._use(place)

    def _use(self, place: int) -> None:
        self._latest, self._clock = place, self._clock + 1
        self._last_used[place] = self._clock

    def _moved(self, place: int, stock: Int[np.ndarray, " points"]) -> Int[np.ndarray, " moved"]:
        return (self._bases[place].stock != stock).nonzero()[0]

    def _alike(self, stock: Int[np.ndarray, " points"]) -> list[int]:
        """The places of the few bases whose sums come nearest to this stock's."""
        while self._unsummed:
            place = self._unsummed.pop()
            self._sums[place] = self._summed(self._bases[place].stock)
        distance = abs(self._sums[: len(self._bases)] - self._summed(stock)).sum(axis=1)
        return distance.argsort()[:2].tolist()

    def _summed(self, stock: Int[np.ndarray, " points"]) -> Int[np.ndarray, " parts"]:
        return np.add.reduceat(stock, self._starts, dtype=np.int32)

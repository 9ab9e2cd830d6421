"""Which systems work: the empty places that failures leave in them, and each fleet's downtime.

A failure leaves a hole in a random filled place of its fleet's systems, until its spare is there and swapped in.
A system is down while it has too many holes of any item. Failures go on when every place is a hole, and those
wait without one.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxcore.methods import Feature
from sparescore.errors import InputError
from sparescore.scenarios.echelon.model import Echelon
from sparescore.simulation import events
from sparescore.simulation.events import NONE, Key, step

# A fleet's systems are alike, so following this many shows the mean share that works, in bounded memory.
SAMPLE = 32
MAX_FOLLOWED = 20_000_000  # the pairs of a system and an item that fails in it

Downtime = Float[np.ndarray, "fleets periods"]  # summed over the systems that are followed


class Systems(NamedTuple):
    """Where availability is not measured, no system is followed, and the arrays are empty."""

    fleet: Int[np.ndarray, " sources"]
    per_system: Int[np.ndarray, " sources"]
    required: Int[np.ndarray, " sources"]
    first_hole: Int[np.ndarray, " sources+1"]  # where each source's entries begin in `holes`
    number: Int[np.ndarray, " fleets"]
    followed: Int[np.ndarray, " fleets"]  # how many of them
    first_system: Int[np.ndarray, " fleets+1"]  # where each fleet's entries begin in `lacking`
    # Whether a spare goes to the hole of its own failure. A random hole gives the same mean, but not the same periods.
    own_holes: bool
    # Each replication has its own copy of these:
    start: float  # of the first period
    period: float
    # Each source's holes by system, as a Fenwick tree: entry k, from 1, has those of the last k & -k systems up to k.
    holes: Int[np.ndarray, " pairs"]
    open: Int[np.ndarray, " sources"]  # failures whose spare is not yet in its place
    at_random: Bool[np.ndarray, " sources"]  # whether spares now go to random holes
    lacking: Int[np.ndarray, " systems"]  # how many items a system has too few of
    down: Int[np.ndarray, " fleets"]  # how many of the followed systems are down
    since: Float[np.ndarray, " fleets"]  # when that number last changed

    def fresh(self) -> Systems:
        blank = ("holes", "open", "lacking", "down", "since")
        arrays: dict[str, Any] = {x: np.zeros(getattr(self, x).shape, getattr(self, x).dtype) for x in blank}
        return self._replace(**arrays, at_random=self.at_random.copy())


@step
def count_down(systems: Systems, downtime: Downtime, now: float, fleet: int, change: int) -> None:
    down, since, last = systems.down[fleet], systems.since[fleet], downtime.shape[1] - 1
    if down:
        period = min(int(max(since - systems.start, 0) / systems.period), last) if last else 0
        while period < last:
            end = systems.start + (period + 1) * systems.period
            if now <= end:
                break
            downtime[fleet, period] += down * (end - since)
            period, since = period + 1, end
        downtime[fleet, period] += down * (now - since)
    systems.since[fleet] = now
    systems.down[fleet] += change


@step
def _system_of(systems: Systems, source: int, place: int, filled: bool) -> int:
    """The system with the filled place, or else the hole, of this number. NONE if it is not followed."""
    followed, system, span = systems.followed[systems.fleet[source]], 0, 1
    while 2 * span <= followed:
        span *= 2
    while span:
        if system + span <= followed:
            holes = systems.holes[systems.first_hole[source] + system + span - 1]
            places = span * systems.per_system[source] - holes if filled else holes
            if place >= places:
                place, system = place - places, system + span
        span >>= 1
    return system if system < followed else NONE


@step
def _change_holes(
    systems: Systems, downtime: Downtime, now: float, source: int, system: int, change: int
) -> None:
    fleet, before_first, entry = systems.fleet[source], systems.first_hole[source] - 1, system + 1
    holes, span = np.int64(systems.holes[before_first + entry]), 1
    while not entry & span:
        holes -= systems.holes[before_first + entry - span]
        span *= 2
    while entry <= systems.followed[fleet]:
        systems.holes[before_first + entry] += change
        entry += entry & -entry
    if min(holes, holes + change) == systems.per_system[source] - systems.required[source]:
        lacking = systems.lacking[systems.first_system[fleet] + system]
        systems.lacking[systems.first_system[fleet] + system] += change
        if min(lacking, lacking + change) == 0:
            count_down(systems, downtime, now, fleet, change)


@step
def make_hole(systems: Systems, downtime: Downtime, now: float, source: int, key: Key) -> int:
    """Returns the system that has the hole, or NONE."""
    holes, places = systems.open[source], systems.number[systems.fleet[source]] * systems.per_system[source]
    systems.open[source] += 1
    if holes >= places:
        systems.at_random[source] = True  # until all are filled, as this failure has no hole of its own
        return NONE
    # The parts of a burst share their key, so the number of holes tells their random numbers apart.
    system = _system_of(systems, source, int((places - holes) * events.uniform(key, holes)), True)
    if system != NONE:
        _change_holes(systems, downtime, now, source, system, 1)
    return system


@step
def fill_hole(systems: Systems, downtime: Downtime, now: float, source: int, system: int, key: Key) -> None:
    """`system` is what `make_hole` returned."""
    holes = systems.open[source]
    systems.open[source] -= 1
    if holes > systems.number[systems.fleet[source]] * systems.per_system[source]:
        return
    if systems.at_random[source]:
        system = _system_of(systems, source, int(holes * events.uniform(key, holes)), False)
        systems.at_random[source] = holes > 1 or not systems.own_holes
    if system != NONE:
        _change_holes(systems, downtime, now, source, system, -1)


def systems_tables(model: Echelon, source_cell: Int[np.ndarray, " sources"], has_periods: bool) -> Systems:
    """A period or a field of contracts has all systems followed that fit, and redundancy alone a sample."""
    topology, whole = model.topology, has_periods or model.has_contract_fields
    measured = whole or Feature.REDUNDANCY in model.features
    cell, number = (x[: len(x) * measured] for x in (source_cell, topology.fleets.systems))
    fleet = cell % len(topology.fleets.systems)
    pairs = number[fleet].sum(dtype=float)
    if has_periods and pairs > MAX_FOLLOWED:
        cause = (
            f"needs every system followed, but the systems of all demand rows add up to {pairs:,.0f}, above the "
            f"limit of {MAX_FOLLOWED:,}; simulate without a period, or a part of the fleet"
        )
        raise InputError(cause, field="period")
    most = max(MAX_FOLLOWED // max(len(cell), 1), SAMPLE) if whole else SAMPLE
    followed = number if whole and pairs <= MAX_FOLLOWED else number.clip(max=most)
    followed = np.where(np.isin(np.arange(len(number)), fleet), followed, 1)  # the others never fail
    return Systems(
        fleet=fleet,
        per_system=topology.per_system.flat[cell],
        required=topology.required.flat[cell],
        first_hole=np.append(0, np.cumsum(followed[fleet])),
        number=number.copy(),
        followed=followed,
        first_system=np.append(0, np.cumsum(followed)),
        own_holes=bool(whole),
        start=0.0,
        period=np.inf,
        holes=np.zeros(followed[fleet].sum(), np.int32),
        open=np.zeros(len(cell), np.int64),
        at_random=np.full(len(cell), not whole),
        lacking=np.zeros(followed.sum(), np.int32),
        down=np.zeros(len(number), np.int64),
        since=np.zeros(len(number)),
    )

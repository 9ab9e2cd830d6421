"""Which systems work, where a system may need fewer parts than it holds.

A failure that waits leaves a hole in a random filled place of its location's systems, and a spare fills a
random hole. A system is down while it has too many holes of any item. Failures go on when every place is a
hole, and those wait without one.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxcore.echelon.topology import Topology
from jaxcore.methods import Feature
from sparescore.simulation import events
from sparescore.simulation.events import Key, step

# A location's systems are alike, so following this many shows the share that works, in bounded memory.
FOLLOWED = 32


class Systems(NamedTuple):
    """Without redundancy no system is followed, and the arrays are empty."""

    location: Int[np.ndarray, " sources"]
    per_system: Int[np.ndarray, " sources"]
    required: Int[np.ndarray, " sources"]
    number: Int[np.ndarray, " locations"]
    # Each replication has its own copy of these:
    holes: Int[np.ndarray, "sources followed"]
    lacking: Int[np.ndarray, "locations followed"]  # how many items a system has too few of
    down: Int[np.ndarray, " locations"]  # how many of the followed systems are down
    since: Float[np.ndarray, " locations"]  # when that number last changed

    def fresh(self) -> Systems:
        return self._replace(**{x: getattr(self, x).copy() for x in ("holes", "lacking", "down", "since")})


@step
def count_down(
    systems: Systems, downtime: Float[np.ndarray, " locations"], now: float, location: int, change: int
) -> None:
    downtime[location] += systems.down[location] * (now - systems.since[location])
    systems.since[location] = now
    systems.down[location] += change


@step
def change_holes(
    systems: Systems,
    downtime: Float[np.ndarray, " locations"],
    now: float,
    source: int,
    waiting: int,
    change: int,
    key: Key,
) -> None:
    """Add a hole, or with a `change` of -1 fill one. `waiting` is the number of failures that waited before."""
    location, per_system = systems.location[source], systems.per_system[source]
    places = systems.number[location] * per_system
    if max(waiting, waiting + change) > places:
        return
    # The parts of a burst share their key, so the number that wait tells their random numbers apart.
    chosen = int((places - waiting if change > 0 else waiting) * events.uniform(key, waiting))
    for system in range(min(systems.number[location], FOLLOWED)):
        holes = systems.holes[source, system]
        chosen -= per_system - holes if change > 0 else holes
        if chosen < 0:
            systems.holes[source, system] += change
            if min(holes, holes + change) == per_system - systems.required[source]:
                lacking = systems.lacking[location, system]
                systems.lacking[location, system] += change
                if min(lacking, lacking + change) == 0:
                    count_down(systems, downtime, now, location, change)
            return


def systems_tables(topology: Topology, source_point: Int[np.ndarray, " sources"]) -> Systems:
    follows = Feature.REDUNDANCY in topology.features
    point, count = (
        source_point[: len(source_point) * follows],
        topology.fleets.systems[: topology.locations * follows],
    )
    followed = count.clip(max=FOLLOWED).max(initial=0)
    return Systems(
        location=point % topology.locations,
        per_system=topology.per_system.flat[point],
        required=topology.required.flat[point],
        number=count.copy(),
        holes=np.zeros((len(point), followed), np.int32),
        lacking=np.zeros((len(count), followed), np.int32),
        down=np.zeros(len(count), np.int64),
        since=np.zeros(len(count)),
    )


def share_working(
    systems: Systems, downtime: Float[np.ndarray, " locations"], length: float
) -> Float[np.ndarray, " locations"]:
    return 1 - downtime / length / np.minimum(systems.number, FOLLOWED)

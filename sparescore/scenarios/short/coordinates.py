"""The rows of `transfers` that coordinates and a speed stand for."""

from __future__ import annotations

import numpy as np
from jaxtyping import Float

from sparescore.common.limits import MAX_NUMBER, MAX_POOL_LOCATIONS
from sparescore.errors import quote
from sparescore.scenarios.short.rows import add_rows
from sparescore.scenarios.table import Column, Table

EARTH_RADIUS = 6371.0  # km


def add_transfers(written: Table, full: Table) -> None:
    """Add a row for each pair of locations that lend to each other and have none in either direction."""
    locations = written["locations"]
    latitude = locations.numbers("latitude", default=np.nan, least=-90, most=90)
    longitude = locations.numbers("longitude", default=np.nan, least=-180, most=360)
    for field, other in (("latitude", "longitude"), ("longitude", "latitude")):
        locations.refuse(
            locations.given(other) & ~locations.given(field), field, f"is missing beside {other}"
        )
    handling_time = written.numbers("handling_time", default=0).item()
    speed = written.numbers("speed", default=np.nan).item()
    if speed == 0:
        written.fail(0, "speed", "must be above 0, got 0")
    placed = locations.given("latitude")
    if not placed.any():
        for field in ("speed", "handling_time"):
            cause = "is for transfers by distance, but no location has a latitude and a longitude"
            written.refuse(written.given(field), field, cause)
        return

    first, second = _pairs_without_rows(written)
    for k in np.flatnonzero(~placed[first] | ~placed[second])[:1]:
        here, other = (second[k], first[k]) if placed[first[k]] else (first[k], second[k])
        cause = f"is missing, and `transfers` has no row for this location and {quote(locations.text('name', other))}"
        locations.fail(here, "latitude", cause)
    if not len(first):
        return
    written.refuse(
        ~written.given("speed"), "speed", "is missing; transfers with no row need it, in km a time_unit"
    )
    distance = great_circle(latitude[first], longitude[first], latitude[second], longitude[second])
    if distance.max() > speed * (MAX_NUMBER - handling_time):
        written.fail(0, "speed", f"gives a time above {MAX_NUMBER:g}")
    time = Column(float, handling_time + distance / speed, np.ones(len(first), bool))
    names = locations.columns["name"]
    add_rows(
        full["transfers"],
        len(first),
        {"source": names.at(first), "destination": names.at(second), "time": time},
    )


def great_circle(*degrees: Float[np.ndarray, " pairs"]) -> Float[np.ndarray, " pairs"]:
    """The km from one latitude and longitude to another, by the haversine formula."""
    north, east, other_north, other_east = map(np.radians, degrees)
    haversine = (
        np.sin((other_north - north) / 2) ** 2
        + np.cos(north) * np.cos(other_north) * np.sin((other_east - east) / 2) ** 2
    )
    return 2 * EARTH_RADIUS * np.arcsin(np.sqrt(np.clip(haversine, 0, 1)))


def _pairs_without_rows(written: Table) -> tuple[np.ndarray, np.ndarray]:
    locations, count = written["locations"], len(written["locations"])
    # In a pooling scenario all locations are in one pool. In an echelon, the value 0 means no pool.
    pool = locations.columns["pool"].values if "pool" in locations.columns else np.ones(count, np.int64)
    order = np.argsort(pool, kind="stable")
    pairs = [np.zeros((2, 0), np.int64)]
    for members in np.split(order, np.flatnonzero(np.diff(pool[order])) + 1):
        # A pool that is too large is refused later.
        if pool[members[0]] and 1 < len(members) <= MAX_POOL_LOCATIONS:
            pairs.append(members[np.array(np.triu_indices(len(members), 1))])
    first, second = np.hstack(pairs)
    ends = written["transfers"].pairs("source", "destination", "location", locations.names())
    has_row = np.isin(first * count + second, np.minimum(*ends) * count + np.maximum(*ends))
    return first[~has_row], second[~has_row]

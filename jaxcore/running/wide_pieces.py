"""Pieces for the wide routes, each as large as a device's memory allows, and the setting that chooses those routes."""

from __future__ import annotations

import os
from functools import cache, partial
from typing import Any

from jaxcore.running import devices
from jaxcore.running.machine import Driver
from jaxcore.running.pieces import Work, fitting, piece_bytes, run_pieces
from jaxcore.running.sizes import bucket, floor_bucket, spans
from jaxcore.running.threads import Worker

DRIVER_VARIABLE = "SPARESCORE_DRIVER"
DRIVERS = ("auto", *(x.value for x in Driver))
# A piece of up to so many bytes leaves a GPU idle in part, so spare lanes cost far less than compiling does.
_SMALL_BYTES = 2**26
FEW_LANES = 64

_driver: str | None = None  # None leaves it to the environment


def use_driver(driver: str) -> None:
    global _driver
    _driver = driver


def driver(device: Any) -> Driver:
    """As it was set. Left to "auto", it is tiled on a CPU and wide on any other device."""
    chosen = _driver or _driver_of_environment()
    if chosen == "auto":
        return Driver.TILED if device.platform == "cpu" else Driver.WIDE
    return Driver(chosen)


@cache
def _driver_of_environment() -> str:
    text = os.environ.get(DRIVER_VARIABLE, "").strip() or "auto"
    if text not in DRIVERS:
        raise ValueError(f"{DRIVER_VARIABLE} must be one of {', '.join(DRIVERS)}, got {text!r}")
    return text


def room(count: int, lane_bytes: int) -> int:
    """The lanes of a program for `count`: `FEW_LANES`, as many as are small, or a power of two beyond."""
    small = floor_bucket(_SMALL_BYTES / lane_bytes)
    return (
        min(FEW_LANES, small) if count <= min(FEW_LANES, small) else bucket(count, min(small, FEW_LANES**2))
    )


def capacity(lane_bytes: int, device: Any) -> int:
    """The lanes of a full piece."""
    return floor_bucket(piece_bytes(device) / lane_bytes)


def run(work: Work, count: int, lane_bytes: int, worker: Worker) -> None:
    """Do `work` on `count` lanes, in pieces of one room, which fit the devices and give each its share."""
    sharing = min(len(devices.like(worker.device)), max(1, count * lane_bytes // _SMALL_BYTES))
    lanes = min(room(-(-count // sharing), lane_bytes), capacity(lane_bytes, worker.device))
    run_pieces(partial(fitting, work, lanes), spans(count, lanes), worker)

"""Pieces for the wide routes, each as large as a device's memory allows, and the setting that chooses those routes."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable
from functools import cache, partial
from typing import Any

from jaxcore.running import runtime
from jaxcore.running.first_use import once
from jaxcore.running.machine import Driver
from jaxcore.running.pieces import run_pieces
from jaxcore.running.sizes import fine_bucket, floor_bucket, spans
from jaxcore.running.threads import Worker

DRIVER_VARIABLE = "SPARESCORE_DRIVER"
DRIVERS = ("auto", *(x.value for x in Driver))
# While one piece computes, a second can be on its way. Each may take this share of the device's memory.
_PIECES_A_DEVICE, _MEMORY_SHARE = 2, 1 / 8
_UNSTATED_BYTES = 2**27  # for a piece on a device that doesn't tell its memory, such as a CPU
_WORTH_A_DEVICE = 2**22  # bytes
_LEAST_LANES = 8

_driver: str | None = None  # None leaves it to the environment


def use_driver(driver: str) -> None:
    global _driver
    _driver = driver


def driver() -> Driver:
    """As it was set. Left to "auto", it is tiled on a CPU and wide on any other device."""
    chosen = _driver or _driver_of_environment()
    if chosen == "auto":
        return Driver.TILED if runtime.devices()[0].platform == "cpu" else Driver.WIDE
    return Driver(chosen)


@cache
def _driver_of_environment() -> str:
    text = os.environ.get(DRIVER_VARIABLE, "").strip() or "auto"
    if text not in DRIVERS:
        raise ValueError(f"{DRIVER_VARIABLE} must be one of {', '.join(DRIVERS)}, got {text!r}")
    return text


def room(count: int) -> int:
    """The lanes of a program for `count`."""
    return fine_bucket(count, _LEAST_LANES) if count > 1 else 1


def capacity(lane_bytes: int) -> int:
    """The lanes of a full piece."""
    return floor_bucket(piece_bytes() / lane_bytes)


def piece_bytes() -> int:
    limit = device_bytes(runtime.devices()[0])
    return int(limit * _MEMORY_SHARE) if limit else _UNSTATED_BYTES


def run(work: Callable[[slice, Worker], None], count: int, lane_bytes: int, worker: Worker) -> None:
    """Do `work` on `count` lanes, in equal pieces that fit the devices and give each its share."""
    pieces = -(-count // capacity(lane_bytes))
    pieces = max(pieces, min(len(runtime.devices()), count * lane_bytes // _WORTH_A_DEVICE))
    run_pieces(partial(fitting, work), spans(count, -(-count // pieces)), worker)


def fitting(work: Callable[[slice, Worker], None], span: slice, worker: Worker) -> None:
    """Do `work` when the device has a place for it, and in halves if it runs out of memory."""
    try:
        with _places(worker.device):
            work(span, worker)
        return
    except MemoryError:
        if span.stop - span.start == 1:
            raise
    middle = (span.start + span.stop) // 2
    for half in (slice(span.start, middle), slice(middle, span.stop)):
        worker.checkpoint()
        fitting(work, half, worker)


@cache
def device_bytes(device: Any) -> int | None:
    return (device.memory_stats() or {}).get("bytes_limit")


@once
def _places(device: Any) -> threading.Semaphore:
    return threading.Semaphore(_PIECES_A_DEVICE)

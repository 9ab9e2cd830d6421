"""The tiles and pieces that a device likes, and running pieces on all cores and devices."""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import cache
from typing import Any, NamedTuple, TypeVar

import numpy as np

from jaxcore.running import devices
from jaxcore.running.first_use import once
from jaxcore.running.threads import Checkpoint, Worker, run_all

Piece = TypeVar("Piece")


class Tiling(NamedTuple):
    """How a CPU likes the work of a kernel that takes `lanes` candidates at a time."""

    lanes: int
    narrow: int  # the lanes for a batch too small to fill a tile
    work: int  # node visits in one piece, after which a call can be cancelled
    memory: int  # bytes of working arrays in one piece


# Its rows must stay in the first cache.
CPU = Tiling(lanes=128, narrow=8, work=2**18, memory=2**25)
# While one piece computes, the host makes others. Each may take this share of the device's memory.
_PIECES_A_DEVICE, _MEMORY_SHARE = 4, 1 / 16
_MOST_BYTES = 2**29  # An H100 runs larger pieces no faster, and waits longer for the first.
_UNSTATED_BYTES = 2**27  # for a piece on a device that doesn't tell its memory, such as a CPU
# Takes some of the lanes, and the room that its program may have for them.
Work = Callable[[slice, int, Worker], None]


def full_tile(reals: np.dtype) -> int:
    """The lanes of a CPU's tile. A row takes as many bytes in either precision."""
    return CPU.lanes * 8 // reals.itemsize


def piece_bytes(device: Any) -> int:
    limit = device_bytes(device)
    return min(int(limit * _MEMORY_SHARE), _MOST_BYTES) if limit else _UNSTATED_BYTES


@cache
def device_bytes(device: Any) -> int | None:
    return (device.memory_stats() or {}).get("bytes_limit")


def run_pieces(work: Callable[[Piece, Worker], None], pieces: Sequence[Piece], worker: Worker) -> None:
    """Do `work` on every piece, on all cores. The devices take the pieces in turn, beginning with the worker's."""
    alike = devices.like(worker.device)

    def run(number: int, check: Checkpoint) -> None:
        device = alike[(worker.device.id + number) % len(alike)] if number else worker.device
        work(pieces[number], Worker(device, check))

    run_all(run, len(pieces), worker.checkpoint, least_threads=len(alike))


def fitting(work: Work, room: int, span: slice, worker: Worker) -> None:
    """Do `work` when the device has a place for it. If it runs out of memory, do it in parts of half the room."""
    try:
        with nullcontext() if worker.device.platform == "cpu" else _places(worker.device):
            work(span, room, worker)
        return
    except MemoryError:
        if room == 1:
            raise
    for start in range(span.start, span.stop, room // 2):
        worker.checkpoint()
        fitting(work, room // 2, slice(start, min(start + room // 2, span.stop)), worker)


@once
def _places(device: Any) -> threading.Semaphore:
    return threading.Semaphore(_PIECES_A_DEVICE)

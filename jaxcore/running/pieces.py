"""The tiles and pieces that a device likes, and running pieces on all cores and devices."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

from jaxcore.running import runtime
from jaxcore.running.threads import Checkpoint, Worker, run_all

Piece = TypeVar("Piece")


class Tiling(NamedTuple):
    """How a device likes the work of a kernel that takes `lanes` candidates at a time."""

    lanes: int
    narrow: int  # the lanes for a batch too small to fill a tile
    work: int  # node visits in one piece, after which a call can be cancelled
    memory: int  # bytes of working arrays in one piece


# A CPU wants rows that stay in its first cache. A GPU tiles only for the exact methods, and wants large steps.
CPU = Tiling(lanes=128, narrow=8, work=2**18, memory=2**25)
GPU = Tiling(lanes=8192, narrow=64, work=2**26, memory=2**30)


def tiling() -> Tiling:
    return CPU if runtime.devices()[0].platform == "cpu" else GPU


def run_pieces(work: Callable[[Piece, Worker], None], pieces: Sequence[Piece], worker: Worker) -> None:
    """Do `work` on every piece, on all cores. The devices take the pieces in turn, beginning with the worker's."""
    devices = runtime.devices()

    def run(number: int, check: Checkpoint) -> None:
        device = devices[(worker.device.id + number) % len(devices)] if number else worker.device
        work(pieces[number], Worker(device, check))

    run_all(run, len(pieces), worker.checkpoint, least_threads=len(devices))

"""A second batch axis, for a scenario's numbers: the two orders in which every model can go through it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Int, Real

from jaxcore import status
from jaxcore.call import Call, Scored
from jaxcore.running.machine import cores
from jaxcore.running.pieces import fitting, run_pieces
from jaxcore.running.sizes import spans
from jaxcore.running.threads import Worker

# The calls of a kernel that share one derivation of their variants' flows, at most.
_CALLS_A_DERIVATION = 16


class Prepared(NamedTuple):
    """Some variants, ready to be scored. `score` takes each lane's variant, its stock, and the most lanes."""

    valid: Bool[np.ndarray, " #variants"]
    score: Callable[
        [Int[np.ndarray, " lanes"], Real[np.ndarray, "#lanes items locations"], int, Worker],
        dict[str, np.ndarray],
    ]


def side_by_side(
    call: Call[Any],
    prepare: Callable[[slice], Prepared],
    *,
    at_once: int,
    lanes: int,
    halves: bool = False,
) -> None:
    """Each lane takes one candidate in one variant, and the variants cycle through the lanes.

    `prepare` gets a span of up to `at_once` variants. What it returns scores up to `lanes`
    at a time. If it `halves`, it takes a place on the device, and fewer lanes when that runs out of memory.
    """
    variants = call.varied
    each = 1 if variants.paired else call.candidates
    calls = min(_CALLS_A_DERIVATION, -(-variants.count * each // (4 * cores() * lanes)))

    def score_part(unit: tuple[slice, slice], worker: Worker) -> None:
        span, part = unit
        size = span.stop - span.start
        with np.errstate(over="ignore", invalid="ignore"):
            prepared = prepare(span)

        def score_lanes(piece: slice, room: int, worker: Worker) -> None:
            candidate, variant = np.divmod(np.arange(piece.start, piece.stop), size)
            where: Any = span.start + variant, candidate
            if variants.paired:
                where = candidate = span.start + variant
            stock = call.stock(slice(candidate[0], candidate[-1] + 1))
            if 1 < len(stock) < len(candidate):
                stock = stock.astype(np.uint16, copy=False).take(candidate - candidate[0], axis=0)
            outputs = prepared.score(variant, stock, room, worker)
            valid = np.broadcast_to(prepared.valid, size)[variant]
            call.write(where, outputs | {"status": np.where(valid, outputs["status"], status.INVALID)})

        for start in range(part.start, part.stop, lanes):
            worker.checkpoint()
            piece = slice(start, min(start + lanes, part.stop))
            if halves:
                fitting(score_lanes, lanes, piece, worker)
            else:
                score_lanes(piece, lanes, worker)

    units = [
        (span, part)
        for span in spans(variants.count, at_once)
        for part in spans((span.stop - span.start) * each, calls * lanes)
    ]
    run_pieces(score_part, units, call.worker)


def one_by_one(
    call: Call[Scored],
    is_valid: Callable[[Any], Bool[np.ndarray, "1"]],
    score: Callable[[Call[Scored]], None],
) -> None:
    """Each variant that `is_valid` by its numbers is a call of its own, with no variants."""
    variants, network = call.varied, call.network
    for k in range(variants.count):
        call.worker.checkpoint()
        own = slice(k, k + 1)
        out = {name: room[own if variants.paired else k] for name, room in call.out.items()}
        with np.errstate(over="ignore", invalid="ignore"):
            numbers = variants.numbers(own)
            valid = is_valid(numbers).item()
        if valid:
            varied = type(network)(variants.topology, numbers)  # type: ignore[call-arg]
            batch = call.stock(own) if variants.paired else call.batch
            score(call._replace(network=varied, batch=batch, variants=None, out=out))
        else:
            out["status"][:] = status.INVALID


def by_lane(values: np.ndarray, variant: Int[np.ndarray, " lanes"]) -> np.ndarray:
    """Each lane's variant of an array whose last axis is the variants, or has length 1."""
    return values if values.shape[-1] == 1 else values[..., variant]

"""The requests and replies of `Neighbours`. Only the encoding is checked here, as in `batches`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from google.protobuf.message import DecodeError
from jaxtyping import Int

from jaxcore.running.sparse import SparseBatch
from sparescore.errors import InputError
from sparescore.scenarios.scenario import Scenario
from sparescore.scores import HEADLINE, Scores
from sparescore.v1.evaluator_pb2 import MethodOptions, NeighboursRequest, NeighboursResponse, WalkStart
from sparescore.walking.checking import Start, check_start
from sparescore.walking.walk import ByPoint, Walk, read_only, scores_of_one
from sparescore.wire.batches import decode_stock, encode_stock
from sparescore.wire.framing import Part, nest, pack
from sparescore.wire.scores import METHOD, REPLY_OVERHEAD
from sparescore.wire.sensitivities import FIGURE

# The fields for each delta.
_RANKED, _CHANGES = {1: "additions", -1: "removals"}, {1: "more", -1: "fewer"}
_RANKED_BYTES = 16  # an item, a location and a change


class Wanted(NamedTuple):
    """What a reply is to have, besides the figures."""

    best: Mapping[int, int]  # for each delta, how many points
    all_gains: bool


class Reply(NamedTuple):
    scores: Scores
    best: dict[int, Int[np.ndarray, " points"]]
    changes: dict[int, ByPoint]


def encode_start(reference: bytes, start: Start) -> list[Part]:
    """The field `start` of a request, given the bytes of its `ScenarioReference`."""
    method, _, max_states, _ = start.options
    options = WalkStart(
        figure=FIGURE.numbers[start.figure],
        method=METHOD.numbers[method],
        options=None if max_states is None else MethodOptions(max_states=max_states),
    )
    parts = [
        *nest(WalkStart.SCENARIO_FIELD_NUMBER, [reference]),
        *nest(WalkStart.STOCK_FIELD_NUMBER, encode_stock(start.stock, int(start.stock.max()))),
        options.SerializeToString(),
    ]
    return nest(NeighboursRequest.START_FIELD_NUMBER, parts)


def encode_step(move: SparseBatch | None, wanted: Wanted) -> bytes:
    """The rest of a request."""
    request = NeighboursRequest(all_gains=wanted.all_gains)
    for delta, k in wanted.best.items():
        setattr(request, _RANKED[delta], k)
    if move is not None:
        item, location = np.divmod(move.point, move.base.shape[1])
        request.move.item.extend(item.tolist())
        request.move.location.extend(location.tolist())
        request.move.delta.extend(move.delta.tolist())
    return request.SerializeToString()


def decode_start(scenario: Scenario, message: WalkStart) -> Start:
    if not message.HasField("stock"):
        raise InputError("is missing", field="stock")
    return check_start(
        scenario,
        decode_stock(message.stock, "stock"),
        figure=FIGURE.name(message.figure) if message.figure else "availability",
        method=METHOD.name(message.method) if message.method else None,
        max_states=message.options.max_states if message.options.HasField("max_states") else None,
    )


def decode_step(request: NeighboursRequest) -> tuple[list[Int[np.ndarray, " entries"]], Wanted]:
    """The move's items, locations and deltas, which `Walk.apply` checks; and what is wanted."""
    move = [np.asarray(x, np.int32) for x in (request.move.item, request.move.location, request.move.delta)]
    return move, Wanted({delta: getattr(request, name) for delta, name in _RANKED.items()}, request.all_gains)


def reply_bytes(shape: tuple[int, int], wanted: Wanted) -> int:
    points = shape[0] * shape[1]
    ranked = sum(min(k, points) for k in wanted.best.values())
    return REPLY_OVERHEAD + _RANKED_BYTES * ranked + 2 * 8 * points * wanted.all_gains


def encode_reply(walk: Walk, wanted: Wanted, *, with_id: bool) -> list[Part]:
    """It asks the walk for all that is wanted."""
    reply = NeighboursResponse(
        scenario_id=walk.scenario.digest if with_id else None,
        method=METHOD.numbers[walk.method],
        **{name: getattr(walk.scores, name)[0] for name in HEADLINE},
    )
    for delta, k in wanted.best.items():
        if k:
            ranked, best = getattr(reply, _RANKED[delta]), walk.best(k, delta)
            ranked.item.extend(best.item.tolist())
            ranked.location.extend(best.location.tolist())
            ranked.change.extend(getattr(walk, _CHANGES[delta])[best].tolist())
    parts: list[Part] = [reply.SerializeToString()]
    for name in _CHANGES.values() if wanted.all_gains else ():
        parts += pack(reply.DESCRIPTOR.fields_by_name[name].number, getattr(walk, name), "<f8")
    return parts


def decode_reply(message: NeighboursResponse, shape: tuple[int, int], wanted: Wanted) -> Reply:
    """One with no error."""
    try:
        if not all(map(message.HasField, HEADLINE)):
            raise ValueError("a figure is missing")
        scores = scores_of_one(METHOD.names[message.method], {x: getattr(message, x) for x in HEADLINE})
        best, changes = {}, {}
        for delta in wanted.best:
            ranked = getattr(message, _RANKED[delta])
            best[delta] = np.ravel_multi_index(
                tuple(np.array([ranked.item, ranked.location], np.int64)), shape
            )
        for delta, name in _CHANGES.items() if wanted.all_gains else ():
            changes[delta] = read_only(np.array(getattr(message, name), float).reshape(shape))
    except (LookupError, ValueError) as error:
        raise DecodeError(f"the walk does not fit its scenario: {error!r}") from None
    return Reply(scores, best, changes)

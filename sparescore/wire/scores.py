"""The requests and replies of `Score`."""

from __future__ import annotations

import math

import numpy as np
from google.protobuf.message import DecodeError

from sparescore.options import Options, check_options
from sparescore.scenarios.scenario import Scenario
from sparescore.scores import ALL_DETAIL, HEADLINE, Axes, Scores, output_shape
from sparescore.v1.batch_pb2 import Batch, Stock
from sparescore.v1.evaluator_pb2 import Arithmetic, Method, MethodOptions, Output, ScoreRequest, ScoreResponse
from sparescore.variants import check_variants
from sparescore.wire.batches import decode_batch, encode_batch
from sparescore.wire.enums import EnumNames
from sparescore.wire.framing import Part, fields, lift, nest, pack
from sparescore.wire.grids import Grid
from sparescore.wire.numbers import decode_variants, encode_variants

METHOD, OUTPUT, ARITHMETIC = EnumNames(Method, "-"), EnumNames(Output), EnumNames(Arithmetic)
REPLY_OVERHEAD = 256  # the id, the method, the preferred size, and each field's tag and length

_FIELD_NUMBERS = {field.name: field.number for field in ScoreResponse.DESCRIPTOR.fields}
_STOCK_PATH = (ScoreRequest.BATCH_FIELD_NUMBER, Batch.STOCK_FIELD_NUMBER, Stock.DATA_FIELD_NUMBER)
_WORTH_LIFTING = 2**16  # a request of fewer bytes is parsed whole


def encode_request(reference: bytes, grid: Grid, options: Options) -> bytes:
    """A `ScoreRequest`, given the bytes of its `ScenarioReference`."""
    chosen = ScoreRequest(
        method=METHOD.numbers[options.method],
        detail=[OUTPUT.numbers[name] for name in options.detail],
        options=None if options.max_states is None else MethodOptions(max_states=options.max_states),
        # The default is left out, as a server of an earlier release would refuse the field.
        arithmetic=None if options.arithmetic == "double" else ARITHMETIC.numbers[options.arithmetic],
    )
    parts = [
        *nest(ScoreRequest.SCENARIO_FIELD_NUMBER, [reference]),
        *nest(ScoreRequest.BATCH_FIELD_NUMBER, encode_batch(grid.batch)),
        chosen.SerializeToString(),
    ]
    if grid.variants is not None:
        parts += nest(ScoreRequest.VARIANTS_FIELD_NUMBER, encode_variants(grid.variants))
    return b"".join(parts)


def lift_stock(data: bytes, *outer: int) -> tuple[bytes, Part | None]:
    """Split a `ScoreRequest`, nested in the fields `outer`, into the rest and the bytes of a large dense batch.

    Those bytes are then read where they lie. Parsing them strictly would copy them six times.
    """
    if len(data) < _WORTH_LIFTING:
        return data, None
    rest, lifted = lift(data, (*outer, *_STOCK_PATH))
    return b"".join(rest), lifted


def decode_grid(
    scenario: Scenario, request: ScoreRequest, options: Options, lifted: Part | None = None
) -> Grid:
    """The checked batch and variants, which keep nothing of `request` alive."""
    batch = decode_batch(scenario, request.batch, lifted)
    variants = decode_variants(request.variants) if request.HasField("variants") else None
    return Grid(batch, check_variants(scenario, variants, batch, options))


def decode_options(scenario: Scenario, request: ScoreRequest) -> Options:
    numbers = np.unique(np.asarray(request.detail, np.int32))[: len(ALL_DETAIL) + 1] if request.detail else ()
    return check_options(
        scenario,
        method=METHOD.name(request.method) if request.method else None,
        detail=[OUTPUT.name(number) for number in numbers] or False,
        max_states=request.options.max_states if request.options.HasField("max_states") else None,
        arithmetic=ARITHMETIC.name(request.arithmetic) if request.arithmetic else "double",
    )


def candidate_reply_bytes(axes: Axes, detail: tuple[str, ...]) -> int:
    """What each candidate adds to a reply, in each variant."""
    return 1 + 8 * (len(HEADLINE) + sum(math.prod(output_shape(name, axes)) for name in detail))


def encode_reply(scenario_id: str, scores: Scores, detail: tuple[str, ...], preferred: int) -> list[Part]:
    """The content of a `ScoreResponse`."""
    head = ScoreResponse(scenario_id=scenario_id, method=METHOD.numbers[scores.method])
    parts: list[Part] = [head.SerializeToString()]
    # Protobuf writes a number below 128 as that one byte, so the statuses need no encoding.
    parts += pack(ScoreResponse.STATUS_FIELD_NUMBER, scores.status, "i1")
    for name in (*HEADLINE, *detail):
        parts += pack(_FIELD_NUMBERS[name], getattr(scores, name), "<f8")
    return [*parts, ScoreResponse(preferred_candidates=preferred).SerializeToString()]


def decode_reply(
    data: Part, scores: Scores, place: tuple[slice, ...], detail: tuple[str, ...]
) -> tuple[str, int]:
    """Copy a `ScoreResponse` to its `place` in `scores`. Returns its scenario id, and its preferred size or 0."""
    found = dict(fields(data))
    for name in ("status", *HEADLINE, *detail):
        rows, content = getattr(scores, name)[place], found.get(_FIELD_NUMBERS[name], b"")
        if isinstance(content, int) or len(content) != rows.nbytes:
            raise DecodeError(f"{name} is not a packed array of {rows.size:,} entries")
        rows[...] = np.ndarray(rows.shape, "i1" if name == "status" else "<f8", content)
    scenario_id = found.get(ScoreResponse.SCENARIO_ID_FIELD_NUMBER)
    if not isinstance(scenario_id, memoryview):
        raise DecodeError("scenario_id is missing")
    preferred = found.get(ScoreResponse.PREFERRED_CANDIDATES_FIELD_NUMBER, 0)
    if not isinstance(preferred, int):
        raise DecodeError("preferred_candidates is not a number")
    try:
        return str(scenario_id, "utf-8"), preferred
    except UnicodeDecodeError:
        raise DecodeError("scenario_id is not UTF-8") from None

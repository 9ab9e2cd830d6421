"""The requests and replies of `Sensitivities`. Only the encoding is checked here, as in `batches`."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from google.protobuf.message import DecodeError

from sparescore.derivatives import Question, check_question
from sparescore.errors import InputError
from sparescore.scenarios.scenario import Scenario
from sparescore.v1.evaluator_pb2 import Figure, SensitivitiesRequest, SensitivitiesResponse
from sparescore.wire.batches import decode_stock, encode_stock
from sparescore.wire.enums import EnumNames
from sparescore.wire.framing import Part, nest
from sparescore.wire.numbers import decode_arrays, encode_arrays
from sparescore.wire.scores import METHOD, REPLY_OVERHEAD

FIGURE = EnumNames(Figure)
_ARRAY_OVERHEAD = 64  # the key, the shape, and their tags and lengths


def encode_request(reference: bytes, question: Question) -> bytes:
    """A `SensitivitiesRequest`, given the bytes of its `ScenarioReference`."""
    options = SensitivitiesRequest(
        figure=FIGURE.numbers[question.figure], method=METHOD.numbers[question.method]
    )
    stock = encode_stock(question.stock, int(question.stock.max()))
    return b"".join(
        [
            *nest(SensitivitiesRequest.SCENARIO_FIELD_NUMBER, [reference]),
            *nest(SensitivitiesRequest.STOCK_FIELD_NUMBER, stock),
            options.SerializeToString(),
        ]
    )


def decode_request(scenario: Scenario, request: SensitivitiesRequest) -> Question:
    if not request.HasField("stock"):
        raise InputError("is missing", field="stock")
    return check_question(
        scenario,
        decode_stock(request.stock, "stock"),
        figure=FIGURE.name(request.figure) if request.figure else "availability",
        method=METHOD.name(request.method) if request.method else None,
    )


def reply_bytes(scenario: Scenario) -> int:
    return REPLY_OVERHEAD + sum(_ARRAY_OVERHEAD + values.nbytes for values in scenario.numbers.values())


def encode_reply(scenario_id: str, method: str, derivatives: Mapping[str, np.ndarray]) -> list[Part]:
    head = SensitivitiesResponse(scenario_id=scenario_id, method=METHOD.numbers[method])
    return [
        head.SerializeToString(),
        *encode_arrays(SensitivitiesResponse.DERIVATIVES_FIELD_NUMBER, derivatives),
    ]


def decode_reply(data: bytes, scenario: Scenario) -> tuple[str, dict[str, np.ndarray]]:
    """The scenario's id, and the derivatives."""
    reply = SensitivitiesResponse.FromString(data)
    try:
        found = decode_arrays(reply.derivatives, "derivatives")
    except InputError as error:
        raise DecodeError(str(error)) from None
    for key, values in scenario.numbers.items():
        if key != "servers" and (key not in found or found[key].shape != values.shape):
            raise DecodeError(f"it has no derivatives in {key} of the shape {list(values.shape)}")
    return reply.scenario_id, found

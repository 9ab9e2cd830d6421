"""The requests and replies of `Simulate`. Only the encoding is checked here, as in `batches`."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from sparescore.scenarios.scenario import Scenario
from sparescore.scores import COST_DETAIL, output_shape
from sparescore.simulation.candidates import DECISIONS, CandidateBatch, check_decisions
from sparescore.simulation.outputs import SITE_OUTPUTS, chosen_outputs
from sparescore.simulation.results import FIGURES, Estimate, Simulated
from sparescore.simulation.settings import RunSettings, check_settings
from sparescore.v1 import simulation_pb2
from sparescore.v1.simulation_pb2 import SimulateRequest, SimulateResponse
from sparescore.wire.batches import decode_batch
from sparescore.wire.enums import EnumNames
from sparescore.wire.numbers import decode_values
from sparescore.wire.scores import REPLY_OVERHEAD

_CANDIDATE_BYTES = 13 * 8 + 3 * 10 + 2  # the most that one candidate adds to a reply with no further output
_ESTIMATE_BYTES = 3 * 8

_TIME_SHAPE = EnumNames(simulation_pb2.TimeShape)
_OUTPUT = EnumNames(simulation_pb2.SimulatedOutput)
_ENUMS = {
    "repair_times": _TIME_SHAPE,
    "order_times": _TIME_SHAPE,
    "policy": EnumNames(simulation_pb2.RepairPolicy, "-"),
}
_ARRAYS = {
    "cost": np.float64,
    **dict.fromkeys(("failures", "stockouts", "events"), np.int64),
    **dict.fromkeys(("imprecise", "too_few_stockouts"), np.bool_),
}
_SCALARS = ("replications", "warmup", "length")
_ENDS = ("mean", "low", "high")


def encode_request(candidates: CandidateBatch, settings: RunSettings) -> SimulateRequest:
    """A request that still lacks its `scenario` and its `batch`, which is `candidates.stock`."""
    values = settings._asdict()
    values |= {name: enum.numbers.get(values[name]) for name, enum in _ENUMS.items()}
    if settings.detail is not None:
        outputs = [_OUTPUT.numbers[name] for name in settings.detail]
        values["detail"] = simulation_pb2.SimulatedDetail(outputs=outputs)
    decisions: dict[str, Any] = {
        name: simulation_pb2.Decision(shape=array.shape, values=array.ravel().tolist())
        for name, array in candidates.decisions.items()
    }
    return SimulateRequest(settings=simulation_pb2.SimulationSettings(**values), **decisions)


def decode_request(scenario: Scenario, request: SimulateRequest) -> tuple[CandidateBatch, RunSettings]:
    batch = decode_batch(scenario, request.batch)
    values = {field.name: value for field, value in request.settings.ListFields()}
    values |= {name: enum.name(values[name]) for name, enum in _ENUMS.items() if name in values}
    if "detail" in values:
        values["detail"] = map(
            _OUTPUT.name, np.unique(values["detail"].outputs)[: len(COST_DETAIL) + 1].tolist()
        )
    settings = check_settings(scenario, **values)
    given = {x: decode_values(getattr(request, x), np.float64, x) for x in DECISIONS if request.HasField(x)}
    return check_decisions(scenario, batch, given), settings


def reply_bytes(scenario: Scenario, candidates: int, outputs: tuple[str, ...]) -> int:
    """The most that the reply can take."""
    estimates = sum(math.prod(output_shape(name, scenario.axes)) for name in outputs)
    return REPLY_OVERHEAD + candidates * (_CANDIDATE_BYTES + estimates * _ESTIMATE_BYTES)


def outputs_within(
    scenario: Scenario, detail: tuple[str, ...] | None, candidates: int, most_bytes: int
) -> tuple[str, ...]:
    """`chosen_outputs`, whose default also leaves out site outputs that would make the reply too large."""
    outputs = chosen_outputs(scenario, detail, candidates)
    if detail is None and reply_bytes(scenario, candidates, outputs) > most_bytes:
        return tuple(name for name in outputs if name not in SITE_OUTPUTS)
    return outputs


def encode_reply(scenario_id: str, result: Simulated) -> SimulateResponse:
    values: dict[str, Any] = {name: getattr(result, name).tolist() for name in _ARRAYS}
    values |= {name: getattr(result, name) for name in _SCALARS}
    reply = SimulateResponse(scenario_id=scenario_id, **values)
    for name in (*FIGURES, *COST_DETAIL):
        if (estimate := getattr(result, name)) is not None:
            ends = {end: getattr(estimate, end).ravel().tolist() for end in _ENDS}
            getattr(reply, name).MergeFrom(simulation_pb2.Estimate(**ends))
    return reply


def decode_reply(reply: SimulateResponse, scenario: Scenario) -> Simulated:
    values: dict[str, Any] = {name: np.array(getattr(reply, name), kind) for name, kind in _ARRAYS.items()}
    values |= {name: getattr(reply, name) for name in _SCALARS}
    given = {field.name for field, _ in reply.ListFields()}
    for name in (*FIGURES, *given.intersection(COST_DETAIL)):
        shape = len(reply.cost), *output_shape(name, scenario.axes)
        ends = (np.array(getattr(getattr(reply, name), end), np.float64) for end in _ENDS)
        values[name] = Estimate(*(x.reshape(shape) for x in ends))
    return Simulated(**values)

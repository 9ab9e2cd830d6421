"""The requests and replies of `Simulate`. Only the encoding is checked here, as in `batches`."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from sparescore.scenarios.scenario import Scenario
from sparescore.scores import output_shape
from sparescore.simulation.candidates import DECISIONS, CandidateBatch, check_decisions
from sparescore.simulation.outputs import OUTPUTS, SITE_OUTPUTS, chosen_outputs, group_outputs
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
# The fields of `SimulatedPeriods`, and their names in `Simulated`.
_PERIODS = {
    "availability": "period_availability",
    "location_availability": "location_period_availability",
    "type_availability": "type_period_availability",
}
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
        values["detail"] = map(_OUTPUT.name, np.unique(values["detail"].outputs)[: len(OUTPUTS) + 1].tolist())
    settings = check_settings(scenario, **values)
    given = {x: decode_values(getattr(request, x), np.float64, x) for x in DECISIONS if request.HasField(x)}
    return check_decisions(scenario, batch, given), settings


def reply_bytes(scenario: Scenario, candidates: int, outputs: tuple[str, ...], periods: int = 0) -> int:
    """The most that the reply can take, with these chosen outputs and so many periods for each candidate."""
    names = {*outputs, *group_outputs(scenario, outputs, candidates)}
    estimates = sum(math.prod(output_shape(name, scenario.axes)) for name in names)
    figures = periods * (1 + len(scenario.locations) + len(scenario.types))
    return REPLY_OVERHEAD + candidates * (_CANDIDATE_BYTES + estimates * _ESTIMATE_BYTES + figures * 8)


def outputs_within(
    scenario: Scenario, detail: tuple[str, ...] | None, candidates: int, periods: int, most_bytes: int
) -> tuple[str, ...]:
    """`chosen_outputs`, whose default also leaves out site outputs that would make the reply too large."""
    outputs = chosen_outputs(scenario, detail, candidates)
    if detail is None and reply_bytes(scenario, candidates, outputs, periods) > most_bytes:
        return tuple(name for name in outputs if name not in SITE_OUTPUTS)
    return outputs


def encode_reply(scenario_id: str, result: Simulated) -> SimulateResponse:
    values: dict[str, Any] = {name: getattr(result, name).tolist() for name in _ARRAYS}
    values |= {name: getattr(result, name) for name in _SCALARS}
    reply = SimulateResponse(scenario_id=scenario_id, **values)
    for name in (*FIGURES, *OUTPUTS):
        if (estimate := getattr(result, name)) is not None:
            ends = {end: getattr(estimate, end).ravel().tolist() for end in _ENDS}
            getattr(reply, name).MergeFrom(simulation_pb2.Estimate(**ends))
    if result.period_availability is not None and result.period is not None:
        reply.periods.period, reply.periods.count = result.period, result.period_availability.shape[1]
        for field, name in _PERIODS.items():
            if (periods := getattr(result, name)) is not None:
                getattr(reply.periods, field).extend(periods.ravel().tolist())
    return reply


def decode_reply(reply: SimulateResponse, scenario: Scenario) -> Simulated:
    values: dict[str, Any] = {name: np.array(getattr(reply, name), kind) for name, kind in _ARRAYS.items()}
    values |= {name: getattr(reply, name) for name in _SCALARS}
    given = {field.name for field, _ in reply.ListFields()}
    for name in (*FIGURES, *given.intersection(OUTPUTS)):
        shape = len(reply.cost), *output_shape(name, scenario.axes)
        ends = (np.array(getattr(getattr(reply, name), end), np.float64) for end in _ENDS)
        values[name] = Estimate(*(x.reshape(shape) for x in ends))
    if reply.HasField("periods"):
        values["period"] = reply.periods.period
        for field, name in _PERIODS.items():
            if 0 not in (axes := output_shape(field, scenario.axes)):
                shape = len(reply.cost), *axes, reply.periods.count
                values[name] = np.array(getattr(reply.periods, field), np.float64).reshape(shape)
    return Simulated(**values)

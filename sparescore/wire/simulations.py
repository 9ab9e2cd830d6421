"""The requests and replies of `Simulate`. The scenario and the stock are left to the service's own code."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from sparescore.batch import Batch
from sparescore.errors import InputError
from sparescore.scenarios.scenario import Scenario
from sparescore.simulation.candidates import DECISIONS, CandidateBatch, check_decisions
from sparescore.simulation.results import FIGURES, Estimate, Simulated
from sparescore.simulation.settings import RunSettings, check_settings
from sparescore.v1 import simulation_pb2
from sparescore.v1.simulation_pb2 import SimulateRequest, SimulateResponse

CANDIDATE_REPLY_BYTES = 13 * 8 + 3 * 10 + 2  # at most

_ENUMS: dict[str, tuple[Any, str]] = {
    "repair_times": (simulation_pb2.TimeShape, "TIME_SHAPE_"),
    "order_times": (simulation_pb2.TimeShape, "TIME_SHAPE_"),
    "policy": (simulation_pb2.RepairPolicy, "REPAIR_POLICY_"),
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
    for name, (_, prefix) in _ENUMS.items():
        values[name] = values[name] and prefix + values[name].upper().replace("-", "_")
    decisions: dict[str, Any] = {
        name: simulation_pb2.Decision(shape=array.shape, values=array.ravel().tolist())
        for name, array in candidates.decisions.items()
    }
    return SimulateRequest(settings=simulation_pb2.SimulationSettings(**values), **decisions)


def decode_request(
    scenario: Scenario, batch: Batch, request: SimulateRequest
) -> tuple[CandidateBatch, RunSettings]:
    """The checked content, given the decoded `batch`. An unknown enum value is refused like any name."""
    values = {field.name: value for field, value in request.settings.ListFields()}
    for name in values.keys() & _ENUMS.keys():
        enum, prefix = _ENUMS[name]
        text = enum.Name(values[name]) if values[name] in enum.values() else str(values[name])
        values[name] = text.removeprefix(prefix).lower().replace("_", "-")
    settings = check_settings(scenario, **values)
    given = {x: _decode_decision(getattr(request, x), x) for x in DECISIONS if request.HasField(x)}
    return check_decisions(scenario, batch, given), settings


def encode_reply(scenario_id: str, result: Simulated) -> SimulateResponse:
    values: dict[str, Any] = {name: getattr(result, name).tolist() for name in _ARRAYS}
    values |= {name: getattr(result, name) for name in _SCALARS}
    values |= {name: {end: getattr(getattr(result, name), end).tolist() for end in _ENDS} for name in FIGURES}
    return SimulateResponse(scenario_id=scenario_id, **values)


def decode_reply(reply: SimulateResponse) -> Simulated:
    values: dict[str, Any] = {name: np.array(getattr(reply, name), kind) for name, kind in _ARRAYS.items()}
    values |= {name: getattr(reply, name) for name in _SCALARS}
    for name in FIGURES:
        values[name] = Estimate(*(np.array(getattr(getattr(reply, name), end), np.float64) for end in _ENDS))
    return Simulated(**values)


def _decode_decision(message: simulation_pb2.Decision, field: str) -> np.ndarray:
    if len(message.shape) > 3:
        raise InputError(f"its shape has at most 3 axes, got {len(message.shape):,}", field=field)
    shape = list(message.shape)
    if (size := math.prod(shape)) != len(message.values):
        raise InputError(f"the shape {shape} needs {size:,} values, got {len(message.values):,}", field=field)
    try:
        return np.asarray(message.values, np.float64).reshape(shape)
    except ValueError:
        raise InputError(f"no array can have the shape {shape}", field=field) from None

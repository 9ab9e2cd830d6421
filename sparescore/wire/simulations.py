"""The requests and replies of `Simulate`. Only the encoding is checked here, as in `batches`."""

from __future__ import annotations

from typing import Any

import numpy as np

from sparescore.scenarios.scenario import Scenario
from sparescore.simulation.candidates import DECISIONS, CandidateBatch, check_decisions
from sparescore.simulation.results import FIGURES, Estimate, Simulated
from sparescore.simulation.settings import RunSettings, check_settings
from sparescore.v1 import simulation_pb2
from sparescore.v1.simulation_pb2 import SimulateRequest, SimulateResponse
from sparescore.wire.batches import decode_batch
from sparescore.wire.enums import EnumNames
from sparescore.wire.numbers import decode_values

CANDIDATE_REPLY_BYTES = 13 * 8 + 3 * 10 + 2  # the most bytes that one candidate adds to a reply

_TIME_SHAPE = EnumNames(simulation_pb2.TimeShape)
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
    decisions: dict[str, Any] = {
        name: simulation_pb2.Decision(shape=array.shape, values=array.ravel().tolist())
        for name, array in candidates.decisions.items()
    }
    return SimulateRequest(settings=simulation_pb2.SimulationSettings(**values), **decisions)


def decode_request(scenario: Scenario, request: SimulateRequest) -> tuple[CandidateBatch, RunSettings]:
    batch = decode_batch(scenario, request.batch)
    values = {field.name: value for field, value in request.settings.ListFields()}
    values |= {name: enum.name(values[name]) for name, enum in _ENUMS.items() if name in values}
    settings = check_settings(scenario, **values)
    given = {x: decode_values(getattr(request, x), np.float64, x) for x in DECISIONS if request.HasField(x)}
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

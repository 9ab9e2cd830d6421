"""The approximated neighbourhood evaluation (the paper's section 4): a MILP that picks the next candidate."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sparescore.simulation.candidates import Candidate
from sparescore.support.balance import Balance, most_load
from sparescore.support.disposal import Switch, switches
from sparescore.support.milp import Milp
from sparescore.support.trials import MARGIN, Trial, with_more_stock, with_stations

_IDLE = 0.1  # a station with less load may close if the policy can send its work elsewhere
_LOADS = np.array([0, 0.4, 0.7, 0.85, 0.95, 1])  # shares of a load, between which its queue is interpolated


@dataclass(frozen=True)
class StepLimits:
    """How far one step may go: the paper's distance D, in three parts."""

    radius: float  # the spares' effects, added up without their signs, as a share of the allowance
    stations: int  # how many may change
    switches: int  # how many discards and outsourcings may be added
    decisions: tuple[str, ...] = ()  # the kinds of switch that are allowed
    barred: frozenset[tuple[int, int]] = frozenset()  # stations and sizes that were tried, and didn't pay


class Step(NamedTuple):
    candidate: Candidate
    saving: float  # as the model expects
    stations: list[tuple[int, int]]  # those that it changes, with their new sizes
    switches: int


def best_step(trial: Trial, limits: StepLimits) -> Step | None:
    """The cheapest neighbour that should still meet the goal, or None if there is no other."""
    balance, milp = Balance(trial), Milp()
    # Effects are in shares of the allowance.
    milp.bounds["down"] = -np.inf, max(-trial.excess / trial.allowance - MARGIN, 0)
    milp.bounds["distance"] = -np.inf, limits.radius + max(-trial.excess, 0) / trial.allowance
    milp.bounds["stations"] = 0, limits.stations
    milp.bounds["switches"] = 0, limits.switches
    offered = list(switches(balance, limits.decisions if limits.switches else ()))
    relief = np.reshape([x.relief for x in offered], (len(offered), len(trial.stations)))

    spares = [_add_spares(milp, balance, sign) for sign in (1, -1)] if limits.radius else []
    sizes = {
        k: _add_station(milp, balance, limits, k, relief[:, k].sum())
        for k in np.flatnonzero(trial.stations * (limits.stations > 0)).tolist()
    }
    chosen = _add_switches(milp, trial, offered, relief)
    if (solution := milp.solve()) is None:
        return None
    x, cost = solution
    taken = x > 0.5

    more, stations = np.zeros(trial.candidate.stock.size), trial.stations.copy()
    for columns, point, sign in spares:
        np.add.at(more, point[taken[columns]], sign)
    for k, (columns, servers) in sizes.items():
        stations[k] = servers[x[columns].argmax()]
    switched = [switch for switch, on in zip(offered, taken[chosen], strict=True) if on]
    shares = {name: getattr(trial.candidate, name).copy() for name in ("discard", "outsource")}
    for switch in switched:
        shares[switch.decision].flat[switch.point] = 1
        more[switch.point] = switch.stock - trial.candidate.stock.flat[switch.point]
    resized = [(k, int(stations[k])) for k in np.flatnonzero(stations != trial.stations).tolist()]
    if not (more.any() or resized or switched):
        return None
    candidate = with_stations(with_more_stock(trial.candidate._replace(**shares), more), stations)
    return Step(candidate, -cost, resized, len(switched))


def _add_spares(milp: Milp, balance: Balance, sign: int) -> tuple[np.ndarray, np.ndarray, int]:
    """A variable for each further spare, or each one fewer. Effects are convex, so the first is taken first."""
    size = balance.gains if sign > 0 else balance.harms
    worth, prices = balance.shadow_price * np.nan_to_num(size, posinf=0), balance.prices[:, None]
    point, _ = near = np.nonzero(
        (worth > prices / 30) if sign > 0 else np.isfinite(size) & (worth < prices * 30)
    )
    effect = size[near] / balance.trial.allowance
    # Only the few spares that matter singly need to be whole; rounding does for the rest.
    columns = milp.add(
        sign * balance.prices[point], effect > 0.02, {"down": -sign * effect, "distance": effect}
    )
    return columns, point, sign


def _add_station(
    milp: Milp, balance: Balance, limits: StepLimits, k: int, most_relief: float
) -> tuple[np.ndarray, np.ndarray]:
    """One size is chosen (4.14 to 4.16), and it must carry the load that the switches leave (4.7, 4.8)."""
    trial = balance.trial
    now, load = int(trial.stations[k]), trial.load[k] * trial.pace
    strides = 2 ** np.arange(now.bit_length())
    servers = np.unique([0, now, *(now - strides), *(now + strides[strides <= max(1, now // 8)])])
    barred = [size for station, size in limits.barred if station == k and size != now]
    servers = servers[(servers > max((n for n in barred if n < now), default=-1)) & ~np.isin(servers, barred)]
    capacity = np.where(servers == now, np.inf, most_load(servers))
    if trial.policy != "fixed-share":
        capacity = np.maximum(capacity, _IDLE)
    fits = capacity >= load - most_relief
    servers, capacity = servers[fits], capacity[fits]

    milp.bounds["one", k] = 1, 1
    milp.bounds["load", k] = load * (1 - 1e-6), np.inf
    ties: dict[Hashable, ArrayLike] = {("size", k, n): -1.0 * (servers == n) for n in servers}
    columns = milp.add(
        trial.station_prices[k] * (servers - now), True, {("one", k): 1, "stations": servers != now, **ties}
    )
    for n, most in zip(servers, capacity, strict=True):
        loads = np.unique(np.minimum(load * (_LOADS if most_relief else _LOADS[-1:]), most))
        effect = balance.station_effect(k, n, loads * (n > 0)) / trial.allowance
        milp.bounds["size", k, n] = 0, 0
        # The spares that make up for a change of size don't count towards the distance.
        rows: dict[Hashable, ArrayLike] = {
            ("size", k, n): 1,
            ("load", k): loads,
            "down": effect,
            "distance": -np.abs(effect) * (n != now),
        }
        milp.add(np.zeros(len(loads)), False, rows)
    return columns, servers


def _add_switches(milp: Milp, trial: Trial, offered: list[Switch], relief: np.ndarray) -> np.ndarray:
    cost, effect = (np.array([getattr(x, name) for x in offered]) for name in ("cost", "effect"))
    rows: dict[Hashable, ArrayLike] = {
        ("load", k): column for k, column in enumerate(relief.T) if column.any()
    }
    points = np.array([x.point for x in offered])
    for point in np.flatnonzero(np.bincount(points.astype(np.int64)) > 1):
        rows["either", point], milp.bounds["either", point] = points == point, (0, 1)
    return milp.add(cost, True, {"switches": 1, "down": effect / trial.allowance, **rows})

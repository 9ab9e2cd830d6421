"""The approximated neighbourhood evaluation (the paper's section 4): a MILP that picks the next candidate."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

from sparescore.simulation.candidates import Candidate
from sparescore.support.balance import Balance, most_load
from sparescore.support.disposal import Switch, switches
from sparescore.support.trials import MARGIN, Trial, with_more_stock, with_stations

_IDLE = 0.1  # a load that a policy with a choice can be expected to place elsewhere
_LOADS = np.array([0, 0.4, 0.7, 0.85, 0.95, 1])  # shares of a load, between which its queue is interpolated


@dataclass(frozen=True)
class Limits:
    """How far one step may go: the paper's distance D, in three parts."""

    radius: float  # the spares' effects, added up without their signs, as a share of the allowance
    stations: int  # how many may change
    switches: int
    decisions: tuple[str, ...] = ()  # the kinds of switch that are allowed
    barred: frozenset[tuple[int, int]] = frozenset()  # stations and sizes that were tried, and didn't pay


class Step(NamedTuple):
    candidate: Candidate
    saving: float  # as the model expects
    stations: list[tuple[int, int]]  # those that it changes, with their new sizes
    switches: int


class _Program:
    """A MILP in variables from 0 to 1, built a block of columns at a time."""

    def __init__(self) -> None:
        self.costs: list[np.ndarray] = [np.zeros(0)]
        self.whole: list[np.ndarray] = [np.zeros(0, bool)]
        self.entries: dict[Hashable, list[tuple[np.ndarray, np.ndarray]]] = defaultdict(list)
        self.bounds: dict[Hashable, tuple[float, float]] = {}
        self.size = 0

    def add(self, cost: np.ndarray, whole: np.ndarray | bool, rows: Mapping[Hashable, object]) -> np.ndarray:
        columns = np.arange(self.size, self.size + len(cost))
        self.size += len(cost)
        self.costs.append(cost)
        self.whole.append(np.broadcast_to(whole, len(cost)))
        for row, values in rows.items():
            self.entries[row].append((columns, np.broadcast_to(np.asarray(values, float), len(cost))))
        return columns

    def solve(self) -> tuple[np.ndarray, float] | None:
        """The solution and its cost. Rows that were given no bounds are left out."""
        if not self.size:
            return None
        blocks = [(k, *block) for k, row in enumerate(self.bounds) for block in self.entries[row]]
        rows = np.concatenate([np.full(len(columns), k) for k, columns, _ in blocks])
        columns, values = (np.concatenate([block[k] for block in blocks]) for k in (1, 2))
        matrix = sparse.csr_array((values, (rows, columns)), shape=(len(self.bounds), self.size))
        cost = np.concatenate(self.costs)
        # HiGHS's tolerances are absolute, and money comes in any unit. A limit on nodes, unlike one on
        # time, gives the same answer on every run. After presolve, SciPy's HiGHS may print to stdout.
        found = optimize.milp(
            cost / (np.abs(cost).max() or 1) * 1e3,
            integrality=np.concatenate(self.whole),
            bounds=optimize.Bounds(0, 1),
            constraints=optimize.LinearConstraint(matrix, *zip(*self.bounds.values(), strict=True)),
            options={"mip_rel_gap": 0.02, "node_limit": 200, "presolve": False},
        )
        return None if found.x is None else (found.x, float(cost @ found.x))


def best_step(trial: Trial, limits: Limits) -> Step | None:
    """The cheapest neighbour that should still meet the goal, or None if there is no other."""
    balance, program = Balance(trial), _Program()
    # Effects are in shares of the allowance.
    program.bounds["down"] = -np.inf, max(-trial.excess / trial.allowance - MARGIN, 0)
    program.bounds["distance"] = -np.inf, limits.radius + max(-trial.excess, 0) / trial.allowance
    program.bounds["stations"] = 0, limits.stations
    program.bounds["switches"] = 0, limits.switches
    offered = list(switches(balance, limits.decisions if limits.switches else ()))
    relief = np.reshape([x.relief for x in offered], (len(offered), len(trial.stations)))

    spares = [_add_spares(program, balance, sign) for sign in (1, -1)] if limits.radius else []
    sizes = {
        k: _add_station(program, balance, limits, k, relief[:, k].sum())
        for k in np.flatnonzero(trial.stations * (limits.stations > 0)).tolist()
    }
    chosen = _add_switches(program, trial, offered, relief)
    if (solution := program.solve()) is None:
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


def _add_spares(program: _Program, balance: Balance, sign: int) -> tuple[np.ndarray, np.ndarray, int]:
    """A variable for each further spare, or each one fewer. Their effects are convex, so they keep order."""
    size = balance.gains if sign > 0 else balance.harms
    worth, prices = balance.shadow_price * np.nan_to_num(size, posinf=0), balance.prices[:, None]
    point, _ = near = np.nonzero(
        (worth > prices / 30) if sign > 0 else np.isfinite(size) & (worth < prices * 30)
    )
    effect = size[near] / balance.trial.allowance
    # Only the few spares that matter singly need to be whole; rounding does for the rest.
    columns = program.add(
        sign * balance.prices[point], effect > 0.02, {"down": -sign * effect, "distance": effect}
    )
    return columns, point, sign


def _add_station(
    program: _Program, balance: Balance, limits: Limits, k: int, most_relief: float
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

    program.bounds["one", k] = 1, 1
    program.bounds["load", k] = load * (1 - 1e-6), np.inf
    ties: dict[Hashable, object] = {("size", k, n): -1.0 * (servers == n) for n in servers}
    columns = program.add(
        trial.station_prices[k] * (servers - now), True, {("one", k): 1, "stations": servers != now, **ties}
    )
    for n, most in zip(servers, capacity, strict=True):
        loads = np.unique(np.minimum(load * (_LOADS if most_relief else _LOADS[-1:]), most))
        effect = balance.station_effect(k, n, loads * (n > 0)) / trial.allowance
        program.bounds["size", k, n] = 0, 0
        # The spares that make up for a change of size don't count towards the distance.
        rows = {
            ("size", k, n): 1,
            ("load", k): loads,
            "down": effect,
            "distance": -np.abs(effect) * (n != now),
        }
        program.add(np.zeros(len(loads)), False, rows)
    return columns, servers


def _add_switches(program: _Program, trial: Trial, offered: list[Switch], relief: np.ndarray) -> np.ndarray:
    cost, effect = (np.array([getattr(x, name) for x in offered]) for name in ("cost", "effect"))
    rows: dict[Hashable, object] = {("load", k): column for k, column in enumerate(relief.T) if column.any()}
    points = np.array([x.point for x in offered])
    for point in np.flatnonzero(np.bincount(points.astype(np.int64)) > 1):
        rows["either", point], program.bounds["either", point] = points == point, (0, 1)
    return program.add(cost, True, {"switches": 1, "down": effect / trial.allowance, **rows})

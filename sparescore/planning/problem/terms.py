"""One figure of a goal as sums over the demands: each demand's loss, and its weight in each sum."""

from __future__ import annotations

from functools import partial

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy import sparse
from scipy.special import softmax

from sparescore.errors import InputError
from sparescore.moves.effects import Losses
from sparescore.planning.goal import Goal, loss, names_in
from sparescore.planning.problem.ceilings import demand_output, fleet_groups
from sparescore.planning.problem.problem import Problem
from sparescore.scores import Scores


class NotOfferedError(Exception):
    """The scorer has not given the output that it was asked for."""


class Demands:
    """The items and fleets that have failures of their own."""

    def __init__(self, problem: Problem) -> None:
        model, locations = problem.space.model, problem.space.shape[1]
        # All of a pool's stock bears on all its demand, so an item's demands count as one where they can.
        self.merged = model.is_one_pool and not problem.goal.per_location
        rates = model.demand.sum(axis=1, keepdims=True) if self.merged else model.fleet_demand
        self.cell = np.flatnonzero(rates)
        self.rate = rates.flat[self.cell]
        self.item, self.fleet = np.divmod(self.cell, rates.shape[1])
        self.location = model.fleet_location[self.fleet]
        self.site = self.item if self.merged else self.item * locations + self.location
        # A point's backorders are owed to its own demands, and to those that order from it.
        self.own_share = self.rate / (self.rate if self.merged else model.rate.flat[self.site])


class Terms:
    """A loss counts from its ceiling, so it is 0 where no system waits, also with maintenance and swaps."""

    output: str
    """The scorer's output that the losses come from."""
    fleet_share: Float[np.ndarray, " fleets"] | None
    """Each fleet's weight times its ceiling, if the figure is a mean over fleets of products over items."""
    is_exact: bool
    """Whether the sums are the figures themselves. If not, they hold only near the losses that gave the weights."""

    def __init__(self, problem: Problem, part: Goal, demands: Demands) -> None:
        model = self._model = problem.space.model
        self._figure, self._demands, self._ceilings = part.figure, demands, problem.ceilings
        share = model.fleet_share if part.figure == "availability" else None
        self.fleet_share = None if share is None else share * problem.ceilings.fleet
        self._is_mean = share is not None and part.scopes == ("item",)
        self.loss = partial(loss, model, "fill_rate" if self._is_mean else part.figure)
        self.is_exact = share is None or self._is_mean or all(map(self._is_one_fleet, part.scopes or [""]))
        if part.variants:
            # The mean of a product is not the product of the means.
            self.is_exact = part.figure == "fill_rate" and len(part.scopes) < 2

        self._cell, self._least = demands.cell, np.zeros(len(demands.cell))
        if demands.merged or part.figure == "backorders":
            self.output, self._cell = f"{'item' if demands.merged else 'site'}_{part.figure}", demands.site
        else:
            self.output = demand_output(model, part.figure)
        if self.output == "site_availability" and not _is_offered(problem, self.output):
            # Version 0.1's server has none. Backorders come close enough to steer by.
            self.output, self.is_exact = "site_backorders", False
        elif share is not None:
            self._least = self.loss(problem.ceilings.demand.flat[demands.cell])

        # For each scope, the figure that each demand counts in, or −1; and how many figures come before those.
        self._groups: dict[str, tuple[Int[np.ndarray, " demands"], int]] = {}
        self.figures = 0
        for scope in part.scopes or [""]:
            group = demands.item if scope == "item" else fleet_groups(model, scope)[demands.fleet]
            self._groups[scope] = group, self.figures
            self.figures += len(names_in(problem.space.scenario, scope)) if scope else 1

    @property
    def counted(self) -> Int[np.ndarray, " some"]:
        """The figures in which a demand counts."""
        return np.unique(
            np.concatenate([first + group[group >= 0] for group, first in self._groups.values()])
        )

    def losses(
        self, scores: Scores, candidate: Int[np.ndarray, "*shape"] | int, demand: Int[np.ndarray, "*shape"]
    ) -> Float[np.ndarray, "*shape"]:
        """The losses of these demands in these candidates."""
        if (output := getattr(scores, self.output)) is None:
            raise NotOfferedError(self.output)
        values = output.reshape(len(scores), -1)[candidate, self._cell[demand]]
        if self.output.endswith("backorders"):
            return values * self._demands.own_share[demand]
        return self.loss(values) - self._least[demand]

    def weights(self, losses: Losses, given_up: Bool[np.ndarray, " demands"]) -> sparse.csr_array:
        """[demands, figures]: the slopes at these losses."""
        entries = []
        for scope, (group, first) in self._groups.items():
            rows = np.flatnonzero(group >= 0)
            entries.append((self._slopes(scope, losses, given_up)[rows], rows, first + group[rows]))
        slopes, demands, figures = (np.concatenate(x) for x in zip(*entries, strict=True))
        return sparse.csr_array((slopes, (demands, figures)), (len(losses), self.figures))

    def _slopes(self, scope: str, losses: Losses, given_up: Bool[np.ndarray, " demands"]) -> Losses:
        """How fast the loss of its item, its location, its type or the whole grows with each demand's loss."""
        demands, share, (group, _) = self._demands, self.fleet_share, self._groups[scope]
        if self._figure == "fill_rate":
            return demands.rate / np.bincount(group + 1, demands.rate)[group + 1] * ~given_up
        if share is None or not len(losses) or (scope in ("location", "type") and self._is_one_fleet(scope)):
            return np.ones(len(losses))
        if scope == "item":
            return self._item_slopes(losses)
        kept = np.bincount(demands.fleet, given_up, len(share)) == 0
        with np.errstate(divide="ignore"):
            logs = np.log(share * kept) - np.bincount(demands.fleet, losses, len(share))
        logs = np.maximum(logs, -1e300)  # as swaps alone may keep every fleet down
        parts = _softmax_within(fleet_groups(self._model, scope) + 1, logs) if scope else softmax(logs)
        return parts[demands.fleet]

    def _item_slopes(self, losses: Losses) -> Losses:
        demands, model = self._demands, self._model
        assert model.fleet_share is not None
        weight = (model.fleet_share * model.uptime)[demands.fleet]
        if self._is_mean:
            return weight
        most = weight * self._ceilings.demand.flat[demands.cell]
        working = most * np.exp(-losses)
        availability = (
            self._ceilings.figures[demands.item] - np.bincount(demands.item, most - working)[demands.item]
        )
        return working / np.maximum(availability, 1e-9)

    def _is_one_fleet(self, scope: str) -> bool:
        """Whether no figure of this scope is a mean over several fleets."""
        assert self._model.fleet_share is not None
        group = fleet_groups(self._model, "" if scope == "item" else scope)[self._model.fleet_share > 0]
        return np.bincount(group[group >= 0]).max(initial=0) < 2


def _softmax_within(group: Int[np.ndarray, " n"], logs: Float[np.ndarray, " n"]) -> Float[np.ndarray, " n"]:
    highest = np.full(group.max() + 1, -np.inf)
    np.maximum.at(highest, group, logs)
    parts = np.exp(logs - highest[group])
    return parts / np.bincount(group, parts)[group]


def _is_offered(problem: Problem, output: str) -> bool:
    try:
        scores = problem.scorer.one(problem.space.least, (*problem.goal.detail, output))
    except InputError:
        return False
    return getattr(scores, output, None) is not None

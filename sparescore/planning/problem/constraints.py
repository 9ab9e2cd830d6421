"""The goal as sums over the demands, which is what lets each family of items be planned on its own.

Each demand has a loss, which depends only on the stock that bears on it. Each target bounds a weighted sum
of these losses. A budget has one such sum too, which is to be as small as the money allows.
"""

from __future__ import annotations

from functools import partial

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy import sparse
from scipy.special import softmax

from sparescore.errors import InputError
from sparescore.moves.effects import Losses
from sparescore.planning.goal import loss
from sparescore.planning.problem.problem import Problem
from sparescore.scores import Scores

Worth = Float[np.ndarray, " constraints"]
"""The money that a unit of each constraint's loss is worth: its Lagrange multiplier."""


class NotOfferedError(Exception):
    """The scorer has not given the output that it was asked for."""


class Constraints:
    item: Int[np.ndarray, " demands"]
    location: Int[np.ndarray, " demands"]
    reach: sparse.csr_array
    """[points, demands]: the losses that each point's stock bears on."""
    weights: sparse.csr_array
    """[demands, constraints]."""
    output: str
    """The scorer's output that the losses come from."""
    fleet_share: Float[np.ndarray, " locations"] | None
    """Each location's weight, if the goal's figure is a mean over locations of products over items."""
    is_exact: bool
    """Whether the sums are the figures themselves. If not, they hold only near the last `linearize`."""
    given_up: Bool[np.ndarray, " demands"]
    """The demands that `linearize` gives no weight, so that nothing is bought for them."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        space, goal, model = problem.space, problem.goal, problem.space.model
        # All of a pool's stock bears on all its demand, so an item's demands count as one where they can.
        merged = model.is_one_pool and not goal.per_location
        rates = model.demand.sum(axis=1, keepdims=True) if merged else model.demand
        self._cells = np.flatnonzero(rates)
        self._rates = rates.flat[self._cells]
        item, location = self.item, self.location = np.divmod(self._cells, rates.shape[1])
        self.reach = space.ties.reach(self._cells, merged=merged)
        # A point's backorders are owed to its own demand, and to those that order from it.
        self._own_share = self._rates / (self._rates if merged else model.rate.flat[self._cells])

        self.fleet_share = model.fleet_share if goal.figure == "availability" else None
        self._loss = partial(loss, model, goal.figure)
        self._is_mean = self.fleet_share is not None and goal.scopes == ("item",)
        if self._is_mean:
            self._loss = partial(loss, model, "fill_rate")
        self.is_exact = (
            self.fleet_share is None or len(goal.scopes) == 1 or len(np.flatnonzero(self.fleet_share)) < 2
        )
        if goal.variants:
            # The mean of a product is not the product of the means.
            self.is_exact = goal.figure == "fill_rate" and len(goal.scopes) < 2
        self.output = f"{'item' if merged else 'site'}_{goal.figure}"
        if self.output == "site_availability" and not self._is_offered(self.output):
            # Version 0.1's server has none. Backorders come close enough to steer by.
            self.output, self.is_exact = "site_backorders", False

        # For each kind of target, the figure that each demand counts in, numbered as `Goal.figures` does.
        self._figure_of = {"item": item} if goal.per_item else {}
        if goal.per_location:
            self._figure_of["location"] = location + space.shape[0] * goal.per_item
        self._figure_of = self._figure_of or {"overall": np.zeros_like(item)}
        self._figures = np.unique(np.concatenate(list(self._figure_of.values())))
        if goal.budget is None:
            self._figures = self._figures[problem.assessor.targets[self._figures] > 0]
        self.count = len(self._figures)
        self.given_up = np.zeros(len(item), bool)
        self.linearize(np.zeros(len(item)))

    @property
    def allowed(self) -> Float[np.ndarray, " constraints"]:
        """The loss that each target allows."""
        return self._loss(self._problem.assessor.targets[self._figures])

    def figures(self, scores: Scores) -> Float[np.ndarray, " constraints"]:
        """The first candidate's figure for each constraint."""
        return self.own_figures(self._problem.goal.figures(scores)[0])

    def own_figures(self, figures: Float[np.ndarray, " figures"]) -> Float[np.ndarray, " constraints"]:
        """Those of the goal's figures that have a constraint."""
        return figures[self._figures]

    def missed(self, figures: Float[np.ndarray, " constraints"]) -> Bool[np.ndarray, " constraints"]:
        return figures < self._problem.assessor.targets[self._figures]

    def slack(self, figures: Float[np.ndarray, " constraints"]) -> Float[np.ndarray, " constraints"]:
        """How much more loss the targets allow."""
        return self.allowed - self._loss(figures)

    def per_figure(self, worth: Worth) -> Float[np.ndarray, " figures"]:
        """The worth of a unit of each of the goal's figures, at its target. 0 for one that has no target."""
        targets = self._problem.assessor.targets
        own, found = targets[self._figures], np.zeros(len(targets))
        step = 1e-6 * own + 1e-12
        found[self._figures] = worth * (self._loss(own) - self._loss(own + step)) / step
        return found

    def losses(
        self, scores: Scores, candidate: Int[np.ndarray, "*shape"] | int, demand: Int[np.ndarray, "*shape"]
    ) -> Float[np.ndarray, "*shape"]:
        """The losses of these demands in these candidates."""
        if (output := getattr(scores, self.output)) is None:
            raise NotOfferedError(self.output)
        values = output.reshape(len(scores), -1)[candidate, self._cells[demand]]
        return values * self._own_share[demand] if self.output.endswith("backorders") else self._loss(values)

    def linearize(self, losses: Losses) -> None:
        """Set the weights to the slopes at these losses.

        The log of a mean of exponentials is convex, so a step that keeps a target by these weights keeps it.
        """
        parts = [(self._slopes(scope, losses), figure) for scope, figure in self._figure_of.items()]
        slopes, figures = (np.concatenate(x) for x in zip(*parts, strict=True))
        demands = np.tile(np.arange(len(losses)), len(parts))
        shape = len(losses), len(self._problem.assessor.targets)
        self.weights = sparse.csr_array((slopes, (demands, figures)), shape)[:, self._figures]

    def _slopes(self, scope: str, losses: Losses) -> Losses:
        """How fast the loss of its item, of its location or of the whole grows with each demand's loss."""
        share = self.fleet_share
        if self._problem.goal.figure == "fill_rate":
            figure = self._figure_of[scope]
            return self._rates / np.bincount(figure, self._rates)[figure] * ~self.given_up
        if share is None or scope == "location":
            return np.ones(len(losses))
        if self._is_mean:
            return share[self.location]
        if scope == "overall":
            kept = np.bincount(self.location, self.given_up, len(share)) == 0
            with np.errstate(divide="ignore"):
                logs = np.log(share * kept) - np.bincount(self.location, losses, len(share))
            return softmax(logs)[self.location] if len(losses) else losses
        working = share[self.location] * np.exp(-losses)
        availability = 1 - np.bincount(self.item, share[self.location] - working)
        return working / np.maximum(availability, 1e-9)[self.item]

    def _is_offered(self, output: str) -> bool:
        try:
            scores = self._problem.scorer.one(self._problem.space.least, (*self._problem.goal.detail, output))
        except InputError:
            return False
        return getattr(scores, output, None) is not None

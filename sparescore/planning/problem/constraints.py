"""The goal as sums over the demands, which is what lets each family of items be planned on its own.

Each demand has a loss, which depends only on the stock that bears on it. Each target bounds a weighted sum
of these losses. A budget has one such sum too, which is to be as small as the money allows. With two targets,
all demands come twice: first with their losses in availability, and then with those in fill rate.
"""

from __future__ import annotations

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy import sparse

from sparescore.moves.effects import Losses
from sparescore.planning.problem.problem import Problem
from sparescore.planning.problem.terms import Demands, Terms
from sparescore.scores import Scores

Worth = Float[np.ndarray, " constraints"]
"""The money that a unit of each constraint's loss is worth: its Lagrange multiplier."""


class Constraints:
    item: Int[np.ndarray, " demands"]
    location: Int[np.ndarray, " demands"]
    fleet: Int[np.ndarray, " demands"]
    rate: Float[np.ndarray, " demands"]
    """0 where a demand comes for the second time, so that these add up to all failures."""
    reach: sparse.csr_array
    """[points, demands]: the losses that each point's stock bears on."""
    weights: sparse.csr_array
    """[demands, constraints]."""
    figure: Int[np.ndarray, " constraints"]
    """The place of each among the goal's figures."""
    terms: list[Terms]
    """One for each of the goal's parts."""
    given_up: Bool[np.ndarray, " demands"]
    """The demands that `linearize` gives no weight, so that nothing is bought for them."""

    def __init__(self, problem: Problem) -> None:
        self._problem, demands = problem, Demands(problem)
        self.terms = [Terms(problem, part, demands) for part in problem.goal.parts()]
        self.item, self.location, self.fleet, cells = (
            np.tile(x, len(self.terms)) for x in (demands.item, demands.location, demands.fleet, demands.cell)
        )
        self.rate = np.pad(demands.rate, (0, len(cells) - len(demands.rate)))
        self.reach = problem.space.ties.reach(cells, merged=demands.merged)
        self.outputs = tuple(x.output for x in self.terms)
        self.is_exact = all(x.is_exact for x in self.terms)

        self.figure = np.concatenate([k * x.figures + x.counted for k, x in enumerate(self.terms)])
        if problem.goal.budget is None:
            self.figure = self.figure[problem.assessor.targets[self.figure] > 0]
        self.count = len(self.figure)
        self._is_first = self.figure < self.terms[0].figures
        self._least = self._loss(problem.ceilings.figures[self.figure])
        self.given_up = np.zeros(len(cells), bool)
        self.linearize(np.zeros(len(cells)))

    @property
    def targets(self) -> Float[np.ndarray, " constraints"]:
        return self._problem.assessor.targets[self.figure]

    @property
    def allowed(self) -> Float[np.ndarray, " constraints"]:
        """The loss that each target allows, beyond that of its ceiling."""
        return self._loss(self.targets) - self._least

    def figures(self, scores: Scores) -> Float[np.ndarray, " constraints"]:
        """The first candidate's figure for each constraint."""
        return self.own_figures(self._problem.goal.figures(scores)[0])

    def own_figures(self, figures: Float[np.ndarray, " figures"]) -> Float[np.ndarray, " constraints"]:
        """Those of the goal's figures that have a constraint."""
        return figures[self.figure]

    def missed(self, figures: Float[np.ndarray, " constraints"]) -> Bool[np.ndarray, " constraints"]:
        return figures < self.targets

    def slack(self, figures: Float[np.ndarray, " constraints"]) -> Float[np.ndarray, " constraints"]:
        """How much more loss the targets allow."""
        return self._loss(self.targets) - self._loss(figures)

    def per_figure(self, worth: Worth) -> Float[np.ndarray, " figures"]:
        """The worth of a unit of each of the goal's figures, at its target. 0 for one that has no target."""
        own, found = self.targets, np.zeros(len(self._problem.assessor.targets))
        step = 1e-6 * own + 1e-12
        found[self.figure] = worth * (self._loss(own) - self._loss(own + step)) / step
        return found

    def by_point(self, values: Float[np.ndarray, " demands"]) -> Float[np.ndarray, "items locations"]:
        """The sum over each point's own demands."""
        found = np.zeros(self._problem.space.shape)
        np.add.at(found, (self.item, self.location), values)
        return found

    def losses(
        self, scores: Scores, candidate: Int[np.ndarray, "*shape"] | int, demand: Int[np.ndarray, "*shape"]
    ) -> Float[np.ndarray, "*shape"]:
        """The losses of these demands in these candidates."""
        if len(self.terms) == 1:
            return self.terms[0].losses(scores, candidate, demand)
        is_second, demand = np.divmod(demand, max(len(self.item) // 2, 1))
        first, second = (x.losses(scores, candidate, demand) for x in self.terms)
        return np.where(is_second, second, first)

    def linearize(self, losses: Losses) -> None:
        """Set the weights to the slopes at these losses.

        The log of a mean of exponentials is convex, so a step that keeps a target by these weights keeps it.
        """
        own = (x.reshape(len(self.terms), len(x) // len(self.terms)) for x in (losses, self.given_up))
        blocks = list(map(Terms.weights, self.terms, *own))
        whole = sparse.csr_array(sparse.block_diag(blocks)) if blocks[1:] else blocks[0]
        self.weights = whole[:, self.figure]

    def _loss(self, figures: Float[np.ndarray, " constraints"]) -> Float[np.ndarray, " constraints"]:
        return np.where(self._is_first, self.terms[0].loss(figures), self.terms[-1].loss(figures))

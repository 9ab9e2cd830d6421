"""The one place where this search calls the scorer. It keeps the best of all that is scored."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxcore.echelon import costs
from jaxcore.running.sizes import spans
from sparescore.errors import InputError
from sparescore.moves.sets import Stock
from sparescore.planning.curve import Frontier
from sparescore.planning.goal import COST_ROUNDING
from sparescore.planning.minimizing.setups import Setup, Setups
from sparescore.planning.options import PlanOptions
from sparescore.planning.problem.assessing import UNSCORED
from sparescore.planning.problem.ceilings import demand_output
from sparescore.planning.problem.constraints import Constraints
from sparescore.planning.problem.metering import WORK, MeteredScorer
from sparescore.planning.problem.problem import Problem
from sparescore.planning.problem.space import Space
from sparescore.scenarios.decided import with_decisions
from sparescore.scenarios.echelon.model import Echelon
from sparescore.scenarios.scenario import Scenario
from sparescore.scorer import Scorer
from sparescore.scores import HEADLINE, Scores, Status

_OUTPUTS = 2**22  # the most numbers in one reply
_TILE = 64  # a call with a variant takes about as long for fewer candidates
_VARIED, _POOLED = 2, 1.5  # a point takes so many times as long with a variant, and again with pools


class Scored(NamedTuple):
    """A stock in a setup. `Batch.one` gives it, and a batch has the same fields with the candidates first."""

    setup: Setup
    stock: Stock
    total: float  # the figure to minimize, with token prices; UNSCORED if the method has failed
    shortfall: float  # the loss beyond what the targets allow
    headline: Float[np.ndarray, " columns"]  # those of the curve
    figures: Float[np.ndarray, " figures"]  # that the targets apply to
    losses: Float[np.ndarray, " demands"]  # in the targets' figure
    down: Float[np.ndarray, " demands"]  # as `WholeCost.down` gives it
    availability: Float[np.ndarray, " fleets"]  # 1 if no downtime has a cost
    loans: Float[np.ndarray, " _"]  # by point, or one 0 if no loan has a cost
    emergencies: Float[np.ndarray, " _"]  # likewise

    @property
    def cost(self) -> float:
        return float(self.headline[HEADLINE.index("cost")])


class Batch(NamedTuple):
    setup: Setup
    stock: Int[np.ndarray, "candidates points"]
    total: Float[np.ndarray, " candidates"]
    shortfall: Float[np.ndarray, " candidates"]
    headline: Float[np.ndarray, "candidates columns"]
    figures: Float[np.ndarray, "candidates figures"]
    losses: Float[np.ndarray, "candidates demands"]
    down: Float[np.ndarray, "candidates demands"]
    availability: Float[np.ndarray, "candidates fleets"]
    loans: Float[np.ndarray, "candidates _"]
    emergencies: Float[np.ndarray, "candidates _"]

    def one(self, row: int) -> Scored:
        return Scored._make([self.setup, *(x[row].copy() for x in self[1:])])


class WholeCost:
    best: Scored
    """The best plan so far. It exists once something has been scored, as `has_best` tells."""
    running: float
    """What paying 1 in every unit of time adds to the figure."""
    owning: float
    """What investing 1 adds to it. If that is nothing, a token, so that a plan holds no more than it uses."""

    def __init__(
        self,
        scenario: Scenario,
        options: PlanOptions,
        scorer: Scorer,
        checkpoint: Callable[[], None],
        on_scored: Callable[[int], None],
        on_best: Callable[[Scored], None],
    ) -> None:
        self.scenario, self.options, self.goal = scenario, options, options.goal
        self._scorer, self._checkpoint, self._on_scored, self._on_best = (
            scorer,
            checkpoint,
            on_scored,
            on_best,
        )
        self.minimize, self.has_best = str(self.goal.minimize), False
        self._plain = self._stock_problem(scenario, self.goal.targets(scenario))
        self.space, self.meter, self.ceilings = self._plain.space, self._plain.scorer, self._plain.ceilings
        self.constraints, self.setups = Constraints(self._plain), Setups(self.space)
        if "site_backorders" in self.constraints.outputs:
            raise InputError("minimize needs one that gives 'site_availability'", field="scorer")
        model = self.setups.model
        charges = self.charges = model.charges
        goes_down = np.isin(np.arange(len(model.uptime)), self.constraints.fleet) | (self.ceilings.fleet < 1)
        self.has_downtime = bool(charges.downtime_cost[goes_down].any())
        self.has_loans = bool((self.space.lends.reshape(scenario.shape) * charges.loan_cost).any())
        self.emergency_cost = (model.numbers.emergency_cost * model.topology.expedited).ravel()
        self.has_emergencies = bool(self.emergency_cost.any())
        self.down_output = demand_output(model, "availability")
        self._fleet_output = f"{'location' if self.down_output.startswith('site') else 'fleet'}_availability"
        self._detail = [*self.goal.detail, *self.constraints.outputs]
        self._detail += [self.down_output, self._fleet_output] * self.has_downtime
        self._detail += ["site_loans"] * self.has_loans + ["site_emergencies"] * self.has_emergencies

        point_work = (
            _VARIED * self.meter.point_work(self.space.floor) * (_POOLED if self.space.lends.any() else 1)
        )
        self._candidate_work = self.space.size * point_work

        is_rate = self.minimize == "cost_rate"
        self.running = 1.0 if is_rate else float(charges.annuity)
        self._owning = float(charges.holding_rate) * self.running + (not is_rate)
        self.owning = self._owning or self._token()
        self.spare_price = self.space.prices + self.space.token

    @property
    def owning_is_free(self) -> bool:
        return not self._owning

    @property
    def targets(self) -> Float[np.ndarray, " figures"]:
        return self._plain.assessor.targets

    def stock_problem(self, setup: Setup) -> Problem:
        """That of the cheapest stock for the targets alone, in the scenario with this setup."""
        repairs = setup.kept.reshape(self.space.shape)
        return self._stock_problem(with_decisions(self.scenario, repairs, setup.servers), self.targets)

    def _stock_problem(self, scenario: Scenario, targets: Float[np.ndarray, " figures"]) -> Problem:
        options = self.options
        goal = replace(self.goal, target=self.goal.target or 0.0, budget=None, spend=None, minimize=None)
        space = Space(scenario, Echelon.of(scenario), options.start, options.maximum)
        meter = MeteredScorer(space, self._scorer, options.method, 1, self._checkpoint, self._on_scored)
        return Problem(space, goal, targets, meter, Frontier(goal.figure))

    def aim_at(self, targets: Float[np.ndarray, " figures"]) -> None:
        """Change the levels of the targets. The best plan stays, as it stands against the new ones."""
        self._plain.assessor.targets = targets
        self.best = self.best._replace(shortfall=self._plain.assessor.shortfall(self.best.figures[None])[0])

    def is_over_budget(self, cost: Float[np.ndarray, "*shape"] | float) -> Bool[np.ndarray, "*shape"]:
        return np.greater(
            cost, math.inf if self.goal.budget is None else self.goal.budget * (1 + COST_ROUNDING)
        )

    def meets_goal(self, x: Scored) -> bool:
        return not (x.shortfall or self.is_over_budget(x.cost))

    def ranking(self, x: Scored | Batch) -> tuple:
        """Keys by which the better plan comes first. A budget can always be kept, but a target not always met."""
        is_over = self.is_over_budget(x.headline[..., HEADLINE.index("cost")])
        return x.total >= UNSCORED, is_over, x.shortfall, x.total

    def one(self, setup: Setup, stock: Stock) -> Scored:
        return self.score(setup, stock[None]).one(0)

    def score(self, setup: Setup, stock: Int[np.ndarray, "candidates points"]) -> Batch:
        size = max(1, _OUTPUTS // (len(self._detail) * self.space.model.fleet_demand.size))
        pieces = [self._score_piece(setup, stock[span]) for span in spans(len(stock), size)]
        batch = pieces[0]
        if len(pieces) > 1:
            batch = Batch._make([setup, *map(np.concatenate, zip(*(x[1:] for x in pieces), strict=True))])
        first = batch.one(np.lexsort(self.ranking(batch)[::-1])[0])
        if not self.has_best or self.ranking(first) < self.ranking(self.best):
            self.best, self.has_best = first, True
            self._on_best(first)
        return batch

    def parts(self, x: Scored, total: str) -> dict[str, float]:
        """What adds up to the plan's cost rate, or to its life-cycle cost."""
        found = self._costs(
            x.setup, np.array([x.cost]), x.availability[None], x.loans[None], x.emergencies[None]
        )
        return {name: np.asarray(part).item() for name, part in found.parts(total, self.charges).items()}

    def fixed_cost(self, setup: Setup) -> float:
        """The figure without spares, loans, emergencies and downtime."""
        found = costs.costs(self.charges, setup.upkeep, {"cost": np.zeros((1, 1))})
        return found.total(self.minimize, self.charges).item()

    def down(
        self, scores: Scores, candidate: Int[np.ndarray, "*shape"], demand: Int[np.ndarray, "*shape"]
    ) -> Float[np.ndarray, "*shape"]:
        """−log availability, counted from its ceiling.

        It is 0 where a demand comes for the second time, and if neither a target nor a cost bears on it.
        """
        constraints, loss = self.constraints, self.space.model.availability_loss
        if (output := getattr(scores, self.down_output)) is None:
            return np.zeros(np.broadcast_shapes(candidate.shape, demand.shape))
        cells = constraints.item[demand], constraints.fleet[demand]
        is_first = constraints.rate[demand] > 0
        return (loss(output[candidate, *cells]) - loss(self.ceilings.demand[cells])) * is_first

    def _score_piece(self, setup: Setup, stock: Int[np.ndarray, "candidates points"]) -> Batch:
        self._checkpoint()
        count, constraints, meter = len(stock), self.constraints, self.meter
        reply = self._scorer.score(
            self.scenario,
            stock.astype(np.uint16).reshape(count, *self.space.shape),
            method=self.options.method,
            detail=self._detail,
            variants=setup.variants,
        )
        outputs = {name: getattr(reply, name)[0] for name in ("status", *HEADLINE, *self._detail)}
        scores, ok = Scores(method=reply.method, **outputs), outputs["status"] == Status.OK
        meter.work += WORK.call + max(count, _TILE) * (1 + self._candidate_work)
        meter.scored += count
        meter.unscored += count - int(ok.sum())
        self._on_scored(count)

        every = np.arange(count)[:, None], np.arange(len(constraints.item))
        losses, down = constraints.losses(scores, *every), self.down(scores, *every)
        availability = outputs.get(self._fleet_output, np.ones((count, len(self.ceilings.fleet))))
        loans, emergencies = (
            outputs.get(name, np.zeros(count)).reshape(count, -1)
            for name in ("site_loans", "site_emergencies")
        )
        parts = self._costs(setup, scores.cost, availability, loans, emergencies)
        figure = parts.total(self.minimize, self.charges)[0]
        tokens = (self.owning - self._owning) * (parts.spares + parts.resources + parts.servers)[0]
        tokens += self.owning * (stock @ self.space.token)
        figures = self.goal.figures(scores)
        return Batch(
            setup=setup,
            stock=stock,
            total=np.where(ok, figure + tokens, UNSCORED),
            shortfall=self._plain.assessor.shortfall(figures),
            headline=np.column_stack([*(outputs[name] for name in HEADLINE), figure]),
            figures=figures,
            losses=losses,
            down=down,
            availability=availability,
            loans=loans,
            emergencies=emergencies,
        )

    def _costs(
        self,
        setup: Setup,
        cost: Float[np.ndarray, " candidates"],
        availability: Float[np.ndarray, "candidates fleets"],
        loans: Float[np.ndarray, "candidates _"],
        emergencies: Float[np.ndarray, "candidates _"],
    ) -> costs.Costs:
        shape = 1, -1, *self.space.shape
        scores = {"cost": cost[None], "fleet_availability": availability[None]}
        scores |= {"site_loans": loans.reshape(shape)} if self.has_loans else {}
        scores |= {"site_emergencies": emergencies.reshape(shape)} if self.has_emergencies else {}
        return costs.costs(self.charges, setup.upkeep, scores)

    def _token(self) -> float:
        """So small that buying the pipelines' worth of spares weighs a millionth of the costs that run."""
        setups = self.setups
        running = self.fixed_cost(setups.given) + self.charges.downtime_cost.sum() / 100
        running += self.emergency_cost @ setups.given.rate / 100
        return 1e-6 * (running or 1) / (self.space.cost(setups.ample(setups.given)) or 1)

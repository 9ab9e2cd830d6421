"""One call of `optimize` with `minimize`: its stages in order, and the plan that each leaves."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from sparescore.errors import InputError
from sparescore.planning.checking import check_claims, check_stock
from sparescore.planning.confirming import CHECKS, Confirmation, rescored
from sparescore.planning.curve import Frontier
from sparescore.planning.minimizing.bound import lower_bound
from sparescore.planning.minimizing.deciding import decide
from sparescore.planning.minimizing.finishing import finish
from sparescore.planning.minimizing.problem import Scored, WholeCost
from sparescore.planning.minimizing.rationing import ration
from sparescore.planning.minimizing.standing import Standing
from sparescore.planning.options import PlanOptions
from sparescore.planning.plan import Plan
from sparescore.planning.problem.assessing import UNSCORED
from sparescore.planning.progress import Progress, Reporter
from sparescore.planning.warning import other_warnings, unreachable
from sparescore.scenarios.scenario import Scenario
from sparescore.scorer import Scorer
from sparescore.scores import HEADLINE

# The curve has the best stock with spares dearer or cheaper by these factors.
_DEARER, _CHEAPER = 1.5 ** np.arange(1, 11), 1.5 ** -np.arange(1.0, 7)
_FREE = "the scenario has no holding_rate, so spares, resources and servers add nothing to its cost rate"


class MinimizingRun:
    def __init__(
        self,
        scenario: Scenario,
        options: PlanOptions,
        scorer: Scorer,
        checkpoint: Callable[[], None],
        report: Callable[[Progress], None],
    ) -> None:
        self._scenario, self._options, self._scorer = scenario, options, scorer
        self._targets, self._reporter = options.goal.targets(scenario), Reporter(report)
        self._problem = WholeCost(scenario, options, scorer, checkpoint, self._reporter.count, self._show)
        self._standing = Standing(self._problem)
        self._as_given: Scored | None = None  # the best plan with the scenario's own repairs and servers
        self._plan: Plan | None = None  # the plan of the last stage that has ended
        self._notes: list[str] = []  # the warnings of those stages

    def finish(self) -> Plan:
        problem, standing, options = self._problem, self._standing, self._options
        optimal = self._solve()
        if not (optimal or problem.meets_goal(problem.best)):
            # The best plan has bought whatever brought it nearer. Now it is to reach that much at the least cost.
            reached = problem.best.figures
            problem.aim_at(np.where(reached < problem.targets, reached * (1 - 1e-9), problem.targets))
            standing.settle(stride=1)
            self._decide()
        standing.settle()
        bound = None
        if (problem.best.figures >= self._targets).all():
            self._reporter.begin("proving a bound")
            bound = self._as_plan(problem.best).paid if optimal else lower_bound(standing)
        self._plan = self._completed(optimal=optimal and bound is not None, bound=bound)
        if (problem.best.figures < self._targets).any():
            self._notes += unreachable(self._plan, problem.best.figures, problem.ceilings)
        if self._plan.reached and options.confirm is not None:
            self._confirm(options.confirm)
        if options.rescore is not None:
            self._plan = replace(self._plan, rescored=rescored(self._plan, self._scorer, options.rescore))
        return self._with_warnings(replace(self._plan, interrupted=False, candidates=problem.meter.scored))

    def so_far(self) -> Plan | None:
        """The plan after an interruption, if anything has been scored."""
        if self._plan is not None:
            return self._with_warnings(self._plan)
        return self._as_plan(self._problem.best) if self._problem.has_best else None

    def _solve(self) -> bool:
        """First with the repairs and servers as they are given. Returns whether the best plan is optimal."""
        problem, guess = self._problem, self._options.guess
        self._reporter.begin("pricing the goal")
        self._standing.start(None if guess is None else guess.ravel())
        self._reporter.begin("planning with the repairs as given")
        ration(self._standing, lambda *_: None)
        optimal = finish(self._standing, as_given=True)
        is_reached = problem.meets_goal(problem.best) and (problem.best.figures >= self._targets).all()
        self._as_given = problem.best if is_reached else None
        return self._decide() if problem.setups.optional.any() or problem.setups.priced.size else optimal

    def _decide(self) -> bool:
        self._reporter.begin("choosing repairs")
        ration(self._standing, decide)
        self._reporter.begin("improving")
        return finish(self._standing, as_given=False)

    def _confirm(self, check: str) -> None:
        """Plan for higher targets until the check finds the goal's own met. The bound stays the first plan's."""
        assert self._plan is not None
        problem = self._problem
        confirmation = Confirmation(check, self._scorer, self._targets, self._options.seed)
        for turn in range(CHECKS):
            self._reporter.begin(f"confirming by {check}")
            self._plan = confirmation.judged(self._plan, problem.best.figures, self._notes)
            if self._plan.reached or confirmation.failure or problem.best.shortfall or turn == CHECKS - 1:
                return
            problem.aim_at(problem.ceilings.toward(confirmation.raised(problem.targets), problem.targets))
            self._standing.settle()
            self._decide()
            self._standing.settle()
            self._plan = self._completed(optimal=False, bound=self._plan.bound)

    def _completed(self, *, optimal: bool, bound: float | None) -> Plan:
        """The best plan with its curve and its shadow prices, checked by fresh scores of its own scenario."""
        problem = self._problem
        frontier = self._trace()
        plan = replace(
            self._as_plan(problem.best),
            optimal=optimal,
            bound=bound,
            curve=frontier.up_to(problem.best.headline),
            beyond=frontier.beyond(problem.best.headline),
        )
        scores = self._scorer.score(
            plan.decided, plan.stock, method=plan.method, detail=list(plan.goal.detail)
        )
        plan, doubts = check_claims(plan, scores)
        self._notes += doubts
        if plan.goal.target is None or not plan.reached:
            return plan
        shadow = problem.constraints.per_figure(self._standing.prices.worth)
        return replace(plan, shadow_price=shadow.item() if plan.goal.has_one_figure else shadow)

    def _trace(self) -> Frontier:
        self._reporter.begin("tracing the curve")
        goal, best, prices = self._options.goal, self._problem.best, self._standing.prices
        frontier = Frontier.of(goal)
        for factors in (_DEARER, _CHEAPER):
            here = best
            for factor in factors:
                priced = prices._replace(money=factor * prices.money)
                here = self._standing.stocking.descend(best.setup, here.stock, priced, passes=3, hasty=2)
                if here.total >= UNSCORED:
                    break
                frontier.add(here.headline[None])
        return frontier

    def _show(self, best: Scored) -> None:
        if best.total < UNSCORED:
            self._reporter.show(best.headline, partial(self._as_plan, best))

    def _as_plan(self, best: Scored) -> Plan:
        """The plan if the run ended here. It scores nothing."""
        problem, options, goal, shape = self._problem, self._options, self._options.goal, self._scenario.shape
        if best.total >= UNSCORED:
            cause = f"no allocation that was tried could be scored by {options.method!r}"
            raise InputError(cause, field="method")
        frontier, reached = Frontier.of(goal), bool((best.figures >= self._targets).all())
        has_horizon = problem.setups.model.ownership.has_horizon
        as_given = best if reached and best.setup.key == problem.setups.given.key else self._as_given
        plan = Plan(
            scenario=self._scenario,
            goal=goal,
            method=options.method,
            procedure=options.procedure,
            stock=best.stock.reshape(shape),
            start=options.start,
            **dict(zip(HEADLINE, best.headline.tolist(), strict=False)),
            curve=frontier.up_to(best.headline),
            beyond=frontier.beyond(best.headline),
            reached=reached,
            optimal=False,
            interrupted=True,
            candidates=problem.meter.scored,
            cost_rate=sum(problem.parts(best, "cost_rate").values()),
            life_cycle_cost=sum(problem.parts(best, "life_cycle_cost").values()) if has_horizon else None,
            costs=problem.parts(best, problem.minimize),
            costs_as_given=None if as_given is None else problem.parts(as_given, problem.minimize),
            repairs=best.setup.kept.reshape(shape),
            resources=best.setup.upkeep.installed[0],
            servers=best.setup.servers.copy(),
        )
        return self._with_warnings(check_stock(plan, options.maximum))

    def _with_warnings(self, plan: Plan) -> Plan:
        meter = self._problem.meter
        others = other_warnings(plan, meter.unscored, meter.solver_failures)
        return replace(plan, warnings=(*[_FREE] * self._problem.owning_is_free, *self._notes, *others))

"""One call of `optimize`: its stages in order, and the plan that each leaves."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from sparescore.errors import InputError
from sparescore.planning.averaging import MeanScorer, typical_model
from sparescore.planning.checking import check_claims, check_stock
from sparescore.planning.confirming import CHECKS, ByTarget, Confirmation, rescored
from sparescore.planning.curve import Frontier, as_curve
from sparescore.planning.greedy import GREEDY, climb
from sparescore.planning.options import PlanOptions
from sparescore.planning.plan import Plan
from sparescore.planning.problem.assessing import UNSCORED, Assessed
from sparescore.planning.problem.metering import MeteredScorer
from sparescore.planning.problem.problem import Problem
from sparescore.planning.problem.space import Space
from sparescore.planning.problem.terms import NotOfferedError
from sparescore.planning.progress import Progress, Reporter
from sparescore.planning.search.rebalancing import moves_between, surplus
from sparescore.planning.search.search import Proof, search
from sparescore.planning.warning import other_warnings, unreachable
from sparescore.scenarios.scenario import Scenario
from sparescore.scorer import Scorer
from sparescore.scores import HEADLINE

# So many plans after the first start from nothing. Later ones only add to the last, so that what holds stays so.
_AFRESH = 2


class Run:
    def __init__(
        self,
        scenario: Scenario,
        options: PlanOptions,
        scorer: Scorer,
        checkpoint: Callable[[], None],
        report: Callable[[Progress], None],
    ) -> None:
        if options.variants is not None:
            scorer = MeanScorer(scorer, options.variants, options.goal)
            # This refuses variants that break the model's rules, before any search.
            scorer.score(scenario, options.start, method=options.method)
        self._scenario, self._options, self._scorer = scenario, options, scorer
        self._targets = options.goal.targets(scenario)
        model = typical_model(scenario, options.variants)
        self._space = Space(scenario, model, options.start, options.maximum, rebalance=options.rebalance)
        self._reporter = Reporter(report)
        self._metered = MeteredScorer(
            self._space, scorer, options.method, options.goal.variants or 1, checkpoint, self._reporter.count
        )
        self._frontier = Frontier.of(options.goal)
        self._path: list[np.ndarray] = []  # the figures after each step of a greedy procedure
        self._problem = Problem(
            self._space, options.goal, self._targets, self._metered, self._frontier, self._show
        )
        self._plan: Plan | None = None  # the plan of the last stage that has ended
        self._notes: list[str] = []  # the warnings of those stages

    def finish(self) -> Plan:
        options, proof = self._options, self._solve(self._problem)
        found = self._as_plan(self._problem.best)
        proof = proof if found.reached else Proof()
        bound = found.paid if proof.optimal and options.goal.budget is None else proof.bound
        self._plan = self._priced(self._checked(replace(found, optimal=proof.optimal, bound=bound)), proof)
        if self._plan.reached and options.confirm is not None:
            self._confirm(options.confirm)
        elif not self._plan.reached and not found.reached:
            self._notes += unreachable(self._plan, self._figures(self._plan), self._problem.ceilings)
        if options.rebalance and options.goal.target is not None and self._plan.reached:
            self._plan = self._with_surplus(self._plan)
        if options.rescore is not None:
            self._plan = replace(self._plan, rescored=rescored(self._plan, self._scorer, options.rescore))
        return self._with_warnings(replace(self._plan, interrupted=False, candidates=self._metered.scored))

    def so_far(self) -> Plan | None:
        """The plan after an interruption, if anything has been scored."""
        if self._plan is not None:
            return self._with_warnings(self._plan)
        return self._as_plan(self._problem.best) if self._problem.has_best else None

    def _solve(self, problem: Problem) -> Proof:
        if self._options.procedure == "search":
            guess = None if self._options.guess is None else self._options.guess.ravel()
            return search(problem, self._options.effort, self._reporter.begin, guess=guess)
        self._path = []
        self._reporter.begin("adding spares")
        return Proof(shadow=climb(problem, GREEDY[self._options.procedure], self._path))

    def _priced(self, plan: Plan, proof: Proof) -> Plan:
        """With its shadow prices, if it meets a target."""
        if proof.shadow is None or plan.goal.target is None or not plan.reached:
            return plan
        return replace(plan, shadow_price=proof.shadow.item() if plan.goal.has_one_figure else proof.shadow)

    def _confirm(self, check: str) -> None:
        """Plan for higher targets until the check finds the goal's own met. The bound stays the first plan's."""
        assert self._plan is not None
        confirmation = Confirmation(check, self._scorer, self._targets, self._options.seed)
        targets = self._targets
        for turn in range(CHECKS):
            self._reporter.begin(f"confirming by {check}")
            self._plan = confirmation.judged(self._plan, self._figures(self._plan), self._notes)
            at_the_caps = (self._problem.assessor.targets < targets).any()
            if self._plan.reached or confirmation.failure or at_the_caps or turn == CHECKS - 1:
                return
            targets = self._problem.ceilings.toward(confirmation.raised(targets), targets)
            afresh = turn < _AFRESH or self._options.procedure != "search"
            space = self._space
            if not afresh:
                space = Space(self._scenario, space.model, self._plan.stock, self._options.maximum)
            # Its first plans are worse than the one in hand, so they are not shown.
            problem = Problem(space, self._options.goal, targets, self._metered, self._frontier)
            proof = self._solve(problem)
            self._problem = problem
            found = replace(self._as_plan(problem.best), bound=self._plan.bound)
            self._plan = self._priced(self._checked(found), proof)
            self._show(problem.best)

    def _show(self, best: Assessed) -> None:
        if best.loss < UNSCORED:
            self._reporter.show(best.headline, partial(self._as_plan, best))

    def _as_plan(self, best: Assessed) -> Plan:
        """The plan if the run ended here. It scores nothing."""
        options, goal, stock = self._options, self._options.goal, best.stock.reshape(self._scenario.shape)
        if best.loss >= UNSCORED:
            cause = f"no allocation that was tried could be scored by {options.method!r}"
            raise InputError(cause, field="method")
        steps = [row for row in self._path if row[0] <= best.headline[0] and row is not best.headline]
        path = as_curve(np.array([*(row for row in steps if np.isfinite(row).all()), best.headline]))
        is_lowered = (self._problem.assessor.targets < self._targets).any()
        plan = Plan(
            scenario=self._scenario,
            goal=goal,
            method=options.method,
            procedure=options.procedure,
            stock=stock,
            start=options.start,
            **dict(zip(HEADLINE, best.headline.tolist(), strict=True)),
            curve=path if self._path else self._frontier.up_to(best.headline),
            beyond=self._frontier.beyond(best.headline),
            reached=goal.target is None or bool(best.feasible and not is_lowered),
            optimal=False,
            interrupted=True,
            candidates=self._metered.scored,
            variants=None if options.variants is None else options.variants.unchecked(),
            rebalance=options.rebalance,
            moves=moves_between(self._space.model, options.start, stock),
        )
        return self._with_warnings(check_stock(plan, options.maximum))

    def _checked(self, plan: Plan) -> Plan:
        # Ask for the outputs of the search's last call too, as the scorer has already compiled for those.
        detail = list(dict.fromkeys([*plan.goal.detail, *self._metered.last_detail]))
        scores = self._scorer.score(plan.scenario, plan.stock, method=plan.method, detail=detail)
        plan, doubts = check_claims(plan, scores)
        self._notes += doubts
        return plan

    def _with_surplus(self, plan: Plan) -> Plan:
        try:
            return check_stock(
                replace(plan, surplus=surplus(self._problem, self._space)), self._options.maximum
            )
        except NotOfferedError as error:
            self._notes.append(f"the surplus was not looked for, as the scorer gives no {error}")
            return plan

    def _with_warnings(self, plan: Plan) -> Plan:
        others = other_warnings(plan, self._metered.unscored, self._metered.solver_failures)
        return replace(plan, warnings=(*self._notes, *others))

    def _figures(self, plan: Plan) -> ByTarget:
        return self._problem.figures(plan.stock.ravel())

"""`optimize`: checks its arguments, and runs a procedure."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from contextlib import closing

from numpy.typing import ArrayLike

from sparescore.errors import InputError, quote
from sparescore.planning.confirming import check_simulator
from sparescore.planning.local import LocalScorer
from sparescore.planning.minimizing.run import MinimizingRun
from sparescore.planning.options import PlanOptions, Target, check_plan_options
from sparescore.planning.plan import Plan, PlanWarning
from sparescore.planning.progress import Progress, ProgressLine
from sparescore.planning.run import Run
from sparescore.scenarios.scenario import Scenario
from sparescore.scorer import Scorer
from sparescore.variants import Variants


def optimize(
    scenario: Scenario,
    *,
    availability: Target | None = None,
    fill_rate: Target | None = None,
    budget: float | None = None,
    spend: float | None = None,
    per_item: bool = False,
    per_location: bool = False,
    per_type: bool = False,
    objective: str = "availability",
    method: str | None = None,
    start: ArrayLike | None = None,
    rebalance: bool = False,
    maximum: ArrayLike | None = None,
    scorer: Scorer | None = None,
    procedure: str = "search",
    effort: float = 1,
    rescore: str | None = None,
    confirm: str | None = None,
    seed: int = 0,
    variants: Variants | None = None,
    guess: ArrayLike | None = None,
    minimize: str | None = None,
    progress: bool = False,
) -> Plan:
    """The cheapest stock that meets a target, the best that a budget buys, or the least whole cost.

    Give `availability`, `fill_rate` or both; or else `budget` or `spend`. Targets hold overall, or `per_item`,
    `per_location` or `per_type`, and then each may be a dict with a target for each name, or the path of such a
    table. A `budget` bounds the value of all stock and `spend` that of the purchases; both are spent on the
    `objective`.

    `start` is existing stock. It stays where it is, unless `rebalance` lets it move: then the least is
    bought, and next the least is moved. `maximum` caps the stock at each point: one number, one for each item
    or location, or one for each point. `procedure` is "search", or one of the greedy ones: "greedy",
    "pooling", "indenture" or "shops". `effort` scales the work that "search" spends on improving its first
    plan.

    `guess` is an allocation for "search" to polish, such as the plan for a neighbouring target. Unlike `start`, it
    is not owned. It is only a hint, and so is held to `start` and `maximum`.

    `rescore` names a second method, such as "exact", to check the plan by. With `confirm`, "exact" or
    "simulation", the target must hold by that check too. `seed` is the simulation's.

    With `variants`, the goal and all the plan's figures are means over them. They may not change a price.

    With `minimize`, "cost_rate" or "life_cycle_cost", an echelon's plan has the least of that figure, and also
    decides the `optional` repairs and the servers that have a price. A target must then hold, `budget` or `spend`
    caps the stock's value, and neither is needed.

    An unreachable target gives the best reachable plan, with `reached` False. Ctrl-C gives the best so far,
    with `interrupted` True. Both come with a `PlanWarning`.
    """
    options = check_plan_options(
        scenario,
        availability=availability,
        fill_rate=fill_rate,
        budget=budget,
        spend=spend,
        per_item=per_item,
        per_location=per_location,
        per_type=per_type,
        objective=objective,
        method=method,
        start=start,
        rebalance=rebalance,
        maximum=maximum,
        procedure=procedure,
        effort=effort,
        rescore=rescore,
        confirm=confirm,
        seed=seed,
        variants=variants,
        guess=guess,
        minimize=minimize,
    )
    if scorer is not None and not callable(getattr(scorer, "score", None)):
        raise InputError(f"expected something with a score method, got {quote(scorer)}", field="scorer")
    with closing(ProgressLine(options.goal.figure, shown=progress)) as line:
        plan = optimize_checked(scenario, options, report=line, scorer=scorer)
    for text in plan.warnings:
        warnings.warn(text, PlanWarning, stacklevel=2)
    return plan


def optimize_checked(
    scenario: Scenario,
    options: PlanOptions,
    checkpoint: Callable[[], None] = lambda: None,
    report: Callable[[Progress], None] = lambda _: None,
    *,
    scorer: Scorer | None = None,
) -> Plan:
    """Plan with checked options. Thread-safe, and raises no warning: they are in the plan.

    `checkpoint` is called between pieces of work, by worker threads too. What it raises ends the call, except
    that a `KeyboardInterrupt` gives the best plan so far. `report` is called often, so it must be quick.
    """
    scorer = LocalScorer(checkpoint) if scorer is None else scorer
    if options.confirm == "simulation":
        check_simulator(scorer, scenario, options.goal, options.seed)
    run = (Run if options.goal.minimize is None else MinimizingRun)(
        scenario, options, scorer, checkpoint, report
    )
    try:
        return run.finish()
    except KeyboardInterrupt:
        if (plan := run.so_far()) is None:
            raise
        return plan

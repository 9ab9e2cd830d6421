"""A plan as one self-contained page."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jinja2
import numpy as np

from sparescore.common.files import replacing
from sparescore.common.version import VERSION
from sparescore.errors import InputError
from sparescore.planning.plan import Plan
from sparescore.planning.reporting import chart, contract, costs, explaining, influences, verifying, wording
from sparescore.planning.reporting.decisions import decisions
from sparescore.planning.reporting.downtime import RULE, what_availability_counts, what_fill_rate_counts
from sparescore.planning.reporting.summary import all_warnings
from sparescore.scorer import InProcessScorer, Scorer
from sparescore.variants import Variants

if TYPE_CHECKING:
    from sparescore.simulation import Simulated

_DEAREST = 2  # the drawn curve ends at so many times the plan's cost
_FROM_NOTHING = 10  # so many points are drawn past a plan that costs nothing


def write_report(
    path: str | os.PathLike[str],
    plan: Plan,
    *,
    simulated: Simulated | None = None,
    variants: Variants | None = None,
    scorer: Scorer | None = None,
) -> None:
    """Write the plan as HTML. `simulated` is what `simulate` gave for its stock, to set beside its figures.

    The page shows how the figures spread over `variants`, by default those that the plan was made for.
    They vary `plan.decided`, which is also the scenario to simulate.
    """
    scorer = InProcessScorer() if scorer is None else scorer
    variants = plan.variants if variants is None else variants
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("sparescore.planning.reporting", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters.update(
        percent=wording.percent,
        money=wording.money,
        quantity=wording.quantity,
        rough=wording.rough,
        total=wording.total,
        change=wording.change,
        figure_name=wording.figure_name,
    )
    own_scorer = explaining.own_scorer(plan, scorer)
    scores = explaining.detailed_scores(plan, own_scorer)
    model, downtime = explaining.model_of(plan), explaining.downtime_of(plan, own_scorer, scores)
    items, locations = explaining.shares(plan, scores, downtime)
    page = pages.get_template("report.html").render(
        plan=plan,
        version=VERSION,
        warnings=all_warnings(plan, simulated),
        charts=_charts(plan, downtime.ceiling),
        frame=chart,
        comparison=explaining.comparison(plan, simulated),
        simulated=simulated,
        descriptions=dict(zip(plan.scenario.items, plan.scenario.descriptions, strict=True)),
        purchases=explaining.purchases(plan),
        surplus=explaining.surplus(plan),
        reordering=plan.reorder_points,
        levels=explaining.levels(plan, downtime.ceiling),
        proof=explaining.proof(plan),
        confirmation=explaining.confirmation(plan),
        items=[share for share in items if share.has_demand],
        locations=locations,
        depots=explaining.depots(plan, scores),
        today=explaining.today(plan, own_scorer),
        availability_counts=what_availability_counts(model),
        fill_rate_counts=what_fill_rate_counts(model),
        spread=None if variants is None else influences.spread(plan, variants, scorer),
        cut=influences.CUT,
        **_influences(plan, scorer),
        **_decided(plan),
        **_contract(plan, contract.contract_of(plan, scores, downtime)),
        **_verified(plan, simulated),
    )
    with replacing(Path(path)) as draft:
        draft.write_text(page, encoding="utf-8")


def _influences(plan: Plan, scorer: Scorer) -> dict[str, Any]:
    """The influences, or why there are none. After Ctrl-C they are left out, as they take a compilation."""
    found, failure = None, None
    if not plan.interrupted and hasattr(scorer, "sensitivities"):
        try:
            found = influences.influences(plan, scorer)
        except (InputError, OSError) as error:  # such as a server that is too old
            failure = str(error)
    return {"influences": found, "no_influences": failure}


def _decided(plan: Plan) -> dict[str, Any]:
    """What the page says only of a plan that minimizes."""
    if plan.goal.minimize is None:
        return {}
    return {
        "cost_unit": costs.unit(plan),
        "saving": costs.saving(plan),
        "kinds": costs.table(plan),
        "meanings": costs.meanings(plan),
        "costs_count": costs.what_it_counts(plan),
        "decisions": decisions(plan),
    }


def _contract(plan: Plan, found: contract.Contract | None) -> dict[str, Any]:
    if found is None:
        return {"contract": None}
    words = found.emergencies and contract.emergencies_in_words(plan, found.emergencies)
    return {"contract": found, "contract_table": contract.table(found), "rule": RULE, "emergencies": words}


def _verified(plan: Plan, simulated: Simulated | None) -> dict[str, Any]:
    targets, risks = verifying.named_targets(plan, simulated), verifying.risks(plan, simulated)
    return {
        "simulated_targets": targets and verifying.targets_table(targets),
        "risks": risks and verifying.risks_table(risks),
        "periods": simulated and risks and verifying.periods_in_words(plan, simulated),
    }


def _charts(plan: Plan, ceiling: float) -> list[chart.Chart]:
    """`ceiling` is the availability that ample stock gives."""
    curve, beyond = plan.curve, _worth_drawing(plan)
    targets = {part.figure: part.overall_target for part in plan.goal.parts()}

    def drawn(figures: Iterable[str], by: str) -> list[chart.Chart]:
        return [
            chart.chart(f"{wording.figure_name(x).capitalize()} by {by}", curve, beyond, x, targets.get(x))
            for x in dict.fromkeys(figures)
        ]

    if (least := plan.goal.minimize) is not None:
        return drawn((least, *targets), "the stock's value") if len(curve) + len(beyond) > 1 else []
    charts = drawn(("availability", *targets), "cost")
    reach = min(4 * (ceiling - plan.availability), ceiling - plan.availability / 2)
    near = curve[ceiling - curve.availability <= reach].view(np.recarray)
    if len(charts) == 1 and len(near) + len(beyond) >= 3 and 0 < len(near) < len(curve):
        charts.append(chart.chart("Near the plan", near, beyond, "availability", targets["availability"]))
    return charts


def _worth_drawing(plan: Plan) -> np.recarray:
    """The points past the plan, without those so dear that they would squeeze the rest into a corner."""
    count = np.count_nonzero(plan.beyond.cost <= _DEAREST * plan.cost) if plan.cost else _FROM_NOTHING
    return plan.beyond[:count].view(np.recarray)

"""Where a search starts: VARI-METRIC's spares, with the stations that its flows call for."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
from jaxtyping import Bool, Float, Int

from sparescore.common.limits import MAX_STOCK
from sparescore.planning import PlanWarning, optimize
from sparescore.scenarios.message import from_dict
from sparescore.scenarios.scenario import Scenario
from sparescore.scenarios.support import Support
from sparescore.support.balance import share
from sparescore.support.trials import Trial, TrialRunner, empty_system, with_stations


def as_echelon(model: Support, repaired: Float[np.ndarray, "items locations"], pace: float) -> Scenario:
    """The model with no queues, in which each point repairs its share and `pace` of the fleet works."""
    items, locations, parent = model.items, model.locations, model.supplier
    rate, travelling = model.flows(repaired)
    arrival = share(travelling, rate)  # the echelon model has no trip for a failed item, so it goes in here
    trip = np.append(model.links.time, 0)[model.parent_link]
    work = np.where(model.can_repair, model.work, model.purchase_time)
    inner = [k for k in np.flatnonzero(model.assembly >= 0) if model.can_repair[model.assembly[k]]]
    blame = share(model.removal_rate, model.removal_rate[model.assembly])
    tables: dict[str, Any] = {
        "locations": [
            {"name": name, "parent": locations[above] if above >= 0 else None, "systems": max(systems, 1)}
            for name, above, systems in zip(locations, parent, model.systems, strict=True)
        ],
        "items": [{"name": name, "price": price} for name, price in zip(items, model.prices, strict=True)],
        "demands": [
            {
                "item": items[i],
                "location": locations[n],
                "rate": pace * model.removal_rate[i] * model.systems[n],
            }
            for i in np.flatnonzero(model.assembly < 0)
            for n in np.flatnonzero(model.systems)
        ],
        "structure": [
            {"parent": items[model.assembly[k]], "child": items[k], "probability": blame[k]} for k in inner
        ],
        "supply": [
            {
                "item": items[i],
                "location": locations[n],
                "repair_probability": repaired[i, n] if model.can_repair[i] else 1,
                "repair_time": arrival[i, n] + work[i],
                "order_time": arrival[i, n] + trip[n],
            }
            for i, n in np.ndindex(rate.shape)
        ],
    }
    return Scenario(from_dict({"name": "support", "time_unit": "any", "echelon": tables}))


def vari_metric(
    model: Support, repaired: Float[np.ndarray, "..."], goal: float, part: float
) -> Int[np.ndarray, "items locations"]:
    """The spares for which waiting takes this `part` of the downtime that the goal leaves after swaps."""
    scenario = as_echelon(model, np.broadcast_to(repaired, (len(model.items), len(model.locations))), goal)
    room = max(1 - goal * (1 + model.failure_rate.sum() * model.swap_time), 1e-6)
    with warnings.catch_warnings(action="ignore", category=PlanWarning):
        plan = optimize(scenario, availability=max(1 - room * part, goal / 2), method="vari-metric", effort=0)
    if plan.interrupted:
        raise KeyboardInterrupt
    return plan.stock.astype(np.int64)


def with_ample_stations(
    runner: TrialRunner,
    stock: Int[np.ndarray, "items locations"],
    closed: Bool[np.ndarray, "..."] | bool = False,
) -> Trial:
    """`closed` marks the resources that a location must do without."""
    model = Support.of(runner.scenario)
    empty = empty_system(model)._replace(stock=stock)
    shut = np.append(
        np.broadcast_to(closed, (len(model.resources), len(model.locations))), [0] * len(model.trucks)
    )
    return runner.run(with_stations(empty, np.where(shut, 0, MAX_STOCK)))


def with_fitting_stations(runner: TrialRunner, ample: Trial) -> Trial:
    """Square-root staffing, for the loads that were seen."""
    load = ample.load * ample.pace
    return runner.run(with_stations(ample.candidate, np.ceil(load + 0.5 * np.sqrt(load))))

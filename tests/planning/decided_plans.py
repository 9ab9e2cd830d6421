"""Plans that minimize, with decisions that a test states, so that what is shown of them can be worked out by hand."""

import numpy as np

import sparescore
from jaxcore.echelon import costs
from sparescore.planning import Plan
from sparescore.planning.curve import as_curve
from sparescore.planning.options import check_plan_options
from sparescore.scenarios.decided import with_decisions


def garage(*, names=("engine", "piston", "lamp", "bulb"), level="base", resource="rig", shop="works"):
    """A depot and two bases, each with 4 failures a year of the first item and 10 of the third.

    The second item is in half of the first's repairs, and the fourth in all of the third's.
    """
    engine, piston, lamp, bulb = names
    depot = {"location": "depot", "optional": True, "repair_probability": 1, "order_time": 0.5}
    base = {"level": level, "optional": True, "order_time": 0.1, "order_cost": 10}
    quick = {"repair_time": 0.1, "repair_cost": 20}
    echelon = {
        "horizon": 10,
        "holding_rate": 0.1,
        "locations": [{"name": "depot"}]
        + [{"name": x, "parent": "depot", "level": level, "downtime_cost": 4000} for x in ("east", "west")],
        "items": [{"name": x, "price": price} for x, price in zip(names, (1000, 200, 30, 5), strict=True)],
        "demands": [
            {"item": item, "location": place, "rate": rate}
            for item, rate in ((engine, 4), (lamp, 10))
            for place in ("east", "west")
        ],
        "structure": [
            {"parent": engine, "child": piston, "probability": 0.5},
            {"parent": lamp, "child": bulb, "probability": 1},
        ],
        "supply": [
            depot | {"item": engine, "shop": shop, "repair_cost": 100},
            *(depot | quick | {"item": x} for x in (piston, lamp, bulb)),
            base | quick | {"item": engine, "repair_probability": 0.5},
            *(base | {"item": x, "repair_probability": 0} for x in (piston, lamp, bulb)),
        ],
        "resources": [{"name": resource, "price": 2000}, {"name": "oven", "price": 3000}],
        "needs": [{"item": engine, "resource": resource}, {"item": lamp, "resource": "oven"}],
        "shops": [
            {"name": shop, "stations": [{"name": "bench", "service_time": 0.1, "servers": 1, "price": 50}]}
        ],
    }
    return sparescore.load({"name": "garage", "time_unit": "year", "currency": "EUR", "echelon": echelon})


def garage_plan(scenario=None, **options):
    """West gives up its repairs of engines, lamps are discarded, and the shop gets a second server."""
    scenario = scenario or garage()
    repairs = scenario.numbers["repair_probability"] > 0
    repairs[0, 2] = repairs[2, 0] = False
    stock = np.array([[1, 2, 2], [1, 1, 0], [12, 3, 3], [0, 0, 0]])
    return stated_plan(scenario, stock, repairs, np.array([2.0]), **options)


def stated_plan(scenario, stock, repairs, servers, *, minimize="life_cycle_cost", **goal):
    """Its costs as given are those of the same stock, and its curve has only itself."""
    options = check_plan_options(scenario, minimize=minimize, **goal)
    scores, upkeep, parts = _priced(with_decisions(scenario, repairs, servers), stock, minimize)
    columns = options.goal.columns
    figures = {name: getattr(scores, name).item() for name in (*columns, *costs.TOTALS)}
    return Plan(
        **figures,
        scenario=scenario,
        goal=options.goal,
        method=options.method,
        procedure="search",
        stock=stock,
        start=options.start,
        curve=as_curve(np.array([[figures[name] for name in columns]]), columns),
        beyond=as_curve(np.empty((0, len(columns))), columns),
        reached=True,
        optimal=False,
        interrupted=False,
        candidates=1,
        bound=0.99 * figures[minimize],
        costs=parts,
        costs_as_given=_priced(scenario, stock, minimize)[2],
        repairs=repairs,
        resources=upkeep.installed[0],
        servers=servers,
    )


def _priced(scenario, stock, minimize):
    model, scores = (
        scenario.arrays,
        sparescore.score(scenario, stock, detail=[*costs.TOTALS, "fleet_availability"]),
    )
    upkeep = costs.upkeep(model.topology, model.charges, model.network.numbers)
    found = costs.costs(
        model.charges, upkeep, {x: getattr(scores, x)[None] for x in ("cost", "fleet_availability")}
    )
    return (
        scores,
        upkeep,
        {name: np.asarray(x).item() for name, x in found.parts(minimize, model.charges).items()},
    )

"""`fit` and `replay` on a scenario with costs and rows for whole levels."""

import numpy as np
import pytest

import sparescore
from tests.history.stores import transactions

pytestmark = pytest.mark.filterwarnings("ignore::sparescore.history.HistoryWarning")
BASE = {
    "parent": "depot",
    "level": "base",
    "pool": "north",
    "systems": 4,
    "downtime_cost": 90,
    "loan_cost": 5,
}
TIMES = {"repair_time": 0.5, "order_time": 1}
FLEET = {
    "locations": [{"name": "depot"}, {"name": "a", **BASE}, {"name": "b", **BASE}],
    "items": [
        {"name": "unit", "price": 100, "mtbf": 8},
        {"name": "seal", "price": 1, "mtbf": 4, "purchase_time": 2, "order_cost": 1, "lendable": False},
    ],
    "supply": [
        {"item": "unit", "location": "depot", "repair_probability": 0.9, "repair_cost": 20, **TIMES},
        {
            "item": "unit",
            "level": "base",
            "repair_probability": 0.5,
            "optional": True,
            "order_cost": 3,
            **TIMES,
        },
        {"item": "seal", "level": "base", "repair_probability": 0, "order_time": 1},
    ],
    "transfers": [{"source": "a", "destination": "b", "time": 0.1}],
    "resources": [{"name": "rig", "price": 500}],
    "needs": [{"item": "unit", "resource": "rig"}],
    **{"holding_rate": 0.01, "horizon": 120, "discount_rate": 0.004},
}
SCENARIO = sparescore.load({"name": "fleet", "time_unit": "month", "echelon": FLEET})
HISTORY = transactions(SCENARIO.vary(scale={"demand": 2}), 200)


def test_fit_changes_the_demand_and_keeps_the_costs_and_levels_as_they_were_written():
    fitted = sparescore.fit(SCENARIO, HISTORY)
    before, after = (x.to_dict()["echelon"] for x in (SCENARIO, fitted))
    assert after.pop("demands")
    assert after == before
    assert [row.get("level") for row in after["supply"]] == [None, "base", "base"]
    assert fitted.numbers["demand"].sum() == pytest.approx(2 * SCENARIO.numbers["demand"].sum(), rel=0.1)


def test_costs_and_levels_make_no_difference_to_a_replay():
    costs = "order_cost", "repair_cost", "loan_cost", "downtime_cost", "optional", "level"
    supply = [
        row | {"location": x}
        for row in FLEET["supply"]
        for x in ([row["location"]] if "location" in row else "ab")
    ]
    tables = {name: FLEET[name] for name in ("locations", "items", "transfers")} | {"supply": supply}
    plain = {
        name: [{k: x for k, x in row.items() if k not in costs} for row in rows]
        for name, rows in tables.items()
    }
    plain = sparescore.load({"name": "fleet", "time_unit": "month", "echelon": plain})
    # The depot has no demand of its own, so the replay has to add that point to the scenario.
    history = {name: [*x, "depot" if name == "location" else x[0]] for name, x in HISTORY.items()}
    first, second = (
        sparescore.replay(x, np.full((2, 3), 2), history, replications=2) for x in (SCENARIO, plain)
    )
    assert 0 < first.fill_rate < 1
    for name in ("cost", "fill_rate", "availability", "backorders"):
        assert getattr(first, name) == getattr(second, name)
    assert first.promised.availability == pytest.approx(second.promised.availability, rel=1e-12)

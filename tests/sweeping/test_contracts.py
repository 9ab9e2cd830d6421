"""Sweeps over fleets, swaps and emergencies give what `vary` and `score` give."""

import warnings

import numpy as np
import pytest

import sparescore
from sparescore import InputError, Variants
from sparescore.scores import CONTRACT_DETAIL, blank_scores
from sparescore.sweeping import sweep
from tests.scenarios.test_part_lists import scanners
from tests.scenarios.test_varying_fleets import NO_EMERGENCIES, inputs
from tests.sweeping.scorers import Batched

STOCK = np.ones((3, 3), int)
PLAIN = NO_EMERGENCIES, ("items", 0, {"swap_time": None})


class Watching:
    """Notes what each call would be scored from."""

    def __init__(self):
        self.calls = []

    def score(self, scenario, stock, *, variants=None, **options):
        self.calls.append(inputs(scenario, variants))
        return blank_scores(len(self.calls[-1]), scenario.axes, "none", ())


@pytest.mark.parametrize(
    ("changes", "kind", "key", "only", "calls"),
    [
        ((), "set", "emergency_time", {}, [2]),
        ((), "set", "emergency_time", {"items": "tube"}, [2]),
        ((), "set", "emergency_time", {"locations": "north"}, [1, 1]),
        ((), "set", "emergency_cost", {}, [2]),
        ((), "set", "swap_time", {"items": "board"}, [2]),
        ((), "scale", "swap_time", {}, [2]),
        ((), "scale", "demand", {"locations": "north"}, [2]),
        ((), "scale", "demand", {"types": "mr"}, [1, 1]),
        ((), "set", "demand", {}, [2]),
        ((), "set", "demand", {"locations": "north"}, [1, 1]),
        ((), "set", "maintenance_share", {"types": "ct"}, [1, 1]),
        ((), "scale", "fleet", {"types": "ct"}, [1, 1]),
        (PLAIN, "set", "emergency_time", {}, [1, 1]),
        (PLAIN, "set", "swap_time", {}, [1, 1]),
    ],
)
def test_a_grid_agrees_with_vary_and_is_one_call_where_variants_can_hold_it(changes, kind, key, only, calls):
    scenario, scorer, values = scanners(*changes), Watching(), [0.25, 0.5]
    sweep(scenario, STOCK, **{kind: {key: values}}, **only, scorer=scorer)
    assert list(map(len, scorer.calls)) == calls
    expected = [inputs(scenario.vary(**{kind: {key: value}}, **only)) for value in values]
    np.testing.assert_allclose(np.vstack(scorer.calls), np.vstack(expected), rtol=1e-12)


@pytest.mark.slow
def test_one_axis_may_give_the_emergencies_that_another_prices():
    grid = {"emergency_cost": [0, 100], "emergency_time": [1]}
    table = sweep(scanners(*PLAIN), STOCK, set=grid, detail=["cost_rate", "site_emergencies"])
    emergencies = sum(column for name, column in table.columns.items() if name.startswith("site_"))
    assert np.diff(table["cost_rate"]) == pytest.approx(100 * emergencies[0]) and emergencies[0] > 0


@pytest.mark.slow
def test_each_type_and_fleet_has_a_column_under_its_names():
    scenario = scanners(
        *((table, k, {"type": "=m]r"}) for table, k in (("fleets", 1), ("parts", 2), ("parts", 3)))
    )
    table = sweep(scenario, STOCK, scale={"demand": [1]}, detail=CONTRACT_DETAIL)
    scores = sparescore.score(scenario, STOCK, detail=CONTRACT_DETAIL)
    for heading, index in {
        "type_availability[ct]": (0,),
        "type_fill_rate[=m]]r]": (1,),
        "site_emergencies[board][south]": (1, 2),
        "fleet_availability[][depot]": (0,),
        "fleet_availability[=m]]r][north]": (2,),
        "demand_availability[board][ct][south]": (1, 3),
        "demand_fill_rate[coil][=m]]r][north]": (2, 2),
    }.items():
        assert table[heading][0] == pytest.approx(
            getattr(scores, heading.partition("[")[0])[0][index], rel=1e-9
        )


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"types": "pet", "scale": {"demand": [1]}}, "types: unknown type 'pet'"),
        ({"types": "ct"}, "types: confines the changes"),
        (
            {"types": "ct", "variants": Variants(scale={"demand": [1]})},
            "types: confines only a grid; sweep a list",
        ),
        ({"scale": {"emergency_cost": [1], "price": [1]}}, "emergency_cost: no chosen row"),
    ],
)
def test_what_cannot_be_swept_is_refused_first(arguments, words):
    with pytest.raises(InputError, match=words):
        sweep(scanners(*PLAIN), STOCK, **arguments, scorer=Batched(most=0))


@pytest.mark.slow
def test_a_simulation_has_columns_by_type_and_for_the_percentiles_of_its_periods():
    options, detail = (
        {"replications": 4, "period": 50, "length": 500},
        ["type_availability", "site_emergencies"],
    )
    with warnings.catch_warnings(action="ignore"):  # the run is short
        table = sweep(scanners(), STOCK, scale={"demand": [2]}, types="mr", simulate=options, detail=detail)
        result = sparescore.simulate(scanners().vary(scale={"demand": 2}, types="mr"), STOCK, **options)
    assert table["type_availability[mr]"][0] == result.type_availability.mean[0, 1]
    assert table["site_emergencies[board][south]"][0] == result.site_emergencies.mean[0, 1, 2]
    assert table["period_availability_p10"][0] == np.percentile(result.period_availability, 10) < 1

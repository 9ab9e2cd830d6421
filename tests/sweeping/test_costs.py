"""The costs of ownership in a sweep: scored, simulated and minimized."""

import csv
import io
import json

import numpy as np
import pytest

import sparescore
from sparescore import InputError, Variants
from sparescore.sweeping import SweepWarning, sweep
from sparescore_cli import main
from tests import networks
from tests.cases import example
from tests.planning.scorers import Counting
from tests.sweeping.scorers import Batched

LEAST = {"minimize": "life_cycle_cost"}


def store(**settings):
    """Two failures a day. A repair costs 3 and needs a bench, and a new part costs 1 and 9 for the order."""
    content = networks.one_store(2, 0.5)
    repair = {
        "repair_probability": 1,
        "repair_time": 0.5,
        "repair_cost": 3,
        "order_cost": 9,
        "optional": True,
    }
    content["echelon"]["supply"][0] |= repair
    content["echelon"] |= {
        "resources": [{"name": "bench", "price": 100}],
        "needs": [{"item": "part", "resource": "bench"}],
        **settings,
    }
    return sparescore.load(content)


STORE = store(horizon=10)


@pytest.mark.parametrize("scorer", [Batched, Counting])
def test_a_cost_is_one_column_among_the_figures_and_empty_in_an_invalid_row(scorer):
    grid = {"set": {"repair_probability": [0, 1, 2]}, "scale": {"repair_cost": [1, 2]}}
    with pytest.warns(SweepWarning, match="2 of 6"):
        table = sweep(STORE, [[4]], **grid, detail=["site_repairs", "life_cycle_cost"], scorer=scorer())
    assert list(table.columns)[-3:] == ["life_cycle_cost", "note", "site_repairs[part][store]"]
    np.testing.assert_allclose(table["life_cycle_cost"], [204, 204, 164, 224, np.nan, np.nan])
    np.testing.assert_allclose(table["site_repairs[part][store]"], [0, 0, 2, 2, np.nan, np.nan])


def test_a_sweep_may_set_the_horizon_that_its_scenario_lacks():
    grid = {"set": {"horizon": [0, 5]}, "scale": {"resources.price": [1, 3]}}
    table = sweep(store(), [[4]], **grid, detail="life_cycle_cost")
    np.testing.assert_allclose(table["life_cycle_cost"], [104, 304, 134, 334])


@pytest.mark.parametrize("only", [{}, {"items": "part"}])
def test_a_sweep_may_set_a_cost_in_a_scenario_that_states_none(only):
    plain = sparescore.load(networks.one_store(2, 0.5))
    table = sweep(plain, [[4]], set={"order_cost": [0, 9]}, **only, detail="cost_rate")
    np.testing.assert_allclose(table["cost_rate"], [2, 20])


def test_samples_have_their_costs():
    table = sweep(STORE, [[4]], variants=Variants(set={"repair_cost": [1, 7]}), detail="cost_rate")
    np.testing.assert_allclose(table["cost_rate"], [2, 14])


@pytest.mark.parametrize("samples", [False, True])
def test_the_plot_has_a_panel_for_each_cost(tmp_path, samples):
    changes = {"variants": Variants(scale={"demand": [1, 2]})} if samples else {"scale": {"demand": [1, 2]}}
    sweep(STORE, [[4]], **changes, detail="cost_rate", plot=tmp_path / "plot.svg")
    drawn = (tmp_path / "plot.svg").read_text()
    assert "cost rate" in drawn and drawn.count('id="axes_') == 5


def test_a_simulated_sweep_has_the_costs_with_their_intervals_and_the_mean_flows():
    options = {"replications": 4, "length": 200}
    table = sweep(STORE, [[1]], scale={"demand": [1, 2]}, simulate=options, detail=True)
    right = sparescore.simulate(STORE.vary(scale={"demand": 2}), [[1]], **options, detail=True)
    for name in ("cost_rate", "life_cycle_cost"):
        found = [table[name + end][1] for end in ("", "_low", "_high")]
        assert found == [getattr(getattr(right, name), x).item() for x in ("mean", "low", "high")]
    assert table["site_repairs[part][store]"] == pytest.approx([2, 4], rel=0.1)
    assert "cost_rate" not in sweep(STORE, [[1]], simulate=options).columns


def test_plans_with_no_target_give_the_least_cost_and_the_flows_of_their_decisions(tmp_path):
    """The bench pays for itself in 100 / (20 − 6) days."""
    table = sweep(
        store(),
        plan=LEAST,
        set={"horizon": [7, 8]},
        detail=["cost_rate", "site_repairs"],
        plans=tmp_path / "p.csv",
    )
    assert list(table.columns)[-5:-1] == ["cost_rate", "life_cycle_cost", "spares", "note"]
    np.testing.assert_allclose([table["life_cycle_cost"], table["cost_rate"]], [[140, 148], [20, 6]])
    assert table["site_repairs[part][store]"].tolist() == [0, 2] and (tmp_path / "p.csv").exists()


@pytest.mark.parametrize("variants", [None, Variants(scale={"repair_cost": [1]})], ids=["grid", "samples"])
def test_a_minimizing_plan_takes_a_target_and_a_budget_together(variants):
    with pytest.warns(SweepWarning, match="1 UNREACHABLE"):
        table = sweep(STORE, plan=LEAST, availability=0.9, budget=[1, 5], variants=variants)
    assert table["status"].tolist() == ["UNREACHABLE", "OK"]
    assert (table["spares"][1], table["life_cycle_cost"][1]) == (2, pytest.approx(162))


def test_the_command_minimizes_with_no_target(tmp_path, capsys):
    (tmp_path / "store.json").write_text(json.dumps(STORE.to_dict()))
    flags = "--minimize", "life-cycle-cost", "--scale", "resources.price=1,2", "--detail", "cost_rate"
    assert main(["sweep", str(tmp_path / "store.json"), *flags, "--quiet"]) == 0
    rows = csv.DictReader(io.StringIO(capsys.readouterr().out))
    assert [(float(x["life_cycle_cost"]), float(x["cost_rate"])) for x in rows] == [(160, 6), (200, 20)]


@pytest.mark.parametrize(
    ("scenario", "arguments", "cause"),
    [
        (store(), {"stock": [[1]], "detail": "life_cycle_cost"}, "horizon: is missing"),
        (store(), {"stock": [[1]], "detail": "life_cycle_cost", "simulate": True}, "horizon: is missing"),
        (store(), {"availability": 0.9, "detail": "life_cycle_cost"}, "horizon: is missing"),
        (store(), {"plan": LEAST}, "horizon: is missing"),
        (STORE, {"plan": {"minimize": "cost"}}, "unknown cost 'cost'"),
        (STORE, {"plan": LEAST, "stock": [[1]]}, "leave out the stock"),
        (STORE, {"availability": 0.9, "budget": 9}, "one of availability, fill_rate and budget"),
        (STORE, {"stock": [[1]], "simulate": {"detail": "cost_rate"}}, "give detail to sweep itself"),
        (STORE, {"stock": [[1]], "simulate": True, "detail": "site_stockout"}, "leave out simulate"),
        (example("three-sites"), {"stock": [[1, 1, 1]], "detail": "cost_rate"}, "only an echelon"),
        (example("three-sites"), {"plan": LEAST}, "only an echelon"),
        (example("support-small"), {"plan": LEAST}, "minimize: is for an echelon"),
    ],
)
def test_bad_arguments_are_refused_before_any_work(scenario, arguments, cause):
    with pytest.raises(InputError, match=cause):
        sweep(scenario, **arguments, scorer=None if "simulate" in arguments else Counting(most=0))

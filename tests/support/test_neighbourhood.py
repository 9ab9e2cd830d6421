"""What the search expects of a change, against simulation and plain solvers."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sparescore.simulation.settings import check_settings
from sparescore.support import DesignWarning
from sparescore.support.balance import Balance, erlang_queue
from sparescore.support.disposal import switches
from sparescore.support.feasible import make_feasible
from sparescore.support.milp import Milp
from sparescore.support.neighbourhood import StepLimits, best_step
from sparescore.support.starts import with_ample_stations
from sparescore.support.trials import TrialRunner, empty_system, with_more_stock, with_stations
from tests.cases import example
from tests.support.fleets import base_and_depot, fleets, workshop


def runner_for(fleet, goal=0.9, policy="fixed-share", replications=4):
    return TrialRunner(
        fleet, check_settings(fleet, policy=policy, replications=replications), goal, lambda: None
    )


@given(st.integers(1, 40), st.floats(0.01, 0.95))
def test_the_queue_formula_is_erlangs(servers, busy):
    load = servers * busy
    full = load**servers / math.factorial(servers) / (1 - busy)
    waits = full / (full + sum(load**k / math.factorial(k) for k in range(servers)))
    assert erlang_queue(servers, load) == pytest.approx(waits * busy / (1 - busy), rel=1e-9)


@settings(max_examples=30)
@given(st.lists(st.tuples(st.integers(1, 9), st.integers(1, 9)), min_size=1, max_size=5), st.integers(1, 25))
def test_a_milp_finds_the_cheapest_cover_or_none(columns, needed):
    cost, size = np.array(columns, float).T
    milp = Milp()
    milp.bounds["cover"] = needed, np.inf
    milp.add(cost * 1e-9, True, {"cover": size})
    choices = np.array(list(itertools.product((0, 1), repeat=len(cost))))
    covers = choices[choices @ size >= needed]
    solution = milp.solve()
    assert (solution is None) == (not len(covers))
    if solution is not None:
        assert solution[1] * 1e9 == pytest.approx((covers @ cost).min())


def test_a_milp_that_the_solver_refuses_is_no_step_and_is_named():
    milp = Milp()
    milp.bounds["cover"] = 1, np.inf
    milp.add(np.ones(1), True, {"cover": 1e300})
    with pytest.warns(DesignWarning, match="went without one of its steps: HiGHS"):
        assert milp.solve() is None


@pytest.mark.parametrize("policy", ["fixed-share", "lead-time", "spares"])
@pytest.mark.parametrize("decision", ["discard", "outsource"])
def test_a_switch_foresees_the_running_cost_wherever_the_item_comes_from(policy, decision):
    fleet = base_and_depot(share=0.25, base={"outsource_time": 5, "outsource_price_share": 0.5})
    runner = runner_for(fleet, goal=1, policy=policy, replications=40)
    closed = [[policy != "fixed-share", False]]
    trial = with_ample_stations(runner, np.full((1, 2), 30), np.array(closed))
    # Ample stations are so dear that every switch is offered.
    offered = list(switches(Balance(trial), [decision]))
    assert [x.point for x in offered] == [0, 1]
    for switch in offered:
        found = runner.run(trial.candidate._replace(**{decision: np.eye(2)[None, switch.point]}))
        spares = 8 * (switch.stock - 30)
        assert switch.cost - spares == pytest.approx(found.running_cost - trial.running_cost, rel=0.03)


def test_the_balance_foresees_what_a_spare_brings_at_every_level_and_echelon():
    # A fleet so large that systems which are down hardly lower the flow of failures.
    fleet = example("support-small").vary(scale={"systems": 100, "demand": 0.01})
    runner = runner_for(fleet, replications=40)
    trial = with_ample_stations(runner, np.floor(fleet.mean_pipeline).astype(int))
    foreseen = Balance(trial).gains[:, 0].reshape(fleet.shape)
    for item, location in itertools.product((0, 2, 6), (0, 1)):
        more = np.zeros(fleet.shape)
        more[item, location] = 1
        seen = trial.excess - runner.run(with_more_stock(trial.candidate, more)).excess
        assert foreseen[item, location] == pytest.approx(seen, rel=0.25)


def test_a_step_sheds_idle_stations_and_spares_within_its_limits():
    runner = runner_for(workshop(horizon=3000))
    trial = runner.run(
        with_stations(empty_system(runner.scenario.arrays)._replace(stock=np.array([[9]])), np.array([7]))
    )
    step = best_step(trial, StepLimits(1, 1, 0))
    found = runner.run(step.candidate)
    assert found.feasible and found.stations[0] < 7 and found.candidate.stock[0, 0] < 9
    assert step.saving == pytest.approx(trial.investment - found.investment)
    assert best_step(trial, StepLimits(1, 0, 0)).candidate.resources.tolist() == [[7]]
    assert best_step(trial, StepLimits(0, 1, 0)).candidate.stock.tolist() == [[9]]


@pytest.mark.parametrize("policy", ["fixed-share", "lead-time", "spares"])
@settings(max_examples=8)
@given(case=fleets())
def test_any_fleet_is_made_feasible_from_nothing(policy, case):
    fleet = case[0]
    goal = 0.9 / (1 + fleet.arrays.failure_rate.sum() * fleet.arrays.swap_time)
    runner = runner_for(fleet, goal, policy, replications=2)
    assert make_feasible(runner, runner.run(empty_system(fleet.arrays))).availability >= goal

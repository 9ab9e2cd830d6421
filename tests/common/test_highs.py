import os
import signal
import threading

import numpy as np
import psutil
import pytest
from scipy import sparse

from sparescore.common import highs


def market_split(rows):
    """Cornuéjols and Dawande's equations in zeros and ones. With six rows, branching takes days."""
    weights = np.random.default_rng(0).integers(0, 100, (rows, 10 * max(rows - 1, 1)))
    half = weights.sum(axis=1) // 2
    cost, matrix = np.zeros(weights.shape[1]), sparse.csr_array(weights)
    return highs.LinearProgram(cost, matrix, upper=half, lower=half, whole=True)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e12])
def test_a_knapsack_is_solved_in_any_unit_of_money(unit):
    program = highs.LinearProgram(-unit * np.array([10, 6, 6]), sparse.csr_array([[4, 3, 3]]), np.array([6]))
    split, whole = highs.solve(program, {}), highs.solve(program._replace(whole=True), {})
    assert (split.x[0], split.x[1:].sum()) == pytest.approx((1, 2 / 3))
    assert whole.x.tolist() == [0, 1, 1]


def test_ctrl_c_stops_the_solver_and_is_raised():
    def press_ctrl_c():
        """From the second call on, the solver is running."""
        if next(calls) == 1:
            threading.Timer(0.01, os.kill, (os.getpid(), signal.SIGINT)).start()

    calls = iter(range(10**4))
    with pytest.raises(KeyboardInterrupt):
        highs.solve(market_split(6), {}, press_ctrl_c)
    assert not [x for x in threading.enumerate() if "highs" in x.name]


def test_the_solver_takes_one_thread_and_a_checkpoint_stops_it(monkeypatch):
    seen, options, run = [], [], highs._run
    monkeypatch.setattr(
        highs,
        "_run",
        lambda solver, *x: options.append(solver.getOptionValue("threads")[1]) or run(solver, *x),
    )

    def count_threads():
        seen.append({x.id for x in psutil.Process().threads()})
        if len(seen) == 3:
            raise TimeoutError

    with pytest.raises(TimeoutError):
        highs.solve(market_split(6), {}, count_threads)
    assert len(seen[-1] - seen[0]) == 1
    assert options == [1]


def test_a_limit_that_was_set_is_no_failure():
    assert highs.solve(market_split(6), {"mip_max_nodes": 1}).x is None


def test_what_highs_refuses_or_gives_up_on_is_an_error():
    with pytest.raises(highs.SolverError, match="refused the option mip_max_noodles"):
        highs.solve(market_split(1), {"mip_max_noodles": 1})
    with pytest.raises(highs.SolverError, match="ended with 'Time limit reached'"):
        highs.solve(market_split(6), {"time_limit": 0.0})
    program = market_split(1)
    with pytest.raises(highs.SolverError, match="refused the program"):
        highs.solve(program._replace(matrix=program.matrix * 1e300), {})

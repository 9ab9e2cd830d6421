import os
import signal
import threading

import highspy
import numpy as np
import psutil
import pytest

from sparescore.common import highs


def market_split(rows):
    """Cornuéjols and Dawande's equations in zeros and ones. With six rows, branching takes days."""
    weights = np.random.default_rng(0).integers(0, 100, (rows, 10 * max(rows - 1, 1)))
    solver = highspy.Highs()
    chosen = solver.addBinaries(weights.shape[1])
    for row in weights:
        solver.addConstr((chosen * row).sum() == int(row.sum() // 2))
    return solver.getLp()


def test_ctrl_c_stops_the_solver_and_is_raised():
    def press_ctrl_c():
        """From the second call on, the solver is running."""
        if next(calls) == 1:
            threading.Timer(0.01, os.kill, (os.getpid(), signal.SIGINT)).start()

    calls = iter(range(10**4))
    with pytest.raises(KeyboardInterrupt):
        highs.solve(market_split(6), {}, press_ctrl_c)
    assert not [x for x in threading.enumerate() if "highs" in x.name]


def test_the_solver_takes_one_thread_and_a_checkpoint_stops_it():
    seen = []

    def count_threads():
        seen.append({x.id for x in psutil.Process().threads()})
        if len(seen) == 3:
            raise TimeoutError

    with pytest.raises(TimeoutError):
        highs.solve(market_split(6), {}, count_threads)
    assert len(seen[-1] - seen[0]) == 1
    assert highs.solve(market_split(1), {}).getOptionValue("threads")[1] == 1


def test_a_limit_that_was_set_is_no_failure():
    ended = highs.solve(market_split(6), {"mip_max_nodes": 1})
    assert ended.getModelStatus() == highspy.HighsModelStatus.kSolutionLimit


def test_what_highs_refuses_or_gives_up_on_is_an_error():
    with pytest.raises(highs.SolverError, match="refused the option mip_max_noodles"):
        highs.solve(market_split(1), {"mip_max_noodles": 1})
    with pytest.raises(highs.SolverError, match="ended with 'Time limit reached'"):
        highs.solve(market_split(6), {"time_limit": 0.0})
    model = market_split(1)
    model.a_matrix_.value_ = [1e300] * len(model.a_matrix_.value_)
    with pytest.raises(highs.SolverError, match="refused the program"):
        highs.solve(model, {})

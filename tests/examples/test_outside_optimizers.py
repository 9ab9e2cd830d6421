import itertools
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import sparescore
from examples import highs_milp, pymoo_front, tabu_search
from sparescore.loading import save
from tests.cases import example
from tests.planning.scorers import Failing
from tests.planning.small_plans import random_pool

POOL = random_pool(np.random.default_rng(0), 2, 3)


def every_allocation(scenario, most, **options):
    stock = list(itertools.product(range(most + 1), repeat=np.prod(scenario.shape)))
    return sparescore.score(scenario, np.reshape(stock, (-1, *scenario.shape)), **options)


@pytest.mark.slow
def test_the_milp_script_finds_the_cheapest_plan_through_a_server(server, tmp_path):
    save(tmp_path / "pool.json", POOL)
    command = [sys.executable, highs_milp.__file__, tmp_path / "pool.json", "--server", server.address]
    out = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    scores = every_allocation(POOL, 5)
    assert f"HiGHS:    cost {scores.cost[scores.availability >= 0.95].min():,.0f}," in out


def test_the_milp_picks_no_row_that_could_not_be_scored():
    scenario = example("three-sites")
    spares = highs_milp.cheapest(scenario, sparescore, 0.9).sum()

    class Unscored:
        def score(self, *arguments, **options):
            scores = sparescore.score(*arguments, **options)
            scores.status[scores.cost == spares] = sparescore.Status.TOO_LARGE
            return scores

    assert highs_milp.cheapest(scenario, Unscored(), 0.9).sum() == spares + 1


def test_pymoo_finds_the_best_availability_at_each_cost_and_starts_its_own_server(monkeypatch, capsys):
    scenario = example("three-sites")
    path = sparescore.examples.paths()["three-sites"]
    monkeypatch.setattr(sys, "argv", ["pymoo_front.py", str(path), "--generations", "20"])
    pymoo_front.main()
    front = dict(np.loadtxt(capsys.readouterr().out.splitlines()[1:], delimiter=","))
    scores = every_allocation(scenario, 8)
    for cost in range(9):
        assert front[cost] == pytest.approx(scores.availability[scores.cost == cost].max(), abs=1e-6)


def test_pymoos_front_has_no_candidate_that_could_not_be_scored():
    _, cost, _ = pymoo_front.find_front(example("three-sites"), Failing(lambda cost: cost == 3), 5)
    assert {2, 4} <= set(cost) and 3 not in cost


@pytest.mark.slow
def test_the_tabu_search_is_short_and_comes_within_a_percent_of_optimize_on_the_airline():
    assert len(Path(tabu_search.__file__).read_text().splitlines()) < 60
    out = subprocess.run(
        [sys.executable, tabu_search.__file__], capture_output=True, text=True, check=True
    ).stdout
    own, planned = (float(line.split()[-1].replace(",", "")) for line in out.splitlines())
    assert planned * 0.99 < own < planned * 1.01


def test_the_tabu_search_finds_the_cheapest_stock_of_a_small_pool_through_a_server(client):
    with client.neighbours(POOL, np.zeros(POOL.shape)) as walk:
        cost, stock = tabu_search.search(walk, 0.9, 300)
    scores = every_allocation(POOL, 4)
    assert cost == pytest.approx(scores.cost[scores.availability >= 0.9].min())
    assert sparescore.score(POOL, stock).availability >= 0.9

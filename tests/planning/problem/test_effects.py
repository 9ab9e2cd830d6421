import numpy as np
from scipy.stats import poisson

from sparescore.moves.sets import Moves
from sparescore.planning.curve import Frontier
from sparescore.planning.goal import check_goal
from sparescore.planning.problem.constraints import Constraints
from sparescore.planning.problem.effects import MoveTable
from sparescore.planning.problem.metering import MeteredScorer
from sparescore.planning.problem.problem import Problem
from sparescore.planning.problem.space import Space
from tests.planning.scorers import Counting, one_site

MEANS = [2, 5]


def test_moves_of_different_items_share_a_candidate_and_are_scored_again_only_near_a_change():
    scenario = one_site(MEANS, [10, 3])
    goal = check_goal(scenario, availability=0.9)
    space = Space(scenario, scenario.arrays, np.zeros((2, 1), int), np.full((2, 1), 9))
    scorer = MeteredScorer(space, Counting(), "vari-metric", 1, lambda: None, lambda _: None)
    problem = Problem(space, goal, goal.targets(scenario), scorer, Frontier(goal.figure))
    moves = np.array([[1, 0], [0, 1], [0, -1]])
    table = MoveTable(problem, Constraints(problem), Moves(moves))

    def losses(stock):
        return -poisson.logcdf(stock, MEANS)

    for stock, candidates in (([2, 4], 2), ([3, 4], 1), ([3, 4], 0)):
        before = scorer.scored
        found = table.effects(np.array(stock), losses(stock))
        assert scorer.scored - before == candidates and found.cost.tolist() == [10, 3, -3]
        np.testing.assert_allclose(found.change.toarray(), losses(stock + moves) - losses(stock), atol=1e-10)

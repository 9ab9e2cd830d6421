"""A plan from a `guess`."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sparescore
from sparescore import InputError, Variants
from sparescore.planning import optimize
from tests.cases import example
from tests.planning.scorers import Blind, carried_out, one_site
from tests.planning.small_plans import random_echelon, random_pool

SITE = one_site([2, 5], [10, 3])
GOALS = [
    {"availability": 0.9},
    {"fill_rate": 0.8, "per_location": True},
    {"availability": 0.9, "per_item": True, "confirm": "exact"},
    {"spend": 300, "objective": "backorders"},
    {"fill_rate": 0.8, "variants": Variants(scale={"demand": np.array([0.8, 1.3])})},
]


def test_a_guess_is_not_owned():
    plan = optimize(SITE, availability=0.9, guess=[[30], [30]])
    assert plan.stock.tolist() == plan.purchase.tolist() == optimize(SITE, availability=0.9).stock.tolist()


def test_a_scorer_with_only_the_overall_figures_gives_no_worse_a_plan_than_the_guess():
    scenario = one_site([2, 5, 1, 7], [10, 3, 17, 4])
    best = optimize(scenario, availability=0.8)
    options = {"availability": 0.8, "scorer": Blind(sparescore), "effort": 0}
    assert (
        optimize(scenario, **options, guess=best.stock).cost == best.cost < optimize(scenario, **options).cost
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"guess": [[1]]}, r"guess: expected the shape \[2 items, 1 locations\]"),
        ({"guess": [[1], [-1]]}, "guess, item 'item-1', location 'base': stock must be a whole number"),
        (
            {"guess": [[1], [1]], "procedure": "greedy"},
            "guess: the procedure 'greedy' has a start of its own; use",
        ),
    ],
)
def test_a_bad_guess_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        optimize(SITE, availability=0.9, **options)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sparescore.planning.PlanWarning")
@settings(max_examples=25)
@given(
    seed=st.integers(0, 10**6),
    make=st.sampled_from([random_pool, random_echelon]),
    goal=st.sampled_from(GOALS),
    rebalance=st.booleans(),
    most=st.sampled_from([0, 2, 4, 65_535]),
)
def test_any_guess_gives_a_plan_within_its_bounds_and_as_good_as_none_does(seed, make, goal, rebalance, most):
    rng = np.random.default_rng(seed)
    scenario, start = make(rng, 2, 3), rng.integers(0, 2, (2, 3))
    options = goal | {"start": start, "maximum": start + rng.integers(2, 5, (2, 3)), "rebalance": rebalance}
    cold, warm = (optimize(scenario, **options, guess=x) for x in (None, rng.integers(most + 1, size=(2, 3))))
    assert carried_out(warm).tolist() == warm.stock.tolist() and (warm.stock <= options["maximum"]).all()
    assert warm.reached == cold.reached
    figure = "backorders" if "spend" in goal else "cost"
    assert not cold.reached or getattr(warm, figure) == pytest.approx(getattr(cold, figure))


@pytest.mark.slow
def test_the_plan_of_a_neighbouring_target_spares_most_of_the_work_and_a_bad_guess_does_no_harm():
    airline = example("airline")
    cold = optimize(airline, availability=0.95)
    for near in (0.94, 0.96):
        warm = optimize(airline, availability=0.95, guess=optimize(airline, availability=near).stock)
        assert warm.reached and warm.cost <= 1.001 * cold.cost and warm.candidates < cold.candidates / 2
    assert optimize(airline, availability=0.95, guess=cold.stock).cost <= cold.cost
    wasteful = cold.stock + np.random.default_rng(0).integers(-1, 4, cold.stock.shape).clip(-cold.stock)
    for guess in (0 * cold.stock, 2 * cold.stock, 9 * cold.stock, wasteful):
        assert optimize(airline, availability=0.95, guess=guess).cost <= 1.001 * cold.cost

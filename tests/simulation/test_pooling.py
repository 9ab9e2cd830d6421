"""The pool simulator against a Markov chain that is solved here."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, stats

import sparescore
from tests.simulation.networks import assert_agrees, scenario

EMERGENCY = 3.0


def pool(rates, times, resupply_times=(1,)):
    sites = range(len(rates))
    return scenario(
        "pooling",
        locations=[{"name": str(h)} for h in sites],
        items=[
            {"name": str(i), "price": 1, "resupply_time": time, "emergency_time": EMERGENCY}
            for i, time in enumerate(resupply_times)
        ],
        demands=[
            {"item": str(i), "location": str(h), "rate": rates[h]}
            for i in range(len(resupply_times))
            for h in sites
        ],
        transfers=[
            {"source": str(a), "destination": str(b), "time": times[a][b]}
            for a, b in itertools.permutations(sites, 2)
        ],
    )


def chain(rates, times, stock, resupply_time=1):
    """Backorders and fill rate. A state is the parts out at each site, and the emergencies that wait."""
    states = [(*out, 0) for out in itertools.product(*(range(s + 1) for s in stock))]
    states += [(*stock, waiting) for waiting in range(1, 60)]
    number = {state: k for k, state in enumerate(states)}
    generator, charged, filled = np.zeros((len(states),) * 2), np.zeros(len(states)), np.zeros(len(states))

    def move(state, axis, step, rate):
        after = tuple(x + step * (k == axis) for k, x in enumerate(state))
        if after in number:
            generator[number[state], number[after]] += rate
            generator[number[state], number[state]] -= rate

    for k, state in enumerate(states):
        stocked = [i for i, s in enumerate(stock) if state[i] < s]
        for h, rate in enumerate(rates):
            lender = min(stocked, key=lambda i: (i != h, times[i][h]), default=len(stock))
            move(state, lender, 1, rate)
            charged[k] += rate * (EMERGENCY if not stocked else 0 if lender == h else times[lender][h])
            filled[k] += rate * (lender == h)
            if not state[-1]:
                move(state, h, -1, state[h] / resupply_time)
        move(state, len(stock), -1, sum(state) / resupply_time)
    generator[:, 0] = 1
    chances = linalg.solve(generator.T, np.eye(len(states))[0])
    return chances @ charged, chances @ filled / sum(rates)


def three(values):
    return st.lists(values, min_size=3, max_size=3)


@settings(max_examples=20)
@given(three(st.floats(0.5, 2)), three(three(st.sampled_from([0.5, 1, 2]))), three(st.integers(0, 3)))
def test_any_small_pool_agrees_with_its_chain(rates, times, stock):
    backorders, fill_rate = chain(rates, times, stock)
    result = sparescore.simulate(pool(rates, times), [stock], replications=20)
    assert_agrees(result.backorders, backorders, within=0.05 * backorders)
    assert_agrees(result.fill_rate, fill_rate, within=0.005)
    assert_agrees(result.availability, 1 / (1 + backorders), within=0.01)


def test_items_are_independent():
    rates, times, stock = [1, 0.5], [[0, 1], [2, 0]], [[1, 1], [3, 1]]
    backorders, fill_rates = np.transpose(
        [chain(rates, times, stock[0], 1), chain(rates, times, stock[1], 2)]
    )
    result = sparescore.simulate(pool(rates, times, (1, 2)), stock)
    assert_agrees(result.backorders, backorders.sum(), within=0.05)
    assert_agrees(result.fill_rate, fill_rates.mean(), within=0.005)


@pytest.mark.parametrize("shape", ["exponential", "fixed", "lognormal"])
def test_a_pool_is_empty_as_often_as_palms_theorem_says_whatever_the_shape(shape):
    result = sparescore.simulate(pool([2, 1], [[0, 0], [0, 0]]), [[3, 1]], repair_times=shape)
    assert_agrees(result.backorders, 3 * EMERGENCY * stats.poisson.sf(3, 3), within=0.05)

"""The echelon simulator against queueing theory and the published cases."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import sparescore
from tests.cases import expected
from tests.simulation.networks import assert_agrees, one_point, one_shop, scenario


def jobs_in_queue(load, servers):
    """The mean number in M/M/c, from its birth and death rates."""
    weights = np.cumprod([1, *(load / min(n, servers) for n in range(1, 2000))])
    return np.average(np.arange(2000), weights=weights)


@pytest.mark.parametrize(
    ("shape", "cv"), [("exponential", 1), ("fixed", 0), ("lognormal", 0.5), ("lognormal", 1.5)]
)
def test_one_server_follows_pollaczek_and_khinchine(shape, cv):
    options = {"repair_times": shape, "cv": cv if shape == "lognormal" else None}
    result = sparescore.simulate(one_shop(6, [(0.1, 1)]), [[0]], replications=40, **options)
    assert_agrees(result.backorders, 0.6 + 0.6**2 * (1 + cv**2) / (2 * 0.4), within=0.05)


def test_a_shop_with_rework_is_a_jackson_network():
    shop = one_shop(2, [(0.5, 3), (0.2, 1), (1, None)], [(0, 1, 0.5), (0, 2, 0.25), (1, 0, 0.4)])
    first = 2 / (1 - 0.5 * 0.4)
    jobs = jobs_in_queue(first * 0.5, 3) + jobs_in_queue(first * 0.5 * 0.2, 1) + first * 0.25
    assert_agrees(sparescore.simulate(shop, [[0]]).backorders, jobs, within=0.03)


def test_a_fleet_of_several_systems_has_sherbrookes_availability():
    result = sparescore.simulate(one_point(3, repair_time=1, systems=4, per_system=2), [[2]])
    backorders = stats.poisson(3).expect(lambda x: np.maximum(x - 2, 0))
    assert_agrees(result.availability, (1 - backorders / 8) ** 2, within=0.005)
    assert_agrees(result.fill_rate, stats.poisson.cdf(1, 3), within=0.005)


def test_a_pipeline_of_thousands_finds_room():
    result = sparescore.simulate(one_point(5000, repair_time=1), [[0]], replications=8, length=10)
    assert_agrees(result.backorders, 5000, within=50)


@pytest.mark.parametrize("name", ["fire-extinguisher-13", "shop-symmetric-35", "shop-asymmetric-38"])
def test_the_published_plans_have_their_published_fill_rates(name):
    (case,) = (x for x in expected() if x["name"] == name)
    # The formulas take a repair that waits for a child to last a fixed time, and a shop's to be exponential.
    shape = "exponential" if name.startswith("shop") else "fixed"
    result = sparescore.simulate(case["scenario"], case["stock"], repair_times=shape)
    assert_agrees(result.fill_rate, case["expect"]["fill_rate"], within=0.005)
    assert_agrees(result.availability, case["expect"]["availability"], within=0.005)


@settings(max_examples=20)
@given(
    st.lists(st.floats(0, 1), min_size=4, max_size=4),
    st.lists(st.floats(0.1, 2), min_size=4, max_size=4),
    st.floats(0, 1),
    st.sampled_from(["exponential", "fixed", "lognormal"]),
)
def test_with_no_stock_a_failure_waits_for_its_whole_resupply(repaired, times, blame, shape):
    """Little's law, on two items at two locations."""
    points = [(item, location) for item in ("child", "parent") for location in ("depot", "base")]
    network = scenario(
        "echelon",
        locations=[{"name": "base", "parent": "depot"}, {"name": "depot"}],
        items=[{"name": "parent", "price": 1}, {"name": "child", "price": 1}],
        demands=[{"item": "parent", "location": "base", "rate": 2}],
        structure=[{"parent": "parent", "child": "child", "probability": blame}],
        supply=[
            {"item": i, "location": n, "repair_probability": r, "repair_time": t, "order_time": 1.5}
            for (i, n), r, t in zip(points, repaired, times, strict=True)
        ],
    )
    wait = {}
    for (item, location), r, time in zip(points, repaired, times, strict=True):
        for_child = blame * wait["child", location] if item == "parent" else 0
        for_depot = wait[item, "depot"] if location == "base" else 0
        wait[item, location] = r * (time + for_child) + (1 - r) * (1.5 + for_depot)
    options = {"repair_times": shape, "order_times": shape, "replications": 20, "length": 2000}
    result = sparescore.simulate(network, np.zeros((2, 2)), **options)
    backorders = 2 * wait["parent", "base"]
    assert_agrees(result.backorders, backorders, within=0.04 * backorders)
    assert math.isclose(result.fill_rate.mean[0], 0, abs_tol=1e-12)

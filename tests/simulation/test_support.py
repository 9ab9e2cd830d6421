"""The support simulator against a Markov chain, the echelon model, and a count of its parts."""

import itertools
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings

import sparescore
from sparescore import InputError
from sparescore.scenarios.support import POLICIES
from sparescore.simulation import SimulationWarning
from sparescore.simulation.candidates import check_candidates
from sparescore.simulation.settings import check_settings
from sparescore.simulation.support import loop
from sparescore.simulation.support.simulator import SupportSimulator
from tests.cases import example
from tests.simulation.networks import assert_agrees, scenario
from tests.support.fleets import base_and_depot, fleets, workshop, workshop_availability

pytestmark = pytest.mark.filterwarnings("ignore::sparescore.simulation.SimulationWarning")


def replicate(fleet, policy, length, **decisions):
    simulator = SupportSimulator(fleet, check_settings(fleet, policy=policy))
    candidate = check_candidates(fleet, **decisions)[0]
    return simulator, simulator.replicate(candidate, 0, 0, length, lambda _: None)


def assert_conserved(fleet, policy, length, decisions):
    """Stop the clock, and take stock of everything."""
    simulator, (inputs, tally, state) = replicate(fleet, policy, length, **decisions)
    model, (items, locations), jobs = fleet.arrays, fleet.shape, state.jobs
    item, levels = jobs["point"] // locations, state.queues["level"]

    def count(which, *stages):
        return np.bincount(which[np.isin(jobs["stage"], stages)], minlength=items)

    on_shelves = levels[: items * locations].clip(0).reshape(fleet.shape).sum(axis=1)
    loose = count(item, loop.OUTBOUND, loop.INBOUND, loop.OPEN, loop.TASK, loop.AWAY)
    missing_child = inputs.holder[
        jobs["cause"], np.minimum(model.item_depth[item] + 1, model.item_depth.max())
    ]
    holes = count(item, loop.DOWN) + count(missing_child, loop.OPEN)
    np.testing.assert_array_equal(on_shelves + loose - holes, np.sum(decisions["stock"], axis=1))

    is_down = np.isin(jobs["stage"], (loop.DOWN, loop.SWAP))
    down = np.bincount(jobs["point"][is_down] % locations, minlength=locations)
    assert (down == inputs.down).all() and (down <= model.systems).all()

    active = jobs[state.due_job[: state.clock["scheduled"][0]]]
    working, riding = (
        active[np.isin(active["stage"], x)] for x in (loop.TASK, (loop.OUTBOUND, loop.INBOUND))
    )
    busy = np.zeros((len(model.resources), locations))
    np.add.at(busy, (model.tasks.resource[working["task"]], working["place"]), 1)
    busy = np.append(busy, np.bincount(model.links.truck[riding["place"]], minlength=len(model.trucks)))
    idle = levels[items * locations :].clip(0)
    np.testing.assert_array_equal(busy + idle, np.append(decisions["resources"], decisions["trucks"]))

    assert tally.flows[:, loop.HANDLED].sum() == tally.flows[:, loop.DISCARDED :].sum() + tally.sent.sum()
    return simulator, state, loose.sum()


@pytest.mark.parametrize("policy", POLICIES)
@settings(max_examples=40)
@given(case=fleets())
def test_parts_resources_and_trucks_are_conserved_in_any_fleet(policy, case):
    fleet, decisions = case
    assert_conserved(fleet, policy, 7, decisions)
    simulator, state, _ = assert_conserved(fleet, policy, 3000, decisions)
    failures = simulator.failure_rate * 3000
    assert state.clock["events"][0] <= simulator.event_rate * 3000 * (1 + 4 / np.sqrt(failures))


@pytest.mark.parametrize("policy", POLICIES)
def test_parts_are_conserved_in_the_papers_fleet(policy):
    fleet = example("support")
    shares = {"discard": 0.02, "outsource": 0.1 * fleet.arrays.can_outsource * np.ones(fleet.shape)}
    decisions = {"stock": np.full(fleet.shape, 3), "resources": np.full((4, 4), 2), "trucks": [60], **shares}
    for length in (3, 50, 400):
        assert assert_conserved(fleet, policy, length, decisions)[2] > 20


@pytest.mark.parametrize(("spares", "benches"), [(0, 1), (3, 1), (1, 2), (4, 2), (0, 6)])
def test_a_workshop_is_the_machine_repair_problem(spares, benches):
    result = sparescore.simulate(workshop(), [[spares]], resources=benches, warmup=200, replications=20)
    availability = workshop_availability(spares, benches)
    assert_agrees(result.availability, availability, within=0.005)
    assert_agrees(result.backorders, 6 * (1 - availability), within=0.03)
    assert_agrees(result.running_cost, 0.001 * 0.6 * availability * 20_000, within=0.1)
    assert result.cost[0] == pytest.approx(spares + 3 * benches + result.running_cost.mean[0])


def test_a_swap_takes_a_system_down_but_is_no_backorder():
    result = sparescore.simulate(workshop(swap_time=0.5), [[50]])
    assert_agrees(result.availability, 1 / (1 + 0.1 * 0.5), within=0.001)
    assert result.backorders.mean[0] == 0


@pytest.mark.parametrize("stock", [[[0, 0, 0], [0, 0, 0]], [[3, 2, 1], [1, 1, 0]], [[5, 4, 3], [2, 1, 1]]])
def test_a_large_fleet_with_ample_resources_is_the_echelon_model(stock):
    systems, rate, trip, work = 50_000, 2e-5, 1.5, {"engine": 0.7, "pump": 1.2}
    bases = {"north": 0.4, "south": 0.6}
    support = scenario(
        "support",
        horizon=10_000,
        locations=[{"name": "depot"}]
        + [{"name": x, "parent": "depot", "systems": systems, "repair_share": r} for x, r in bases.items()],
        items=[
            {"name": "engine", "price": 5, "failure_rate": 0.4 * rate},
            {"name": "pump", "price": 1, "failure_rate": 0.6 * rate, "parent": "engine"},
        ],
        resources=[{"name": "bench", "price": 1}],
        tasks=[{"item": x, "resource": "bench", "time": t / 2, "cost": 0} for x, t in 2 * [*work.items()]],
        trucks=[{"name": "van", "price": 1}],
        links=[{"source": x, "destination": "depot", "truck": "van", "time": trip, "cost": 0} for x in bases],
    )
    # The echelon model has no trip for a failed item, so it lengthens the depot's repairs of what arrives:
    # every engine, and the pumps that come alone.
    alone = sum(r * (1 - r) for r in bases.values())
    arriving = {"engine": 1, "pump": alone / (alone + sum(1 - r for r in bases.values()))}
    echelon = scenario(
        "echelon",
        locations=[{"name": "depot"}] + [{"name": x, "parent": "depot", "systems": systems} for x in bases],
        items=[{"name": "engine", "price": 5}, {"name": "pump", "price": 1}],
        demands=[{"item": "engine", "location": x, "rate": rate * systems} for x in bases],
        structure=[{"parent": "engine", "child": "pump", "probability": 0.6}],
        supply=[
            {"item": x, "location": "depot", "repair_probability": 1, "repair_time": t + trip * arriving[x]}
            for x, t in work.items()
        ]
        + [
            {"item": x, "location": n, "repair_probability": r, "repair_time": t, "order_time": trip}
            for x, t in work.items()
            for n, r in bases.items()
        ],
    )
    np.testing.assert_allclose(support.mean_pipeline, echelon.mean_pipeline)
    result = sparescore.simulate(support, stock, repair_times="fixed", warmup=50, replications=20)
    scores = sparescore.score(echelon, stock, method="exact")
    assert result.cost[0] == scores.cost[0]
    assert_agrees(result.backorders, scores.backorders[0], within=0.03 * scores.backorders[0])
    assert_agrees(result.fill_rate, scores.fill_rate[0], within=0.005)
    assert_agrees(result.availability, scores.availability[0], within=1e-6)


@pytest.mark.parametrize(
    ("policy", "decisions", "days", "cost"),
    [
        ("fixed-share", {}, 0.5 * 1 + 0.5 * 3, 1 + 0.5 * 1),
        ("fixed-share", {"discard": [[1, 0]]}, 4, 8),
        ("fixed-share", {"discard": [[0, 1]]}, 0.5 * 1 + 0.5 * 6, 0.5 * 1 + 0.5 * 9),
        ("fixed-share", {"outsource": [[0, 1]]}, 0.5 * 1 + 0.5 * 9, 0.5 * 1 + 0.5 * 3),
        ("lead-time", {}, 1, 1),
        ("lead-time", {"resources": [[0, 99]]}, 3, 2),
        ("lead-time", {"resources": [[0, 0]], "outsource": [[0, 1]]}, 9, 3),
        ("spares", {}, 1, 1),
        ("spares", {"resources": [[0, 99]]}, 3, 2),
    ],
)
def test_each_way_to_replace_an_item_takes_its_time_and_costs_its_price(policy, decisions, days, cost):
    """With no spares and no queues, a system alternates between 10 days up and one replacement."""
    result = sparescore.simulate(base_and_depot(), [[0, 0]], policy=policy, warmup=100, **decisions)
    assert_alternates(result, days, cost)


OUTSOURCING_BASE = {"outsource_time": 5, "outsource_price_share": 0.5}


def assert_alternates(result, days, cost):
    """Of the five systems of `base_and_depot` with no spares, where a replacement takes `days` on average."""
    assert_agrees(result.availability, 10 / (10 + days), within=0.005)
    spent = cost * 5 * 2000 / (10 + days)
    assert_agrees(result.running_cost, spent, within=0.02 * spent)


@pytest.mark.parametrize("policy", POLICIES)
def test_every_share_holds_where_an_item_fails_and_where_a_truck_brings_it(policy):
    fleet = base_and_depot(base=OUTSOURCING_BASE)
    for shares in itertools.product((0, 0.4, 1), repeat=4):
        discard, outsource = shares[:2], shares[2:]
        # Only fixed shares repair at the base. Without a bench there, the other policies send all away.
        kept = 0.5 * (policy == "fixed-share")
        outside = outsource[0] * (kept or 1)
        repaired = kept * (1 - outsource[0])
        at_depot = [discard[1], (1 - discard[1]) * outsource[1], (1 - discard[1]) * (1 - outsource[1])]
        left = np.array([outside, repaired, *(1 - outside - repaired) * np.array(at_depot)])
        ways = np.array([discard[0], *(1 - discard[0]) * left])
        decisions = {"discard": [discard], "outsource": [outsource], "resources": [[99 * bool(kept), 99]]}
        simulator, run = replicate(fleet, policy, 200_000, stock=[[0, 0]], **decisions)
        totals = simulator.totals(run, 200_000)
        assert totals.availability == pytest.approx(10 / (10 + ways @ [4, 5, 1, 6, 9, 3]), abs=0.005), shares
        each = run.tally.sums[loop.SPENT] / totals.failures
        assert each == pytest.approx(ways @ [8, 4, 1, 9, 3, 2], rel=0.02), shares


@pytest.mark.parametrize("policy", POLICIES)
def test_a_depot_discards_what_a_truck_brings(policy):
    fleet = sparescore.load(Path(__file__).parents[1] / "data/faults/discard.json")
    decisions = {"stock": [[1, 1]], "resources": [[1, 0]], "discard": [[1, 0]]}
    result = sparescore.simulate(
        fleet, **decisions, policy=policy, warmup=500, length=50_000, replications=100
    )
    # The two spares very nearly act as one shelf, behind a pipeline of two trips and a purchase.
    availability = workshop_availability(2, 99, systems=10, rate=0.002, time=104)
    assert result.availability.mean[0] == pytest.approx(availability, abs=0.001)
    assert result.running_cost.mean[0] == pytest.approx(10_000 * 0.02 * availability * 3650, rel=0.01)


@pytest.mark.parametrize("policy", ["lead-time", "spares"])
@pytest.mark.parametrize(("decision", "days", "cost"), [("discard", 6, 9), ("outsource", 9, 3)])
def test_a_place_that_repairs_nothing_needs_no_resource(policy, decision, days, cost):
    decisions = {"resources": 0, decision: [[0, 1]]}
    assert_alternates(sparescore.simulate(base_and_depot(), [[0, 0]], policy=policy, **decisions), days, cost)


@pytest.mark.parametrize("policy", ["lead-time", "spares"])
@pytest.mark.parametrize("decision", ["discard", "outsource"])
@pytest.mark.parametrize("location", [0, 1])
def test_a_policy_with_a_choice_cannot_dodge_a_share(policy, decision, location):
    fleet, shares = base_and_depot(rate=0.4, base=OUTSOURCING_BASE), 0.3 * np.eye(2)[None, location]
    run = replicate(fleet, policy, 20_000, stock=[[2, 4]], resources=[[1, 99]], **{decision: shares})[1]
    flows = run.tally.flows[location]
    met = flows[loop.DISCARDED if decision == "discard" else loop.OUTSOURCED]
    assert met / flows[loop.HANDLED] == pytest.approx(0.3, abs=0.02)


def test_the_lead_time_policy_counts_the_purchase_that_follows_a_discard():
    # The depot takes six days, so the base keeps up to six items: M/M/1/6 with a load of 2.
    sent = share_sent(base_and_depot(rate=0.4), "lead-time", [99, 99], resources=[[1, 99]], discard=[[0, 1]])
    assert sent == pytest.approx(64 / 127, abs=0.01)
    # With three benches an item seldom waits the five days that would make the depot quicker.
    assert share_sent(base_and_depot(rate=0.4), "lead-time", [99, 99], resources=3, discard=[[0, 1]]) < 0.002


@pytest.mark.parametrize("policy", POLICIES)
def test_an_item_with_no_tasks_is_discarded_unless_it_is_outsourced(policy):
    fuse = {"name": "fuse", "price": 6, "failure_rate": 0.1, "purchase_time": 1}
    fleet = base_and_depot(rate=0, base=OUTSOURCING_BASE, items=[fuse])
    for share in (0, 0.5, 1):
        result = sparescore.simulate(fleet, np.zeros((2, 2)), policy=policy, outsource=[[0, 0], [share, 0]])
        assert_alternates(result, 5 * share + 1 * (1 - share), 3 * share + 6 * (1 - share))


@pytest.mark.parametrize("policy", POLICIES)
def test_a_child_meets_the_shares_of_the_place_where_it_is_taken_out(policy):
    seal = {"name": "seal", "parent": "unit", "price": 6, "failure_rate": 0.1, "purchase_time": 1}
    fleet = base_and_depot(rate=0, share=0, items=[seal])
    decisions = {"resources": [[0, 99]], "outsource": [[0, 0], [0, 1]]}
    result = sparescore.simulate(fleet, np.zeros((2, 2)), policy=policy, **decisions)
    assert_alternates(result, 2 + 7 + 1, 1 + 1.5 + 1)


def test_outsourcing_where_fixed_shares_leave_no_repair_is_named():
    fleet = base_and_depot(share=0, base=OUTSOURCING_BASE)
    with pytest.warns(
        SimulationWarning, match="item 'unit', location 'base': has no effect.*repair_share is 0"
    ):
        idle = sparescore.simulate(fleet, [[0, 0]], outsource=[[1, 0]])
    assert idle.cost == sparescore.simulate(fleet, [[0, 0]]).cost
    assert_alternates(sparescore.simulate(fleet, [[0, 0]], outsource=[[1, 0]], policy="spares"), 5, 4)


def test_outsourcing_what_is_all_discarded_is_named():
    with pytest.warns(SimulationWarning, match="outsource, item 'unit', location 'depot': has no effect"):
        sparescore.simulate(base_and_depot(), [[0, 0]], discard=[[0, 1]], outsource=[[0, 1]])


def share_sent(fleet, policy, stock, **decisions):
    tally = replicate(fleet, policy, 20_000, stock=[stock], **decisions)[1].tally
    return tally.sent.sum() / tally.sums[loop.FAILURES]


def test_the_spares_policy_goes_where_the_shelf_is_fullest():
    assert share_sent(base_and_depot(), "spares", [1, 30]) == 1
    assert share_sent(base_and_depot(), "spares", [30, 1]) == 0
    assert share_sent(base_and_depot(), "spares", [1, 30], trucks=0) == 0


def test_the_lead_time_policy_sends_away_what_a_bench_cannot_keep_up_with():
    # The depot takes three days, so the base keeps up to three items: M/M/1/3 with a load of 2.
    sent = share_sent(base_and_depot(rate=0.4), "lead-time", [99, 99], resources=[[1, 99]])
    assert sent == pytest.approx(8 / 15, abs=0.01)


def test_one_truck_carries_one_item_at_a_time():
    fleet = base_and_depot(share=0, rate=5, trip=2)
    result = sparescore.simulate(fleet, [[20, 20]], trucks=3, warmup=500, replications=2)
    assert result.failures[0] / 2 / 2000 == pytest.approx(3 / (2 * 2), rel=0.01)


@pytest.mark.parametrize(
    ("decisions", "message"),
    [
        ({"resources": [1, 2]}, r"resources: expected the shape \[1 resources, 1 locations\]"),
        ({"resources": [[[1]], [[1.5]]]}, "candidate 1, location 'base': resource 'bench' must be a whole"),
        ({"resources": "many"}, "resources: expected numbers"),
        ({"discard": float("nan")}, "discard, item 'unit', location 'base': must be a share"),
        ({"discard": 0.5}, "the item has no purchase_time"),
        ({"outsource": 1}, "the location has no outsourcing"),
        ({"policy": "leadtime"}, "did you mean 'lead-time'"),
    ],
)
def test_a_bad_decision_is_refused_by_place(decisions, message):
    with pytest.raises(InputError, match=message):
        sparescore.simulate(workshop(), [[[1]], [[2]]], **decisions)

import numpy as np
import pytest

import sparescore
from sparescore import InputError, replay
from sparescore.history import HistoryWarning
from tests import networks
from tests.cases import example
from tests.history.stores import store, transactions
from tests.simulation.networks import two_types

pytestmark = pytest.mark.filterwarnings("ignore::sparescore.history.HistoryWarning")
SHELF = store([[1], [1]], lead_time=5)


def rows(*demands):
    return dict(zip(("item", "time", "quantity"), map(list, zip(*demands, strict=True)), strict=True))


def test_a_short_history_gives_what_one_counts_by_hand():
    # Of 3 at the time 0, one waits until 5. So does the demand at 4, and the one at 5 finds a spare just in.
    history = rows(("p0", 0, 3), ("p0", 4, 1), ("p0", 5, 1), ("p1", 9, 1), ("p0", 10, 9))
    result = replay(SHELF, [[2], [0]], history, start=0, end=10)
    assert (result.fill_rate, result.units, result.cost) == (0.5, 6, 2)
    assert result.item_fill_rate.tolist() == [0.6, 0]
    assert result.backorders == pytest.approx((5 + 1 + 1) / 10)
    assert result.promised.fill_rate == sparescore.score(SHELF, [[2], [0]]).fill_rate[0]


def test_a_batch_meets_the_same_demands_as_each_of_its_candidates():
    history, stock = (
        {"item": ["p0", "p1"], 1: [2, 1], 2: [1, 0], 3: [4, 4]},
        np.array([[[1], [2]], [[5], [0]]]),
    )
    together = replay(store([[1], [1]], lead_time=0.7), stock, history, seed=3)
    alone = replay(store([[1], [1]], lead_time=0.7), stock[1], history, seed=3)
    assert together.item_fill_rate[1].tolist() == alone.item_fill_rate.tolist()
    assert together.backorders[1] == alone.backorders > 0


def test_a_periods_demand_comes_at_once_at_a_random_moment_or_else_spread():
    history = {"item": ["p0"]} | {k: [2] for k in range(1, 201)}
    # A month's pair finds the one spare unless the last pair came within half a month: 1 time in 8.
    assert replay(store(2, lead_time=0.5), [[1]], history).fill_rate == pytest.approx(7 / 16, abs=0.01)
    assert replay(store(2, lead_time=1e-6), [[1]], history, spread=True).fill_rate == pytest.approx(
        1, abs=1e-3
    )


def test_shelves_start_full_even_with_an_order_quantity(monkeypatch):
    # The promise would compile a program for this test alone, and tests/crossing covers it.
    monkeypatch.setattr("sparescore.history.replaying.running._promise", lambda *_: ({}, []))
    history = rows(*(("p0", k, 1) for k in range(12)))
    assert replay(store(1, lead_time=50, order_quantity=10), [[10]], history).fill_rate == pytest.approx(
        10 / 12
    )


def test_rows_with_no_location_go_where_the_scenario_has_its_demand():
    history = rows(*(("p1", k, 1) for k in range(500)))
    result = replay(store([[5, 1, 1], [0, 1, 3]], lead_time=0.1), [[0, 0, 0], [0, 0, 1]], history)
    assert result.fill_rate == pytest.approx(0.75, abs=0.02)
    assert result.location_fill_rate.tolist() == [1, 0, 1]


def test_demand_that_the_scenario_did_not_expect_is_met_and_remarked_on():
    with pytest.warns(HistoryWarning, match="1 point .'p1' at 's0'. where the scenario has none"):
        result = replay(store([[1], [0]]), [[1], [1]], rows(("p1", 0, 4)), start=0, end=1)
    assert result.fill_rate == 0.25


def test_no_demand_is_all_filled():
    result = replay(SHELF, [[0], [0]], {"item": ["p0"], 1: [0]})
    assert (result.fill_rate, result.availability, result.backorders) == (1, 1, 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "bursts"), [("three-sites", {}), ("five-bases", {}), ("shop-one-base", {"variance_ratio": 2})]
)
def test_a_long_generated_history_agrees_with_simulate(name, bursts):
    scenario = example(name).vary(set=bursts)
    stock = np.ceil(scenario.mean_pipeline + 0.5).astype(int)
    length = 60_000 / scenario.numbers["demand"].sum()
    result = replay(scenario, stock, transactions(scenario, length), start=0, end=length, replications=2)
    simulated = sparescore.simulate(scenario, stock, precision=0.01)
    assert result.fill_rate == pytest.approx(simulated.fill_rate.mean[0], abs=0.015)
    assert result.backorders == pytest.approx(simulated.backorders.mean[0], rel=0.1)
    assert (result.promised is None) == bool(bursts)


@pytest.mark.parametrize(
    ("quantity", "options", "message"),
    [
        (10**9, {}, "above the limit of 20,000,000"),
        (1000, {"max_events": 100}, "max_events: 20 replications of 1,000 units"),
        (1, {"method": "av"}, "method"),
        (1, {"spread": "yes"}, "True or False"),
    ],
)
def test_too_much_work_and_bad_options_are_refused(quantity, options, message):
    with pytest.raises(InputError, match=message):
        replay(SHELF, [[1], [1]], rows(("p0", 0, quantity)), start=0, end=1, **options)


@pytest.fixture
def no_promise(monkeypatch):
    """The promise would compile a program for one test alone, and tests/crossing covers it."""
    monkeypatch.setattr("sparescore.history.replaying.running._promise", lambda *_: ({}, []))


@pytest.mark.usefixtures("no_promise")
def test_a_short_history_under_a_contract_gives_what_one_counts_by_hand():
    content = networks.depot_with_bases(1, bases=1, systems=4, repair_time=3, order_time=5)
    model = content["echelon"]
    model["items"][0]["swap_time"], model["supply"][1]["emergency_time"] = 0.25, 1
    model["locations"][1] |= {"response_time": 1, "maintenance_share": 0.1}
    # The unit at 0 finds a spare. The one at 1 is an emergency that waits for the depot until 3, and comes at 4.
    # That at 9 finds the shelf refilled. That at 9.5 waits for the depot until 12, past the window's end.
    history = rows(*(("unit", x, 1) for x in (0, 1, 9, 9.5)))
    stock = [[[1, 1]], [[9, 1]]]
    result = replay(sparescore.load(content), stock, history, start=0, end=10, repair_times="fixed")
    assert result.backorders == pytest.approx([(3 + 0.5) / 10, (1 + 0.5) / 10])
    assert result.availability == pytest.approx(0.9 * (1 - (result.backorders + 3 * 0.25 / 10) / 4))
    # With an ample depot both emergencies are in time, the second only after the window.
    assert result.fill_rate.tolist() == result.item_fill_rate[:, 0].tolist() == [0.5, 1]


@pytest.mark.usefixtures("no_promise")
@pytest.mark.parametrize("location", [{}, {"location": ["store"] * 1000}])
def test_a_locations_demand_is_shared_among_its_fleets_by_their_rates(location):
    history = rows(*(("part", x, 1) for x in range(1000))) | location
    # Only the large systems, with a quarter of the rate, can wait for the order.
    first, again = (replay(two_types(response_time=1), [[0]], history, seed=5) for _ in range(2))
    assert first.fill_rate == again.fill_rate == pytest.approx(0.25, abs=0.012)


@pytest.mark.usefixtures("no_promise")
def test_demand_that_no_fleet_has_a_row_for_is_shared_by_their_systems():
    content = two_types(response_time=1).to_dict()
    model = content["echelon"]
    model["items"].append({"name": "new", "price": 1})
    model["supply"].append(model["supply"][0] | {"item": "new"})
    result = replay(sparescore.load(content), [[0], [0]], rows(*(("new", x, 1) for x in range(1000))))
    assert result.fill_rate == pytest.approx(4 / 14, abs=0.012)

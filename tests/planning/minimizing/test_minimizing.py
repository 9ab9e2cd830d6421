"""What `optimize(minimize=...)` promises, with every option and on odd scenarios."""

import pickle
import warnings

import numpy as np
import pytest
from scipy import stats

import sparescore
from sparescore import InputError, Variants
from sparescore.planning import PlanWarning
from tests import networks
from tests.planning.repair_fleets import fleet
from tests.planning.scorers import Counting
from tests.planning.small_repairs import random_scenario, with_random_costs

LEAST = {"minimize": "life_cycle_cost"}
SMALL = random_scenario(np.random.default_rng(3), "two indentures", downtime=False)


def store(*, stations=None, settings=None, **row):
    """One part at one place, with 10 failures a year. A new one costs 100."""
    supply = {
        "item": "part",
        "location": "store",
        "repair_probability": 1,
        "order_time": 0.2,
        "optional": True,
    }
    model = {
        "horizon": 10,
        "locations": [{"name": "store"}],
        "items": [{"name": "part", "price": 100}],
        "demands": [{"item": "part", "location": "store", "rate": 10}],
        "supply": [supply | ({"shop": "shop"} if stations else {"repair_time": 0.2}) | row],
        "shops": [{"name": "shop", "stations": stations}] if stations else [],
    }
    return sparescore.load({"name": "store", "time_unit": "year", "echelon": model | (settings or {})})


def check(plan, maximum=np.inf):
    """The plan's figures are those of its stock in its decided scenario, and all its parts fit together."""
    scenario, figure = plan.scenario, plan.goal.minimize
    scores = sparescore.score(plan.decided, plan.stock, method=plan.method, detail=[figure, "site_repairs"])
    for name in ("cost", "availability", "fill_rate", "backorders", figure):
        assert getattr(plan, name) == pytest.approx(getattr(scores, name)[0], rel=1e-9, abs=1e-9), name
        assert plan.curve[name][-1] == pytest.approx(getattr(plan, name), rel=1e-12)
    assert sum(plan.costs.values()) == pytest.approx(plan.paid) and (plan.bound or 0) <= plan.paid * (
        1 + 1e-9
    )
    assert (plan.start <= plan.stock).all() and (plan.stock <= maximum).all()
    assert plan.cost <= (np.inf if plan.goal.budget is None else plan.goal.budget) * (1 + 1e-9)
    chance = plan.decided.numbers["repair_probability"]
    assert (chance == scenario.numbers["repair_probability"] * plan.repairs).all()
    assert (plan.repairs == (chance > 0)).all()
    assert plan.servers.tolist() == list(plan.decided.numbers.get("servers", []))
    needed = np.zeros((len(scenario.resources), len(scenario.locations)), bool)
    for row in scenario.to_dict()["echelon"].get("needs", []):
        repaired = scores.site_repairs[0, scenario.items.index(row["item"])] > 0
        needed[scenario.resources.index(row["resource"])] |= repaired
    assert (plan.resources == needed).all()
    assert (np.diff([*plan.curve.cost, *plan.beyond.cost]) > 0).all()
    return plan


@pytest.mark.parametrize(("bench", "is_repaired"), [(6_999, True), (7_001, False)])
def test_a_part_is_repaired_just_while_its_bench_costs_less_than_repairs_save(bench, is_repaired):
    equipment = {
        "resources": [{"name": "bench", "price": bench}],
        "needs": [{"item": "part", "resource": "bench"}],
    }
    plan = check(sparescore.optimize(store(repair_cost=30, settings=equipment), availability=0.95, **LEAST))
    spares = 100 * stats.poisson.ppf(0.95, 2)
    assert plan.repairs.item() == plan.resources.item() == is_repaired and plan.optimal
    assert plan.life_cycle_cost == pytest.approx(spares + min(bench + 3_000, 10_000))
    assert plan.saving == pytest.approx(max(bench - 7_000, 0), abs=1e-6)


def test_without_a_target_the_stock_is_the_newsvendors():
    scenario = store(settings={"holding_rate": 0.2, "locations": [{"name": "store", "downtime_cost": 5_000}]})
    plan = check(sparescore.optimize(scenario, minimize="cost_rate"))
    rates = 20 * np.arange(30) + 5_000 * stats.poisson.sf(np.arange(30), 2)
    assert plan.stock.item() == rates.argmin() and plan.cost_rate == pytest.approx(rates.min())
    assert plan.shadow_price is None and "spares" not in plan.costs


@pytest.mark.parametrize("given", [2, 9])
def test_the_servers_of_a_priced_station_are_decided(given):
    scenario = store(stations=[{"name": "bench", "service_time": 0.19, "servers": given, "price": 150}])
    plan = check(sparescore.optimize(scenario, availability=0.95, **LEAST))

    def whole(servers):
        weights = np.cumprod([1, *(1.9 / np.minimum(np.arange(1, 2000), servers))])
        return 150 * servers + 100 * np.argmax(np.cumsum(weights) / weights.sum() >= 0.95)

    assert plan.life_cycle_cost == pytest.approx(min(map(whole, range(2, 12))))
    assert plan.saving == pytest.approx(whole(given) - plan.life_cycle_cost) and plan.saving > 0


def test_no_choice_overloads_a_shop_that_has_no_price():
    content = networks.depot_with_bases(
        1.0, bases=3, stations=[{"name": "bench", "service_time": 0.6, "servers": 1}]
    )
    model = content["echelon"] | {"horizon": 1_000}
    for row in model["supply"][1:]:
        row |= {"repair_probability": 0.9, "repair_time": 0.1, "repair_cost": 5, "optional": True}
    plan = check(
        sparescore.optimize(sparescore.load(content | {"echelon": model}), availability=0.9, **LEAST)
    )
    assert (
        plan.repairs[0, 1:].sum() == 2
    )  # all three would rather send their parts away, but there is room for one


def test_with_nothing_to_decide_it_is_the_cheapest_stock():
    scenario = fleet(2, assemblies=5).vary(set={"optional": False})
    plan = check(sparescore.optimize(scenario, availability=0.9, effort=0.2, **LEAST))
    plain = sparescore.optimize(scenario, availability=0.9, effort=0.2)
    assert plan.cost <= plain.cost and plan.decided is scenario and plan.saving == 0
    assert plain.costs is plain.repairs is plain.cost_rate is None and plain.decided is scenario
    assert 0.5 < plan.shadow_price / plain.shadow_price / (1 + 0.06 * 13.86) < 2


def test_existing_stock_stays_and_caps_and_new_money_hold():
    start, spend = np.array([[0, 3, 0], [1, 0, 0]]), 2.5 * SMALL.prices[0]
    plan = sparescore.optimize(SMALL, availability=0.99, start=start, maximum=3, spend=spend, **LEAST)
    assert check(plan, maximum=3).reached and 0 < plan.purchase_cost <= spend


@pytest.mark.parametrize("limit", [{"maximum": 1}, {"budget": 2 * SMALL.prices.sum()}], ids=str)
def test_an_unreachable_target_gives_the_best_reachable_plan(limit):
    with pytest.warns(PlanWarning, match="unreachable"):
        plan = check(sparescore.optimize(SMALL, availability=0.99999, **limit, **LEAST))
    assert not plan.reached and plan.bound is plan.saving is None and not plan.optimal
    stock = np.indices([2] * 6).reshape(6, -1).T.reshape(-1, 2, 3)
    scores = sparescore.score(SMALL, stock)
    assert plan.availability >= scores.availability[scores.cost <= limit.get("budget", np.inf)].max() - 1e-8


def test_free_spares_are_warned_of_and_no_more_are_held_than_the_target_needs():
    with pytest.warns(PlanWarning, match="no holding_rate"):
        plan = check(sparescore.optimize(store(repair_cost=30), availability=0.95, minimize="cost_rate"))
    assert plan.stock.item() == stats.poisson.ppf(0.95, 2) and plan.cost_rate == pytest.approx(300)


@pytest.mark.parametrize("calls", [2, 30])
def test_an_interrupted_search_gives_its_best_so_far(calls):
    with pytest.warns(PlanWarning, match="interrupted"):
        plan = sparescore.optimize(SMALL, availability=0.9, scorer=Counting(calls), **LEAST)
    assert check(plan).interrupted and not plan.optimal


def test_a_plan_is_the_same_each_time_and_after_pickling():
    first, second = (sparescore.optimize(SMALL, fill_rate=0.8, per_location=True, **LEAST) for _ in range(2))
    second = check(pickle.loads(pickle.dumps(second)))
    assert (
        (first.stock == second.stock).all()
        and first.decided == second.decided
        and first.costs == second.costs
    )


def test_a_guess_is_never_beaten_by_a_worse_plan(no_enumeration):
    scenario, goal = fleet(2, assemblies=5).vary(set={"optional": False}), {"availability": 0.9, **LEAST}
    guess = sparescore.optimize(scenario, availability=0.9)
    assert sparescore.optimize(scenario, guess=guess.stock, effort=0, **goal).cost <= guess.cost


@pytest.mark.slow
@pytest.mark.parametrize("confirm", ["exact", "simulation"])
def test_a_check_judges_the_decided_scenario(confirm):
    scenario = fleet(3, assemblies=3, parts=1, bases=2)
    plan = sparescore.optimize(
        scenario, availability=0.95, method="metric", confirm=confirm, rescore="exact", **LEAST
    )
    exact = sparescore.score(plan.decided, plan.stock, method="exact").availability[0]
    assert check(plan).decided != scenario and plan.confirmed.reached
    assert plan.rescored.availability == exact >= 0.95 - 0.002 * (confirm == "simulation")


@pytest.mark.slow
@pytest.mark.parametrize("method", ["two-moment", "exact"])
def test_every_method_plans(method):
    plan = check(sparescore.optimize(SMALL, availability=0.9, method=method, **LEAST))
    assert plan.reached and plan.method == method


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_a_plan_of_any_network_holds_together_and_costs_no_more_than_as_given(seed):
    content = (
        networks.random_echelon(seed) if seed % 4 else networks.random_fleet(0, bursts=False, shops=True)
    )
    scenario = sparescore.load(with_random_costs(content, seed))
    goal = [
        {},
        {"availability": 0.9},
        {"fill_rate": 0.7, "per_item": True},
        {"budget": 200},
        {"availability": 0},
    ]
    goal = goal[seed % 5] | {"minimize": ["cost_rate", "life_cycle_cost"][seed % 2]}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the scenario has no holding_rate", PlanWarning)
        plan = check(sparescore.optimize(scenario, effort=0.2, **goal))
    assert plan.reached and plan.paid <= sum(plan.costs_as_given.values()) * (1 + 1e-6)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"minimize": "cost"}, "minimize: unknown cost 'cost'"),
        ({"objective": "backorders", "budget": 5}, "objective: has no meaning beside minimize"),
        ({"budget": 5, "spend": 5}, "either budget or spend"),
        ({"per_location": True}, "per_location: applies to a target, and there is none"),
        ({"confirm": "exact"}, "confirm: applies to a target, and there is none"),
        ({"procedure": "greedy"}, "only the procedure 'search'"),
        ({"rebalance": True, "start": np.ones((2, 3))}, "rebalance: is not offered.*plan.decided"),
        ({"variants": Variants(scale={"demand": [1, 2]})}, "variants: are not offered.*plan.decided"),
    ],
)
def test_what_minimize_cannot_take_is_refused_before_any_work(options, words):
    with pytest.raises(InputError, match=words):
        sparescore.optimize(SMALL, scorer=Counting(0), **LEAST | options)


def test_a_scenario_without_the_figure_is_refused():
    with pytest.raises(InputError, match=r"horizon.*is missing, but minimize asks for 'life_cycle_cost'"):
        sparescore.optimize(sparescore.load(networks.depot_with_bases(1)), **LEAST)
    with pytest.raises(InputError, match="minimize: only an echelon"):
        sparescore.optimize(sparescore.load(networks.pool([1, 1])), minimize="cost_rate")


def with_optional_base_repairs(**options):
    content = networks.depot_with_bases(1.0, **options)
    for row in content["echelon"]["supply"][1:]:
        row |= {"repair_probability": 1, "repair_time": 0.1, "optional": True}
    return content, content["echelon"]


def test_a_repair_whose_parts_would_have_nowhere_to_go_is_refused_by_the_row_that_lacks_a_time():
    content, model = with_optional_base_repairs()
    model["supply"][0]["repair_probability"] = 0.5
    with pytest.raises(InputError, match=r"supply\[0\].*order_time.*if an optional repair is given up"):
        sparescore.load(content)
    del model["supply"][0]
    with pytest.raises(
        InputError, match=r"depot.*if an optional repair is given up, but there is no supply row"
    ):
        sparescore.load(content)


def test_flows_that_only_a_choice_would_start_must_have_formulas():
    content, model = with_optional_base_repairs(stations=[{"name": "bench", "service_time": 0.1}])
    model["supply"][0] |= {"repair_probability": 0.5, "order_time": 1, "order_quantity": 3}
    with pytest.raises(InputError, match=r"'metric' has no formulas.*order_quantity"):
        sparescore.optimize(sparescore.load(content), minimize="cost_rate", method="metric")
    model["demands"][0]["variance_ratio"] = 2
    with pytest.raises(InputError, match=r"bursts reach the shop.*if an optional repair is given up"):
        sparescore.optimize(sparescore.load(content), minimize="cost_rate")

"""The report, as a real browser shows it."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import sync_playwright
from scipy.stats import poisson

import sparescore
from sparescore.planning import Confirmed, Move, PlanWarning, optimize, write_report
from tests import networks
from tests.cases import CASES, example
from tests.planning.clinics import SYSTEMS, by_hand, clinic, clinic_plan
from tests.planning.decided_plans import garage, garage_plan
from tests.planning.scorers import Counting, Failing, one_site


@pytest.fixture(scope="module")
def browser(require):
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    require(path, "chromium", "apt-get install chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def show(browser, tmp_path):
    """Opens a plan's report. It must load nothing else, and raise no error or dialog."""
    page, path, events = browser.new_page(), tmp_path / "plan.html", []
    page.set_default_timeout(300_000)
    page.on("request", lambda request: request.url == path.as_uri() or events.append(request.url))
    for event in ("pageerror", "console", "dialog"):
        page.on(event, lambda what: events.append(what))

    def show(plan, **options):
        # This scorer has no derivatives, which would take a compilation for each page.
        write_report(path, plan, **{"scorer": Counting()} | options)
        page.goto(path.as_uri())
        return page

    yield show
    page.close()
    assert not events


def cells(page, table):
    rows = page.locator(f"#{table} tbody tr:visible").all()
    return [[text.strip() for text in row.locator("th, td").all_inner_texts()] for row in rows]


def test_it_lists_what_to_buy_beyond_the_existing_stock(show):
    start = [[1, 1, 1, 1, 0, 0]]
    page = show(optimize(example("five-bases"), budget=7, method="metric", start=start))
    assert cells(page, "purchases") == [["U1", "1", "3", "3", "1 × depot 1 × base-4 1 × base-5"]]
    assert (page.inner_text("#purchase-cost"), page.inner_text("#cost")) == ("3", "7")


def test_the_items_that_cause_most_downtime_come_first(show):
    means = np.array([1, 6, 3])
    plan = optimize(one_site(means, [1, 90, 10]), availability=0.9)
    shares = poisson.logcdf(plan.stock.ravel(), means) / np.log(plan.availability)
    expected = [[f"item-{k}", f"{shares[k]:.1%}"] for k in np.argsort(-shares)]
    assert [row[:2] for row in cells(show(plan), "items")] == expected


@pytest.mark.slow
def test_a_part_that_no_system_needs_causes_no_downtime(show):
    plan = optimize(sparescore.load(CASES / "faults" / "downtime"), availability=0.97)
    page = show(plan)
    assert [row[:3] for row in cells(page, "items")] == [
        ["tube", "100.0%", "0.15"],
        ["cup-holder", "0.0%", "1.8"],
    ]
    assert not page.locator("#no-downtime").count()
    page = show(optimize(plan.scenario.vary(set={"required": 0}), availability=0.97))
    assert [row[1] for table in ("items", "locations") for row in cells(page, table)] == ["0.0%"] * 3
    assert page.locator("#no-downtime").count()


def test_locations_are_ranked_by_the_systems_that_are_down_there(show):
    """One system is down only once, however many of its parts are missing."""
    content = networks.depot_with_bases(1, repair_time=0, order_time=1)
    content["echelon"]["locations"][2]["systems"] = 10
    content["echelon"]["demands"][0]["rate"], content["echelon"]["demands"][1]["rate"] = 5, 2
    down = np.array([2, poisson.sf(0, 5)])
    rows = cells(show(optimize(sparescore.load(content), budget=0)), "locations")
    assert [row[:3] for row in rows[:2]] == [
        ["base1", f"{down[0] / down.sum():.1%}", "2"],
        ["base0", f"{down[1] / down.sum():.1%}", "5"],
    ]


def test_a_part_that_stops_a_whole_location_takes_the_blame_there(show):
    content = one_site([9, 0.5], [1, 1]).to_dict()
    content["echelon"]["locations"][0]["systems"] = 2
    page = show(optimize(sparescore.load(content), budget=0))
    assert [row[:2] for row in cells(page, "items")] == [["item-0", "100.0%"], ["item-1", "0.0%"]]


def test_a_server_with_no_site_availability_still_gives_the_shares(show):
    class Old(Counting):
        def score(self, *arguments, detail=(), **options):
            if "site_availability" in detail:
                raise sparescore.InputError("unknown output", field="detail")
            return super().score(*arguments, detail=detail, **options)

    page = show(optimize(one_site([1, 3], [1, 1]), budget=0), scorer=Old())
    assert [row[:2] for row in cells(page, "items")] == [["item-1", "75.0%"], ["item-0", "25.0%"]]


def test_it_says_what_the_existing_stock_gives_before_any_move(show):
    plan = optimize(one_site([2], [100]), availability=0.9, start=[[1]])
    assert show(plan).locator("#today b").all_inner_texts() == ["40.60%", "13.53%", "1.13534"]
    assert "could not be scored" in show(plan, scorer=Failing(lambda cost: cost == 100)).inner_text("#today")
    assert "no spares gives an availability of 13.53%" in show(
        replace(plan, start=0 * plan.start)
    ).inner_text("#today")

    bases = sparescore.load(networks.depot_with_bases(1, repair_time=0, order_time=1))
    plan = optimize(bases, spend=0, start=[[2, 0, 0]], rebalance=True)
    page = show(plan)
    assert (page.inner_text("#availability"), page.locator("#today b").first.inner_text()) == (
        "73.57%",
        "36.78%",
    )


@pytest.mark.slow
def test_with_variants_the_existing_stock_has_their_mean_too(show):
    variants = sparescore.Variants(scale={"demand": [0.5, 2]})
    page = show(optimize(one_site([2], [100]), availability=0.9, start=[[1]], variants=variants))
    shown = float(page.locator("#today b").first.inner_text().strip("%"))
    assert shown == pytest.approx(100 * poisson.cdf(1, [1, 4]).mean(), abs=0.01)


def test_it_says_what_availability_counts_in_each_model(show):
    for scenario, words in (
        (one_site([2], [100]), "the time in which the one system has"),
        (sparescore.load(networks.depot_with_bases(1, systems=6)), "share of the 12 systems"),
        (example("three-sites"), "the whole network as one system"),
    ):
        assert words in show(optimize(scenario, budget=0)).inner_text("#availability-counts")


def test_the_plan_is_drawn_where_the_axes_say(show):
    plan = optimize(one_site([2], [100]), availability=0.9)
    chart = show(replace(plan, beyond=plan.beyond[:0])).locator("svg").first

    def centre(element):
        box = element.bounding_box()
        return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2

    x, y = centre(chart.locator("circle.plan"))
    left, right = (centre(chart.get_by_text(text, exact=True))[0] for text in ("0", "200"))
    bottom, top = (centre(chart.get_by_text(text, exact=True))[1] for text in ("0%", "100%"))
    assert 200 * (x - left) / (right - left) == pytest.approx(400, abs=4)
    assert (y - bottom) / (top - bottom) == pytest.approx(poisson.cdf(4, 2), abs=0.01)


def test_the_curve_runs_past_the_plan_and_a_table_says_what_other_targets_cost(show):
    plan = optimize(one_site([2], [100]), availability=0.9)
    further = optimize(plan.scenario, availability=0.99, procedure="greedy").curve
    page = show(replace(plan, beyond=further[further.cost > plan.cost]))
    dot, line = (page.locator(x).first.bounding_box() for x in ("circle.plan", "path.beyond"))
    assert line["x"] + line["width"] > dot["x"] + 50
    assert cells(page, "levels")[1:] == [
        ["85%", "85.71%", "300", "−100"],
        ["This plan", "94.73%", "400", ""],
        ["98%", "98.34%", "500", "+100"],
        ["99.5%", "99.546%", "600", "+200"],
    ]


def test_it_shows_the_moves_the_surplus_the_bound_and_the_check(show):
    plan = replace(
        optimize(example("five-bases"), budget=4, start=[[1, 1, 1, 1, 0, 0]]),
        start=np.array([[0, 3, 0, 0, 0, 0]]),
        rebalance=True,
        moves=(Move("U1", "base-1", "depot", 1), Move("U1", "base-1", "base-2", 1)),
        surplus=np.array([1]),
        bound=0.75,
        optimal=False,
        confirmed=Confirmed("simulation", 0.5, 0.25, 0.75, False),
    )
    page = show(plan)
    assert cells(page, "moves") == [["U1", "base-1", "depot", "1"], ["U1", "base-1", "base-2", "1"]]
    assert (cells(page, "purchases")[0][-1], cells(page, "surplus")) == ("1 × base-3", [["U1", "1", "1"]])
    assert "buys less than 0.75 (gap 25.00%)" in page.inner_text("#bound")
    assert "Not confirmed by simulation: 50.00% (95% interval 25.00% to 75.00%)" in page.inner_text(
        "#confirmed"
    )


@pytest.mark.slow
def test_the_rates_and_times_that_matter_most_come_first_whatever_the_method(show):
    means = np.array([2, 5])
    plan = optimize(one_site(means, [10, 3]), availability=0.9, method="exact")
    page, stock = show(plan, scorer=None), plan.stock.ravel()
    # A Poisson distribution function falls with its mean as fast as the chance of its last value.
    gains = 100 * plan.availability * 0.1 * means * poisson.pmf(stock, means) / poisson.cdf(stock, means)
    rows = cells(page, "item-influences")
    assert [row[0] for row in rows] == [f"item-{k}" for k in np.argsort(-gains).repeat(2)]
    assert [float(row[2]) for row in rows] == pytest.approx(np.sort(gains)[::-1].repeat(2), rel=0.005)
    overall = {row[1]: float(row[2]) for row in cells(page, "influences")}
    assert overall == pytest.approx({"demand": gains.sum(), "repair time": gains.sum()}, rel=0.005)


def test_a_scorer_that_fails_to_give_derivatives_costs_only_that_section(show):
    class Old(Counting):
        def sensitivities(self, *_, **__):
            raise OSError("the server is too old")

    class Broken(Counting):
        def sensitivities(self, *_, **__):
            return {"demand": np.full((1, 1), np.nan)}

    plan = optimize(one_site([2], [100]), availability=0.9)
    for scorer, cause in ((Old(), "the server is too old"), (Broken(), "are not finite")):
        page = show(plan, scorer=scorer)
        assert cause in page.inner_text("#no-influences") and cells(page, "purchases")


@pytest.mark.slow
def test_it_shows_the_spread_over_the_plans_own_variants_or_others(show):
    scenario, factors = one_site([2, 5], [10, 3]), np.array([0.5, 1, 2])
    variants = sparescore.Variants(scale={"demand": factors})
    for own, other in ((variants, None), (None, variants)):
        plan = optimize(scenario, availability=0.9, variants=own)
        page, values = (
            show(plan, variants=other),
            poisson.cdf(plan.stock, np.outer([2, 5], factors)).prod(axis=0),
        )
        shown = [float(text.strip("%")) / 100 for text in cells(page, "spread")[0][1:]]
        expected = [values[1], values.mean(), *np.percentile(values, [5, 25, 50, 75, 95])]
        assert shown == pytest.approx(expected, abs=1e-4)
        assert f"met in {(values >= 0.9).sum()} of these" in page.inner_text("#meeting")


def test_names_stay_text(show):
    names = ["<script>alert(1)</script>", '"><img src=x onerror=alert(1)>', "{{ 7 * 7 }} &amp;"]
    scenario = one_site([1, 1, 1], [3, 2, 1], names=names, name="</title><b>fleet", location="<i>here")
    with pytest.warns(PlanWarning):
        page = show(optimize(scenario, availability=0.99, per_item=True, maximum=1))
    assert [row[0] for row in cells(page, "purchases")] == names
    assert page.title() == "Stocking plan: </title><b>fleet"
    assert f"unreachable: the best reachable is 73.57% for item {names[0]!r}" in page.inner_text(".warning")
    assert not page.locator("img, i").count()


@pytest.mark.slow
def test_a_long_list_can_be_searched_and_fits_a_phone(show):
    page = show(optimize(one_site([1] * 50, range(1, 51)), fill_rate=0.9, procedure="greedy"))
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert "The other 35 cause" in page.inner_text("body")
    page.fill("#filter", " ITEM-4")
    assert sorted(row[0] for row in cells(page, "purchases")) == [
        "item-4",
        *(f"item-4{k}" for k in range(10)),
    ]


def test_no_column_is_cut_off_in_half_a_screen(show):
    page = show(optimize(one_site([1, 2], [12_500, 1_200]), availability=0.9))
    page.set_viewport_size({"width": 860, "height": 700})
    assert not any(page.locator(".scroll").evaluate_all("all => all.map(x => x.scrollWidth - x.clientWidth)"))


@pytest.mark.slow
def test_rescored_and_simulated_figures_stand_beside_the_computed_ones(show):
    plan = optimize(one_site([2], [100]), availability=0.9, rescore="exact")
    simulated = sparescore.simulate(plan.scenario, plan.stock, seed=1)
    page = show(plan, simulated=simulated)
    assert page.locator("#figures thead th").all_inner_texts()[1:4] == ["vari-metric", "exact", "simulated"]
    figure, computed, exact, mean, interval, _ = cells(page, "figures")[0]
    assert (figure, computed, exact) == ("Availability", "94.73%", "94.73%")
    shown = [float(text.strip("% ")) / 100 for text in (mean, *interval.split("to"))]
    estimate = simulated.availability
    assert shown == pytest.approx([estimate.mean[0], estimate.low[0], estimate.high[0]], abs=1e-4)


def test_a_plan_that_minimizes_shows_its_costs_and_decisions(show):
    plan = garage_plan()
    page = show(plan)
    assert page.inner_text("#minimized") == f"{plan.life_cycle_cost:,.2f}"
    assert page.inner_text("#saving") == f"{plan.saving:,.2f}"
    assert "has a life-cycle cost below" in page.inner_text("#bound")
    assert {row[0].split()[0]: row[1:] for row in cells(page, "costs")}["Resources"] == [
        "4,000",
        "9,000",
        "−5,000",
    ]
    assert cells(page, "parts") == [
        ["lamp", "discarded", "depot", "0", "20", "800"],
        ["engine", "depot east", "west", "8", "0", "700"],
        ["piston", "depot", "", "4", "0", "90"],
        ["bulb", "not needed", "depot", "0", "0", "0"],
    ]
    assert cells(page, "resources") == [
        ["rig", "depot east", "west", "2,000", "4,000"],
        ["oven", "nowhere", "depot", "3,000", "0"],
    ]
    assert cells(page, "servers") == [["works", "bench", "2", "1", "30%", "50", "100"]]
    assert not page.locator("svg").count()  # one allocation makes no curve


def test_the_plan_is_explained_with_its_own_repairs_and_today_with_those_as_given(show):
    plan = garage_plan()
    page = show(plan, variants=sparescore.Variants(scale={"demand": [1, 1]}))
    assert cells(page, "depots")[0][2] == "27"  # 6 engines, 1 piston and 20 lamps; 26 as given
    assert cells(page, "spread")[-1][:3] == ["Life-cycle cost", *[f"{plan.paid:,.2f}"] * 2]
    today = sparescore.score(plan.scenario, plan.start, detail=["life_cycle_cost"]).life_cycle_cost[0]
    assert page.locator("#today b").last.inner_text() == f"{today:,.0f}"


@pytest.mark.parametrize(
    ("goal", "figure", "change"),
    [({}, "life_cycle_cost", "−1.00"), ({"fill_rate": 0.5}, "fill_rate", "−100")],
)
def test_without_a_target_the_influences_are_on_the_minimized_cost(show, goal, figure, change):
    plan, asked = garage_plan(**goal), []

    class Slopes(Counting):
        def sensitivities(self, scenario, stock, *, figure, method):
            asked.append((scenario, figure))
            return {"service_time": np.array([100.0])}

    assert cells(show(plan, scorer=Slopes()), "influences") == [["all", "service time", change]]
    assert asked == [(plan.decided, figure)]


def test_the_names_of_levels_resources_and_shops_stay_text(show):
    text = "<img src=x onerror=alert(1)>"
    plan = garage_plan(garage(names=[text, "b", "c", "d"], level=text, resource=text, shop=text))
    page = show(replace(plan, repairs=plan.scenario.numbers["repair_probability"] > 0))
    assert [text, f"depot every {text}"] in [row[:2] for row in cells(page, "parts")]
    assert cells(page, "resources")[0][0] == cells(page, "servers")[0][0] == text
    assert not page.locator("img").count()


def test_a_contract_shows_its_types_its_emergencies_and_the_causes_of_its_downtime(show):
    plan = clinic_plan()
    page, right = show(plan), by_hand(plan.stock)
    causes = [right[x] for x in ("maintenance", "swaps", "waiting")]
    assert [[row[0], row[3], *row[-4:]] for row in cells(page, "types")[:2]] == [
        [name, target, "80%", *(f"{x[k]:.2%}" for x in causes)]
        for k, (name, target) in enumerate([("CT", "93%"), ("MRI", "")])
    ]
    assert {row[0]: float(row[1]) for row in cells(page, "emergencies")} == pytest.approx(
        dict(zip(plan.scenario.items, right["emergencies"], strict=True)), rel=0.005
    )
    maintenance, _, waiting = np.array(causes) @ SYSTEMS / (sum(causes) @ SYSTEMS)
    assert cells(page, "locations")[0][:3] == ["clinic", "100.0%", f"{waiting:.1%}"]
    by_item = sum(float(row[1].strip("%")) for row in cells(page, "items"))
    assert by_item == pytest.approx(100 * (1 - maintenance), abs=0.1)
    assert "and maintenance all count" in page.inner_text("#availability-counts")


def test_two_targets_have_a_chart_each_and_a_period_has_its_risk_by_type(show):
    text = "<img src=x onerror=alert(1)>"
    scenario = clinic(types=(text, "MRI"))
    assert show(optimize(scenario, availability=0.9, fill_rate=0.8)).locator("line.target").count() == 2
    plan = optimize(scenario, availability=0.9, per_type=True)
    simulated = sparescore.simulate(scenario, plan.stock, period=13, replications=4, length=1300)
    page = show(plan, simulated=simulated)
    missed = (simulated.type_period_availability[0] < 0.9).mean(axis=1)
    assert [[row[0], row[-2]] for row in cells(page, "risks")] == [
        [f"type {text}", f"{missed[0]:.1%}"],
        ["type MRI", f"{missed[1]:.1%}"],
        ["all systems", ""],
    ]
    assert cells(page, "types")[0][0] == text and len(cells(page, "simulated-targets")) == 2
    assert not page.locator("img").count()


def test_a_plan_that_buys_nothing_has_a_page_too(show):
    page = show(optimize(one_site([2], [100]), budget=0))
    assert "Nothing." in page.inner_text("body")
    assert "nan" not in page.content().lower()


def test_a_depot_shows_what_it_gives_to_the_bases_and_no_figures_of_its_own(show):
    page = show(optimize(example("five-bases"), budget=7, start=[[2, 1, 1, 1, 1, 1]]))
    orders = 5 * 23.2 * 0.8
    pipeline = poisson(orders * 0.02531)
    waiting = pipeline.expect(lambda x: np.maximum(x - 2, 0))
    ((name, *figures),) = cells(page, "depots")
    assert name == "depot"
    expected = [5, orders, 100 * pipeline.cdf(1), waiting, waiting / orders]
    assert [float(text.strip("%")) for text in figures] == pytest.approx(expected, rel=1e-3)
    assert cells(page, "locations")[-1][:3] == ["depot", "0.0%", "no demand of its own"]


@pytest.mark.slow
def test_a_depot_with_failures_of_its_own_counts_only_the_orders_from_below(show):
    content = example("five-bases").to_dict()
    content["echelon"]["demands"].append({"item": "U1", "location": "depot", "rate": 50})
    ((*_, filled, waiting, wait),) = cells(show(optimize(sparescore.load(content), budget=0)), "depots")
    assert (filled, float(waiting), float(wait)) == (
        "0.00%",
        pytest.approx(92.8 * 0.02531, rel=1e-5),
        0.02531,
    )

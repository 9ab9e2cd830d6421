import json
from functools import partial

import numpy as np
import pytest

import sparescore
from sparescore import examples
from sparescore.scores import HEADLINE
from sparescore_cli import main
from sparescore_server import Server
from tests import networks
from tests.cases import example
from tests.server.calls import POOL

STOCK = [[[2, 1, 1]], [[9, 9, 9]]]


@pytest.fixture
def score(tmp_path, capsys):
    def run(*flags, stock=STOCK, scenario="three-sites"):
        (tmp_path / "stock.json").write_text(json.dumps(stock))
        code = main(
            ["score", str(examples.paths().get(scenario, scenario)), str(tmp_path / "stock.json"), *flags]
        )
        return code, *capsys.readouterr()

    return run


@pytest.fixture
def score_store(score, tmp_path):
    """With no spares, so the store's one system is up only while nothing is on order."""
    content = networks.one_store(2, 0.5)
    content["echelon"] |= {"horizon": 1000}
    content["echelon"]["locations"][0]["downtime_cost"] = 5000
    content["echelon"]["supply"][0]["order_cost"] = 10
    (tmp_path / "store.json").write_text(json.dumps(content))
    return partial(score, stock=[[0]], scenario=str(tmp_path / "store.json"))


STORE_COST_RATE = 2 * (10 + 1) + 5000 * (1 - np.exp(-1))


def test_costs_stand_beside_the_headline_as_money_and_flows_by_point(score_store, server):
    flags = "--detail", "life_cycle_cost,cost_rate", "site_orders"
    (_, header, row), sites = (x.splitlines() for x in score_store(*flags)[1].split("\n\n"))
    assert header.split()[-3:] == ["cost_rate", "life_cycle_cost", "status"]
    assert row.split()[-3:] == [f"{STORE_COST_RATE:,.2f}", f"{1000 * STORE_COST_RATE:,.2f}", "OK"]
    assert [x.split()[-1] for x in sites] == ["orders", "2.000000"]
    found = json.loads(score_store(*flags, "--json", "--server", server.address)[1])
    assert (found["cost_rate"], found["site_orders"]) == (pytest.approx([STORE_COST_RATE]), [[[2]]])


def test_uncertainty_spreads_the_costs_that_are_named(score_store):
    flags = "--detail", "cost_rate", "--uncertainty", "order_cost=0.5", "--samples", "21"
    store = sparescore.load(score_store.keywords["scenario"])
    factors = sparescore.draw_variants(store, {"order_cost": 0.5}, samples=21).scale["order_cost"]
    median = STORE_COST_RATE + 2 * 10 * (np.median(factors) - 1)
    found = json.loads(score_store(*flags, "--json")[1])["uncertainty"]
    assert "life_cycle_cost" not in found
    assert found["cost_rate"]["p50"] == pytest.approx([median])
    assert f"{median:,.2f}" in score_store(*flags)[1].splitlines()[-1]


def test_sensitivities_take_a_cost_as_their_figure(score_store):
    out = score_store("--sensitivities", "--figure", "life-cycle-cost", "--method", "metric")[1]
    assert "What moves the life cycle cost of candidate 0 most" in out
    assert ["order_cost", "part", "store", "10", "+2000", "+200"] in map(str.split, out.splitlines())


def test_json_has_the_scores_of_the_library_with_or_without_a_server(score, server):
    code, out, err = score("--json", "--detail", "site_fill_rate")
    want = sparescore.score(POOL, STOCK, detail=["site_fill_rate"])
    assert (code, err) == (0, "")
    for name in ("status", *HEADLINE, "site_fill_rate"):
        assert json.loads(out)[name] == getattr(want, name).tolist()
    assert score("--json", "--detail", "site_fill_rate", "--server", server.address) == (code, out, err)


def test_infinite_backorders_are_null_in_json(score):
    result = json.loads(score("--json", "--method", "exact", "--max-states", "100")[1])
    assert (result["status"], result["backorders"][1]) == ([0, 2], None)


def test_the_table_has_a_row_a_candidate_and_a_table_for_each_level_of_detail(score):
    headline, items, locations, sites = (part.splitlines() for part in score("--detail")[1].split("\n\n"))
    assert headline[0] == "three-sites, by av"
    assert headline[2].split() == ["0", "4.00", "0.610453", "0.478896", "0.638127", "OK"]
    assert [len(rows) for rows in (items, locations, sites)] == [3, 7, 7]


def test_sensitivities_are_the_slopes_of_the_scores_with_or_without_a_server(score, server):
    flags = ("--sensitivities", "--figure", "backorders")
    found = json.loads(score(*flags, "--json")[1])
    more, less = (sparescore.score(POOL.vary(scale={"resupply_time": 1 + x}), STOCK) for x in (1e-5, -1e-5))
    time = POOL.numbers["resupply_time"][0]
    slopes = np.ravel(found["sensitivities"]["resupply_time"])
    np.testing.assert_allclose(slopes * time, (more.backorders - less.backorders) / 2e-5, atol=1e-6)
    assert (found["sensitivities"]["figure"], found["locations"]) == ("backorders", list(POOL.locations))

    text = score(*flags)
    title, _, *rows = text[1].split("\n\n")[1].splitlines()
    effects = {row.split()[0]: float(row.split()[-1]) for row in rows}
    assert title == "What moves the backorders of candidate 0 most"
    assert effects["resupply_time"] == pytest.approx(0.01 * time * slopes[0], rel=1e-3)
    sizes = [abs(float(row.split()[-1])) for row in rows]
    assert sizes == sorted(sizes, reverse=True)
    assert score(*flags, "--server", server.address) == text


def test_a_stations_sensitivity_has_its_name(score):
    out = score("--sensitivities", stock=[[1, 1]], scenario="shop-one-base")[1]
    assert ["service_time", "depot-shop/bench", "0.1"] in [row.split()[:3] for row in out.splitlines()]


def test_uncertainty_gives_the_mean_and_percentiles_of_the_varied_scenarios(score, server):
    flags = ("--uncertainty", "demand=30%", "--samples", "21", "--seed", "4")
    found = json.loads(score(*flags, "--json")[1])["uncertainty"]
    factors = sparescore.draw_variants(POOL, {"demand": 0.3}, samples=21, seed=4).scale["demand"]
    each = np.sort([sparescore.score(POOL.vary(scale={"demand": x}), STOCK).availability for x in factors], 0)
    want = {
        "mean": each.mean(0),
        "p5": each[1],
        "p25": each[5],
        "p50": each[10],
        "p75": each[15],
        "p95": each[19],
    }
    assert found["availability"] == {name: pytest.approx(x, rel=1e-9) for name, x in want.items()}
    assert (found["samples"], found["seed"], found["scored"]) == (21, 4, [21, 21])
    text = score(*flags)
    row = ["0", "availability", *(f"{x[0]:.6f}" for x in want.values()), "21"]
    assert row in [line.split() for line in text[1].splitlines()]
    assert score(*flags, "--server", server.address) == text != score(*flags[:-1], "5")


def test_samples_that_overload_a_shop_are_counted_and_left_out(score):
    flags, where = ("--uncertainty", "demand=0.3"), {"stock": [[1, 1]], "scenario": "shop-one-base"}
    found = json.loads(score(*flags, "--json", **where)[1])["uncertainty"]
    factors = sparescore.draw_variants(example("shop-one-base"), {"demand": 0.3}).scale["demand"]
    assert found["scored"] == [np.count_nonzero(0.8 * factors < 1)] != [1000]
    assert found["backorders"]["mean"][0] > found["backorders"]["p50"][0] > 0
    assert "They are left out" in score(*flags, **where)[1]


def test_a_candidate_with_no_scored_sample_has_no_spread(score):
    flags = ("--uncertainty", "demand=0.3", "--samples", "2", "--method", "exact", "--max-states", "100")
    found = json.loads(score(*flags, "--json")[1])["uncertainty"]
    assert (found["scored"], found["availability"]["mean"][1]) == ([2, 0], None)
    assert "nan" not in score(*flags)[1]


@pytest.mark.parametrize(
    ("flags", "stock", "cause"),
    [
        ((), [[1, -1, 1]], "candidate 0, item 'unit', location 'w1': stock must be"),
        (("--method", "exakt"), STOCK, "did you mean 'exact'?"),
        (("--detail", "site_fillrate"), STOCK, "did you mean 'site_fill_rate'?"),
        (("--detail", "cost_rate"), STOCK, "only an echelon scenario has 'cost_rate'"),
        (("--server", "nowhere"), STOCK, "expected host:port"),
        (("--timeout", "3"), STOCK, "--timeout needs --server"),
        (("--sensitivities", "--method", "exact"), STOCK, "'exact' has no derivatives; use 'av'"),
        (("--sensitivities", "--figure", "backorder"), STOCK, "did you mean 'backorders'?"),
        (("--figure", "cost"), STOCK, "--figure needs --sensitivities"),
        (("--samples", "3"), STOCK, "--samples needs --uncertainty"),
        (("--uncertainty", "demnad=0.3"), STOCK, "did you mean 'demand'?"),
        (("--uncertainty", "demand=-1"), STOCK, "uncertainty of demand: must be"),
    ],
)
def test_bad_input_is_one_line_and_exits_with_2(score, flags, stock, cause):
    code, out, err = score(*flags, stock=stock)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert cause in err


def test_a_refusal_by_the_server_exits_with_1_and_the_token_comes_from_the_environment(score, monkeypatch):
    with Server(token="right") as server:
        code, _, err = score("--server", server.address)
        assert code == 1 and "needs a bearer token" in err
        monkeypatch.setenv("SPARESCORE_TOKEN", "right")
        assert score("--server", server.address) == score()


def test_the_flag_chooses_the_arithmetic_here_and_on_a_server(score, server):
    code, out, err = score("--json", "--arithmetic", "single")
    assert (
        json.loads(out)["backorders"]
        == sparescore.score(POOL, STOCK, arithmetic="single").backorders.tolist()
    )
    assert score("--json", "--arithmetic", "single", "--server", server.address) == (code, out, err)
    assert out != score("--json")[1]
    code, _, err = score("--arithmetic", "half")
    assert code == 2 and "unknown arithmetic 'half'" in err

"""The command simulate."""

import json

import numpy as np
import pytest

import sparescore
from sparescore import examples
from sparescore_cli import main
from tests import networks
from tests.cases import example
from tests.simulation.networks import FULL_STOCK, full_contract, priced

ONES = [[1] * 3] * 18  # a stock for support-small


@pytest.fixture
def simulate(tmp_path, capsys):
    def run(name, content, flags=""):
        path = tmp_path / "stock.json"
        path.write_text(json.dumps(content))
        return main(
            ["simulate", str(examples.paths()[name]), str(path), *flags.split()]
        ), *capsys.readouterr()

    return run


def test_the_flags_reach_the_simulator_here_and_on_a_server(simulate, server):
    options = {"seed": 4, "replications": 3, "warmup": 5, "length": 90, "repair_times": "lognormal", "cv": 2}
    flags = " ".join(f"--{name.replace('_', '-')} {value}" for name, value in options.items()) + " --json"
    stock = [[[1] * 6], [[0] * 6]]
    code, out, _ = simulate("five-bases", stock, flags)
    direct = sparescore.simulate(example("five-bases"), stock, **options)
    assert (code, json.loads(out)["backorders"]["high"]) == (0, direct.backorders.high.tolist())
    assert simulate("five-bases", stock, f"{flags} --server {server.address}")[:2] == (0, out)


def test_the_summary_has_each_figure_with_its_interval(simulate):
    code, out, _ = simulate("three-sites", [[2, 1, 1]])
    fill_rate = sparescore.simulate(example("three-sites"), [[2, 1, 1]]).fill_rate
    assert code == 0
    assert f"{fill_rate.mean[0]:.6g}   95% interval {fill_rate.low[0]:.6g} to {fill_rate.high[0]:.6g}" in out


@pytest.mark.filterwarnings("default::sparescore.simulation.SimulationWarning")
def test_too_few_stockouts_are_named_on_standard_error_and_in_the_json(simulate):
    code, out, err = simulate("three-sites", [[30, 30, 30]], "--replications 2 --json")
    assert (code, json.loads(out)["too_few_stockouts"]) == (0, [True])
    assert "warning: too few stockouts" in err


def test_a_flag_overrides_a_systems_file_and_what_neither_gives_is_said_to_be_free(simulate):
    _, out, _ = simulate("support-small", {"stock": ONES, "trucks": [7]}, "--trucks 2 --replications 2")
    direct = sparescore.simulate(example("support-small"), ONES, trucks=2, replications=2)
    assert f"cost {direct.cost[0]:,.8g}" in out
    assert "No resources were given" in out and "No trucks" not in out


def test_a_table_in_a_named_encoding_keeps_the_names_of_its_candidates(tmp_path, capsys):
    path = tmp_path / "stock.csv"
    path.write_text("candidate,item,location,stock\nмало,unit,w1,1\nмного,unit,w1,4\n", encoding="cp1251")
    command = ["simulate", str(examples.paths()["three-sites"]), str(path), "--encoding", "cp1251"]
    assert main(command) == 0
    assert "candidate 'много': cost 4," in capsys.readouterr().out
    assert main([*command, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["candidate"] == ["мало", "много"]


def test_a_scenario_with_costs_shows_them_and_its_flows_when_asked(tmp_path, capsys):
    content, stock = priced(networks.small_fleet()), [[1, 1, 0], [3, 0, 1]]
    paths = tmp_path / "fleet.json", tmp_path / "stock.json"
    for path, value in zip(paths, (content, stock), strict=True):
        path.write_text(json.dumps(value))

    def lines(*flags):
        assert main(["simulate", *map(str, paths), "--replications", "3", *flags]) == 0
        return [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]

    direct = sparescore.simulate(sparescore.load(content), stock, replications=3)
    mean, low, high = (x[0] for x in vars(direct.life_cycle_cost).values())
    assert lines()[5:-1] == [f"life cycle cost {mean:,.2f} 95% interval {low:,.2f} to {high:,.2f}"]
    mean, low, high = (x[0, 0, 2] for x in vars(direct.site_loans).values())
    assert f"unit base1 {mean:.4g} {low:.4g} to {high:.4g}" in lines("--detail", "site_loans")
    found = json.loads(*lines("--json"))
    assert (found["items"], found["site_orders"]["low"]) == (
        ["unit", "seal"],
        direct.site_orders.low.tolist(),
    )
    assert "site_orders" not in json.loads(*lines("--json", "--detail", "cost_rate"))


@pytest.mark.parametrize(
    ("name", "content", "flags", "words"),
    [
        ("three-sites", [[2, 1]], "", "stock.json"),
        ("five-bases", [[1] * 6], "--detail life_cycle_cost", "horizon: is missing"),
        ("three-sites", [[2, 1, 1]], "--max-events 10", "above the limit of 10"),
        ("three-sites", [[2, 1, 1]], "--order-times normal", "did you mean 'lognormal'"),
        ("support-small", {"stock": ONES, "truck": [1]}, "", "stock.json: unknown field 'truck'"),
        ("support-small", {"trucks": [1]}, "", "stock.json: stock: is missing"),
        ("support-small", {"stock": ONES, "trucks": [-1]}, "", "stock.json: trucks"),
    ],
)
def test_bad_input_exits_with_2_and_one_line(simulate, name, content, flags, words):
    code, out, err = simulate(name, content, flags)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert words in err


@pytest.fixture
def contract(tmp_path, capsys):
    sparescore.save(tmp_path / "contract.json", full_contract())
    (tmp_path / "stock.json").write_text(json.dumps(FULL_STOCK))

    def run(flags):
        paths = (str(tmp_path / x) for x in ("contract.json", "stock.json"))
        return main(
            ["simulate", *paths, "--replications=4", "--length=600", *flags.split()]
        ), *capsys.readouterr()

    return run


def test_a_period_shows_its_percentiles_and_its_chance_of_missing_the_target(contract, server):
    direct = sparescore.simulate(full_contract(), FULL_STOCK, replications=4, length=600, period=30)
    code, out, _ = contract("--period 30 --target 92%")
    rows = [" ".join(line.split()) for line in out.splitlines()]
    content = json.loads(contract(f"--period 30 --target 0.92 --json --server {server.address}")[1])
    assert (code, content["types"], content["target"]) == (0, ["ct", "mr"], 0.92)
    assert "Availability in each of 80 periods of 30:" in rows and "depot" not in out
    for label, by, index in (
        ("overall", "", 0),
        ("location south", "location_", (0, 2)),
        ("type mr", "type_", (0, 1)),
    ):
        periods = getattr(direct, f"{by}period_availability")[index]
        percentiles, missed = np.percentile(periods, [5, 10, 50, 90, 95]), np.mean(periods < 0.92)
        start = " ".join([label, *(f"{x:.4f}" for x in percentiles), f"{missed:.1%}"])
        assert any(row.startswith(start) for row in rows)
        risk = content[f"{by}period_risk"]
        assert np.array(risk["percentiles"]["5"])[index] == percentiles[0]
        assert np.array(risk["miss_chance"]["mean"])[index] == missed
    assert any(row.startswith(f"mr {direct.type_availability.mean[0, 1]:.4f} ") for row in rows)


def test_without_a_target_there_is_no_chance_of_missing_it_and_without_a_period_no_percentile(contract):
    assert "95th" in (out := contract("--period 30")[1]) and "below" not in out
    assert "95th" not in (out := contract("--detail site_emergencies")[1])
    assert "emergencies" in out and "\nct " in out


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--target 0.9", "give --period too"),
        ("--period 30 --target 97", "from 0 to 1"),
        ("--period 0", "period"),
    ],
)
def test_a_bad_period_or_target_is_refused(contract, flags, words):
    code, out, err = contract(flags)
    assert (code, out) == (2, "") and words in err

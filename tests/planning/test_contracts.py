"""Two targets, targets by type, and the ceiling that maintenance and swaps set, on a site with closed forms."""

import itertools
import json

import numpy as np
import pytest
from scipy.stats import poisson

import sparescore
from sparescore import InputError
from sparescore.planning import PROCEDURES, PlanWarning
from sparescore_cli import main
from tests.planning import clinics
from tests.planning.scorers import one_site
from tests.planning.small_contracts import CLINIC_PRICES, CLINIC_RATES, CLINIC_TIME, clinic


def cheapest(availability, fill_rate=0.0, ceilings=(1, 1)):
    """The least cost of these targets for each type, by Poisson's formula."""
    stock, rates = (
        np.array(list(itertools.product(range(15), repeat=3))),
        np.array(list(CLINIC_RATES.values())),
    )
    mean = CLINIC_TIME * rates.sum(axis=0)
    working = poisson.cdf(stock, mean)[:, :2] * ceilings
    filled = poisson.cdf(stock - 1, mean) @ (rates / rates.sum(axis=1, keepdims=True)).T
    return (stock @ CLINIC_PRICES)[((working >= availability) & (filled >= fill_rate)).all(axis=1)].min()


def test_a_fill_rate_beside_the_availability_stocks_a_part_that_stops_no_system():
    alone = sparescore.optimize(clinic(), availability=0.95, per_type=True)
    both = sparescore.optimize(
        clinic(), availability=0.95, fill_rate=0.9, per_type=True, rescore="vari-metric"
    )
    assert (alone.cost, alone.stock[2, 0]) == (cheapest(0.95), 0)
    assert both.cost == cheapest(0.95, 0.9) and both.stock[2, 0] > 0 and both.rescored.reached
    assert str(both.goal) == "95% availability for each type and 90% fill rate for each type"
    assert both.goal.names(both.scenario) == ("old", "new") * 2 and both.shadow_price.shape == (4,)
    rows = np.concatenate([both.curve, both.beyond])
    assert len(both.curve) > 2 < len(both.beyond)
    assert (np.diff(rows["cost"]) > 0).all() and (np.diff(rows["availability"]) > 0).all()


@pytest.mark.usefixtures("no_enumeration")
def test_the_bound_counts_maintenance_and_swaps_and_stays_near():
    scenario, targets = clinic(swap_time=0.05, maintenance=0.02), {"old": 0.96, "new": 0.975}
    plan = sparescore.optimize(scenario, availability=targets, fill_rate=0.95, per_type=True)
    best = cheapest([0.96, 0.975], 0.95, [0.98 * np.exp(-0.2 * 0.05), np.exp(-0.4 * 0.05)])
    assert 0.8 * best < plan.bound <= best == plan.cost


def test_a_target_that_does_not_bind_has_no_shadow_price():
    plan = sparescore.optimize(clinic(), availability=0.99, fill_rate=0.01)
    assert plan.shadow_price[0] > 0 == plan.shadow_price[1]


@pytest.mark.parametrize("procedure", [x for x in PROCEDURES if x not in ("search", "pooling")])
def test_a_greedy_procedure_meets_both_targets(procedure):
    plan = sparescore.optimize(clinic(), availability=0.95, fill_rate=0.9, per_type=True, procedure=procedure)
    assert plan.reached and cheapest(0.95, 0.9) <= plan.cost < 1.5 * cheapest(0.95, 0.9)


@pytest.mark.parametrize("options", [{}, {"procedure": "greedy"}, {"minimize": "cost_rate"}], ids=str)
@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"maintenance": 0.03}, "maintenance allows at most 97.00% for type 'old';"),
        (
            {"maintenance": 0.03, "swap_time": 0.05},
            "maintenance and swaps allow at most 96.03% for type 'old';",
        ),
        ({"swap_time": 0.2}, "swaps allow at most 92.31% for type 'new', the lowest of 2 that fall short;"),
    ],
)
def test_a_target_past_its_ceiling_says_why_and_stops_just_short_of_it(fields, words, options):
    with pytest.warns(PlanWarning, match=f"unreachable: whatever the stock, {words}"):
        plan = sparescore.optimize(clinic(**fields), availability=0.97, per_type=True, **options)
    ceilings = np.exp(-np.array([0.2, 0.4]) * fields.get("swap_time", 0)) * [
        1 - fields.get("maintenance", 0),
        1,
    ]
    lowered = np.where(ceilings > 0.97, 0.97, 0.999 * ceilings)
    assert (plan.reached, plan.optimal, plan.bound, plan.shadow_price) == (False, False, None, None)
    assert len(plan.warnings) == 1 and plan.costs_as_given is None
    assert 1 <= plan.cost / cheapest(lowered, 0, ceilings) <= (1.2 if "procedure" in options else 1)


@pytest.mark.parametrize("options", [{}, {"per_type": True}, {"minimize": "cost_rate"}], ids=str)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_the_fill_rate_is_met_where_swaps_leave_no_availability(options):
    with pytest.warns(PlanWarning, match="swaps allow at most 0.00% availability") as caught:
        plan = sparescore.optimize(clinic(swap_time=1e4), availability=0.9, fill_rate=0.5, **options)
    assert len(caught) == 1 and plan.cost == sparescore.optimize(plan.scenario, fill_rate=0.5, **options).cost


@pytest.mark.parametrize("per_type", [False, True])
def test_the_ceiling_over_variants_is_the_mean_of_theirs(per_type):
    factors, ample = [0.1, 6], np.full((2, 2), 50)
    shares = [clinics.by_hand(ample, x) for x in factors]
    by_type = np.mean([1 - x["maintenance"] - x["swaps"] for x in shares], axis=0)
    ceiling = by_type.min() if per_type else np.average(by_type, weights=clinics.SYSTEMS)
    options = {"per_type": per_type, "variants": sparescore.Variants(scale={"swap_time": factors})}
    plan = sparescore.optimize(clinics.clinic(), availability=ceiling - 1e-5, **options)
    assert plan.reached and not plan.warnings
    with pytest.warns(PlanWarning, match="maintenance and swaps allow at most"):
        assert not sparescore.optimize(clinics.clinic(), availability=ceiling + 1e-5, **options).reached


def test_a_cap_and_a_ceiling_each_have_their_warning():
    with pytest.warns(PlanWarning):
        plan = sparescore.optimize(
            clinic(maintenance=0.03), availability=0.98, per_type=True, maximum=[[9], [1], [0]]
        )
    assert "maintenance allows at most 97.00% for type 'old'" in plan.warnings[0]
    assert f"the best reachable is {poisson.cdf(1, 1.6):.2%} for type 'new'" in plan.warnings[1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"availability": {"new": 0.9}, "per_location": True},
            "'new' names both a type and one of the locations",
        ),
        ({"availability": {"olde": 0.9}}, "unknown type 'olde'; did you mean 'old'"),
        ({"fill_rate": {"old": 90}}, "fill_rate: for the type 'old', must be a fraction"),
        ({"budget": 9}, "per_type: applies to a target, not to a budget"),
        ({"availability": 0.9, "fill_rate": 0.9, "budget": 9}, "only the two targets go together"),
    ],
)
def test_a_bad_goal_by_type_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        sparescore.optimize(clinic(location="new"), per_type=True, **options)


def test_targets_by_type_need_types(tmp_path):
    with pytest.raises(InputError, match="per_type: the scenario has no types"):
        sparescore.optimize(one_site([1], [1]), availability=0.9, per_type=True)
    (tmp_path / "targets.csv").write_text("type,location,target\nold,ward,0.9\n")
    with pytest.raises(InputError, match="and has 'location' and 'type'"):
        sparescore.optimize(clinic(), availability=tmp_path / "targets.csv")


def test_a_name_with_an_equals_sign_is_sent_to_a_table_of_targets(capsys):
    with pytest.raises(SystemExit):
        main(["plan", "clinic.json", "--availability", "=1+1=98%", "--per-type"])
    assert "give a table of targets" in capsys.readouterr().err


def test_the_commands_take_both_targets_by_type(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    sparescore.save("clinic.json", clinic())
    (tmp_path / "targets.csv").write_text("Type,Availability,Fill rate\nold,90%,80%\nnew,99%,\n")
    goal = "--availability", "targets.csv", "--fill-rate", "targets.csv"
    assert main(["plan", "clinic.json", *goal, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["cost"] == cheapest([0.9, 0.99], [0.8, 0])
    assert (
        main(["sweep", "clinic.json", "--availability", "95%", "--fill-rate", "0.5,0.9", "--per-type"]) == 0
    )
    header, *rows = (line.split(",") for line in capsys.readouterr().out.splitlines())
    assert [float(row[header.index("cost")]) for row in rows] == [cheapest(0.95, x) for x in (0.5, 0.9)]

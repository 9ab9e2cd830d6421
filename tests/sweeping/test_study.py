"""Sweeps of the caller's own variants."""

from functools import partial

import numpy as np
import pytest
from scipy.stats import poisson

import sparescore
from sparescore import Changes, InputError, Scenario, ScenarioWarning, Variants, draw_variants
from sparescore.scores import HEADLINE, NAMED_DETAIL, Status
from sparescore.sweeping import SweepWarning, batching, study, sweep
from sparescore.tables import read_candidates
from tests.cases import example
from tests.planning.scorers import Counting, one_site
from tests.sweeping.scorers import Batched

SITE = one_site([2, 1], [10, 3], names=["pump", "seal"])
STOCK = [[2], [1]]
TEN = draw_variants(SITE, {"demand": 0.3}, samples=10)


@pytest.fixture
def blocks_of_four(monkeypatch):
    monkeypatch.setattr(batching, "_WORK", 4 * len(SITE.items))


def figures(table, name):
    """[rows, the output's entries]"""
    return np.transpose([x for heading, x in table.columns.items() if heading.partition("[")[0] == name])


def test_each_row_has_its_sample_its_single_numbers_and_its_poisson_figures():
    factors = np.array([[[1], [2]], [[3], [0.5]]])
    variants = Variants(scale={"demand": factors}, set={"repair_time": [4, 2]})
    table = sweep(SITE, [STOCK, [[3], [3]]], variants=variants, detail="item_fill_rate")
    assert list(table.columns)[:5] == ["variant", "scenario", "sample", "set_repair_time", "candidate"]
    rows = [(x["sample"], x["set_repair_time"], x["candidate"]) for x in table]
    assert rows == [(0, 4, 0), (0, 4, 1), (1, 2, 0), (1, 2, 1)]
    assert table["item_fill_rate[pump]"] == pytest.approx(poisson.cdf([1, 2, 1, 2], [2, 2, 3, 3]), rel=1e-9)
    assert table["item_fill_rate[seal]"] == pytest.approx(
        poisson.cdf([0, 2, 0, 2], [2, 2, 0.25, 0.25]), rel=1e-9
    )


def random_variants(random, scenario, count, paired):
    """Any keys, each set or scaled, with any of its shapes. Some overload a shop or raise a chance above 1."""
    parts = {"set": {}, "scale": {}}
    keys = sorted(x for x in scenario.numbers if x != "servers" and scenario.rows_changed(x, True).any())
    for key in random.choice(keys, random.integers(1, 4), replace=False).tolist():
        number = scenario.numbers[key]
        shape = [random.choice([1, length]) for length in number.shape] if random.random() < 0.7 else []
        is_set = random.random() < 0.3
        factors = random.uniform(0.5, 1.5, (count, *(number.shape if is_set else shape)))
        factors[0] = 1  # so that one variant at least is valid
        parts["set" if is_set else "scale"][key] = number * factors if is_set else factors
    return Variants(**parts, paired=paired)


@pytest.mark.filterwarnings("ignore::sparescore.sweeping.SweepWarning", "ignore::sparescore.ScenarioWarning")
@pytest.mark.parametrize("name", ["three-sites", pytest.param("shop-asymmetric", marks=pytest.mark.slow)])
def test_any_study_in_blocks_of_any_size_equals_one_call_of_score(name, monkeypatch):
    scenario, statuses = example(name), set()
    for random in map(np.random.default_rng, range(25)):
        count, paired = random.integers(2, 8), random.random() < 0.3
        variants = random_variants(random, scenario, count, paired)
        stock = random.integers(0, 4, (count if paired else random.integers(1, 3), *scenario.shape))
        monkeypatch.setattr(batching, "_WORK", random.integers(1, 40))
        table = sweep(scenario, stock, variants=variants, detail=NAMED_DETAIL)
        direct = sparescore.score(scenario, stock, variants=variants, detail=NAMED_DETAIL)
        assert table["status"].tolist() == [Status(x).name for x in direct.status.flat]
        for output in (*HEADLINE, *NAMED_DETAIL):
            right = getattr(direct, output).reshape(len(table), -1)
            right[table["status"] == "INVALID"] = np.nan
            np.testing.assert_allclose(figures(table, output), right, rtol=1e-9, atol=1e-11, err_msg=output)
        statuses.update(table["status"])
    assert statuses == ({"OK", "INVALID"} if scenario.stations else {"OK"})


def test_only_the_first_invalid_variants_take_a_scenario_which_tells_their_cause(monkeypatch):
    built, vary = [], Scenario.vary
    monkeypatch.setattr(Scenario, "vary", lambda *x, **changes: built.append(1) or vary(*x, **changes))
    variants, scorer = Variants(scale={"demand": np.tile([1, 9], 500)}), Batched()
    with pytest.warns(SweepWarning, match=r"500 of 1,000 rows .* variant 1: .*shop.* is overloaded"):
        table = sweep(
            example("shop-asymmetric"), [[2, 3, 3]], variants=variants, detail=NAMED_DETAIL, scorer=scorer
        )
    assert (len(built), scorer.sizes) == (study._EXPLAINED, [1000])
    assert table["status"].tolist() == ["OK", "INVALID"] * 500
    assert (table["note"][-2], "breaks the model's rules" in table["note"][-1]) == ("", True)


@pytest.mark.parametrize("scorer", [Batched, Counting])
def test_paired_changes_have_a_row_each_whether_or_not_the_scorer_takes_variants(scorer, blocks_of_four):
    stock, factors = Changes(STOCK, range(6), 0, 0, range(6)), np.arange(1, 7)
    variants = Variants(scale={"demand": factors}, paired=True)
    table = sweep(SITE, stock, variants=variants, detail="item_fill_rate", scorer=scorer())
    assert table["candidate"].tolist() == table["sample"].tolist() == [*range(6)]
    assert table["item_fill_rate[pump]"] == pytest.approx(poisson.cdf(factors, 2 * factors), rel=1e-9)


@pytest.mark.slow
def test_each_sample_and_target_gets_the_plan_that_optimize_makes(tmp_path):
    variants = draw_variants(SITE, {"demand": 0.8, "price": 0.5}, samples=3)
    table = sweep(SITE, fill_rate=[0.8, 0.99], variants=variants, plans=tmp_path / "p.csv")
    assert [(x["sample"], x["target_fill_rate"]) for x in table] == [
        (k, x) for k in range(3) for x in (0.8, 0.99)
    ]
    for row, stock in zip(table, read_candidates(tmp_path / "p.csv", SITE).stock, strict=True):
        varied = SITE.vary(scale={key: x[row["sample"]] for key, x in variants.scale.items()})
        plan = sparescore.optimize(varied, fill_rate=row["target_fill_rate"])
        assert (row["cost"], row["fill_rate"], stock.tolist()) == (
            plan.cost,
            plan.fill_rate,
            plan.stock.tolist(),
        )


@pytest.mark.slow
def test_an_invalid_variant_has_no_plan_and_the_others_do():
    variants = Variants(set={"repair_probability": [2, 1]})
    with pytest.warns(SweepWarning, match="must be at most 1"):
        table = sweep(SITE, fill_rate=0.8, variants=variants, detail="item_fill_rate")
    assert (table["status"].tolist(), list(table.plans)) == (["INVALID", "OK"], [1])
    assert np.isnan(table["item_fill_rate[pump]"]).tolist() == [True, False]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_paired_variants_are_simulated_with_one_seed():
    options, stock = {"seed": 3, "replications": 3, "length": 300}, [STOCK, [[4], [4]]]
    table = sweep(SITE, stock, variants=Variants(scale={"demand": [1, 2]}, paired=True), simulate=options)
    direct = sparescore.simulate(SITE.vary(scale={"demand": 2}), stock[1], **options)
    assert (len(table), table["fill_rate_low"][1]) == (2, direct.fill_rate.low[0])


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"method": "exact"}, {"arithmetic": "single"}])
def test_a_study_scores_by_the_method_and_in_the_arithmetic_that_it_is_given(options):
    scenario, stock = example("five-bases"), [[3, 0, 1, 1, 0, 0]]
    variants = draw_variants(scenario, {"demand": 0.3}, samples=4)
    right, plain = (
        sparescore.score(scenario, stock, variants=variants, **x).backorders for x in (options, {})
    )
    found = sweep(scenario, stock, variants=variants, **options)["backorders"]
    assert found == pytest.approx(right.ravel(), rel=1e-12) and found != pytest.approx(
        plain.ravel(), rel=1e-12
    )


def test_scenarios_with_other_items_share_single_numbers_or_a_function_but_no_arrays():
    turned = one_site([1, 2], [3, 10], names=["seal", "pump"], name="turned")
    arguments = {"scenario": [SITE, turned], "stock": [[2], [2]]}
    with pytest.raises(
        InputError, match=r"turned: variants: demand .* items are not those of site.* a function"
    ):
        sweep(**arguments, variants=TEN)
    table = sweep(**arguments, variants=Variants(scale={"demand": [1, 2]}))
    assert table["backorders"][:2] == pytest.approx(table["backorders"][2:], rel=1e-9)
    draw = partial(draw_variants, uncertainty={"demand": 0.3}, samples=3)
    table, direct = (
        sweep(**arguments, variants=draw),
        sparescore.score(turned, [[2], [2]], variants=draw(turned)),
    )
    assert (table["variant"].tolist(), table["sample"].tolist()) == ([*range(6)], [0, 1, 2] * 2)
    assert table["backorders"][3:] == pytest.approx(direct.backorders.ravel(), rel=1e-9)
    with pytest.raises(InputError, match="turned: variants: every scenario needs equally many"):
        sweep(**arguments, variants=lambda x: draw(x, samples=len(x.name)))


def test_a_killed_study_resumes_even_from_a_torn_journal(tmp_path, blocks_of_four, capsys):
    arguments = {"variants": TEN, "detail": "item_fill_rate", "out": tmp_path / "t.parquet"}
    with pytest.raises(KeyboardInterrupt):
        sweep(SITE, STOCK, scorer=Batched(2), **arguments)
    (journal,) = tmp_path.iterdir()
    journal.write_bytes(journal.read_bytes()[:-20])
    table = sweep(SITE, STOCK, scorer=(rest := Batched()), progress=True, **arguments)
    assert (rest.sizes, "resumed after 4:" in capsys.readouterr().err) == ([4, 2], True)
    assert table == sweep(SITE, STOCK, **arguments)
    assert [path.name for path in tmp_path.iterdir()] == ["t.parquet"]


@pytest.mark.parametrize(
    ("change", "sizes"),
    [
        ({"variants": draw_variants(SITE, {"demand": 0.3}, samples=13)}, [4, 1]),
        ({"variants": draw_variants(SITE, {"demand": 0.3}, samples=10, seed=1)}, [4, 4, 2]),
        ({"variants": Variants(set=TEN.scale)}, [4, 4, 2]),
        ({"variants": Variants(scale={"repair_time": TEN.scale["demand"]})}, [4, 4, 2]),
        ({"detail": "item_backorders"}, [4, 4, 2]),
        ({"detail": False}, [4, 4, 2]),
        ({"stock": [[1], [1]]}, [4, 4, 2]),
        ({"scenario": SITE.vary(scale={"price": 2})}, [4, 4, 2]),
    ],
)
def test_a_changed_study_reuses_only_what_still_holds(tmp_path, blocks_of_four, change, sizes):
    arguments = {"scenario": SITE, "stock": STOCK, "variants": TEN, "detail": "item_fill_rate"}
    with pytest.raises(KeyboardInterrupt):
        sweep(**arguments, scorer=Batched(2), out=tmp_path / "t.csv")
    table = sweep(**arguments | change, scorer=(scorer := Batched()), out=tmp_path / "t.csv")
    assert (scorer.sizes, table) == (sizes, sweep(**arguments | change))


@pytest.mark.slow
def test_equal_variants_with_other_candidates_or_targets_are_not_taken_for_each_other(
    tmp_path, blocks_of_four
):
    paired = {"stock": Changes(STOCK, range(8), 0, 0, range(8))}
    paired["variants"] = Variants(scale={"demand": np.ones(8)}, paired=True)
    planned = {"fill_rate": [0.8, 0.99], "variants": Variants(scale={"demand": [1]})}
    sweep(SITE, **planned | {"fill_rate": 0.8}, scorer=(first := Batched()))
    for arguments, calls in ((paired, 1), (planned, len(first.sizes))):
        with pytest.raises(KeyboardInterrupt):
            sweep(SITE, **arguments, scorer=Batched(calls), out=tmp_path / "t.csv")
        assert (tmp_path / "t.csv.partial").exists()
        assert sweep(SITE, **arguments, out=tmp_path / "t.csv") == sweep(SITE, **arguments)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"scale": {"price": [1, 2]}}, "scale: `variants` take the place of a grid; put this change in them"),
        ({"set": {"price": 1}}, "set: `variants` take the place"),
        ({"items": "pump"}, "items: confines only a grid"),
        ({"variants": {"demand": [1, 2]}}, "variants: expected sparescore.Variants, got dict"),
        ({"variants": Variants(scale={"demand": []})}, "variants: a sweep needs at least one"),
        ({"variants": Variants(scale={"demnad": [1]})}, "did you mean 'demand'"),
        ({"variants": Variants(scale={"demand": [1, -1]})}, "got -1 in variant 1"),
        ({"variants": Variants(scale={"demand": np.ones(2_000_001)})}, "2,000,001 rows is above the limit"),
        ({"variants": Variants(scale=TEN.scale, paired=True)}, "10 variants and 1 candidates"),
        (
            {"variants": Variants(scale=TEN.scale, paired=True), "stock": None, "budget": 9},
            "leave out `paired`",
        ),
        ({"stock": None, "availability": [0.9, 95]}, "availability"),
        ({"stock": None, "budget": 9, "plan": {"procedure": "guess"}}, "unknown procedure"),
        ({"simulate": {"trucks": 2}}, "trucks"),
    ],
)
def test_bad_studies_are_refused_before_any_work(arguments, cause):
    with pytest.raises(InputError, match=cause):
        sweep(SITE, **{"stock": STOCK, "variants": TEN} | arguments, scorer=Counting(0))


@pytest.mark.parametrize(
    "work",
    [
        {"stock": STOCK, "method": "metric"},
        {"budget": 9, "method": "metric"},
        {"budget": 9, "plan": {"rescore": "metric"}},
    ],
)
def test_a_method_that_lacks_what_the_last_variant_turns_on_is_refused_before_any_work(work):
    scenario = SITE.vary(set={"order_time": 1, "order_quantity": 3})
    with pytest.raises(InputError, match=r"'metric' has no formulas .*`order_quantity`"):
        sweep(
            scenario, variants=Variants(scale={"repair_probability": [1, 1, 0.5]}), scorer=Counting(0), **work
        )


def test_a_study_warns_once_of_a_flow_that_takes_no_time(blocks_of_four):
    variants = Variants(set={"repair_probability": [1] * 5 + [0.5] * 5, "order_time": np.zeros(10)})
    with pytest.warns(ScenarioWarning, match="variant 5 turns on orders") as caught:
        sweep(SITE, STOCK, variants=variants)
    assert len(caught) == 1


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sparescore.sweeping.SweepWarning")
@pytest.mark.parametrize(
    ("candidates", "paired", "words"),
    [
        (2, False, ["samples at or below", "candidate 1", "not drawn: 2 of 20 rows"]),
        (10, True, ["samples at or below"]),
        (9, False, ["median over the samples and other factors"]),
    ],
)
def test_the_plot_shows_how_the_figures_are_distributed(tmp_path, candidates, paired, words):
    variants = Variants(scale=TEN.scale, set={"repair_probability": [2] + [1] * 9}, paired=paired)
    sweep(SITE, np.arange(2 * candidates).reshape(-1, 2), variants=variants, plot=tmp_path / "p.svg")
    drawing = (tmp_path / "p.svg").read_text("utf-8")
    assert all(text in drawing for text in words)

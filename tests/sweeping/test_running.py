import csv
import math
import sys

import numpy as np
import pyarrow.parquet
import pytest
from scipy.stats import poisson

import sparescore
from sparescore import InputError
from sparescore.loading import save
from sparescore.sweeping import SweepTable, SweepWarning, batching, sweep
from sparescore.tables import read_candidates, write_stock
from tests.cases import example
from tests.networks import one_store
from tests.planning.scorers import Blind, Counting, one_site
from tests.sweeping.scorers import Batched

SITE = one_site([2], [10], names=["pump"], name="=site $1$")


def test_each_row_has_the_poisson_figures_of_its_variant():
    table = sweep(
        SITE, [[[1]], [[3]]], scale={"demand": [1, 1.2, 2], "price": 3}, set={"repair_time": [2, 5]}
    )
    cases = [(time, factor, k) for time in (2, 5) for factor in (1, 1.2, 2) for k in (0, 1)]
    assert [(x["set_repair_time"], x["scale_demand"], x["candidate"]) for x in table] == cases
    for row, (time, factor, k) in zip(table, cases, strict=True):
        stock, pipeline = (1, 3)[k], poisson(0.5 * factor * time)
        assert row["cost"] == 30 * stock
        assert row["fill_rate"] == pytest.approx(pipeline.cdf(stock - 1), rel=1e-9)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sparescore.sweeping.SweepWarning")
@pytest.mark.parametrize(
    ("name", "changes", "together"),
    [
        ("shop-asymmetric", {"scale": {"demand": [0, 1, 9], "supply.order_time": [1, 2]}}, True),
        ("shop-asymmetric", {"set": {"servers": [1, 1.5, 4]}}, True),
        ("shop-asymmetric", {"set": {"demand": [0.1, 0]}, "scale": {"demand": [1, 2]}, "locations": 1}, True),
        ("five-bases", {"set": {"repair_probability": [0, 1, 2]}, "locations": 2}, True),
        ("five-bases", {"scale": {"fleet": [1, 2]}}, False),
        ("three-sites", {"scale": {"resupply_time": [1, 1e-6, 2e-6], "demand": [0, 3]}}, True),
    ],
)
def test_variants_are_scored_together_where_they_can_be_and_give_the_same_table(name, changes, together):
    scenario, scorer = example(name), Batched()
    if "locations" in changes:
        changes = changes | {"locations": scenario.locations[changes["locations"]]}
    stock = np.random.default_rng(0).integers(0, 4, (2, *scenario.shape))
    table, alone = (sweep(scenario, stock, scorer=x, **changes) for x in (scorer, Counting()))
    assert max(scorer.sizes) == (len(table) // 2 if together else 1)
    for name, column in alone.columns.items():
        if column.dtype == float:
            np.testing.assert_allclose(table[name], column, rtol=1e-9, atol=1e-11)
        else:
            assert table[name].tolist() == column.tolist()


def test_variants_that_are_scored_together_resume_from_the_journal(tmp_path, monkeypatch):
    monkeypatch.setattr(batching, "_WORK", 4)
    arguments, scorer = {"scale": {"demand": range(1, 11)}, "out": tmp_path / "t.csv"}, Batched()
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(SweepTable, "write", lambda *_: 1 / 0)
        sweep(SITE, [[2]], **arguments)
    (journal,) = tmp_path.iterdir()
    journal.write_text("".join(journal.read_text().splitlines(keepends=True)[:6]))
    assert sweep(SITE, [[2]], scorer=scorer, **arguments) == sweep(SITE, [[2]], **arguments)
    assert scorer.sizes == [4, 2]


@pytest.mark.slow
def test_plans_are_made_anew_for_each_variant_and_target(tmp_path):
    table = sweep(SITE, fill_rate=[0.9, 0.99], scale={"demand": [1, 3]}, plans=tmp_path / "plans.csv")
    least = [poisson.ppf(target, 2 * factor) + 1 for factor in (1, 3) for target in (0.9, 0.99)]
    assert table["spares"].tolist() == least
    assert read_candidates(tmp_path / "plans.csv", SITE).stock.ravel().tolist() == least


def test_a_missed_target_or_budget_is_a_status():
    with pytest.warns(SweepWarning, match="1 of 2 rows are not OK"):
        capped = sweep(SITE, fill_rate=0.9, scale={"demand": [1, 3]}, plan={"maximum": 6})
        dear = sweep(SITE, budget=50, scale={"price": [1, 3]}, plan={"start": [[2]]})
    assert (capped["status"].tolist(), dear["status"].tolist()) == (["OK", "UNREACHABLE"], ["OK", "INVALID"])


def test_a_plan_takes_its_guess_from_a_stock_file(tmp_path):
    scenario = one_site([2, 5, 1, 7], [10, 3, 17, 4])
    best = sparescore.optimize(scenario, availability=0.8)
    write_stock(tmp_path / "guess.csv", scenario, best.stock)
    # With so little to go by and no effort, only the guess leads to the cheapest plan.
    cold, warm = (
        sweep(scenario, availability=0.8, scorer=Blind(sparescore), plan={"effort": 0, "guess": guess})
        for guess in (None, tmp_path / "guess.csv")
    )
    assert warm["cost"][0] == best.cost < cold["cost"][0]


def test_an_overloaded_variant_has_a_note_and_no_figures(tmp_path):
    with pytest.warns(SweepWarning, match="overloaded"):
        for name in ("t.csv", "t.parquet"):
            table = sweep(
                example("shop-asymmetric"), [[2, 3, 3]], scale={"demand": [2, 1]}, out=tmp_path / name
            )
    with (tmp_path / "t.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert [(row["status"], row["cost"]) for row in rows] == [("INVALID", ""), ("OK", "8")]
    assert float(rows[1]["backorders"]) == table["backorders"][1]
    assert pyarrow.parquet.read_table(tmp_path / "t.parquet").to_pylist() == list(table)


def test_a_stock_table_is_matched_by_name_in_each_scenario_file(tmp_path):
    content = example("five-bases").to_dict()
    save(tmp_path / "a.xlsx", sparescore.load(content))
    content["echelon"]["locations"].reverse()
    save(tmp_path / "b", sparescore.load(content))
    write_stock(tmp_path / "stock.csv", example("five-bases"), [[3, 0, 1, 1, 0, 0]])
    table = sweep([tmp_path / "a.xlsx", tmp_path / "b"], tmp_path / "stock.csv")
    assert table["scenario"].tolist() == [str(tmp_path / "a.xlsx"), str(tmp_path / "b")]
    assert table["backorders"][0] == pytest.approx(table["backorders"][1], rel=1e-9)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_support_scenario_is_simulated_with_one_seed():
    scenario, options = example("support-small"), {"seed": 3, "replications": 3, "length": 300, "trucks": 4}
    stock = np.ceil(scenario.mean_pipeline)
    table = sweep(scenario, stock, scale={"demand": [1, 2]}, simulate=options)
    direct = sparescore.simulate(scenario.vary(scale={"demand": 2}), stock, **options)
    assert (table["cost"][1], table["availability_low"][1]) == (direct.cost[0], direct.availability.low[0])


def test_an_interrupted_sweep_resumes_even_from_a_torn_journal(tmp_path):
    arguments = {"scale": {"demand": range(1, 11)}, "out": tmp_path / "t.csv"}
    with pytest.raises(KeyboardInterrupt):
        sweep(SITE, [[2]], scorer=Counting(7), **arguments)
    (journal,) = tmp_path.iterdir()
    journal.write_bytes(journal.read_bytes()[:-20])
    with pytest.raises(KeyboardInterrupt):
        sweep(SITE, [[2]], scorer=Counting(1), **arguments)
    table = sweep(SITE, [[2]], scorer=(rest := Counting()), **arguments)
    assert rest.calls == 3
    assert table == sweep(SITE, [[2]], scale=arguments["scale"], scorer=Counting())
    assert [path.name for path in tmp_path.iterdir()] == ["t.csv"]


@pytest.mark.parametrize(
    ("change", "calls"),
    [
        ({"scale": {"demand": [3, 2, 1, 4]}}, 2),
        ({"stock": [[3]]}, 3),
        ({"method": "metric"}, 3),
        ({"scenario": SITE.vary(scale={"price": 2})}, 3),
        ({"scale": {"price": [1, 2, 3]}}, 3),
    ],
)
def test_a_changed_sweep_reuses_only_what_still_holds(tmp_path, change, calls):
    arguments = {"scenario": SITE, "stock": [[2]], "scale": {"demand": [1, 2, 3]}}
    with pytest.raises(KeyboardInterrupt):
        sweep(**arguments, scorer=Counting(2), out=tmp_path / "t.csv")
    table = sweep(**arguments | change, scorer=(scorer := Counting()), out=tmp_path / "t.csv")
    assert (scorer.calls, table) == (calls, sweep(**arguments | change, scorer=Counting()))


def test_a_plan_that_was_cut_short_is_not_kept(tmp_path):
    sweep(SITE, fill_rate=0.999, scorer=(whole := Counting()))
    with pytest.raises(KeyboardInterrupt):
        sweep(SITE, fill_rate=0.999, scorer=Counting(whole.calls - 1), out=tmp_path / "t.csv")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"scale": {"demnad": [1]}}, "did you mean 'demand'"),
        ({"scale": {"demand": []}}, "at least one value"),
        ({"scale": {"demand": [1, math.nan]}}, "finite"),
        ({"scale": {"demand": [1, 1.0]}}, "given twice"),
        ({"scale": {"demand": range(2000), "price": range(2000)}}, "above the limit"),
        ({"scale": {"demand": 2}, "items": "pumps"}, "did you mean 'pump'"),
        ({"scale": {"demand": 1e9}}, "no variant is valid"),
        ({"items": "pump"}, "there are none"),
        ({"stock": [[1, 2]]}, "expected the shape"),
        ({"availability": 0.9}, "give either stock"),
        ({"stock": None, "availability": [0.9, 95]}, "availability"),
        ({"stock": None, "budget": 9, "plan": {"maximun": 1}}, "did you mean 'maximum'"),
        ({"method": "av"}, "unknown echelon method"),
        (
            {"set": {"variance_ratio": [1, 2]}, "method": "metric"},
            "variant 1 .* no formulas .* `variance_ratio`",
        ),
        ({"set": {"required": [1, 0]}, "stock": None, "budget": 9, "method": "metric"}, "`required`"),
        (
            {"set": {"variance_ratio": [1, 2]}, "stock": None, "budget": 9, "plan": {"rescore": "exact"}},
            "rescore",
        ),
        ({"simulate": {"trucks": 2}}, "trucks"),
        ({"simulate": {"policy": "spares"}}, "policy"),
        ({"workers": 0}, "at least 1"),
        ({"out": "table.xyz"}, "must end in"),
        ({"plot": "no/such/folder.png"}, "folder is missing"),
    ],
)
def test_bad_arguments_are_refused_before_any_work(arguments, cause):
    with pytest.raises(InputError, match=cause):
        sweep(SITE, **{"stock": [[1]]} | arguments, scorer=Counting(0))


def test_a_sweep_too_long_for_its_workbook_is_refused_before_any_work(tmp_path):
    grid = {"demand": np.linspace(1, 2, 1024), "price": np.linspace(1, 2, 512)}
    with pytest.raises(InputError, match=r"a\.xlsx: 1,048,577 rows of sweep is above"):
        sweep(SITE, [[[1]], [[2]]], scale=grid, out=tmp_path / "a.xlsx")
    with pytest.raises(InputError, match=r"b\.xlsx: 3,145,729 rows of stock is above"):
        sweep(example("five-bases"), budget=1, scale=grid, plans=tmp_path / "b.xlsx")
    assert not list(tmp_path.iterdir())


def test_csv_needs_no_extra_and_the_rest_name_theirs(tmp_path, monkeypatch):
    for module in ("pyarrow", "pyarrow.parquet", "matplotlib", "matplotlib.figure", "distributed"):
        monkeypatch.setitem(sys.modules, module, None)
    sweep(SITE, [[1]], out=tmp_path / "t.csv")
    assert "\n0,'=site $1$,0," in (tmp_path / "t.csv").read_text()
    for arguments, extra in (
        ({"out": tmp_path / "t.parquet"}, "sweep"),
        ({"plot": tmp_path / "t.png"}, "sweep"),
        ({"workers": 2}, "dask"),
    ):
        with pytest.raises(ImportError, match=rf"sparescore\[{extra}\]"):
            sweep(SITE, [[1]], scorer=Counting(0), **arguments)


@pytest.mark.slow
@pytest.mark.parametrize(("prices", "legend"), [([1, 2], "price × 2"), (range(1, 11), "their whole range")])
def test_the_plot_has_the_users_text_and_a_legend(tmp_path, prices, legend):
    sweep(SITE, [[2]], scale={"demand": range(1, 12), "price": prices}, plot=tmp_path / "p.svg")
    drawing = (tmp_path / "p.svg").read_text("utf-8")
    assert all(text in drawing for text in ("=site $1$, by vari-metric", "demand ×", "fill rate", legend))
    assert "STIX" not in drawing and "Oblique" not in drawing


def test_setting_the_demand_of_merged_rows_at_one_location_gives_what_vary_gives():
    content = one_store(0.9, 2)
    content["echelon"]["demands"].append(
        {"item": "part", "location": "store", "rate": 0.1, "variance_ratio": 5}
    )
    scenario = sparescore.load(content)
    table = sweep(scenario, [[3]], set={"demand": [0.5]}, locations="store")
    varied = scenario.vary(set={"demand": 0.5}, locations="store")
    assert table["backorders"] == pytest.approx(sparescore.score(varied, [[3]]).backorders, rel=1e-9)


def test_stock_is_scored_in_single_precision_if_asked_and_a_plan_refuses_that():
    single, double = (
        sweep(SITE, [[[2]]], scale={"demand": [1, 2, 3]}, arithmetic=x) for x in ("single", "double")
    )
    assert 0 < abs(single["fill_rate"] - double["fill_rate"]).max() < 1e-5
    with pytest.raises(InputError, match="arithmetic: planning has no use for it"):
        sweep(SITE, availability=0.9, arithmetic="single")
    with pytest.raises(InputError, match="unknown arithmetic 'half'"):
        sweep(SITE, [[[2]]], arithmetic="half")

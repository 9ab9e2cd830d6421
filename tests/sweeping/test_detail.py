"""Further outputs as a sweep's columns, and wide tables in files."""

import csv
import tracemalloc

import numpy as np
import openpyxl
import pyarrow.parquet
import pytest
from scipy.stats import poisson

import sparescore
from sparescore import InputError, Variants
from sparescore.scores import DETAIL
from sparescore.sweeping import SweepTable, SweepWarning, batching, sweep
from sparescore.sweeping import table as tables
from sparescore.sweeping.detail import headings
from tests.cases import example
from tests.planning.scorers import Counting, one_site
from tests.sweeping.scorers import Batched

SITE = one_site([2, 1], [10, 3], names=["pump", "seal"])
STOCK = [[2], [1]]


@pytest.mark.parametrize("scorer", [Batched, Counting])
def test_a_grid_has_further_outputs_except_in_its_invalid_rows(scorer):
    grid = {"set": {"repair_probability": [1, 2]}, "scale": {"demand": [1, 3]}}
    with pytest.warns(SweepWarning, match="2 of 4"):
        table = sweep(SITE, STOCK, **grid, detail=iter(["item_fill_rate"]), scorer=scorer())
    assert list(table.columns)[-3:] == ["note", "item_fill_rate[pump]", "item_fill_rate[seal]"]
    np.testing.assert_allclose(
        table["item_fill_rate[pump]"], poisson.cdf(1, [2, 6, np.nan, np.nan]), rtol=1e-9
    )


@pytest.mark.slow
def test_true_gives_the_outputs_that_score_gives_each_under_its_own_names():
    scenario = example("fire-extinguisher")
    stock = np.random.default_rng(0).integers(0, 9, scenario.shape)
    table, direct = sweep(scenario, stock, detail=True), sparescore.score(scenario, stock, detail=True)
    assert {heading.partition("[")[0] for heading in table.columns if "[" in heading} == set(DETAIL)
    for (item, location), right in np.ndenumerate(direct.site_backorders[0]):
        assert table[f"site_backorders[{scenario.items[item]}][{scenario.locations[location]}]"] == right


@pytest.mark.slow
@pytest.mark.parametrize("factors", [None, [0.5, 2]])
def test_a_plans_further_outputs_are_of_its_stock_and_are_means_if_it_is_planned_for_a_mean(factors):
    plan = {"variants": Variants(scale={"demand": factors})} if factors else None
    table = sweep(SITE, fill_rate=0.9, plan=plan, detail="item_fill_rate")
    right = poisson.cdf(table.plans[0][0, 0] - 1, 2 * np.array(factors or [1])).mean()
    assert table["item_fill_rate[pump]"] == pytest.approx([right], rel=1e-9)


def test_scenarios_share_the_columns_of_the_names_that_they_share():
    other = one_site([3, 4], [1, 1], names=["hose", "pump"], name="other")
    first, second = sweep([SITE, other], [[1], [1]], detail="item_fill_rate")
    names = [f"item_fill_rate[{x}]" for x in ("pump", "seal", "hose")]
    assert [first[x] for x in names] == [pytest.approx(np.exp(-2)), pytest.approx(np.exp(-1)), None]
    assert [second[x] for x in names] == [pytest.approx(np.exp(-4)), None, pytest.approx(np.exp(-3))]


def test_a_table_shows_an_output_once_and_tells_how_its_columns_are_named():
    table = sweep(SITE, STOCK, detail="item_fill_rate")
    assert repr(table).endswith("note, item_fill_rate[...]>")
    with pytest.raises(KeyError, match=r"such as 'item_fill_rate\[pump\]'"):
        table["item_fill_rate"]


def test_no_two_points_share_a_heading():
    names = ["a", "a][a", "a]", "[a", "]", "]]", "a]][a", "a,a"]
    echelon = {
        "items": [{"name": x, "price": 1} for x in names],
        "locations": [{"name": x} for x in names],
        "demands": [{"item": "a", "location": "a", "rate": 1}],
        "supply": [{"item": "a", "location": "a", "repair_probability": 1, "repair_time": 1}],
    }
    scenario = sparescore.load({"name": "brackets", "time_unit": "day", "echelon": echelon})
    assert len(set(headings(scenario, "site_stockout"))) == len(names) ** 2


def test_awkward_names_come_back_from_every_kind_of_file_in_any_number_of_pieces(tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "_CELLS", 30)
    monkeypatch.setattr("sparescore.tables.formats.csv_files._CELLS_A_PIECE", 30)
    monkeypatch.setattr(tables, "_PARQUET_CELLS", 30)
    scenario = one_site([2, 1], [10, 3], names=["=1+1", 'Öl, "fein"\t2\nl'])
    table = sweep(scenario, STOCK, scale={"demand": range(1, 6)}, detail="item_fill_rate")
    header, last = list(table.columns), table['item_fill_rate[Öl, "fein"\t2\nl]']
    for suffix in ("csv", "tsv", "xlsx", "parquet"):
        table.write(tmp_path / f"t.{suffix}")
    for name, separator in (("t.csv", ","), ("t.tsv", "\t")):
        with (tmp_path / name).open(newline="", encoding="utf-8") as file:
            assert file.read(1) == "\ufeff"
            top, *rows = csv.reader(file, delimiter=separator)
        assert (top, [float(row[-1]) for row in rows]) == (header, last.tolist())
    top = openpyxl.load_workbook(tmp_path / "t.xlsx").active[1]
    assert [(cell.value, cell.data_type) for cell in top] == [(heading, "s") for heading in header]
    assert pyarrow.parquet.read_table(tmp_path / "t.parquet").to_pylist() == list(table)


def test_a_csv_file_is_never_held_whole(tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "_CELLS", 1000)
    monkeypatch.setattr("sparescore.tables.formats.csv_files._CELLS_A_PIECE", 1000)
    figures = np.random.default_rng(0).random((50, 2000))
    table = SweepTable({"variant": np.arange(2000)} | {f"x{k}": x for k, x in enumerate(figures)}, (), {}, {})
    tracemalloc.start()
    table.write(tmp_path / "t.csv")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < (tmp_path / "t.csv").stat().st_size / 4


@pytest.mark.slow
def test_a_call_takes_fewer_variants_the_more_outputs_each_has(monkeypatch):
    monkeypatch.setattr(batching, "_NUMBERS", 8)
    variants, scorer = Variants(scale={"demand": range(1, 6)}), Batched()
    sweep(SITE, STOCK, variants=variants, detail=["item_fill_rate", "site_stockout"], scorer=scorer)
    assert scorer.sizes == [2, 2, 1]


def test_too_much_detail_is_refused_before_any_work(tmp_path):
    def refused(cause, scenario, samples, detail, **options):
        variants = Variants(scale={"demand": np.ones(samples)})
        with pytest.raises(InputError, match=cause):
            sweep(scenario, budget=1, variants=variants, detail=detail, scorer=Counting(0), **options)

    wide = one_site([1] * 3000, [1] * 3000)
    others = [one_site([1] * 3000, [1] * 3000, names=[f"{k}-{n}" for n in range(3000)]) for k in range(2)]
    refused("detail: 18,003 columns are above a sweep's limit of 16,000", wide, 1, True)
    refused("detail: 18,000 columns", [wide, *others], 1, ["item_fill_rate", "site_stockout"])
    refused("40,000 rows of 3,000 .* limit of 100,000,000 figures", wide, 40_000, "item_fill_rate")
    refused(r"t\.xlsx: .* write CSV or Parquet", wide, 7000, "item_fill_rate", out=tmp_path / "t.xlsx")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("scenario", "arguments", "cause"),
    [
        (SITE, {"stock": STOCK, "detail": "item_fillrate"}, "detail: .* did you mean 'item_fill_rate'"),
        (SITE, {"budget": 9, "detail": 3}, "detail: expected a list"),
        (
            SITE,
            {"stock": STOCK, "simulate": True, "detail": "item_fill_rate"},
            "detail: a simulation .* leave out simulate",
        ),
        (example("support-small"), {"availability": 0.8}, "detail: a design .* leave out detail"),
    ],
)
def test_detail_that_cannot_be_given_is_refused_before_any_work(scenario, arguments, cause):
    with pytest.raises(InputError, match=cause):
        sweep(scenario, **{"detail": True} | arguments, scorer=Counting(0))

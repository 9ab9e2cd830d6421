"""The fields of versions 2 and 3 come back from every form, and leave older tables' meaning alone."""

import pytest

import sparescore
from sparescore import InputError, ScenarioWarning
from sparescore.loading import source_files
from sparescore.tables import read_stock
from tests import networks
from tests.scenarios.test_checks import POOL, SHOP, edited
from tests.scenarios.test_costs import COSTED
from tests.tables.fleet import as_saved, edit, edit_workbook
from tests.tables.scenario.test_costs import transpose

FLEET = networks.random_fleet(5)
OUTSIDE = edited(POOL, "when_empty", "outside")
pytestmark = pytest.mark.filterwarnings("error::sparescore.ScenarioWarning")


def saved(folder, content):
    sparescore.save(f"{folder}/", sparescore.load(content))
    return folder


@pytest.mark.parametrize("name", ["a.json", "a.json.gz", "a.xlsx", "a/"])
@pytest.mark.parametrize("version", [None, 1, 2, 3])
@pytest.mark.parametrize(
    "content", [FLEET, OUTSIDE, SHOP, COSTED], ids=["fleet", "outside", "plain", "costed"]
)
def test_a_scenario_comes_back_whole(tmp_path, name, version, content):
    scenario = sparescore.load(content | {"format_version": version})
    sparescore.save(f"{tmp_path}/{name}", scenario)
    assert sparescore.load(tmp_path / name) == as_saved(scenario, name)


def test_version_2_is_written_only_where_it_is_needed(tmp_path):
    assert "format_version,2" in (saved(tmp_path / "a", FLEET) / "scenario.csv").read_text()
    plain = saved(tmp_path / "b", SHOP | {"format_version": 2})
    assert "format_version,2" not in (plain / "scenario.csv").read_text()
    assert (plain / "locations.csv").read_text().splitlines()[0] == "name,parent,systems"


@pytest.mark.parametrize(
    ("content", "names"),
    [
        (FLEET, ["pool", "lendable", "variance_ratio", "required", "order_quantity", "transfers"]),
        (OUTSIDE, ["when_empty"]),
        (edited(networks.pool([1]), "when_empty", "outside"), ["when_empty"]),
    ],
)
def test_without_the_version_each_later_field_is_ignored_with_advice(tmp_path, content, names):
    assert sparescore.load(content).arrays.features
    edit(saved(tmp_path, content) / "scenario.csv", "format_version,2", "format_version,")
    if len(sparescore.load(content).locations) == 1:
        (tmp_path / "transfers.csv").unlink()
    with pytest.warns(ScenarioWarning, match="add the row format_version, 2") as caught:
        assert not sparescore.load(tmp_path).arrays.features
    assert all(any(repr(name) in str(x.message) for x in caught) for name in names)


def test_an_older_column_may_hold_anything_under_a_later_name_or_one_near_it(tmp_path):
    (saved(tmp_path, SHOP) / "items.csv").write_text("name,price,Lendable (y/n),lendabel\nunit,1,ask Jo,x\n")
    with pytest.warns(ScenarioWarning, match="ignored the column"):
        assert sparescore.load(tmp_path) == sparescore.load(SHOP)


def test_a_heading_of_ones_own_needs_the_version_too(tmp_path):
    store = networks.one_store(1, 1, order_quantity=5)
    edit(saved(tmp_path, store) / "supply.csv", "order_quantity", "MOQ")
    assert sparescore.load(tmp_path, columns={"MOQ": "order_quantity"}) == sparescore.load(store)
    edit(tmp_path / "scenario.csv", "format_version,2", "format_version,1")
    (tmp_path / "transfers.csv").unlink()
    with pytest.warns(ScenarioWarning, match="'MOQ', which format version 1 lacks"):
        sparescore.load(tmp_path, columns={"MOQ": "order_quantity"})


def test_a_matrix_of_transfers_needs_cells_only_within_pools(tmp_path):
    content = networks.lending_bases(bases=2, time=0.5)
    (saved(tmp_path, content) / "transfers.csv").write_text(
        ",depot,base0,base1\ndepot,,,\nbase0,,,0.5\nbase1,,,\n"
    )
    assert sparescore.load(tmp_path) == sparescore.load(content)


def loaded_with_warnings(folder, **options):
    with pytest.warns(ScenarioWarning) as caught:
        return sparescore.load(folder, **options), [str(x.message) for x in caught]


def add_column(path, heading, cell):
    header, *rows = path.read_text().splitlines()
    path.write_text("\n".join([f"{header},{heading}", *(f"{row},{cell}" for row in rows)]))


def test_version_3_is_written_only_where_it_is_needed(tmp_path):
    folder = saved(tmp_path / "a", FLEET | {"format_version": 3})
    assert "format_version,2" in (folder / "scenario.csv").read_text()
    assert not (folder / "needs.csv").exists() and "level" not in (folder / "supply.csv").read_text()
    folder = saved(tmp_path / "b", edited(SHOP, "horizon", 5))
    assert "format_version,3" in (folder / "scenario.csv").read_text()


@pytest.mark.parametrize(("content", "version"), [(SHOP, 1), (FLEET, 2)], ids=["1", "2"])
@pytest.mark.parametrize("cell", ["ask Jo", '"0,5"', "#REF!", "Total"])
def test_older_tables_may_hold_anything_under_the_names_of_version_3(tmp_path, content, version, cell):
    saved(tmp_path, content)
    columns = {
        "locations": ["Level", "loan_cost", "downtime_cost (per year)", "order_cost"],
        "items": ["repair_cost"],
        "supply": ["level", "optional", "repair_cost", "order_cost"],
    }
    for table, headings in columns.items():
        for heading in headings:
            add_column(tmp_path / f"{table}.csv", heading, cell)
    for table in ("resources", "needs"):
        (tmp_path / f"{table}.csv").write_text('"no table')
    rows = f"holding_rate,{cell}\nholding_rate,1\nDiscount rate (%),{cell}\nhorizon,{cell}\n"
    edit(tmp_path / "scenario.csv", "time_unit,", rows + "time_unit,")
    scenario, texts = loaded_with_warnings(tmp_path)
    assert scenario == sparescore.load(content)
    assert all(f"version {version} lacks. To have it read, add the row format_version, 3" in x for x in texts)
    names = [x for headings in columns.values() for x in headings]
    for name in (*names, "resources", "needs", "holding_rate", "Discount rate (%)", "horizon"):
        assert any(repr(name) in text for text in texts)


def test_each_ignored_column_is_given_the_lowest_version_that_has_it(tmp_path):
    add_column(saved(tmp_path, SHOP) / "locations.csv", "pool,Tier", "a,b")
    add_column(tmp_path / "stations.csv", "price", 5)
    scenario, texts = loaded_with_warnings(tmp_path, columns={"Tier": "level"})
    assert scenario == sparescore.load(SHOP)
    for text, (name, version) in zip(texts, [("pool", 2), ("Tier", 3), ("price", 3)], strict=True):
        assert f"the column {name!r}, " in text and f"format_version, {version} " in text


@pytest.mark.parametrize("in_columns", [False, True])
def test_an_absent_table_implies_version_2_and_never_3(tmp_path, in_columns):
    (tmp_path / "scenario.csv").write_text('field,value\ntime_unit,day\ncurrency,EUR\nholding_rate,"0,5"\n')
    (tmp_path / "locations.csv").write_text("name,systems,level\nbase,1,a\nTotal,1,b\n")
    (tmp_path / "items.csv").write_text('name,price,mtbf,repair_time,repair_cost\np,"1,200",9.5,1,"0,5"\n')
    if in_columns:
        transpose(tmp_path / "scenario.csv")
    scenario, texts = loaded_with_warnings(tmp_path)
    assert (scenario.currency, scenario.locations, scenario.prices[0]) == ("EUR", ("base",), 1200)
    assert scenario.format_version == 2
    assert sum("add the row format_version, 3" in text for text in texts) == 3


def test_the_names_of_version_3_have_no_say_in_guessing_an_older_model(tmp_path):
    saved(tmp_path, POOL)
    for table in ("resources", "needs"):
        (tmp_path / f"{table}.csv").write_text("name\nJo\n")
    edit(tmp_path / "scenario.csv", "model,pooling", "holding_rate,20%")
    with pytest.warns(ScenarioWarning, match="'holding_rate'.*use the model 'echelon', and add the row"):
        assert sparescore.load(tmp_path) == sparescore.load(POOL)
    edit(tmp_path / "scenario.csv", "holding_rate,20%", "horizon,5")
    with pytest.raises(InputError, match="horizon: has no meaning in the model 'pooling'"):
        sparescore.load(tmp_path)


def test_an_older_workbook_may_keep_its_stock_in_a_sheet_called_needs(tmp_path):
    def add_stock(book):
        sheet = book.create_sheet("needs")
        sheet.append(["item", *scenario.locations])
        sheet.append([scenario.items[0], *range(len(scenario.locations))])

    scenario = sparescore.load(SHOP)
    sparescore.save(path := tmp_path / "a.xlsx", scenario)
    edit_workbook(path, add_stock)
    assert read_stock(path, scenario)[0].tolist() == [list(range(len(scenario.locations)))]


def test_an_output_may_replace_an_older_folders_own_needs(tmp_path):
    (saved(tmp_path / "old", SHOP) / "needs.csv").touch()
    assert tmp_path / "old/needs.csv" not in source_files(tmp_path / "old")
    assert tmp_path / "new/needs.csv" in source_files(saved(tmp_path / "new", COSTED))

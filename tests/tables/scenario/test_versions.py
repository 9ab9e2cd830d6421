"""The fields of version 2 come back from every form, and leave older tables' meaning alone."""

import pytest

import sparescore
from sparescore import ScenarioWarning
from tests import networks
from tests.scenarios.test_checks import POOL, SHOP, edited
from tests.tables.fleet import as_saved, edit

FLEET = networks.random_fleet(5)
OUTSIDE = edited(POOL, "when_empty", "outside")
pytestmark = pytest.mark.filterwarnings("error::sparescore.ScenarioWarning")


def saved(folder, content):
    sparescore.save(f"{folder}/", sparescore.load(content))
    return folder


@pytest.mark.parametrize("name", ["a.json", "a.json.gz", "a.xlsx", "a/"])
@pytest.mark.parametrize("version", [None, 1, 2])
@pytest.mark.parametrize("content", [FLEET, OUTSIDE, SHOP], ids=["fleet", "outside", "plain"])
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

"""The tables of format version 3, as users type them."""

import csv
import io

import pytest

from sparescore import InputError, ScenarioWarning, load, save
from sparescore_cli import main
from tests.cases import example
from tests.scenarios.test_costs import COSTED, SCENARIO
from tests.tables.fleet import edit, edit_workbook

pytestmark = pytest.mark.filterwarnings("error::sparescore.ScenarioWarning")

TABLES = {
    "scenario": "field,value\nname,costed\ntime_unit,day\nformat_version,3\n"
    "holding_rate,0.0005\ndiscount_rate,0.0002\nhorizon,3650\n",
    "locations": "name,parent,systems,level,downtime_cost,loan_cost,order_time,order_cost\n"
    "depot,,,Depot\nnorth,depot,4,base,1500\nsouth,depot,2,base,,7\nship,depot,1,,,,9,40\n",
    "items": "name,price,mtbf,purchase_time,order_cost,repair_time,repair_cost\n"
    "pump,9000,800,90,5\nvalve,400.5,500,,,10,60\n",
    "supply": "item,level,repair_probability,shop,repair_time,order_time,repair_cost,order_cost,optional,location\n"
    "pump,Depot,0.9,works,,,1200\npump,base,0.5,,2,3,800,30,true\nvalve,base,0.5,,2,3,,10\nvalve,,0,,,4,,,,south\n",
    "shops": "name\nworks\n",
    "stations": "shop,name,service_time,servers,price\nworks,bench,5,2,700\nworks,road,1\n",
    "resources": "name,price\nrig,25000\njig\n",
    "needs": "item,resource\npump,rig\n",
}


@pytest.fixture
def folder(tmp_path):
    for name, text in TABLES.items():
        (tmp_path / f"{name}.csv").write_text(text)
    return tmp_path


def transpose(path):
    """Give the settings a column for each field."""
    rows = list(csv.reader(io.StringIO(path.read_text())))[1:]
    with path.open("w", newline="") as file:
        csv.writer(file).writerows(zip(*rows, strict=True))


def test_convert_keeps_levels_and_short_fields_as_they_were_written(folder):
    source = folder
    for target in (folder / x for x in ("a.xlsx", "b", "c.json")):
        assert main(["convert", str(source), str(target)]) == 0
        assert load(source := target).to_dict() == COSTED
    assert "format_version,3" in (folder / "b/scenario.csv").read_text()
    assert main(["convert", str(source), str(folder / "full.xlsx"), "--expand"]) == 0
    assert load(folder / "full.xlsx") == SCENARIO.expand() != SCENARIO


@pytest.mark.parametrize(
    ("table", "old", "new"),
    [
        ("supply", "pump,base", "pump, BASE "),
        ("supply", "pump,Depot", "pump,depot"),
        *(("supply", "true", word) for word in ("yes", "x", "X", "Y", "TRUE", "1")),
        ("supply", "optional", "Optional (y/n)"),
        ("supply", "1200", '"$1,200.00"'),
        ("supply", "repair_cost", "Repair cost (EUR)"),
        ("locations", "1500", "€ 1 500"),
        *(
            ("locations", "downtime_cost", f"downtime_cost ({x})")
            for x in ("€", "EUR/day", "$ per day", "per day")
        ),
        ("resources", "25000", "25'000 CHF"),
        ("needs", "pump,rig", "Pump,RIG"),
        ("scenario", "holding_rate,0.0005", "Holding rate (per day),0.05%"),
        ("scenario", "horizon", "horizon [days]"),
    ],
)
def test_what_users_type_is_understood(folder, table, old, new):
    edit(folder / f"{table}.csv", old, new)
    assert load(folder) == SCENARIO


@pytest.mark.parametrize("word", ["no", "N", "FALSE", "0"])
def test_a_repair_can_be_marked_as_not_optional(folder, word):
    edit(folder / "supply.csv", "true", word)
    assert not load(folder).arrays.ownership.optional.any()


@pytest.mark.parametrize(
    ("table", "old", "new", "row", "cause"),
    [
        ("supply", "2,3,800", "2,,800", 3, "the repair is optional"),
        ("supply", "valve,base", "valve,bsae", 4, "unknown level 'bsae'; did you mean 'base'"),
        ("supply", "valve,base", "valve,north", 4, "unknown level 'north'"),
        ("supply", "valve,base", "pump,BASE", 4, "repeated from row 3"),
        ("supply", "valve,,", "valve,base,", 5, "not both"),
        ("supply", ",10\n", ",-10\n", 4, "order_cost.*at least 0"),
        ("supply", "true", "maybe", 3, "expected true or false"),
        ("supply", "800", "15%", 3, "repair_cost: is a percentage"),
        ("supply", "repair_cost", "repair_cost (days)", 1, "has a unit"),
        ("items", "10,60", "10,-60", 3, "repair_cost.*at least 0"),
        ("locations", "9,40", "9,1e60", 5, "order_cost.*at most"),
        ("locations", "downtime_cost", "downtime_cost (EUR/hour)", 1, "has a unit"),
        ("needs", "rig", "rog", 2, "unknown resource 'rog'"),
        ("resources", "jig", "rig", 3, "repeated from row 2"),
        ("stations", "servers", "#servers", 2, "the station has a price"),
        ("scenario", "0.0002", "-8%", 6, "discount_rate: must be at least 0"),
        ("scenario", "3650", "10 years", 7, "horizon: expected a number"),
        ("scenario", "horizon", "horizon (years)", 7, "units are not converted"),
        ("scenario", "holding_rate", "holding_rate (per year)", 5, "units are not converted"),
        ("scenario", "holding_rate", "holding_rate (%)", 5, "units are not converted"),
        ("scenario", "discount_rate", "Holding rate", 6, "repeated from row 5"),
        *(("scenario", "version,3", f"version,{x}", 4, "format_version: ") for x in (0, -1, 2.5, 4, "1e999")),
    ],
)
def test_a_fault_names_the_row_that_was_typed(folder, table, old, new, row, cause):
    edit(folder / f"{table}.csv", old, new)
    with pytest.raises(InputError, match=rf"{table}\.csv, row {row}: .*{cause}"):
        load(folder)


def test_settings_in_columns_take_only_the_scenarios_own_unit(folder):
    edit(folder / "scenario.csv", "holding_rate", "holding_rate (per day)")
    transpose(folder / "scenario.csv")
    assert load(folder) == SCENARIO
    edit(folder / "scenario.csv", "per day", "per year")
    with pytest.raises(InputError, match=r"row 1: holding_rate: .*units are not converted"):
        load(folder)


def test_a_heading_of_ones_own_may_not_have_another_period(folder):
    edit(folder / "locations.csv", "downtime_cost", "AOG per hour")
    with pytest.raises(InputError, match="another unit than the time_unit 'day'"):
        load(folder, columns={"AOG per hour": "downtime_cost"})


def test_all_money_must_be_in_one_currency(folder):
    edit(folder / "items.csv", "price", "price (EUR)")
    edit(folder / "supply.csv", "800", "€800")
    assert load(folder) == SCENARIO
    edit(folder / "resources.csv", "25000", "$25000")
    with pytest.raises(
        InputError, match=r"resources\.csv, row 2: price: is in \$, but items\.price is in EUR"
    ):
        load(folder)


def test_a_short_form_with_no_locations_is_refused(folder):
    (folder / "locations.csv").write_text("name,level\n")
    with pytest.raises(InputError, match=r"locations\.csv: needs at least one row"):
        load(folder)


def test_supply_needs_no_column_of_locations(folder):
    edit(folder / "supply.csv", "valve,,0,,,4,,,,south\n", "")
    edit(folder / "supply.csv", ",location", "")
    assert load(folder).numbers["order_time"][1].tolist() == [0, 3, 3, 9]
    edit(folder / "supply.csv", "valve,base", "valve,")
    with pytest.raises(InputError, match=r"row 4: .*give either location or level"):
        load(folder)


def test_two_spellings_of_a_level_among_the_locations_give_a_warning(folder):
    edit(folder / "locations.csv", "ship,depot,1,", "ship,depot,1,Base")
    with pytest.warns(ScenarioWarning, match="row 5: 'Base' and 'base' are read as two levels"):
        assert load(folder).numbers["order_time"][:, 3].tolist() == [9, 9]


def test_a_workbook_may_have_numbers_as_levels_and_percentages_as_rates(tmp_path):
    def retype(book):
        for cell in (cell for sheet in book for row in sheet.iter_rows() for cell in row):
            if cell.value in ("Depot", "base"):
                cell.value, cell.number_format = 1 + (cell.value == "base"), "General"
            elif cell.value == 0.0005:
                cell.number_format = "0.00%"

    save(path := tmp_path / "a.xlsx", SCENARIO)
    edit_workbook(path, retype)
    echelon = load(path).to_dict()["echelon"]
    assert [row.get("level") for row in echelon["supply"]] == ["1", "2", "2", None]
    assert echelon["holding_rate"] == 0.0005


def test_resources_do_not_make_a_support_scenario_an_echelon(tmp_path):
    save(f"{tmp_path}/", example("support-small"))
    edit(tmp_path / "scenario.csv", "model,support", "")
    edit(tmp_path / "scenario.csv", "format_version,", "format_version,3\n#,")
    assert load(tmp_path).model == "support"

"""Fleets, part lists and emergencies in tables, as users type them, and older tables with the same names."""

import csv
import warnings

import pytest

from sparescore import InputError, ScenarioWarning, load, save
from sparescore.loading import source_files
from sparescore.tables import read_stock
from sparescore.tables.finding.layout import layouts
from sparescore_cli import main
from tests.scenarios.test_checks import POOL, SHOP, edited
from tests.scenarios.test_part_lists import REFUSALS, content, demand, scanners
from tests.tables.fleet import edit, edit_workbook
from tests.tables.scenario.test_awkward_names import NAMES
from tests.tables.scenario.test_versions import FLEET, add_column, loaded_with_warnings, saved

pytestmark = pytest.mark.filterwarnings("error::sparescore.ScenarioWarning")

TABLES = {
    "scenario": "field,value\nname,scanners\ntime_unit,day\nformat_version,3\n",
    "locations": "name,parent,order_time,usage,response_time,emergency_time,emergency_cost\n"
    "depot\nnorth,depot,2,10,0.25\nsouth,depot,3,,,0.5,80\n",
    "items": "name,price,mtbf,per_system,purchase_time,repair_time,swap_time\n"
    "tube,9000,8000,,30,,0.25\nboard,400,2000,2,,20\ncoil,700,,,,10\n",
    "fleets": "type,location,systems,usage,maintenance_share,response_time\n"
    "ct,north,4,,0.02\nmr,north,2,5,,1\nct,south,3\n",
    "parts": "type,item,per_system,required,mtbf\nct,tube\nct,board\nmr,board,3,2,1000\nmr,coil,,,500\n",
}


@pytest.fixture
def folder(tmp_path):
    for name, text in TABLES.items():
        (tmp_path / f"{name}.csv").write_text(text)
    return tmp_path


def test_convert_keeps_the_part_lists_unless_it_expands_them(folder):
    source = folder
    for target in (folder / x for x in ("a.xlsx", "b", "c.json")):
        assert main(["convert", str(source), str(target)]) == 0
        assert load(source := target).to_dict() == content()
    for target in ("full.xlsx", "b"):
        assert main(["convert", str(source), str(folder / target), "--expand", "--force"]) == 0
        assert load(folder / target) == scanners().expand()


@pytest.mark.parametrize(
    ("table", "old", "new"),
    [
        ("fleets", "0.02", "2%"),
        ("fleets", "maintenance_share", "Maintenance share (fraction)"),
        ("fleets", "response_time", "Response time (days)"),
        ("items", "swap_time", "Swap time [day]"),
        ("locations", "emergency_time,emergency_cost", "Emergency time (days),Emergency cost (EUR)"),
        ("locations", "80", "€ 80"),
        ("parts", "mr,coil", " MR ,Coil"),
    ],
)
def test_other_spellings_mean_the_same(folder, table, old, new):
    edit(folder / f"{table}.csv", old, new)
    assert load(folder) == scanners()


@pytest.mark.parametrize(
    ("table", "old", "new", "words"),
    [
        (
            "fleets",
            "response_time",
            "response_time (hours)",
            "row 1: response_time: .*units are not converted",
        ),
        ("items", "swap_time", "Swap time (h)", "row 1: swap_time: .*units are not converted"),
        ("locations", "emergency_time", "emergency_time (hours)", "units are not converted"),
        ("locations", "emergency_cost", "emergency_cost (days)", "units are not converted"),
        ("fleets", "maintenance_share", "maintenance_share (days)", "as fractions"),
        ("fleets", "maintenance_share", "maintenance_share (%)", "as fractions"),
        ("fleets", "0.02", "2", "row 2.*0.02 for 2%"),
        ("locations", "80", "15%", "row 4.*is a percentage"),
        ("fleets", "systems", "sytems", "did you mean 'systems'"),
        ("fleets", "type", "model", "the column is missing.*HEADING=type"),
        ("parts", "mr,coil", "mr,board", "row 5.*is repeated from row 4"),
    ],
)
def test_what_could_be_misread_is_refused(folder, table, old, new, words):
    edit(folder / f"{table}.csv", old, new)
    with warnings.catch_warnings(action="ignore"), pytest.raises(InputError, match=f"{table}.csv.*{words}"):
        load(folder)


@pytest.mark.parametrize(("changes", "tables", "place", "words"), REFUSALS)
def test_a_refusal_names_the_file_and_its_row(folder, changes, tables, place, words):
    for name, rows in content(*changes, **tables)["echelon"].items():
        with (folder / f"{name}.csv").open("w", newline="") as file:
            writer = csv.DictWriter(file, list(layouts("echelon")[name].columns))
            writer.writeheader()
            writer.writerows(rows)
    table, row, field = place
    with pytest.raises(InputError, match=f"{table}.csv, row {row + 2}: {field}.*{words}"):
        load(folder)


def test_an_export_is_read_by_its_own_headings(folder):
    edit(folder / "fleets.csv", "type,location,systems", "Model,Site,Installed")
    edit(folder / "fleets.csv", "response_time", "SLA days")
    edit(
        folder / "parts.csv", "type,item,per_system,required,mtbf", "Model,Part No,Qty,required,MTBF (hours)"
    )
    (folder / "fleets.csv").rename(folder / "Installed base.csv")
    (folder / "parts.csv").rename(folder / "BOM.csv")
    (folder / "items.csv").rename(folder / "parts.csv")
    columns = {
        "Model": "type",
        "Site": "location",
        "Installed": "fleets.systems",
        "SLA days": "response_time",
    }
    columns |= {"Part No": "item", "Qty": "parts.per_system", "MTBF (hours)": "mtbf"}
    sheets = {"Installed base": "fleets", "BOM": "parts", "parts": "items"}
    assert load(folder, columns=columns, sheets=sheets) == scanners()
    edit(folder / "Installed base.csv", "SLA days", "SLA hours")
    with pytest.raises(InputError, match="'SLA hours' has another unit"):
        load(folder, columns=columns | {"SLA hours": "response_time"}, sheets=sheets)


def test_part_lists_alone_may_give_the_mtbf(folder):
    (folder / "items.csv").write_text("name,price,repair_time\ntube,1,1\n")
    (folder / "parts.csv").write_text("type,item,mtbf\nct,tube,80\nmr,tube,10\n")
    assert load(folder).numbers["demand"].tolist() == [[0, 40 / 80 + 10 / 10, 3 / 80]]


def test_a_sheet_called_fleet_is_not_passed_over(folder):
    (folder / "fleets.csv").rename(folder / "fleet.csv")
    with pytest.raises(InputError, match="unknown file 'fleet'; did you mean 'fleets'"):
        load(folder)


def test_two_spellings_of_a_type_are_two_types_with_a_warning(folder):
    edit(folder / "fleets.csv", "ct,south", "CT,south")
    scenario, texts = loaded_with_warnings(folder)
    assert scenario.types == ("ct", "mr", "CT")
    assert "fleets.csv, row 4: 'CT' and 'ct' are read as two types" in texts[0]


@pytest.mark.parametrize("form", ["folder", "book.xlsx"])
def test_a_types_name_comes_back_with_every_character_and_apart_from_other_names(tmp_path, form):
    names = [*NAMES, "Tube", "NORTH", "type"]
    scenario = scanners(
        fleets=[
            {"type": x, "location": ("north", "south")[k % 2], "systems": 1} for k, x in enumerate(names)
        ],
        parts=[{"type": x, "item": item} for x in names for item in ("tube", "board")],
        demands=[demand("coil", "north", x, rate=1) for x in names[::2]],
    )
    save(tmp_path / form, scenario)
    with pytest.warns(ScenarioWarning, match="are read as two types"):
        assert load(tmp_path / form) == scenario


def test_a_matrix_of_rates_may_have_a_column_of_types(folder):
    (folder / "demands.csv").write_text("item,type,north,south\nboard,ct,1,2\nboard,mr,3\n")
    assert load(folder).arrays.fleet_demand[1].tolist() == [0, 1, 3, 2]


def test_stock_is_found_in_the_scenarios_workbook_beside_fleets_and_parts(tmp_path):
    def add_stock(book):
        sheet = book.create_sheet("on hand")
        sheet.append(["item", "north", "south"])
        sheet.append(["board", 1, 2])

    save(path := tmp_path / "a.xlsx", scanners())
    edit_workbook(path, add_stock)
    assert read_stock(path, scanners())[0, 1].tolist() == [0, 1, 2]


@pytest.mark.parametrize(("old", "version"), [(SHOP, 1), (FLEET, 2)], ids=["1", "2"])
@pytest.mark.parametrize("cell", ["ask Jo", '"0,5"', "#REF!"])
def test_older_tables_may_hold_anything_under_the_new_names(tmp_path, old, version, cell):
    saved(tmp_path, old)
    columns = {
        "locations": ["maintenance_share", "Response time (h)", "emergency_time", "emergency_cost"],
        "items": ["swap_time"],
        "demands": ["Type"],
        "supply": ["emergency_time", "emergency_cost"],
    }
    for table, headings in columns.items():
        for heading in headings:
            add_column(tmp_path / f"{table}.csv", heading, cell)
    for table in ("fleets", "parts"):
        (tmp_path / f"{table}.csv").write_text('"no table')
    scenario, texts = loaded_with_warnings(tmp_path)
    assert scenario == load(old)
    assert all(f"version {version} lacks. To have it read, add the row format_version, 3" in x for x in texts)
    for name in ("fleets", "parts", *(x for headings in columns.values() for x in headings)):
        assert any(repr(name) in text for text in texts)


def test_without_the_version_a_warning_says_what_to_add(folder):
    edit(folder / "scenario.csv", "format_version,3\n", "")
    with (
        pytest.warns(ScenarioWarning, match="add the row format_version, 3") as caught,
        pytest.raises(InputError),
    ):
        load(folder)
    assert any("the tables 'fleets'" in str(x.message) for x in caught)


@pytest.mark.parametrize("version", [1, 3])
def test_a_pools_tables_have_no_type_and_are_still_guessed_to_be_a_pools(tmp_path, version):
    add_column(saved(tmp_path, POOL) / "demands.csv", "type", "urgent")
    assert (tmp_path / "demands.csv").read_text().count("type") == 1
    edit(tmp_path / "scenario.csv", "model,pooling\n", "")
    edit(tmp_path / "scenario.csv", "format_version,", f"format_version,{version}")
    for table in ("fleets", "parts") if version == 1 else ():
        (tmp_path / f"{table}.csv").write_text("name\nJo\n")
    scenario, texts = loaded_with_warnings(tmp_path)
    assert scenario.to_dict()["pooling"] == load(POOL).to_dict()["pooling"]
    assert "ignored the column 'type'" in texts[0] and "format_version" not in str(texts)


def test_a_sheet_parts_may_still_stand_for_items(tmp_path):
    (saved(tmp_path, SHOP) / "items.csv").rename(tmp_path / "parts.csv")
    (tmp_path / "headings.toml").write_text('[sheets]\nparts = "items"\nfleets = "locations"\n')
    assert load(tmp_path) == load(SHOP)
    assert tmp_path / "parts.csv" in source_files(tmp_path)
    save(tmp_path / "costed.xlsx", costed := load(edited(SHOP, "horizon", 5)))
    assert load(tmp_path / "costed.xlsx") == costed


def test_an_output_may_replace_only_an_older_folders_own_parts_and_fleets(folder):
    own = {folder / "parts.csv", folder / "fleets.csv"}
    assert own <= set(source_files(folder))
    edit(folder / "scenario.csv", "format_version,3", "format_version,2")
    assert not own & set(source_files(folder))
    edit(folder / "scenario.csv", "format_version,2", "format_version,three")
    assert own <= set(source_files(folder))

"""The short form, as a planner's two tables."""

import csv
import json

import pytest

from sparescore import InputError, ScenarioWarning, load
from sparescore_cli import main

ITEMS = "name,description,price,mtbf,repair_time\npump,=fuel pump,9,800,20\nvalve,,4,500,10\n"


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "scenario.csv").write_text("field,value\ntime_unit,day\ncurrency,EUR\n")
    (tmp_path / "locations.csv").write_text("name,parent,order_time,systems\ndepot,,,\nbase,depot,2,4\n")
    (tmp_path / "items.csv").write_text(ITEMS)
    return tmp_path


@pytest.mark.filterwarnings("error")
def test_two_tables_need_neither_a_model_nor_a_version(folder):
    assert load(folder).numbers["demand"].tolist() == [[0, 4 / 800], [0, 4 / 500]]


def test_an_error_names_the_file_and_row_that_the_user_wrote(folder):
    (folder / "items.csv").write_text(ITEMS.replace("500,10", "500,1e9"))
    with pytest.raises(InputError, match=r"items\.csv, row 3: .*'valve'.*mean pipeline"):
        load(folder)


@pytest.mark.filterwarnings("ignore::sparescore.ScenarioWarning")
@pytest.mark.parametrize(("column", "asked"), [("mtbf", "mtbf"), ("repair_time", "purchase_time")])
def test_a_column_under_another_heading_is_asked_for_by_its_flag(folder, column, asked):
    (folder / "items.csv").write_text(ITEMS.replace(column, "Ours (FH)"))
    with pytest.raises(InputError, match=rf"The header has .*'Ours \(FH\)'.*--column \"HEADING={asked}\""):
        load(folder)
    assert load(folder, columns={"Ours (FH)": column}).mean_pipeline[0, 0] == pytest.approx(0.1)


def test_beside_all_the_tables_of_version_1_its_columns_stay_ignored(folder):
    (folder / "demands.csv").write_text("item,location,rate\npump,depot,1\n")
    (folder / "supply.csv").write_text("item,location,repair_probability,order_time\npump,depot,0,1\n")
    with pytest.warns(ScenarioWarning, match="format_version"):
        scenario = load(folder)
    assert (scenario.numbers["demand"].sum(), scenario.currency) == (1, "")


def test_convert_writes_out_the_rows_only_when_asked(folder):
    assert main(["convert", str(folder), str(folder / "short.json")]) == 0
    assert main(["convert", str(folder), str(folder / "long.json"), "--expand"]) == 0
    short, long = (json.loads((folder / x).read_text())["echelon"] for x in ("short.json", "long.json"))
    assert list(short) == ["locations", "items"]
    assert (len(long["demands"]), len(long["supply"])) == (2, 4)
    assert long["items"][0] == {"name": "pump", "price": 9, "description": "=fuel pump"}


@pytest.mark.slow
def test_a_plans_outputs_carry_the_descriptions_and_the_currency(folder, capsys):
    order, page = folder / "out.csv", folder / "out.html"
    assert (
        main(["plan", str(folder), "--fill-rate", "0.9", "--purchase", str(order), "--report", str(page)])
        == 0
    )
    for text in (capsys.readouterr().out, page.read_text()):
        assert "=fuel pump" in text and "EUR" in text
    row = next(x for x in csv.DictReader(order.read_text().splitlines()) if x["item"] == "pump")
    assert (row["description"], row["currency"]) == ("'=fuel pump", "EUR")

"""Files in forms that other programs write, each against a clean one."""

import re
import shutil

import pytest

import sparescore
from sparescore import InputError, load
from sparescore.tables import read_stock
from tests.cases import example
from tests.tables.fleet import FAULTS, read_parts, write_parts

pytestmark = pytest.mark.filterwarnings("error::sparescore.ScenarioWarning")


def test_the_clean_files_have_their_known_scores():
    scenario = load(FAULTS / "clean.xlsx")
    scores = sparescore.score(scenario, read_stock(FAULTS / "clean-stock.csv", scenario))
    assert (scores.cost[0], scores.backorders[0]) == (4286.5, pytest.approx(1.579008, abs=5e-7))


@pytest.mark.parametrize(
    "name",
    [
        "strict-ooxml",
        "capital-sharedstrings",
        "backslash-parts",
        "empty-fill",
        "pivot-grouped",
        "transfer-matrix",
    ],
)
def test_a_workbook_of_any_make_is_read_as_the_clean_one(name):
    assert load(FAULTS / f"{name}.xlsx") == load(FAULTS / "clean.xlsx")


@pytest.mark.parametrize("name", ["clean-stock.csv", "stock-matrix.csv", "stock-with-rules.txt"])
def test_stock_in_any_layout_is_the_same(name):
    stock = read_stock(FAULTS / name, load(FAULTS / "clean.xlsx"))
    assert stock.tolist() == [[[2, 1, 0], [0, 2, 1], [0, 0, 1]]]


def test_formulas_that_were_saved_as_zero_are_refused():
    with pytest.raises(InputError, match=r"sheet 'demands', row 2: rate: .*never calculated"):
        load(FAULTS / "formula-zero.xlsx")


def test_whole_merged_columns_are_not_filled_in():
    assert load(FAULTS / "merged-columns.xlsx") == example("five-bases")


def rewritten(folder, change, encoding="UTF-8"):
    """The clean workbook with the names and the XML of its parts changed."""
    parts = {
        change(name): change(xml.decode()).replace("UTF-8", encoding).encode(encoding)
        for name, xml in read_parts(FAULTS / "clean.xlsx").items()
    }
    write_parts(folder / "a.xlsx", parts)
    return folder / "a.xlsx"


@pytest.mark.parametrize(
    "change",
    [lambda text: text.replace("><", ">\n  <"), lambda text: re.sub(r' r="[A-Z]*\d+"', "", text)],
    ids=["indented", "no addresses"],
)
def test_the_xml_may_be_in_the_forms_that_exports_write(tmp_path, change):
    assert load(rewritten(tmp_path, change)) == load(FAULTS / "clean.xlsx")


@pytest.mark.parametrize(
    ("change", "encoding", "cause"),
    [
        (str, "UTF-16", "XML that no spreadsheet writes"),
        (lambda text: text.replace("?>", '?><!DOCTYPE a [<!ENTITY b "c">]>'), "UTF-8", "XML that no"),
        (lambda text: text.replace("sharedStrings.xml", "texts.xml"), "UTF-8", "is damaged"),
    ],
    ids=["UTF-16", "entities", "shared texts under another name"],
)
def test_xml_that_no_spreadsheet_writes_is_refused(tmp_path, change, encoding, cause):
    with pytest.raises(InputError, match=cause):
        load(rewritten(tmp_path, change, encoding))


def test_a_workbook_is_known_by_its_content_and_not_its_suffix(tmp_path):
    assert load(shutil.copy(FAULTS / "clean.xlsx", tmp_path / "export.xls")) == load(FAULTS / "clean.xlsx")

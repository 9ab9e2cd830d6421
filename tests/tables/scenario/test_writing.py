import csv

import openpyxl
import pytest
from hypothesis import example as with_example
from hypothesis import given, settings
from hypothesis import strategies as st

from sparescore import InputError, examples, load
from sparescore.loading import save
from sparescore.tables.finding.layout import MODELS, layouts
from sparescore.tables.finding.layout import settings as setting_fields
from tests.cases import example
from tests.tables.fleet import FLEET, as_saved

pytestmark = pytest.mark.filterwarnings("error::sparescore.ScenarioWarning")
FORMS = ["folder", "book.xlsx"]
PIECES = [
    *"'\"=+-@ ,;|\t\r\n\0_#`\x1a\ufeffé",
    "e\u0301",
    "_x0041_",
    "x005F_",
    "_x00ab",
    "<r>",
    "</r>",
    "Total",
    "#N/A",
    "name",
    "1E5",
    "007",
]
TEXTS = (st.text(max_size=6) | st.lists(st.sampled_from(PIECES), max_size=4).map("".join)).filter(str.strip)


def network(names, prices=(1,) * 9):
    """Every name is an item, a location, a shop and a station."""
    points = [{"item": name, "location": name} for name in names]
    model = {
        "locations": [{"name": names[0], "parent": ""}, *({"name": name} for name in names[1:])],
        "items": [{"name": name, "price": price} for name, price in zip(names, prices, strict=False)],
        "demands": [point | {"rate": 1.125} for point in points[:1]],
        "supply": [point | {"repair_probability": 1, "shop": point["item"]} for point in points[:1]],
        "shops": [{"name": name, "stations": [{"name": name, "service_time": 1}]} for name in names],
    }
    return load({"name": names[0], "time_unit": names[-1], "format_version": 1, "echelon": model})


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", [name for name in examples.paths() if name != "navy"])
def test_bundled_scenarios_come_back_the_same(tmp_path, name, form):
    save(tmp_path / form, example(name))
    assert load(tmp_path / form) == as_saved(example(name), form)


@pytest.mark.parametrize("form", FORMS)
@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    st.lists(TEXTS, min_size=1, max_size=4, unique=True), st.lists(st.floats(0, 1e50), min_size=4, max_size=4)
)
@with_example(["Total", "sum", "a", "A"], [0.1 + 0.2, 5e-324, 1e22, 1234.567])
@with_example(["=1+1", "'=1", '="a"', " a "], [1, 2, 3, 4])
@with_example(["<r>a</r>", "_x0041_x0042_", " x0041_", "_x0041\r"], [1, 2, 3, 4])
def test_any_name_and_number_comes_back_the_same(tmp_path_factory, form, names, prices):
    path, scenario = tmp_path_factory.mktemp("any") / form, network(names, prices)
    save(path, scenario)
    assert load(path) == as_saved(scenario, form)


def test_text_that_looks_like_a_formula_stays_text(tmp_path):
    names = ["=1+1", "+A1", "-2", "@SUM(A1)", "\t=A1"]
    for form in FORMS:
        save(tmp_path / form, network(names))
    with (tmp_path / "folder/items.csv").open(newline="") as file:
        assert [row["name"] for row in csv.DictReader(file)] == [
            "'=1+1",
            "'+A1",
            "'-2",
            "'@SUM(A1)",
            "_x0009_=A1",
        ]
    cells = openpyxl.load_workbook(tmp_path / "book.xlsx")["items"]["A"][1:5]
    assert [(cell.value, cell.data_type) for cell in cells] == [(name, "s") for name in names[:4]]


def test_a_workbook_shows_ordinary_names_as_they_are(tmp_path):
    names = ["M12x1000", "pipe_x1000", "<b>&amp;", "https://example.com"]
    save(tmp_path / "a.xlsx", network(names))
    cells = openpyxl.load_workbook(tmp_path / "a.xlsx")["items"]["A"][1:]
    assert [(cell.value, cell.hyperlink) for cell in cells] == [(name, None) for name in names]


def test_a_workbook_has_part_numbers_as_text_and_prices_as_numbers(workbook):
    rows = list(openpyxl.load_workbook(workbook)["items"].values)
    assert rows[:3] == [("name", "price"), ("00123", 1234.5), ("1E5", 11000)]


def test_nested_tables_name_their_shop(folder):
    assert (
        folder / "routes.csv"
    ).read_text() == "shop,source,destination,probability\nworks,test,bench,0.75\n"


def test_saving_over_a_folder_leaves_no_rows_of_the_old_scenario(folder):
    save(folder, example("five-bases"))
    assert load(folder) == example("five-bases")


def test_a_failed_save_keeps_the_old_workbook(workbook):
    with pytest.raises(InputError, match="32,767 characters"):
        save(workbook, network(["x" * 40_000]))
    assert load(workbook) == FLEET
    assert list(workbook.parent.iterdir()) == [workbook]


def test_a_workbook_in_a_missing_folder_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"a\.xlsx: can't be written: No such file"):
        save(tmp_path / "missing/a.xlsx", FLEET)


@pytest.mark.parametrize("model", MODELS)
def test_every_field_of_a_model_has_a_place_of_its_own(model):
    def count(descriptor):
        return sum(count(x.message_type) if x.message_type else 1 for x in descriptor.fields)

    columns = sum(len(layout.columns) - bool(layout.parent) for layout in layouts(model).values())
    left_out = model == "pooling"  # the `type` of its demands, which only an echelon may have
    assert columns + len(setting_fields(model)) - len(setting_fields(None)) == count(MODELS[model]) - left_out

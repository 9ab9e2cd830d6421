"""A part list for each type and a list of fleets make a scenario, and each fault is blamed on a written row."""

import copy
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sparescore import InputError, ScenarioWarning, load
from tests.scenarios.test_checks import POOL, edited

pytestmark = pytest.mark.filterwarnings("error::sparescore.ScenarioWarning")

SCANNERS = {
    "locations": [
        {"name": "depot"},
        {"name": "north", "parent": "depot", "order_time": 2, "usage": 10, "response_time": 0.25},
        {"name": "south", "parent": "depot", "order_time": 3, "emergency_time": 0.5, "emergency_cost": 80},
    ],
    "items": [
        {"name": "tube", "price": 9000, "mtbf": 8000, "purchase_time": 30, "swap_time": 0.25},
        {"name": "board", "price": 400, "mtbf": 2000, "per_system": 2, "repair_time": 20},
        {"name": "coil", "price": 700, "repair_time": 10},
    ],
    "fleets": [
        {"type": "ct", "location": "north", "systems": 4, "maintenance_share": 0.02},
        {"type": "mr", "location": "north", "systems": 2, "usage": 5, "response_time": 1},
        {"type": "ct", "location": "south", "systems": 3},
    ],
    "parts": [
        {"type": "ct", "item": "tube"},
        {"type": "ct", "item": "board"},
        {"type": "mr", "item": "board", "per_system": 3, "required": 2, "mtbf": 1000},
        {"type": "mr", "item": "coil", "mtbf": 500},
    ],
}
# By item, for the depot, ct and mr at north, and ct at south.
RATES = np.array(
    [
        [0, 4 * 10 / 8000, 0, 3 / 8000],
        [0, 4 * 10 * 2 / 2000, 2 * 5 * 3 / 1000, 3 * 2 / 2000],
        [0, 0, 2 * 5 / 500, 0],
    ]
)
POOLED = [("locations", k, {"pool": "bases"}) for k in (1, 2)]
LENDING = {"transfers": [{"source": "north", "destination": "south", "time": 0.1}]}


def content(*changes, **tables):
    """Each change is a table, a row and its new fields."""
    echelon = copy.deepcopy(SCANNERS | tables)
    for table, row, fields in changes:
        echelon[table][row] |= fields
    return {"name": "scanners", "time_unit": "day", "echelon": echelon}


def scanners(*changes, **tables):
    return load(content(*changes, **tables))


def demand(item, location, kind=None, **fields):
    return {"item": item, "location": location, "type": kind, **fields}


def supply(item, location, **fields):
    return {"item": item, "location": location, **fields}


def test_a_part_list_stands_for_a_row_at_each_fleet_of_its_type():
    scenario = scanners()
    assert scenario.types == ("ct", "mr")
    assert scenario.fleets == (("", "depot"), ("ct", "north"), ("mr", "north"), ("ct", "south"))
    np.testing.assert_allclose(scenario.arrays.fleet_demand, RATES, rtol=1e-12)
    topology = scenario.arrays.topology
    assert topology.per_system.tolist() == [[0, 1, 0, 1], [0, 2, 3, 2], [0, 0, 1, 0]]
    assert topology.required[1].tolist() == [0, 2, 2, 2]
    assert topology.fleets.response_time.tolist() == [0, 0.25, 1, 0]


def test_a_written_row_wins_for_its_own_fleet_and_takes_the_rest_from_the_list():
    rows = [
        demand("board", "north", "mr", rate=0.5),
        demand("board", "south", per_system=5),
        demand("tube", "north", "mr"),
    ]
    scenario, expected = scanners(demands=rows), RATES.copy()
    expected[1, 2:], expected[0, 2] = (0.5, 3 * 5 / 2000), 2 * 5 / 8000
    np.testing.assert_allclose(scenario.arrays.fleet_demand, expected, rtol=1e-12)
    topology = scenario.arrays.topology
    assert (topology.per_system[1].tolist(), topology.required[1].tolist()) == ([0, 2, 3, 5], [0, 2, 2, 5])


def test_a_part_needs_no_mtbf_where_each_of_its_fleets_has_a_rate():
    scenario = scanners(("parts", 3, {"mtbf": None}), demands=[demand("coil", "north", "mr", rate=0.25)])
    assert scenario.numbers["demand"][2].tolist() == [0, 0.25, 0]


def test_with_no_part_lists_an_items_mtbf_counts_at_every_fleet():
    expected = np.outer([1 / 8000, 2 / 2000, 0], [0, 40, 10, 3])
    np.testing.assert_allclose(scanners(parts=[]).arrays.fleet_demand, expected, rtol=1e-12)


def test_a_locations_own_systems_hold_every_item_with_an_mtbf_beside_the_fleets():
    scenario = scanners(("locations", 0, {"systems": 7}))
    np.testing.assert_allclose(scenario.arrays.fleet_demand[:, 0], [7 / 8000, 14 / 2000, 0], rtol=1e-12)
    assert load(scenario.expand().to_dict()).to_dict()["echelon"]["demands"][0].keys() == {
        *("item", "location", "installed", "mtbf")
    }


def test_a_locations_emergencies_fill_its_rows_and_those_of_its_level():
    rows = [
        supply("tube", "south", emergency_time=1),
        {"item": "board", "level": "base", "emergency_time": 0.125, "emergency_cost": 5},
    ]
    scenario = scanners(*(("locations", k, {"level": "base"}) for k in (1, 2)), supply=rows)
    assert scenario.numbers["emergency_time"].tolist() == [[0, 0, 1], [0, 0.125, 0.125], [0, 0, 0.5]]
    assert scenario.numbers["emergency_cost"].tolist() == [[0, 0, 80], [0, 5, 5], [0, 0, 80]]


def test_a_locations_emergency_cost_goes_only_to_the_rows_with_a_time():
    scenario = scanners(
        ("locations", 1, {"emergency_cost": 7}), supply=[supply("coil", "north", emergency_time=0)]
    )
    assert scenario.numbers["emergency_cost"][:, 1].tolist() == [0, 0, 7]


@settings(max_examples=25, derandomize=True, deadline=None)
@given(
    mtbf=st.sampled_from([1, 1e4, 1e50]),
    usage=st.sampled_from([0, 1e-300, 0.5, 24]),
    systems=st.sampled_from([1, 9]),
    order=st.permutations(range(3)),
)
def test_the_expansion_loads_as_it_is_with_the_same_arrays(mtbf, usage, systems, order):
    fleets = content(("fleets", 1, {"usage": usage, "systems": systems}))["echelon"]["fleets"]
    short = scanners(("parts", 3, {"mtbf": mtbf}), fleets=[fleets[k] for k in order])
    assert short.numbers["demand"][2, 1] == pytest.approx(systems * usage / mtbf, rel=1e-12, abs=1e-300)
    written = short.expand().to_dict()
    assert "parts" not in written["echelon"] and "usage" not in str(written)
    full = load(written)
    assert full == short.expand() != short and full.expand() is full
    assert full.arrays.topology is short.arrays.topology
    for key, values in full.numbers.items():
        np.testing.assert_array_equal(values, short.numbers[key])


def test_copies_stay_short():
    scenario = scanners()
    assert scenario.to_dict() == content() and scenario.format_version == 3
    assert pickle.loads(pickle.dumps(scenario)) == scenario == scenario.vary()
    assert pickle.loads(pickle.dumps(scenario.expand())) == scenario.expand()


# The changes, whole tables, the table, row and field that are blamed, and words of the cause or the way out.
REFUSALS = [
    ([("parts", 2, {"type": "mri"})], {}, ("parts", 2, "type"), "did you mean 'mr'.*a row in `fleets`"),
    ([], {"fleets": []}, ("parts", 0, "type"), "unknown type 'ct'.*a row in `fleets`"),
    ([("parts", 2, {"type": None})], {}, ("parts", 2, "type"), "is missing"),
    ([("parts", 2, {"item": "bord"})], {}, ("parts", 2, "item"), "did you mean 'board'"),
    ([("parts", 3, {"item": "board"})], {}, ("parts", 3, "item"), "this part of 'mr' is repeated from"),
    ([("parts", 3, {"mtbf": None})], {}, ("parts", 3, "mtbf"), "the item has none either; give one"),
    ([("parts", 3, {"mtbf": 0})], {}, ("parts", 3, "mtbf"), "above 0"),
    ([("parts", 3, {"mtbf": 1e-50})], {}, ("parts", 3, "mtbf"), "gives a rate above"),
    ([("items", 0, {"mtbf": 1e-50})], {}, ("items", 0, "mtbf"), "gives a rate above"),
    ([("parts", 2, {"per_system": 0})], {}, ("parts", 2, "per_system"), "at least 1"),
    ([("parts", 2, {"required": 4})], {}, ("parts", 2, "required"), "at most per_system"),
    ([("items", 1, {"required": 3})], {}, ("items", 1, "required"), "at most per_system"),
    ([("fleets", 1, {"systems": 2000})], {}, ("parts", 2, "required"), "above the limit"),
    ([("fleets", 1, {"usage": -1})], {}, ("fleets", 1, "usage"), "at least 0"),
    ([("fleets", 1, {"type": " "})], {}, ("fleets", 1, "type"), "is missing"),
    ([("fleets", 1, {"type": "ct"})], {}, ("fleets", 1, "type"), "fleet of 'ct' is repeated from"),
    ([("fleets", 1, {"location": "nort"})], {}, ("fleets", 1, "location"), "did you mean 'north'"),
    ([("fleets", 1, {"systems": None})], {}, ("fleets", 1, "systems"), "is missing"),
    ([("fleets", 1, {"systems": 0})], {}, ("fleets", 1, "systems"), "at least 1"),
    ([("fleets", 1, {"maintenance_share": 2})], {}, ("fleets", 1, "maintenance_share"), "0.02 for 2%"),
    ([("locations", 1, {"maintenance_share": 1})], {}, ("locations", 1, "maintenance_share"), "below 1"),
    ([("fleets", 1, {"response_time": -1})], {}, ("fleets", 1, "response_time"), "at least 0"),
    ([("fleets", 1, {"downtime_cost": -1})], {}, ("fleets", 1, "downtime_cost"), "at least 0"),
    ([("items", 1, {"swap_time": -1})], {}, ("items", 1, "swap_time"), "at least 0"),
    ([("locations", 2, {"systems": 3})], {}, ("locations", 2, "systems"), "rows in `fleets`.*leave it empty"),
    ([], {"demands": [demand("tube", "north", "pet", rate=1)]}, ("demands", 0, "type"), "a row in `fleets`"),
    ([], {"demands": [demand("tube", "south", "mr", rate=1)]}, ("demands", 0, "type"), "give it a row"),
    ([], {"demands": [demand("tube", "north", rate=1)]}, ("demands", 0, "type"), "name one of 'ct', 'mr'"),
    ([], {"demands": [demand("coil", "north", "ct")]}, ("demands", 0, "rate"), "is missing"),
    ([], {"demands": [demand("tube", "south")] * 2}, ("demands", 0, "rate"), "several rows"),
    ([("locations", 0, {"emergency_time": 1})], {}, ("locations", 0, "emergency_time"), "leave it out"),
    ([("locations", 0, {"emergency_cost": 1})], {}, ("locations", 0, "emergency_cost"), "leave it out"),
    ([("locations", 2, {"emergency_time": -1})], {}, ("locations", 2, "emergency_time"), "at least 0"),
    ([("locations", 2, {"emergency_cost": -1})], {}, ("locations", 2, "emergency_cost"), "at least 0"),
    ([("locations", 2, {"emergency_time": 1e9})], {}, ("locations", 2, "emergency_time"), "above the limit"),
    (
        [("locations", 1, {"parent": "south"})],
        {},
        ("locations", 2, "emergency_time"),
        "supplies no other.*give it to the locations that order here",
    ),
    (
        [("items", 1, {"variance_ratio": 2})],
        {},
        ("locations", 2, "emergency_time"),
        "no bursts.*only in the rows of `supply` of other items",
    ),
    (
        [],
        {"supply": [supply("board", "south", repair_probability=0.5, repair_time=1)]},
        ("locations", 2, "emergency_time"),
        "not repaired here.*only in the rows of `supply` of other items",
    ),
    (POOLED, LENDING, ("locations", 1, "emergency_time"), "all the pool's members, or to none"),
    (
        [],
        {"supply": [supply("tube", "depot", emergency_time=1)]},
        ("supply", 0, "emergency_time"),
        "leave it out",
    ),
    (
        [("locations", 1, {"level": "base"})],
        {
            "supply": [
                {
                    "item": "coil",
                    "level": "base",
                    "repair_probability": 1,
                    "repair_time": 1,
                    "emergency_time": 1,
                }
            ]
        },
        ("supply", 0, "emergency_time"),
        "set its repair_probability to 0",
    ),
]


@pytest.mark.parametrize(("changes", "tables", "place", "words"), REFUSALS)
def test_a_refusal_names_the_written_row_and_the_way_out(changes, tables, place, words):
    with pytest.raises(InputError, match=words) as caught:
        scanners(*changes, **tables)
    assert (caught.value.table, caught.value.row, caught.value.field) == place


@pytest.mark.parametrize(
    ("table", "row", "fields", "words"),
    [
        ("demands", 1, {"type": "pet"}, r"demands\[1\].type.*a new type needs a row in `fleets`"),
        ("locations", 1, {"systems": 6}, r"locations\[1\].systems.*leave it empty"),
        ("demands", 1, {"variance_ratio": 3}, r"supply\[2\].emergency_time.*set its variance_ratio to 1"),
        (
            "supply",
            2,
            {"repair_probability": 1, "repair_time": 1},
            r"supply\[2\].emergency_time.*not repaired",
        ),
    ],
)
def test_the_full_form_is_refused_likewise(table, row, fields, words):
    full = scanners().expand().to_dict()
    full["echelon"][table][row] |= fields
    with pytest.raises(InputError, match=words):
        load(full)


def test_a_type_needs_fleets():
    with pytest.raises(InputError, match=r"demands\[0\].type.*describe the fleet as an echelon"):
        load(edited(POOL, "demands.0.type", "ct"))
    with pytest.raises(InputError, match=r"demands\[0\].type.*has no `fleets`"):
        scanners(fleets=[], parts=[], items=[{"name": "a", "price": 1}], demands=[demand("a", "north", "ct")])


@pytest.mark.parametrize(
    ("changes", "tables", "words"),
    [
        ([("fleets", 2, {"type": "pet"})], {}, r"fleets\[2\].type.*'pet' has no row in `parts`"),
        ([], {"parts": SCANNERS["parts"][1:]}, r"items\[0\].mtbf.*no row of `parts` has the item"),
        (
            [],
            {
                "locations": [*SCANNERS["locations"], {"name": "west", "systems": 7}],
                "items": [{k: v for k, v in x.items() if k != "mtbf"} for x in SCANNERS["items"]],
                "parts": [x | {"mtbf": 100} for x in SCANNERS["parts"]],
            },
            r"locations\[3\].systems.*no effect.*list them in `fleets`",
        ),
        ([("locations", 1, {"emergency_cost": 1})], {}, r"locations\[1\].emergency_cost.*emergency_time"),
        (
            [],
            {"supply": [supply("tube", "north", emergency_cost=1)]},
            r"supply\[0\].emergency_cost.*no effect",
        ),
        (
            [],
            {"locations": [*SCANNERS["locations"], {"name": "west", "parent": "depot", "emergency_time": 1}]},
            r"locations\[3\].emergency_time.*no order_time",
        ),
        (
            [],
            {"parts": SCANNERS["parts"][:2], "demands": [demand("coil", "north", "mr", rate=1)]},
            r"fleets\[1\].usage.*has no effect",
        ),
    ],
)
def test_a_field_with_no_effect_is_named_once(changes, tables, words):
    with pytest.warns(ScenarioWarning, match=words) as caught:
        scanners(*changes, **tables)
    assert len(caught) == 1

"""What a decomposition reads off a scenario."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sparescore
from sparescore.v1.evaluator_pb2 import RegisterScenarioRequest
from tests import networks
from tests.cases import example


@settings(max_examples=20)
@given(seed=st.integers(0, 2**32))
def test_families_suppliers_and_rates_are_those_of_the_rows(seed):
    content = networks.random_echelon(seed, items=6)
    model = content["echelon"]
    model["structure"] = model["structure"][::2]
    scenario = sparescore.load(content)
    item, place = ({x: k for k, x in enumerate(names)} for names in (scenario.items, scenario.locations))
    parents = [place.get(row.get("parent"), -1) for row in model["locations"]]
    assert scenario.supplier.tolist() == parents

    needs = np.zeros((len(item),) * 2)
    for row in model["structure"]:
        needs[item[row["child"]], item[row["parent"]]] = row["probability"]
    related = np.linalg.matrix_power(np.eye(len(item)) + (needs + needs.T > 0), len(item)) > 0
    assert (np.equal.outer(scenario.family, scenario.family) == related).all()
    assert list(dict.fromkeys(scenario.family)) == list(range(scenario.family.max() + 1))

    repaired = scenario.rate * scenario.numbers["repair_probability"]
    ordered = (scenario.rate - repaired) @ np.equal.outer(parents, range(len(place)))
    np.testing.assert_allclose(
        scenario.rate, scenario.numbers["demand"] + needs @ repaired + ordered, atol=1e-14
    )


def test_one_familys_stock_has_no_bearing_on_another_though_they_share_a_shop():
    content = networks.random_echelon(3)
    content["echelon"]["structure"] = [{"parent": "i0", "child": "i2", "probability": 0.7}]
    for row in content["echelon"]["supply"][::4]:
        row.pop("repair_time", None)
        row.update(shop="shop", repair_probability=1)
    scenario = sparescore.load(content)
    assert scenario.family.tolist() == [0, 1, 0, 2]
    stock = np.array([0, 3])[:, None, None] * np.outer(scenario.family == 0, np.ones(4))
    before, after = sparescore.score(scenario, stock, detail=True).item_backorders
    assert np.isclose(before, after, rtol=1e-12).tolist() == [False, True, False, True]


def test_in_a_pool_every_item_is_a_family_and_no_location_supplies_another():
    scenario = sparescore.load(networks.pool([[1, 2, 0], [3, 0, 0.5]]))
    assert (scenario.family.tolist(), scenario.supplier.tolist()) == ([0, 1], [-1, -1, -1])
    assert scenario.rate.tolist() == [[1, 2, 0], [3, 0, 0.5]]


@pytest.mark.parametrize("name", ["three-sites", "fire-extinguisher", "airline", "support-small"])
def test_they_are_read_only_and_a_server_gives_the_same(name, stub):
    scenario = example(name)
    reply = stub.RegisterScenario(RegisterScenarioRequest(scenario=scenario.to_message()))
    for field, shape in (
        ("family", scenario.shape[:1]),
        ("supplier", scenario.shape[1:]),
        ("rate", scenario.shape),
    ):
        own = getattr(scenario, field)
        assert own.shape == shape and not own.flags.writeable
        assert list(getattr(reply, field)) == own.ravel().tolist()

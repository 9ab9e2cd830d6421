import pytest

from sparescore import InputError
from sparescore.v1.evaluator_pb2 import RegisterScenarioRequest
from sparescore.wire.strict import has_more_rows, parse
from tests.cases import example


def rows_in(value):
    if isinstance(value, list):
        return len(value) + sum(map(rows_in, value))
    return sum(map(rows_in, value.values())) if isinstance(value, dict) else 0


@pytest.mark.parametrize("name", ["three-sites", "shop-symmetric", "support-small"])
def test_rows_are_counted_at_every_depth(name):
    data = RegisterScenarioRequest(scenario=example(name).to_message()).SerializeToString()
    rows = rows_in(example(name).to_dict())
    assert [has_more_rows(RegisterScenarioRequest, data, most) for most in (rows - 1, rows)] == [True, False]


def test_an_unknown_field_is_placed_in_its_table_and_row():
    request = RegisterScenarioRequest(scenario=example("shop-symmetric").to_message())
    request.scenario.echelon.shops[0].stations[0].MergeFromString(b"\x78\x01")
    with pytest.raises(InputError, match=r"^shops\[0\].stations\[0\]: unknown field number 15 in Station"):
        parse(RegisterScenarioRequest, request.SerializeToString())

from hypothesis import given
from hypothesis import strategies as st

from sparescore import InputError
from sparescore.v1 import evaluator_pb2 as pb
from sparescore.v1.error_pb2 import Error
from sparescore.wire.errors import decode_error, encode_error
from tests.server.calls import POOL, refusal

NAMES = dict.fromkeys(("table", "field", "item", "location"), st.text(max_size=20))
NUMBERS = dict.fromkeys(("row", "candidate"), st.integers(0, 2**40))


@given(cause=st.text(min_size=1, max_size=50), places=st.fixed_dictionaries({}, optional=NAMES | NUMBERS))
def test_an_input_error_keeps_its_attributes_on_the_wire(cause, places):
    error = InputError(cause, **places)
    assert vars(decode_error(Error.FromString(encode_error(error).SerializeToString()))) == vars(error)


def test_an_error_with_vast_names_stays_small_enough_to_arrive(stub):
    vast = "倉" * 100_000
    assert encode_error(InputError(vast, **dict.fromkeys(NAMES, vast))).ByteSize() < 3000
    scenario = POOL.to_message()
    scenario.pooling.demands[0].item = vast
    assert refusal(stub.RegisterScenario, pb.RegisterScenarioRequest(scenario=scenario)).field == "item"

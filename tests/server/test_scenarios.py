from sparescore.v1 import evaluator_pb2 as pb
from tests.server.calls import POOL, code_of, refusal, request
from tests.server.serving import metric

STOCK = [[1, 1, 1]]
ROOM = 400_000


def register(stub, scenario):
    return stub.RegisterScenario(pb.RegisterScenarioRequest(scenario=scenario.to_message())).scenario_id


def test_the_cache_keeps_to_its_bytes_and_forgets_the_least_recently_used(start):
    server, stub = start(max_scenario_cache_bytes=ROOM)
    used, idle = (register(stub, POOL.vary(name=name)) for name in ("used", "idle"))
    for number in range(20):
        stub.Score(request(POOL.vary(name=str(number)), STOCK))
        assert stub.Score(request(used, STOCK)).scenario_id == used
        assert 0 < metric(server, "scenario_cache_bytes") <= ROOM
    assert code_of(refusal(stub.Score, request(idle, STOCK))) == "NOT_FOUND"


def test_a_scenario_too_large_to_keep_is_scored_and_pushes_none_out(start):
    server, stub = start(max_scenario_cache_bytes=ROOM)
    small = register(stub, POOL)
    assert list(stub.Score(request(POOL.vary(name="x" * ROOM), STOCK)).cost) == [3]
    assert metric(server, "cached_scenarios") == 1
    assert stub.Score(request(small, STOCK)).scenario_id == small

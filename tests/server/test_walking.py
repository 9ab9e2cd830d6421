"""The stream `Neighbours`, as a client in another language would use it."""

from queue import SimpleQueue

import grpc
import numpy as np
import pytest

import sparescore
from sparescore.v1 import evaluator_pb2 as pb
from sparescore.walking.local import LocalWalk
from tests.cases import example
from tests.server.calls import FIRE, POOL, code_of, stock_message, wait_until
from tests.server.serving import metric


class Stream:
    def __init__(self, stub):
        self._requests = SimpleQueue()
        self.replies = stub.Neighbours(iter(self._requests.get, None))

    def send(self, **fields):
        self._requests.put(pb.NeighboursRequest(**fields))
        return next(self.replies)

    def start(self, scenario=POOL, stock=((1, 0, 2),), **fields):
        start = {"scenario": {"content": scenario.to_message()}, "stock": stock_message(stock)}
        return self.send(start=start | fields)

    def move(self, location, delta, **fields):
        return self.send(move={"item": [0], "location": [location], "delta": [delta]}, **fields)

    def end(self):
        self._requests.put(None)
        assert list(self.replies) == []


@pytest.fixture
def opened():
    """`opened(stub)` gives a stream, which is cancelled when the test ends."""
    streams = []
    yield lambda stub: streams.append(Stream(stub)) or streams[-1]
    for stream in streams:
        stream.replies.cancel()
        stream._requests.put(None)


def test_a_reply_has_the_figures_and_just_what_was_asked_for(stub, opened):
    stream = opened(stub)
    first = stream.start(figure="FIGURE_BACKORDERS")
    assert (first.scenario_id, first.method, first.cost) == (POOL.digest, pb.METHOD_AV, 3)
    assert not (first.additions.item or first.removals.item or first.more or first.fewer)

    walk, reply = sparescore.neighbours(POOL, [[1, 0, 3]], figure="backorders"), stream.move(2, 1, removals=9)
    assert reply.backorders == pytest.approx(walk.scores.backorders[0]) and not reply.additions.item
    assert list(reply.removals.location) == walk.best(2, -1).location.tolist()
    assert list(reply.removals.change) == pytest.approx(walk.fewer[walk.best(2, -1)])
    reply = stream.send(all_gains=True)
    np.testing.assert_allclose([reply.more, reply.fewer], [walk.more[0], walk.fewer[0]])


@pytest.mark.parametrize(
    ("move", "message"),
    [
        ({"item": [0], "location": [1], "delta": [-1]}, "got -1"),
        ({"item": [0], "location": [3], "delta": [1]}, "move[0].location: must be"),
        ({"item": [0], "location": [1]}, "equally long"),
    ],
)
def test_a_bad_move_gets_an_error_and_the_walk_goes_on_from_where_it_was(stub, opened, move, message):
    stream = opened(stub)
    stream.start()
    error = stream.send(move=move).error
    assert code_of(error) == "INVALID_ARGUMENT" and message in error.message
    assert stream.move(1, 1).cost == 4


def test_there_is_no_walk_before_a_start_or_after_one_that_is_refused(stub, opened):
    stream = opened(stub)
    assert stream.send(additions=1).error.field == "start"
    assert stream.send(start={"scenario": {"content": POOL.to_message()}}).error.field == "stock"
    assert stream.start().cost == 3
    assert stream.start(figure="FIGURE_COST").error.field == "figure"
    assert stream.move(1, 1).error.field == "start"
    assert code_of(stream.send(start={"scenario": {"id": "unknown"}}).error) == "NOT_FOUND"
    assert stream.start(FIRE, np.zeros(FIRE.shape, int)).method == pb.METHOD_VARI_METRIC


def test_any_other_error_ends_the_walk_as_nobody_could_tell_where_it_stands(start, opened, monkeypatch):
    server, stub = start()
    stream = opened(stub)
    stream.start()
    monkeypatch.setattr(LocalWalk, "_best", lambda *_: np.empty(2**60, np.int8))
    assert code_of(stream.move(1, 1, additions=1).error) == "RESOURCE_EXHAUSTED"
    assert stream.move(1, 1).error.field == "start"
    wait_until(lambda: metric(server, "queue_bytes") == 0)


def test_a_walk_counts_in_the_queue_until_its_stream_ends_and_its_candidates_in_the_metrics(start, opened):
    server, stub = start()
    ended, cancelled = opened(stub), opened(stub)
    ended.start(), ended.send(all_gains=True), ended.start()
    assert metric(server, "candidates_total", method="av") == 1 + 3 + 2 + 1
    one = metric(server, "queue_bytes")
    cancelled.start(), cancelled.start()
    assert 2**14 < 1.5 * one < metric(server, "queue_bytes") < 2.5 * one
    ended.end(), cancelled.replies.cancel()
    wait_until(lambda: metric(server, "queue_bytes") == metric(server, "open_calls") == 0)


def test_the_limits_hold(start, opened):
    navy = example("navy")
    stream = opened(start(max_queue_bytes=2**23)[1])
    error = stream.start(navy, np.zeros(navy.shape, int)).error
    assert (error.limit, error.retryable) == ("max_queue_bytes", False) and "a walk of" in error.message

    stream = opened(start(max_reply_bytes=1024, max_states=4)[1])
    stream.start(FIRE, np.zeros(FIRE.shape, int))
    assert stream.send(all_gains=True).error.limit == "max_reply_bytes"
    assert "TOO_LARGE" in stream.start(method="METHOD_EXACT").error.message
    assert stream.start(method="METHOD_SCALED").error.limit == "max_states"


def test_walks_leave_room_for_batches_and_one_that_is_abandoned_makes_way(start, opened, monkeypatch):
    monkeypatch.setattr("sparescore.walking.demands._BYTES_A_POINT", 2**20)
    server, stub = start(max_queue_bytes=2**23)
    first, second = opened(stub), opened(stub)
    first.start()
    error = second.start().error
    assert (error.limit, error.retryable) == ("max_queue_bytes", True)
    assert first.move(1, 1).cost == 4 and metric(server, "queue_bytes") < 2**22

    monkeypatch.setattr("sparescore_server.calls.admission._is_long_idle", lambda _: True)
    wait_until(lambda: not second.start().HasField("error"))
    with pytest.raises(grpc.RpcError, match="CANCELLED"):
        first.move(1, 1)

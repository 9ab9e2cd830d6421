"""Fairness, cancelling and deadlines."""

import threading
from functools import partial

import grpc
import numpy as np
import pytest

import sparescore
from jaxcore.running import wide_pieces
from sparescore import Variants, scoring
from sparescore.scores import blank_scores
from sparescore.v1 import evaluator_pb2 as pb
from tests import networks
from tests.cases import example
from tests.server.calls import FIRE, PATIENCE, POOL, code_of, draw, plan_request, refusal, request, wait_until
from tests.server.over_http import over_both
from tests.server.rig import HELD
from tests.server.serving import metric

HUGE, LARGE = 200_000, 5000


def fire(name, count):
    return request(FIRE.vary(name=name), draw(FIRE, count), width=1)


@over_both
def test_a_huge_batch_lets_small_ones_past_and_shares_its_turn_with_large_ones(start, gate):
    server, stub = start(max_large_batches=1)
    huge = stub.Score.future(fire(HELD, HUGE))
    gate.wait_for(1)
    large = stub.Score.future(fire("large", LARGE))
    wait_until(lambda: metric(server, "waiting_calls") == 1)
    assert len(stub.Score(fire("small", 1), timeout=PATIENCE).cost) == 1
    gate.open()
    assert (len(huge.result().cost), len(large.result().cost)) == (HUGE, LARGE)
    assert [name for name, _ in gate.pieces[:4]] == [HELD, "small", "large", HELD]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("variants", "candidates", "paired"),
    [(LARGE * 10, 1, False), (300, 700, False), (LARGE * 10, LARGE * 10, True)],
)
def test_many_variants_take_turns_and_their_pieces_meet(start, gate, variants, candidates, paired):
    server, stub = start(max_large_batches=1)
    stock, varied = (
        draw(FIRE, candidates),
        Variants(scale={"demand": np.linspace(0, 1, variants)}, paired=paired),
    )
    many = stub.Score.future(request(FIRE.vary(name=HELD), stock, width=1, variants=varied))
    gate.wait_for(1)
    large = stub.Score.future(fire("large", LARGE))
    wait_until(lambda: metric(server, "waiting_calls") == 1)
    gate.open()
    got, _ = np.array(many.result().backorders), large.result()
    assert [name for name, _ in gate.pieces[:3]] == [HELD, "large", HELD]
    assert metric(server, "candidates_total") == got.size + LARGE
    np.testing.assert_allclose(
        got, sparescore.score(FIRE, stock, variants=varied).backorders.ravel(), rtol=1e-9
    )


@pytest.mark.parametrize("scenario", [POOL, example("navy")], ids=["pooling", "echelon"])
def test_a_server_with_a_large_device_likes_large_batches(stub, monkeypatch, scenario):
    def preferred():
        known = stub.RegisterScenario(pb.RegisterScenarioRequest(scenario=scenario.to_message()))
        scored = stub.Score(request(known.scenario_id, draw(scenario, 0)))
        assert known.preferred_candidates == scored.preferred_candidates
        return scored.preferred_candidates

    monkeypatch.setattr(wide_pieces, "_driver", "tiled")
    on_a_cpu = preferred()
    monkeypatch.setattr(wide_pieces, "_driver", "wide")
    monkeypatch.setattr(wide_pieces, "piece_bytes", lambda _: 2**33)
    assert preferred() >= 8 * on_a_cpu > 0


def test_a_turn_on_a_device_is_as_large_as_the_device_likes(stub, monkeypatch):
    sizes, navy = [], example("navy")

    def count(scenario, batch, options, checkpoint, variants):
        sizes.append(len(batch))
        return blank_scores(len(batch), scenario.axes, options.method, ())

    monkeypatch.setattr(scoring, "score_checked", count)
    monkeypatch.setattr(wide_pieces, "_driver", "wide")
    monkeypatch.setattr(wide_pieces, "piece_bytes", lambda _: 2**32)
    preferred = stub.Score(request(navy, draw(navy, 5000), width=1)).preferred_candidates
    assert sizes[0] == preferred > 2000 and sum(sizes) == 5000


def busy_shop(utilisation):
    return sparescore.load(networks.busy_shop(utilisation))


@pytest.mark.parametrize(
    ("scenario", "stock"), [(POOL, [[[99, 99, 99]]]), (busy_shop(0.998), np.zeros((40, 1, 3), int))]
)
def test_a_long_solve_takes_no_turn_from_large_batches(start, gate, scenario, stock):
    _, stub = start(max_large_batches=1, max_solves=1)
    solve = stub.Score.future(request(scenario.vary(name=HELD), stock, method=pb.METHOD_EXACT))
    gate.wait_for(1)
    assert len(stub.Score(fire("large", LARGE), timeout=PATIENCE).cost) == LARGE
    assert solve.cancel()
    gate.wait_for(0)  # or the opening gate would let it compile its solver


@pytest.mark.parametrize(
    ("scenario", "stock", "method"),
    [
        (busy_shop(0.998), [[0, 0, 0]], pb.METHOD_EXACT),
        (busy_shop(0.98), [[0, 0, 0]], pb.METHOD_EXACT),
        (sparescore.load(networks.pool([3000, 0])), [[1, 3050]], pb.METHOD_EXACT),
        (sparescore.load(networks.pool([3000, 0])), [[1, 3050]], pb.METHOD_SCALED),
    ],
)
def test_one_heavy_candidate_waits_for_a_turn(start, gate, scenario, stock, method):
    server, stub = start(max_large_batches=1, max_solves=1)
    heavy = request(scenario.vary(name=HELD), stock, method=method)
    calls = [stub.Score.future(heavy) for _ in range(2)]
    wait_until(lambda: metric(server, "waiting_calls") == 1 or len(gate.holding) == 2)
    assert len(gate.holding) < 2
    assert all(call.cancel() for call in calls)
    wait_until(lambda: metric(server, "open_calls") == 0)


@pytest.mark.parametrize("streamed", [False, True], ids=["Score", "ScoreStream"])
def test_a_cancelled_call_starts_no_further_piece_and_frees_its_room(start, gate, streamed):
    server, stub = start()
    message = fire(HELD, HUGE)
    call = (
        stub.ScoreStream(iter([pb.ScoreStreamRequest(request=message)]))
        if streamed
        else stub.Score.future(message)
    )
    gate.wait_for(1)
    assert metric(server, "queue_bytes") > message.ByteSize()
    call.cancel()
    wait_until(lambda: metric(server, "queue_bytes") == metric(server, "open_calls") == 0)
    assert metric(server, "requests_total", code="CANCELLED") == 1
    ((_, first_piece),) = gate.pieces
    assert first_piece < HUGE


@over_both
def test_a_call_that_is_cancelled_while_it_waits_never_runs(start, gate):
    server, stub = start(max_large_batches=1)
    running = stub.Score.future(fire(HELD, LARGE))
    gate.wait_for(1)
    waiting = stub.Score.future(fire("waiting", LARGE))
    wait_until(lambda: metric(server, "waiting_calls") == 1)
    waiting.cancel()
    wait_until(lambda: metric(server, "waiting_calls") == 0)
    gate.open()
    running.result()
    stub.Score(fire("next", LARGE), timeout=PATIENCE)
    assert [name for name, _ in gate.pieces] == [HELD, "next"]


@pytest.mark.parametrize("rpc", ["Score", "ScoreStream", "Optimize"])
def test_the_log_names_the_peer_of_a_call_that_is_given_up_while_it_waits(
    start, gate, caplog, monkeypatch, rpc
):
    # gRPC forgets the peer only if its own timer ends the call before the client's cancel comes. Here it always does.
    peer = grpc._server._Context.peer
    monkeypatch.setattr(grpc._server._Context, "peer", lambda x: peer(x) if x.is_active() else "")
    server, stub = start(max_large_batches=1, max_plans=1, max_paused_plans=0)
    batch = fire(HELD, LARGE)
    call = {
        "Score": partial(stub.Score.future, batch),
        "ScoreStream": lambda: stub.ScoreStream(iter([pb.ScoreStreamRequest(request=batch)])),
        "Optimize": partial(stub.Optimize, plan_request(POOL.vary(name=HELD), budget=1)),
    }[rpc]
    running = call()
    gate.wait_for(1)
    waiting = call()
    wait_until(lambda: metric(server, "waiting_calls") == 1)
    waiting.cancel()
    wait_until(lambda: caplog.messages)
    assert caplog.messages[0].startswith(f"{rpc} failed code=CANCELLED peer=ipv4:127.0.0.1:")
    assert running.cancel()


@over_both
def test_work_stops_at_the_callers_deadline(start, gate):
    server, stub = start()
    stub.GetServerInfo(pb.GetServerInfoRequest())
    with pytest.raises(grpc.RpcError) as caught:
        stub.Score(fire(HELD, 1), timeout=1)
    assert caught.value.code() == grpc.StatusCode.DEADLINE_EXCEEDED
    wait_until(lambda: metric(server, "requests_total", rpc="Score") == 1)
    assert not gate.holding


@over_both
def test_work_stops_at_the_servers_own_limit_of_time(start, gate):
    _, stub = start(max_call_seconds=0.1)
    error = refusal(stub.Score, fire(HELD, 1))
    assert (code_of(error), error.limit) == ("DEADLINE_EXCEEDED", "max_call_seconds")


def test_cancelling_stops_an_exact_solve_in_its_middle(start, monkeypatch):
    server, stub = start()
    score, checks, inside, cancelled = scoring.score_checked, [], threading.Event(), threading.Event()

    def watched(scenario, batch, options, checkpoint, variants):
        def check():
            checks.append(None)
            if len(checks) == 3:
                inside.set()
                cancelled.wait(PATIENCE)
                # The news takes a moment to reach the server.
                wait_until(checkpoint)
            checkpoint()

        return score(scenario, batch, options, check)

    monkeypatch.setattr(scoring, "score_checked", watched)
    one_chain = np.array([[2] * 3 + [1] * 14])
    call = stub.Score.future(request(example("airports-u1501"), one_chain, method=pb.METHOD_EXACT))
    wait_until(lambda: inside.is_set() or call.done())
    assert call.cancel(), "the solve ended with fewer than three checkpoints"
    cancelled.set()
    wait_until(lambda: metric(server, "requests_total") == 1)
    assert (metric(server, "requests_total", code="CANCELLED"), len(checks)) == (1, 3)

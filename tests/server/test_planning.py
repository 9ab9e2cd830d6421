"""`Optimize`, as a client in another language meets it."""

import threading

import grpc
import pytest

import sparescore
from sparescore.planning.options import check_plan_options
from sparescore.simulation import running
from sparescore.v1 import evaluator_pb2 as pb
from sparescore.wire.plans import decode_plan
from sparescore_server.work.planning import ProgressReplies
from tests.cases import example
from tests.planning.decided_plans import garage
from tests.server.calls import (
    PATIENCE,
    POOL,
    code_of,
    error_of,
    plan_request,
    refusal,
    request,
    stock_message,
    wait_until,
)
from tests.server.rig import HELD
from tests.server.serving import metric

BASES = example("five-bases")


def refused(stub, message):
    return refusal(lambda *x, **options: list(stub.Optimize(*x, **options)), message)


def endless(stub):
    return stub.Optimize(plan_request(availability=0.98, procedure="PROCEDURE_GREEDY"), timeout=PATIENCE)


def test_the_last_reply_has_the_librarys_plan(stub):
    start = [[0, 2, 0, 0, 0, 0]]
    message = plan_request(BASES, spend=4, start=stock_message(start), maximum=stock_message([[2]]))
    *before, last = stub.Optimize(message, timeout=PATIENCE)
    want = sparescore.optimize(BASES, spend=4, start=start, maximum=2)
    assert last.done and not any(reply.done for reply in before)
    assert (last.scenario_id, last.plan.method) == (BASES.digest, pb.METHOD_VARI_METRIC)
    assert (last.plan.stock.values, last.plan.purchase.values) == (
        *want.stock.tolist(),
        *want.purchase.tolist(),
    )
    assert (last.plan.cost, last.plan.purchase_cost, last.plan.interrupted) == (6, 4, False)


def test_each_plan_that_minimizes_comes_with_the_decisions_that_give_its_cost(stub, monkeypatch):
    sent, tell = [], ProgressReplies.tell

    def tell_and_take(replies, *arguments):
        """A reader that misses no plan."""
        tell(replies, *arguments)
        replies._plan_due = 0
        sent.extend(map(pb.OptimizeResponse.FromString, filter(None, [replies.take()])))

    monkeypatch.setattr(ProgressReplies, "tell", tell_and_take)
    scenario = garage()
    *_, last = stub.Optimize(plan_request(scenario, minimize="MINIMIZE_COST_RATE"), timeout=PATIENCE)
    so_far = [reply.plan for reply in sent if reply.HasField("plan")]
    assert so_far and all(plan.interrupted for plan in so_far)
    for message in (so_far[0], so_far[-1], last.plan):
        plan = decode_plan(message, scenario, check_plan_options(scenario, minimize="cost_rate"))
        (cost,) = sparescore.score(plan.decided, plan.stock, detail=["cost_rate"]).cost_rate
        assert [plan.cost_rate, sum(plan.costs.values()), plan.curve.cost_rate[-1]] == pytest.approx(
            [cost] * 3
        )


def test_a_plan_for_more_variants_than_the_server_can_hold_is_refused_at_once(stub):
    variants = {"scale": [{"key": "demand", "shape": [10**4], "values": [1] * 10**4}]}
    error = refused(stub, plan_request(example("navy"), fill_rate=0.9, variants=variants))
    assert (error.limit, error.retryable) == ("max_queue_bytes", False)


def test_the_best_so_far_comes_while_it_plans_and_a_cancel_stops_the_work(start, holding):
    server, stub = start()
    replies = endless(stub)
    reply = next(x for x in replies if x.HasField("plan"))
    assert (reply.done, reply.plan.interrupted, reply.plan.reached) == (False, True, False)
    scores = sparescore.score(POOL, [reply.plan.stock.values])
    assert reply.stage and reply.plan.availability == pytest.approx(scores.availability[0])
    wait_until(lambda: holding)
    replies.cancel()
    wait_until(lambda: not holding and metric(server, "open_calls") == metric(server, "queue_bytes") == 0)
    assert metric(server, "requests_total", code="CANCELLED") == 1


def test_the_servers_own_deadline_ends_the_stream_after_the_best_so_far(start, holding):
    sparescore.optimize(POOL, budget=1, procedure="greedy")  # so that no time goes into compiling
    plans = []
    with pytest.raises(grpc.RpcError) as caught:
        plans.extend(x.plan for x in endless(start(max_call_seconds=1)[1]) if x.HasField("plan"))
    assert plans and error_of(caught.value).limit == "max_call_seconds" and not holding


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({}, "give one of availability, fill_rate, budget and spend, got none"),
        ({"budget": float("nan")}, "budget: must be a finite number"),
        ({"budget": 1, "procedure": 99}, "procedure: unknown procedure '99'"),
        ({"minimize": 99}, "minimize: unknown cost '99'"),
        ({"minimize": "MINIMIZE_COST_RATE"}, "only an echelon scenario has 'cost_rate'"),
        ({"budget": 1, "rescore": "METHOD_METRIC"}, "rescore: "),
        ({"budget": 1, "start": {"shape": [1, 3], "values": [1]}}, "start: the shape [1, 3] needs 3 values"),
        ({"budget": 1, "maximum": stock_message([[1, 1]])}, "maximum: expected one number"),
        ({"fill_rate": 0.5, "fill_rate_by_name": [{}]}, "either fill_rate or fill_rate_by_name, not both"),
        ({"fill_rate_by_name": [{"name": "w0"}]}, "fill_rate_by_name[0].target: is missing"),
        ({"fill_rate_by_name": [{"name": "w0", "target": 0.5}] * 2}, "[1].name: 'w0' is named twice"),
        ({"fill_rate_by_name": [{"name": "x", "target": 0.5}], "per_location": True}, "unknown location 'x'"),
    ],
)
def test_a_bad_request_is_refused_by_name(stub, fields, words):
    error = refused(stub, plan_request(**fields))
    assert code_of(error) == "INVALID_ARGUMENT" and words in error.message


def test_the_limits_on_replies_chains_and_events_hold_for_a_plan(start):
    _, stub = start(max_reply_bytes=1024)
    assert refused(stub, plan_request(budget=1)).limit == "max_reply_bytes"
    *_, last = start(max_states=2)[1].Optimize(plan_request(budget=4, rescore="METHOD_EXACT"))
    assert last.plan.rescored.status == pb.CANDIDATE_STATUS_TOO_LARGE
    message, (_, stub) = plan_request(availability=0.5, confirm="CHECK_SIMULATION"), start(max_events=1000)
    assert refused(stub, message).limit == "max_events"


def test_a_plans_long_solves_wait_for_a_turn_with_all_others(start, gate):
    server, stub = start(max_solves=1)
    solve = stub.Score.future(request(POOL.vary(name=HELD), [[[99, 99, 99]]], method=pb.METHOD_EXACT))
    gate.wait_for(1)
    message = plan_request(spend=0, start=stock_message([[41, 41, 41]]), rescore="METHOD_EXACT")
    replies = stub.Optimize(message, timeout=PATIENCE)
    next(x for x in replies if x.HasField("plan"))
    wait_until(lambda: metric(server, "waiting_calls") == 1)
    solve.cancel()
    assert list(replies)[-1].plan.rescored.status == pb.CANDIDATE_STATUS_OK


def test_a_plans_simulations_wait_for_a_turn_with_all_others(start, monkeypatch):
    (server, stub), simulate, released = start(max_simulations=1), running.simulate_checked, threading.Event()
    inside = []

    def hold(*arguments):
        inside.append(threading.get_ident())
        assert released.wait(PATIENCE)
        return simulate(*arguments)

    monkeypatch.setattr(running, "simulate_checked", hold)
    message = plan_request(availability=0.5, confirm="CHECK_SIMULATION")
    plans = [stub.Optimize(message, timeout=PATIENCE) for _ in range(2)]
    wait_until(lambda: inside and metric(server, "waiting_calls") == 1)
    assert len(inside) == 1
    released.set()
    assert [list(replies)[-1].plan.reached for replies in plans] == [True, True]

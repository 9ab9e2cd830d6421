"""Plans share a server."""

import math
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from unittest import mock

import numpy as np
import pytest

from sparescore import Variants
from sparescore.planning import local
from sparescore.v1 import evaluator_pb2 as pb
from sparescore_server import Limits
from sparescore_server.work import plan_turns
from tests.server.calls import (
    PATIENCE,
    POOL,
    plan_request,
    request,
    stock_message,
    variants_message,
    wait_until,
)
from tests.server.rig import HELD
from tests.server.serving import metric

SMALL = plan_request(availability=0.9)
LONG = plan_request(POOL.vary(name=HELD), availability=0.9)


@pytest.fixture
def short_turns(monkeypatch):
    """A turn ends at every checkpoint, and nowhere else."""
    monkeypatch.setattr(plan_turns, "_FIRST_SECONDS", 0)
    monkeypatch.setattr(plan_turns, "_LEAST_SECONDS", 0)
    monkeypatch.setattr(plan_turns, "_GRACE_SECONDS", math.inf)


def finished(replies):
    return list(replies)[-1].plan


@contextmanager
def crowded(turns, check_wanted=lambda: None):
    """Gives the turn of a second plan, beside a first that needed none."""
    with turns.begin(lambda: None), turns.begin(check_wanted) as turn:
        yield turn


def test_up_to_max_plans_run_side_by_side(short_turns):
    turns = plan_turns.PlanTurns(Limits(max_plans=3))

    def check():
        assert not turns.waiting

    with turns.begin(check) as first, turns.begin(check) as second, turns.begin(check) as third:
        for turn in (first, second, third):
            turn.checkpoint()


def test_more_plans_work_one_after_the_other_from_checkpoint_to_checkpoint(short_turns):
    turns, order = plan_turns.PlanTurns(Limits(max_plans=1)), []

    def plan(name):
        with turns.begin(lambda: None) as turn:
            for _ in range(3):
                order.append(name)
                turn.checkpoint()

    with ThreadPoolExecutor(2) as threads, crowded(turns):
        for count, name in enumerate("ab", 1):
            threads.submit(plan, name)
            wait_until(lambda count=count: turns.waiting == count)
    assert "".join(order) == "ababab"


def test_a_turn_outlasts_checkpoints_and_each_is_shorter_than_the_last_down_to_a_floor(monkeypatch):
    clock, turns = mock.Mock(), mock.MagicMock()
    monkeypatch.setattr(plan_turns, "time", clock)
    turn = plan_turns.PlanTurn(turns, ExitStack(), lambda: None)
    for now in np.arange(0, 1, 0.001):
        clock.monotonic.return_value = now
        turn.checkpoint()
    lengths = [call.args[1] for call in turns.take.call_args_list]
    assert lengths == sorted(lengths, reverse=True) and lengths[0] > 10 * lengths[-1] == 10 * lengths[-2]
    assert sum(lengths) == pytest.approx(1, abs=0.05)


def test_a_worker_thread_is_checked_but_never_gives_its_plans_turn_away(short_turns):
    turns, checked, begun = plan_turns.PlanTurns(Limits(max_plans=1)), set(), threading.Event()

    def other_plan():
        with turns.begin(lambda: None):
            begun.set()

    with ThreadPoolExecutor(2) as threads, crowded(turns, lambda: checked.add(threading.get_ident())) as turn:
        threads.submit(other_plan)
        wait_until(lambda: turns.waiting)
        threads.submit(turn.checkpoint).result()
        assert len(checked) == 2 and not begun.is_set()
        turn.checkpoint()
        assert begun.is_set()


def test_a_small_plan_ends_beside_long_ones_and_all_give_what_they_give_alone(start, gate, short_turns):
    _, stub = start()
    alone = finished(stub.Optimize(SMALL, timeout=PATIENCE))
    long = [stub.Optimize(LONG, timeout=PATIENCE) for _ in range(2)]
    gate.wait_for(2)
    assert finished(stub.Optimize(SMALL, timeout=PATIENCE)) == alone
    assert len(gate.holding) == 2
    gate.open()
    assert [finished(replies) for replies in long] == [alone, alone]


def test_past_max_paused_plans_a_plan_waits_to_begin_and_batches_do_not(start, gate):
    server, stub = start(max_plans=1, max_paused_plans=1, max_large_batches=1)
    long = [stub.Optimize(LONG, timeout=PATIENCE) for _ in range(2)]
    gate.wait_for(2)
    small = stub.Optimize(SMALL, timeout=PATIENCE)
    assert next(small).stage == "waiting for a turn"
    wait_until(lambda: metric(server, "waiting_calls") == 2)
    assert {name for name, _ in gate.pieces} == {HELD}
    assert len(stub.Score(request(POOL, [[[1, 1, 1]]] * 20_000), timeout=PATIENCE).cost) == 20_000
    long[0].cancel()
    assert finished(small).reached


def test_a_plan_that_reaches_no_checkpoint_as_while_it_compiles_holds_up_no_other(start, monkeypatch):
    score, compiling, compiled = local.score_checked, threading.Event(), threading.Event()

    def compile_first(scenario, *arguments, **options):
        if scenario.name == HELD:
            compiling.set()
            compiled.wait(2 * PATIENCE)
        return score(scenario, *arguments, **options)

    monkeypatch.setattr(local, "score_checked", compile_first)
    _, stub = start(max_plans=1)
    blocked = []
    # The first runs alone, and so needs no turn. The second holds one.
    for _ in range(2):
        compiling.clear()
        blocked.append(stub.Optimize(LONG, timeout=PATIENCE))
        assert compiling.wait(PATIENCE)
    small = finished(stub.Optimize(SMALL, timeout=PATIENCE))
    compiled.set()
    assert [finished(replies) for replies in blocked] == [small, small]


def test_a_plan_that_waits_for_a_long_solve_holds_no_turn(start, gate, short_turns):
    server, stub = start(max_plans=1, max_solves=1)
    solve = stub.Score.future(request(POOL.vary(name=HELD), [[[99, 99, 99]]], method=pb.METHOD_EXACT))
    gate.wait_for(1)
    message = plan_request(spend=0, start=stock_message([[41, 41, 41]]), rescore="METHOD_EXACT")
    waiting = [stub.Optimize(message, timeout=PATIENCE) for _ in range(2)]
    wait_until(lambda: metric(server, "waiting_calls") == 2)
    assert finished(stub.Optimize(SMALL, timeout=PATIENCE)).reached
    assert all(call.cancel() for call in (*waiting, solve))
    wait_until(lambda: metric(server, "open_calls") == 0)


@pytest.mark.parametrize("count", [None, 3])
def test_a_plans_candidates_count_once_for_each_variant(start, count):
    server, stub = start()
    variants = count and variants_message(Variants(scale={"demand": [1] * count}))
    plan = finished(stub.Optimize(plan_request(availability=0.9, variants=variants), timeout=PATIENCE))
    assert metric(server, "candidates_total", method="av") == plan.candidates * (count or 1) > 0


def test_candidates_count_while_the_plan_runs_and_after_it_is_cancelled(start, holding):
    server, stub = start()
    replies = stub.Optimize(plan_request(availability=0.98, procedure="PROCEDURE_GREEDY"), timeout=PATIENCE)
    wait_until(lambda: holding)
    counted = metric(server, "candidates_total", method="av")
    assert next(x.candidates for x in replies if x.candidates >= counted) == counted > 0
    replies.cancel()
    wait_until(lambda: metric(server, "requests_total", code="CANCELLED"))
    assert metric(server, "candidates_total") == counted

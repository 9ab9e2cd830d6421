"""Ctrl-C in a call of the blocking client."""

import signal
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from sparescore.common import interrupts
from sparescore_client import connect
from tests.server.calls import FIRE, PATIENCE, POOL, draw, wait_until
from tests.server.rig import HELD

MANY = 50_000  # candidates, which go in several pieces


@pytest.mark.parametrize(("candidates", "pieces"), [(1, 1), (MANY, 4)])
def test_one_that_another_thread_receives_ends_the_call_on_both_sides(start, gate, candidates, pieces):
    server, _ = start(max_large_batches=4)
    scenario = FIRE.vary(name=HELD)

    def press_ctrl_c():
        try:
            gate.wait_for(pieces)
            time.sleep(interrupts._START_SECONDS)
            signal.raise_signal(signal.SIGINT)
            gate.wait_for(0)
        finally:
            gate.open()

    with connect(server.address) as client, ThreadPoolExecutor(1) as threads:
        gate.open()
        client.score(scenario, draw(FIRE, 1))
        gate.close()
        pressed = threads.submit(press_ctrl_c)
        with pytest.raises(KeyboardInterrupt):
            client.score(scenario, draw(FIRE, candidates))
        pressed.result()


@pytest.mark.parametrize(
    "call",
    [
        lambda client: client.score(FIRE, draw(FIRE, 1)),
        lambda client: client.score(FIRE, draw(FIRE, MANY)),
        lambda client: client.optimize(POOL, budget=1, procedure="greedy"),
    ],
    ids=["one piece", "many pieces", "a stream"],
)
def test_one_that_comes_while_grpc_holds_its_lock_leaves_the_connection_usable(server, monkeypatch, call):
    release, handler = threading.Condition.__exit__, signal.getsignal(signal.SIGINT)
    client = connect(server.address)
    client.score(FIRE, draw(FIRE, 1))

    def press_ctrl_c_and_release(lock, *exception):
        caller = sys._getframe(1).f_globals["__name__"]
        if caller.startswith("grpc.") and threading.current_thread() is threading.main_thread():
            monkeypatch.setattr(threading.Condition, "__exit__", release)
            signal.raise_signal(signal.SIGINT)
        return release(lock, *exception)

    monkeypatch.setattr(interrupts, "_START_SECONDS", PATIENCE)
    monkeypatch.setattr(threading.Condition, "__exit__", press_ctrl_c_and_release)
    with pytest.raises(KeyboardInterrupt):
        call(client)
    assert signal.getsignal(signal.SIGINT) is handler

    def use_and_close():
        with client:
            costs = client.score(FIRE, draw(FIRE, MANY)).cost
        counts.append(len(costs))

    counts = []
    threading.Thread(target=use_and_close, daemon=True).start()
    wait_until(lambda: counts == [MANY])


def test_one_that_the_program_ignores_stays_ignored():
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        with interrupts.ctrl_c_held():
            assert signal.getsignal(signal.SIGINT) is signal.SIG_IGN
    finally:
        signal.signal(signal.SIGINT, handler)

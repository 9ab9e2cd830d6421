"""What a connection's walk does about its stream. `tests/contract` has what every walk promises."""

import gc
import threading

import numpy as np
import pytest

from sparescore.walking.local import LocalWalk
from sparescore_client import DeadlineExceeded, ServerError, Unavailable, connect
from tests.client.replicas import reach_all
from tests.server.calls import FIRE, POOL, wait_until
from tests.server.serving import ServerProcess, metric
from tests.walking.fresh import assert_fresh, wander


def port_of(server):
    return int(server.address.rpartition(":")[2])


@pytest.fixture
def stall(monkeypatch):
    """After `stall(act)`, the server makes the next move, calls `act`, and works on until the call is cancelled."""
    apply = LocalWalk._apply

    def plan(act=lambda: None):
        def apply_and_stall(walk, move):
            monkeypatch.setattr(LocalWalk, "_apply", apply)
            apply(walk, move)
            act()
            wait_until(lambda: apply(walk, move))

        monkeypatch.setattr(LocalWalk, "_apply", apply_and_stall)

    return plan


def test_a_step_takes_one_round_trip(dial, start):
    server, _ = start()
    walk = dial(server.address).neighbours(FIRE, np.ones(FIRE.shape))
    for step in range(11):
        if step == 1:
            before = metric(server, "requests_total", rpc="Neighbours")
        assert len(walk.best(2, -1).item) == 2 and walk.more.shape == FIRE.shape
        walk.apply(*walk.best(), 1)
    assert metric(server, "requests_total", rpc="Neighbours") == before + 10


def test_it_goes_on_after_a_restart_between_two_steps(dial, start):
    server, _ = start()
    walk = dial(server.address).neighbours(FIRE, np.ones(FIRE.shape), figure="fill_rate", method="metric")
    wander(walk, np.random.default_rng(0), 5)
    server.stop()
    start(port=port_of(server))
    wander(walk, np.random.default_rng(1), 5)
    assert_fresh(walk)


def test_a_move_whose_reply_is_lost_is_made_once(dial, start, stall):
    server, _ = start()
    walk = dial(server.address).neighbours(POOL, [[1, 0, 2]])
    restarting = threading.Thread(target=lambda: (server.stop(), start(port=port_of(server))))
    stall(restarting.start)
    walk.apply(0, 1, 1)
    restarting.join()
    assert walk.stock.tolist() == [[1, 1, 2]]
    assert_fresh(walk)


def test_a_move_that_times_out_is_not_made(dial, client, server, stall):
    client.neighbours(POOL, [[1, 0, 2]]).best()  # so that nothing is left to compile
    walk = dial(server.address).neighbours(POOL, [[1, 0, 2]], timeout=1.5)
    stall()
    with pytest.raises(DeadlineExceeded, match=r"within the timeout of 1\.5 s"):
        walk.apply(0, 1, 1)
    assert walk.stock.tolist() == [[1, 0, 2]]
    assert_fresh(walk)


def test_without_a_server_or_a_connection_it_keeps_its_stock(dial, start):
    server, _ = start()
    client = dial(server.address, retry_seconds=0.1)
    walk = client.neighbours(POOL, [[1, 0, 2]])
    server.stop()
    with pytest.raises(Unavailable):
        walk.apply(0, 1, 1)
    client.close()
    with pytest.raises(ServerError, match="the connection is closed"):
        walk.best()
    assert walk.stock.tolist() == [[1, 0, 2]]


@pytest.mark.parametrize("how", ["closed", "dropped"])
def test_the_server_forgets_a_walk_that_is_closed_or_dropped(dial, start, how):
    server, _ = start()
    walk = dial(server.address, retry_seconds=0).neighbours(POOL, [[1, 0, 2]])
    assert metric(server, "open_calls") == 1
    if how == "closed":
        walk.close()
    else:
        del walk
        gc.collect()
    wait_until(lambda: metric(server, "open_calls") == metric(server, "queue_bytes") == 0)
    if how == "closed":
        assert_fresh(walk)


@pytest.mark.slow
def test_it_goes_on_at_a_replica_when_its_server_is_killed(start):
    survivor, _ = start()
    with ServerProcess("--metrics-port", 0) as doomed, connect([doomed.address, survivor.address]) as client:
        reach_all(client, [doomed, survivor])
        walks = [client.neighbours(POOL, [[1, 0, 2]]) for _ in range(6)]
        assert metric(doomed, "requests_total", rpc="Neighbours", code="OK") > 0
        doomed.kill()
        for walk in walks:
            wander(walk, np.random.default_rng(0), 5)
            assert_fresh(walk)

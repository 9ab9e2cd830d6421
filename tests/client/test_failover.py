"""Server processes that are killed in the middle of a client's call."""

import asyncio
import itertools
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

import sparescore
from sparescore_client import connect, connect_async
from sparescore_client.scoring import ScoreCall
from tests.client.replicas import reach_all
from tests.server.calls import PATIENCE, POOL, assert_same, draw
from tests.server.serving import ServerProcess, metric

STOCK = draw(POOL, 300_000)  # 19 pieces


@pytest.fixture
def midway(monkeypatch):
    """`midway(act)` has `act` called as the next call gets its third reply, with more pieces under way."""
    decode = ScoreCall.decode

    def plan(act):
        replies = itertools.count(1)

        def decode_and_act(call, piece, reply):
            decode(call, piece, reply)
            if next(replies) == 3:
                assert call.pieces
                act()

        monkeypatch.setattr(ScoreCall, "decode", decode_and_act)

    return plan


@pytest.mark.slow
def test_results_are_whole_and_right_after_a_kill_and_a_restart(midway):
    restarts = []

    def restart():
        first.kill()
        restarts.append(threads.submit(ServerProcess, "--port", first.port))

    midway(restart)
    with ServerProcess() as first, ThreadPoolExecutor(1) as threads:
        try:
            with connect(first.address, retry_seconds=PATIENCE) as client:
                scores = client.score(POOL, STOCK)
        finally:
            with restarts[0].result() as second:
                log = second.log()
    assert "NOT_FOUND" in log
    assert_same(scores, sparescore.score(POOL, STOCK))


@pytest.mark.slow
def test_results_are_whole_and_right_when_one_of_two_replicas_dies(midway, start):
    survivor, _ = start()
    with ServerProcess("--metrics-port", 0) as doomed, connect([doomed.address, survivor.address]) as client:
        reach_all(client, [doomed, survivor])
        midway(doomed.kill)
        scores = client.score(POOL, STOCK)
        assert doomed.process.returncode == -signal.SIGKILL
    assert_same(scores, sparescore.score(POOL, STOCK))


def test_the_asyncio_client_carries_on_after_a_restart(midway, start):
    servers = [start()[0]]

    def restart():
        servers[0].stop()
        servers.append(start(port=int(servers[0].address.rpartition(":")[2]))[0])

    async def run():
        async with connect_async(servers[0].address) as client:
            return await client.score(POOL, STOCK)

    midway(restart)
    assert_same(asyncio.run(run()), sparescore.score(POOL, STOCK))
    assert metric(servers[1], "candidates_total") > 0

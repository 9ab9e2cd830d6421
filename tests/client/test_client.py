"""The blocking client and its asyncio twin: splitting, deadlines and retries."""

import asyncio
import pickle
import socket
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import sparescore
from sparescore import Changes, InputError, Variants, scoring
from sparescore_client import DeadlineExceeded, ServerError, Unavailable, connect, connect_async
from tests.client.replicas import reach_all
from tests.server.calls import FIRE, PATIENCE, POOL, assert_same, draw, wait_until
from tests.server.rig import HELD
from tests.server.serving import metric

STOCK = [[1, 1, 1]]
SLOW = POOL.vary(name=HELD)


@pytest.fixture
def dead_address():
    """A port of our own, on which nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{held.getsockname()[1]}"


def test_a_batch_above_the_limit_on_a_request_needs_no_setting(client):
    kinds = draw(FIRE, 97)
    stock = np.resize(kinds, (1_000_000, *FIRE.shape))
    assert stock.nbytes > client.info().limits["max_request_bytes"]
    want = np.resize(sparescore.score(FIRE, kinds).availability, len(stock))
    np.testing.assert_allclose(client.score(FIRE, stock).availability, want, rtol=1e-9, atol=1e-11)


def test_pieces_of_a_large_batch_are_under_way_together(dial, start, gate):
    server, _ = start(max_large_batches=4)
    client, scenario, stock = dial(server.address), FIRE.vary(name=HELD), draw(FIRE, 50_000)
    gate.open()
    client.score(scenario, stock[:1])
    gate.close()
    with ThreadPoolExecutor(1) as threads:
        four_at_once = threads.submit(gate.wait_for, 4)
        four_at_once.add_done_callback(lambda _: gate.open())
        scores = client.score(scenario, stock)
    four_at_once.result()
    assert_same(scores, sparescore.score(scenario, stock))


@pytest.mark.parametrize("limit", ["max_request_bytes", "max_reply_bytes", "max_queue_bytes"])
def test_pieces_shrink_to_fit_a_server_with_low_limits(dial, start, limit):
    server, _ = start(**{limit: 32_768})
    stock = draw(FIRE, 2000)
    assert_same(dial(server.address).score(FIRE, stock), sparescore.score(FIRE, stock))
    assert metric(server, "requests_total", code="OK") > 2


def test_changes_are_split_too(dial, start):
    server, _ = start()
    random, count = np.random.default_rng(0), 40_000
    columns = [random.integers(0, most, count) for most in (count, *POOL.shape, 3)]
    changes = Changes(STOCK, *columns, count=count)
    assert_same(dial(server.address).score(POOL, changes), sparescore.score(POOL, changes))
    assert metric(server, "requests_total", code="OK") > 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("variants", "candidates", "paired", "limit"),
    [
        (700, 2, False, "max_request_bytes"),
        (3, 700, False, "max_request_bytes"),
        (45, 45, False, "max_reply_bytes"),
        (700, 700, True, "max_request_bytes"),
    ],
)
def test_variants_are_cut_to_fit_a_server_with_low_limits(dial, start, variants, candidates, paired, limit):
    server, _ = start(**{limit: 32_768})
    factors = np.random.default_rng(0).uniform(0.5, 1, (variants, len(FIRE.items), 1))
    call = {"stock": draw(FIRE, candidates), "variants": Variants(scale={"demand": factors}, paired=paired)}
    assert_same(dial(server.address).score(FIRE, **call), sparescore.score(FIRE, **call))
    assert 1 < metric(server, "requests_total", code="OK") < 9


def test_a_large_call_is_cut_as_the_server_likes_from_its_first_time_on(dial, start, monkeypatch):
    server, _ = start()
    monkeypatch.setattr("sparescore_server.work.evaluator.preferred_candidates", lambda _: 2**15)
    client, stock = dial(server.address), draw(POOL, 2**16)
    first = client.score(POOL, stock)
    assert metric(server, "requests_total", code="OK") == 1 + 2
    assert client.score(POOL, stock).availability.tobytes() == first.availability.tobytes()
    assert metric(server, "requests_total", code="OK") == 1 + 2 + 2


class OnlyDLPack:
    def __init__(self, array):
        self.__dlpack__, self.__dlpack_device__ = array.__dlpack__, array.__dlpack_device__


def test_flat_stock_scalar_changes_and_dlpack_go_as_they_do_in_process(dial, server):
    client, stock, factors = dial(server.address), draw(FIRE, 3), np.array([0.5, 1])
    for given in (stock.reshape(3, -1), OnlyDLPack(stock), Changes(stock[0], [0, 1], 0, [1, 2], 1)):
        assert_same(client.score(FIRE, given), sparescore.score(FIRE, given))
    assert_same(
        client.score(FIRE, stock, variants=Variants(scale={"demand": OnlyDLPack(factors)})),
        sparescore.score(FIRE, stock, variants=Variants(scale={"demand": factors})),
    )


@pytest.mark.slow
def test_sensitivities_go_on_after_the_server_has_forgotten_the_scenario(dial, start):
    client = dial(start(max_scenario_cache_bytes=0)[0].address)
    want = sparescore.sensitivities(POOL, STOCK, figure="backorders")["demand"].tolist()
    assert [client.sensitivities(POOL, STOCK, figure="backorders")["demand"].tolist() for _ in "12"] == [
        want
    ] * 2


def test_one_candidate_that_cannot_fit_is_an_error_that_names_the_limit(dial, start):
    server, _ = start(max_reply_bytes=1024)
    with pytest.raises(ServerError, match="max_reply_bytes of 1,024") as caught:
        dial(server.address).score(FIRE, draw(FIRE, 5), detail=True)
    assert (caught.value.code, caught.value.limit) == ("RESOURCE_EXHAUSTED", "max_reply_bytes")


def test_a_candidate_that_the_server_refuses_is_numbered_within_the_whole_batch(dial, server, monkeypatch):
    score, stock = scoring.score_checked, draw(POOL, 40_000)
    stock[39_000] = 200

    def stricter(scenario, batch, *rest, variants):
        for candidate in np.flatnonzero(batch.stock[:, 0, 0] == 200):
            raise InputError("is too much", candidate=candidate, item="unit")
        return score(scenario, batch, *rest)

    monkeypatch.setattr(scoring, "score_checked", stricter)
    with pytest.raises(InputError, match=r"^candidate 39000, item 'unit': is too much$"):
        dial(server.address).score(POOL, stock)


@pytest.mark.parametrize(
    "stock", [[[1, 2.7, 1]], [[1, np.nan, 1]], [["one", 1, 1]], [[1, 1, 1], [1]]], ids=str
)
def test_stock_that_no_request_could_carry_gets_the_local_error(dial, server, stock):
    with pytest.raises(InputError) as local:
        sparescore.score(POOL, stock)
    with pytest.raises(InputError) as remote:
        dial(server.address).score(POOL, stock)
    assert vars(remote.value) == vars(local.value)


def test_a_forgotten_scenario_is_sent_again(dial, start):
    server, _ = start(max_scenario_cache_bytes=0)
    client = dial(server.address)
    assert [client.score(POOL, STOCK).cost[0] for _ in range(3)] == [3, 3, 3]
    assert metric(server, "requests_total", code="NOT_FOUND") == 2


def test_a_timeout_ends_the_call_on_both_sides(dial, start, gate):
    server, _ = start()
    for client, options in (
        (dial(server.address, timeout=0.3), {}),
        (dial(server.address), {"timeout": 0.3}),
    ):
        with pytest.raises(DeadlineExceeded, match=r"timeout of 0\.3 s"):
            client.score(SLOW, STOCK, **options)
        wait_until(lambda: metric(server, "open_calls") == 0)


def test_a_full_server_is_tried_again_until_it_has_room(dial, start, gate):
    server, _ = start(max_calls=1)
    with connect(server.address) as other, ThreadPoolExecutor(2) as threads:
        threads.submit(other.score, SLOW, STOCK)
        gate.wait_for(1)
        with pytest.raises(ServerError, match="max_calls of 1"):
            dial(server.address, retry_seconds=0).score(POOL, STOCK)
        refused = threads.submit(wait_until, lambda: metric(server, "requests_total") >= 4)
        refused.add_done_callback(lambda _: gate.open())
        assert dial(server.address, retry_seconds=PATIENCE).score(POOL, STOCK).cost.tolist() == [3]


def test_no_server_is_an_error_that_names_the_address(dial, dead_address):
    with pytest.raises(Unavailable, match=f"can't reach a server at {dead_address}"):
        dial(dead_address, connect_seconds=0.1).score(POOL, STOCK)
    with pytest.raises(DeadlineExceeded):
        dial(dead_address, connect_seconds=PATIENCE).score(POOL, STOCK, timeout=0.1)


def test_a_replica_that_is_down_from_the_start_is_passed_over(dial, server, dead_address):
    client = dial([dead_address, server.address])
    assert [client.score(POOL, STOCK).cost[0] for _ in range(4)] == [3] * 4


@pytest.mark.parametrize("replicas", [2, 3, 4])
@pytest.mark.parametrize("call", ["score", "neighbours"])
def test_replicas_take_turns_though_only_one_was_sent_the_scenario(dial, start, call, replicas):
    servers = [start()[0] for _ in range(replicas)]
    client = dial(",".join(server.address for server in servers))

    def requests(**labels):
        return np.array([metric(server, "requests_total", **labels) for server in servers])

    def five_rounds():
        before = requests(code="OK"), requests(code="NOT_FOUND")
        for _ in range(5 * replicas):
            getattr(client, call)(POOL, STOCK)
        return (requests(code="OK") - before[0]).tolist(), (requests(code="NOT_FOUND") - before[1]).sum()

    reach_all(client, servers)
    assert 1 <= five_rounds()[1] <= replicas
    assert five_rounds() == ([5] * replicas, 0)


def test_the_id_is_tried_again_however_often_it_was_not_found(dial, start):
    server, _ = start(max_scenario_cache_bytes=0)
    client = dial(server.address)

    def misses_in(calls):
        before = metric(server, "requests_total", code="NOT_FOUND")
        for _ in range(calls):
            client.score(POOL, STOCK)
        return metric(server, "requests_total", code="NOT_FOUND") - before

    assert misses_in(1 + sum(range(33))) == 32
    assert misses_in(4 * 32 + 1) == 5


def test_a_closed_connection_says_so(dial, server):
    client = dial(server.address)
    assert client.info().methods["pooling"][0] == "av"
    client.close()
    with pytest.raises(ServerError, match="the connection is closed"):
        client.info()


def test_cancelling_a_task_stops_its_work_and_leaves_the_others(server, gate):
    async def run():
        async with connect_async(server.address) as client:
            slow = asyncio.create_task(client.score(SLOW, STOCK))
            await asyncio.to_thread(gate.wait_for, 1)
            others = await asyncio.gather(*(client.score(POOL, [[k, 0, 0]]) for k in range(8)))
            slow.cancel()
            await asyncio.to_thread(gate.wait_for, 0)
            return [scores.cost[0] for scores in others]

    assert asyncio.run(run()) == list(range(8))


def test_32_threads_share_a_connection_and_each_gets_its_own_answers(client):
    calls = [(scenario, draw(scenario, 5, seed)) for seed in range(32) for scenario in (POOL, FIRE)]
    with ThreadPoolExecutor(32) as threads:
        for call, scores in zip(calls, threads.map(lambda call: client.score(*call), calls), strict=True):
            assert_same(scores, sparescore.score(*call))


def test_a_connection_and_its_errors_survive_pickling(client):
    with pickle.loads(pickle.dumps(client)) as copy:
        assert copy.info() == client.info()
    error = pickle.loads(pickle.dumps(DeadlineExceeded("late", code="DEADLINE_EXCEEDED", limit="max_calls")))
    assert (type(error), str(error), error.limit) == (DeadlineExceeded, "late", "max_calls")


@pytest.mark.parametrize(
    "address", ["localhost", "http://localhost:1", "localhost:0", "", [], 50051], ids=repr
)
def test_a_bad_address_is_bad_input(dial, address):
    with pytest.raises(InputError, match=r"^address: expected host:port"):
        dial(address)


@pytest.mark.parametrize("option", [{"timeout": -1}, {"retry_seconds": np.nan}, {"token": "a b"}], ids=str)
def test_a_bad_option_is_refused_by_name(dial, dead_address, option):
    with pytest.raises(InputError) as caught:
        dial(dead_address, **option)
    assert [caught.value.field] == list(option)

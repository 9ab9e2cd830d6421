"""The Simulate RPC gives what the library gives, and refuses what it refuses."""

import asyncio

import grpc
import numpy as np
import pytest

import sparescore
from sparescore.simulation import SimulationWarning
from sparescore.simulation.candidates import check_candidates
from sparescore.simulation.settings import check_settings
from sparescore.v1 import simulation_pb2 as pb
from sparescore.wire import simulations
from sparescore_client import aio
from tests import networks
from tests.cases import example
from tests.simulation.networks import FULL_STOCK, full_contract, priced

SUPPORT = example("support-small")
OUTSOURCE = np.tile([0.5, 0, 0], (len(SUPPORT.items), 1))
PRICED = sparescore.load(priced(networks.small_fleet()))
SHORT = {"replications": 2, "length": 500}
CALLS = {
    "three-sites": {"stock": [[[2, 1, 1]], [[0, 5, 0]]], "precision": 0.01, "seed": 2**64 - 1},
    "shop-symmetric": {
        "stock": sparescore.Changes([[4, 4, 4]], [1], [0], [0], [2]),
        **{"replications": 3, "warmup": 0, "length": 500, "max_events": 10**6},
        **{"repair_times": "lognormal", "order_times": "exponential", "cv": 0.5},
    },
    "support-small": {
        "stock": np.ones((2, *SUPPORT.shape)),
        **{"resources": 2, "trucks": [[9], [12]], "discard": 0.1, "outsource": OUTSOURCE},
        **{"policy": "fixed-share", "replications": 3},
    },
}


def request(name, **fields):
    scenario = example(name)
    batch = {"stock": {"shape": [1, *scenario.shape], "values": [1] * np.prod(scenario.shape)}}
    return pb.SimulateRequest(scenario={"content": scenario.to_message()}, batch=batch, **fields)


def assert_same(remote, local):
    for field, value in vars(local).items():
        other = getattr(remote, field)
        np.testing.assert_equal(*(getattr(x, "__dict__", x) for x in (other, value)), err_msg=field)


@pytest.mark.parametrize("name", CALLS)
def test_a_remote_batch_has_the_same_bits_as_a_local_one(client, name):
    remote, local = (where.simulate(example(name), **CALLS[name]) for where in (client, sparescore))
    assert local.backorders.mean[0] != local.backorders.mean[1]
    assert_same(remote, local)


@pytest.mark.parametrize(("count", "detail"), [(2, None), (2, False), (1, ["site_loans"]), (0, True)])
def test_remote_costs_have_the_same_bits_as_local_ones(client, count, detail):
    stock = np.arange(6 * count).reshape(count, 2, 3) % 2
    remote, local = (where.simulate(PRICED, stock, detail=detail, **SHORT) for where in (client, sparescore))
    assert_same(remote, local)
    assert detail is False or remote.site_loans.high.shape == (count, 2, 3)


@pytest.mark.parametrize("detail", [None, False, []])
def test_a_request_for_a_scenario_without_costs_has_no_field_that_an_old_server_lacks(detail):
    scenario = example("five-bases")
    candidates = check_candidates(scenario, np.ones(scenario.shape))
    message = simulations.encode_request(candidates, check_settings(scenario, detail=detail))
    assert not message.settings.HasField("detail")


def test_a_server_leaves_out_default_site_outputs_that_it_cannot_send_and_refuses_named_ones(start):
    stock = {"shape": [8, 2, 3], "values": [1] * 48}
    fields = {"scenario": {"content": PRICED.to_message()}, "batch": {"stock": stock}}
    named = pb.SimulateRequest(**fields, settings=SHORT | {"detail": {"outputs": range(1, 6)}})
    size = start()[1].Simulate(named, timeout=300).ByteSize()
    _, stub = start(max_reply_bytes=size - 1)
    reply = stub.Simulate(pb.SimulateRequest(**fields, settings=SHORT), timeout=300)
    assert (len(reply.life_cycle_cost.mean), reply.HasField("site_repairs")) == (8, False)
    with pytest.raises(grpc.RpcError, match="max_reply_bytes"):
        stub.Simulate(named, timeout=300)


def test_too_many_estimates_are_refused_in_the_same_words(client):
    batch = sparescore.Changes(np.ones((2, 3)), [], [], [], [], count=10**6)
    for where in (client, sparescore):
        with pytest.raises(sparescore.InputError, match=r"18,000,000 estimates .* limit of 10,000,000"):
            where.simulate(PRICED, batch, detail=True, replications=2)


def test_a_remote_call_warns_too(client):
    with pytest.warns(SimulationWarning, match="too few stockouts"):
        client.simulate(example("three-sites"), [[30, 30, 30]], replications=2)


def test_the_server_refuses_a_run_past_its_events_in_the_words_of_the_library(client):
    words = []
    for where in (client, sparescore):
        with pytest.raises(sparescore.InputError) as caught:
            where.simulate(example("three-sites"), [[2, 1, 1]], max_events=100)
        words.append((str(caught.value), caught.value.field))
    assert words[0] == words[1]


def test_a_request_without_settings_has_the_defaults_of_the_library(stub):
    reply = stub.Simulate(request("three-sites"), timeout=300)
    local = sparescore.simulate(example("three-sites"), [[1, 1, 1]])
    assert reply == simulations.encode_reply(reply.scenario_id, local)


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"settings": {"replications": 0}}, "replications: must be a whole number from 2"),
        ({"settings": {"length": float("nan")}}, "length: must be a number"),
        ({"settings": {"policy": 9}}, "policy"),
        ({"settings": {"detail": {"outputs": [99]}}}, "detail: unknown output '99'"),
        ({"settings": {"detail": {"outputs": [1]}}}, "detail: only an echelon scenario has 'cost_rate'"),
        ({"trucks": {"shape": [1], "values": [1, 2]}}, "trucks: the shape [1] needs 1 values, got 2"),
        ({"trucks": {"shape": [1] * 4, "values": [1]}}, "trucks: expected the shape [1 trucks]"),
        ({"trucks": {"shape": [1], "values": [-1]}}, "truck 'truck' must be a whole number"),
    ],
)
def test_a_bad_request_is_an_invalid_argument(stub, fields, words):
    with pytest.raises(grpc.RpcError) as caught:
        stub.Simulate(request("support-small", **fields), timeout=300)
    assert caught.value.code() == grpc.StatusCode.INVALID_ARGUMENT
    assert words in caught.value.details()


def test_score_refuses_a_support_scenario_and_points_to_simulate(client):
    for where in (client, sparescore):
        with pytest.raises(sparescore.InputError, match="use simulate, or the Simulate RPC"):
            where.score(SUPPORT, np.ones(SUPPORT.shape))


def test_a_batch_with_too_many_runs_is_refused_in_the_same_words_however_large(client):
    batch = sparescore.Changes([[1, 1, 1]], [], [], [], [], count=10**9)
    for where in (client, sparescore):
        with pytest.raises(sparescore.InputError, match="above the limit of 2,000,000 runs"):
            where.simulate(example("three-sites"), batch)


@pytest.mark.parametrize(
    ("count", "options"),
    [
        (2, SHORT | {"period": 30}),
        (
            1,
            {
                "period": 30,
                "length": 300,
                "precision": 0.004,
                "detail": ["type_fill_rate", "site_emergencies"],
            },
        ),
        (1, SHORT | {"detail": False}),
        (0, {"period": 30}),
    ],
)
def test_a_remote_contract_has_the_same_bits_as_a_local_one(client, count, options):
    stock = np.reshape([FULL_STOCK, np.zeros((2, 3))][:count], (count, 2, 3))
    remote, local = (where.simulate(full_contract(), stock, **options) for where in (client, sparescore))
    assert_same(remote, local)
    assert remote.type_availability.mean.shape == (count, 2)
    assert (remote.site_emergencies is None) == (options.get("detail") is False)
    assert (remote.type_period_availability is None) == ("period" not in options)


def test_the_asynchronous_client_has_periods_too(server):
    async def simulate():
        async with aio.connect_async(server.address) as client:
            return await client.simulate(PRICED, np.ones((2, 3)), period=50, **SHORT)

    remote = asyncio.run(simulate())
    assert_same(remote, sparescore.simulate(PRICED, np.ones((2, 3)), period=50, **SHORT))
    assert remote.location_period_availability.shape == (1, 3, 20) and remote.type_period_availability is None


@pytest.mark.parametrize("period", [0, 1e-6, 501])
def test_a_bad_period_is_refused_in_the_same_words(client, period):
    words = []
    for where in (client, sparescore):
        with pytest.raises(sparescore.InputError) as caught:
            where.simulate(PRICED, np.ones((2, 3)), period=period, **SHORT)
        words.append((str(caught.value), caught.value.field))
    assert words[0] == words[1] and words[0][1] == "period"


@pytest.mark.parametrize("settings", [{"replications": 200}, {"precision": 0.002}])
def test_a_server_refuses_periods_that_it_cannot_send(start, settings):
    batch = {"stock": {"shape": [1, 2, 3], "values": [1] * 6}}
    fields = {"scenario": {"content": PRICED.to_message()}, "batch": batch}
    _, stub = start(max_reply_bytes=50_000)
    periods = {"period": 5, "length": 100}
    reply = stub.Simulate(pb.SimulateRequest(**fields, settings=periods | {"replications": 20}), timeout=300)
    assert reply.periods.count == 400
    with pytest.raises(grpc.RpcError, match="max_reply_bytes"):
        stub.Simulate(pb.SimulateRequest(**fields, settings=periods | settings), timeout=300)

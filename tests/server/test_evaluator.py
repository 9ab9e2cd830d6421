"""The RPCs, through the generated stub."""

import dataclasses
import logging

import numpy as np
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import ProtoReflectionDescriptorDatabase

import sparescore
from sparescore import scoring
from sparescore.v1 import evaluator_pb2 as pb
from sparescore.wire import SERVICE
from sparescore_server import Limits
from tests.server.calls import FIRE, PATIENCE, POOL, code_of, draw, refusal, request
from tests.server.over_http import over_both
from tests.server.serving import metric

STOCK = [[2, 1, 1]]


def test_registering_gives_the_axes_and_an_id_that_stands_for_the_scenario(stub):
    known = stub.RegisterScenario(pb.RegisterScenarioRequest(scenario=FIRE.to_message()))
    assert (tuple(known.items), tuple(known.locations)) == (FIRE.items, FIRE.locations)
    assert list(known.prices) == FIRE.prices.tolist()
    assert list(known.mean_pipeline) == FIRE.mean_pipeline.ravel().tolist()
    assert stub.Score(request(known.scenario_id, draw(FIRE, 2))) == stub.Score(request(FIRE, draw(FIRE, 2)))


@over_both
def test_an_id_from_another_server_is_not_found_until_the_content_is_sent(stub, start):
    _, other = start()
    reply = stub.Score(request(POOL, STOCK))
    assert code_of(refusal(other.Score, request(reply.scenario_id, STOCK))) == "NOT_FOUND"
    assert other.Score(request(POOL, STOCK)) == reply
    assert other.Score(request(reply.scenario_id, STOCK)) == reply


def test_a_bad_scenario_is_refused_as_it_is_locally(stub):
    message, content = POOL.to_message(), POOL.to_dict()
    message.pooling.demands[1].location = content["pooling"]["demands"][1]["location"] = "w11"
    with pytest.raises(sparescore.InputError) as local:
        sparescore.load(content)
    error = refusal(stub.RegisterScenario, pb.RegisterScenarioRequest(scenario=message))
    assert (error.message, error.table, error.row, error.field) == (
        str(local.value),
        "demands",
        1,
        "location",
    )


@pytest.mark.parametrize("width", [1, 2, 4])
def test_bytes_of_each_width_score_as_plain_integers(stub, width):
    stock = [STOCK, [[0, 255 if width == 1 else 258, 3]]]
    assert stub.Score(request(POOL, stock, width=width)) == stub.Score(request(POOL, stock))


def test_a_stream_answers_in_order_and_outlasts_what_it_cannot_read(channel):
    def batch(request_id, *arguments):
        return pb.ScoreStreamRequest(request_id=request_id, request=request(*arguments)).SerializeToString()

    sent = [
        batch(9, FIRE, draw(FIRE, 300)),
        batch(2**64 - 1, "no such id", STOCK),
        batch(7, POOL, STOCK)[:-1],
        b"\xff",
        pb.ScoreStreamRequest(request_id=5).SerializeToString(),
        batch(9, POOL, STOCK),
    ]
    call = channel.stream_stream(f"/{SERVICE}/ScoreStream", None, pb.ScoreStreamResponse.FromString)
    got = [
        (reply.request_id, len(reply.response.cost) or code_of(reply.error))
        for reply in call(iter(sent), timeout=PATIENCE)
    ]
    bad = "INVALID_ARGUMENT"
    assert got == [(9, 300), (2**64 - 1, "NOT_FOUND"), (7, bad), (0, bad), (5, bad), (9, 1)]


@over_both
def test_server_info_gives_version_devices_methods_and_every_limit(start):
    info = start(max_calls=7)[1].GetServerInfo(pb.GetServerInfoRequest())
    assert (info.version, list(info.devices)) == (sparescore.__version__, scoring.devices())
    assert {row.model: row.methods[0] for row in info.methods} == {
        "pooling": pb.METHOD_AV,
        "echelon": pb.METHOD_VARI_METRIC,
    }
    sent = {field.name: getattr(info.limits, field.name) for field in pb.Limits.DESCRIPTOR.fields}
    assert sent == dataclasses.asdict(Limits(max_calls=7))


def test_health_and_reflection_are_the_standard_ones(channel):
    for service in ("", SERVICE):
        reply = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest(service=service))
        assert reply.status == reply.SERVING
    reflected = ProtoReflectionDescriptorDatabase(channel)
    assert {SERVICE, "grpc.health.v1.Health"} <= set(reflected.get_services())
    assert "ScoreStream" in [
        rpc.name for rpc in reflected.FindFileContainingSymbol(SERVICE).service[0].method
    ]


@over_both
def test_the_servers_cap_on_states_shows_and_never_changes_a_score(start):
    _, capped = start(max_states=100)
    reply = capped.Score(request(POOL, [STOCK, [[9, 9, 9]]], method=pb.METHOD_EXACT))
    assert list(reply.status) == [pb.CANDIDATE_STATUS_OK, pb.CANDIDATE_STATUS_TOO_LARGE]
    assert refusal(capped.Score, request(POOL, STOCK, method=pb.METHOD_SCALED)).limit == "max_states"


def test_metrics_count_requests_by_outcome_and_candidates_by_method(start):
    server, own = start()
    own.Score(request(POOL, draw(POOL, 5)))
    list(own.ScoreStream(iter([pb.ScoreStreamRequest(request=request(POOL, STOCK))] * 2)))
    refusal(own.Score, request(POOL, [[1]]))
    assert metric(server, "requests_total", rpc="Score", code="OK") == 1
    assert metric(server, "requests_total", rpc="Score", code="INVALID_ARGUMENT") == 1
    assert metric(server, "request_seconds_count", rpc="ScoreStream") == 2
    assert metric(server, "candidates_total", method="av") == 7
    assert metric(server, "cached_scenarios") == 1


def test_a_failed_call_is_one_line_of_the_log_and_a_good_one_is_none(stub, caplog):
    with caplog.at_level(logging.DEBUG, "sparescore.server"):
        stub.Score(request(POOL, STOCK))
        refusal(stub.Score, request("two\nlines", STOCK))
    (line,) = caplog.text.splitlines()
    assert "Score failed code=NOT_FOUND peer=ipv4:127.0.0.1" in line


def test_a_fault_of_the_server_is_logged_and_kept_from_the_caller(stub, caplog, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(scoring, "score_checked", lambda *_, **__: {}["inner detail"])
        error = refusal(stub.Score, request(POOL, STOCK))
    assert code_of(error) == "INTERNAL"
    assert "inner detail" in caplog.text and "inner detail" not in error.message
    np.testing.assert_array_equal(stub.Score(request(POOL, STOCK)).cost, [4])

"""What HTTP has of its own. The tests that are marked `over_both` have what it shares with gRPC."""

import gzip
import json
import os
import shutil
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import sparescore
from sparescore import Variants
from sparescore.v1 import evaluator_pb2 as pb
from sparescore.v1.simulation_pb2 import SimulateRequest
from sparescore.wire import SERVICE
from sparescore_server import Server
from tests.manual import blocks
from tests.server.calls import FIRE, PATIENCE, POOL, PRICED, draw, request, stock_message, wait_until
from tests.server.over_http import HttpStub, as_json, dial, post, receive, send
from tests.server.rig import HELD
from tests.server.serving import metric

ROOT = Path(__file__).parents[2]
SMALL = request(POOL, [[2, 1, 1]])
CONTENT = json.dumps({"content": POOL.to_dict()})


@pytest.fixture
def transport():
    return "http"


@pytest.fixture(scope="module")
def served():
    with Server(http_port=0) as running:
        yield running


def score_text(stock='{"shape": [1, 3], "values": [2, 1, 1]}', more="", scenario=CONTENT):
    return f'{{"scenario": {scenario}, "batch": {{"stock": {stock}}}{more}}}'.encode()


def raw(server, *headers):
    """A connection that has sent the head of a call to `Score`, and no body."""
    connection = socket.create_connection(server.http_address.split(":"), PATIENCE)
    lines = [f"POST /{SERVICE}/Score HTTP/1.1", "Host: localhost", "Content-Type: application/json", *headers]
    connection.sendall("\r\n".join([*lines, "", ""]).encode())
    return connection


def test_the_curl_commands_in_the_docs_give_the_librarys_scores_and_the_replies_shown(served, require):
    require(shutil.which("curl"), "curl", "apt-get install curl")
    page = ROOT / "docs/protocol.md"
    script = "".join(blocks(page, "bash")).replace("localhost:8080", served.http_address)
    env = os.environ | {"no_proxy": "*"}
    done = subprocess.run(["bash", "-ec", script], cwd=ROOT, env=env, capture_output=True, timeout=PATIENCE)
    assert done.returncode == 0, done.stderr
    scores, failure = map(json.loads, done.stdout.splitlines())
    shown_scores, shown_failure = map(json.loads, blocks(page, "js"))
    want = sparescore.score(POOL, [[[2, 1, 1]], [[3, 2, 2]]])
    for name, key in [(x, x) for x in ("cost", "availability", "backorders")] + [("fill_rate", "fillRate")]:
        np.testing.assert_allclose(scores[key], getattr(want, name), rtol=1e-9)
        np.testing.assert_allclose(shown_scores[key], scores[key], atol=5e-5)
    assert scores["status"] == shown_scores["status"] == ["CANDIDATE_STATUS_OK"] * 2
    assert failure["message"] == shown_failure["message"] and failure["code"] == shown_failure["code"]
    assert shown_failure["details"][0]["debug"].items() <= failure["details"][0]["debug"].items()


def test_every_unary_rpc_answers_as_it_does_over_grpc(served, stub):
    scenario, stock = {"content": POOL.to_message()}, stock_message([[2, 1, 1]])
    messages = {
        "RegisterScenario": pb.RegisterScenarioRequest(scenario=POOL.to_message()),
        "Score": request(PRICED, draw(PRICED, 3), width=2, detail=pb.Output.values()[1:]),
        "Sensitivities": pb.SensitivitiesRequest(scenario=scenario, stock=stock, figure="FIGURE_BACKORDERS"),
        "Simulate": SimulateRequest(
            scenario=scenario, batch={"stock": stock}, settings={"seed": 2**63 - 1, "length": 1e4}
        ),
        "GetServerInfo": pb.GetServerInfoRequest(),
    }
    for rpc, message in messages.items():
        assert getattr(HttpStub(served), rpc)(message) == getattr(stub, rpc)(message), rpc


def test_every_status_is_named_and_infinite_backorders_are_valid_json(served):
    reply = post(served, request(POOL, [[2, 1, 1]], variants=Variants(scale={"demand": [1, 1e300]}))).json
    assert reply["status"] == ["CANDIDATE_STATUS_OK", "CANDIDATE_STATUS_INVALID"]
    assert reply["backorders"][1] == "Infinity" and "itemFillRate" not in reply


@pytest.mark.parametrize(
    "body",
    [
        score_text(more=', "detail": "OUTPUT_ITEM_FILL_RATE", "method": null'),
        score_text(more=', "variants": {"scale": {"key": "demand", "shape": 1, "values": 1}}'),
        score_text('{"shape": [1.0, 3e0], "values": ["2", 1, 1]}'),
        score_text('{"shape": [1, 3], "data": "AgAB\\nAAEA", "width": 2}'),
        b"\xef\xbb\xbf" + score_text(),
    ],
    ids=["a lone value", "a lone row", "other numbers", "base64 in lines", "a byte order mark"],
)
def test_json_as_r_matlab_and_spreadsheets_write_it_is_read(served, body):
    reply = post(served, body, headers={"Content-Type": "Application/JSON; charset=UTF-8"})
    assert reply.json["availability"] == pytest.approx([0.6105], abs=5e-5)


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (score_text(more=', "metod": 1'), "metod: unknown field 'metod'; did you mean 'method'?"),
        (score_text(more=', "method": "exact"'), "method: unknown value 'exact'; choose from 'METHOD_"),
        (score_text(more=', "detail": [1, true]'), "detail[1]: expected a name, got True"),
        (score_text(more=', "batch": {}'), "batch: expected an object with named fields, got 2 values, as"),
        (
            score_text(more=', "options": {"max_states": 9, "maxStates": 9}'),
            "options.max_states: given twice",
        ),
        (score_text(more=', "variants": {"paired": 1}'), "variants.paired: expected true or false, got 1"),
        (
            score_text(more=', "variants": {"set": [{"values": [NaN]}]}'),
            "set[0].values[0]: expected a number",
        ),
        (score_text(more=', "variants": {"set": [{"values": [true]}]}'), "expected a number, got True"),
        (score_text(more=', "variants": {"set": {"key": "price", "shape": 1, "values": "NaN"}}'), "price"),
        (score_text('{"values": [2, 1.5]}'), "batch.stock.values[1]: expected a whole number, got 1.5"),
        (score_text('{"values": [2, null]}'), "batch.stock.values[1]: expected a number, got None"),
        (score_text('{"values": [[2, 1, 1]]}'), "values[0]: expected a number, got [2, 1, 1]"),
        (score_text('{"values": [4294967296]}'), "batch.stock.values[0]: 4294967296 is out of range"),
        (score_text(f'{{"values": [{"9" * 5000}]}}'), "batch.stock.values[0]: expected a whole number"),
        (score_text('{"data": "Ag!B"}'), "batch.stock.data: expected base64 text"),
        (score_text('{}, "changes": {}'), "batch.changes: give one encoding, not both"),
        (score_text(scenario='{"id": "\\ud800"}'), "scenario.id: "),
        (score_text(scenario='{"\\ud800": 1}'), "unknown field '\\ud800'"),
        (
            score_text(scenario=CONTENT.replace('"rate":', '"rate": 1, "rate":', 1)),
            "demands[0].rate: expected",
        ),
        (score_text("[" * 100_000), "nested too deeply at character"),
        (score_text()[:-1], "not a valid ScoreRequest in JSON, at line 1, column"),
        (b"[]", "expected an object with named fields, got []"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_json_is_refused_with_its_place(served, body, words):
    reply = post(served, body)
    assert (reply.status, reply.json["code"]) == (400, "invalid_argument")
    assert words in reply.error.message


def test_a_bad_scenario_is_refused_in_the_words_that_its_file_gets(served):
    content = POOL.to_dict()
    content["pooling"]["demands"][1]["rte"] = 1
    with pytest.raises(sparescore.InputError) as local:
        sparescore.load(content)
    assert post(served, json.dumps({"scenario": content}), "RegisterScenario").error.message == str(
        local.value
    )


@pytest.mark.parametrize(
    ("options", "status", "words"),
    [
        ({"rpc": "/"}, 404, f"unknown path '/'; POST to /{SERVICE}/ and one of RegisterScenario, Score"),
        ({"rpc": "score"}, 404, "unknown RPC 'score'; did you mean 'Score'?"),
        ({"rpc": "Optimize"}, 501, "Optimize is a stream, which needs gRPC"),
        ({"rpc": "ScoreStream"}, 501, "ScoreStream is a stream"),
        ({"method": "GET"}, 405, "must be POST"),
        ({"method": "OPTIONS"}, 405, "must be POST"),
        ({"headers": {"Content-Type": None}}, 415, "must be application/json"),
        ({"headers": {"Content-Type": "text/plain; application/json"}}, 415, "must be application/json"),
        ({"headers": {"Content-Type": "application/proto"}}, 415, "must be application/json"),
        ({"headers": {"Content-Encoding": "br"}}, 501, "must be gzip or identity"),
        ({"headers": {"Content-Encoding": "gzip"}}, 400, "not valid gzip"),
        ({"headers": {"Connect-Timeout-Ms": "1.5"}}, 400, "Connect-Timeout-Ms: must be a whole number"),
        ({"headers": {"Connect-Protocol-Version": "2"}}, 400, "Connect-Protocol-Version: must be 1"),
        (
            {"headers": {"Origin": "https://pages.test"}},
            403,
            "the origin 'https://pages.test' is not allowed",
        ),
        ({"headers": {"Origin": "http://127.0.0.1:1"}}, 403, "the origin"),
        ({"headers": {"Origin": "null"}, "method": "OPTIONS"}, 403, "the origin"),
        ({"headers": {"Host": "localhost.pages.test:80"}}, 403, "the host 'localhost.pages.test:80'"),
    ],
)
def test_what_is_no_post_of_json_to_a_unary_rpc_from_here_is_refused(
    served, gate, caplog, options, status, words
):
    reply = post(served, SMALL, **options)
    assert reply.status == status and words in reply.error.message
    assert not any(name.lower().startswith("access-control") for name in reply.headers)
    (line,) = caplog.messages
    assert "peer=ipv4:127.0.0.1:" in line and gate.pieces == []


@pytest.mark.parametrize("host", ["localhost", "LOCALHOST:80", "[::1]:8080", "127.0.0.1"])
def test_loopbacks_own_names_are_allowed(served, host):
    assert post(served, b"", "GetServerInfo", {"Host": host, "Origin": f"http://{host}"}).status == 200


def test_unknown_paths_share_one_label_in_the_metrics(start):
    server, _ = start()
    for path in ("/a", "/b", "c"):
        post(server, b"", path)
    assert metric(server, "requests_total", rpc="unknown", code="UNIMPLEMENTED") == 3


@pytest.mark.parametrize("form", ["whole", "chunks", "gzip"])
def test_a_body_is_taken_up_to_max_request_bytes_in_any_form(start, form):
    server, _ = start(max_request_bytes=4096)

    def score(size):
        body = as_json(SMALL).ljust(size)
        if form == "gzip":
            return post(server, gzip.compress(body), headers={"Content-Encoding": "gzip"})
        return post(server, iter([body[:99], body[99:]]) if form == "chunks" else body)

    assert score(4096).json["cost"] == [4]
    assert score(4097).error.limit == "max_request_bytes"
    assert metric(server, "requests_total", rpc="Score", code="RESOURCE_EXHAUSTED") == 1


def test_a_body_is_asked_for_only_if_it_would_be_taken(start):
    server, _ = start(max_request_bytes=4096)
    for size, answer in [(4096, b"HTTP/1.1 100"), (4097, b"HTTP/1.1 429")]:
        with raw(server, f"Content-Length: {size}", "Expect: 100-continue") as connection:
            assert connection.recv(12) == answer


def test_chunks_without_end_are_refused_at_the_limit(start):
    server, _ = start(max_request_bytes=4096)
    with raw(server, "Transfer-Encoding: chunked") as connection:
        connection.sendall(b"1001\r\n" + b" " * 0x1001 + b"\r\n")
        assert connection.recv(12) == b"HTTP/1.1 429"


def test_broken_http_is_one_line_of_the_log_that_quotes_no_header(served, caplog):
    with raw(served, "Authorization : Bearer secret") as connection:
        assert b" 400 " in connection.recv(13)
    (line,) = caplog.text.splitlines()
    assert "not valid HTTP" in line and "secret" not in line


def test_a_caller_whose_body_never_arrives_loses_its_place(start, caplog):
    server, stub = start(max_calls=1, max_call_seconds=0.2)
    with raw(server, "Content-Length: 9") as connection:
        assert connection.recv(12) == b"HTTP/1.1 499"
        wait_until(lambda: metric(server, "open_calls") == 0)
    assert stub.GetServerInfo(pb.GetServerInfoRequest()).version
    (line,) = caplog.messages
    assert "no request arrived within this server's limit max_call_seconds" in line


def test_a_connection_whose_headers_never_end_is_closed(start):
    server, _ = start(max_call_seconds=0.1)
    with socket.create_connection(server.http_address.split(":"), PATIENCE) as connection:
        connection.sendall(b"POST / HTTP/1.1\r\n")
        assert connection.recv(1) == b""


def test_a_caller_that_does_not_read_its_reply_loses_its_bytes(start, caplog, monkeypatch):
    # More than the system's buffers take.
    monkeypatch.setattr("sparescore_server.transport.http.answers.write_reply", lambda _: bytes(2**26))
    server, _ = start(max_call_seconds=1)
    with closing(dial(server)) as connection:
        send(connection, b"{}", "GetServerInfo")
        wait_until(lambda: metric(server, "requests_total", code="OK"))
        wait_until(lambda: "did not read its reply" in caplog.text)
        wait_until(lambda: metric(server, "queue_bytes") == 0)


def test_a_drain_finishes_the_calls_under_way_and_takes_no_more(start, gate):
    server, stub = start()
    with closing(dial(server)) as kept, ThreadPoolExecutor(1) as threads:
        send(kept, SMALL)
        assert receive(kept).status == 200
        call = stub.Score.future(request(FIRE.vary(name=HELD), draw(FIRE, 5000), width=1))
        gate.wait_for(1)
        stopped = threads.submit(server.stop, drain_seconds=PATIENCE)

        def is_closed():
            with socket.socket() as probe:
                return probe.connect_ex((kept.host, kept.port))

        wait_until(is_closed)
        send(kept, SMALL)
        refused = receive(kept)
        assert (refused.status, refused.error.retryable, stopped.done()) == (503, True, False)
        gate.open()
        assert len(call.result().cost) == 5000


def test_http_is_off_unless_asked_for_and_without_its_extra_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "aiohttp", None)
    with Server() as server:
        assert server.http_address is None
    with pytest.raises(ImportError, match=r"pip install 'sparescore\[http\]'"):
        Server(http_port=0)

import dataclasses
import os
import signal
import subprocess
import sys
from queue import SimpleQueue

import grpc
import pytest

from sparescore.v1 import evaluator_pb2 as pb
from sparescore.wire import SERVICE
from sparescore_cli import main
from sparescore_client import ServerError, connect
from sparescore_server import Limits
from tests.server.calls import PATIENCE, POOL, request, wait_until
from tests.server.serving import ServerProcess, metric


@pytest.mark.slow
def test_every_limit_and_the_token_are_flags_and_ctrl_c_exits_with_0(tmp_path):
    limits = {limit.name: 2000 + number for number, limit in enumerate(dataclasses.fields(Limits))}
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in limits.items()]
    (tmp_path / "token").write_text("right\n")
    with ServerProcess(*flags, "--max-reply-bytes=3MiB", "--token-file", tmp_path / "token") as server:
        with connect(server.address, token="right") as client:
            assert client.info().limits == limits | {"max_reply_bytes": 3 * 2**20}
        with connect(server.address) as client, pytest.raises(ServerError):
            client.info()
        server.process.send_signal(signal.SIGINT)
        assert server.process.wait(PATIENCE) == 0, server.log()
        failure, draining, stopped = server.log().splitlines()
    assert "WARNING GetServerInfo failed code=UNAUTHENTICATED" in failure
    assert "draining" in draining and "stopped" in stopped


@pytest.fixture
def draining():
    """A server that has had SIGTERM during a call; that call; and the queue that its request is to come from."""
    requests = SimpleQueue()
    flags = ("--metrics-port", 0, "--drain-seconds", 2 * PATIENCE)
    with ServerProcess(*flags) as server, grpc.insecure_channel(server.address) as channel:
        # A unary call is a stream of one, so it can be open while its request is still to come.
        score = channel.stream_unary(f"/{SERVICE}/Score", None, pb.ScoreResponse.FromString)
        call = score.future(iter(requests.get, None))
        wait_until(lambda: metric(server, "open_calls") == 1)
        server.process.terminate()
        wait_until(lambda: "draining" in server.log())
        yield server, call, requests
        requests.put(None)


def test_sigterm_lets_the_call_under_way_finish_and_exits_with_0(draining):
    server, call, requests = draining
    requests.put(request(POOL, [[2, 1, 1]]).SerializeToString())
    assert list(call.result(PATIENCE).cost) == [4]
    assert server.process.wait(PATIENCE) == 0, server.log()


@pytest.mark.slow
def test_a_second_signal_ends_the_drain(draining):
    server, call, _ = draining
    server.process.terminate()
    assert server.process.wait(PATIENCE) == 0, server.log()
    assert call.code() != grpc.StatusCode.OK


@pytest.mark.slow
def test_a_port_in_use_is_one_clear_line(server):
    command = [sys.executable, "-m", "sparescore_cli", "serve", "--port", server.address.rpartition(":")[2]]
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)
    assert (done.returncode, done.stdout) == (1, "")
    assert done.stderr == f"sparescore: error: can't listen on {server.address}: the port is already in use\n"


@pytest.mark.slow
def test_a_server_without_http_port_needs_no_extra_and_one_with_it_says_which(tmp_path):
    (tmp_path / "aiohttp.py").write_text("raise ImportError")
    env = os.environ | {"PYTHONPATH": str(tmp_path)}
    with ServerProcess(env=env) as server, connect(server.address) as client:
        assert client.info().version
    command = [sys.executable, "-m", "sparescore_cli", "serve", "--port", "0", "--http-port", "0"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE, env=env)
    assert (done.returncode, done.stdout) == (1, "")
    assert done.stderr == "sparescore: error: serving HTTP needs aiohttp: pip install 'sparescore[http]'\n"


@pytest.mark.parametrize("flag", ["max-calls", "drain-seconds"])
def test_a_senseless_flag_exits_with_2(capsys, flag):
    assert main(["serve", "--port=0", f"--{flag}=-1"]) == 2
    assert capsys.readouterr().err.startswith(f"sparescore: error: {flag.replace('-', '_')}: must be")

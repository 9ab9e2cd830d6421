"""What every test shares: seeded property tests, a server, and the rule for a missing tool."""

import os
import signal
import tempfile

import grpc
import pytest
from hypothesis import HealthCheck, settings

import sparescore
from jaxcore.running import machine, runtime
from sparescore.v1.evaluator_pb2_grpc import EvaluatorServiceStub
from sparescore.wire.secrets import TOKEN_VARIABLE
from sparescore_client import connect
from sparescore_server import Server

# The same examples on every run, and no limit of time that a busy machine could miss.
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")
os.environ.pop(TOKEN_VARIABLE, None)
# A shell's background job inherits Ctrl-C as ignored, and would pass that on to the processes that tests start.
signal.signal(signal.SIGINT, signal.default_int_handler)
pytest_plugins = ["tests.server.rig"]


def pytest_addoption(parser):
    parser.addoption("--device", help="score on this one, such as gpu, however small the call")


def pytest_configure(config):
    """A run keeps its programs in a folder of its own, which its workers and their subprocesses share."""
    sparescore.configure(device=config.getoption("device"))
    if not hasattr(config, "workerinput"):
        folder = tempfile.TemporaryDirectory(prefix="sparescore-programs-", ignore_cleanup_errors=True)
        config.add_cleanup(folder.cleanup)
        os.environ[machine.DISK_FOLDER_VARIABLE] = folder.name
        for variable in (machine.DISK_VARIABLE, machine.DISK_BYTES_VARIABLE):
            os.environ.pop(variable, None)


@pytest.fixture(scope="session")
def server():
    """A server with default limits. It runs in this process, and so shares its compiled programs."""
    with Server() as running:
        yield running


@pytest.fixture(scope="session")
def client(server):
    with connect(server.address, timeout=300) as connection:
        yield connection


@pytest.fixture(scope="session")
def channel(server):
    with grpc.insecure_channel(server.address, [("grpc.max_receive_message_length", -1)]) as opened:
        yield opened


@pytest.fixture(scope="session")
def stub(channel):
    """The generated client, which checks nothing before it sends."""
    return EvaluatorServiceStub(channel)


@pytest.fixture
def own_programs(monkeypatch):
    """An empty cache of programs, with limits of its own and no disk. Other tests keep the one that they share."""
    monkeypatch.setenv(machine.DISK_VARIABLE, "0")
    monkeypatch.setattr(runtime, "_state", type(runtime._state)())


@pytest.fixture(scope="session")
def require():
    """`require(present, what)` skips a test for want of a tool, but fails it in CI."""

    def check(present, what, remedy="tools/install-toolchains"):
        if not present:
            stop = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
            stop(f"{what} is not installed; `{remedy}` installs it")

    return check

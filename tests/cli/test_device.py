import pytest

import sparescore
from jaxcore.running import devices, machine, runtime
from sparescore import examples
from sparescore_cli import main
from sparescore_client import ServerError
from tests.cases import example

POOL = str(examples.paths()["three-sites"])


@pytest.fixture(autouse=True)
def nothing_chosen(monkeypatch):
    monkeypatch.setattr(machine, "_device", None)
    monkeypatch.setattr(devices, "_named", [])


@pytest.fixture
def full_device(monkeypatch):
    def fail(*_):
        raise runtime.jax.errors.JaxRuntimeError(
            "RESOURCE_EXHAUSTED: Out of memory while trying to allocate 9 GiB"
        )

    monkeypatch.setattr(runtime.DirectCall, "__call__", fail)
    monkeypatch.setattr(runtime.Executable, "_through_jax", fail)


@pytest.mark.parametrize("command", ["plan", "sweep"])
def test_the_flag_chooses_the_device(command):
    assert main([command, POOL, "--budget", "1", "--device", "cpu:0", "--quiet"]) == 0
    assert [(x.platform, x.id) for x in devices._named] == [("cpu", 0)]
    assert machine.chosen_device() == ("cpu", 0)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("plan --device tpu", "'tpu' is not present"),
        ("sweep --device fast", "such as 'cpu', 'gpu'"),
        ("plan --device cpu --server localhost:1", "can't go with --server"),
        ("sweep --device cpu --scheduler localhost:1", "can't go with --scheduler"),
    ],
)
def test_a_device_that_cannot_be_used_is_one_line(capsys, line, cause):
    assert main([*line.split(), POOL, "--budget", "1"]) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert cause in message


def test_a_full_device_is_one_line_of_the_command_and_a_status_of_the_server(full_device, capsys, client):
    with pytest.raises(MemoryError):
        sparescore.score(example("three-sites"), [[1, 1, 1]])
    assert main(["plan", POOL, "--budget", "1", "--quiet"]) == 1
    (message,) = capsys.readouterr().err.splitlines()
    assert "cpu:0 ran out of memory" in message
    with pytest.raises(ServerError, match="ran out of memory") as caught:
        client.score(example("three-sites"), [[1, 1, 1]])
    assert caught.value.code == "RESOURCE_EXHAUSTED"

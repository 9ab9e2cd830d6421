import pytest

from sparescore import InputError
from sparescore_server import Server
from sparescore_server.transport import listening


def test_the_default_address_is_loopback(server):
    assert server.address.startswith("127.0.0.1:")


@pytest.mark.parametrize(
    ("host", "inside"),
    [("127.0.0.1", True), ("::1", True), ("0.0.0.0", False), ("::", False), ("192.0.2.1", False)],
)
def test_loopback_is_told_from_other_addresses(host, inside):
    assert listening.is_loopback(host) == inside


@pytest.mark.parametrize("option", ["port", "metrics_port", "http_port"])
def test_a_port_in_use_is_a_clear_error(server, option):
    with pytest.raises(OSError, match=f"can't listen on {server.address}: the port is already in use"):
        Server(**{option: int(server.address.rpartition(":")[2])})


def test_a_port_that_cannot_exist_is_bad_input():
    with pytest.raises(InputError, match="port: must be a whole number from 0 to 65,535, got 70000"):
        Server(port=70_000)

"""Proxies, gateways, silent ports and frozen servers."""

import base64
import socket
import threading
from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest

from sparescore_client import Unavailable, connect
from tests.client.middlemen import Relay, gateway
from tests.client.replicas import reach_all
from tests.server.calls import POOL
from tests.server.rig import HELD

STOCK = [[1, 1, 1]]
SLOW = POOL.vary(name=HELD)


@pytest.fixture
def quick_pings(monkeypatch):
    """The client's times for pings and health checks pass 40 times as fast. gRPC's defaults don't."""

    def quicken(open_channel):
        return lambda target, options: open_channel(
            target,
            [
                (
                    name,
                    value // 40
                    if name.endswith("_ms") and ("keepalive" in name or "ping" in name)
                    else value,
                )
                for name, value in options
            ],
        )

    for api in (grpc, grpc.aio):
        monkeypatch.setattr(api, "insecure_channel", quicken(api.insecure_channel))
    monkeypatch.setattr("sparescore_client.heartbeat._BEAT_SECONDS", 0.1)


@pytest.fixture
def proxy(monkeypatch):
    """A proxy in `https_proxy`. The names under .test stand for other machines, and resolve to loopback."""
    resolve = socket.getaddrinfo
    monkeypatch.setattr(
        socket,
        "getaddrinfo",
        lambda host, *rest, **more: resolve("127.0.0.1" if host.endswith(".test") else host, *rest, **more),
    )
    for name in ("grpc_proxy", "no_grpc_proxy", "no_proxy"):
        monkeypatch.delenv(name, raising=False)
    with Relay() as running:
        monkeypatch.setenv("https_proxy", f"http://ann:p%40ss@{running.address}")
        yield running


def reach_two_replicas(start):
    servers = [start()[0] for _ in range(2)]
    names = [
        server.address.replace("127.0.0.1", f"{x}.spares.test")
        for x, server in zip("ab", servers, strict=True)
    ]
    with connect(names) as client:
        reach_all(client, servers)
    return {server.address for server in servers}


@pytest.mark.parametrize("no_proxy", ["", "res.test,10.0.0.0/8"])
def test_each_replica_of_a_list_is_reached_through_the_proxy(start, proxy, monkeypatch, no_proxy):
    monkeypatch.setenv("no_proxy", no_proxy)
    assert reach_two_replicas(start) == {request.split()[1] for request in proxy.requests}
    assert all(f"Basic {base64.b64encode(b'ann:p@ss').decode()}" in request for request in proxy.requests)


@pytest.mark.slow
@pytest.mark.parametrize("no_proxy", [".spares.test", "a.spares.test, B.spares.test", "127.0.0.0/8", "*"])
def test_replicas_in_no_proxy_are_reached_directly(start, proxy, monkeypatch, no_proxy):
    monkeypatch.setenv("no_proxy", no_proxy)
    reach_two_replicas(start)
    assert proxy.requests == []


def test_loopback_is_never_reached_through_the_proxy(server, proxy):
    for address in (server.address, [server.address] * 2):
        with connect(address) as client:
            client.info()
    assert proxy.requests == []


def test_a_malformed_proxy_is_an_error_that_keeps_its_password_secret(proxy, monkeypatch):
    monkeypatch.setenv("https_proxy", "http://ann:secret@127.0.0.1:port")
    with pytest.raises(Unavailable, match="https_proxy") as caught:
        connect(["a.test:1", "b.test:1"])
    assert "secret" not in str(caught.value)


@pytest.mark.slow
@pytest.mark.parametrize("replicas", [1, 2])
def test_a_silent_port_is_given_up_after_connect_seconds(dial, replicas):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        client = dial([f"127.0.0.1:{silent.getsockname()[1]}"] * replicas, connect_seconds=2)
        # Waiting for `connect_seconds` twice over would end in DeadlineExceeded.
        with pytest.raises(Unavailable):
            client.info(timeout=3.9)


def test_a_server_that_freezes_during_a_call_is_noticed_by_the_pings_timeout(server, gate, dial, quick_pings):
    with Relay(server.address) as relay, ThreadPoolExecutor(1) as threads:
        threads.submit(gate.wait_for, 1).add_done_callback(lambda _: setattr(relay, "frozen", True))
        # gRPC's own timeout of a ping is 60 s.
        with pytest.raises(Unavailable, match=r"ping|keepalive"):
            dial(relay.address, connect_seconds=0, retry_seconds=0).score(SLOW, STOCK, timeout=20)


@pytest.mark.slow
def test_a_default_gateway_lets_a_call_last_for_many_pings(channel, gate, dial, quick_pings):
    with gateway(channel) as address:
        threading.Timer(4, gate.open).start()
        scores = dial(address, connect_seconds=0, retry_seconds=0).score(SLOW, STOCK)
    assert scores.cost.tolist() == [3]
    assert len(gate.pieces) == 1

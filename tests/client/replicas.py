from tests.server.calls import wait_until
from tests.server.serving import metric


def reach_all(client, servers):
    """Wait until each replica has answered the client. Those that it has not yet connected to get no turn."""
    wait_until(lambda: client.info() and all(metric(x, "requests_total", code="OK") for x in servers))

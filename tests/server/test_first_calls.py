"""A server that has just started, and many callers at once."""

import os
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from sparescore_client import connect
from tests.cases import expected
from tests.server.serving import ServerProcess

CALLERS = 32
SCENARIOS = "three-sites", "five-bases", "fire-extinguisher"
METHODS = "av", "vari-metric", "metric"

# Python runs this as the server starts. Callers then meet at the making of the CPU's client, not only by chance.
SLOW_CLIENT = """
import time
from jaxlib import xla_client

make = xla_client.make_cpu_client
xla_client.make_cpu_client = lambda *arguments, **options: time.sleep(1) or make(*arguments, **options)
"""


def call_together(server):
    """Each caller asks twice, as a first call that goes wrong may spoil the later ones."""
    cases = [x for x in expected() if x["scenario"].name in SCENARIOS and x["method"] in METHODS]
    gate = threading.Barrier(CALLERS)

    def call(number):
        case = cases[number % len(cases)]
        stock = np.tile(case["stock"], (1 + 6 * (number % 3), 1, 1))
        with connect(server.address, timeout=600) as client:
            gate.wait(600)
            for _ in range(2):
                scores = client.score(case["scenario"], stock, method=case["method"], detail=True)
                assert not scores.status.any()
                for name, value in case["expect"].items():
                    right = [value] * len(stock)
                    np.testing.assert_allclose(getattr(scores, name), right, rtol=1e-7, atol=1e-11)

    with ThreadPoolExecutor(CALLERS) as threads:
        return [x.exception() for x in [threads.submit(call, number) for number in range(CALLERS)]]


@pytest.mark.slow
@pytest.mark.parametrize("slow_client", [False, True])
def test_a_fresh_server_gives_32_callers_at_once_their_right_scores(tmp_path, slow_client):
    """The second server finds its programs on disk."""
    (tmp_path / "sitecustomize.py").write_text(SLOW_CLIENT * slow_client)
    paths = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))
    with ServerProcess(env=os.environ | {"PYTHONPATH": paths}) as server:
        assert call_together(server) == [None] * CALLERS, server.log()

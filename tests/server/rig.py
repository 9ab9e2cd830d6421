"""Servers whose work a test can watch and hold, so that no test depends on how long work takes."""

import threading
from contextlib import ExitStack
from functools import partialmethod
from unittest import mock
from wsgiref.simple_server import WSGIServer

import grpc
import pytest

from sparescore import scoring
from sparescore.planning import local
from sparescore.v1.evaluator_pb2_grpc import EvaluatorServiceStub
from sparescore_server import Limits, Server
from tests.server.calls import wait_until
from tests.server.over_http import HttpStub

HELD = "held"


class Gate:
    """Records each piece of work. Pieces of a scenario named HELD go on, like a long solve, until `open`."""

    def __init__(self, score):
        self.pieces = []
        self.holding = set()
        self._open = threading.Event()
        self._score = score

    def score(self, scenario, batch, options, checkpoint=lambda: None, *, variants=None):
        crossed = 1 if variants is None or variants.paired else len(variants)
        self.pieces.append((scenario.name, len(batch) * crossed))
        if scenario.name == HELD:
            self.holding.add(threading.get_ident())
            try:
                while not self._open.wait(0.005):
                    checkpoint()
            finally:
                self.holding.remove(threading.get_ident())
        return self._score(scenario, batch, options, checkpoint, variants=variants)

    def wait_for(self, held):
        wait_until(lambda: len(self.holding) == held)

    def open(self):
        self._open.set()

    def close(self):
        self._open.clear()


@pytest.fixture
def gate(monkeypatch):
    made = Gate(scoring.score_checked)
    monkeypatch.setattr(scoring, "score_checked", made.score)
    monkeypatch.setattr(local, "score_checked", made.score)
    yield made
    made.open()


@pytest.fixture
def holding(monkeypatch):
    """A server's plans go on, like long searches, after their first few batches. The set has their threads."""
    score, threads, own = local.score_checked, set(), threading.local()

    def score_a_few(scenario, batch, options, checkpoint, **more):
        own.calls = getattr(own, "calls", 0) + 1
        if own.calls > 3 and threading.current_thread() is not threading.main_thread():
            threads.add(threading.get_ident())
            try:
                wait_until(checkpoint)
            finally:
                threads.remove(threading.get_ident())
        return score(scenario, batch, options, checkpoint, **more)

    monkeypatch.setattr(local, "score_checked", score_a_few)
    return threads


@pytest.fixture
def transport():
    """Which stub `start` gives: "grpc" or "http". See `over_both`."""
    return "grpc"


@pytest.fixture
def start(transport):
    """`start(**limits)` gives a server of the test's own, with metrics, and a stub for it."""
    # The HTTP server of the metrics would notice only every half second that it is to stop.
    promptly = partialmethod(WSGIServer.serve_forever, poll_interval=0.01)
    with mock.patch.object(WSGIServer, "serve_forever", promptly), ExitStack() as stack:

        def start_one(port=0, **limits):
            ports = {"port": port, "metrics_port": 0, "http_port": 0 if transport == "http" else None}
            server = stack.enter_context(Server(**ports, limits=Limits(**limits)))
            if transport == "http":
                return server, HttpStub(server)
            options = [("grpc.max_receive_message_length", -1), ("grpc.use_local_subchannel_pool", 1)]
            return server, EvaluatorServiceStub(
                stack.enter_context(grpc.insecure_channel(server.address, options))
            )

        yield start_one

"""Serve scores over gRPC, and over HTTP if asked, until stopped.

SIGTERM or Ctrl-C lets the calls under way finish, and exits with 0. A second one cancels them.
"""

from __future__ import annotations

import argparse
import dataclasses
import logging
import os
import re
import signal
import threading
import warnings
from pathlib import Path
from queue import SimpleQueue

from sparescore.common.interrupts import next_of
from sparescore.errors import InputError, ScenarioWarning
from sparescore_server import Limits
from sparescore_server.limits import CONNECTION_SECONDS
from sparescore_server.process import load_everything, tune_process

_UNITS = {"": 1, "B": 1, "KiB": 2**10, "MiB": 2**20, "GiB": 2**30}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--host", default="127.0.0.1", help="the address to listen on (default: %(default)s)")
    parser.add_argument("--port", type=int, default=50051, help="0 picks a free one (default: %(default)s)")
    parser.add_argument(
        "--http-port", metavar="PORT", type=int, help="serve HTTP with JSON too; needs the extra http"
    )
    parser.add_argument("--device", help="cpu or gpu (default: a GPU for large calls, if there is one)")
    parser.add_argument(
        "--drain-seconds",
        metavar="SECONDS",
        type=float,
        default=25,
        help="how long calls may go on after SIGTERM (default: %(default)s)",
    )
    parser.add_argument(
        "--max-connection-seconds",
        metavar="SECONDS",
        type=float,
        default=CONNECTION_SECONDS,
        help="when a client is asked to connect anew, to find new replicas; 0 is never (default: %(default)g)",
    )
    parser.add_argument("--metrics-port", metavar="PORT", type=int, help="serve Prometheus metrics over HTTP")
    parser.add_argument(
        "--metrics-host", metavar="HOST", default="127.0.0.1", help="their address (default: %(default)s)"
    )

    group = parser.add_argument_group("security")
    group.add_argument("--tls-cert", metavar="PEM", type=Path, help="the server's certificate chain")
    group.add_argument("--tls-key", metavar="PEM", type=Path, help="the key of that certificate")
    group.add_argument(
        "--tls-client-ca", metavar="PEM", type=Path, help="admit only clients certified by these authorities"
    )
    group.add_argument(
        "--token-file", metavar="FILE", type=Path, help="holds the bearer token (default: $SPARESCORE_TOKEN)"
    )

    group = parser.add_argument_group("limits", "A SIZE is in bytes, or ends in KiB, MiB or GiB.")
    for limit in dataclasses.fields(Limits):
        default, is_size = getattr(Limits, limit.name), limit.name.endswith("_bytes")
        shown = f"{default // _UNITS['MiB']}MiB" if is_size else f"{default:.0f}"
        group.add_argument(
            f"--{limit.name.replace('_', '-')}",
            metavar="SIZE" if is_size else "N",
            type=_size if is_size else type(default),
            default=default,
            help=f"{limit.metadata['meaning']} (default: {shown})",
        )


def run(args: argparse.Namespace) -> None:
    limits = Limits(**{limit.name: getattr(args, limit.name) for limit in dataclasses.fields(Limits)})
    if not 0 <= args.drain_seconds <= 86_400:
        raise InputError(f"must be from 0 to 86,400, got {args.drain_seconds:g}", field="drain_seconds")
    # A queue, as a signal handler must take no lock that the interrupted thread may hold.
    signals: SimpleQueue[int | None] = SimpleQueue()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda received, _: signals.put(received))

    tune_process()
    from sparescore.wire.secrets import read_token
    from sparescore_server import Server

    log = _start_log()
    load_everything()
    server = Server(
        host=args.host,
        port=args.port,
        http_port=args.http_port,
        limits=limits,
        device=args.device,
        tls_cert=args.tls_cert,
        tls_key=args.tls_key,
        tls_client_ca=args.tls_client_ca,
        token=read_token(args.token_file),
        metrics_host=args.metrics_host,
        metrics_port=args.metrics_port,
        max_connection_seconds=args.max_connection_seconds,
    )
    with server:
        print(f"listening on {server.address}", flush=True)
        if server.metrics_address:
            print(f"metrics on http://{server.metrics_address}/metrics", flush=True)
        if server.http_address:
            print(f"JSON on {'https' if args.tls_cert else 'http'}://{server.http_address}", flush=True)
        next_of(signals)
        log.info("draining for up to %g s", args.drain_seconds)

        def drain() -> None:
            server.stop(drain_seconds=args.drain_seconds)
            signals.put(None)

        threading.Thread(target=drain, daemon=True).start()
        next_of(signals)
    log.info("stopped")
    if server.abandoned_work:
        # A normal exit would wait for the stuck threads. All output has been flushed.
        os._exit(0)


def _start_log() -> logging.Logger:
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%dT%H:%M:%S%z"))
    log = logging.getLogger("sparescore.server")
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    log.propagate = False
    # Python remembers every warning that it shows only once, which would grow with every new scenario.
    warnings.simplefilter("always", ScenarioWarning)
    warnings.showwarning = lambda message, *_, **__: log.warning("%s", message)
    return log


def _size(text: str) -> int:
    match = re.fullmatch(r"([0-9]{1,20}) ?(|B|KiB|MiB|GiB)", text)
    if not match:
        raise argparse.ArgumentTypeError(f"expected a size such as 65536, 512KiB or 64MiB, got {text!r}")
    return int(match[1]) * _UNITS[match[2]]

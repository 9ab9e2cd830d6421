"""The flags that send a command's scoring to a server."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, cast

import sparescore
from sparescore.errors import InputError
from sparescore_cli.arguments import given

if TYPE_CHECKING:
    from sparescore_client import Client

_NEED_A_SERVER = ("timeout", "token_file", "tls", "tls_ca", "tls_cert", "tls_key", "tls_name")


def add_server_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("server")
    group.add_argument(
        "--server", metavar="HOST:PORT", help="compute there, not in this process; join replicas with commas"
    )
    group.add_argument("--timeout", metavar="SECONDS", type=float, help="the deadline of each call")
    group.add_argument(
        "--token-file", metavar="FILE", type=Path, help="holds the bearer token (default: $SPARESCORE_TOKEN)"
    )
    group.add_argument("--tls", action="store_true", default=None, help="use TLS; each flag below implies it")
    group.add_argument("--tls-ca", metavar="PEM", type=Path, help="the authorities to trust")
    group.add_argument(
        "--tls-cert", metavar="PEM", type=Path, help="this client's certificate, for mutual TLS"
    )
    group.add_argument("--tls-key", metavar="PEM", type=Path, help="the key of that certificate")
    group.add_argument("--tls-name", metavar="NAME", help="the name in the server's certificate")


@contextmanager
def open_scorer(args: argparse.Namespace) -> Iterator[Client]:
    """A connection to `--server`, or else the `sparescore` module, which offers the same calls."""
    options = given(args, _NEED_A_SERVER)
    if args.server is None:
        if options:
            raise InputError(f"--{next(iter(options)).replace('_', '-')} needs --server")
        yield cast("Client", sparescore)
        return

    from sparescore.wire.secrets import read_token
    from sparescore_client import connect

    token = read_token(options.pop("token_file", None))
    with connect(args.server, token=token, **options) as client:
        yield client

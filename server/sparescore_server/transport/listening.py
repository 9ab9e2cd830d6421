"""Addresses to listen on."""

from __future__ import annotations

import errno
import ipaddress
import os
import socket

from sparescore.errors import InputError, quote
from sparescore.wire.addresses import join, resolve


def is_loopback(host: str) -> bool:
    return all(ipaddress.ip_address(address).is_loopback for address in resolve(host))


def check_port(host: str, port: int, field: str) -> None:
    """Raise if the port can't be bound. gRPC gives no reason, and no error if one of a name's addresses binds."""
    if not isinstance(port, int) or not 0 <= port <= 65_535:
        raise InputError(f"must be a whole number from 0 to 65,535, got {quote(port)}", field=field)
    failures = []
    if not (addresses := resolve(host)):
        raise InputError(f"{quote(host)} is not a known host name or an IP address", field="host")
    for address in addresses:
        try:
            family = socket.AF_INET6 if ":" in address else socket.AF_INET
            socket.create_server((address, port), family=family).close()
        except OSError as error:
            failures.append(error.errno or 0)
    if errno.EADDRINUSE in failures:
        raise OSError(f"can't listen on {join(host, port)}: the port is already in use")
    if len(failures) == len(addresses):
        raise OSError(f"can't listen on {join(host, port)}: {os.strerror(failures[0])}")

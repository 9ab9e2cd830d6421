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
    for each in open_sockets(host, port, field):
        each.close()


def open_sockets(host: str, port: int, field: str) -> list[socket.socket]:
    """Listen on one port at each of the host's addresses that this machine has."""
    if not isinstance(port, int) or not 0 <= port <= 65_535:
        raise InputError(f"must be a whole number from 0 to 65,535, got {quote(port)}", field=field)
    if not (addresses := resolve(host)):
        raise InputError(f"{quote(host)} is not a known host name or an IP address", field="host")
    sockets: list[socket.socket] = []
    failures = []
    for address in addresses:
        family = socket.AF_INET6 if ":" in address else socket.AF_INET
        # As in gRPC, "::" takes IPv4 too.
        both = address == "::" and socket.has_dualstack_ipv6()
        try:
            sockets.append(socket.create_server((address, port), family=family, dualstack_ipv6=both))
            port = sockets[0].getsockname()[1]
        except OSError as error:
            failures.append(error.errno or 0)
    if sockets and errno.EADDRINUSE not in failures:
        return sockets
    for each in sockets:
        each.close()
    cause = "the port is already in use" if errno.EADDRINUSE in failures else os.strerror(failures[0])
    raise OSError(f"can't listen on {join(host, port)}: {cause}")

"""Hosts and ports, as the server and the client write and resolve them."""

from __future__ import annotations

import socket


def join(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def resolve(host: str) -> list[str]:
    """The IP addresses of `host`, IPv4 first. An unknown name has none."""
    try:
        found = {str(address) for *_, (address, *_) in socket.getaddrinfo(host, None)}
    except (socket.gaierror, UnicodeError):
        return []
    return sorted(found, key=lambda address: (":" in address, address))

"""HTTP proxies for a list of replicas.

gRPC reads the proxy variables for a single name, but would ask the proxy for a whole list as if it were one
host. So for a list the same variables are read here, and gRPC is told which addresses go through the proxy.
"""

from __future__ import annotations

import base64
import ipaddress
import os
from urllib.parse import unquote, urlsplit

from sparescore.wire.addresses import join, resolve
from sparescore_client.errors import Unavailable


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def proxy_options(addresses: dict[str, list[str]]) -> list[tuple[str, int | str]]:
    """A channel's options, given the IP addresses of each replica's host."""
    options: list[tuple[str, int | str]] = [("grpc.enable_http_proxy", 0)]
    url = _first_variable("grpc_proxy", "https_proxy", "http_proxy")
    proxied = [address for host in addresses for address in addresses[host] if not _is_exempt(host, address)]
    # gRPC too goes direct if the proxy is of another kind.
    if not proxied or not url.startswith("http://"):
        return options
    try:
        proxy = urlsplit(url)
        # gRPC takes one IP address here. IPv4 comes first, and many proxies listen on nothing else.
        first, *_ = resolve(proxy.hostname or "")
        options.append(("grpc.address_http_proxy", join(first, proxy.port or 443)))
    except ValueError:
        # The URL is not quoted, as it may hold a password.
        cause = "the proxy in grpc_proxy, https_proxy or http_proxy is not a known host and port"
        raise Unavailable(cause, code="UNAVAILABLE") from None
    options.append(("grpc.address_http_proxy_enabled_addresses", ",".join(proxied)))
    if credentials := unquote(proxy.netloc.rpartition("@")[0]):
        encoded = base64.b64encode(credentials.encode()).decode()
        options.append(("grpc.http_connect_headers", f"Proxy-Authorization:Basic {encoded}"))
    return options


def _first_variable(*names: str) -> str:
    return next((os.environ[name] for name in names if name in os.environ), "")


def _is_exempt(host: str, address: str) -> bool:
    entries = _first_variable("no_grpc_proxy", "no_proxy").lower().replace(",", " ").split()
    return is_loopback(host) or any(_covers(entry, host.lower(), address) for entry in entries)


def _covers(entry: str, host: str, address: str) -> bool:
    """An entry of `no_proxy` is an IP address, a range of them, a domain, or `*`."""
    try:
        return ipaddress.ip_address(address) in ipaddress.ip_network(entry, strict=False)
    except ValueError:
        return entry == "*" or f".{host}".endswith(f".{entry.lstrip('.')}")

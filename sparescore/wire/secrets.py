"""Certificates, keys and tokens, checked here because gRPC reports a bad one only as a failed connection."""

from __future__ import annotations

import os
import re
import ssl
from pathlib import Path

from sparescore.common.files import read_bytes
from sparescore.errors import InputError

FilePath = str | os.PathLike[str]
TOKEN_VARIABLE = "SPARESCORE_TOKEN"


def authorization(token: str) -> str:
    """The value of the `authorization` header. An error never quotes the token."""
    if not isinstance(token, str) or not re.fullmatch(r"[!-~]{1,4096}", token):
        raise InputError("must be 1 to 4,096 printable ASCII characters, with no spaces", field="token")
    return f"Bearer {token}"


def read_token(path: FilePath | None) -> str | None:
    """The token in the file, or else in the environment. An empty one is kept, to be refused."""
    if path is None:
        return os.environ.get(TOKEN_VARIABLE)
    return read_bytes(Path(path)).decode("utf-8-sig", errors="replace").strip()


def read_authority(path: FilePath) -> bytes:
    """The PEM certificates to trust."""
    content = read_bytes(Path(path))
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(path)
    except ssl.SSLError:
        raise InputError("holds no certificate in PEM form", source=os.fspath(path)) from None
    return content


def read_identity(cert: FilePath | None, key: FilePath | None) -> tuple[bytes, bytes] | None:
    """The PEM key and certificate chain, or None if neither is given."""
    if cert is None and key is None:
        return None
    if cert is None or key is None:
        raise InputError("give both tls_cert and tls_key", field="tls_cert" if cert is None else "tls_key")
    identity = read_bytes(Path(key)), read_authority(cert)
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(cert, key, password="")
    except ssl.SSLError:
        cause = f"is not the unencrypted PEM key of the certificate {os.fspath(cert)}"
        raise InputError(cause, source=os.fspath(key)) from None
    return identity

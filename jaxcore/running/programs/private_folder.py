"""A bounded store of bytes in a folder that only this user can write. Importing this module imports no JAX.

Processes share it without locks: an entry is written under a name of its own, and renamed once it is whole.
If anything goes wrong, the entry counts as missing.
"""

from __future__ import annotations

import hashlib
import logging
import os
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from jaxcore.running.first_use import once

_OURS = re.compile(r"[0-9a-f]{64}\.program(\.[0-9a-f]{16}\.partial)?")
_SEAL_BYTES = 32


def read(folder: Path, key: bytes, most_bytes: int) -> bytes | None:
    """What was written for `key`, unless it is damaged, or another user could have written it."""
    with (
        suppress(OSError),
        _opened(folder) as inside,
        open(_name(key), "rb", opener=partial(_open, inside)) as file,
    ):
        facts = os.fstat(file.fileno())
        if not (stat.S_ISREG(facts.st_mode) and _is_private(facts) and facts.st_size <= most_bytes):
            return None
        seal, content = file.read(_SEAL_BYTES), file.read()
        if seal == _seal(key, content):
            with suppress(OSError):
                os.utime(file.fileno())  # marks it as used
            return content
    return None


def write(folder: Path, key: bytes, content: bytes, most_bytes: int) -> None:
    """Also removes the entries that were used longest ago, until the folder holds at most `most_bytes`."""
    if _SEAL_BYTES + len(content) > most_bytes:
        return
    draft = f"{_name(key)}.{os.urandom(8).hex()}.partial"
    with suppress(OSError):
        folder.mkdir(0o700, parents=True, exist_ok=True)
        with _opened(folder) as inside:
            try:
                with open(draft, "xb", opener=partial(_open, inside)) as file:
                    file.write(_seal(key, content) + content)
                os.replace(draft, _name(key), src_dir_fd=inside, dst_dir_fd=inside)
            finally:
                with suppress(OSError):
                    os.unlink(draft, dir_fd=inside)
                _trim(inside, most_bytes)


def _trim(inside: int, most_bytes: int) -> None:
    """Drafts count too, as a process that was killed may have left one. Other files are left alone."""
    entries = {}
    for name in filter(_OURS.fullmatch, os.listdir(inside)):
        with suppress(OSError):  # another process has removed it
            entries[name] = os.stat(name, dir_fd=inside, follow_symlinks=False)
    kept = 0
    for name in sorted(entries, key=lambda name: entries[name].st_mtime_ns, reverse=True):
        kept += entries[name].st_size
        if kept > most_bytes:
            with suppress(OSError):
                os.unlink(name, dir_fd=inside)


@contextmanager
def _opened(folder: Path) -> Iterator[int]:
    """All work goes through this descriptor, so nobody can swap the folder after it has been checked."""
    if os.name != "posix":
        raise PermissionError("there is no telling who can write the folder")
    inside = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        if not _is_private(os.fstat(inside)):
            _say_once(
                f"{folder} is another user's, or others can write it, so compiled programs are not kept there"
            )
            raise PermissionError(folder)
        yield inside
    finally:
        os.close(inside)


def _open(inside: int, name: str, flags: int) -> int:
    """Follows no link, and doesn't wait if the name is that of a pipe."""
    return os.open(name, flags | os.O_NOFOLLOW | os.O_NONBLOCK, 0o600, dir_fd=inside)


def _is_private(facts: os.stat_result) -> bool:
    return facts.st_uid == os.geteuid() and not facts.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


def _name(key: bytes) -> str:
    return f"{hashlib.sha256(key).hexdigest()}.program"


def _seal(key: bytes, content: bytes) -> bytes:
    """A checksum. It covers the key too, so an entry that was written for another key is refused."""
    return hashlib.sha256(hashlib.sha256(key).digest() + content).digest()


@once
def _say_once(text: str) -> None:
    """In the log, as a warning may have been made an error, and scoring must go on."""
    logging.getLogger("sparescore").warning("sparescore: %s", text)

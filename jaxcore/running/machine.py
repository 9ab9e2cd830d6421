"""What this process may use of the machine. Importing this module imports no JAX."""

from __future__ import annotations

import math
import os
import platform
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from enum import Enum
from functools import cache
from pathlib import Path, PurePosixPath
from typing import NamedTuple

CORES_VARIABLE = "SPARESCORE_CORES"
PLAIN_VARIABLE = "SPARESCORE_PLAIN_KERNELS"
DISK_VARIABLE = "SPARESCORE_DISK_CACHE"
DISK_FOLDER_VARIABLE = "SPARESCORE_DISK_CACHE_FOLDER"
DISK_BYTES_VARIABLE = "SPARESCORE_DISK_CACHE_BYTES"
MAX_CORES = 4096
_PROCESSOR_FACTS = (
    r"(?m)^(vendor_id|cpu family|model|model name|flags|Features|CPU implementer|CPU part)\s*: ?(.*)"
)


class Driver(Enum):
    """The family of routes that suits a device."""

    TILED = "tiled"  # one point at a time, for a tile of candidates that stays in a CPU's cache
    WIDE = "wide"  # whole arrays at a time, for a GPU


class Device(NamedTuple):
    platform: str
    number: int | None  # None for all of that platform


class DeviceError(RuntimeError):
    """A device is absent, or can't be used."""


_chosen: int | None = None
_device: Device | None = None
_users: ContextVar[int] = ContextVar("users of the machine", default=1)


def cores() -> int:
    """How many threads compute at once: as set, else as in the environment, else our share of the machine."""
    if _chosen is not None:
        return _chosen
    return whole_number(CORES_VARIABLE, most=MAX_CORES) or max(1, _available() // _users.get())


def check_variables() -> None:
    """Raises ValueError now for any that would be refused later."""
    cores()
    whole_number(DISK_BYTES_VARIABLE)
    for variable in (PLAIN_VARIABLE, DISK_VARIABLE):
        switch(variable, default=False)


def whole_number(variable: str, *, most: int = 10**18 - 1) -> int | None:
    """An environment variable that is from 1 to `most`, if it is set."""
    text = os.environ.get(variable, "").strip()
    if not text:
        return None
    if not re.fullmatch("[0-9]{1,18}", text) or not 1 <= int(text) <= most:
        raise ValueError(f"{variable} must be a whole number from 1 to {most:,}, got {text!r}")
    return int(text)


def switch(variable: str, *, default: bool) -> bool:
    """An environment variable that is 1 or 0."""
    text = os.environ.get(variable, "").strip()
    if text not in ("", "0", "1"):
        raise ValueError(f"{variable} must be 0 or 1, got {text!r}")
    return text == "1" if text else default


def use_cores(count: int) -> None:
    global _chosen
    _chosen = count


def chosen_device() -> Device | None:
    """As `devices.use` noted it, for those who start other processes and need no JAX themselves."""
    return _device


def note_device(device: Device) -> None:
    global _device
    _device = device


@contextmanager
def shared_by(users: int) -> Iterator[None]:
    """Calls from this thread take only their share of a machine on which so many users compute."""
    token = _users.set(users)
    try:
        yield
    finally:
        _users.reset(token)


@cache
def processor() -> dict[str, str]:
    """Its make and its instructions. Where the system doesn't list those, the machine's name stands in."""
    facts = []
    with suppress(OSError), open("/proc/cpuinfo", errors="replace") as listing:
        facts = re.findall(_PROCESSOR_FACTS, listing.read(2**14).partition("\n\n")[0])
    return {"machine": platform.machine(), **dict(facts or [("node", platform.node())])}


def processor_kind() -> str:
    """What decides the code that is compiled for it, such as "x86_64 AuthenticAMD AVX2"."""
    facts, names = processor(), {"avx512f": "AVX-512", "avx2": "AVX2"}
    vectors = [name for flag, name in names.items() if flag in facts.get("flags", "").split()]
    return " ".join(filter(None, [facts["machine"], facts.get("vendor_id"), *vectors[:1]]))


@cache
def _available() -> int:
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(allowed, cpu_quota()))


def cpu_quota(root: Path = Path("/")) -> float:
    """The cores' worth of time that Linux grants this process, as in a container. Infinite without a limit."""
    quotas = [math.inf]
    for folder in _control_groups(root):
        for files in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):  # cgroup v2, and v1
            # Without a limit, the quota reads "max" in v2 and -1 in v1.
            with suppress(OSError, ValueError):
                quota, period = map(int, " ".join((folder / name).read_text() for name in files).split())
                if quota > 0 and period > 0:
                    quotas.append(quota / period)
    return min(quotas)


def _control_groups(root: Path) -> Iterator[Path]:
    """The folders of this process's group and of all above it, as each one's limit holds.

    A container may see its own group at the top, whatever path /proc gives, so some folders may not exist.
    """
    try:
        listing = (root / "proc/self/cgroup").read_text(errors="replace")
    except OSError:
        return
    for controllers, path in re.findall(r"^\d+:([^:\n]*):/(.*)$", listing, re.MULTILINE):
        if not controllers or "cpu" in controllers.split(","):
            group = PurePosixPath(path)
            for mount in {controllers, "cpu"} if controllers else {""}:
                yield from (root / "sys/fs/cgroup" / mount / x for x in (group, *group.parents))

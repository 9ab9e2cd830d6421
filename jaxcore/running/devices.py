"""The devices that JAX has, and those that this process has chosen."""

from __future__ import annotations

import warnings
from typing import Any

import jax

from jaxcore.running import forks
from jaxcore.running.first_use import once
from jaxcore.running.machine import Device, DeviceError, note_device

_named: list[Any] = []  # none until some are chosen


def use(platform: str, index: int | None) -> None:
    """Use the devices of `platform`, or one of them, for every call. Raises `DeviceError` if it is absent."""
    found = _of_platform(platform)
    found = found if index is None else found[index : index + 1]
    if not found:
        failure = _start() if platform != "cpu" else None
        present = ", ".join(map(name, _of_platform(None)))
        raise DeviceError(f"did not start: {failure}" if failure else f"is not present, only {present}")
    _named[:] = found
    note_device(Device(platform, index))


def largest() -> list[Any]:
    """Those that take the large calls: as named, or else all of the kind that JAX prefers."""
    forks.check()
    return _named or _preferred()


def smallest() -> list[Any]:
    """Those that take the small calls: as named, or else the CPU, unless JAX was told to do without it."""
    preferred = largest()
    return _named or _of_platform("cpu") or preferred


def cpus() -> list[Any]:
    """The CPU even if a GPU is named, unless JAX was told to do without it."""
    usual = smallest()
    return usual if usual[0].platform == "cpu" else _of_platform("cpu") or usual


def like(device: Any) -> list[Any]:
    """The devices that share out a call with this one."""
    return preferred if device.platform == (preferred := largest())[0].platform else cpus()


def name(device: Any) -> str:
    return f"{device.platform}:{device.id}"


@once
def _preferred() -> list[Any]:
    if failure := _start():
        warnings.warn(f"Scoring on the CPU, as another device did not start: {failure}", RuntimeWarning, 1)
    return _of_platform(None)


@once
def _of_platform(platform: str | None) -> list[Any]:
    _start()
    try:
        return jax.local_devices(backend=platform)
    except RuntimeError:
        return []


@once
def _start() -> str | None:
    """Start JAX. If some device fails, go on without it, and return JAX's reason, which it gives only once."""
    try:
        jax.local_devices()
    except (
        RuntimeError,
        AssertionError,
    ) as error:  # it asserts that one of the platforms it was told of exists
        if not forks.jax_has_started():  # so nobody in this process can use JAX as it is set up
            jax.config.update("jax_platforms", "cpu")
        return " ".join(str(error).split()) or "JAX_PLATFORMS names no device that is present"
    return None

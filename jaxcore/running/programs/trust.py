"""Checking a known answer at the first use of a JAX, a processor or a device on which our tests have not run."""

from __future__ import annotations

import threading
import warnings
from typing import Any

import jax
import numpy as np

from jaxcore.running import devices, machine
from jaxcore.running.machine import DeviceError
from jaxcore.running.programs import compiling
from jaxcore.running.tricks import known_answer
from jaxcore.running.tricks.direct import DirectCall, inline
from jaxcore.running.tricks.options import KernelKind

# Those on which tests/jaxcore has passed. A GPU is always checked, as its driver and compiler vary.
TESTED_JAX = ("0.10.2", "0.11.2", "0.12.1", "0.12.2")
TESTED_KINDS = ("x86_64 AuthenticAMD AVX2", "x86_64 AuthenticAMD AVX-512", "x86_64 GenuineIntel AVX-512")


def kind_of(device: Any) -> str:
    return machine.processor_kind() if device.platform == "cpu" else device.device_kind


def is_tested(device: Any) -> bool:
    return jax.__version__ in TESTED_JAX and kind_of(device) in TESTED_KINDS


class Trust:
    """What the checks have found. Each is made once."""

    def __init__(self) -> None:
        self.tricks: bool | None = None  # None until it is known
        self._faults: dict[str, str | None] = {}  # of plain kernels, by the kind of device
        self._warned: set[str] = set()
        self._lock = threading.Lock()

    def has_tricks(self, cpu: Any) -> bool:
        with self._lock:
            if self.tricks is None:
                fault = _fault(cpu, with_tricks=True)
                if fault:
                    _warn(f"{fault} with the tuned kernels. Plain kernels are used, which are slower")
                self.tricks = not fault
            return self.tricks

    def has_device(self, device: Any) -> bool:
        """For a device that the CPU can stand in for."""
        if (fault := self._plain_fault(device)) and fault not in self._warned:
            self._warned.add(fault)
            _warn(f"{fault}. The CPU is used")
        return not fault

    def require(self, device: Any) -> None:
        if fault := self._plain_fault(device):
            raise DeviceError(f"{fault}, so it is not used. Please send us what `sparescore check` prints")

    def _plain_fault(self, device: Any) -> str | None:
        with self._lock:
            if (kind := kind_of(device)) not in self._faults:
                self._faults[kind] = _fault(device, with_tricks=False)
            return self._faults[kind]


def _fault(device: Any, *, with_tricks: bool) -> str | None:
    """What went wrong, in words."""
    if is_tested(device):
        return None
    place = f"With JAX {jax.__version__}, {devices.name(device)} ({kind_of(device)})"
    try:
        found = compiling.Compilation[Any]().wait(lambda: _known_answer(device, with_tricks))
    except Exception as error:  # such as an option that XLA no longer has
        return f"{place} failed a check ({error})"
    return None if known_answer.is_right(found) else f"{place} gave a wrong answer"


def _known_answer(device: Any, with_tricks: bool) -> Any:
    arguments = known_answer.inputs()
    compiled = compiling.build(known_answer.kernel, device, arguments, KernelKind.FULL, with_tricks)
    if not with_tricks:
        with jax.enable_x64(True):
            return jax.device_get(compiled(*arguments)[0])
    call = DirectCall(compiled, inline(device), arguments)
    call([np.ones_like(x) for x in arguments])  # the second call must not see these
    return call(arguments)


def _warn(text: str) -> None:
    warnings.warn(f"{text}. Please send us what `sparescore check` prints.", RuntimeWarning, stacklevel=1)

"""What `sparescore check` finds: versions, known values and speeds."""

from __future__ import annotations

import json
import platform
import time
import timeit
from collections.abc import Iterator
from functools import partial
from importlib.metadata import distributions, version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import sparescore
from jaxcore.methods import METHODS
from jaxcore.running import devices, machine, wide_pieces
from jaxcore.running.programs import trust
from sparescore import Scenario, Status, examples
from sparescore.options import ARITHMETICS

# The values are those of the plain solvers in tests/reference, which a test holds them to.
KNOWN_VALUES = Path(__file__).with_name("known_values.json")
_COPIES = 256  # of a candidate, so that it takes the route of a large batch
_TIMED, _CANDIDATES = ("airports-u1501", "fire-extinguisher"), 2**15


class KnownValue(NamedTuple):
    scenario: str
    method: str
    arithmetic: str
    seconds: float
    right: bool
    result: str


class Speed(NamedTuple):
    scenario: str
    method: str
    arithmetic: str
    candidates_a_second: float


def facts() -> dict[str, str]:
    chosen = devices.largest()
    plugins = sorted({x.name for x in distributions() if x.name.replace("_", "-").startswith("jax-")})
    kinds = ", ".join(f"{devices.name(x)} ({trust.kind_of(x)})" for x in chosen)
    return {
        "sparescore": sparescore.__version__,
        "python": platform.python_version(),
        **{name: version(name) for name in ("jax", "jaxlib", *plugins, "numpy", "scipy")},
        "system": platform.platform(),
        "processor": f"{machine.processor().get('model name', machine.processor_kind())}, {machine.cores()} cores",
        "devices": f"{kinds}, with the {wide_pieces.driver(chosen[0]).value} driver",
        "tested": "yes"
        if trust.is_tested(chosen[0])
        else "no, our tests have not run on this JAX and kind of device",
    }


def known_values() -> Iterator[KnownValue]:
    for case in json.loads(KNOWN_VALUES.read_text("utf-8")):
        scenario = _example(case["scenario"])
        for arithmetic in ARITHMETICS if METHODS[scenario.model][case["method"]].single else ARITHMETICS[:1]:
            start = time.perf_counter()
            try:
                right, result = _compare(scenario, case, arithmetic)
            except (RuntimeError, MemoryError) as error:  # what JAX or the device says is the finding
                right, result = False, f"FAILED: {' '.join(str(error).split())[:300]}"
            yield KnownValue(
                case["scenario"], case["method"], arithmetic, time.perf_counter() - start, right, result
            )


def speeds() -> Iterator[Speed]:
    """The best of five calls, after one that may compile."""
    for name in _TIMED:
        scenario = _example(name)
        more = np.random.default_rng(0).integers(-2, 7, (_CANDIDATES, *scenario.shape))
        stock = np.maximum(scenario.mean_pipeline + more, 0).astype(np.uint8)
        for arithmetic in ARITHMETICS:
            score = partial(sparescore.score, scenario, stock, arithmetic=arithmetic)
            method = score().method
            yield Speed(name, method, arithmetic, _CANDIDATES / min(timeit.repeat(score, number=1, repeat=5)))


def _compare(scenario: Scenario, case: dict[str, Any], arithmetic: str) -> tuple[bool, str]:
    """Whether all copies get the known figures, and that in words."""
    stock = np.broadcast_to(case["stock"], (_COPIES, *scenario.shape))
    scores = sparescore.score(scenario, stock, method=case["method"], arithmetic=arithmetic)
    if scores.status.any():
        return False, f"WRONG: the status is {Status(scores.status.max()).name}"
    largest = 0.0
    for figure, known in case["expect"].items():
        found = getattr(scores, figure)
        worst = float(found[np.argmax(abs(found - known))])
        allowed = 1e-7 * known if arithmetic == "double" else 1e-4 + 1e-3 * known * (figure == "backorders")
        if not abs(worst - known) <= allowed:
            return False, f"WRONG: {figure} is {worst!r}, and should be {known!r}"
        largest = max(largest, abs(worst - known))
    return True, f"right, within {largest:.0e}"


def _example(name: str) -> Scenario:
    return sparescore.load(examples.paths()[name])

"""Scoring in this process. JAX is imported by the first call that needs it."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from jaxcore.call import Varied
from jaxcore.methods import METHODS
from jaxcore.running import machine, notice
from jaxcore.running.first_use import AfterJax
from sparescore.batch import Batch, Changes, DenseBatch, check_batch
from sparescore.common.checks import check_choice, check_flag
from sparescore.errors import InputError, quote
from sparescore.options import Options, check_options
from sparescore.scenarios.model import ScoredModel
from sparescore.scenarios.scenario import Scenario
from sparescore.scores import Scores, as_scores, blank_outputs
from sparescore.variants import (
    CheckedVariants,
    Variants,
    check_variants,
    varied_numbers,
    warn_of_variants,
)

if TYPE_CHECKING:
    from jaxcore import scoring as core
    from jaxcore.running import devices as hardware
    from jaxcore.running import runtime, wide_pieces
else:
    core, runtime = AfterJax("jaxcore.scoring"), AfterJax("jaxcore.running.runtime")
    hardware, wide_pieces = AfterJax("jaxcore.running.devices"), AfterJax("jaxcore.running.wide_pieces")


def score(
    scenario: Scenario,
    stock: ArrayLike | Changes,
    *,
    method: str | None = None,
    detail: bool | str | Iterable[str] = False,
    max_states: int | None = None,
    variants: Variants | None = None,
    arithmetic: str = "double",
) -> Scores:
    """Score a batch of candidates.

    `stock` has the shape [candidates, items, locations] or [candidates, items × locations], or is one allocation,
    or `Changes`. `method` is by default "av" for a pool and "vari-metric" for an echelon. `detail` lists further
    outputs, or is True for nine of them: "site_availability" and an echelon's "cost_rate", "life_cycle_cost",
    "site_repairs", "site_orders" and "site_loans" must be named. `max_states` bounds the chains of the pooling
    methods "exact" and "scaled". With `variants`, the scores have them as their first axis, unless they are paired.
    `arithmetic="single"` is faster, and gives chances within 1e-4 and backorders within 0.1% plus 1e-4. What
    float32 can't score so well is computed in double precision all the same.
    """
    options = check_options(
        scenario, method=method, detail=detail, max_states=max_states, arithmetic=arithmetic
    )
    batch = check_batch(scenario, stock)
    checked = check_variants(scenario, variants, batch, options)
    warn_of_variants(scenario, checked)
    return score_checked(scenario, batch, options, variants=checked)


def score_checked(
    scenario: Scenario,
    batch: Batch,
    options: Options,
    checkpoint: Callable[[], None] = lambda: None,
    *,
    variants: CheckedVariants | None = None,
) -> Scores:
    """Score a checked batch. `checkpoint` is called between pieces of work, and may raise to end the call."""
    count = len(batch)
    out = blank_outputs(
        count if variants is None else variants.leading_axes(count), scenario.axes, options.detail
    )
    scores, method = as_scores(options.method, out), METHODS[scenario.model][options.method]
    if scores.status.size:
        model = ScoredModel.of(scenario)
        core.score(
            model.network,
            method,
            batch.stock if isinstance(batch, DenseBatch) else batch,
            out,
            variants=None if variants is None else _varied(scenario, variants),
            max_states=options.max_states or 0,
            single=options.arithmetic == "single",
            checkpoint=checkpoint,
            charges=model.charges,
        )
    return scores


def _varied(scenario: Scenario, variants: CheckedVariants) -> Varied:
    scale, set = (
        {key: x for key, x in part.items() if key == "price"} for part in (variants.scale, variants.set)
    )

    def prices(span: slice) -> np.ndarray:
        with np.errstate(over="ignore"):  # such a variant is INVALID
            return varied_numbers(scenario, replace(variants, scale=scale, set=set), span).price

    numbers = partial(varied_numbers, scenario, variants)
    only_demand = not variants.set and [*variants.scale] == ["demand"]
    factors = variants.scale["demand"] if only_demand else None
    if factors is not None and factors.ndim == 1:
        factors = factors[:, None, None]
    return Varied(
        len(variants), variants.paired, variants.topology, numbers, prices if scale or set else None, factors
    )


def configure(
    *,
    device: str | None = None,
    cores: int | None = None,
    max_compilations: int | None = None,
    program_bytes: int | None = None,
    plain_kernels: bool | None = None,
    driver: str | None = None,
    disk_cache: bool | None = None,
    disk_cache_folder: str | os.PathLike[str] | None = None,
    disk_cache_bytes: int | None = None,
    quiet: bool | None = None,
) -> None:
    """Set how this process scores. What is not given stays as it is.

    `device` is a kind, such as "cpu" or "gpu", to use all of that kind, or one of them, such as "gpu:1".
    Unless one is named, only large calls go to a GPU.
    `cores` is how many threads score or simulate: by default $SPARESCORE_CORES, or all that the machine and
    a container's quota allow. `max_compilations` may run at once, and compiled programs are kept up to about
    `program_bytes`. `plain_kernels`, by default $SPARESCORE_PLAIN_KERNELS, turns off the tuning for CPUs.
    `driver`, by default $SPARESCORE_DRIVER, is "tiled", "wide", or "auto" for tiles on a CPU only.
    Unless `disk_cache` is False, later processes find the programs in `disk_cache_folder`, which holds at most
    `disk_cache_bytes`. Each of these three defaults to a variable of its name, such as $SPARESCORE_DISK_CACHE.
    Unless `quiet`, a terminal is told while a call waits for the compiler.
    """
    if cores is not None and (type(cores) is not int or not 1 <= cores <= machine.MAX_CORES):
        cause = f"must be a whole number from 1 to {machine.MAX_CORES:,}, got {quote(cores)}"
        raise InputError(cause, field="cores")
    counts = {
        "max_compilations": max_compilations,
        "program_bytes": program_bytes,
        "disk_cache_bytes": disk_cache_bytes,
    }
    for field, value in counts.items():
        if value is not None and (not isinstance(value, int) or value < 1):
            raise InputError(f"must be a whole number, at least 1, got {quote(value)}", field=field)
    if plain_kernels is not None:
        plain_kernels = check_flag("plain_kernels", plain_kernels)
    if driver is not None:
        check_choice("driver", driver, wide_pieces.DRIVERS, "driver")
    if disk_cache is not None:
        disk_cache = check_flag("disk_cache", disk_cache)
    if quiet is not None:
        quiet = check_flag("quiet", quiet)
    folder = None if disk_cache_folder is None else _check_folder(disk_cache_folder)
    if device is not None:
        _use_device(device)
    if quiet is not None:
        notice.be_quiet(quiet)
    if cores is not None:
        machine.use_cores(cores)
    if driver is not None:
        wide_pieces.use_driver(driver)
    if max_compilations is not None:
        runtime.limit_compilations(max_compilations)
    if program_bytes is not None:
        runtime.limit_programs(program_bytes)
    if plain_kernels is not None:
        runtime.use_plain_kernels(plain_kernels)
    disk = {"enabled": disk_cache, "folder": folder, "most_bytes": disk_cache_bytes}
    runtime.use_disk_cache(**{name: value for name, value in disk.items() if value is not None})


def _use_device(device: object) -> None:
    parts = re.fullmatch(r"(cpu|gpu|cuda|rocm|tpu)(?::([0-9]{1,6}))?", str(device).lower())
    if not parts:
        raise InputError(
            f"expected a device such as 'cpu', 'gpu' or 'gpu:1', got {quote(device)}", field="device"
        )
    try:
        hardware.use(parts[1], int(parts[2]) if parts[2] else None)
    except machine.DeviceError as error:
        hint = "; an NVIDIA GPU needs its driver and the extra `cuda` or `cuda13`" * (
            parts[1] in ("gpu", "cuda")
        )
        raise InputError(f"{quote(device)} {error}{hint}", field="device") from None


def _check_folder(folder: object) -> Path:
    text = os.fspath(folder) if isinstance(folder, os.PathLike) else folder
    if not isinstance(text, str) or not text or "\0" in text or os.path.isfile(text):
        raise InputError(f"expected the path of a folder, got {quote(text)}", field="disk_cache_folder")
    return Path(os.path.expanduser(text)).absolute()


def devices() -> list[str]:
    """The devices that large batches are spread over."""
    return list(map(hardware.name, hardware.largest()))


def held_bytes(scenario: Scenario) -> int:
    """About how much memory a scenario holds, with what scoring keeps for it."""
    network = vars(scenario.arrays).get("network")
    items, locations = scenario.shape
    # The names, the arrays by point, a pool's transfers, and the message that they were read from.
    own = 2**14 + 100 * (items + locations) + 200 * items * locations + 64 * min(locations, 500) ** 2
    return own + scenario.message_bytes + (0 if network is None else network.nbytes)

"""`sweep`: computes the variants that are not in the journal yet, and writes the table."""

from __future__ import annotations

import math
import os
import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Bool
from numpy.typing import ArrayLike
from tqdm import tqdm

from sparescore.batch import Changes
from sparescore.common.checks import check_choice, check_whole
from sparescore.common.files import check_outputs
from sparescore.errors import InputError, quote
from sparescore.loading import Source, source_files
from sparescore.options import ARITHMETICS
from sparescore.scenarios.scenario import Scenario
from sparescore.scorer import InProcessScorer, Scorer
from sparescore.sweeping.axes import Values, check_axes
from sparescore.sweeping.cases import TARGETS, Request, list_sources, make_cases, make_job
from sparescore.sweeping.cluster import exit_if_trial_worker, run_on_cluster
from sparescore.sweeping.detail import check_detail
from sparescore.sweeping.filling import Filling
from sparescore.sweeping.job import SweepJob
from sparescore.sweeping.journal import Journal
from sparescore.sweeping.plotting import check_plot_path
from sparescore.sweeping.table import SweepTable, check_table_path
from sparescore.sweeping.tasks import INVALID, Designing, Simulating
from sparescore.tables import Candidates
from sparescore.tables.finding.aliases import Columns, Sheets
from sparescore.tables.formats.workbooks import check_sheet_length
from sparescore.tables.formats.writing import TABLE_SUFFIXES, check_suffix
from sparescore.variants import Variants


class SweepWarning(UserWarning):
    """Some rows of a sweep are not OK, or have a note."""


def sweep(
    scenario: Source | Iterable[Source],
    stock: ArrayLike | Changes | Candidates | str | os.PathLike[str] | None = None,
    *,
    scale: Mapping[str, Values] | None = None,
    set: Mapping[str, Values] | None = None,
    items: str | Iterable[str] | None = None,
    locations: str | Iterable[str] | None = None,
    types: str | Iterable[str] | None = None,
    variants: Variants | Callable[[Scenario], Variants] | None = None,
    availability: Values | None = None,
    fill_rate: Values | None = None,
    budget: Values | None = None,
    plan: Mapping[str, Any] | None = None,
    simulate: Mapping[str, Any] | bool | None = None,
    method: str | None = None,
    detail: bool | str | Iterable[str] = False,
    max_states: int | None = None,
    arithmetic: str = "double",
    scorer: Scorer | None = None,
    scheduler: Any = None,
    workers: int | None = None,
    out: str | os.PathLike[str] | None = None,
    plot: str | os.PathLike[str] | None = None,
    plans: str | os.PathLike[str] | None = None,
    encoding: str | None = None,
    columns: Columns | None = None,
    sheets: Sheets | None = None,
    skip_unknown_items: bool = False,
    progress: bool = False,
) -> SweepTable:
    """Score `stock`, or plan anew, in every variant of a scenario or of a list of them.

        sweep(scenario, stock, scale={"demand": [0.8, 1, 1.2], "repair_time": [1, 2]})
        sweep(scenario, availability=0.95, scale={"demand": [1, 1.2]})
        sweep(scenario, plan={"minimize": "life_cycle_cost"}, set={"horizon": [10, 20]})
        sweep(scenario, stock, variants=draw_variants(scenario, {"demand": 0.3}), detail=["item_fill_rate"])

    The variants are all combinations of the values in `scale` and `set`, whose keys, like `items`,
    `locations` and `types`, are those of `Scenario.vary`. In place of that grid, `variants` are any `Variants`, or
    a function that makes them for each scenario.

    `stock` is a batch or a stock file. In its place, one of `availability`, `fill_rate` and `budget` (a value
    or several) asks for a plan in each variant, and `plan` holds further options of `optimize`, or of `design`
    for a support scenario. The two targets may go together. With "minimize" among those options, the targets and a
    budget may each be given or left out.
    Stock in a support scenario is simulated, as it is in any if `simulate` is True or holds options.

    `method`, `detail`, `max_states` and `arithmetic` are those of `score`. Each further output gets a column for
    each item, location, point, type or fleet, such as "site_backorders[pump][depot]", also for plans. A simulation
    takes the `detail` of `simulate`.

    The work is done in this process, on a Dask `scheduler` (an address or a client), or on a new local cluster
    of `workers`; each of them scores with `scorer` if there is one. With `out`, the table is written there,
    and the same call resumes an interrupted sweep. `plot` names an image to draw, and `plans` a table
    for the stock of the plans. `encoding`, `columns`, `sheets` and `skip_unknown_items` are those of
    `read_stock`.

    Each of `workers` imports the calling script, which therefore needs `if __name__ == "__main__":`.
    """
    if workers is not None:
        exit_if_trial_worker()
    given = dict(zip(TARGETS, (availability, fill_rate, budget), strict=True))
    targets = check_axes("target", {key: values for key, values in given.items() if values is not None})
    axes = [*check_axes("set", set), *check_axes("scale", scale), *targets]
    sources = list_sources(scenario)
    reading = {"encoding": encoding, "columns": columns, "sheets": sheets}
    single = (
        None if check_choice("arithmetic", arithmetic, ARITHMETICS, "arithmetic") == "double" else arithmetic
    )
    outputs = _names(detail) if isinstance(detail, Iterable) else detail
    request = Request(
        stock,
        variants,
        targets,
        method,
        max_states,
        single,
        outputs,
        plan,
        simulate,
        reading,
        skip_unknown_items,
    )
    cases = make_cases(sources, request)
    only = {"items": _names(items), "locations": _names(locations)}
    if types is not None:  # earlier journals don't know this option
        only["types"] = _names(types)
    if scorer is None or getattr(scorer, "__name__", None) == "sparescore":  # the package is a scorer too
        scorer = InProcessScorer()
    job = make_job(cases, axes, only, variants, scorer)
    check_detail(job, None if out is None else Path(out))
    workers = None if workers is None else check_whole("workers", workers, 1)
    _check_means(job, scheduler, workers)
    if plans is not None and not request.plans:
        raise InputError("there are none when stock is given", field="plans")
    files = [path for source in sources for path in source_files(source, sheets)]
    _check_outputs(job, out, plans, plot, inputs=[stock, *(plan or {}).values(), *files])

    journal = None if out is None else Journal(Path(out))
    try:
        table = _compute(job, journal, scheduler, workers, progress)
    finally:
        if journal:
            journal.remove(only_if_empty=True)
    if (table["status"] == INVALID).all():
        if journal:
            journal.remove()
        raise InputError(f"no variant is valid. The first: {table['note'][0]}")
    if out is not None:
        table.write(out)
    if plans is not None:
        table.write_plans(plans)
    if plot is not None:
        table.plot(plot)
    if journal:
        journal.remove()
    _warn(table)
    return table


def _compute(
    job: SweepJob, journal: Journal | None, scheduler: Any, workers: int | None, progress: bool
) -> SweepTable:
    filling = Filling(job)
    done = _resume(job, journal, filling) if journal else np.zeros(len(job), bool)
    todo = [block for block in job.blocks() if not done[block.start : block.stop].all()]
    if todo and (scheduler is not None or workers is not None):
        results = run_on_cluster(job, todo, scheduler, workers)
    else:
        results = ((block, job.run(block, job.given(block))) for block in todo)
    bar = tqdm(
        desc=f"sweep, resumed after {done.sum():,}" if done.any() else "sweep",
        total=len(job),
        initial=len(job) - sum(map(len, todo)),
        unit="variant",
        delay=0 if done.any() else 1,
        disable=not progress,
    )
    with bar, closing(results):
        for block, outcome in results:
            filling.fill(block, outcome)
            if journal:
                journal.add([key for key, _ in job.entries(block)], outcome)
            bar.update(len(block))
    return filling.finish()


def _resume(job: SweepJob, journal: Journal, filling: Filling) -> Bool[np.ndarray, " variants"]:
    """Fill in what the journal has of this sweep. Returns which variants those are."""
    done = np.zeros(len(job), bool)
    parts: defaultdict[str, list[range]] = defaultdict(list)  # equal variants have one key
    for key, outcome in journal.read():
        if not parts:  # hashing the whole sweep is worth it only if there is something to find
            for own, part in (entry for block in job.blocks() for entry in job.entries(block)):
                parts[own].append(part)
        for part in parts.get(key, ()):
            filling.fill(part, outcome)
            done[part.start : part.stop] = True
    return done


def _names(given: str | Iterable[str] | None) -> list[str] | None:
    if given is None:
        return None
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _check_means(job: SweepJob, scheduler: Any, workers: int | None) -> None:
    if workers is not None and scheduler is not None:
        raise InputError("give either a scheduler, or a number of local workers", field="workers")
    if isinstance(job.scorer, InProcessScorer):
        return
    if any(isinstance(case.task, Designing) for case in job.cases):
        raise InputError("a design can't use a server; spread it over Dask workers", field="scorer")
    for call in {"simulate" if isinstance(case.task, Simulating) else "score" for case in job.cases}:
        if not callable(getattr(job.scorer, call, None)):
            raise InputError(
                f"expected something with a {call} method, got {quote(job.scorer)}", field="scorer"
            )


def _check_outputs(job: SweepJob, out: Any, plans: Any, plot: Any, *, inputs: Iterable[Any]) -> None:
    """Find a wrong path, or a workbook that would be too long, before the work, not after it."""
    if out is not None:
        check_table_path(Path(out))
        check_sheet_length(Path(out), "sweep", job.rows)
    if plans is not None:
        check_suffix(Path(plans), TABLE_SUFFIXES)
        points = sum(math.prod(case.scenario.shape) for case in job.cases)
        check_sheet_length(Path(plans), "stock", job.variants_a_case * points)
    if plot is not None:
        check_plot_path(Path(plot))
    check_outputs([Path(path) for path in (out, plans, plot) if path is not None], inputs)


def _warn(table: SweepTable) -> None:
    failed, noted = table["status"] != "OK", table["note"] != ""
    if failed.any() or noted.any():
        counts = Counter(table["status"][failed].tolist())
        kinds = ", ".join(f"{count:,} {status}" for status, count in counts.items())
        row = (failed if failed.any() else noted).argmax()
        summary = f"are not OK ({kinds})" if failed.any() else "have a note"
        warnings.warn(
            f"{(failed if failed.any() else noted).sum():,} of {len(table):,} rows {summary}. The first is "
            f"variant {table['variant'][row]}: {table['note'][row] or table['status'][row]}",
            SweepWarning,
            stacklevel=3,
        )

"""The columns that a sweep's further outputs take: one for each place on an output's axes."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product
from pathlib import Path

from sparescore.common.limits import MAX_CELLS
from sparescore.errors import InputError
from sparescore.scenarios.scenario import Scenario
from sparescore.scores import output_axes
from sparescore.sweeping.job import SweepJob
from sparescore.sweeping.tasks import detail_width

MAX_COLUMNS = 16_000  # with the other columns, they still fit a spreadsheet
MAX_FIGURES = 100_000_000  # the table is held in memory


def headings(scenario: Scenario, output: str) -> list[str]:
    """Such as `site_backorders[pump][depot]`, in the order of the output's flattened axes.

    The output's name comes first, so no spreadsheet takes a heading for a formula. A `]` in a name is doubled, so
    no two points share a heading. A fleet has two names: its type, which may be empty, and its location.
    """
    marks = (map(_mark, getattr(scenario, axis)) for axis in output_axes(output))
    return [output + "".join(place) for place in product(*marks)]


def _mark(name: str | tuple[str, str]) -> str:
    return f"[{name.replace(']', ']]')}]" if isinstance(name, str) else "".join(map(_mark, name))


def all_headings(job: SweepJob) -> list[str]:
    """Scenarios share the columns of the names that they share."""
    outputs = job.cases[0].task.detail
    return list(
        dict.fromkeys(x for name in outputs for case in job.cases for x in headings(case.scenario, name))
    )


def check_detail(job: SweepJob, out: Path | None) -> None:
    """Refuse further outputs that would make the table too wide, or too large for memory or its workbook."""
    outputs: Sequence[str] = job.cases[0].task.detail
    # First without the headings, of which one scenario may have millions.
    columns = max(detail_width(case.scenario, outputs) for case in job.cases)
    columns = columns if columns > MAX_COLUMNS else len(all_headings(job))
    if columns > MAX_COLUMNS:
        cause = f"{columns:,} columns are above a sweep's limit of {MAX_COLUMNS:,}"
        raise InputError(f"{cause}; name fewer outputs, or get them as arrays from `score`", field="detail")
    size = f"{job.rows:,} rows of {columns:,} further columns are above"
    if job.rows * columns > MAX_FIGURES:
        cause = f"{size} a sweep's limit of {MAX_FIGURES:,} figures; name fewer outputs, or sweep in parts"
        raise InputError(cause, field="detail")
    if out is not None and out.suffix.lower() == ".xlsx" and job.rows * columns > MAX_CELLS:
        raise InputError(
            f"{size} a sheet's limit of {MAX_CELLS:,} cells; write CSV or Parquet", source=str(out)
        )

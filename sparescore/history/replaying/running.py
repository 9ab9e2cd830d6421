"""`replay`: the simulator, with a history's demands in place of random failures."""

from __future__ import annotations

import threading
import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from jaxtyping import Float, Int
from numpy.typing import ArrayLike

from jaxcore.running.threads import Checkpoint, run_all
from sparescore.batch import Changes
from sparescore.common.checks import check_flag
from sparescore.errors import InputError
from sparescore.history.points import modelled
from sparescore.history.reading import Count, History, HistoryWarning, Moment, Source, Where, read_history
from sparescore.history.replaying.scripting import Scripts, with_all_points
from sparescore.options import check_options
from sparescore.scenarios.scenario import Scenario
from sparescore.scores import Scores, Status
from sparescore.scoring import score
from sparescore.simulation.candidates import CandidateBatch, check_candidates
from sparescore.simulation.lengths import first_replications
from sparescore.simulation.running import make_simulator
from sparescore.simulation.settings import DEFAULT_EVENTS, RunSettings, check_settings
from sparescore.tables.finding.aliases import Columns, Sheets

if TYPE_CHECKING:
    from sparescore.simulation.simulator import Simulator

_REPLICATIONS = 20
_ENOUGH_UNITS = 4_000_000  # a long history averages by itself, and is replayed less often


@dataclass(frozen=True, eq=False, kw_only=True)
class Service:
    """What a stock gives. For a batch, each figure has the candidates as a first axis."""

    fill_rate: Any
    """The share of units that found a spare at their own location, or had one within their response time."""
    availability: Any
    backorders: Any
    item_fill_rate: Float[np.ndarray, "*candidates items"]
    """1 for an item with no demand."""
    location_fill_rate: Float[np.ndarray, "*candidates locations"]


@dataclass(frozen=True, eq=False, kw_only=True)
class Replayed(Service):
    """What a stock would have delivered: the mean over the replications, which differ in the times and routes."""

    promised: Service | None
    """The formulas' figures for the scenario's own rates. None if they refuse it, and then a note says why."""
    cost: Any
    units: int
    """The history's demand in the window."""
    item_units: Int[np.ndarray, " items"]
    replications: int
    window: tuple[str, str]
    counts: dict[str, Count]
    """As in `Fit`."""
    notes: list[str]


def replay(
    scenario: Scenario,
    stock: ArrayLike | Changes,
    history: Source,
    *,
    start: Moment | None = None,
    end: Moment | None = None,
    where: Where | None = None,
    issues: str = "positive",
    spread: bool = False,
    method: str | None = None,
    seed: int = 0,
    replications: int | None = None,
    max_events: int = DEFAULT_EVENTS,
    repair_times: str = "exponential",
    order_times: str = "fixed",
    cv: float | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    columns: Columns | None = None,
    sheets: Sheets | None = None,
) -> Replayed:
    """Meet a history's demands from `stock`, which is one allocation or a batch, starting with full shelves.

    The history, its window, `where` and `issues` are as in `fit`. A row's units come at once, at a random
    moment of its day or period. With `spread`, rows are totals, such as a month's, and each unit has a
    moment of its own in that. A row with no location goes to a random one, by the scenario's rates, and so does a
    row to one of its location's fleets.

    `method` gives the promised figures. `replications` are 20, or fewer for a long history; they and the other
    settings are those of `simulate`. A `HistoryWarning` tells of rows that were left out.
    """
    modelled(scenario, "replay")
    spread = check_flag("spread", spread)
    if method is not None:
        check_options(scenario, method=method)
    shapes: dict[str, Any] = {"repair_times": repair_times, "order_times": order_times, "cv": cv}
    count = _REPLICATIONS if replications is None else replications
    settings = check_settings(scenario, seed=seed, replications=count, max_events=max_events, **shapes)
    candidates = check_candidates(scenario, stock)
    reading: dict[str, Any] = {"encoding": encoding, "columns": columns, "sheets": sheets}
    read = read_history(
        history, scenario, start=start, end=end, where=where, issues=issues, date_order=date_order, **reading
    )
    units = int(read.quantity.sum())
    if replications is None:
        settings = settings._replace(replications=int(np.clip(_ENOUGH_UNITS // (units + 1), 2, count)))

    able, notes = with_all_points(scenario, read)
    scripts = Scripts(read, modelled(able, "replay"), spread, settings.seed)
    simulator = make_simulator(able, settings)
    simulator.starts_full = True
    _check_events(simulator, read, settings)
    delivered = _deliver(simulator, candidates, scripts, first_replications(candidates, settings))
    promised, doubts = _promise(scenario, stock, method)
    cost = np.array([simulator.investment(candidates[k]) for k in range(len(candidates))])

    is_one = not isinstance(stock, Changes) and np.ndim(stock) == 2

    def shaped(figures: dict[str, np.ndarray]) -> dict[str, Any]:
        return {k: x if not is_one else x[0] if x.ndim > 1 else float(x[0]) for k, x in figures.items()}

    result = Replayed(
        **shaped(delivered | {"cost": cost}),
        promised=Service(**shaped(promised)) if promised else None,
        units=units,
        item_units=np.bincount(read.item, read.quantity, len(scenario.items)).astype(np.int64),
        replications=settings.replications or 0,
        window=read.window,
        counts=read.counts,
        notes=[*read.notes, *notes, *scripts.notes, *doubts],
    )
    for note in result.notes:
        warnings.warn(note, HistoryWarning, stacklevel=2)
    return result


def _check_events(simulator: Simulator, history: History, settings: RunSettings) -> None:
    per_unit = simulator.event_rate / (simulator.model.demand.sum() or 1)
    if (needed := per_unit * history.quantity.sum() * (settings.replications or 0)) > settings.max_events:
        cause = (
            f"{settings.replications:,} replications of {history.quantity.sum():,} units take about {needed:.3g} "
            f"events, above the limit of {settings.max_events:,}; raise it, or replay less"
        )
        raise InputError(cause, field="max_events")


def _deliver(
    simulator: Simulator, candidates: CandidateBatch, scripts: Scripts, replications: int
) -> dict[str, np.ndarray]:
    """Simulate each candidate on each replication's script, and give the fields of `Service`."""
    from sparescore.simulation.intervals import Totals, estimates

    count, (items, locations) = len(candidates), scripts.shape
    totals = np.zeros((len(Totals._fields), count, replications))
    # By item and then by location: the units asked for, and those filled.
    asked, filled = np.zeros(items + locations), np.zeros((count, items + locations))
    lock = threading.Lock()

    def add_up(point: Int[np.ndarray, " units"]) -> Int[np.ndarray, " items+locations"]:
        item, location = np.divmod(point, locations)
        return np.append(np.bincount(item, minlength=items), np.bincount(location, minlength=locations))

    def run(k: int, check: Checkpoint) -> None:
        number, replication = divmod(k, replications)
        script, point = scripts.draw(replication)
        ended = simulator.replicate(
            candidates[number], replication, 0, scripts.length, lambda _: check(), script
        )
        seen = simulator.totals(ended, scripts.length)
        if simulator.response_time:  # the window's last demands may be filled in time after it
            simulator.run_until(ended, scripts.length + simulator.response_time, lambda _: check())
        totals[:, number, replication] = seen._replace(filled=script.filled.sum(), pending=0)
        with lock:
            filled[number] += add_up(point[script.filled])
            if number == 0:
                asked[:] += add_up(point)

    run_all(run, count * replications, lambda: None)
    found, share = estimates(totals, 0), np.where(asked > 0, filled / np.maximum(asked, 1), 1)
    return {x: getattr(found, x).mean for x in ("fill_rate", "availability", "backorders")} | {
        "item_fill_rate": share[:, :items],
        "location_fill_rate": share[:, items:],
    }


def _promise(scenario: Scenario, stock: Any, method: str | None) -> tuple[dict[str, np.ndarray], list[str]]:
    """The fields of `Service` by the formulas, or else a note on why they give none."""
    try:
        scores: Scores = score(
            scenario, stock, method=method, detail=["item_fill_rate", "location_fill_rate"]
        )
    except InputError as error:
        return {}, [f"the formulas promise nothing: {error}"]
    for status in scores.status[scores.status != Status.OK][:1]:
        return {}, [
            f"the formulas promise nothing: {scores.method} ended with the status {Status(status).name}"
        ]
    return {name: getattr(scores, name) for name in Service.__dataclass_fields__}, []

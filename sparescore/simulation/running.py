"""`simulate`: running replications until the figures are precise enough."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Iterable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike
from tqdm import tqdm

from jaxcore.running.threads import Checkpoint, run_all
from sparescore.batch import Changes
from sparescore.scenarios.scenario import Scenario
from sparescore.simulation.candidates import CandidateBatch, check_candidates
from sparescore.simulation.lengths import checked_times, first_replications, most_events
from sparescore.simulation.outputs import COSTS_AND_FLOWS, GROUP_OUTPUTS, chosen_outputs, group_outputs
from sparescore.simulation.periods import most_periods, periods_in
from sparescore.simulation.results import Simulated, warn
from sparescore.simulation.settings import DEFAULT_EVENTS, MAX_RUNS, RunSettings, check_settings

if TYPE_CHECKING:
    from sparescore.simulation.echelon.groups import Groups
    from sparescore.simulation.echelon.ledger import Ledger
    from sparescore.simulation.simulator import Simulator

_RARE_STOCKOUT_EVENTS = 10_000_000  # a run with too few stockouts is doubled, up to this many events
_LEAST_RUN = 4000  # setting up a replication takes about as long as this many events


def simulate(
    scenario: Scenario,
    stock: ArrayLike | Changes,
    *,
    seed: int = 0,
    precision: float | None = None,
    replications: int | None = None,
    warmup: float | None = None,
    length: float | None = None,
    period: float | None = None,
    max_events: int = DEFAULT_EVENTS,
    repair_times: str = "exponential",
    order_times: str = "fixed",
    cv: float | None = None,
    detail: bool | str | Iterable[str] | None = None,
    policy: str | None = None,
    resources: ArrayLike | None = None,
    trucks: ArrayLike | None = None,
    discard: ArrayLike | None = None,
    outsource: ArrayLike | None = None,
    progress: bool = False,
) -> Simulated:
    """Follow every failure, for each candidate of a batch, on common random numbers.

    Replications are added until every interval of availability and fill rate reaches no further than
    `precision` (0.005) to either side, or a candidate would pass `max_events`; or give `replications`. Each
    is `warmup` and then `length` long, in the scenario's time unit; the defaults follow from its times.

    With a `period`, such as 365, an echelon's length is cut to whole periods, and `period_availability` has each
    one's own mean, for `period_risk`. Then, as with any field of service contracts, availability is the measured
    share of working systems.

    `repair_times` (repairs, shop stations, tasks, swaps, a pool's resupply) and `order_times` (orders, transport,
    purchases) are "exponential", "fixed" or "lognormal", the last with the coefficient of variation `cv` (1).

    `detail` names an echelon's further outputs: "cost_rate", "life_cycle_cost", "site_repairs", "site_orders",
    "site_loans" and "site_emergencies". True is all that the scenario can give. So is the default if the scenario
    states any cost, but it leaves out the site outputs of a very large batch; otherwise the default is only the
    emergencies, if there are any. "location_availability", "location_fill_rate", "type_availability" and
    "type_fill_rate" come unasked, but in a very large batch. `precision` holds for those of them that are named.

    A support scenario also takes a `policy`, and for all candidates or for each: `resources` [resources,
    locations] and `trucks` [trucks], which are ample and free if left out, and the shares `discard` and
    `outsource` [items, locations].

    A `SimulationWarning` says when there were too few stockouts, or the precision was not reached.
    """
    settings = check_settings(
        scenario,
        seed=seed,
        precision=precision,
        replications=replications,
        warmup=warmup,
        length=length,
        period=period,
        max_events=max_events,
        repair_times=repair_times,
        order_times=order_times,
        cv=cv,
        policy=policy,
        detail=detail,
    )
    candidates = check_candidates(
        scenario,
        stock,
        resources=resources,
        trucks=trucks,
        discard=discard,
        outsource=outsource,
        policy=settings.policy,
    )
    return warn(simulate_checked(scenario, candidates, settings, progress=progress))


def simulate_checked(
    scenario: Scenario,
    candidates: CandidateBatch,
    settings: RunSettings,
    checkpoint: Callable[[], None] = lambda: None,
    *,
    progress: bool = False,
) -> Simulated:
    """Thread-safe. Worker threads call `checkpoint` between bounded pieces; what it raises ends the call."""
    from sparescore.simulation.intervals import Totals, estimates

    count, wanted = len(candidates), first_replications(candidates, settings)
    outputs = chosen_outputs(scenario, settings.detail, count)
    simulator = make_simulator(scenario, settings._replace(detail=outputs))
    warmup, length = checked_times(scenario, simulator, candidates)
    one_run = max(most_events(simulator, warmup + length), _LEAST_RUN)
    most = min(int(settings.max_events / one_run), MAX_RUNS // max(count, 1))
    if settings.period:
        most = min(most, most_periods(scenario, count) // periods_in(length, settings.period))
    investment = np.zeros(count)
    ledger, groups = _recorders(scenario, simulator, outputs, count)
    lock = threading.Lock()

    def report(check: Checkpoint, share: float) -> None:
        check()
        with lock:
            bar.update(min(share, bar.total - bar.n))

    def replicate(first: int, stop: int) -> Float[np.ndarray, "totals candidates replications"]:
        new = np.zeros((len(Totals._fields), count, stop - first))

        def run(k: int, check: Checkpoint) -> None:
            number, replication = divmod(k, stop - first)
            candidate = candidates[number]
            ended = simulator.replicate(
                candidate, first + replication, warmup, length, partial(report, check)
            )
            new[:, number, replication] = simulator.totals(ended, length)
            investment[number] = simulator.investment(candidate)
            if ledger:
                ledger.record(number, ended.tally.flows)
            if groups:
                groups.record(number, first + replication, ended, length)

        bar.total = count * stop
        run_all(run, count * (stop - first), checkpoint)
        return new

    layout = "simulating: {percentage:3.0f}%|{bar}| {n:.0f}/{total} replications [{elapsed}<{remaining}]"
    with tqdm(total=count * wanted, disable=not progress, delay=1, leave=False, bar_format=layout) as bar:
        totals = replicate(0, wanted)
        while True:
            done, stockout = totals.shape[2], simulator.one_stockout(length)
            found = estimates(totals, stockout, simulator.systems, simulator.variance_ratio)
            by_group = groups.estimates(done, length) if groups else {}
            named = (by_group[name] for name in outputs if name in GROUP_OUTPUTS)
            widths = found.half_width, *((x.high - x.low).max(axis=1) / 2 for x in named)
            excess = np.max(widths, axis=0) / (settings.precision or math.inf)
            wanted = done
            if (worst := excess.max(initial=0)) > 1:
                wanted = math.ceil(done * min(1.15 * worst**2, 16))
            elif settings.precision and found.too_few_stockouts.any():
                wanted = 2 * done if 2 * done * one_run < _RARE_STOCKOUT_EVENTS else done
            if (wanted := min(wanted, most)) <= done:
                break
            totals = np.concatenate([totals, replicate(done, wanted)], axis=2)

    seen = dict(zip(Totals._fields, totals, strict=True))
    further: dict[str, Any] = ledger.estimates(seen, investment, length, stockout) if ledger else {}
    further |= by_group | (groups.periods(done, periods_in(length, settings.period)) if groups else {})
    return Simulated(
        cost=investment + found.running_cost.mean,
        **found._asdict(),
        **{name: seen[name].sum(axis=1).astype(np.int64) for name in ("failures", "stockouts", "events")},
        imprecise=excess > 1,
        replications=done,
        warmup=warmup,
        length=length,
        **further,
    )


def _recorders(
    scenario: Scenario, simulator: Simulator, outputs: tuple[str, ...], candidates: int
) -> tuple[Ledger | None, Groups | None]:
    """What keeps an echelon's costs and flows, and its figures by location, type and period, if any are wanted."""
    from sparescore.simulation.echelon.groups import Groups
    from sparescore.simulation.echelon.ledger import Ledger
    from sparescore.simulation.echelon.simulator import EchelonSimulator

    if not isinstance(simulator, EchelonSimulator):
        return None, None
    flows = tuple(name for name in outputs if name in COSTS_AND_FLOWS)
    by_group = group_outputs(scenario, outputs, candidates)
    return (
        Ledger(simulator.model, flows, candidates, simulator.inputs.systems.followed) if flows else None,
        Groups(simulator, by_group, candidates) if by_group or simulator.settings.period else None,
    )


def first_periods(scenario: Scenario, candidates: CandidateBatch, settings: RunSettings) -> int:
    """How many periods a candidate has in the first replications, or 0 without a period."""
    if settings.period is None:
        return 0
    _, length = checked_times(scenario, make_simulator(scenario, settings), candidates)
    return first_replications(candidates, settings) * periods_in(length, settings.period)


def make_simulator(scenario: Scenario, settings: RunSettings) -> Simulator:
    from sparescore.simulation.echelon.simulator import EchelonSimulator
    from sparescore.simulation.pooling import PoolingSimulator
    from sparescore.simulation.support.simulator import SupportSimulator

    kinds: dict[str, Callable[[Scenario, RunSettings], Simulator]] = {
        "pooling": PoolingSimulator,
        "echelon": EchelonSimulator,
        "support": SupportSimulator,
    }
    return kinds[scenario.model](scenario, settings)

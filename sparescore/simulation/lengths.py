"""How a simulation starts: its first replications, and the warm-up and length of each."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from sparescore.errors import InputError
from sparescore.scenarios.scenario import Scenario
from sparescore.simulation.candidates import CandidateBatch
from sparescore.simulation.periods import check_periods, most_periods, periods_in
from sparescore.simulation.settings import MAX_RUNS, RunSettings

if TYPE_CHECKING:
    from sparescore.simulation.simulator import Simulator

FIRST_REPLICATIONS = 20
_WARMUP = 8  # in lead times; the effect of starting with full shelves has then decayed to about e^-8
_FAILURES = 25_000  # failures in a replication, enough for its totals to be close to normal
_PERIODS = 10  # the fewest in a replication of the default length, so that a run's percentiles rest on 200
_RESOLUTION = 1e12  # the most lead times in a run; in a longer one, a float64 clock is too coarse to time one


def first_replications(candidates: CandidateBatch, settings: RunSettings) -> int:
    """How many a run starts with. A batch that is too large for them is refused."""
    count, wanted = len(candidates), settings.replications or FIRST_REPLICATIONS
    if count * wanted > MAX_RUNS:
        cause = f"{count:,} candidates × {wanted:,} replications is above the limit of {MAX_RUNS:,} runs"
        raise InputError(cause, field="stock")
    return wanted


def checked_times(
    scenario: Scenario, simulator: Simulator, candidates: CandidateBatch
) -> tuple[float, float]:
    """`run_times` for this batch. Too many periods are refused."""
    replications, period = first_replications(candidates, simulator.settings), simulator.settings.period
    longest = period * (most_periods(scenario, len(candidates)) // replications) if period else math.inf
    warmup, length = run_times(simulator, replications, simulator.settling_time(candidates), longest)
    if period:
        check_periods(scenario, len(candidates), replications * periods_in(length, period))
    return warmup, length


def run_times(
    simulator: Simulator, replications: int, settling: float = 0, longest: float = math.inf
) -> tuple[float, float]:
    """The warm-up and the length of a replication, such that this many fit the limit on events.

    A warm-up that is not given is longer by `settling`. A length that is not given shrinks towards `longest`.
    """
    settings = simulator.settings
    warmup, length, period = settings.warmup, settings.length, settings.period
    if simulator.horizon is not None:
        warmup, length = warmup or 0.0, length or simulator.horizon
    settling = settling if warmup is None else 0
    if warmup is None:
        # Variable times need longer. At a random moment, what remains of one averages (1 + cv²) / 2 times its mean.
        warmup = _WARMUP * simulator.lead_time * max(1, (1 + (settings.cv or 0) ** 2) / 2)
    if length is None and not simulator.failure_rate:
        length = 1.0
    elif length is None:
        length = max(10 * warmup, _FAILURES / simulator.failure_rate, _PERIODS * (period or 0))
        shortest = max(warmup, length / 64)
        while length > shortest and (
            length > longest
            or replications * most_events(simulator, settling + warmup + length) > settings.max_events
        ):
            length = max(shortest, length / 2)
    warmup += settling
    if period:
        length = period * periods_in(length, period)
    if not warmup + length < _RESOLUTION * (simulator.lead_time or math.inf):
        cause = (
            f"a run of {warmup + length:.3g} is too long to time a lead time of {simulator.lead_time:.3g}; "
            "failures this rare can't be simulated"
        )
        raise InputError(cause, field="length")
    if warmup > _RESOLUTION * length:
        raise InputError(f"{length:.3g} is too short to time after a warm-up of {warmup:.3g}", field="length")
    if (needed := replications * most_events(simulator, warmup + length)) > settings.max_events:
        cause = (
            f"{replications} replications with a warm-up of {warmup:.6g} and a length of {length:.6g} take "
            f"up to {needed:.3g} events, above the limit of {settings.max_events:,}; raise it, or run less"
        )
        raise InputError(cause, field="max_events")
    return warmup, length


def most_events(simulator: Simulator, time: float) -> float:
    """The mean number of events in a run, with room for four standard deviations of its failures."""
    # Bursts of unequal sizes vary more than equal ones, so they are counted as fewer.
    failures = simulator.failure_rate * time / (1 + math.log(simulator.variance_ratio))
    return simulator.event_rate * time * (1 + 4 / math.sqrt(max(failures, 1))) + 1

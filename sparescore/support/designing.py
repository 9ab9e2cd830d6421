"""`design`: checks its arguments, shares out the time, and says what came of it."""

from __future__ import annotations

import itertools
import math
import time
import warnings
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from tqdm import tqdm

from sparescore.common.checks import check_choice, check_flag, check_number
from sparescore.errors import InputError
from sparescore.scenarios.scenario import Scenario, check_scenario
from sparescore.scenarios.support import Support
from sparescore.simulation.lengths import run_times
from sparescore.simulation.settings import check_settings
from sparescore.support.baseline import BaselineSearch
from sparescore.support.confirmation import confirm
from sparescore.support.multistart import STARTS, MultiStart
from sparescore.support.results import Design, DesignWarning, System
from sparescore.support.trials import Trial, TrialRunner

_MAX_EVENTS = 10**10  # the most that one confirmation simulates
_BASELINE_SHARE = 0.45  # the share of the time that the baseline gets
# The baseline meets the target by whole resources alone, so noise decides which of its plans ends up cheapest.
_FINALISTS = 3
# Streams of random numbers. Baseline and design use the same, so that noise doesn't pass for a saving.
_SEARCH, _CONFIRM = range(2)


class _OutOfTimeError(Exception):
    pass


@dataclass
class _Monitor:
    """Counts the trials, and ends a search at its deadline or on Ctrl-C."""

    bar: tqdm
    deadline: float = math.inf
    simulations: int = 0
    converged: bool = True
    interrupted: bool = False

    def before_trial(self) -> None:
        if time.monotonic() > self.deadline:
            raise _OutOfTimeError
        self.simulations += 1
        self.bar.update()

    def cheapest(self, stage: str, trials: Iterator[Trial], deadline: float, count: int) -> list[Trial]:
        """The best few trials with different spares. The deadline holds only once there is a feasible one."""
        self.bar.set_description_str(stage, refresh=False)
        self.bar.set_postfix_str("", refresh=False)
        best: list[Trial] = []
        try:
            for trial in trials:
                by_stock: dict[bytes, Trial] = {}
                for rival in sorted([*best, trial], key=lambda x: x.rank):
                    by_stock.setdefault(rival.candidate.stock.tobytes(), rival)
                best = list(by_stock.values())[:count]
                if best[0].feasible:
                    self.deadline = deadline
                    self.bar.set_postfix_str(f"cost {best[0].cost:,.6g}", refresh=False)
        except _OutOfTimeError:
            self.converged = False
            del best[1:]
        except KeyboardInterrupt:
            if stage != "design" or not best:
                raise
            self.converged, self.interrupted = False, True
        self.deadline = math.inf
        self.bar.set_description_str(f"confirming the {stage}", refresh=False)
        return best


def design(
    scenario: Scenario,
    *,
    availability: float = 0.9,
    policy: str | None = None,
    seconds: float = 300,
    seed: int = 0,
    start: str = "vari-metric",
    discarding: bool = True,
    outsourcing: bool = True,
    repair_times: str = "exponential",
    order_times: str = "fixed",
    cv: float | None = None,
    progress: bool = False,
) -> Design:
    """The cheapest spares, resources and trucks found that keep this share of a fleet working.

    `policy` is "fixed-share", "lead-time" or "spares", by default the scenario's. `start` is "vari-metric"
    or "zero". Items may be discarded and outsourced where the scenario allows it, unless `discarding` or
    `outsourcing` is False. The shapes of times are as in `simulate`.

    The search ends when new starts stop paying, or so as to be done in `seconds`, baselines and confirmation
    included; but it always goes on to a first feasible system. Ctrl-C, once there is one, gives the best so
    far, confirmed. If the baseline is better than what was found, it is the result, with its fixed shares.
    A `DesignWarning` says when a search was cut short, the target is not confirmed, or the policy is another.
    """
    began = time.monotonic()
    refusal = "design needs a support scenario, and this one is {}; use optimize or plan"
    Support.of(check_scenario(scenario), refusal=refusal)
    settings = check_settings(
        scenario, seed=seed, policy=policy, repair_times=repair_times, order_times=order_times, cv=cv
    )._replace(precision=None, max_events=_MAX_EVENTS)
    target = _check_target(scenario, availability)
    seconds, start = check_number("seconds", seconds, 0, math.inf), check_choice("start", start, STARTS)
    allowed = {
        "discard": check_flag("discarding", discarding),
        "outsource": check_flag("outsourcing", outsourcing),
    }

    layout = "{desc}: {n} simulations in {elapsed}{postfix}"
    with tqdm(bar_format=layout, delay=1, disable=not progress, leave=False) as bar:
        monitor = _Monitor(bar)
        runner = TrialRunner(scenario, settings, target, monitor.before_trial)
        fixed = runner.with_settings(policy="fixed-share")
        few, many = _replications(fixed)

        baselines = BaselineSearch(fixed.reseeded(_SEARCH).with_settings(replications=few))
        finalists = monitor.cheapest(
            "baseline", baselines.trials(), began + _BASELINE_SHARE * seconds, _FINALISTS
        )
        before = time.monotonic()
        confirming = fixed.reseeded(_CONFIRM).with_settings(replications=many)
        baseline = confirm(confirming, [x.candidate for x in finalists], spares=False)
        # Time to confirm the design and the paper's baseline.
        reserve = 3 * (time.monotonic() - before) / len(finalists) + 0.02 * min(seconds, 1e6)

        decisions = tuple(name for name in allowed if allowed[name])
        search = MultiStart(
            runner.reseeded(_SEARCH).with_settings(replications=few), start, decisions, finalists[0]
        )
        (best,) = monitor.cheapest("design", search.trials(), began + seconds - reserve, 1)
        system = confirm(
            runner.reseeded(_CONFIRM).with_settings(replications=many), [best.candidate], spares=True
        )
        paper_baseline = _confirm_paper_baseline(monitor, confirming, baselines, began + seconds)
    if paper_baseline is not None and _beats(paper_baseline, baseline):
        baseline = paper_baseline  # ours is the best of all the plans tried, and this is one of them
    if _beats(baseline, system):
        system = baseline
    notes = tuple(_warnings(system, baseline, monitor, target, str(settings.policy)))
    for note in notes:
        warnings.warn(note, DesignWarning, stacklevel=2)
    return Design(
        **vars(system),
        baseline=baseline,
        paper_baseline=paper_baseline,
        paper_topped_up=paper_baseline is not None
        and not np.array_equal(paper_baseline.stock, baselines.paper.candidate.stock),
        starts=search.starts,
        simulations=monitor.simulations,
        seconds=time.monotonic() - began,
        converged=monitor.converged,
        interrupted=monitor.interrupted,
        warnings=notes,
    )


def _confirm_paper_baseline(
    monitor: _Monitor, runner: TrialRunner, baselines: BaselineSearch, deadline: float
) -> System | None:
    """The paper's baseline is only for comparison. So it gets the time that is left, and Ctrl-C drops it."""

    def choose(trials: Iterator[Trial]) -> Trial:
        (best,) = monitor.cheapest("paper's baseline", trials, deadline, 1)
        return best

    if not monitor.interrupted:
        try:
            for trial in itertools.chain([baselines.paper], baselines.topped_up()):
                system = confirm(runner, [trial.candidate], spares=False, choose=choose)
                if system.reached:
                    break
                if time.monotonic() > deadline:
                    monitor.converged = False
                    break
            return system
        except KeyboardInterrupt:
            monitor.converged, monitor.interrupted = False, True
    return None


def _beats(one: System, other: System) -> bool:
    """Of two that reach the target the cheaper is better, and otherwise the more available."""
    if one.reached and other.reached:
        return one.cost < other.cost
    return one.availability.low > other.availability.low


def _check_target(scenario: Scenario, availability: float) -> float:
    target, model = check_number("availability", availability, 0, 1), Support.of(scenario)
    ceiling = 1 / (1 + model.failure_rate.sum() * model.swap_time)
    if not 0 < target < ceiling:
        reason = ", which is all that the swap_time leaves" if ceiling < 1 else ""
        cause = f"must be above 0 and below {ceiling:.6g}{reason}; got {target:g}"
        raise InputError(cause, field="availability")
    return target


def _replications(runner: TrialRunner) -> tuple[int, int]:
    """The replications of a trial, and of a confirmation. A short life with few failures needs more."""
    failures = max(runner.simulator.failure_rate * Support.of(runner.scenario).horizon, 1)
    few, many = int(np.clip(200_000 / failures, 2, 32)), int(np.clip(2_000_000 / failures, 20, 320))
    try:
        run_times(runner.simulator, many)
    except InputError:
        cause = f"a life of {failures:.3g} failures is too long to simulate over and over; shorten it"
        raise InputError(cause, table="support", field="horizon") from None
    return few, many


def _warnings(
    system: System, baseline: System, monitor: _Monitor, target: float, policy: str
) -> Iterator[str]:
    for name, found in (("design", system), ("baseline", baseline)):
        if not found.reached:
            low = found.availability.low
            yield f"the {name} misses the target of {target:.4%}: its confirmed lower bound is {low:.4%}"
    if monitor.interrupted:
        yield "interrupted: this is the best system so far"
    elif not monitor.converged:
        yield "time ran out before the search had ended; more seconds may lower the cost, or the baseline's"
    if system.policy != policy:
        yield f"nothing found under {policy} beats the baseline, so the design is the baseline, under {system.policy}"

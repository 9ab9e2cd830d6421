"""The best repairs and servers at the prices on the goal, which follow them from round to round."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from jaxcore.limits import MAX_SERVERS
from sparescore.planning.minimizing.prices import downtime_prices
from sparescore.planning.minimizing.problem import Scored
from sparescore.planning.minimizing.standing import Standing
from sparescore.planning.problem.assessing import UNSCORED

_ROUNDS = 12  # the most of one stage
_LITTLE = 1e-4  # a stage ends with a round that gains less than this share of the figure
_RETREATS = 3  # so many times fewer pieces are taken, if they turn out worse together


def decide(standing: Standing, allowance: float) -> None:
    """First many repairs at once, and then those of each block in turn."""
    meter = standing.problem.meter
    early, middle, late = (meter.work + k * allowance for k in (2, 3, 4))
    _switch_servers(standing, early)
    prices, (standing.here, *others) = standing.prices, _starts(standing)
    _rounds(standing, _side_by_side, late)
    if others and meter.work < early:
        first = standing.here, standing.prices
        standing.here, standing.prices = others[0], prices
        _rounds(standing, _side_by_side, late)
        if standing.value(first[0]) < standing.value(standing.here):
            standing.here, standing.prices = first
    if _go_without_stock(standing):
        _rounds(standing, _side_by_side, late)
    # Its trials score all blocks, but change only those that are not too large.
    _rounds(standing, _in_each_block, meter.work + (middle - meter.work) * standing.trials.tractable.mean())


def _starts(standing: Standing) -> list[Scored]:
    """The plan here, and that which repairs only at the top. The better comes first."""
    space, here = standing.problem.space, standing.here
    at_the_top = standing.problem.setups.staffed(
        np.tile(space.model.supplier < 0, space.shape[0]), here.setup
    )
    if at_the_top is None or at_the_top.key == here.setup.key:
        return [here]
    return sorted([here, standing.try_setup(at_the_top)], key=standing.value)


def _go_without_stock(standing: Standing) -> bool:
    """Where downtime is cheap it can be best to hold nothing, although each spare pays beside the others."""
    problem = standing.problem
    if not (
        problem.has_downtime
        and standing.go_if_better([problem.one(standing.here.setup, problem.space.floor)])
    ):
        return False
    standing.prices = standing.prices._replace(down=downtime_prices(problem, standing.here.availability))
    return True


def _rounds(standing: Standing, switch_repairs: Callable[[Standing, float], None], limit: float) -> None:
    for _ in range(_ROUNDS):
        before = standing.here
        switch_repairs(standing, limit)
        _switch_servers(standing, limit + standing.allowance / 4)
        if standing.value(before) - standing.value(standing.here) < _LITTLE * standing.value(before):
            return
        standing.balance(stride=0.2)
        if standing.problem.meter.work >= limit:
            return


def _side_by_side(standing: Standing, limit: float) -> None:
    """The pieces' effects don't quite add up. So if the best set of them turns out worse, fewer are taken."""
    problem, here, by_item, trials = standing.problem, standing.here, standing.by_item, []
    for setup, pieces in standing.trials.side_by_side(here.setup):
        if (trial := standing.try_setup(setup)).total < UNSCORED:
            trials.append((trial, pieces))
        if problem.meter.work >= limit:
            break
    if not trials or here.total >= UNSCORED:
        return
    offers, plans = by_item.offers(here, standing.prices, trials), [trial for trial, _ in trials]
    most = len(offers.cost)
    for _ in range(1 + _RETREATS):
        picked = by_item.best_at_prices(here, standing.prices, offers, most)
        if not len(picked.cost):
            break
        kept, stock, _ = by_item.combined(here, picked, plans)
        joint, most = problem.setups.staffed(kept, here.setup), len(picked.cost) // 3
        if (joint is not None and standing.go_if_better([standing.try_setup(joint, stock)])) or not most:
            break
    standing.go_if_better(plans)


def _in_each_block(standing: Standing, limit: float) -> None:
    """Each block may take what it had in any visit."""
    problem, here, choosing = standing.problem, standing.here, standing.by_block
    for setup in standing.trials.in_each_block(here.setup):
        standing.try_setup(setup)
        if problem.meter.work >= limit:
            break
    if not (visits := standing.visits) or here.total >= UNSCORED:
        return
    offers = choosing.offers(here, standing.prices, [(x, standing.trials.blocks) for x in visits])
    picked = choosing.best_at_prices(here, standing.prices, offers, len(offers.cost))
    kept, stock, servers = choosing.combined(here, picked, visits)
    if len(picked.cost) and (joint := problem.setups.make(kept, servers)) is not None:
        standing.go_if_better([standing.try_setup(joint, stock)])


def _switch_servers(standing: Standing, limit: float) -> None:
    """One station at a time, by steps that double while they pay."""
    setups, meter = standing.problem.setups, standing.problem.meter
    for station in setups.priced:
        for sign in (1, -1):
            step = 1
            while step and meter.work < limit:
                old = standing.here.setup
                servers = old.servers.copy()
                servers[station] = np.clip(servers[station] + sign * step, 1, MAX_SERVERS)
                new = setups.make(old.kept, servers)
                trials = [] if new is None or new.key == old.key else [standing.try_setup(new)]
                step = 2 * step if standing.go_if_better(trials) else step // 2

"""The best repairs and servers at the prices on the goal, which follow them from round to round."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from jaxcore.limits import MAX_SERVERS
from sparescore.planning.minimizing.choosing import Choosing
from sparescore.planning.minimizing.prices import downtime_prices
from sparescore.planning.minimizing.standing import Standing
from sparescore.planning.problem.assessing import UNSCORED

_ROUNDS = 12  # the most of one stage
_LITTLE = 1e-4  # a stage ends with a round that gains less than this share of the figure
_RETREATS = 3  # so many times fewer pieces are taken, if they turn out worse together


def decide(standing: Standing, allowance: float) -> None:
    """First many repairs at once, and then those of each block in turn.

    It starts from here or from repairing only at the top, whichever is better, and from the other if there is time.
    """
    problem, setups, meter = standing.problem, standing.problem.setups, standing.problem.meter
    side_by_side = partial(_side_by_side, Choosing(problem, np.arange(problem.space.shape[0])))
    early, limit = meter.work + allowance, meter.work + 3 * allowance
    _switch_servers(standing, early)
    starts, prices = [standing.here], standing.prices
    at_the_top = np.tile(problem.space.model.supplier < 0, problem.space.shape[0])
    if (setup := setups.staffed(at_the_top, standing.here.setup)) is not None and setup.key != starts[
        0
    ].setup.key:
        starts = sorted([*starts, standing.try_setup(setup)], key=standing.value)
    standing.here = starts[0]
    _rounds(standing, side_by_side, limit - allowance)
    if starts[1:] and meter.work < early:
        first = standing.here, standing.prices
        standing.here, standing.prices = starts[1], prices
        _rounds(standing, side_by_side, limit - allowance)
        if standing.value(first[0]) < standing.value(standing.here):
            standing.here, standing.prices = first
    # Where downtime is cheap, it can be best to hold nothing, although each spare on its own pays.
    if problem.has_downtime and standing.go_if_better(
        [problem.one(standing.here.setup, problem.space.floor)]
    ):
        standing.prices = standing.prices._replace(down=downtime_prices(problem, standing.here.availability))
        _rounds(standing, side_by_side, limit)
    # Its trials score all blocks, but change only those that are not too large.
    _rounds(standing, _in_each_block, meter.work + (limit - meter.work) * standing.trials.tractable.mean())


def _rounds(standing: Standing, switch_repairs: Callable[[Standing, float], None], limit: float) -> None:
    for _ in range(_ROUNDS):
        before = standing.here
        switch_repairs(standing, limit)
        _switch_servers(standing, limit + standing.allowance / 4)
        if standing.value(before) - standing.value(standing.here) < _LITTLE * standing.here.total:
            return
        standing.balance(stride=0.2)
        if standing.problem.meter.work >= limit:
            return


def _side_by_side(by_item: Choosing, standing: Standing, limit: float) -> None:
    """The pieces' effects don't quite add up. So if the best set of them turns out worse, fewer are taken."""
    problem, here, trials = standing.problem, standing.here, []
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
    if not (visits := list(standing.visits)) or here.total >= UNSCORED:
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
                pays = (
                    new is not None
                    and new.key != old.key
                    and standing.go_if_better([standing.try_setup(new)])
                )
                step = 2 * step if pays else step // 2

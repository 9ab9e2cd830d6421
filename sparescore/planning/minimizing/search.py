"""The search for the least whole cost: prices on the goal, the best repairs at those, and then the best plan."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from jaxcore.limits import MAX_SERVERS
from sparescore.moves.sets import Stock, apart, owners
from sparescore.planning.minimizing.balancing import balance, first_prices, land
from sparescore.planning.minimizing.choosing import Choosing, Offers
from sparescore.planning.minimizing.enumerating import all_setups, try_all, try_near
from sparescore.planning.minimizing.prices import Prices
from sparescore.planning.minimizing.problem import Scored, WholeCost
from sparescore.planning.minimizing.setups import Setup
from sparescore.planning.minimizing.stocking import Stocking
from sparescore.planning.minimizing.trials import Pieces, Trials
from sparescore.planning.problem.assessing import UNSCORED
from sparescore.planning.search.search import improve_stock

_WORK = 20_000_000  # the allowance of a stage at an effort of 1, in the unit of `MeteredScorer.work`
_ROUNDS = 12  # the most of one stage
_LITTLE = 1e-4  # a stage ends with a round that gains less than this share of the figure
_RIVALS = 8  # the most setups that are searched around at the end
_VISITED_POINTS = 3_000_000  # in all the plans that are remembered


class Search:
    here: Scored
    """The best plan at the `prices`. It need not meet the goal."""
    prices: Prices

    def __init__(self, problem: WholeCost, begin: Callable[[str], None]) -> None:
        self.problem, self._begin = problem, begin
        self.stocking, self._trials = Stocking(problem), Trials(problem)
        self._by_item = Choosing(problem, np.arange(problem.space.shape[0]))
        self._by_block = Choosing(problem, self._trials.block)
        self._visits: deque[Scored] = deque(maxlen=min(max(_VISITED_POINTS // problem.space.size, 10), 1000))
        self._allowance = problem.options.effort * _WORK
        self.prices = first_prices(problem)

    def start(self, guess: Stock | None) -> None:
        """Price the goal, with the repairs and servers as they are given."""
        problem, given, floor = self.problem, self.problem.setups.given, self.problem.space.floor
        self._begin("pricing the goal")
        first = problem.setups.adapted(0 * floor, None, given)
        batch = problem.score(given, np.stack([first, floor, first if guess is None else guess]))
        self.here = batch.one(0)
        self._balance(stride=1)

    def decide(self) -> None:
        """Find the best repairs and servers at the prices, from those given and from repairing only at the top."""
        problem, setups = self.problem, self.problem.setups
        self._begin("choosing repairs")
        given, ends = (self.here, self.prices), []
        at_the_top = np.tile(problem.space.model.supplier < 0, problem.space.shape[0])
        for kept in (setups.given.kept, at_the_top):
            self.here, self.prices = given
            setup = setups.staffed(kept, setups.given)
            if setup is not None and not (ends and setup.key == setups.given.key):
                self.here = self._try(setup, self.here.stock, adapt=True)
                self._rounds(self._switch_side_by_side)
                ends.append((self.here, self.prices))
        prices = ends[-1][1]
        self.here, self.prices = min(ends, key=lambda end: prices.value(problem, end[0]))
        self._rounds(self._switch_in_blocks)

    def finish(self, *, with_repairs: bool) -> bool:
        """From prices to a plan: use up what the targets and the budget leave. Returns whether it is optimal."""
        problem = self.problem
        self._begin("improving")
        if self.here.total < UNSCORED:
            setup, stock = self.here.setup, self.here.stock
            self.here = self.stocking.descend(setup, stock, self.prices, passes=40, transfers=True)
            land(self.stocking, self.here, self.prices, self._visits.append)
        binds = self.prices.worth.any() or self.prices.money > problem.owning or not problem.meets_goal(self.here)
        limit = problem.meter.work + self._allowance / 2
        while binds and problem.meter.work < limit:
            before = problem.best
            self._combine_within_goal(with_repairs)
            if problem.best is before:
                break
        if self._try_all(with_repairs):
            return True
        if binds and problem.constraints.count:
            setup, cheapest = problem.best.setup, problem.stock_problem(problem.best.setup)
            improve_stock(cheapest, problem.options.effort, problem.best.stock)
            problem.meter.absorb(cheapest.scorer)
            problem.one(setup, cheapest.best.stock)
        try_near(problem, self._rivals(with_repairs))
        return self._try_all(with_repairs)

    def settle(self, *, stride: float = 0.1) -> None:
        """Go to the best plan, and price the goal there."""
        self.here = self.problem.best
        self._balance(stride=stride)

    def _balance(self, *, stride: float) -> None:
        self.here, self.prices = balance(
            self.stocking, self.here, self.prices, self._visits.append, stride=stride
        )

    def _rounds(self, switch: Callable[[float], None]) -> None:
        problem, limit = self.problem, self.problem.meter.work + self._allowance
        for _ in range(_ROUNDS):
            before = self.here
            switch(limit)
            self._switch_servers(limit)
            gain = self.prices.value(problem, before) - self.prices.value(problem, self.here)
            if self.here is not before:
                self._balance(stride=0.2)
            if gain < _LITTLE * self.here.total or problem.meter.work >= limit:
                return

    def _switch_side_by_side(self, limit: float) -> None:
        """The pieces' effects don't quite add up. So if the best set turns out worse, fewer are taken."""
        trials: list[tuple[Scored, Pieces]] = []
        for setup, pieces in self._trials.side_by_side(self.here.setup):
            if (trial := self._try(setup, self.here.stock, adapt=True)).total < UNSCORED:
                trials.append((trial, pieces))
            if self.problem.meter.work >= limit:
                break
        if not trials:
            return
        offers, most = self._by_item.offers(self.here, self.prices, trials), None
        for _ in range(4):
            picked = self._by_item.best_at_prices(self.here, self.prices, offers, most)
            kept, stock, _ = self._combined(self.here, picked, [trial for trial, _ in trials])
            setup = self.problem.setups.staffed(kept, self.here.setup)
            if (
                not len(picked.cost)
                or self._go_if_better(setup, stock)
                or not (most := len(picked.cost) // 3)
            ):
                break
        self._go_to_best_of([trial for trial, _ in trials])

    def _switch_in_blocks(self, limit: float) -> None:
        for setup in self._trials.in_each_block(self.here.setup):
            self._try(setup, self.here.stock, adapt=True)
            if self.problem.meter.work >= limit:
                break
        visits = [x for x in self._visits if x.total < UNSCORED]
        if not visits:
            return
        offers = self._by_block.offers(self.here, self.prices, [(x, self._trials.blocks) for x in visits])
        picked = self._by_block.best_at_prices(self.here, self.prices, offers)
        if len(picked.cost):
            kept, stock, servers = self._combined(self.here, picked, visits)
            self._go_if_better(self.problem.setups.make(kept, servers), stock)

    def _switch_servers(self, limit: float) -> None:
        """One station at a time, by steps that double while they pay."""
        setups = self.problem.setups
        for station in setups.priced:
            for sign in (1, -1):
                step = 1
                while step and self.problem.meter.work < limit + self._allowance:
                    servers = self.here.setup.servers.copy()
                    servers[station] = np.clip(servers[station] + sign * step, 1, MAX_SERVERS)
                    setup = setups.make(self.here.setup.kept, servers)
                    is_new = setup is not None and setup.key != self.here.setup.key
                    pays = is_new and self._go_if_better(setup, self.here.stock, adapt=True)
                    step = 2 * step if pays else step // 2

    def _combine_within_goal(self, with_repairs: bool) -> None:
        """Each block takes what it had in any visit, or one spare more or fewer."""
        problem, here, blocks = self.problem, self.problem.best, self._trials.blocks
        visits = [x for x in self._visits if with_repairs or x.setup.key == here.setup.key]
        visits = [x for x in (*visits, *self._neighbours(here)) if x.total < UNSCORED]
        if not visits:
            return
        problem.constraints.linearize(here.losses)
        offers = self._by_block.offers(here, self.prices, [(x, blocks) for x in visits])
        picked = self._by_block.best_within_goal(here, self.prices, offers)
        kept, stock, servers = self._combined(here, picked, visits)
        if len(picked.cost) and (setup := problem.setups.make(kept, servers)) is not None:
            problem.one(setup, stock)

    def _try_all(self, with_repairs: bool) -> bool:
        setups = all_setups(self.problem) if with_repairs else [self.problem.setups.given]
        return setups is not None and try_all(self.problem, setups)

    def _rivals(self, with_repairs: bool) -> list[Scored]:
        """The best plan, and for a few other setups the best visit at the prices, unless those rule it out."""
        problem, prices = self.problem, self.prices
        allowed = prices.worth @ problem.constraints.allowed
        allowed += (prices.money - problem.owning) * (problem.goal.budget or 0)
        ceiling = problem.best.total + allowed if problem.meets_goal(problem.best) else UNSCORED
        rivals = {problem.best.setup.key: problem.best}
        for visit in sorted(self._visits, key=partial(prices.value, problem)) if with_repairs else ():
            if len(rivals) < _RIVALS and prices.value(problem, visit) < ceiling:
                rivals.setdefault(visit.setup.key, visit)
        return list(rivals.values())

    def _neighbours(self, here: Scored) -> list[Scored]:
        floor, ceiling = self.problem.space.floor, here.setup.ceiling
        points = np.flatnonzero(ceiling > floor)
        number = apart(self._trials.blocks.points.T.tocsr()[points], most=self._visits.maxlen)
        steps = np.zeros((number.max(initial=0) + 1, len(floor)), np.int64)
        steps[number[number >= 0], points[number >= 0]] = 1
        batch = self.problem.score(
            here.setup, np.clip(here.stock + np.vstack([steps, -steps]), floor, ceiling)
        )
        return [batch.one(row) for row in range(len(batch.total))]

    def _combined(
        self, here: Scored, picked: Offers, trials: Sequence[Scored]
    ) -> tuple[np.ndarray, Stock, np.ndarray]:
        """The repairs, the stock and the servers after these offers."""
        topology = self.problem.setups.topology
        kept, stock, servers = here.setup.kept.copy(), here.stock.copy(), here.setup.servers.copy()
        for number in np.unique(picked.trial):
            trial, points = (
                trials[number],
                picked.points.indices[picked.trial[owners(picked.points)] == number],
            )
            switched = points[trial.setup.kept[points] != here.setup.kept[points]]
            kept[switched], stock[points] = trial.setup.kept[switched], trial.stock[points]
            items = np.isin(self._trials.block, self._trials.block[points // topology.locations])
            stations = np.isin(topology.stations.shop, topology.shop[items])
            servers[stations] = trial.setup.servers[stations]
        return kept, stock, servers

    def _try(self, setup: Setup, stock: Stock, *, adapt: bool = False) -> Scored:
        stock = self.problem.setups.adapted(stock, self.here.setup if adapt else setup, setup)
        trial = self.stocking.descend(setup, stock, self.prices, passes=6, hasty=3)
        self._visits.append(trial)
        return trial

    def _go_if_better(self, setup: Setup | None, stock: Stock, *, adapt: bool = False) -> bool:
        return setup is not None and self._go_to_best_of([self._try(setup, stock, adapt=adapt)])

    def _go_to_best_of(self, trials: Sequence[Scored]) -> bool:
        problem, prices = self.problem, self.prices
        best = min(trials, key=lambda x: prices.value(problem, x))
        if prices.value(problem, best) >= prices.value(problem, self.here) * (1 - 1e-9):
            return False
        self.here = best
        return True

"""HiGHS picks pieces of many trials, with each resource at each location as a fixed charge."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy import sparse

from sparescore.common.highs import LinearProgram, SolverError, solve
from sparescore.moves.sets import Stock, distinct, fingerprints, owners, take_rows
from sparescore.planning.minimizing.prices import Prices, by_demand
from sparescore.planning.minimizing.problem import Scored, WholeCost
from sparescore.planning.minimizing.setups import Repairs, Servers
from sparescore.planning.minimizing.trials import Pieces
from sparescore.planning.problem.metering import WORK

_COLUMNS = 4_000  # the most offers in a program that only prices steer
_COLUMNS_WITH_LIMITS = 1_000  # and in one that must keep the targets and the budget
# No limit is one of time, so that every run gives the same answer.
_OPTIONS = {"parallel": "off", "mip_rel_gap": 0.0, "mip_max_nodes": 100, "mip_feasibility_tolerance": 1e-9}
_GAP = 1e-5  # HiGHS may miss the best choice by this share of the plan's figure


class Offers(NamedTuple):
    """Pieces of trials, as changes from one plan. Each field has a row for each."""

    trial: Int[np.ndarray, " offers"]
    cost: Float[np.ndarray, " offers"]  # the change in the figure, but for the resources
    spares: Float[np.ndarray, " offers"]  # that in the stock's value
    losses: sparse.csr_array  # [offers, constraints]
    points: sparse.csr_array  # [offers, points]: where it differs from the plan
    conflicts: sparse.csr_array
    needs: sparse.csr_array  # [offers, uses]: 1 where a use begins, and −1 where it ends

    def take(self, rows: Int[np.ndarray, " some"]) -> Offers:
        return Offers._make(x[rows] for x in self)

    def regret(self, problem: WholeCost, prices: Prices) -> Float[np.ndarray, " offers"]:
        return self.cost + (prices.money - problem.owning) * self.spares + self.losses @ prices.worth


class Choosing:
    """A *use* is a group of items that needs a resource at a location. Only one piece changes a group at a time."""

    def __init__(self, problem: WholeCost, group: Int[np.ndarray, " items"]) -> None:
        self._problem, self._group, locations = problem, group, problem.space.shape[1]
        resource, item = np.nonzero(problem.charges.needs * problem.charges.resource_price[:, None])
        pairs, pair = np.unique(np.column_stack([group[item], resource]), axis=0, return_inverse=True)
        needs = sparse.csr_array((np.ones(len(item)), (item, pair)), (len(group), len(pairs)))
        self._uses = sparse.kron(needs, sparse.eye_array(locations), format="csr")  # [points, uses]
        self._site = (pairs[:, 1, None] * locations + np.arange(locations)).ravel()  # of each use
        self._charge = problem.owning * problem.charges.resource_price.repeat(locations)

    def offers(self, here: Scored, prices: Prices, trials: Sequence[tuple[Scored, Pieces]]) -> Offers:
        problem, constraints = self._problem, self._problem.constraints
        paid, used = by_demand(problem, here), self._in_use(here)
        problem.meter.work += len(trials) * (WORK.call / 2 + WORK.looked_up * problem.space.size)
        parts = []
        for number, (trial, pieces) in enumerate(trials):
            cost = (
                by_demand(problem, trial) - paid + prices.down[constraints.fleet] * (trial.down - here.down)
            )
            # A piece is known by what it holds, so the numbers tell stock and repairs apart.
            change = 2 * (trial.stock - here.stock) + (trial.setup.kept != here.setup.kept)
            points = _scaled(pieces.points, change)
            offers = Offers(
                trial=np.full(points.shape[0], number),
                cost=pieces.demands @ cost,
                spares=pieces.points @ (problem.space.prices * (trial.stock - here.stock)),
                losses=_scaled(pieces.demands, trial.losses - here.losses) @ constraints.weights,
                points=points,
                conflicts=pieces.conflicts,
                needs=_scaled((pieces.points @ self._uses).sign(), self._in_use(trial) - used),
            )
            parts.append(offers.take(np.flatnonzero(np.diff(points.indptr))))
        joined = Offers._make(
            sparse.vstack(x, format="csr") if sparse.issparse(x[0]) else np.concatenate(x)
            for x in zip(*parts, strict=True)
        )
        joined = joined.take(np.argsort(joined.regret(problem, prices), kind="stable"))
        return joined.take(distinct(joined.points))

    def best_at_prices(self, here: Scored, prices: Prices, offers: Offers, most: int) -> Offers:
        """At `most` so many, that together lower the Lagrangian the most. The `offers` come by rising regret."""
        # Of those that need the same and exclude the same, the first is the best.
        kinds = fingerprints(sparse.hstack([offers.needs, offers.conflicts.sign()], format="csr"))
        offers = offers.take(np.sort(np.unique(kinds, return_index=True)[1]))
        offers = self._promising(here, prices, offers, 0, _COLUMNS)
        count = sparse.csr_array(np.ones((1, len(offers.cost))))
        cost = offers.regret(self._problem, prices)
        return self._pick(here, offers, cost, count, np.array([most]))

    def best_within_goal(self, here: Scored, prices: Prices, offers: Offers) -> Offers:
        """Those that lower the figure the most, and keep the targets and the budget."""
        problem, budget = self._problem, self._problem.goal.budget
        slack = problem.constraints.slack(problem.constraints.own_figures(here.figures))
        left = 0 if budget is None else budget - here.cost
        # A better plan can gain no more than the worth of what is left unused, and of all offers that pay.
        unused = np.maximum(slack, 0) @ prices.worth + (prices.money - problem.owning) * left
        gap = (
            unused - np.minimum(offers.regret(problem, prices), 0).sum()
            if problem.meets_goal(here)
            else np.inf
        )
        offers = self._promising(here, prices, offers, gap, _COLUMNS_WITH_LIMITS)
        usage = sparse.vstack([offers.losses.T, offers.spares[None] * (budget is not None)], format="csr")
        return self._pick(here, offers, offers.cost, usage, np.append(slack, left))

    def combined(
        self, here: Scored, picked: Offers, trials: Sequence[Scored]
    ) -> tuple[Repairs, Stock, Servers]:
        """The plan after these offers. A group that changes has the servers of its trial."""
        topology, trial_of = self._problem.setups.topology, picked.trial[owners(picked.points)]
        kept, stock, servers = here.setup.kept.copy(), here.stock.copy(), here.setup.servers.copy()
        for number in np.unique(picked.trial):
            trial, points = trials[number], picked.points.indices[trial_of == number]
            switched = points[trial.setup.kept[points] != here.setup.kept[points]]
            kept[switched], stock[points] = trial.setup.kept[switched], trial.stock[points]
            items = np.isin(self._group, self._group[points // topology.locations])
            stations = np.isin(topology.stations.shop, topology.shop[items])
            servers[stations] = trial.setup.servers[stations]
        return kept, stock, servers

    def _in_use(self, x: Scored) -> Float[np.ndarray, " uses"]:
        return np.sign(x.setup.repaired @ self._uses)

    def _promising(self, here: Scored, prices: Prices, offers: Offers, gap: float, most: int) -> Offers:
        """Without those whose regret is more than the `gap` and all the resources that they help to do without."""
        regret, freed = offers.regret(self._problem, prices), -offers.needs.minimum(0)
        charge, users = self._charge[self._site], np.bincount(self._site, self._in_use(here))[self._site]
        rows = np.flatnonzero(regret < gap + freed @ charge)
        promise = (regret - freed @ (charge / np.maximum(users, 1)))[rows]
        return offers.take(rows[np.argsort(promise, kind="stable")[:most]])

    def _pick(
        self,
        here: Scored,
        offers: Offers,
        cost: Float[np.ndarray, " offers"],
        usage: sparse.csr_array,
        limits: Float[np.ndarray, " limits"],
    ) -> Offers:
        """The cheapest set with `usage` within its `limits`. The program's last columns install the resources."""
        meter, count, used = self._problem.meter, len(cost), self._in_use(here)
        if not count:
            return offers
        sets = offers.conflicts.T.tocsr().sign()
        sets = take_rows(sets, np.flatnonzero(np.diff(sets.indptr) > 1))
        sets = take_rows(sets, distinct(sets))
        uses = np.union1d(np.flatnonzero(used), offers.needs.indices).astype(np.int64)
        installs = sparse.csr_array(
            (-np.ones(len(uses)), (np.arange(len(uses)), self._site[uses])), (len(uses), len(self._charge))
        )
        # The solver's tolerances are absolute, so each row is scaled to entries of at most 1. No sum of
        # those reaches a limit beyond their count, and a vast one would be refused.
        largest = np.zeros(len(limits))
        np.maximum.at(largest, owners(usage), abs(usage.data))
        scale = 1 / np.where(largest > 0, largest, 1)
        rows = [[usage * scale[:, None], None], [sets, None], [offers.needs[:, uses].T, installs]]
        program = LinearProgram(
            np.append(cost, self._charge),
            sparse.block_array(rows, format="csr"),
            upper=np.concatenate(
                [np.clip(limits * scale, -count - 1, count), np.ones(sets.shape[0]), -used[uses]]
            ),
            whole=True,
        )
        try:
            x, iterations = solve(program, _OPTIONS | {"mip_abs_gap": _GAP * here.total}, meter.checkpoint)
        except SolverError as error:
            # The search has a plan already, and goes on without this program.
            meter.solver_failures.append(str(error))
            x, iterations = None, 0
        meter.work += WORK.program + iterations * WORK.iteration
        return offers.take(np.flatnonzero([] if x is None else x[:count] > 0.5))


def _scaled(matrix: sparse.csr_array, by_column: np.ndarray) -> sparse.csr_array:
    scaled = sparse.csr_array(
        (by_column[matrix.indices], matrix.indices, matrix.indptr), matrix.shape, copy=True
    )
    scaled.eliminate_zeros()
    return scaled

"""How many systems a change would take down: the paper's balance equations (4.4, 4.5), linearised.

A point's pipeline holds its jobs in repair and in transit, and a share of the backorders of each point that
it draws from. One more in a pipeline is one more backorder only while that point is short. Substituting
these equations into each other, from the systems outwards, gives every point and station one weight.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike

from jaxcore.special.stations import job_moments
from sparescore.common.limits import MAX_DEPTH
from sparescore.support.trials import REACH, Trial


def most_load(servers: ArrayLike) -> np.ndarray:
    """The paper's ρ_max × servers. One server may be 97% busy, and a larger station busier still."""
    return np.asarray(servers) - 0.03 * np.sqrt(servers)


def share(part: ArrayLike, whole: ArrayLike) -> np.ndarray:
    """`part / whole`, and 0 where there is no whole."""
    part, whole = np.broadcast_arrays(part, whole)
    return np.divide(part, whole, out=np.zeros(part.shape), where=whole > 0)


def erlang_queue(servers: ArrayLike, load: ArrayLike) -> np.ndarray:
    """The mean number waiting in M/M/c. Past `most_load` the fleet slows down, so the load is held there."""
    c = np.maximum(servers, 1)
    load = np.minimum(load, most_load(c))
    mean, _ = job_moments(load, c)
    return mean - load


class Balance:
    """The neighbourhood of one trial. Every effect is in mean systems down."""

    def __init__(self, trial: Trial) -> None:
        self.trial, model = trial, trial.model
        stock, links, handled = trial.candidate.stock, model.links, trial.flows["handled"]
        self.prices = model.prices.repeat(len(model.locations))
        self.pipeline = trial.out[: stock.size].reshape(stock.shape)
        self.backorders = trial.waiting[: stock.size].reshape(stock.shape)
        self.at_most = trial.levels.cumsum(axis=1)  # the chance that the level is at most -REACH, ...
        short = self.at_most[:, REACH - 1].reshape(stock.shape)
        # The chance that a point is short, as the jobs in its pipeline see it.
        critical = np.minimum(share(stock * short + self.backorders, self.pipeline), 1)

        arriving = np.zeros(stock.shape)
        np.add.at(arriving.T, links.destination, trial.sent.T)
        self.own = np.maximum(handled - arriving, 0)  # requests from systems and assemblies
        weight = np.zeros(stock.shape)
        for _ in range(2 * MAX_DEPTH):
            per_job = critical * weight
            owed = self.own * np.where(model.assembly[:, None] < 0, 1, per_job[model.assembly])
            np.add.at(owed.T, links.destination, (trial.sent * per_job[:, links.source]).T)
            weight, before = share(owed, self.own + arriving), weight
            if np.array_equal(weight, before):
                break
        self.weight = weight  # how many systems one backorder at each point takes down

        resources = np.zeros((2, *trial.candidate.resources.shape))
        tasks = trial.flows["repaired"][model.tasks.item]
        np.add.at(resources[0], model.tasks.resource, tasks * per_job[model.tasks.item])
        np.add.at(resources[1], model.tasks.resource, tasks)
        both_ways = per_job[:, links.source] + per_job[:, links.destination]
        trucks = (
            np.bincount(links.truck, (trial.sent * x).sum(axis=0), len(model.trucks)) for x in (both_ways, 2)
        )
        self.station_weight = np.append(share(*resources), share(*trucks))  # the same for a waiting job

    @cached_property
    def gains(self) -> Float[np.ndarray, "points steps"]:
        """The systems that the first further spare at each point brings up, then the second, and so on."""
        return self.weight.reshape(-1, 1) * self.at_most[:, REACH - 1 :: -1]

    @cached_property
    def harms(self) -> Float[np.ndarray, "points steps"]:
        """The systems that one spare fewer at each point takes down, then a second, and so on.

        It is infinite where there is no spare to take.
        """
        harms = self.weight.reshape(-1, 1) * self.at_most[:, REACH:-1]
        return np.where(np.arange(REACH) < self.trial.candidate.stock.reshape(-1, 1), harms, np.inf)

    @cached_property
    def shadow_price(self) -> float:
        """About what it costs in spares to bring one more system up."""
        useful = self.gains > 0
        if not useful.any():
            return 0.0
        ratio = self.prices[np.nonzero(useful)[0]] / self.gains[useful]
        order = np.argsort(ratio)
        enough = int(np.searchsorted(self.gains[useful][order].cumsum(), 0.1 * self.trial.allowance))
        return float(ratio[order[min(enough, len(order) - 1)]])

    def station_effect(self, station: int, servers: ArrayLike, load: ArrayLike) -> np.ndarray:
        """How many more systems are down if a station has these servers and this load, in place of its own."""
        trial = self.trial
        now, busy = trial.stations[station], trial.load[station]
        # Scale M/M/c to the queue that was simulated. Adding 0.05 keeps the factor near 1 if both are tiny.
        height = np.clip((trial.queue[station] + 0.05) / (erlang_queue(now, busy) + 0.05), 0.2, 5)
        change = erlang_queue(servers, load) - erlang_queue(now, busy * trial.pace)
        return self.station_weight[station] * height * change

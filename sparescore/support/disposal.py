"""What it would do to discard an item at a location, or to outsource its repair (the paper's 4.4 and 4.5)."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy import special

from sparescore.common.limits import MAX_DEPTH
from sparescore.support.balance import Balance, share

Burden = Float[np.ndarray, "items locations 1+stations"]  # money, and then the time of each station


class Switch(NamedTuple):
    decision: str  # "discard" or "outsource"
    point: int
    stock: int  # what the point should then hold
    cost: float
    effect: float
    relief: Float[np.ndarray, " stations"]  # the load that it takes away


def switches(balance: Balance, decisions: Collection[str]) -> Iterator[Switch]:
    """The switches that might pay, if every station could be shrunk in step with its load."""
    trial, model, flows = balance.trial, balance.trial.model, balance.trial.flows
    if not decisions:
        return
    of_handled, of_repair = _burdens(balance)
    prices, stock = model.prices[:, None], trial.candidate.stock
    # Under `fixed-share` only the repairs that a location keeps can be outsourced, and else all of them.
    to_repair, of_outsourced = flows["repaired"].copy(), of_repair
    if trial.policy != "fixed-share":
        np.add.at(to_repair.T, model.links.source, trial.sent.T)
        of_outsourced = of_handled
    options = {
        "discard": (
            flows["handled"] * (model.can_buy & model.can_repair)[:, None],
            of_handled,
            prices,
            model.purchase_time[:, None],
        ),
        "outsource": (
            to_repair * model.can_outsource,
            of_outsourced,
            prices * model.outsource_price_share,
            model.outsource_time,
        ),
    }
    worth = share(trial.station_prices * trial.stations, trial.load)
    for decision in decisions:
        rate, burden, price, time = options[decision]
        rate = rate * (getattr(trial.candidate, decision) == 0)
        pipeline = balance.pipeline * np.maximum(1 - share(rate, flows["handled"]), 0) + rate * time
        new_stock, backorders = _restock(pipeline, share(prices, balance.shadow_price * balance.weight))
        cost = rate * trial.pace * model.horizon * (price - burden[..., 0]) + prices * (new_stock - stock)
        effect = balance.weight * (backorders - balance.backorders)
        relief = rate[..., None] * trial.pace * burden[..., 1:]
        promising = (rate > 0) & (cost + balance.shadow_price * effect < relief @ worth)
        for point, at in zip(
            np.flatnonzero(promising), zip(*np.nonzero(promising), strict=True), strict=True
        ):
            yield Switch(decision, int(point), int(new_stock[at]), cost[at], effect[at], relief[at])


def _restock(pipeline: np.ndarray, chance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The stock that a Poisson pipeline passes with about this chance, and its backorders."""
    level = special.pdtrik(1 - np.clip(chance, 1e-4, 0.9), np.maximum(pipeline, 1e-9))
    stock = np.ceil(np.nan_to_num(level)) * (pipeline > chance)
    at_least = np.where(stock > 0, special.pdtrc(np.maximum(stock - 1, 0), pipeline), 1)
    return stock, pipeline * at_least - stock * special.pdtrc(stock, pipeline)


def _burdens(balance: Balance) -> tuple[Burden, Burden]:
    """All that follows from one failed item at a point, however it came, and from one repair there, at the flows seen.

    That includes its children and its trips, which the paper's g and x_ie stand for.
    """
    trial, model, flows = balance.trial, balance.trial.model, balance.trial.flows
    (items, locations), tasks, links = trial.candidate.stock.shape, model.tasks, model.links
    width, everywhere = 1 + len(trial.stations), np.arange(locations)
    work, money = np.zeros((items, locations, width)), np.eye(1, width)[0]
    np.add.at(work[..., 0], tasks.item, tasks.cost[:, None])
    station = 1 + tasks.resource[:, None] * locations + everywhere
    np.add.at(work, (tasks.item[:, None], everywhere, station), tasks.time[:, None])
    trips = 2 * np.outer(links.cost, money)
    trips[np.arange(len(trips)), width - len(model.trucks) + links.truck] = 2 * links.time

    inner = np.flatnonzero(model.assembly >= 0)
    blame = share(model.removal_rate[inner], model.removal_rate[model.assembly[inner]])[:, None, None]
    again = trial.policy == "fixed-share"  # whether an item that arrives may be sent on
    undecided = flows["handled"] if again else balance.own
    discarded = share(flows["discarded"], flows["handled"])[..., None]
    sent = share(trial.sent, undecided[:, links.source])
    kept = 1 - discarded[..., 0]
    np.subtract.at(kept.T, links.source, sent.T)
    outsourced = share(flows["outsourced"], flows["outsourced"] + flows["repaired"])[..., None]
    prices = model.prices[:, None, None] * money

    of_failure = np.zeros_like(work)
    for _ in range(2 * MAX_DEPTH):
        before, of_repair = of_failure, work.copy()
        np.add.at(of_repair, model.assembly[inner], blame * before[inner])
        of_kept = outsourced * prices * model.outsource_price_share[:, None] + (1 - outsourced) * of_repair
        of_failure = discarded * prices + np.maximum(kept, 0)[..., None] * of_kept
        of_arrival = before if again else discarded * prices + (1 - discarded) * of_kept
        onward = trips + of_arrival[:, links.destination]
        np.add.at(of_failure.swapaxes(0, 1), links.source, (sent[..., None] * onward).swapaxes(0, 1))
        if np.array_equal(of_failure, before):
            break
    is_open = share(undecided, flows["handled"])[..., None]
    return is_open * of_failure + (1 - is_open) * of_arrival, of_repair

"""What stock costs. That needs no queueing model, so no route computes it. Importing this module imports no JAX."""

from __future__ import annotations

from typing import Any

import numpy as np
from jaxtyping import Float

from jaxcore.arrays import Groups, Tensor, namespace
from jaxcore.call import Call, Stock
from jaxcore.running.sizes import spans
from jaxcore.running.sparse import SparseBatch, group_sum
from jaxcore.running.threads import Checkpoint, run_all

# So many entries of stock are converted to floats at once, and stay in the cache. A thread takes 16 such steps.
_A_STEP, _A_PIECE = 2**16, 2**20
Prices = Float[np.ndarray, "items variants"]


def cost(prices: Float[Tensor, "... items"], spares: Float[Tensor, "... items"]) -> Float[Tensor, "..."]:
    """`spares` are each item's, at all locations together. The leading axes are broadcast."""
    return namespace(prices, spares).einsum("...i,...i->...", prices, spares)


def write_costs(call: Call[Any], out: Float[np.ndarray, "*variants candidates"]) -> None:
    variants, own = call.variants, call.network.numbers
    if variants is None or variants.prices is None:
        out[...] = _of_batch(own.price, call)[0]
        return
    entries = len(call.changes.point) if call.has_changes else 0
    for span in spans(variants.count, max(1, _A_PIECE // (own.demand.size + entries))):
        call.worker.checkpoint()
        prices = variants.prices(span)
        out[span] = cost(prices.T, _spares(call.stock(span))) if variants.paired else _of_batch(prices, call)


def _of_batch(prices: Prices, call: Call[Any]) -> Float[np.ndarray, "variants candidates"]:
    if isinstance(call.batch, SparseBatch):
        return _of_changes(prices, call.batch).T
    stock, by_variant = call.batch, prices.T[:, None]
    step = max(1, _A_STEP // stock[0].size)
    if len(stock) <= step:
        return cost(by_variant, _spares(stock))
    found, steps = np.empty((len(by_variant), len(stock))), spans(len(stock), step)
    pieces = spans(len(steps), _A_PIECE // _A_STEP)

    def add_piece(number: int, _: Checkpoint) -> None:
        for span in steps[pieces[number]]:
            found[:, span] = cost(by_variant, _spares(stock[span]))

    run_all(add_piece, len(pieces), call.worker.checkpoint)
    return found


def _of_changes(prices: Prices, batch: SparseBatch) -> Float[np.ndarray, "candidates variants"]:
    locations = batch.base.shape[1]
    base, changed = cost(prices.T, _spares(batch.base[None])), prices[batch.point // locations]
    found = base + Groups(batch.candidate, batch.count).sum(changed * batch.delta[:, None])
    if not np.count_nonzero(found < base / 1024):
        return found
    # Taking out nearly all the cost has left mostly rounding.
    old = batch.base.reshape(-1, 1).astype(float)
    new = changed * (old[batch.point] + batch.delta[:, None])
    return group_sum(prices.repeat(locations, axis=0) * old, new, batch.candidate, batch.point, batch.count)


def _spares(stock: Stock) -> Float[np.ndarray, "candidates items"]:
    """A product with ones is several times as fast as a sum over so short an axis, and as exact."""
    locations = stock.shape[2]
    return (stock.astype(float, order="C").reshape(-1, locations) @ np.ones(locations)).reshape(
        stock.shape[:2]
    )

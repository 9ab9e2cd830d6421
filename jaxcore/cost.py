"""What stock costs. That needs no queueing model, so no route computes it. Importing this module imports no JAX."""

from __future__ import annotations

from typing import Any

import numpy as np
from jaxtyping import Float, Real

from jaxcore.arrays import Groups, Tensor
from jaxcore.call import Call, Stock
from jaxcore.running.sizes import spans
from jaxcore.running.sparse import SparseBatch
from jaxcore.running.threads import Checkpoint, run_all
from jaxcore.swapping import group_sum

# So many entries of stock are priced in one step, which keeps their floats in the cache.
_A_STEP, _STEPS_A_PIECE = 2**17, 8
_PRICES_AT_ONCE = 2**20
_LONG_ROW = 10_000  # For one row longer than this, NumPy's BLAS would wake threads of its own.
Prices = Float[np.ndarray, "points variants"]


def cost(prices: Float[Tensor, "..."], spares: Real[Tensor, "..."]) -> Float[Tensor, "..."]:
    """In NumPy or JAX. Items or points are the last axis of `spares`, and the first of `prices`."""
    return spares @ prices


def write_costs(call: Call[Any], out: Float[np.ndarray, "*variants candidates"]) -> None:
    variants, own = call.variants, call.network.numbers
    if variants is None or variants.prices is None:
        out[...] = _of_batch(call.network.kept(_own_prices), call)[:, 0]
        return
    entries = len(call.changes.point) if call.has_changes else 0
    for span in spans(variants.count, max(1, _PRICES_AT_ONCE // (own.demand.size + entries))):
        call.worker.checkpoint()
        prices = variants.prices(span).repeat(call.network.locations, axis=0)
        if variants.paired:
            out[span] = cost(prices.T[:, :, None], call.stock(span).reshape(-1, 1, len(prices))).ravel()
        else:
            out[span] = _of_batch(prices, call).T


def _own_prices(network: Any) -> Prices:
    return network.numbers.price.repeat(network.locations, axis=0)


def _of_batch(prices: Prices, call: Call[Any]) -> Float[np.ndarray, "candidates variants"]:
    stock, step = call.batch, max(2, _A_STEP // len(prices))
    if isinstance(stock, SparseBatch):
        return _of_changes(prices, stock)
    if len(stock) <= step:
        return _of_stock(prices, stock)
    found, pieces = np.empty((len(stock), prices.shape[1])), spans(len(stock), _STEPS_A_PIECE * step)

    def add_piece(number: int, _: Checkpoint) -> None:
        for start in range(pieces[number].start, pieces[number].stop, step):
            found[start : start + step] = _of_stock(prices, stock[start : start + step])

    run_all(add_piece, len(pieces), call.worker.checkpoint)
    return found


def _of_stock(prices: Prices, stock: Stock) -> Float[np.ndarray, "candidates variants"]:
    """Pricing each point is several times as fast as adding up an item's few locations first."""
    flat = stock.reshape(len(stock), -1)
    if len(flat) == 1 and len(prices) > _LONG_ROW:
        return np.einsum("cp,pv->cv", flat.astype(float), prices)  # the same product, without BLAS
    return cost(prices, flat)


def _of_changes(prices: Prices, batch: SparseBatch) -> Float[np.ndarray, "candidates variants"]:
    base, changed = _of_stock(prices, batch.base[None]), prices[batch.point]
    found = base + Groups(batch.candidate, batch.count).sum(changed * batch.delta[:, None])
    if not np.count_nonzero(found < base / 1024):
        return found
    # Taking out nearly all the cost has left mostly rounding.
    old = batch.base.reshape(-1, 1).astype(float)
    new = changed * (old[batch.point] + batch.delta[:, None])
    return group_sum(prices * old, new, batch.candidate, batch.point, batch.count)

"""Where each state of a chain lies, and the tables from which a kernel reads its rates."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array, Float, Int

from jaxcore.special.erlang import LEAST_LOAD
from jaxcore.special.stations import erlang_loss

# Each dimension at least doubles the states, of which there are at most 2^24. Their digits fit in 31 bits.
DIMENSIONS = 24
_START_ROUNDS = 8


class Chain(NamedTuple):
    """One chain. Several have a further first axis. Origins are the locations, those with demand first."""

    dimensions: Int[Array, ""]
    size: Int[Array, ""]  # the positions of each parity
    stock: Int[Array, " dimensions"]
    stride: Int[Array, " dimensions"]
    shift: Int[Array, " dimensions"]  # of its digit in a state's code
    field: Int[Array, " dimensions"]  # the bits of that digit
    log_offered: Float[Array, " dimensions"]  # for the first guess
    log_mode: Float[Array, ""]  # the largest weight in that guess
    total_load: Float[Array, ""]
    busy: Int[Array, ""]  # the origins with demand
    load: Float[Array, " origins"]
    asks: Int[Array, "origins dimensions"]  # the dimensions, in the order in which each origin tries them
    delay: Float[Array, "origins dimensions"]


def arrange(stock: Int[np.ndarray, "rows locations"]) -> Int[np.ndarray, "rows dimensions"]:
    """The location of each dimension. Even stocks and large ones come first, as they need the least padding."""
    key = np.where(stock == 0, 2**20, (stock % 2) * 2**17 - stock)
    return np.argsort(key, axis=1, kind="stable")[:, : max(1, np.count_nonzero(stock, axis=1).max())]


def strides(stock: Int[np.ndarray, "rows dimensions"]) -> Int[np.ndarray, "rows dimensions+1"]:
    """How far apart neighbours lie along each dimension, and last the number of positions.

    Strides are padded to be odd. A position then has the parity of its level, so the even positions
    depend on the odd ones alone.
    """
    result = np.ones((len(stock), stock.shape[1] + 1), np.int64)
    for k, spares in enumerate(stock.T):
        result[:, k + 1] = result[:, k] * (spares + 1) | 1
    return result


def log_weight(parts: Any, log_offered: Any, log: Any) -> Any:
    """The logarithm of offered^parts / parts!, roughly, for NumPy's arrays or JAX's."""
    return parts * (log_offered + 1) - (parts + 0.5) * log(parts + 1.0)


def build(
    stock: Int[np.ndarray, "rows locations"],
    load: Float[np.ndarray, "rows locations"],
    order: Int[np.ndarray, "locations ranks"],
    delay: Float[np.ndarray, "locations ranks"],
) -> tuple[Chain, Int[np.ndarray, "rows origins"]]:
    """The chains of some rows, unpadded, and the location of each origin."""
    place, origin = arrange(stock), np.argsort(load == 0, axis=1, kind="stable")
    stock, load = np.take_along_axis(stock, place, 1), np.take_along_axis(load, origin, 1)
    rank = np.argsort(order, axis=1)[origin[:, :, None], place[:, None]]
    asks = np.argsort(np.where(stock[:, None] > 0, rank, len(order)), axis=2, kind="stable")
    bits, stride = np.frexp(stock)[1].astype(np.int64), strides(stock)
    shift = np.cumsum(bits, axis=1) - bits
    offered = _offered(stock, load, asks)
    fields = {
        "dimensions": np.count_nonzero(stock, axis=1),
        "size": (stride[:, -1] + 1) // 2,
        "stock": stock,
        "stride": stride[:, :-1],
        "shift": shift,
        "field": (1 << bits) - 1 << shift,
        "log_offered": np.log(offered),
        "log_mode": _sum(log_weight(np.minimum(stock, np.floor(offered)), np.log(offered), np.log)),
        "total_load": load.sum(axis=1),
        "busy": np.count_nonzero(load, axis=1),
        "load": load,
        "asks": asks,
        "delay": delay[origin[:, :, None], np.take_along_axis(rank, asks, 2)],
    }
    return Chain(**fields), origin


def _offered(
    stock: Int[np.ndarray, "rows dimensions"],
    load: Float[np.ndarray, "rows origins"],
    asks: Int[np.ndarray, "rows origins dimensions"],
) -> Float[np.ndarray, "rows dimensions"]:
    """A few rounds of `av`. Over-relaxation needs a first guess that has its mass in about the right place."""
    cell = asks + stock.shape[1] * np.arange(len(stock))[:, None, None]
    miss, stream = np.zeros(stock.shape), np.empty(asks.shape)
    for _ in range(_START_ROUNDS):
        stream[:, :, 0], stream[:, :, 1:] = load, miss.ravel()[cell[:, :, :-1]]
        arrivals = np.bincount(cell.ravel(), stream.cumprod(axis=2).ravel(), stock.size)
        offered = np.maximum(arrivals.reshape(stock.shape), LEAST_LOAD)
        miss = erlang_loss(stock, offered)
    return offered


def _sum(terms: Float[np.ndarray, "rows dimensions"]) -> Float[np.ndarray, " rows"]:
    """From left to right, so that the padding that other rows bring changes no bit."""
    return terms.cumsum(axis=1)[:, -1]

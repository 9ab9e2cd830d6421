"""Erlang B, and the number of jobs at M/M/c stations and in an open Jackson network of them.

These are worked out before any kernel runs. Importing this module imports no JAX.
"""

from __future__ import annotations

import numpy as np
from jaxtyping import Float, Int, Real

from jaxcore.arrays import Tensor, namespace
from jaxcore.running.first_use import imported
from jaxcore.running.threads import Checkpoint

# Below this chance and within the limit on a pipeline, s/a is under 0.76, and so many terms reach 1e-17.
_LEAST_CHANCE, _TERMS = 1e-290, 150
# For longer sums NumPy's BLAS wakes its threads once an entry, which takes minutes on a busy machine.
_ONE_THREAD = 2**13


def job_moments(
    load: Float[Tensor, "..."], servers: Float[Tensor, "..."]
) -> tuple[Float[Tensor, "..."], Float[Tensor, "..."]]:
    """The mean of the jobs at each station, and their variance less that mean. Ample servers are infinite.

    With Erlang's waiting chance C and the queue Q = Cu/(1 − u) at utilisation u, a station holds a + Q jobs
    on average. Their variance exceeds that by Q (2u/(1 − u) − Q + c − a). An overloaded one counts as ample.
    """
    xp = namespace(load, servers)
    queues = xp.isfinite(servers) & (load > 0) & (load < servers)
    a, c = xp.where(queues, load, 0.5), xp.where(queues, servers, 1)
    odds = a / (c - a)
    loss = erlang_loss(c, a)
    waiting = loss * c / (c - a + a * loss)
    queue = xp.where(queues, waiting * odds, 0)
    return load + queue, queue * (2 * odds - queue + c - a)


def job_distribution(
    load: Float[np.ndarray, " stations"],
    servers: Int[np.ndarray, " stations"],
    length: int,
    checkpoint: Checkpoint = lambda: None,
) -> Float[np.ndarray, " length"]:
    """The chances of 0 to `length` − 1 jobs in a network: its stations are independent. 0 servers is ample."""
    special = imported("scipy.special")

    def poisson(count: np.ndarray, mean: float) -> np.ndarray:
        return np.exp(special.xlogy(count, mean) - mean - special.gammaln(count + 1))

    jobs = np.arange(length)
    chances = poisson(jobs, load[servers == 0].sum())
    for a, c in zip(load[servers > 0], servers[servers > 0], strict=True):
        station = poisson(np.minimum(jobs, c), a) * (a / c) ** np.maximum(jobs - c, 0)
        total = special.pdtr(c - 1, a) + poisson(c, a) * c / (c - a)
        before, chances = chances, np.zeros(length)
        for start in range(0, length, _ONE_THREAD):
            checkpoint()
            part = station[start : start + _ONE_THREAD] / total
            chances[start:] += np.convolve(before[: length - start], part)[: length - start]
    return chances


def erlang_loss(servers: Real[Tensor, "*shape"], load: Float[Tensor, "*shape"]) -> Float[Tensor, "*shape"]:
    """Erlang B outside the kernels, as P(N = s)/P(N ≤ s) for a Poisson N. The load must be above 0.

    Where the load is so far above the servers that both chances underflow, NumPy's arrays get the series
    1/B = 1 + s/a + s(s − 1)/a² + … instead, which then ends soon. No station is loaded like that.
    """
    xp = namespace(servers, load)
    # SciPy is slow to import, and scenarios with no shops don't need it.
    special = imported("scipy.special" if xp is np else "jax.scipy.special")
    at_most = special.gammaincc(servers + 1, load)
    loss = xp.exp(servers * xp.log(load) - load - special.gammaln(servers + 1)) / xp.maximum(
        at_most, _LEAST_CHANCE
    )
    if xp is np and (swamped := at_most < _LEAST_CHANCE).any():
        ratios = np.maximum(servers[swamped, None] - np.arange(_TERMS), 0) / load[swamped, None]
        loss[swamped] = 1 / (1 + ratios.cumprod(axis=1).sum(axis=1))
    return loss

"""By what factor each part's demand exceeds what was expected, where most parts have only a few demands.

The factor's prior is a mixture of gamma distributions, whose weights the other parts show. So where the
expectations prove right they are kept, and where they prove worthless each part's own demand decides.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy import special

from sparescore.history.fitting.mixtures import learn_weights, normalised

Parts = Float[np.ndarray, " parts"]

_SHAPES = np.array([1000, 100, 25, 8, 3, 1.0])  # a factor is off by 3%, 10%, ... 100%
# The prior weight of each shape around 1, and of all other cases together. So with no other parts to go by,
# a stated rate is likely off by half, and may be off by any factor.
_TRUST = np.array([0.25, 0.25, 0.5, 1, 2, 1])
_DOUBT = 0.25
_FAR_SHAPE, _MOST_FAR = 3.0, 24
_PIECE = 2**15


class Factors(NamedTuple):
    mean: Parts
    error: Parts  # the variance over the square of the mean
    evidence: Parts  # the logarithm of the chance of what was seen, up to a term that depends on that alone


def shrink(seen: Parts, expected: Parts) -> Factors:
    """The factor by which each part's Poisson mean exceeds `expected`. It is 1 where nothing is expected."""
    result = Factors(np.ones(len(seen)), np.zeros(len(seen)), np.zeros(len(seen)))
    known = np.flatnonzero(expected > 0)
    if not known.size:
        return result
    mean, shape, beforehand = _cases(seen[known], expected[known])

    def log_likelihood(parts: np.ndarray) -> Float[np.ndarray, "parts cases"]:
        """Negative binomial, without the term that all cases share."""
        count, odds = seen[parts, None], expected[parts, None] * mean / shape
        ways = special.gammaln(count + shape) - special.gammaln(shape)
        return ways + special.xlogy(count, odds) - (count + shape) * np.log1p(odds)

    weights = learn_weights(log_likelihood(known[:: len(known) // _PIECE + 1]), beforehand)
    for parts in np.array_split(known, len(known) // _PIECE + 1):
        joint = log_likelihood(parts) + np.log(weights)
        # Not SciPy's logsumexp, which fails while another thread is importing JAX.
        chance, result.evidence[parts] = normalised(joint), np.logaddexp.reduce(joint, axis=1)
        later_shape = shape + seen[parts, None]
        later_mean = later_shape / (shape / mean + expected[parts, None])
        result.mean[parts] = first = (chance * later_mean).sum(axis=1)
        second = (chance * (later_mean / first[:, None]) ** 2 * (1 + 1 / later_shape)).sum(axis=1)
        result.error[parts] = np.maximum(second - 1, 0)
    return result


def _cases(seen: Parts, expected: Parts) -> tuple[Float[np.ndarray, " cases"], ...]:
    """Each gamma's mean, shape and prior weight. They lie around 1, around the parts' common factor, and far off."""
    own = (seen + 0.5) / expected
    common = (seen.sum() + 0.5) / expected.sum()
    low, high = min(own.min(), common) / 2, max(own[seen > 0].max(initial=0), common)
    far = np.geomspace(low, high, min(int(np.log2(high / low)) + 2, _MOST_FAR))
    mean = np.concatenate([np.ones(len(_SHAPES)), np.full(len(_SHAPES), common), far])
    shape = np.concatenate([_SHAPES, _SHAPES, np.full(len(far), _FAR_SHAPE)])
    others = len(mean) - len(_TRUST)
    return mean, shape, np.append(_TRUST, np.full(others, _DOUBT / others))

"""Empirical Bayes: the parts together show how likely each of some cases is, and each part is weighed by that."""

from __future__ import annotations

import numpy as np
from jaxtyping import Float

_ROUNDS = 100
_MOST_PARTS = 10_000  # evenly picked, these show the weights well enough


def learn_weights(
    log_likelihood: Float[np.ndarray, "parts cases"], beforehand: Float[np.ndarray, " cases"]
) -> Float[np.ndarray, " cases"]:
    """The share of parts in each case, by EM. The prior `beforehand` counts as so many parts seen in each case."""
    likelihood = normalised(log_likelihood[:: len(log_likelihood) // _MOST_PARTS + 1])
    weights = np.full(len(beforehand), 1 / len(beforehand))
    for _ in range(_ROUNDS):
        weights = weights * (1 / (likelihood @ weights) @ likelihood) + beforehand
        weights /= weights.sum()
    return weights


def normalised(logarithms: Float[np.ndarray, "parts cases"]) -> Float[np.ndarray, "parts cases"]:
    """The softmax of each row."""
    chances = np.exp(logarithms - logarithms.max(axis=1, keepdims=True))
    return chances / chances.sum(axis=1, keepdims=True)

"""The moves that a search tries, before they are checked against the bounds."""

from __future__ import annotations

import numpy as np
from jaxtyping import Int

from sparescore.moves.sets import Moves, at_points, stack
from sparescore.planning.problem.space import Space
from sparescore.planning.search.tuning import Tuning

_LADDER = np.array([1, 2, 3, 4, 6, 8, *2 ** np.arange(4, 16)])


def singles(space: Space, *, every_size: bool) -> Moves:
    """Changes at one point. The long ones pass levels at which no spare gains anything, and cover large pipelines.

    A fill rate rises in an S, so that no spare may pay where several do: it needs `every_size`.
    """
    points = np.flatnonzero(space.ceiling > space.floor)
    # Where locations lend to each other, no one of them has to cover the whole pipeline.
    mean = np.where(space.lends, space.model.mean_pipeline.ravel(), space.pipeline)[points, None]
    ladder = _LADDER if every_size else np.array([1, 2, *4 ** np.arange(1, 8)])
    longest = mean + np.sqrt(mean) + 1 if every_size else np.maximum(mean, 1)
    longest = np.maximum(longest, (space.least - space.floor)[points, None] / 2)
    # One jump covers a whole pipeline. In a pool no one point can pass a fill rate's S, which `pool_starts` do.
    needs_jump = (mean >= 2) & (~space.lends[points, None] if every_size else longest < mean + np.sqrt(mean))
    jump = np.where(needs_jump, np.ceil(mean + 2 * np.sqrt(mean)), 0)
    # A burst can take far more spares than the mean pipeline holds.
    burst = space.model.variance_ratio.ravel()[points, None] - 1
    sizes = np.hstack([np.where(ladder <= longest + burst, ladder, 0), jump])
    row, column = np.nonzero(sizes)
    up = at_points(space.size, points[row, None], sizes[row, column, None])
    return stack([up, -up])


def transfers(space: Space, tuning: Tuning) -> Moves:
    """Spares moved to a supplier or a lender and back, or traded between an assembly and its part."""
    grid, model = np.arange(space.size).reshape(space.shape), space.model
    below = np.flatnonzero(model.supplier >= 0)
    largest_group = np.bincount(model.lending_group).max()
    affordable = tuning.footprint // (space.size * largest_group)
    first, second = model.neighbours(int(np.clip(affordable, 2, tuning.neighbours)))
    lend = model.lending_group[first] == model.lending_group[second]
    kinds = [_pairs(space, grid[:, first[lend]], grid[:, second[lend]])]
    for pairs in (
        _pairs(space, grid[model.item_links.target], grid[model.item_links.source]),
        _pairs(space, grid[:, below], grid[:, model.supplier[below]]),
    ):
        if np.diff(space.reach.indptr)[pairs].sum() <= tuning.footprint:
            kinds.append(pairs)
    pairs = np.vstack(kinds)
    deviation = np.maximum(np.sqrt(space.pipeline[pairs].min(axis=1)), 1)
    one_way = stack([at_points(space.size, pairs[n <= deviation], np.array([n, -n])) for n in (1, 4, 16, 64)])
    return stack([one_way, -one_way])


def _pairs(
    space: Space, first: Int[np.ndarray, "*shape"], second: Int[np.ndarray, "*shape"]
) -> Int[np.ndarray, "pairs 2"]:
    """Each pair of points once, if the stock at both can change."""
    is_open = space.ceiling > space.floor
    keys = (np.minimum(first, second) * space.size + np.maximum(first, second))[
        is_open[first] & is_open[second]
    ]
    return np.column_stack(np.divmod(np.unique(keys), space.size))

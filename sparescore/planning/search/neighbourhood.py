"""The moves that a search tries, before they are checked against the bounds."""

from __future__ import annotations

import numpy as np
from jaxtyping import Int

from sparescore.planning.problem.moves import Moves, at_points, nothing, stack
from sparescore.planning.problem.space import Space

_NEIGHBOURS = 16  # how many other locations a spare may move sideways to
_LOSSES = 3_000_000  # that the transfers of one kind may bear on, in all
_LADDER = np.array([1, 2, 3, 4, 6, 8, *2 ** np.arange(4, 16)])


def steps(space: Space, *, every_size: bool) -> Moves:
    """Changes at one point. The long ones cross flat ground, and cover pipelines of thousands quickly.

    A fill rate rises in an S, so that no spare may pay where several do: it needs `every_size`.
    """
    points = np.flatnonzero(space.ceiling > space.floor)
    # Where locations lend to each other, no one of them has to cover the whole pipeline.
    mean = np.where(space.lends, space.model.mean_pipeline.ravel(), space.pipeline)[points, None]
    ladder = _LADDER if every_size else np.array([1, 2, *4 ** np.arange(1, 8)])
    longest = mean + np.sqrt(mean) + 1 if every_size else np.maximum(mean, 1)
    longest = np.maximum(longest, (space.least - space.floor)[points, None] / 2)
    jump = np.where((mean >= 2) & (longest < mean + np.sqrt(mean)), np.ceil(mean + 2 * np.sqrt(mean)), 0)
    sizes = np.hstack([np.where(ladder <= longest, ladder, 0), jump])
    row, column = np.nonzero(sizes)
    up = at_points(space.size, points[row, None], sizes[row, column, None])
    return stack([up, -up])


def transfers(space: Space) -> Moves:
    """Spares moved to a supplier or a lender and back, or traded between an assembly and its part."""
    grid, model = np.arange(space.size).reshape(space.shape), space.model
    below = np.flatnonzero(model.supplier >= 0)
    largest_group = np.bincount(model.lending_group).max()
    first, second = model.neighbours(int(np.clip(_LOSSES // (space.size * largest_group), 2, _NEIGHBOURS)))
    lend = model.lending_group[first] == model.lending_group[second]
    kinds = [_pairs(space, grid[:, first[lend]], grid[:, second[lend]])]
    for pairs in (
        _pairs(space, grid[model.item_links.target], grid[model.item_links.source]),
        _pairs(space, grid[:, below], grid[:, model.supplier[below]]),
    ):
        if np.diff(space.reach.indptr)[pairs].sum() <= _LOSSES:
            kinds.append(pairs)
    pairs = np.vstack(kinds)
    deviation = np.maximum(np.sqrt(space.pipeline[pairs].min(axis=1)), 1)
    one_way = stack([at_points(space.size, pairs[n <= deviation], np.array([n, -n])) for n in (1, 4, 16, 64)])
    return stack([one_way, -one_way])


def tiers(space: Space) -> Moves:
    """One more at every location that a depot supplies, for some fewer at the depot; and the reverse."""
    parts, parent = [nothing(space.size, 0)], space.model.supplier
    grid, is_open = np.arange(space.size).reshape(space.shape), space.ceiling > space.floor
    for depot in np.flatnonzero(np.bincount(parent + 1)[1:] > 1):
        points = grid[:, [depot, *np.flatnonzero(parent == depot)]]
        points = points[is_open[points[:, 0]]]
        for fewer in np.unique(np.linspace(0, points.shape[1], 8).round()):
            delta = np.hstack([np.full((len(points), 1), -fewer), is_open[points[:, 1:]]])
            parts.append(at_points(space.size, points, delta))
    return stack([*parts, *(-part for part in parts)])


def _pairs(
    space: Space, first: Int[np.ndarray, "*shape"], second: Int[np.ndarray, "*shape"]
) -> Int[np.ndarray, "pairs 2"]:
    """Each pair of points once, if the stock at both can change."""
    is_open = space.ceiling > space.floor
    keys = (np.minimum(first, second) * space.size + np.maximum(first, second))[
        is_open[first] & is_open[second]
    ]
    return np.column_stack(np.divmod(np.unique(keys), space.size))

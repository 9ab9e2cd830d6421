"""What a walk should know, from scores of whole allocations."""

import numpy as np

import sparescore
from sparescore.common.limits import MAX_STOCK
from sparescore.scores import HEADLINE


def fresh_changes(score, stock):
    """`more` and `fewer`, given a function from a dense batch to its figure, which is NaN where it has no score."""
    steps = np.eye(stock.size, dtype=int).reshape(-1, *stock.shape)
    batch = np.concatenate([[stock], stock + steps, stock - steps])
    is_valid = ((batch >= 0) & (batch <= MAX_STOCK)).all(axis=(1, 2))
    here, *others = np.where(is_valid, score(np.clip(batch, 0, MAX_STOCK)), np.nan)
    return (np.array(others) - here).reshape(2, *stock.shape)


def assert_fresh(walk, **options):
    """All that the walk knows is what `score` gives, within the bounds between two routes."""

    def score(batch):
        scores = sparescore.score(walk.scenario, batch, method=walk.method, **options)
        for name in ("status", *HEADLINE):
            np.testing.assert_allclose(getattr(walk.scores, name), getattr(scores, name)[:1], 1e-9, 1e-11)
        return np.where(scores.status, np.nan, getattr(scores, walk.figure))

    bound = 1e-11 + 1e-9 * getattr(walk.scores, walk.figure)[0]
    np.testing.assert_allclose([walk.more, walk.fewer], fresh_changes(score, walk.stock), 1e-9, bound)


def wander(walk, rng, moves, most=3):
    """Make random moves, of one to three entries, that often empty a point. Now and then look at the gains."""
    for _ in range(moves):
        points = rng.choice(walk.stock.size, min(rng.integers(1, 4), walk.stock.size), replace=False)
        item, location = np.divmod(points, walk.stock.shape[1])
        walk.apply(item, location, rng.integers(most + 1, size=len(points)) - walk.stock[item, location])
        if rng.random() < 0.7:
            walk.best(2, rng.choice([1, -1]))

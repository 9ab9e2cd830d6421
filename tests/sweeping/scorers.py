"""A scorer that watches or disturbs a sweep."""

import math

import sparescore


class Batched:
    """Takes variants, notes how many each call had, and is interrupted after some calls."""

    def __init__(self, most=math.inf):
        self.sizes, self.most = [], most

    def score(self, scenario, stock, *, variants=None, **options):
        if len(self.sizes) >= self.most:
            raise KeyboardInterrupt
        scores = sparescore.score(scenario, stock, variants=variants, **options)
        self.sizes.append(len(scores) if variants else 1)
        return scores

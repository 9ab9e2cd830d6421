"""The cost curve: the candidates that no cheaper one beats."""

from __future__ import annotations

import numpy as np
from jaxtyping import Float, Int

from sparescore.planning.goal import Goal
from sparescore.scores import HEADLINE

_POINTS = 1_000  # the most rows of a curve, which is more than a plot can show


def front(cost: Float[np.ndarray, " n"], loss: Float[np.ndarray, " n"]) -> Int[np.ndarray, " kept"]:
    """The entries that are better than all cheaper ones, cheapest first. Of equals, the first is kept."""
    order = np.lexsort((loss, cost))
    ahead = np.minimum.accumulate(loss[order])
    return order[np.diff(ahead, prepend=np.inf) < 0]


class Frontier:
    """Gathers the curve for one figure from rows of the headline figures, and of any further `columns`."""

    def __init__(self, figure: str, columns: tuple[str, ...] = HEADLINE) -> None:
        self._columns, self._column = columns, columns.index(figure)
        self._sign = 1 if figure == "backorders" else -1
        self._rows = np.empty((0, len(columns)))

    @staticmethod
    def of(goal: Goal) -> Frontier:
        return Frontier(goal.figure, goal.columns) if goal.fill_rate is None else _TwoTargets(goal)

    def add(self, rows: Float[np.ndarray, "candidates figures"]) -> None:
        known = np.append(np.inf, self._loss(self._rows))
        rows = rows[self._loss(rows) < known[np.searchsorted(self._rows[:, 0], rows[:, 0], side="right")]]
        if len(rows):
            rows = np.vstack([self._rows, rows])
            # The costs are rounded, as the same spares can add up to costs that differ in the last bit.
            self._rows = rows[front(_rounded(rows[:, 0]), self._loss(rows))]
            if len(self._rows) > 20 * _POINTS:
                self._rows = _thinned(self._rows, 5 * _POINTS)

    def up_to(self, last: Float[np.ndarray, " figures"]) -> np.recarray:
        """The curve that ends at the plan with these figures."""
        rows = self._rows
        rows = rows[(_rounded(rows[:, 0]) < _rounded(last[0])) & (self._loss(rows) > self._loss(last))]
        if len(rows) >= _POINTS:
            rows = _thinned(rows, _POINTS - 2)
        return as_curve(np.vstack([rows, last]), self._columns)

    def beyond(self, last: Float[np.ndarray, " figures"]) -> np.recarray:
        """The curve from the plan with these figures on, without it."""
        rows = self._rows
        rows = rows[(_rounded(rows[:, 0]) > _rounded(last[0])) & (self._loss(rows) < self._loss(last))]
        return as_curve(_thinned(rows, _POINTS) if len(rows) > _POINTS else rows, self._columns)

    def _loss(self, rows: Float[np.ndarray, "*candidates figures"]) -> Float[np.ndarray, "*candidates"]:
        return self._sign * rows[..., self._column]


class _TwoTargets(Frontier):
    """Rows are judged by the figure that is further from its target. Along the curve, availability rises too."""

    def __init__(self, goal: Goal) -> None:
        super().__init__(goal.figure, goal.columns)
        self._both = [goal.columns.index(name) for name in goal.headline]
        levels = (
            list(x.target.values()) if isinstance(x.target, dict) else [x.target or 0] for x in goal.parts()
        )
        self._allowed = 1 - np.array([np.mean(x) for x in levels])

    def up_to(self, last: Float[np.ndarray, " figures"]) -> np.recarray:
        curve = super().up_to(last)
        lower = curve[curve.availability < last[self._column]]
        return np.concatenate([lower[front(lower.cost, -lower.availability)], curve[-1:]]).view(np.recarray)

    def beyond(self, last: Float[np.ndarray, " figures"]) -> np.recarray:
        curve = super().beyond(last)
        higher = curve[curve.availability > last[self._column]]
        return higher[front(higher.cost, -higher.availability)]

    def _loss(self, rows: Float[np.ndarray, "*candidates figures"]) -> Float[np.ndarray, "*candidates"]:
        return ((1 - rows[..., self._both]) / self._allowed).max(axis=-1)


def as_curve(rows: Float[np.ndarray, "points figures"], columns: tuple[str, ...] = HEADLINE) -> np.recarray:
    return np.rec.fromarrays(list(rows.T), dtype=[(name, float) for name in columns])


def _rounded(cost: Float[np.ndarray, "*shape"]) -> Float[np.ndarray, "*shape"]:
    mantissa, exponent = np.frexp(cost)
    return np.ldexp(np.round(mantissa * 2**42), exponent - 42)


def _thinned(rows: Float[np.ndarray, "points figures"], count: int) -> Float[np.ndarray, "kept figures"]:
    """The best row up to each of `count` evenly spaced costs."""
    costs = np.linspace(rows[0, 0], rows[-1, 0], count)
    return rows[np.unique(np.searchsorted(rows[:, 0], costs, side="right") - 1)]

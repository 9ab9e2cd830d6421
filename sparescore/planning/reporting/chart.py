"""The geometry of a cost curve, for the report's template to draw."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from sparescore.planning.reporting.wording import SHARES, figure_name, figure_text, money

LEFT, RIGHT, TOP, BOTTOM = 68, 470, 14, 276
_MARKERS = 80


class Chart(NamedTuple):
    title: str
    figure: str
    line: str  # an SVG path, up to the plan
    line_beyond: str
    markers: list[tuple[float, float, str]]  # x, y and a tooltip
    plan: tuple[float, float, str]  # x, y and a tooltip
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]
    target: float | None  # the y of the target's line


def chart(title: str, curve: np.recarray, beyond: np.recarray, figure: str, target: float | None) -> Chart:
    """The last row of `curve` is the plan."""
    cost, value = (np.append(curve[name], beyond[name]) for name in ("cost", figure))
    is_share = figure in SHARES
    shown = value if target is None else np.append(value, target)
    x_ticks = _ticks(cost.min(), cost.max(), math.inf)
    y_ticks = _ticks(shown.min(), shown.max(), 1 if is_share else math.inf)
    x = np.interp(cost, x_ticks[[0, -1]], [LEFT, RIGHT]).round(1)
    y = np.interp(shown, y_ticks[[0, -1]], [BOTTOM, TOP]).round(1)
    marked = np.unique(np.searchsorted(x, np.linspace(x[0], x[-1], _MARKERS)))
    plan = len(curve) - 1

    def marker(k: int) -> tuple[float, float, str]:
        return x[k], y[k], f"{money(cost[k])}: {figure_text(figure, value[k])}"

    def line(first: int, last: int) -> str:
        """An SVG path in steps, as money between two points buys no more than the cheaper one."""
        return f"M{x[first]} {y[first]}" + "".join(f"H{x[k]}V{y[k]}" for k in range(first + 1, last + 1))

    return Chart(
        title=title,
        figure=figure_name(figure),
        line=line(0, plan),
        line_beyond=line(plan, len(x) - 1),
        markers=[marker(k) for k in marked if k != plan],
        plan=marker(plan),
        x_ticks=list(zip(np.linspace(LEFT, RIGHT, len(x_ticks)), _labels(x_ticks), strict=True)),
        y_ticks=list(
            zip(
                np.linspace(BOTTOM, TOP, len(y_ticks)),
                [f"{100 * tick:.10g}%" for tick in y_ticks] if is_share else _labels(y_ticks),
                strict=True,
            )
        ),
        target=None if target is None else y[-1],
    )


def _ticks(low: float, high: float, most: float) -> Float[np.ndarray, " ticks"]:
    """Round numbers that span low to high, within 0 to `most`."""
    if high - low <= 1e-7 * high or high < 1e-12:
        pad = 0.01 * high if high >= 1e-12 else 1
        low, high = max(low - pad, 0), min(high + pad, most)
    power = 10.0 ** math.floor(math.log10((high - low) / 5))
    step = next(power * size for size in (1, 2, 5, 10, 20) if (high - low) / (power * size) <= 6)
    return np.arange(math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9) + 1) * step


def _labels(ticks: Float[np.ndarray, " ticks"]) -> list[str]:
    unit, suffix = next(
        x for x in ((1e9, "bn"), (1e6, "M"), (1e3, "k"), (1, "")) if ticks[-1] >= 2 * x[0] or x[0] == 1
    )
    return [f"{tick / unit:.8g}{suffix}" if tick else "0" for tick in ticks]

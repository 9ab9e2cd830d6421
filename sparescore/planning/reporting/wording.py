"""Figures as a reader sees them, the same in the terminal and in the report."""

from __future__ import annotations

import math
from collections.abc import Sequence

from sparescore.planning.goal import COST_WORDS

SHARES = "availability", "fill_rate"  # the figures that read as percentages
CENTS_BELOW = 1e5


def percent(fraction: float) -> str:
    """A percentage, with more digits near 100%. It is rounded down, so that a near miss never reads as the target."""
    nines = -math.log10(max(1 - fraction, 1e-9))
    digits = 2 if fraction >= 1 else max(2, int(nines) + 1)
    return f"{math.floor(fraction * 10 ** (digits + 2) + 1e-7) / 10**digits:.{digits}f}%"


def target_text(target: float | None) -> str:
    return "" if target is None else f"{100 * target:.12g}%"


def money(amount: float) -> str:
    if 0 < amount < 1:
        return f"{amount:.3g}"
    return f"{amount:,.2f}".removesuffix(".00")


def total(amount: float) -> str:
    """A sum of money, without the cents if it is large."""
    return f"{amount:,.0f}" if amount >= CENTS_BELOW else money(amount)


def difference(amount: float) -> str:
    """A `total` with its sign."""
    return ("+" if amount > 0 else "−" if amount < 0 else "") + total(abs(amount))


def quantity(value: float) -> str:
    return f"{value:,.0f}" if value >= 1e5 else f"{value:.6g}"


def rough(value: float) -> str:
    """To three digits, or whole."""
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def listing(names: Sequence[str], most: int) -> str:
    """The first few names, and how many more there are."""
    if len(names) <= most + 1:
        return ", ".join(names)
    return f"{', '.join(names[:most])} and {len(names) - most:,} more"


def figure_name(figure: str) -> str:
    return COST_WORDS.get(figure, figure.replace("_", " "))


def figure_text(figure: str, value: float) -> str:
    return percent(value) if figure in SHARES else total(value) if figure in COST_WORDS else quantity(value)


def change(value: float, figure: str) -> str:
    """A change in a figure, to three digits, and in percentage points for a share."""
    shown = 100 * value if figure in SHARES else value
    digits = min(max(2 - math.floor(math.log10(abs(shown) or 1)), 0), 8)
    return f"{shown:+,.{digits}f}".replace("-", "−")

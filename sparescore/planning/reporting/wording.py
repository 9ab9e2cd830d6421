"""Figures as a reader sees them, the same in the terminal and in the report."""

from __future__ import annotations

import math


def percent(fraction: float) -> str:
    """A percentage, with more digits near 100%. It is rounded down, so that a near miss never reads as the target."""
    nines = -math.log10(max(1 - fraction, 1e-9))
    digits = 2 if fraction >= 1 else max(2, int(nines) + 1)
    return f"{math.floor(fraction * 10 ** (digits + 2) + 1e-7) / 10**digits:.{digits}f}%"


def money(amount: float) -> str:
    if 0 < amount < 1:
        return f"{amount:.3g}"
    return f"{amount:,.2f}".removesuffix(".00")


def total(amount: float) -> str:
    """A sum of money, without the cents if it is large."""
    return money(round(amount) if amount >= 1e5 else amount)


def quantity(value: float) -> str:
    return f"{value:,.0f}" if value >= 1e5 else f"{value:.6g}"


def figure_text(figure: str, value: float) -> str:
    return quantity(value) if figure == "backorders" else percent(value)


def change(value: float, figure: str) -> str:
    """A change in a figure, to three digits, and in percentage points for a share."""
    shown = value if figure == "backorders" else 100 * value
    digits = min(max(2 - math.floor(math.log10(abs(shown) or 1)), 0), 8)
    return f"{shown:+,.{digits}f}".replace("-", "−")

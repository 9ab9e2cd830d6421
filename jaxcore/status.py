"""Why a candidate has no scores. Numerical failure is a result, never an exception."""

OK = 0
NOT_CONVERGED = 1
TOO_LARGE = 2
INVALID = 3

_WORST = {
    **dict.fromkeys(("availability", "fill_rate", "repairs", "orders", "loans", "emergencies"), 0.0),
    "stockout": 1.0,
    **dict.fromkeys(("backorders", "cost_rate", "life_cycle_cost"), float("inf")),
}


def worst(output: str) -> float | None:
    """What a candidate with no scores gets for an output. It keeps its cost."""
    scope, _, figure = output.partition("_")
    return _WORST.get(figure if scope in ("item", "location", "site", "type", "fleet", "demand") else output)

"""The numbers that move one allocation's figure most."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from sparescore import Scenario
from sparescore.printing import item_table

SHOWN = 20


def sensitivities_table(scenario: Scenario, derivatives: Mapping[str, np.ndarray]) -> str:
    """The numbers ranked by the effect of 1% more, as the derivatives themselves have different units."""
    found = []
    for key, slopes in derivatives.items():
        effects = 0.01 * scenario.numbers[key] * slopes
        for flat in np.argsort(-np.abs(effects), axis=None, kind="stable")[:SHOWN]:
            index = np.unravel_index(flat, effects.shape)
            if effects[index]:
                found.append((effects[index], key, index))
    if not found:
        return "No number moves it."
    rows = [["number", "item", "place", "value", "derivative", "with 1% more"]]
    for effect, key, index in sorted(found, key=lambda row: -abs(row[0]))[:SHOWN]:
        value, slope = scenario.numbers[key][index], derivatives[key][index]
        rows.append([key, *_names(scenario, key, *index), f"{value:.6g}", f"{slope:+.4g}", f"{effect:+.4g}"])
    return item_table(scenario, rows, left=("number", "place"))


def _names(scenario: Scenario, key: str, first: np.intp, location: np.intp | None = None) -> tuple[str, str]:
    """The item, and the location or station."""
    if key == "service_time":
        return "", "/".join(scenario.stations[first])
    return scenario.items[first], "" if location is None else scenario.locations[location]

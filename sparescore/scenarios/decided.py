"""An echelon with a plan's decisions made."""

from __future__ import annotations

import numpy as np
from jaxtyping import Bool, Float

from sparescore.scenarios.scenario import Scenario


def with_decisions(
    scenario: Scenario, repairs: Bool[np.ndarray, "items locations"], servers: Float[np.ndarray, " stations"]
) -> Scenario:
    """Without the repairs that are not kept, and with these servers. If that changes nothing, it is the same one."""
    numbers = scenario.numbers
    new = {"repair_probability": numbers["repair_probability"] * repairs, "servers": servers}
    changed = {key: values for key, values in new.items() if (values != numbers.get(key, values)).any()}
    return scenario.vary(set=changed) if changed else scenario

"""A small service contract whose figures have closed forms, as its depot never makes anyone wait."""

from functools import cache

import numpy as np
from scipy.stats import poisson

import sparescore

SYSTEMS, _MAINTENANCE = np.array([6, 4]), np.array([0.02, 0.05])  # by type
_RATES, _SWAP_TIMES = np.array([[2, 1], [0.5, 1.5]]), np.array([0.05, 0.02])  # items × types, and by item
_ORDER_TIME, _EMERGENCY_TIME = 1, 0.4


def clinic(types=("CT", "MRI")):
    items = "tube", "coil"
    express = {"order_time": _ORDER_TIME, "emergency_time": _EMERGENCY_TIME, "emergency_cost": 30}
    tables = {
        "locations": [{"name": "depot"}, {"name": "clinic", "parent": "depot", **express}],
        "fleets": [
            {"type": name, "location": "clinic", "systems": int(count), "maintenance_share": float(share)}
            for name, count, share in zip(types, SYSTEMS, _MAINTENANCE, strict=True)
        ],
        "items": [
            {"name": name, "price": price, "swap_time": float(time), "purchase_time": 0}
            for name, price, time in zip(items, (100, 40), _SWAP_TIMES, strict=True)
        ],
        "demands": [
            {"item": items[i], "location": "clinic", "type": types[k], "rate": float(rate)}
            for (i, k), rate in np.ndenumerate(_RATES)
        ],
    }
    return sparescore.load({"name": "clinic", "time_unit": "week", "echelon": tables})


@cache
def clinic_plan():
    return sparescore.optimize(clinic(), availability={"CT": 0.93}, fill_rate=0.8, per_type=True)


def by_hand(stock, swap_factor=1):
    """Each type's shares of time in maintenance, swaps and waiting, and each item's emergencies by Erlang's formula."""
    demand = _RATES.sum(axis=1)
    lost = poisson.pmf(stock[:, 1], demand * _ORDER_TIME) / poisson.cdf(stock[:, 1], demand * _ORDER_TIME)
    swapping = swap_factor * _SWAP_TIMES

    def availability(delay):
        return (1 - _MAINTENANCE) * (1 - _RATES * delay[:, None] / SYSTEMS).prod(axis=0)

    return {
        "maintenance": _MAINTENANCE,
        "swaps": 1 - _MAINTENANCE - availability(swapping),
        "waiting": availability(swapping) - availability(swapping + lost * _EMERGENCY_TIME),
        "emergencies": demand * lost,
    }

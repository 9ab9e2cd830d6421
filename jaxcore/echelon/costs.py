"""What an echelon costs to own. It follows from the flows and from other outputs, so no kernel computes it.

The functions are pure, and run in NumPy or under JAX's tracing. This module imports no JAX.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

from jaxtyping import Bool, Float

from jaxcore.arrays import Tensor, namespace
from jaxcore.echelon.numbers import Numbers, whole_rates
from jaxcore.echelon.topology import Topology
from jaxcore.methods import Feature

TOTALS = "cost_rate", "life_cycle_cost"
FLOWS = "site_repairs", "site_orders"
# These depend on the stock. A kernel gives them where a scenario has the feature, and else they are 0.
STOCK_FLOWS = {"site_loans": Feature.POOLS, "site_emergencies": Feature.EMERGENCIES}
OUTPUTS = frozenset((*TOTALS, *FLOWS, *STOCK_FLOWS))
INVESTMENTS = "spares", "resources", "servers"  # the parts of `Costs` that are paid once


class Charges(NamedTuple):
    """The prices that no variant changes."""

    holding_rate: Tensor
    annuity: Tensor  # today's value of paying 1 a unit of time up to the horizon; NaN if there is none
    loan_cost: Float[Tensor, " locations"]
    downtime_cost: Float[Tensor, " fleets"]  # of all a fleet's systems together
    resource_price: Float[Tensor, " resources"]
    needs: Float[Tensor, "resources items"]  # 1 where the item's repair needs the resource, else 0
    server_price: Float[Tensor, " stations"]


class Upkeep(NamedTuple):
    """What is done and installed, whatever the stock. The variants come first, as they do in the scores."""

    site_repairs: Float[Tensor, "#variants items locations"]
    site_orders: Float[Tensor, "#variants items locations"]
    installed: Bool[Tensor, "#variants resources locations"]
    # What each point pays in a unit of time:
    repairs: Float[Tensor, "#variants items locations"]
    orders: Float[Tensor, "#variants items locations"]
    purchases: Float[Tensor, "#variants items locations"]
    emergency_cost: Float[Tensor, "#variants items locations"]  # of one
    # What is paid once:
    resources: Float[Tensor, " #variants"]
    servers: Float[Tensor, " #variants"]

    @property
    def spending(self) -> Float[Tensor, "#variants items locations"]:
        """All that each point pays in a unit of time."""
        return self.repairs + self.orders + self.purchases

    @property
    def nbytes(self) -> int:
        return sum(x.nbytes for x in self)


class Costs(NamedTuple):
    """The `INVESTMENTS`, and then what is paid in a unit of time."""

    spares: Tensor
    resources: Tensor
    servers: Tensor
    holding: Tensor
    repairs: Tensor
    orders: Tensor
    purchases: Tensor
    loans: Tensor
    emergencies: Tensor
    downtime: Tensor

    def parts(self, total: str, charges: Charges) -> dict[str, Tensor]:
        """What adds up to one of the `TOTALS`."""
        running = {name: x for name, x in self._asdict().items() if name not in INVESTMENTS}
        if total == "cost_rate":
            return running
        return self._asdict() | {name: x * charges.annuity for name, x in running.items()}

    def total(self, total: str, charges: Charges) -> Tensor:
        return sum(self.parts(total, charges).values())


def annuity(horizon: float, discount_rate: float) -> float:
    """(1 − (1 + d)^−H) / ln(1 + d), which is H if d = 0."""
    force = math.log1p(discount_rate)
    return -math.expm1(-force * horizon) / force if force * horizon > 1e-17 else horizon


def upkeep(topology: Topology, charges: Charges, numbers: Numbers) -> Upkeep:
    xp = namespace(*numbers)
    rate = whole_rates(topology, numbers).reshape(*topology.supplied.shape, -1)
    rate, repaired, repair_cost, order_cost, price, servers = (
        xp.moveaxis(x, -1, 0)
        for x in (
            *(rate, numbers.repair_probability, numbers.repair_cost, numbers.order_cost),
            *(numbers.price, numbers.servers),
        )
    )
    repairs, orders = rate * repaired, rate * (1 - repaired)
    installed = charges.needs @ ((rate > 0) & (repaired > 0)).astype(rate.dtype) > 0
    return Upkeep(
        site_repairs=repairs,
        site_orders=orders,
        installed=installed,
        repairs=repairs * repair_cost,
        orders=orders * order_cost,
        purchases=orders * (price[..., None] * (topology.parent < 0)),
        emergency_cost=xp.moveaxis(numbers.emergency_cost, -1, 0),
        resources=(installed.sum(axis=-1) * charges.resource_price).sum(axis=-1),
        servers=(xp.where(charges.server_price > 0, servers, 0) * charges.server_price).sum(axis=-1),
    )


def costs(charges: Charges, upkeep: Upkeep, scores: Mapping[str, Float[Tensor, "_ _ ..."]]) -> Costs:
    """The `scores`, and each part, have the axes [variants, candidates] first.

    They hold the `cost`. Without one of the `STOCK_FLOWS` or `fleet_availability`, its part is 0.
    """
    spares, resources, servers = scores["cost"], upkeep.resources[:, None], upkeep.servers[:, None]
    loans = emergencies = downtime = 0.0
    if "site_loans" in scores:
        loans = (scores["site_loans"].sum(axis=-2) * charges.loan_cost).sum(axis=-1)
    if "site_emergencies" in scores:
        emergencies = (scores["site_emergencies"] * upkeep.emergency_cost[:, None]).sum(axis=(-2, -1))
    if "fleet_availability" in scores:
        downtime = ((1 - scores["fleet_availability"]) * charges.downtime_cost).sum(axis=-1)
    return Costs(
        spares=spares,
        resources=resources,
        servers=servers,
        holding=charges.holding_rate * (spares + resources + servers),
        repairs=upkeep.repairs.sum(axis=(1, 2))[:, None],
        orders=upkeep.orders.sum(axis=(1, 2))[:, None],
        purchases=upkeep.purchases.sum(axis=(1, 2))[:, None],
        loans=loans,
        emergencies=emergencies,
        downtime=downtime,
    )

"""The rows of `supply`, and the cells of those, that the times and costs of items and locations stand for."""

from __future__ import annotations

import numpy as np
from jaxtyping import Bool, Int

from sparescore.common.limits import MAX_ORDER_QUANTITY
from sparescore.errors import InputError, quote
from sparescore.scenarios.short.rows import add_points, fill, inherit, warn_of_unused
from sparescore.scenarios.table import Origin, Table
from sparescore.scenarios.versions import SUPPLY_OF_ITEMS


def add_supply(written: Table, full: Table) -> None:
    """Add the rows, and fill the empty cells of written ones. A written cell always stays."""
    items, locations, supply = written["items"], written["locations"], full["supply"]
    is_top = locations.references("parent", "location", locations.names(), required=False) < 0
    orders = locations.given("order_time")
    locations.refuse(
        is_top & orders,
        "order_time",
        "is the time from the parent location, and this one has none; give each item a purchase_time",
    )
    locations.refuse(
        is_top & locations.given("order_cost"),
        "order_cost",
        "is the cost of an order from the parent location, and this one has none; give each item an order_cost",
    )
    for field in ("emergency_time", "emergency_cost"):
        cause = "is for express shipments from the parent location, and this one has none; leave it out here"
        locations.refuse(is_top & locations.given(field), field, cause)
    items.numbers("order_quantity", default=1, least=1, most=MAX_ORDER_QUANTITY)
    chance = (1 - items.numbers("scrap_rate", default=0, most=1)) * items.given("repair_time")
    has_times = items.given("repair_time") | items.given("purchase_time")

    count = len(supply)
    item, location = add_points(supply, written, np.where(is_top, has_times[:, None], orders))
    is_new, at_top = np.arange(len(supply)) >= count, is_top[location]
    top_item, lower = np.where(at_top, item, -1), np.where(at_top, -1, location)
    supply.origins += (
        Origin(items, np.where(is_new, top_item, -1), {"order_time": "purchase_time"}),
        Origin(locations, np.where(is_new, lower, -1), {}),
    )
    is_covered = np.where(at_top, has_times[item], orders[location])
    defaulted = fill(supply, "repair_probability", chance[item] * at_top, is_covered)
    for field in ("repair_time", "shop", "repair_cost", "optional"):
        never = defaulted & ~(at_top & items.given("repair_time")[item])
        warn_of_unused(
            supply, never & _is_set(supply, field), field, "nothing is repaired; give a repair_probability"
        )
    inherit(supply, "repair_time", items, np.where(supply.given("shop"), -1, top_item))
    inherit(supply, "order_time", items, top_item, "purchase_time")
    inherit(supply, "order_time", locations, lower)
    for field in ("order_quantity", "repair_cost", "order_cost"):
        inherit(supply, field, items, top_item)
    inherit(supply, "order_cost", locations, lower)
    _warn_of_unused_costs(written, supply, top_item, lower)
    _add_emergencies(locations, supply, location)


def _add_emergencies(locations: Table, supply: Table, location: Int[np.ndarray, " rows"]) -> None:
    """A location's cost goes only to the rows that have a time, whether their own or the location's."""
    inherit(supply, "emergency_time", locations, location)
    expedited = np.where(supply.given("emergency_time"), location, -1)
    inherit(supply, "emergency_cost", locations, expedited)
    for field, owners, reason in (
        ("emergency_time", location, "the location has no order_time, and no row in `supply`"),
        ("emergency_cost", expedited, "nothing here has an emergency_time"),
    ):
        warn_of_unused(locations, ~np.isin(np.arange(len(locations)), owners), field, reason)


def _warn_of_unused_costs(
    written: Table, supply: Table, top_item: Int[np.ndarray, " rows"], lower: Int[np.ndarray, " rows"]
) -> None:
    """`top_item` is the item of each row at a location with no parent, and `lower` the location of each other."""
    chance = supply.columns["repair_probability"].values
    may_order = (chance < 1) | _is_set(supply, "optional")
    for name, field, owners, reason in (
        ("items", "repair_cost", top_item[chance > 0], "no location without a parent repairs the item"),
        ("items", "order_cost", top_item[may_order], "the item is never bought"),
        ("locations", "order_cost", lower[may_order], "the location orders nothing"),
    ):
        warn_of_unused(written[name], ~np.isin(np.arange(len(written[name])), owners), field, reason)


def _is_set(table: Table, field: str) -> Bool[np.ndarray, " rows"]:
    """Whether each row gives the field, and not as false."""
    column = table.columns[field]
    return column.values > 0 if column.kind is bool else column.given


def missing_supply(written: Table, error: InputError) -> InputError:
    """The error for a point with demand and no supply, naming the short field if the scenario uses those."""
    items, locations = written["items"], written["locations"]
    if len(written["supply"]) and not (
        locations.given("order_time").any() or any(items.given(x).any() for x in SUPPLY_OF_ITEMS)
    ):
        return error
    item, location = items.names()[str(error.item)], locations.names()[str(error.location)]
    if locations.text("parent", location):
        cause = f"is missing, but demand for {quote(error.item)} arrives here, and has no row in `supply`"
        return locations.error(location, "order_time", cause)
    cause = f"is missing, but demand arrives at {quote(error.location)}; give it, a repair_time, or a row in `supply`"
    return items.error(item, "purchase_time", cause)

"""Setting a field that is no number, such as `lendable`, for `Scenario.vary`."""

from __future__ import annotations

import numbers

import numpy as np
from jaxtyping import Bool

from sparescore.errors import InputError, quote
from sparescore.scenarios.table import Column, Table


def set_label(
    tables: Table, table: Table, field: str, chosen: Bool[np.ndarray, " rows"], value: object
) -> None:
    """Set the field in the chosen rows of `table`, one of the model's `tables`. None leaves it out."""
    column = table.columns[field]
    if not chosen.any():
        raise InputError("no chosen row has this field, so nothing would change", field=field)
    given = np.where(chosen, value is not None, column.given)
    if column.kind is bool:
        if value is not None and not (isinstance(value, numbers.Real | np.bool_) and value in (0, 1)):
            raise InputError(f"expected true or false, got {quote(value)}", field=field)
        table.columns[field] = Column(bool, np.where(chosen, float(bool(value)), column.values), given)
        return
    if not isinstance(value, str | None):
        raise InputError(f"expected text, got {quote(value)}", field=field)
    texts = [(value or "") if new else old for new, old in zip(chosen, column.plain(), strict=True)]
    table.columns[field] = Column.of_texts(texts)._replace(given=given)
    if field == "pool":
        _drop_transfers_between_pools(tables)


def _drop_transfers_between_pools(tables: Table) -> None:
    locations, transfers = tables["locations"], tables["transfers"]
    source, destination = transfers.pairs("source", "destination", "location", locations.names())
    pool = locations.columns["pool"].values
    transfers.keep((pool[source] == pool[destination]) & (pool[source] > 0))

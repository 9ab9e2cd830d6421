"""Hands a checked scenario and batch to `jaxcore`. Importing this module imports JAX."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np

from jaxcore import methods
from jaxcore.echelon import network
from jaxcore.pooling import batches
from jaxcore.pooling.pool import Pool
from sparescore.batch import Batch, DenseBatch
from sparescore.options import Options
from sparescore.scenarios.echelon import Echelon
from sparescore.scenarios.pooling import Pooling

Outputs = Mapping[str, np.ndarray]


def prepare(model: Pooling | Echelon) -> Pool | network.Network:
    """What `jaxcore` needs of a scenario."""
    if isinstance(model, Pooling):
        times = model.resupply_time, model.emergency_time, model.transfer_time
        return Pool(model.prices, model.demand, *times, model.order)
    return network.build_network(
        prices=model.prices,
        demand=model.demand,
        rate=model.rate,
        per_system=model.per_system,
        supplied=model.supply.row >= 0,
        repair_probability=model.supply.repair_probability,
        repair_time=model.supply.repair_time,
        order_time=model.supply.order_time,
        shop=model.supply.shop,
        stations=[(shop.load, shop.servers) for shop in model.shops],
        structure=model.structure,
        item_depth=model.item_depth,
        parent=model.parent,
        location_depth=model.location_depth,
        systems=model.systems,
    )


def fill(
    prepared: Pool | network.Network,
    batch: Batch,
    options: Options,
    out: Outputs,
    checkpoint: Callable[[], None],
) -> None:
    """Score `batch` into `out`."""
    if isinstance(prepared, Pool):
        job = batches.Job(prepared, methods.POOLING[options.method], options.max_states or 0, out, checkpoint)
        if isinstance(batch, DenseBatch):
            batches.score_dense(job, batch.stock)
        else:
            batches.score_sparse(job, batch)
        return
    echelon_job = network.Job(prepared, out, checkpoint)
    method = methods.ECHELON[options.method]
    if isinstance(batch, DenseBatch):
        method.score(echelon_job, len(batch), batch.stock.__getitem__)
    else:
        method.score_changes(echelon_job, batch)

"""A visit to one block of a schedule, as every tiled route makes it: fetch, apply the formulas, store."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from jaxcore.echelon import formulas, lending, serving
from jaxcore.echelon.fit import Fit, Pipeline
from jaxcore.echelon.formulas import Point, Supply, Wait, Waited
from jaxcore.echelon.lending import Service
from jaxcore.echelon.methods import FITS
from jaxcore.echelon.report import Served, wanted_sites, wants_claims
from jaxcore.echelon.routes.schedule import Control, ScheduleArrays, Values
from jaxcore.echelon.topology import Topology
from jaxcore.pooling.sourcing import InTurn
from jaxcore.running.tricks.loops import for_each, once_if
from jaxcore.running.tricks.rows import merge_row, row, rows, set_row

Tree = TypeVar("Tree")
Index = Int[Array, ""]


class Wanted(NamedTuple):
    """What a program computes."""

    fit: Fit
    shared: bool  # as in `serving.serve`
    claims: bool  # whether each claim's figures are kept, and not only their sums
    sites: tuple[str, ...]

    @classmethod
    def of(cls, topology: Topology, method: str, names: tuple[str, ...]) -> Wanted:
        return cls(FITS[method], topology.shares_claims, wants_claims(names), wanted_sites(names))


class Sums(NamedTuple):
    filled: Float[Array, "width lanes"]
    backorders: Float[Array, "width lanes"]
    up: Float[Array, "fleets lanes"]


class Members(NamedTuple):
    """Of the pool that is being visited."""

    load: Float[Array, "... lanes"]
    stock: Float[Array, "... lanes"]
    service: Service


class Store(NamedTuple):
    """What visits leave behind. A line is the number of a visit, which in a whole walk is that of its block."""

    waits: Float[Array, "slots waits lanes"]
    sites: dict[str, Float[Array, "lines width lanes"]]
    claims: Float[Array, "claim_lines 3 width lanes"] | None
    sums: Sums | None
    members: Members | None = None


class Visitor(NamedTuple):
    wanted: Wanted
    tables: ScheduleArrays
    values: Values
    variant: Index | int  # of the first lane. The other lanes have the variants that follow it.
    stock: Callable[[Index], Float[Array, "width lanes"]]  # at a line
    claims_a_line: int = 0  # if above 0, each line has room for so many claims, which are kept there

    def visit(self, block: Index, line: Index, store: Store) -> Store:
        """A pool is visited at its first block. Its other blocks and lines follow, and need no visit."""
        if self.tables.pools is not None:
            return once_if(self.control(block).members > 0, partial(self._visit_pool, block, line), store)
        point = self._point(block, store)
        pipeline, waited = self._pipeline(block, line, point, store)
        return self._keep(
            block, line, point, formulas.supply(self.wanted.fit, point, pipeline), waited, store
        )

    def room_for_waits(self, slots: int, lanes: int) -> Float[Array, "slots waits lanes"]:
        return jnp.zeros((slots, formulas.wait_fields(self.values.edges), lanes), self.values.reals)

    def room_for_pools(self, lanes: int) -> Members | None:
        if (pools := self.tables.pools) is None:
            return None
        blank = jnp.zeros((pools.lists.order.shape[1], lanes), self.values.reals)
        times = pools.response_time
        in_time = None if times is None else blank[:, None].repeat(times.shape[1], axis=1)
        return Members(blank, blank, Service(blank, blank, in_time))

    def read(self, tables: Tree, index: Index | int, lanes: int) -> Tree:
        """A row of each of some `values`, for this tile's variants."""

        def one(table: Array) -> Array:
            if table.shape[2] == 1:
                return row(table, index)
            start = jnp.int32(index), jnp.int32(0), jnp.int32(self.variant)
            sizes = 1, table.shape[1], lanes
            return lax.dynamic_slice(table, start, sizes, allow_negative_indices=False)[0]

        return jax.tree.map(one, tables)

    def control(self, block: Index) -> Control:
        return Control._make(row(self.tables.control, block))

    def _visit_pool(self, block: Index, line: Index, store: Store) -> Store:
        """A point on its own is a pool of one, so that the formulas are compiled only once."""
        control = self.control(block)

        def pipeline_of(member: Index | int) -> Pipeline:
            return self._pipeline(block + member, line + member, self._point(block + member, store), store)[0]

        def collect(member: Index, state: tuple[Pipeline, Members]) -> tuple[Pipeline, Members]:
            (pooled, kept), own = state, pipeline_of(member)
            load, stock = set_row(kept.load, member, own.mean[0]), set_row(kept.stock, member, own.stock[0])
            return jax.tree.map(jnp.add, pooled, own), kept._replace(load=load, stock=stock)

        assert store.members is not None
        nothing = jax.tree.map(jnp.zeros_like, jax.eval_shape(lambda: pipeline_of(0)))
        pooled, members = for_each(0, control.members, collect, (nothing, store.members))
        whole = formulas.supply(self.wanted.fit, self._point(block, store), pooled)

        def lend(members: Members) -> Members:
            places = jnp.arange(len(members.load), dtype=jnp.int32)
            pool = jax.tree.map(lambda x: row(x, control.pool), self.tables.pools)
            stock, load = (
                jnp.where(places[:, None] < control.members, x, 0) for x in (members.stock, members.load)
            )
            asking = InTurn(pool.lists, places, control.members)
            return members._replace(
                service=lending.service(stock, load, whole.fill_rate[0], asking, pool.response_time)
            )

        lent = control.members > 1
        members = once_if(lent, lend, members)

        def keep(member: Index, store: Store) -> Store:
            supply = formulas.of_member(
                whole, lent, jax.tree.map(lambda x: row(x, member)[None], members.service)
            )
            place = block + member, line + member, self._point(block + member, store)
            return self._keep(*place, supply, self._pipeline(*place, store)[1], store)

        return for_each(0, control.members, keep, store._replace(members=None))._replace(members=members)

    def _point(self, block: Index, store: Store) -> Point:
        lanes, mix = store.waits.shape[-1], self.values.mix
        point = self.read(self.values.points, block, lanes)
        if mix is None:
            return point

        def add(part: Index, rate: Array) -> Array:
            demand = self.read(self.values.claims.demand, row(mix.claim, part), lanes)
            return rate + (row(mix.weight, part) * demand).astype(rate.dtype)

        nothing = jnp.zeros((1, lanes), point.rate.dtype)
        return point._replace(
            rate=lax.fori_loop(row(mix.first, block), row(mix.first, block + 1), add, nothing)
        )

    def _pipeline(self, block: Index, line: Index, point: Point, store: Store) -> tuple[Pipeline, Waited]:
        control, stock = self.control(block), self.stock(line)

        def add_source(step: Index, waited: Waited) -> Waited:
            source = Wait(*rows(store.waits, row(self.tables.source, step)).swapaxes(0, 1))
            added = formulas.along(point, self.read(self.values.edges, step, stock.shape[1]), source)
            return jax.tree.map(jnp.add, waited, added)

        waited = lax.fori_loop(
            control.first_step,
            control.last_step,
            add_source,
            formulas.own_wait(point, self.values.edges, stock),
        )
        return formulas.pipeline(point, waited, stock), waited

    def _keep(
        self, block: Index, line: Index, point: Point, supply: Supply, waited: Waited, store: Store
    ) -> Store:
        wanted = self.wanted
        lanes = store.waits.shape[-1]
        supply = formulas.at_point(point, supply, waited.empty)
        sites = formulas.sites(point, supply)

        def serve(index: Index) -> tuple[Served, Array | None]:
            claim = self.read(self.values.claims, index, lanes)
            return serving.serve(wanted.fit, wanted.shared, self.tables.constants, point, supply, claim)

        kept = {name: set_row(table, line, getattr(sites, name)) for name, table in store.sites.items()}
        return self.put(block, line, formulas.wait(point, supply), serve, store._replace(sites=kept))

    def put(
        self,
        block: Index,
        line: Index,
        wait: Wait,
        serve: Callable[[Index], tuple[Served, Array | None]],
        store: Store,
    ) -> Store:
        """Store what a visit has found. `serve` is asked only if the block has claims."""
        control, found = self.control(block), formulas.stacked(wait, axis=1)
        waits = lax.dynamic_update_slice_in_dim(
            store.waits, found, control.slot * len(found), 0, allow_negative_indices=False
        )

        def add_claims(index: Index, store: Store) -> Store:
            served, gain = serve(index)
            if gain is not None and "site_fill_rate" in store.sites:
                fill_rates = merge_row(store.sites["site_fill_rate"], line, gain, serving.with_gain)
                store = store._replace(sites=store.sites | {"site_fill_rate": fill_rates})
            if store.claims is not None:
                place = (
                    line * self.claims_a_line + index - control.first_claim if self.claims_a_line else index
                )
                store = store._replace(claims=set_row(store.claims, place, jnp.stack(served)))
            if store.sums is None:
                return store
            return store._replace(sums=_added(store.sums, served, row(self.tables.fleet, index)))

        return for_each(control.first_claim, control.last_claim, add_claims, store._replace(waits=waits))


def _added(sums: Sums, served: Served, fleet: Int[Array, " width"]) -> Sums:
    def multiply(place: Index | int, up: Array) -> Array:
        return merge_row(up, row(fleet, place), row(served.availability, place), jnp.multiply)

    up = multiply(0, sums.up) if len(fleet) == 1 else lax.fori_loop(0, len(fleet), multiply, sums.up)
    return sums._replace(
        filled=sums.filled + served.filled, backorders=sums.backorders + served.backorders, up=up
    )

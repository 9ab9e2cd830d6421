"""Small planning problems with every feature, goal and option, and their answers from a table of all allocations."""

import itertools
import warnings
from functools import partial
from typing import NamedTuple

import numpy as np

import sparescore
from sparescore.common.limits import MAX_STOCK
from sparescore.planning import PlanWarning
from sparescore.scores import CONTRACT_DETAIL, HEADLINE, NAMED_DETAIL
from tests.planning.scorers import allocations
from tests.planning.small_contracts import downtime, emergencies, mixed_fleets, response_times
from tests.planning.small_plans import random_echelon, random_pool

SHAPE, MOST = (2, 3), 4


def _tree(*changes):
    """A depot and two bases with two independent items, after these changes to its tables."""

    def make(rng):
        while (content := random_echelon(rng, *SHAPE).to_dict())["echelon"].get("structure"):
            pass
        for change in changes:
            change(content["echelon"], rng)
        return sparescore.load(content)

    return make


def _pool(**fields):
    def make(rng):
        content = random_pool(rng, *SHAPE).to_dict()
        content["pooling"] |= fields
        content["pooling"]["demands"][rng.integers(6)]["rate"] = 0
        return sparescore.load(content)

    return make


def _rows(model, table, **where):
    return [row for row in model[table] if where.items() <= row.items()]


def _indenture(model, rng):
    model["structure"] = [{"parent": "item-0", "child": "item-1", "probability": rng.uniform(0.3, 1)}]


def _chain(model, rng):
    model["locations"][2]["parent"] = "site-1"


def _shop(model, rng):
    model["shops"] = [{"name": "shop", "stations": [{"name": "bench", "service_time": 0.08, "servers": 1}]}]
    for row in _rows(model, "supply", location="site-0"):
        row |= {"shop": "shop", "repair_time": None}


def _lending(model, rng):
    """A transfer may be so slow that a spare does harm."""
    for row in model["locations"][1:]:
        row["pool"] = "bases"
    model["transfers"] = [
        {"source": "site-1", "destination": "site-2", "time": rng.choice([0.01, 0.05, 0.6])}
    ]


def _one_lends(model, rng):
    model["items"][1]["lendable"] = False


def _no_depot(model, rng):
    for row in model["locations"]:
        row.pop("parent", None)


def _idle_base(model, rng):
    """Its systems count in availability, though nothing fails there."""
    for row in _rows(model, "demands", location="site-2"):
        row["rate"] = 0


def _idle_item(model, rng):
    for row in _rows(model, "demands", item="item-1"):
        row["rate"] *= rng.choice([0, 1e-4])


def _bursts(model, rng):
    for row in _rows(model, "demands", item="item-1"):
        row["variance_ratio"] = rng.uniform(1.2, 3)


def _quantity(model, rng):
    (row,) = _rows(model, "supply", item="item-1", location="site-0")
    row |= {"repair_probability": 0.3, "order_time": 0.4, "order_quantity": int(rng.integers(2, 5))}


def _redundancy(model, rng):
    for row in _rows(model, "demands", item="item-0"):
        row |= {"per_system": 2, "required": int(rng.integers(2))}


def _free_item(model, rng):
    model["items"][1]["price"] = 0


def _near_prices(model, rng):
    model["items"][0]["price"], model["items"][1]["price"] = 100.01, 100.02


FEATURES = {
    "pooling": _pool(),
    "emergency supply": _pool(when_empty="outside"),
    "tree": _tree(),
    "three levels": _tree(_chain),
    "idle base": _tree(_idle_base),
    "idle item": _tree(_idle_item),
    "free item": _tree(_free_item),
    "near prices": _tree(_near_prices),
    "indenture": _tree(_indenture),
    "shop": _tree(_shop),
    "lending": _tree(_lending),
    "idle lender": _tree(_lending, _idle_base),
    "one item lent": _tree(_lending, _one_lends, _indenture),
    "lending without a depot": _tree(_lending, _no_depot),
    "bursts": _tree(_bursts),
    "order quantity": _tree(_quantity),
    "redundancy": _tree(_redundancy),
    "all four": _tree(_lending, _one_lends, _bursts, _quantity, _redundancy),
}
# All of these have types.
CONTRACTS = {
    "mixed fleets": _tree(mixed_fleets),
    "swaps and maintenance": _tree(mixed_fleets, downtime),
    "one fleet a base": _tree(partial(mixed_fleets, mixed=False), downtime),
    "idle fleets": _tree(_idle_base, mixed_fleets, downtime),
    "emergencies": _tree(mixed_fleets, emergencies),
    "response times": _tree(mixed_fleets, response_times),
    "parts that stop no system": _tree(_redundancy, mixed_fleets, downtime),
    "whole contract": _tree(mixed_fleets, downtime, emergencies, response_times),
    "whole contract in a pool": _tree(_lending, mixed_fleets, downtime, emergencies, response_times),
}
SCOPES = {
    "overall": (),
    "by item": ("item",),
    "by location": ("location",),
    "by both": ("item", "location"),
    "by name": ("location",),
}
BY_TYPE = {"by type": ("type",), "by type and location": ("location", "type"), "by type's name": ("type",)}
BOTH = "availability and fill_rate"
GOALS = [
    *itertools.product(("availability", "fill_rate"), SCOPES),
    *itertools.product(("availability", "fill_rate", "backorders"), ("budget", "spend")),
]
TWO_TARGETS = [(BOTH, scope) for scope in SCOPES]
TYPE_GOALS = list(itertools.product(("availability", "fill_rate", BOTH), BY_TYPE))
STOCKS = ("no stock", "frozen", "rebalanced", "rebalanced past a cap")


class Table:
    """A scorer that has scored every allocation up to MOST once. Beyond those it takes only the most stock."""

    def __init__(self, scenario, *, variants=None, **options):
        self.scenario, self.variants = scenario, variants
        self.stock = allocations(scenario, MOST)
        detail = (*NAMED_DETAIL, *CONTRACT_DETAIL * bool(scenario.types))
        self.scores = sparescore.score(scenario, self.stock, detail=detail, variants=variants, **options)
        assert not self.scores.status.any()

    def score(self, scenario, stock, *, method, detail=(), variants=None):
        if isinstance(stock, sparescore.Changes):
            changes, stock = stock, np.tile(stock.base, (stock.count, 1, 1)).astype(int)
            np.add.at(stock, (changes.candidate, changes.item, changes.location), changes.delta)
        if np.size(stock) and np.min(stock) == MAX_STOCK:
            return sparescore.score(scenario, stock, method=method, detail=detail, variants=variants)
        rows = np.ravel_multi_index(
            np.reshape(stock, (-1, self.stock[0].size)).T, [MOST + 1] * self.stock[0].size
        )
        found = {
            name: getattr(self.scores, name).take(rows, axis=int(variants is not None))
            for name in ("status", *HEADLINE, *detail)
        }
        return sparescore.Scores(method=method, **found)

    def output(self, name):
        values = getattr(self.scores, name)
        return values if self.variants is None else values.mean(axis=0)

    def meeting(self, arguments):
        """Whether each allocation meets the target that these arguments of `optimize` state, if they do."""
        meets = np.ones(len(self.stock), bool)
        scopes = [x for x in ("item", "location", "type") if f"per_{x}" in arguments]
        for figure in {"availability", "fill_rate"} & set(arguments):
            target = arguments[figure]
            if isinstance(target, dict):
                target = [target.get(name, 0) for x in scopes for name in getattr(self.scenario, f"{x}s")]
            outputs = [f"{x}_{figure}" for x in scopes] or [figure]
            meets &= (np.column_stack([self.output(name) for name in outputs]) >= target).all(axis=1)
        return meets


class Case(NamedTuple):
    """The arguments of `optimize`, and what they make of each allocation in the table."""

    table: Table
    arguments: dict
    allowed: np.ndarray  # keeps the existing stock, the caps and the budget
    meets: np.ndarray  # the target, if there is one
    loss: np.ndarray  # what a budget is spent to lower, and 0 with a target
    moved: np.ndarray

    def plan(self, **options):
        with warnings.catch_warnings(action="ignore", category=PlanWarning):
            arguments = {"scorer": self.table, "variants": self.table.variants} | self.arguments | options
            return sparescore.optimize(self.table.scenario, **arguments)

    def row(self, stock):
        return np.ravel_multi_index(stock.ravel(), [MOST + 1] * stock.size)

    def beating(self, row):
        """The plans with less loss; or with no more, and less cost; or with no more of either, and fewer moves.

        Without `rebalance`, money that a budget leaves over may go to backorders, so only the loss counts.
        """
        loss, cost = self.loss - self.loss[row], self.table.output("cost") - self.table.output("cost")[row]
        thriftier = (cost < -1e-9) | ((cost < 1e-9) & (self.moved < self.moved[row]))
        thriftier &= self.arguments["rebalance"] or "objective" not in self.arguments
        return np.flatnonzero(self.allowed & self.meets & ((loss < -1e-11) | ((loss < 1e-15) & thriftier)))


def draw_case(table, goal, stock, rng):
    scenario, every, (figure, kind) = table.scenario, table.stock, goal
    caps = np.where(rng.random(SHAPE) < 0.25, rng.integers(0, MOST, SHAPE), MOST)
    start = rng.integers(0, MOST + 1, SHAPE) * (rng.random(SHAPE) < 0.45) * (stock != "no stock")
    if stock != "rebalanced past a cap" or (start.sum(axis=1) > caps.sum(axis=1)).any():
        start = np.minimum(start, caps)
    rebalance = stock.startswith("rebalanced")
    keeps = every.sum(axis=2) >= start.sum(axis=1) if rebalance else (every >= start).all(axis=2)
    allowed = keeps.all(axis=1) & (every <= caps).all(axis=(1, 2))
    arguments = {"start": start, "maximum": caps, "rebalance": rebalance}
    loss = np.zeros(len(every))
    if (scopes := (SCOPES | BY_TYPE).get(kind)) is not None:
        for one in figure.split(" and "):
            outputs = [f"{scope}_{one}" for scope in scopes] or [one]
            values = np.column_stack([table.output(name) for name in outputs])
            # Some targets are out of reach.
            target = min(
                values[allowed].min(axis=1).max() * (1.01 - 10 ** rng.uniform(-2.2, -0.3)) + 1e-3, 0.9999
            )
            names = {"by name": ("site-1", "site-2"), "by type's name": ("old", "new")}.get(kind)
            arguments[one] = {names[0]: target, names[1]: 0.7 * target} if names else target
        arguments |= {f"per_{scope}": True for scope in scopes}
    else:
        new, existing = rng.choice([0, 1, 2, 4]) * scenario.prices.mean(), scenario.prices @ start.sum(axis=1)
        allowed &= table.output("cost") <= (existing + new) * (1 + 1e-12)
        loss = table.output(figure) * (1 if figure == "backorders" else -1)
        arguments |= {"objective": figure, kind: new + existing * (kind == "budget")}
    return Case(
        table,
        arguments,
        allowed,
        table.meeting(arguments),
        loss,
        np.maximum(start - every, 0).sum(axis=(1, 2)),
    )

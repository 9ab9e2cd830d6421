"""From some features of the table to a scenario, and to its figures by the plain solvers."""

import copy
from collections import Counter, defaultdict
from functools import cache, cached_property

import numpy as np

import sparescore
from sparescore.scores import CONTRACT_DETAIL, COST_DETAIL, NAMED_DETAIL
from tests.crossing.table import FEATURES
from tests.reference.common import positions
from tests.reference.contracts import Contract
from tests.reference.pooling import Pool
from tests.reference.support import without_spares

_NAMING = ("name", "item", "location", "child", "source", "destination", "type")
_TABLE_OF = {"demand": "demands", "price": "items", "swap_time": "items"}


def with_needs(feature):
    """The feature, those that it needs, and its model's basics."""
    basics = {x for x in FEATURES if x.name == feature.model}
    return frozenset({feature, *basics}.union(*map(with_needs, feature.needs)))


@cache
class Case:
    """A scenario with a set of features."""

    def __init__(self, features):
        self.features = [x for x in FEATURES if x in features]
        self.model = self.features[0].model
        self.written = self._merged(x.adds for x in self.features)
        self.plain = Plain(self._merged(x.stands_for or x.adds for x in self.features))

    @cached_property
    def scenario(self):
        return sparescore.load(self.written)

    @property
    def has_pools(self):
        return any("pool" in row for row in self.plain.tables["locations"])

    @property
    def totals(self):
        """The costs of ownership that it has."""
        if self.model != "echelon":
            return ()
        return ("cost_rate", "life_cycle_cost") if "horizon" in self.plain.tables else ("cost_rate",)

    @property
    def whole_cost(self):
        """The last of the `totals`. A model that has none is asked for its cost rate all the same."""
        return self.totals[-1] if self.totals else "cost_rate"

    @property
    def detail(self):
        """Every further output that it has."""
        flows = [name for name in COST_DETAIL if name.startswith("site_") and self.totals]
        of_contracts = [
            x for x in CONTRACT_DETAIL if self.totals and (self.types or not x.startswith("type_"))
        ]
        return *NAMED_DETAIL, *self.totals, *flows, *of_contracts

    @property
    def types(self):
        return list(dict.fromkeys(row["type"] for row in self.plain.tables.get("fleets", [])))

    @cached_property
    def stock(self):
        """Three candidates: lean, uneven, and ample but for the depot's and the last location's."""
        if self.model == "support":
            return np.zeros((1, *self.scenario.shape), int)
        items, locations = self.scenario.shape
        rows = [[1, 1, 1, 1, 1], [2, 0, 0, 3, 0], [0, 2, 2, 2, 1]]
        return np.array(rows)[:, None, -locations:].repeat(items, axis=1)

    def _merged(self, additions):
        tables = {}
        for adds in additions:
            for name, value in adds.items():
                tables[name] = _merged_rows(tables.get(name, []), value) if isinstance(value, list) else value
        first_type = {row["location"]: row["type"] for row in reversed(tables.get("fleets", []))}
        for row in tables.get("demands", []):
            if row["location"] in first_type:
                row.setdefault("type", first_type[row["location"]])
        header = {"name": "crossing", "time_unit": "day", "currency": "EUR", "format_version": 3}
        return header | {self.model: _given(tables)}


def _merged_rows(old, new):
    """A row changes the one that names the same things. If it is given twice, the second is added."""

    def names(row):
        return tuple(row.get(x) for x in (*_NAMING, *["parent"] * ("child" in row)))

    rows, seen = list(old), Counter()
    for row in new:
        same = [k for k, other in enumerate(rows) if names(other) == names(row)][seen[names(row)] :]
        seen[names(row)] += 1
        if same:
            rows[same[0]] = _given(rows[same[0]] | row)
        else:
            rows.append(_given(row))
    return rows


def _given(fields):
    return {name: value for name, value in fields.items() if value is not None}


def _with_one_row_each(content):
    """The demand rows of one item, location and type as one, as the plain solver of an echelon wants them."""
    groups = defaultdict(list)
    for row in content["echelon"]["demands"]:
        groups[row["item"], row["location"], row.get("type")].append(row)
    merged = []
    for rows in groups.values():
        rate = sum(row["rate"] for row in rows)
        variance = sum(row["rate"] * row.get("variance_ratio", 1) for row in rows)
        merged.append(rows[0] | {"rate": rate, "variance_ratio": variance / rate})
    return content | {"echelon": content["echelon"] | {"demands": merged}}


class Plain:
    """A scenario in the long form, as `tests/reference` solves it."""

    def __init__(self, content):
        self.content = content = copy.deepcopy(content)
        (self.model,) = {"echelon", "pooling", "support"} & set(content)
        self.tables, self._solved = content[self.model], {}
        for row in self.tables.get("demands", []):
            if "rate" not in row:
                row["rate"] = row.pop("installed") / row.pop("mtbf")

    @cached_property
    def _solver(self):
        return (
            Pool(self.content)
            if self.model == "pooling"
            else Contract(_with_one_row_each(self.content), length=80)
        )

    def score(self, stock, method=None):
        """Each figure, with the candidates first."""
        if self.model == "support":
            return {name: np.array([value]) for name, value in without_spares(self.content).items()}
        method = method or {"pooling": "av", "echelon": "vari-metric"}[self.model]
        rows = [self._score_one(np.asarray(one, int), method) for one in stock]
        return {name: np.array([row[name] for row in rows]) for name in rows[0]}

    def _score_one(self, stock, method):
        key = stock.tobytes(), method
        if key not in self._solved:
            self._solved[key] = self._solver.score(stock, method)
        return self._solved[key]

    def truth(self, stock):
        """By the best method that takes the scenario: what a simulation should come near."""
        has_bursts = any(row.get("variance_ratio", 1) > 1 for row in self.tables.get("demands", []))
        if not has_bursts and not any("emergency_time" in row for row in self.tables.get("supply", [])):
            return self.score(stock, "exact")
        # No formula takes bursts in a shop, but a shop of one ample station is a plain repair time.
        plain = Plain(self.content)
        for shop in plain.tables.get("shops", []):
            (station,) = shop["stations"]
            assert "servers" not in station and "routes" not in shop
            for row in (x for x in plain.tables["supply"] if x.get("shop") == shop["name"]):
                del row["shop"]
                row["repair_time"] = station["service_time"]
        return plain.score(stock, "vari-metric")

    @property
    def fleets(self):
        """Each one's fields, with the number of its location as "place"."""
        return self._solver.fleets

    @property
    def optional(self):
        """How many repairs of each item a plan may give up."""
        rows = [row for row in self.tables.get("supply", []) if row.get("optional")]
        return [sum(row["item"] == item["name"] for row in rows) for item in self.tables["items"]]

    def decided(self, repairs, servers):
        """With those of a plan's decisions that the scenario leaves to it."""
        plain = Plain(self.content)
        item, location = positions(plain.tables["items"]), positions(plain.tables["locations"])
        for row in plain.tables["supply"]:
            if row.get("optional") and not repairs[item[row["item"]], location[row["location"]]]:
                row["repair_probability"] = 0
        for k, row in enumerate(x for shop in plain.tables.get("shops", []) for x in shop["stations"]):
            if "price" in row:
                row["servers"] = int(servers[k])
        return plain

    def scaled(self, factors):
        """With some of `Scenario.numbers` scaled, each by one factor or by an array with its axes."""
        content = copy.deepcopy(self.content)
        tables = content[self.model]
        item, location = positions(tables["items"]), positions(tables["locations"])
        for key, factor in factors.items():
            if key in ("service_time", "servers"):
                rows = [station for shop in tables.get("shops", []) for station in shop["stations"]]
            else:
                other = "supply" if self.model == "echelon" else "items"
                rows = tables["items" if self.model == "support" else _TABLE_OF.get(key, other)]
            name = key if key != "demand" else "failure_rate" if self.model == "support" else "rate"
            for k, row in enumerate(rows):
                place = (item[row["item"]], location[row["location"]]) if "location" in row else k
                if name in row:
                    row[name] = row[name] * float(factor[place] if np.ndim(factor) else factor)
        return Plain(content)

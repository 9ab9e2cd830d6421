"""Which route a call takes. `tests/crossing` forces each one, and checks its scores."""

import re
from pathlib import Path

import numpy as np
import pytest

import sparescore
from jaxcore import scoring
from jaxcore.running import wide_pieces
from sparescore import Changes, Variants
from tests import networks
from tests.cases import example
from tests.routes import ROUTES
from tools.write_routes import written

TWO = Variants(scale={"demand": [1, 2]})
PAIRED = Variants(scale={"demand": np.ones(1000)}, paired=True)
WITH_INVALID = Variants(scale={"demand": np.geomspace(1, 1e9, 1000)})
FIRE, NAVY, POOL = "fire-extinguisher", "navy", "airports"


def alike(count):
    return lambda shape: np.ones((count, *shape), np.uint8)


def spread(shape):
    return np.random.default_rng(0).integers(0, 99, (20_000, *shape), np.uint8)


def neighbours(count):
    return lambda shape: Changes(np.ones(shape), np.arange(count), 0, shape[1] - 1, 1)


def all_changed(shape):
    return Changes(np.ones(shape), *np.indices((100, *shape)).reshape(3, -1), 1)


CALLS = [
    (FIRE, alike(4), {}, "tiled", "singly"),
    (FIRE, alike(5), {}, "tiled", "small tile"),
    (FIRE, alike(65), {}, "tiled", "tiles"),
    (FIRE, alike(4000), {}, "tiled", "tiles"),
    (FIRE, alike(20_000), {}, "tiled", "look-up tables"),
    (FIRE, alike(20_000), {"arithmetic": "single"}, "tiled", "tiles"),
    (FIRE, alike(20_000), {"detail": "site_backorders"}, "tiled", "tiles"),
    (FIRE, spread, {}, "tiled", "tiles"),
    (FIRE, neighbours(1), {}, "tiled", "singly"),
    (FIRE, neighbours(1000), {}, "tiled", "tiles"),
    (NAVY, all_changed, {}, "tiled", "tiles"),
    (FIRE, neighbours(1000), {"variants": TWO}, "tiled", "variants"),
    (FIRE, alike(1), {"method": "exact"}, "wide", "exact"),
    (FIRE, alike(1), {"method": "exact", "variants": TWO}, "tiled", "each variant"),
    (FIRE, alike(1), {}, "wide", "wide"),
    (FIRE, neighbours(1), {}, "wide", "wide"),
    (FIRE, alike(1), {"variants": TWO}, "wide", "wide variants"),
    (NAVY, alike(16), {}, "tiled", "points in lanes"),
    (NAVY, alike(17), {}, "tiled", "small tile"),
    (NAVY, neighbours(1), {}, "tiled", "changes"),
    (NAVY, neighbours(1000), {"variants": TWO}, "tiled", "each variant"),
    (NAVY, alike(500), {"variants": TWO}, "tiled", "each variant"),
    (NAVY, alike(300), {"variants": TWO}, "tiled", "variants"),
    (NAVY, neighbours(1000), {"variants": PAIRED}, "tiled", "demand variants"),
    (NAVY, alike(1), {"variants": WITH_INVALID}, "tiled", "variants"),
    (NAVY, alike(1), {"variants": Variants(scale={"order_time": np.ones(1000)})}, "tiled", "variants"),
    (POOL, alike(2), {}, "tiled", "few rows"),
    (POOL, alike(3), {}, "tiled", "tiles"),
    (POOL, neighbours(1), {}, "tiled", "few rows"),
    (POOL, neighbours(20), {}, "tiled", "changes"),
    (POOL, alike(1), {"variants": TWO}, "tiled", "few variants"),
    (POOL, neighbours(20), {"variants": TWO}, "tiled", "variants"),
    (POOL, neighbours(1000), {"variants": TWO}, "tiled", "each variant"),
    (POOL, neighbours(1000), {"variants": PAIRED}, "tiled", "variants"),
    (POOL, alike(1), {"method": "scaled"}, "wide", "chains"),
    (POOL, neighbours(1), {"method": "exact"}, "tiled", "chain changes"),
    (POOL, alike(1), {"method": "exact", "variants": TWO}, "tiled", "each variant"),
    (POOL, alike(1), {}, "wide", "wide"),
    (POOL, neighbours(20), {}, "wide", "wide changes"),
    (POOL, alike(1), {"variants": TWO}, "wide", "wide variants"),
]


@pytest.fixture
def route_of(monkeypatch):
    def name(scenario, batch, **options):
        picked, pick = [], scoring.PICKERS[scenario.model]
        monkeypatch.setitem(
            scoring.PICKERS,
            scenario.model,
            lambda call: pick(call)._replace(score=lambda _: picked.append(pick(call))),
        )
        sparescore.score(scenario, batch, **options)
        return picked[0].name

    return name


@pytest.mark.parametrize(("name", "batch", "options", "driver", "route"), CALLS)
def test_a_call_takes_the_route_that_the_docs_give_for_it(
    route_of, monkeypatch, name, batch, options, driver, route
):
    monkeypatch.setattr(wide_pieces, "_driver", driver)
    assert route_of(example(name), batch(example(name).shape), **options) == route


def test_some_call_takes_each_route():
    taken = {(example(name).model, route) for name, *_, route in CALLS}
    assert taken == {(model, name) for model, routes in ROUTES.items() for name in routes}


def test_the_points_of_a_network_with_pools_never_share_the_lanes(route_of, monkeypatch):
    monkeypatch.setattr(wide_pieces, "_driver", "tiled")
    content = networks.depot_with_bases(0.01, bases=1100)
    assert route_of(sparescore.load(content), np.ones((1, 1101))) == "points in lanes"
    for place in content["echelon"]["locations"][1:3]:
        place["pool"] = "pair"
    first, second = (x["name"] for x in content["echelon"]["locations"][1:3])
    content["echelon"]["transfers"] = [{"source": first, "destination": second, "time": 0.1}]
    assert route_of(sparescore.load(content), np.ones((1, 1101))) == "singly"


def test_the_docs_table_of_routes_is_that_of_the_code():
    page = (Path(__file__).parents[2] / "docs" / "routes.md").read_text(encoding="utf-8")
    assert written(page) == page, "run `make docs`"
    assert all(f"| {name} |" in page for routes in ROUTES.values() for name in routes)


def test_no_route_names_a_field_that_only_some_scenarios_have():
    """So a new field needs no change there. Pools are the exception, as they change the order of the visits."""
    optional = r"\b(order_)?quantity|variance_ratio|\.(burst|clumping|required|works|joint|pooled_rate)\b"
    paths = list(Path(scoring.__file__).parent.glob("*/routes/*.py"))
    assert paths and not [x.name for x in paths if re.search(optional, x.read_text(encoding="utf-8"))]

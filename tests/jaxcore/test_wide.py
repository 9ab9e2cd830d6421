"""The wide drivers give what the tiled ones do. `make test-slow` runs the contract suite on them too."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sparescore
from jaxcore.running import runtime, wide_pieces
from sparescore import Changes, Variants
from sparescore.scores import NAMED_DETAIL
from tests import networks
from tests.jaxcore.checks import assert_alike
from tests.routes import forced

CONTENT = {
    "pool": networks.random_pool(3),
    "echelon": networks.random_echelon(11, items=2, locations=3),
    "fleet": networks.small_fleet(),
}


@cache
def scenario_of(name):
    return sparescore.load(CONTENT[name])


def score_on(driver, *arguments, **options):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(wide_pieces, "_driver", driver)
        return sparescore.score(*arguments, detail=NAMED_DETAIL, **options)


def assert_drivers_agree(*arguments, **options):
    assert_alike(*(score_on(driver, *arguments, **options) for driver in ("wide", "tiled")))


@pytest.mark.parametrize(
    ("name", "method"),
    [
        ("pool", "av"),
        ("echelon", "vari-metric"),
        pytest.param("pool", "conservative", marks=pytest.mark.slow),
        pytest.param("echelon", "metric", marks=pytest.mark.slow),
        pytest.param("echelon", "two-moment", marks=pytest.mark.slow),
        pytest.param("fleet", "vari-metric", marks=pytest.mark.slow),
    ],
)
@settings(max_examples=20)
@given(
    seed=st.integers(0, 2**32),
    time=st.sampled_from([0, 1e-30, 1, 50, 1500]),
    most=st.sampled_from([0, 3, 60, 3000, 65_535]),
)
def test_at_any_stock_and_load(name, method, seed, time, most):
    scenario, rng = scenario_of(name), np.random.default_rng(seed)
    times = {"repair_time", "order_time", "resupply_time"}.intersection(scenario.numbers)
    scenario = scenario.vary(scale=dict.fromkeys(times, min(time, 50) if method == "conservative" else time))
    stock = rng.integers(0, most + 1, (8, *scenario.shape)) * (rng.random((8, *scenario.shape)) < 0.7)
    assert_drivers_agree(scenario, stock, method=method)


@pytest.mark.parametrize("name", ["pool", "echelon"])
def test_changes_and_variants(name):
    scenario = scenario_of(name)
    changes = Changes(np.ones(scenario.shape), [0, 0, 2], [0, 1, 1], [2, 0, 1], [-1, 4, 1], count=4)
    with forced("pooling", "wide changes"):
        found = score_on("wide", scenario, changes)
    assert_alike(found, score_on("tiled", scenario, changes))
    variants = Variants(scale={"demand": np.array([[[1], [0]], [[1e9], [1]]])})
    assert_drivers_agree(scenario, changes, variants=variants)


@pytest.mark.filterwarnings("ignore::sparescore.ScenarioWarning")
@pytest.mark.parametrize("name", ["pool", "echelon"])
def test_out_of_memory_means_smaller_pieces_and_at_last_an_error(monkeypatch, name):
    scenario, run, room = scenario_of(name), runtime.run, 8
    stock = np.random.default_rng(0).integers(0, 3, (50, *scenario.shape))
    want = score_on("tiled", scenario, stock)

    def cramped(kernel, device, *arrays, **static):
        if len(arrays[-1]) > room:
            raise runtime.OutOfMemoryError("no room")
        return run(kernel, device, *arrays, **static)

    monkeypatch.setattr(runtime, "run", cramped)
    assert_alike(score_on("wide", scenario, stock), want)
    room = 0
    with pytest.raises(MemoryError, match="no room"):
        score_on("wide", scenario, stock)

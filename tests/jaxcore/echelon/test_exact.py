"""That the echelon's `exact` can be stopped anywhere, and seldom compiles."""

import itertools

import numpy as np
import pytest

import sparescore
from jaxcore.echelon.exact import distributions, layout
from jaxcore.echelon.routes import exact
from jaxcore.running import pieces, runtime, sizes
from sparescore import Status
from tests import networks
from tests.cases import example
from tests.jaxcore.checks import OUTPUTS, score_all, score_with


def busy_shop(utilisation):
    return sparescore.load(networks.busy_shop(utilisation))


@pytest.fixture
def calls(monkeypatch):
    """An entry for each call of the kernel."""
    seen, run = [], runtime.run
    monkeypatch.setattr(runtime, "run", lambda *x, **y: seen.append(None) or run(*x, **y))
    return seen


def test_a_long_layout_can_be_stopped_while_it_is_built(calls):
    turns = itertools.count()

    def checkpoint():
        if next(turns) > 12:
            raise TimeoutError

    with pytest.raises(TimeoutError) as stopped:
        score_with(checkpoint, busy_shop(0.998), [[0, 0, 0]], method="exact")
    assert "own_chances" in [entry.name for entry in stopped.traceback]
    assert not calls


def test_one_heavy_point_takes_many_calls_with_a_checkpoint_before_each(monkeypatch, calls):
    scenario, before = busy_shop(0.9), []
    monkeypatch.setattr(exact, "CPU", pieces.CPU._replace(work=32))  # 1,024 steps of Horner's scheme
    score_with(lambda: before.append(len(calls)), scenario, [[0, 0, 0]], method="exact")
    assert len(calls) > 3 * scenario.mean_pipeline.size
    assert set(before) >= set(range(len(calls)))


@pytest.mark.parametrize("seed", range(3))
def test_neither_the_cuts_between_calls_nor_spare_room_change_a_bit(monkeypatch, seed):
    content = networks.random_echelon(seed)
    stock = np.random.default_rng(seed).integers(0, 3, (11, 4, 4))
    whole = score_all(content, stock, "exact")
    monkeypatch.setattr(exact, "CPU", pieces.CPU._replace(work=3))
    monkeypatch.setattr(layout, "_room", lambda *_: layout.Room(own=2**14, longest=512, store=4096))
    cut = score_all(content, stock, "exact")
    for name in OUTPUTS:
        np.testing.assert_array_equal(getattr(cut, name), getattr(whole, name), name)


def test_a_network_of_more_points_than_a_call_visits_gives_the_same_scores(monkeypatch):
    content, stock = networks.random_echelon(1), np.ones((4, 4))
    whole = score_all(content, stock, "exact")
    monkeypatch.setattr(exact, "spans", lambda count, step: sizes.spans(count, min(step, 5)))
    np.testing.assert_array_equal(score_all(content, stock, "exact").site_backorders, whole.site_backorders)


@pytest.mark.parametrize("name", ["five-bases", "fire-extinguisher", "shop-symmetric", "navy"])
def test_a_fifth_more_or_less_demand_needs_no_other_program(monkeypatch, name):
    shapes = set()

    def note_shapes(built, lanes, worker, stock, in_transfer):
        shapes.add((built.tables.signature, built.room, lanes))
        return exact.NodeFigures(*np.zeros((4, *stock.shape)))

    monkeypatch.setattr(exact, "_figures", note_shapes)
    monkeypatch.setattr(layout, "_rooms", type(layout._rooms)(1))
    for factor in (1, 0.8, 1.2):
        varied = example(name).vary(scale={"demand": factor})
        sparescore.score(varied, np.zeros((20, *varied.shape)), method="exact")
    assert len(shapes) == 1


def test_distributions_that_are_too_many_together_get_a_status_before_they_are_made(monkeypatch):
    monkeypatch.setattr(distributions, "own_chances", None)
    content = networks.depot_with_bases(9000, bases=8000, repair_time=0, order_time=1)
    scores = sparescore.score(sparescore.load(content), np.ones((1, 8001)), method="exact")
    assert (scores.status, scores.cost) == (Status.TOO_LARGE, 8001)

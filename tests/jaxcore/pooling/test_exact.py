import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import pdtr

import sparescore
from jaxcore.pooling.chain import exact, layout
from jaxcore.running import runtime
from sparescore import Status
from sparescore.batch import check_batch
from sparescore.options import check_options
from sparescore.scoring import score_checked
from tests import networks
from tests.cases import assert_matches, example, expected
from tests.jaxcore.checks import assert_agrees, assert_alike, score_all
from tests.reference.pooling import Pool, erlang


@pytest.fixture
def solved(monkeypatch):
    """The stock of each chain that is laid out."""
    seen, build = [], layout.build
    monkeypatch.setattr(layout, "build", lambda stock, *rest: seen.extend(stock) or build(stock, *rest))
    return seen


@pytest.mark.parametrize("case", expected("unsolved.json"), ids=lambda case: case["name"])
@pytest.mark.slow
def test_chains_with_millions_of_states(case):
    assert_matches(sparescore.score(case["scenario"], case["stock"], method="exact", detail=True), case)


@pytest.mark.parametrize(
    ("demand", "stock"),
    [
        ([100, 35], [98, 52]),
        ([300, 1], [5, 330]),
        ([0, 0, 50], [14, 23, 17]),
        ([30, 10, 20], [14, 23, 17]),
        ([200, 300, 100], [3, 9, 4]),
        ([1e-6, 1e-3, 0], [2, 1, 3]),
        ([1] * 10, [1] * 10),
    ],
)
def test_long_and_stiff_chains_are_those_of_a_direct_solve(demand, stock):
    content = networks.pool(demand, emergency_time=0.1)
    assert_agrees(Pool(content), content, [[stock]], "exact")


@pytest.mark.parametrize("method", ["exact", "scaled"])
@pytest.mark.parametrize(
    ("demand", "stock"), [([3000, 0], [1, 3050]), ([3000, 1], [1, 3050]), ([5, 2000], [2100, 2])]
)
def test_a_huge_load_that_overflows_to_a_huge_stock_converges(method, demand, stock):
    content = networks.pool(demand, emergency_time=0.1)
    scores = score_all(content, [[stock]], method)
    for name, value in Pool(content).score([stock], "exact").items():
        np.testing.assert_allclose(getattr(scores, name)[0], value, rtol=1e-7, atol=1e-11, err_msg=name)


@settings(max_examples=25)
@given(
    st.integers(0, 3),
    st.integers(1, 1500),
    st.sampled_from([0, 0.01, 0.9, 1, 1.1, 10]),
    st.sampled_from([0, 1e-9, 0.01, 1]),
)
def test_two_sites_converge_at_any_load(few, many, utilisation, second):
    content = networks.pool([utilisation * many, second * many], emergency_time=0.1)
    scores = score_all(content, [[[few, many]]], "exact")
    # A site that only its own demand reaches is an Erlang loss system, for as long as nothing is owed.
    if not second and utilisation:
        load = utilisation * many
        own = (1 - erlang(few, load)) * pdtr(few + many, load)
        assert scores.site_fill_rate[0, 0, 0] == pytest.approx(own, rel=1e-7, abs=1e-11)


@pytest.mark.parametrize("work", [1, 40])
def test_the_cuts_between_calls_change_no_bit(monkeypatch, work):
    content, stock = networks.random_pool(0, items=1), [[[5, 6, 7, 8]]]
    whole, calls, run = score_all(content, stock, "exact"), [], runtime.run

    def run_briefly(kernel, device, count, limits, *rest):
        calls.append(None)
        return run(kernel, device, count, limits._replace(budget=np.array(work, np.int32)), *rest)

    monkeypatch.setattr(runtime, "run", run_briefly)
    cut = score_all(content, stock, "exact")
    assert len(calls) > 20
    np.testing.assert_array_equal(cut.site_backorders, whole.site_backorders)


def test_lists_that_form_a_cycle_converge():
    onward = np.subtract.outer(range(4), range(4)) % 4 / 100
    content = networks.pool([12, 3, 9, 0], onward, emergency_time=0.1)
    assert_agrees(Pool(content), content, [[[6, 7, 5, 6]]], "exact")


def test_chains_of_many_sizes_share_a_batch():
    content = networks.random_pool(0, items=1)
    stock = np.array([[0, 0, 0, 0], [1, 0, 0, 0], [12, 11, 12, 13], [2, 3, 1, 2], [0, 40, 0, 7]])[:, None]
    together = score_all(content, stock, "exact")
    for k in range(len(stock)):
        assert_alike(score_all(content, stock[k], "exact"), together, [k])


def test_locations_with_no_stock_add_no_states():
    content = networks.random_pool(0, items=1, locations=30, load=0.1)
    stock = np.zeros((1, 1, 30), int)
    stock[..., [3, 17]] = 2
    assert score_all(content, stock, "exact", max_states=9).backorders == pytest.approx(
        Pool(content).score(stock[0], "exact")["backorders"]
    )


def test_equal_rows_are_solved_once(solved):
    stock = np.tile([[2, 1, 1], [1, 0, 3]], (500, 1, 1))
    stock[::2, 1, 1] = 1
    sparescore.score(sparescore.load(networks.pool(np.ones((2, 3)))), stock, method="exact")
    assert len(solved) == 3


def test_a_chain_past_the_limit_is_never_started(solved):
    scenario = example("airports-u1501")
    stock = np.zeros((3, *scenario.shape), int)
    stock[0, 0, :3], stock[1], stock[2, 0, :13] = 1, 65_535, [3] * 12 + [1]
    scores = sparescore.score(scenario, stock, method="exact")
    assert scores.status.tolist() == [Status.OK, Status.TOO_LARGE, Status.TOO_LARGE]
    assert len(solved) == 1


@pytest.mark.parametrize("as_changes", [False, True])
@pytest.mark.parametrize("base", [0, 1, 2])
def test_no_item_of_a_candidate_that_is_too_large_is_solved(solved, as_changes, base):
    content = networks.pool(np.ones((3, 2)))
    stock = np.array([[[1, 2], [9, 9], [1, 3]], [[1, 1], [2, 2], [1, 3]], [[2, 3], [1, 4], [20, 20]]])
    batch = stock
    if as_changes:
        where = np.nonzero(stock - stock[base])
        batch = sparescore.Changes(stock[base], *where, (stock - stock[base])[where], count=3)
    scores = sparescore.score(sparescore.load(content), batch, method="exact", max_states=50, detail=True)
    assert scores.status.tolist() == [Status.TOO_LARGE, Status.OK, Status.TOO_LARGE]
    assert scores.cost.tolist() == (stock.sum(axis=2) @ [1, 2, 3]).tolist()
    assert sorted(x.tolist() for x in solved) == sorted(stock[1].tolist())
    assert scores.backorders[1] == pytest.approx(Pool(content).score(stock[1], "exact")["backorders"])


def test_changes_that_are_all_too_large_solve_nothing(solved):
    changes = sparescore.Changes([[1, 2], [9, 9]], [1], [0], [0], [1])
    scenario = sparescore.load(networks.pool(np.ones((2, 2))))
    scores = sparescore.score(scenario, changes, method="exact", max_states=50)
    assert (scores.status.tolist(), scores.cost.tolist(), solved) == ([Status.TOO_LARGE] * 2, [39, 40], [])


def test_a_chain_that_does_not_converge_gets_a_status(monkeypatch):
    monkeypatch.setattr(exact, "_MOST_SWEEPS", 3)
    scores = sparescore.score(example("three-sites"), [[[0, 0, 0]], [[5, 4, 6]]], method="exact")
    assert scores.status.tolist() == [Status.OK, Status.NOT_CONVERGED]
    assert (scores.cost[1], scores.availability[1], scores.backorders[1]) == (15, 0, np.inf)


def test_a_long_solve_can_be_stopped_from_within():
    scenario, turns = sparescore.load(networks.pool(np.full(19, 0.7))), iter(range(3))
    batch = check_batch(scenario, np.ones(scenario.shape))
    with pytest.raises(StopIteration):
        score_checked(scenario, batch, check_options(scenario, method="exact"), lambda: next(turns))


def test_scaled_is_exact_while_the_chain_fits_and_close_beyond():
    content = networks.pool([3, 1, 2, 4], emergency_time=0.1)
    stock = [[[5, 3, 4, 5]]]
    known, av = score_all(content, stock, "exact"), score_all(content, stock, "av")
    assert_alike(score_all(content, stock, "scaled", max_states=6 * 4 * 5 * 6), known)
    error = abs(score_all(content, stock, "scaled", max_states=200).backorders - known.backorders)
    assert 0 < error < abs(av.backorders - known.backorders) / 2

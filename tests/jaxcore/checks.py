"""Running one formula, and comparing scores with a reference solver's."""

import subprocess
import sys
from functools import cache

import jax
import numpy as np

import sparescore
from jaxcore.running.tricks import options as tricks
from sparescore.batch import check_batch
from sparescore.options import check_options
from sparescore.scores import COST_DETAIL, HEADLINE, NAMED_DETAIL
from sparescore.scoring import score_checked
from tests.reference.costs import PricedFleet

OUTPUTS = (*HEADLINE, *NAMED_DETAIL)
_compiled = cache(jax.jit)


def evaluate(formula, *arrays, with_tricks=True):
    with jax.enable_x64(True), tricks.enabled(with_tricks):
        return jax.tree.map(np.asarray, _compiled(formula)(*(np.asarray(x, float) for x in arrays)))


def python(script, *arguments):
    """Run `script` in a fresh process."""
    return subprocess.run(
        [sys.executable, "-c", script, *arguments], capture_output=True, text=True, timeout=300
    )


def score_all(scenario, stock, method=None, **options):
    """Every output, checked to be a possible value."""
    scores = sparescore.score(sparescore.load(scenario), stock, method=method, detail=NAMED_DETAIL, **options)
    assert not scores.status.any()
    for name in OUTPUTS:
        values, is_chance = getattr(scores, name), not name.endswith(("cost", "backorders"))
        assert ((values >= 0) & (values <= 1 if is_chance else values < np.inf)).all(), name
    return scores


def scalable(scenario):
    """Those of its `numbers` that some row has."""
    return {key: x for key, x in scenario.numbers.items() if scenario.rows_changed(key, True).any()}


def score_with(checkpoint, scenario, stock, **options):
    return score_checked(
        scenario, check_batch(scenario, stock), check_options(scenario, **options), checkpoint
    )


def assert_agrees(solver, content, stock, method):
    """To the precision that the known cases ask for."""
    scores = score_all(content, stock, method)
    for k, candidate in enumerate(stock):
        for name, value in solver.score(candidate, method).items():
            np.testing.assert_allclose(getattr(scores, name)[k], value, rtol=1e-7, atol=1e-11, err_msg=name)


def assert_costs_agree(content, stock, method):
    """With the plain solver's."""
    scores = sparescore.score(sparescore.load(content), stock, method=method, detail=COST_DETAIL)
    solver = PricedFleet(content, length=400)
    for k, candidate in enumerate(stock):
        right = solver.score(candidate, method)
        for name in COST_DETAIL:
            np.testing.assert_allclose(getattr(scores, name)[k], right[name], 1e-7, 1e-11, err_msg=name)
    return scores


def assert_alike(got, want, rows=slice(None), names=OUTPUTS):
    """`got` is these rows of `want`, to the precision that holds between batches and encodings."""
    assert got.status.tolist() == want.status[rows].tolist()
    for name in names:
        if getattr(got, name) is not None:
            np.testing.assert_allclose(
                getattr(got, name), getattr(want, name)[rows], rtol=1e-9, atol=1e-11, err_msg=name
            )


def assert_within_single(got, want):
    """To the bounds of single precision: 1e-4 in a chance, and 0.1% more in backorders."""
    assert got.status.tolist() == want.status.tolist()
    for name in OUTPUTS[1:]:
        if getattr(want, name) is not None:
            rtol = 1e-3 * name.endswith("backorders")
            np.testing.assert_allclose(getattr(got, name), getattr(want, name), rtol, 1e-4, err_msg=name)

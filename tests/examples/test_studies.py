"""The studies print what docs/planning.md says, and compare like with like."""

from pathlib import Path

import numpy as np
import pytest

import sparescore
from examples import commonality_study, pooling_study, shorter_repairs
from tests.cases import example

MANUAL = Path(__file__).parents[2] / "docs" / "planning.md"


@pytest.mark.slow
@pytest.mark.parametrize("study", [pooling_study, commonality_study])
def test_the_manual_has_what_the_study_prints(study, capsys):
    study.main()
    out = capsys.readouterr().out
    assert "sav" in out and out in MANUAL.read_text("utf-8")


@pytest.mark.slow
def test_the_manual_has_what_the_gradient_finds(capsys):
    shorter_repairs.main()
    out = capsys.readouterr().out
    assert "by the gradient" in out and out in MANUAL.with_name("jax.md").read_text("utf-8")


def test_the_depot_repairs_what_the_pool_does():
    pool = example("airports")
    depot = pooling_study.with_depot(pool, "Rome")
    np.testing.assert_allclose(depot.mean_pipeline[:, 0], pool.mean_pipeline.sum(axis=1))


def test_separate_parts_leave_the_same_backorders_when_nothing_is_stocked():
    shared = example("fire-extinguisher")
    apart = commonality_study.without_sharing(shared)
    assert len(apart.items) > len(shared.items)
    together, separate = (sparescore.score(x, np.zeros(x.shape)).backorders[0] for x in (shared, apart))
    assert separate == pytest.approx(together, rel=1e-9)

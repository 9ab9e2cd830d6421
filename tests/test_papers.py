from pathlib import Path

import numpy as np
import pytest

import sparescore
from tests import papers
from tests.cases import example
from tests.reference.echelon import Echelon


def test_the_fire_extinguisher_costs_664930_and_gives_89_71_percent():
    scores = sparescore.score(example("fire-extinguisher"), papers.FIRE_STOCK, method="exact")
    assert (scores.cost[0], round(scores.availability[0], 4)) == (664_930, 0.8971)


@pytest.mark.parametrize(("table", "part"), [("4", ...), ("5", np.s_[:, 0]), ("6", ...)])
def test_the_fill_rates_of_the_shops_paper_match_to_five_digits(table, part):
    printed, ours = papers.shop_fill_rates(table)
    np.testing.assert_allclose(ours[part], printed[part], rtol=0, atol=1e-5)


@pytest.mark.parametrize(("table", "part", "weight"), [("5", np.s_[:, 1], 1), ("7", ..., 8 / 18)])
def test_the_second_asymmetric_base_is_printed_up_to_three_low_in_the_fifth_digit(table, part, weight):
    """SciPy sides with us. So does the paper's own simulation, whose first interval excludes its own figure."""
    (printed, ours), (name, rows) = papers.shop_fill_rates(table), papers.SHOP_TABLES[table]
    assert ((ours - printed)[part] > -5e-6).all() and ((ours - printed)[part] < 3e-5 * weight).all()
    solver = Echelon(example(name).to_dict(), length=400)
    known = [solver.score([stock], "exact") for stock in rows]
    known = [x["fill_rate"] if ours.ndim == 1 else x["location_fill_rate"][1:] for x in known]
    np.testing.assert_allclose(ours, known, rtol=1e-9)


def test_the_manual_has_what_the_command_prints():
    page = (Path(__file__).parents[1] / "docs" / "accuracy.md").read_text(encoding="utf-8")
    for header, rows in papers.tables():
        for row in (header, *rows):
            assert f"| {' | '.join(map(str, row))} |" in page

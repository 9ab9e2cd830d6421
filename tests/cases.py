"""The bundled scenarios and the right values for them."""

from functools import cache
from pathlib import Path

import numpy as np

import sparescore
from sparescore import examples
from sparescore.common.files import read_json

CASES = Path(__file__).parent / "data"


@cache
def example(name):
    return sparescore.load(examples.paths()[name])


@cache
def expected(file="expected.json"):
    """Cases with `name`, `method`, `stock`, `expect`, and `scenario` loaded."""
    cases = read_json(CASES / file)
    for case in cases:
        source = case["scenario"]
        case["scenario"] = (
            example(source.partition(".")[0]) if isinstance(source, str) else sparescore.load(source)
        )
    return cases


def assert_matches(scores, case):
    assert scores.status.tolist() == [0]
    rtol, atol = (0, case["tolerance"]) if "tolerance" in case else (1e-7, 1e-11)
    for name, value in case["expect"].items():
        np.testing.assert_allclose(getattr(scores, name)[0], value, rtol=rtol, atol=atol, err_msg=name)


def errors(method, bed):
    """Each case's relative error in backorders, and its largest absolute error in a site's fill rate."""
    found = []
    for case in bed:
        scores = sparescore.score(case["scenario"], case["stock"], method=method, detail=["site_fill_rate"])
        assert not scores.status.any(), case["name"]
        fill_rate = np.abs(scores.site_fill_rate[0] - case["expect"]["site_fill_rate"]).max()
        found.append([abs(scores.backorders[0] / case["expect"]["backorders"] - 1), fill_rate])
    return np.transpose(found)

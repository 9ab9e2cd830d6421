import json

import numpy as np
import pytest

import sparescore
from jaxcore.methods import METHODS
from jaxcore.running import devices, machine
from sparescore import examples
from sparescore.common.files import read_json
from sparescore_cli import checking, main
from tests.cases import example
from tests.reference.fleets import Fleet
from tests.reference.pooling import Pool

CASES = read_json(checking.KNOWN_VALUES)


def plain_scores(case):
    content = read_json(examples.paths()[case["scenario"]])
    solver = Pool(content) if "pooling" in content else Fleet(content)
    # On so small a chain, `scaled` is `exact`.
    return solver.score(np.array(case["stock"]), case["method"].replace("scaled", "exact"))


@pytest.fixture(autouse=True)
def nothing_chosen(monkeypatch):
    monkeypatch.setattr(machine, "_device", None)
    monkeypatch.setattr(devices, "_named", [])


@pytest.fixture
def only_av(monkeypatch, tmp_path):
    """A check with one case, which the test may change."""

    def use(**more):
        case = next(x for x in CASES if x["method"] == "av")
        case = case | {"expect": {name: x + more.get(name, 0) for name, x in case["expect"].items()}}
        monkeypatch.setattr(checking, "KNOWN_VALUES", tmp_path / "known.json")
        checking.KNOWN_VALUES.write_text(json.dumps([case]))

    monkeypatch.setattr(checking, "_TIMED", checking._TIMED[:1])
    return use


def test_every_method_has_a_known_value():
    known = {(example(x["scenario"]).model, x["method"]) for x in CASES}
    assert known == {(model, name) for model, methods in METHODS.items() for name in methods}


@pytest.mark.parametrize("case", CASES, ids=lambda x: f"{x['scenario']}-{x['method']}")
def test_the_known_values_are_the_plain_solvers(case):
    found = plain_scores(case)
    assert case["expect"] == pytest.approx(
        {x: float(found[x]) for x in ("availability", "fill_rate", "backorders")}, 1e-9
    )


def test_it_prints_versions_results_and_speeds(only_av, capsys):
    only_av()
    assert main(["check"]) == 0
    text = capsys.readouterr().out
    for words in (
        f"sparescore: {sparescore.__version__}",
        "jax: 0.",
        "devices: cpu:0",
        "single",
        "candidates a second",
    ):
        assert words in text
    assert text.endswith("All 2 known values are right.\n")


@pytest.mark.parametrize(("error", "right"), [(1e-6, [False, True]), (1e-3, [False, False])])
def test_a_wrong_value_is_named_and_each_arithmetic_has_its_own_bound(only_av, capsys, error, right):
    only_av(fill_rate=error)
    assert main(["check", "--json"]) == 1
    found = json.loads(capsys.readouterr().out)
    assert [x["right"] for x in found["known_values"]] == right
    assert found["known_values"][0]["result"].startswith("WRONG: fill_rate is 0.")


def test_a_device_that_fails_is_a_result_and_no_traceback(only_av, capsys, monkeypatch):
    def fail(*_, **__):
        raise RuntimeError("INTERNAL: no kernel image")

    only_av()
    monkeypatch.setattr(sparescore, "score", fail)
    assert main(["check"]) == 1
    assert "FAILED: INTERNAL: no kernel image" in capsys.readouterr().out


@pytest.mark.slow
def test_this_machine_passes(capsys):
    assert main(["check", "--json", "--device", "cpu"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["right"] and len(found["known_values"]) > len(CASES)
    assert [x["candidates_a_second"] > 0 for x in found["speeds"]] == 4 * [True]

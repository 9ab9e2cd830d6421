"""The Node, Java and C++ clients, run by the command in their READMEs against a live server."""

import itertools
import json
import os
import re
import subprocess
import threading
import time
from pathlib import Path

import numpy as np
import pytest

import sparescore
from sparescore import examples, scoring
from sparescore.scores import HEADLINE
from sparescore.walking.local import LocalWalk
from sparescore_server import Server
from tests.server.calls import FIRE, PATIENCE, POOL, wait_until
from tests.server.serving import metric

ROOT = Path(__file__).parents[2]
SMALL = {"SCENARIO": examples.paths()["three-sites"], "AVAILABILITY": 0.9}


@pytest.fixture(
    scope="module", params=["node", *(pytest.param(x, marks=pytest.mark.slow) for x in ("java", "cpp"))]
)
def search(request, require):
    folder = ROOT / "client" / request.param
    probe = subprocess.run(["make", "-C", folder, "toolchain"], capture_output=True)
    require(probe.returncode == 0, f"the toolchain of the {request.param} client")
    planning, searching = re.findall(r"^make .*", (folder / "README.md").read_text(), re.MULTILINE)

    def run(server, env=None, *, plan=False, **settings):
        words = [f"{name}={value}" for name, value in {"SERVER": server.address, **settings}.items()]
        return subprocess.run(
            [*(planning if plan else searching).split(), *words],
            cwd=ROOT,
            env=os.environ | {"MAKEFLAGS": ""} | (env or {}),
            capture_output=True,
            text=True,
            timeout=3 * PATIENCE,
        )

    return run


def assert_local_optimum(done, scenario, target):
    """The scores are Python's, the target is met, and no spare can be dropped."""
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout)
    stock = np.array(found["stock"])
    scores = sparescore.score(scenario, stock)
    for name in HEADLINE:
        assert found[name] == pytest.approx(getattr(scores, name)[0], rel=1e-9, abs=1e-11), name
    assert found["availability"] >= target
    fewer = stock - np.eye(stock.size, dtype=int)[stock.ravel() > 0].reshape(-1, *stock.shape)
    assert sparescore.score(scenario, fewer).availability.max() < target


def test_the_search_finds_a_local_optimum_with_the_scores_that_python_gives(search, server):
    done = search(server)
    assert_local_optimum(done, FIRE, 0.95)
    if "client/node" in done.args:
        found = json.loads(done.stdout)
        factors, got = zip(*((x["factor"], x["availability"]) for x in found["if_demand_times"]), strict=True)
        want = [
            sparescore.score(FIRE.vary(scale={"demand": x}), found["stock"]).availability[0] for x in factors
        ]
        np.testing.assert_allclose(got, want, rtol=1e-9)


def test_a_plan_is_pythons_and_comes_after_its_progress_and_a_restart(search, start, holding, monkeypatch):
    servers, want = [start()[0]], sparescore.optimize(POOL, availability=0.9)

    def restart():
        wait_until(lambda: holding)
        time.sleep(0.6)  # for a reply with the best so far
        servers[0].stop()
        monkeypatch.undo()
        start(port=int(servers[0].address.rpartition(":")[2]))

    restarting = threading.Thread(target=restart)
    restarting.start()
    done = search(servers[0], plan=True, **SMALL)
    restarting.join()
    assert done.returncode == 0 and "best so far: cost" in done.stderr, done.stderr
    figures = {name: getattr(want, name) for name in (*HEADLINE, "bound", "reached")}
    assert json.loads(done.stdout) == figures | {"stock": want.stock.tolist()}


def test_the_search_carries_on_after_a_restart(search, start, monkeypatch):
    servers, score, calls = [start()[0]], scoring.score_checked, itertools.count(1)

    def restart():
        servers[0].stop()
        servers.append(start(port=int(servers[0].address.rpartition(":")[2]))[0])

    restarting = threading.Thread(target=restart)

    def lose_the_second_call(scenario, batch, options, checkpoint=lambda: None, variants=None):
        if next(calls) == 2:
            restarting.start()
            while restarting.is_alive():
                restarting.join(0.01)
                checkpoint()
        return score(scenario, batch, options, checkpoint, variants=variants)

    monkeypatch.setattr(scoring, "score_checked", lose_the_second_call)
    assert_local_optimum(search(servers[0], **SMALL), POOL, 0.9)
    assert metric(servers[1], "requests_total", code="NOT_FOUND") == 1


@pytest.mark.parametrize("search", ["node"], indirect=True)
def test_a_walk_goes_on_from_the_clients_own_stock_after_a_restart(search, start, monkeypatch):
    servers, apply, spares = [start()[0]], LocalWalk._apply, []

    def restart():
        servers[0].stop()
        servers.append(start(port=int(servers[0].address.rpartition(":")[2]))[0])

    restarting = threading.Thread(target=restart)

    def lose_the_second_move(walk, move):
        spares.append(walk.stock.sum())
        if len(spares) == 2:
            restarting.start()
            wait_until(lambda: apply(walk, move))  # which raises once the server has stopped
        apply(walk, move)

    monkeypatch.setattr(LocalWalk, "_apply", lose_the_second_move)
    assert_local_optimum(search(servers[0], **SMALL), POOL, 0.9)
    assert np.diff(spares)[:3].tolist() == [1, 0, 1]
    assert metric(servers[1], "requests_total", rpc="Neighbours", code="NOT_FOUND") == 1


def test_the_token_comes_from_the_environment(search):
    with Server(token="right") as server:
        assert_local_optimum(search(server, {"SPARESCORE_TOKEN": "right"}, **SMALL), POOL, 0.9)
        refused = search(server, **SMALL)
    assert refused.returncode and "needs a bearer token" in refused.stderr


@pytest.mark.parametrize(("change", "named"), [({"price": -1}, "items[0].price"), ({"prise": 1}, "prise")])
def test_a_bad_scenario_is_named_and_gives_no_answer(search, server, tmp_path, change, named):
    content = POOL.to_dict()
    content["pooling"]["items"][0] |= change
    (tmp_path / "bad.json").write_text(json.dumps(content))
    done = search(server, SCENARIO=tmp_path / "bad.json", plan="price" in change)
    assert done.returncode and not done.stdout
    assert named in done.stderr


@pytest.mark.parametrize(("ci", "outcome"), [("true", pytest.fail.Exception), ("", pytest.skip.Exception)])
def test_a_missing_toolchain_is_a_skip_that_says_so_but_a_failure_in_ci(require, monkeypatch, ci, outcome):
    monkeypatch.setenv("CI", ci)
    with pytest.raises((pytest.fail.Exception, pytest.skip.Exception), match="a tool is not") as caught:
        require(False, "a tool")
    assert caught.type is outcome

import os
import signal
import subprocess
import sys
from types import SimpleNamespace
from unittest import mock

import distributed
import numpy as np
import pytest

import sparescore
from jaxcore.running import machine
from sparescore import InputError
from sparescore.sweeping import sweep
from sparescore_client import connect
from sparescore_server import Server
from tests.cases import example

STOCK = [[[1, 1, 1]], [[3, 0, 2]]]
GRID = {key: np.linspace(0.75, 1.2, 10).tolist() for key in ("demand", "resupply_time", "price")}
COUNT_COMPILATIONS = f"""
import sparescore
from jaxcore.running.programs import trust
from tests.compilations import compilations
trust.is_tested = lambda device: True  # or the known answer would count too
compiled = compilations()
table = sparescore.sweep({example("three-sites").to_dict()}, {STOCK}, scale={GRID})
print(len(table), len(compiled))
"""


@pytest.fixture(scope="module")
def cluster():
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, memory_limit=0, **loopback) as cluster:
        yield cluster


@pytest.fixture(scope="module")
def in_process():
    return sweep(example("three-sites"), STOCK, scale=GRID)


@pytest.mark.slow
def test_a_thousand_variants_compile_once(monkeypatch):
    monkeypatch.setenv("SPARESCORE_DISK_CACHE", "0")
    result = subprocess.run(
        [sys.executable, "-c", COUNT_COMPILATIONS], capture_output=True, text=True, check=True
    )
    assert result.stdout.split() == ["2000", "1"]


@pytest.mark.slow
def test_a_server_gives_the_same_table(in_process):
    with Server() as server, connect(server.address) as client:
        assert sweep(example("three-sites"), STOCK, scale=GRID, scorer=client) == in_process


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
def test_a_study_is_the_same_on_a_server_and_on_workers_which_get_its_variants_in_blocks(cluster):
    scenario = example("three-sites")
    # Dask warns of a task above 10 MB, and these are 12.
    variants = sparescore.Variants(
        scale={"demand": np.random.default_rng(0).uniform(0.5, 2, (500_000, 1, 3))}
    )
    arguments = {
        "scenario": scenario,
        "stock": STOCK[0],
        "variants": variants,
        "detail": "location_fill_rate",
    }
    here = sweep(**arguments)
    with Server() as server, connect(server.address) as client:
        for table in (
            sweep(**arguments, scorer=client),
            sweep(**arguments, scheduler=cluster.scheduler_address),
        ):
            assert table.columns.keys() == here.columns.keys()
            assert all(np.array_equal(table[name], column) for name, column in here.columns.items())


@pytest.mark.slow
def test_workers_plan_and_score_pairs_as_this_process_does(cluster):
    scenario, scale = example("three-sites"), {"demand": [1, 3]}
    for arguments in (
        {"budget": [4, 6], "variants": sparescore.Variants(scale=scale), "detail": "site_fill_rate"},
        {"stock": STOCK, "variants": sparescore.Variants(scale=scale, paired=True)},
    ):
        assert sweep(scenario, **arguments, scheduler=cluster.scheduler_address) == sweep(
            scenario, **arguments
        )


@pytest.mark.slow
def test_two_workers_give_the_same_table_though_one_is_killed(cluster, tmp_path):
    marker = tmp_path / "killed"

    class Dying:
        def score(self, scenario, *arguments, **options):
            if scenario.numbers["resupply_time"][0] > 800 and scenario.numbers["demand"][0, 0] > 0.002:
                try:
                    marker.touch(exist_ok=False)
                    os.kill(os.getpid(), signal.SIGKILL)
                except FileExistsError:
                    pass
            return sparescore.score(scenario, *arguments, **options)

    table = sweep(
        example("three-sites"), STOCK, scale=GRID, scorer=Dying(), scheduler=cluster.scheduler_address
    )
    assert marker.exists()
    # Like the workers' scorer, this one names no `variants`, and so gets a scenario for each.
    one_by_one = SimpleNamespace(score=lambda *arguments, **options: sparescore.score(*arguments, **options))
    assert table == sweep(example("three-sites"), STOCK, scale=GRID, scorer=one_by_one)


@pytest.mark.slow
def test_workers_can_score_through_a_server_and_their_errors_arrive_whole(cluster):
    arguments = {"scenario": example("three-sites"), "scale": {"demand": [1, 2]}}
    with Server() as server, connect(server.address) as scorer, distributed.Client(cluster) as client:
        assert sweep(**arguments, budget=4, scorer=scorer, scheduler=client) == sweep(**arguments, budget=4)
        with pytest.raises(InputError, match=r"variant \d of three-sites: procedure: unknown"):
            sweep(**arguments, budget=4, plan={"procedure": "guess"}, scheduler=client)


@pytest.mark.slow
@pytest.mark.parametrize("guarded", [False, True])
def test_a_script_needs_a_main_guard_and_its_workers_share_the_cores(tmp_path, guarded):
    (tmp_path / "script.py").write_text(f"""
import sparescore
from jaxcore.running.machine import cores

class Telling:
    def score(self, *arguments, **options):
        raise sparescore.InputError(f"a worker has {{cores()}} cores")

if {"__name__ == '__main__'" if guarded else True}:
    try:
        sparescore.sweep({example("three-sites").to_dict()}, {STOCK}, scorer=Telling(), workers=2)
    except sparescore.InputError as error:
        print(error)
""")
    environment = os.environ | {"SPARESCORE_CORES": "7"}
    done = subprocess.run(
        [sys.executable, tmp_path / "script.py"], capture_output=True, text=True, env=environment, timeout=120
    )
    (line,) = done.stdout.splitlines()
    if guarded:
        assert line.endswith("a worker has 3 cores")
    else:
        assert (line.endswith('under `if __name__ == "__main__":`'), done.stderr) == (True, "")


def test_the_workers_of_a_running_cluster_share_their_host(cluster):
    class Telling:
        def score(self, *arguments, **options):
            with (
                mock.patch.object(machine, "_available", lambda: 12),
                mock.patch.dict(os.environ, SPARESCORE_CORES=""),
            ):
                raise InputError(f"a worker has {machine.cores()} cores")

    with distributed.Client(cluster) as client, pytest.raises(InputError, match="has 6 cores"):
        client.wait_for_workers(2)
        sweep(example("three-sites"), STOCK, scorer=Telling(), scheduler=client)

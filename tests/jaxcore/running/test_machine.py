import math
import threading

import pytest

import sparescore
from jaxcore.running import devices, machine, pieces


@pytest.fixture(autouse=True)
def nothing_set(monkeypatch):
    monkeypatch.setattr(machine, "_chosen", None)
    monkeypatch.delenv("SPARESCORE_CORES", raising=False)


def v1(folder, quota):
    return {f"{folder}/cpu.cfs_quota_us": f"{quota}\n", f"{folder}/cpu.cfs_period_us": "100000\n"}


@pytest.mark.parametrize(
    ("groups", "files", "quota"),
    [
        ("0::/", {"cpu.max": "150000 100000\n"}, 1.5),
        ("0::/", {"cpu.max": "max 100000\n"}, math.inf),
        ("0::/pod/box", {"pod/cpu.max": "200000 100000\n", "pod/box/cpu.max": "400000 100000\n"}, 2),
        ("0::/pod/box", {"other/cpu.max": "100000 100000\n"}, math.inf),
        ("5:memory:/box\n4:cpu,cpuacct:/box", v1("cpu,cpuacct/box", 300000), 3),
        ("4:cpuacct,cpu:/docker/unseen", v1("cpu", 50000), 0.5),
        ("4:cpu:/", v1("cpu", -1), math.inf),
        ("0::/", {"cpu.max": "100000 0"}, math.inf),
        (None, {}, math.inf),
    ],
)
def test_the_quota_is_the_tightest_of_the_groups_that_hold_the_process(tmp_path, groups, files, quota):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | ({"proc/self/cgroup": f"{groups}\n"} if groups else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert machine.cpu_quota(tmp_path) == quota


@pytest.mark.parametrize(("quota", "cores"), [(0.5, 1), (2.5, 3), (100, 64), (math.inf, 64)])
def test_a_quota_bounds_the_cores(monkeypatch, quota, cores):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(machine, "cpu_quota", lambda: quota)
    monkeypatch.setattr(machine, "_available", machine._available.__wrapped__)
    assert machine.cores() == cores
    with machine.shared_by(16):
        assert machine.cores() == max(1, cores // 16)
    assert machine.cores() == cores


def test_configure_wins_over_the_environment_and_sets_the_threads(monkeypatch):
    monkeypatch.setenv("SPARESCORE_CORES", "1")
    threads, worker = set(), pieces.Worker(devices.largest()[0], lambda: None)
    pieces.run_pieces(lambda *_: threads.add(threading.get_ident()), range(1000), worker)
    assert threads == {threading.get_ident()}
    sparescore.configure(cores=5)
    together, places = threading.Barrier(5), []
    pieces.run_pieces(lambda *_: places.append(together.wait(60)), range(5), worker)
    assert sorted(places) == [0, 1, 2, 3, 4]


@pytest.mark.parametrize("count", [0, -1, 1.5, "many", True, 10**6])
def test_a_count_that_makes_no_sense_is_refused_by_name(monkeypatch, count):
    with pytest.raises(sparescore.InputError, match=r"cores.*whole number"):
        sparescore.configure(cores=count)
    monkeypatch.setenv("SPARESCORE_CORES", str(count))
    with pytest.raises(ValueError, match="SPARESCORE_CORES must be a whole number"):
        machine.cores()

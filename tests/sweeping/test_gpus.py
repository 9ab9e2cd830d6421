"""Sharing out GPUs that exist only by name."""

import os
import subprocess
import sys
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxcore.running import machine
from sparescore import InputError
from sparescore.sweeping import gpus
from sparescore.sweeping.gpus import Process, WorkerFacts
from tests.cases import example


def workers(*seen, hosts="aaaaaaaa"):
    return [WorkerFacts(k, Process(hosts[k], k), tuple(names)) for k, names in enumerate(seen)]


@pytest.mark.parametrize(
    ("cluster", "shares"),
    [
        (workers("012", "012"), {0: "0", 1: "1"}),
        (workers("01", "01", "01"), {}),
        (workers("10", "01"), {0: "1", 1: "0"}),
        (workers("01", "0", ""), {0: "1", 1: "0"}),
        (workers("0", "0", "0", hosts="abb"), {0: "0"}),
    ],
    ids=["enough", "too few", "as dask-cuda lists them", "confined", "two machines"],
)
def test_the_workers_of_a_machine_get_a_gpu_each_or_none(cluster, shares):
    assert gpus.assign(cluster) == shares


@given(st.lists(st.lists(st.sampled_from("0123"), unique=True), max_size=8), st.text("ab", min_size=8))
def test_no_gpu_is_given_twice_or_to_a_worker_that_cannot_see_it(seen, hosts):
    shares = gpus.assign(workers(*seen, hosts=hosts))
    assert len({(hosts[k], gpu) for k, gpu in shares.items()}) == len(shares)
    assert all(gpu in seen[k] for k, gpu in shares.items())


@pytest.mark.parametrize(
    ("device", "count", "shares"),
    [
        (("cpu", None), 1, {}),
        (("gpu", 1), 1, {0: "7"}),
        (("gpu", None), 2, {0: "4", 1: "7"}),
        (("gpu", 1), 2, None),
    ],
)
def test_local_workers_keep_to_the_chosen_device(monkeypatch, device, count, shares):
    monkeypatch.setattr(machine, "_device", machine.Device(*device))
    client = SimpleNamespace(run=lambda *_, **__: dict(enumerate(workers(*["47"] * count))))
    assert len(gpus.share_out(client, is_local=False).gpu) == count
    if shares is None:
        with pytest.raises(
            InputError, match="workers: each worker needs a GPU of its own, but 2 would share 1"
        ):
            gpus.share_out(client, is_local=True)
    else:
        assert gpus.share_out(client, is_local=True).gpu == shares


@pytest.mark.parametrize(
    ("text", "names"),
    [("", ()), ("-1", ()), ("2, 0", ("2", "0")), ("1,-1,0", ("1",)), ("GPU-3f", ("GPU-3f",))],
)
def test_the_variable_is_read_as_cuda_reads_it(monkeypatch, text, names):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", text)
    assert gpus.visible() == names


def test_without_the_variable_the_driver_is_asked_if_there_is_one(monkeypatch, tmp_path):
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(gpus, "_installed", gpus._installed.__wrapped__)
    assert gpus.visible() == ()
    (tmp_path / "nvidia-smi").write_text(
        "#!/bin/sh\necho 'GPU 0: H100 (UUID: GPU-a)\nGPU 1: H100 (UUID: GPU-b)'"
    )
    (tmp_path / "nvidia-smi").chmod(0o700)
    assert gpus.visible() == ("0", "1")


def test_a_worker_without_a_share_keeps_jax_to_the_cpu(monkeypatch):
    monkeypatch.setattr(os, "environ", {"CUDA_VISIBLE_DEVICES": "4"})
    for name in ("jax", "jax._src.xla_bridge"):
        monkeypatch.delitem(sys.modules, name, raising=False)
    gpus.take(gpus.GpuShares({}, caller=gpus._process()), 0)
    assert "JAX_PLATFORMS" not in os.environ
    gpus.take(gpus.GpuShares({}, caller=Process("elsewhere", 1)), 0)
    assert os.environ == {"CUDA_VISIBLE_DEVICES": "4", "JAX_PLATFORMS": "cpu"}


@pytest.mark.slow
def test_a_real_worker_sees_only_its_share_before_it_scores(tmp_path):
    (tmp_path / "script.py").write_text(f"""
import os, sparescore

class Telling:
    def score(self, *arguments, **options):
        raise sparescore.InputError(f"{{os.environ['CUDA_VISIBLE_DEVICES']}} {{os.environ.get('JAX_PLATFORMS')}}")

if __name__ == "__main__":
    try:
        sparescore.sweep({example("three-sites").to_dict()}, [[1, 1, 1]], scorer=Telling(), workers=2)
    except sparescore.InputError as error:
        print(error.cause)
""")
    environment = {name: text for name, text in os.environ.items() if name != "JAX_PLATFORMS"}
    environment["CUDA_VISIBLE_DEVICES"] = "4,7,9"
    done = subprocess.run(
        [sys.executable, tmp_path / "script.py"], capture_output=True, text=True, env=environment, timeout=120
    )
    assert done.stdout.strip() in ("4 None", "7 None"), done.stderr

"""Which device takes a call, and what happens when a GPU fails. A stand-in plays the GPU."""

import os
import subprocess
import sys
from typing import NamedTuple

import jax
import numpy as np
import pytest

import sparescore
from jaxcore import scoring
from jaxcore.call import Route
from jaxcore.running import devices, machine, pieces, runtime, wide_pieces
from jaxcore.running.machine import DeviceError, Driver
from jaxcore.running.programs import trust
from jaxcore.running.tricks import known_answer
from sparescore import Changes, Variants, examples
from tests.cases import example
from tests.jaxcore.checks import assert_alike


class Gpu(NamedTuple):
    memory: int = 2**36
    platform: str = "gpu"
    id: int = 0
    device_kind: str = "Stand-in"

    def memory_stats(self):
        return {"bytes_limit": self.memory}


@pytest.fixture
def placed(monkeypatch, own_programs):
    """Where a call would be scored, on a machine with a GPU that gives the known answer."""
    monkeypatch.setattr(devices, "_preferred", lambda: [Gpu()])
    monkeypatch.setattr(devices, "_named", [])
    monkeypatch.setattr(machine, "_chosen", 4)
    monkeypatch.setattr(wide_pieces, "_driver", "auto")
    monkeypatch.setattr(trust, "_known_answer", lambda *_: (known_answer.answer(),) * 2)

    def place(name, batch, **options):
        calls, scenario = [], example(name)
        monkeypatch.setitem(scoring.PICKERS, scenario.model, lambda _: Route("none", calls.append, ""))
        stock = np.ones((batch, *scenario.shape), np.uint8) if isinstance(batch, int) else batch
        sparescore.score(scenario, stock, **options)
        assert (calls[0].driver is Driver.WIDE) == (calls[0].worker.device.platform == "gpu")
        return calls[0].worker.device.platform

    return place


def neighbours(name):
    base = np.ones(example(name).shape)
    return Changes(base, np.arange(base.size), *np.indices(base.shape).reshape(2, -1), 1)


@pytest.mark.parametrize(
    ("name", "batch", "options", "platform"),
    [
        ("fire-extinguisher", 1, {}, "cpu"),
        ("fire-extinguisher", 10_000, {}, "cpu"),
        ("fire-extinguisher", 32_768, {}, "gpu"),
        ("fire-extinguisher", 10, {"variants": Variants(scale={"demand": np.ones(4000)})}, "cpu"),
        ("navy", 512, {}, "gpu"),
        ("navy", neighbours("navy"), {}, "cpu"),
        ("airports", 64, {}, "cpu"),
        ("airports", 64, {"method": "ert"}, "cpu"),
        ("airports", 2048, {}, "gpu"),
        ("airports", neighbours("airports"), {}, "cpu"),
    ],
)
def test_only_a_call_that_pays_goes_to_a_gpu_unless_that_is_named(placed, name, batch, options, platform):
    assert placed(name, batch, **options) == platform
    devices._named.append(Gpu())
    assert placed(name, batch, **options) == "gpu"


def test_many_cores_leave_only_the_slower_methods_to_a_gpu(placed):
    sparescore.configure(cores=8)
    assert [placed("airports", 2048, method=x) for x in ("av", "ipp")] == ["cpu", "gpu"]
    assert placed("navy", 512) == "cpu"


def test_a_gpu_that_gives_a_wrong_answer_is_passed_over_with_one_warning_and_refused_if_named(
    placed, monkeypatch
):
    monkeypatch.setattr(
        trust, "_known_answer", lambda *_: (known_answer.answer(), known_answer.answer() * 1.001)
    )
    with pytest.warns(
        RuntimeWarning, match=r"gpu:0 \(Stand-in\) gave a wrong answer. The CPU is used"
    ) as caught:
        assert [placed("navy", 512) for _ in range(2)] == ["cpu", "cpu"]
    assert len(caught) == 1
    with pytest.raises(DeviceError, match=r"gave a wrong answer.*sparescore check"):
        runtime.run(np.negative, Gpu(), np.ones(1))


@pytest.mark.parametrize(("kind", "checks"), [("aarch64", [True]), (trust.TESTED_KINDS[0], [])])
def test_a_processor_is_checked_once_unless_we_have_tested_its_kind(own_programs, monkeypatch, kind, checks):
    made, check = [], trust._known_answer
    monkeypatch.setattr(machine, "processor_kind", lambda: kind)
    monkeypatch.setattr(trust, "TESTED_JAX", (jax.__version__,))
    monkeypatch.setattr(trust, "_known_answer", lambda cpu, tricks: made.append(tricks) or check(cpu, tricks))
    for length in (1, 2):
        assert runtime.run(jax.numpy.negative, devices.smallest()[0], np.ones(length))[0] == -1
    assert made == checks


@pytest.mark.parametrize(("name", "method"), [("fire-extinguisher", "exact"), ("airports", "scaled")])
def test_the_exact_methods_stay_on_the_cpu_even_if_a_gpu_is_named(placed, name, method):
    assert placed(name, 32_768, method=method) == "cpu"
    devices._named.append(Gpu())
    assert placed(name, 32_768, method=method) == "cpu"
    assert devices.like(devices.cpus()[0]) == jax.local_devices(backend="cpu")


def test_a_piece_follows_the_devices_memory_up_to_a_limit():
    assert [pieces.piece_bytes(Gpu(x)) for x in (2**32, 2**40)] == [2**28, 2**29]


@pytest.mark.parametrize(
    ("name", "lanes_of"), [("five-bases", lambda x: x[2].shape[1]), ("three-sites", lambda x: len(x[2].size))]
)
def test_the_exact_methods_halve_their_pieces_when_memory_runs_out(monkeypatch, name, lanes_of):
    scenario, run, room = example(name), runtime.run, 8
    stock = np.random.default_rng(0).integers(0, 4, (40, *scenario.shape))
    want, refused = sparescore.score(scenario, stock, method="exact", detail=True), []

    def cramped(kernel, device, *arrays, **static):
        if lanes_of(arrays) > room:
            refused.append(lanes_of(arrays))
            raise runtime.OutOfMemoryError("no room")
        return run(kernel, device, *arrays, **static)

    monkeypatch.setattr(runtime, "run", cramped)
    assert_alike(sparescore.score(scenario, stock, method="exact", detail=True), want)
    assert min(refused) == 16
    room = 0
    with pytest.raises(MemoryError, match="no room"):
        sparescore.score(scenario, stock, method="exact")


BROKEN_GPU = """
import sys
from jax.extend.backend import register_backend_factory

def start():
    raise RuntimeError("the driver is too old")

register_backend_factory("rocm", start, priority=500, fail_quietly=False)
from sparescore_cli import main
sys.exit(main(sys.argv[1:]))
"""


@pytest.mark.slow
@pytest.mark.parametrize("platforms", ["", "rocm,cpu"])
@pytest.mark.parametrize(
    ("flags", "code", "words"),
    [
        (["--device", "cpu"], 0, None),
        ([], 0, "warning: Scoring on the CPU, as another device did not start"),
        (["--device", "gpu"], 2, "error: device: 'gpu' did not start"),
    ],
)
def test_a_gpu_that_fails_to_start_leaves_the_cpu_and_its_reason(tmp_path, platforms, flags, code, words):
    (tmp_path / "stock.json").write_text("[[2, 1, 1]]")
    line = ["score", examples.paths()["three-sites"], tmp_path / "stock.json", *flags]
    environment = os.environ | {"JAX_PLATFORMS": platforms}
    done = subprocess.run(
        [sys.executable, "-c", BROKEN_GPU, *line], env=environment, capture_output=True, text=True
    )
    assert (done.returncode, "0.610453" in done.stdout) == (code, not code), done.stderr
    assert (words in done.stderr and "the driver is too old" in done.stderr) if words else not done.stderr

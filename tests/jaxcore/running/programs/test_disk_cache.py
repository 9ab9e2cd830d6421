"""That a program comes from disk whenever it may, and never when anything that it depends on is different."""

import os
import subprocess
import sys
import time
from functools import partial

import jax
import numpy as np
import pytest

import jaxcore
import sparescore
from jaxcore.methods import METHODS
from jaxcore.running import devices, runtime
from jaxcore.running.programs import compiling, private_folder, trust
from jaxcore.running.programs import keys as program_keys
from jaxcore.running.programs.disk_cache import DiskCache
from jaxcore.running.tricks.rows import row
from tests import networks
from tests.jaxcore.checks import OUTPUTS, score_all

LATER_PROCESS = """
import sys
import sparescore
from jaxcore.running.programs import compiling
from tests.cases import example

if sys.argv[1] == "later":
    del compiling.build
print(sparescore.score(example("five-bases"), [[2, 1, 1, 1, 1, 1]], method="metric").backorders[0].hex())
print([name for name in ("scipy.special", "sparescore.tables", "grpc") if name in sys.modules])
"""


@pytest.fixture
def compiles(own_programs, monkeypatch, tmp_path):
    """`compiles()` runs a small kernel of ours as a new process would, and says whether it had to compile."""
    built, build = [], compiling.build
    monkeypatch.setattr(compiling, "build", lambda *x, **y: built.append(x) or build(*x, **y))
    monkeypatch.setenv("SPARESCORE_DISK_CACHE_FOLDER", str(tmp_path / "programs"))
    monkeypatch.delenv("SPARESCORE_DISK_CACHE")

    def run(kernel=row, length=3, dtype=float, index=1):
        built.clear()
        runtime._state.forget_programs()
        assert runtime.run(kernel, devices.largest()[0], np.arange(length, dtype=dtype), index=index) == index
        return bool(built)

    return run


@pytest.mark.parametrize(("function", "kept"), [(jax.numpy.exp, 1), (jax.numpy.linalg.inv, 0)])
def test_a_program_that_calls_a_library_is_not_kept(tmp_path, function, kept):
    compiled = jax.jit(function).lower(np.eye(3, dtype=np.float32)).compile()
    DiskCache(folder=tmp_path / "programs").save(b"key", compiled)
    assert len(list(tmp_path.glob("**/*.program"))) == kept


def test_a_later_process_finds_the_program_in_the_home_and_imports_little(tmp_path):
    environment = {
        name: text for name, text in os.environ.items() if not name.startswith(("SPARESCORE", "XDG"))
    }
    first, later = (
        subprocess.run(
            [sys.executable, "-c", LATER_PROCESS, which],
            env=environment | {"HOME": str(tmp_path)},
            capture_output=True,
            text=True,
        )
        for which in ("first", "later")
    )
    assert (later.stdout, later.stderr) == (first.stdout, "")
    assert float.fromhex(later.stdout.split()[0]) == pytest.approx(0.326939, abs=1e-6)
    assert later.stdout.split()[1:] == ["[]"]
    assert list(tmp_path.glob("**/sparescore/*.program"))


@pytest.mark.parametrize(("model", "method"), [(model, x) for model in METHODS for x in METHODS[model]])
def test_every_method_comes_back_from_disk_with_the_same_bits(monkeypatch, model, method):
    content = networks.random_pool(1, items=1) if model == "pooling" else networks.random_echelon(2)
    stock = np.random.default_rng(0).integers(0, 4, (3, *sparescore.load(content).shape))
    found = []
    for _ in range(2):
        monkeypatch.setattr(runtime, "_state", type(runtime._state)())
        found.append(score_all(content, stock, method))
        monkeypatch.setattr(compiling, "build", None)
    for name in OUTPUTS:
        np.testing.assert_array_equal(getattr(found[0], name), getattr(found[1], name), name)


def test_other_arguments_get_another_program(compiles):
    cases = {}, {"length": 4}, {"dtype": np.int32}, {"index": 2}
    assert [compiles(**case) for case in cases * 2] == [True] * 4 + [False] * 4


@pytest.mark.parametrize(
    "change",
    [
        lambda patch: patch.setattr(program_keys, "code_digest", lambda *_: "other code"),
        lambda patch: patch.setattr(program_keys, "processor", lambda: "another processor"),
        lambda patch: patch.setattr(program_keys.jaxlib, "__version__", "0.0.1"),
        lambda patch: patch.setenv("XLA_FLAGS", "--xla_cpu_max_isa=SSE4_2"),
        lambda patch: patch.setenv("SPARESCORE_PLAIN_KERNELS", "1"),
    ],
    ids=["code", "processor", "jaxlib", "flags", "plain"],
)
def test_other_surroundings_get_another_program(compiles, monkeypatch, change):
    assert compiles()
    with monkeypatch.context() as patch:
        change(patch)
        assert (compiles(), compiles()) == (True, False)
    assert not compiles()


def test_a_setting_of_jax_gets_another_program(compiles):
    assert compiles()
    jax.config.update("jax_default_matmul_precision", "bfloat16")
    try:
        assert compiles()
    finally:
        jax.config.update("jax_default_matmul_precision", None)


def test_a_program_from_disk_spares_an_untested_jax_its_check(compiles, monkeypatch):
    monkeypatch.setattr(trust, "TESTED_JAX", ())
    assert compiles()
    runtime._state.trust.tricks = None
    assert not compiles()


def foreign(table, index):
    return table[index]


@pytest.mark.parametrize("kernel", [foreign, partial(foreign), lambda table, index: table[index]])
def test_code_that_is_not_ours_is_never_kept(compiles, tmp_path, kernel):
    assert compiles(kernel)
    assert not list(tmp_path.iterdir())


def test_source_that_has_changed_since_its_import_has_no_key(tmp_path):
    assert program_keys.code_digest(tmp_path, time.time()) is None
    digests = []
    for text in ("x = 1", "x = 2", "x = 1"):
        (tmp_path / "kernel.py").write_text(text)
        assert program_keys.code_digest(tmp_path, jaxcore.IMPORTED_AT) is None
        digests.append(program_keys.code_digest(tmp_path, time.time() + 1))
    assert digests[0] == digests[2] != digests[1]


def test_an_entry_that_is_damaged_or_that_jax_refuses_is_compiled_and_written_again(
    compiles, monkeypatch, tmp_path
):
    with monkeypatch.context() as patch:
        write = private_folder.write
        patch.setattr(
            private_folder, "write", lambda folder, key, _, most: write(folder, key, b"no program", most)
        )
        assert compiles()
    assert (compiles(), compiles()) == (True, False)
    (entry,) = (tmp_path / "programs").iterdir()
    entry.write_bytes(entry.read_bytes()[:-1])
    assert (compiles(), compiles()) == (True, False)


def test_a_folder_that_cannot_be_made_does_no_harm(compiles, tmp_path, caplog):
    (tmp_path / "file").touch()
    sparescore.configure(disk_cache_folder=tmp_path / "file/programs")
    assert (compiles(), compiles(), caplog.text) == (True, True, "")


def test_the_switch_stops_reading_and_writing_and_configure_wins(compiles, monkeypatch, tmp_path):
    monkeypatch.setenv("SPARESCORE_DISK_CACHE", "0")
    assert compiles()
    assert not list(tmp_path.iterdir())
    sparescore.configure(disk_cache=True, disk_cache_folder=str(tmp_path / "chosen"))
    assert (compiles(), compiles()) == (True, False)
    assert [path.name for path in tmp_path.iterdir()] == ["chosen"]
    sparescore.configure(disk_cache=False)
    assert compiles()


def test_the_bound_comes_from_the_environment_or_configure(compiles, monkeypatch):
    monkeypatch.setenv("SPARESCORE_DISK_CACHE_BYTES", "100")
    assert (compiles(), compiles()) == (True, True)
    sparescore.configure(disk_cache_bytes=10**6)
    assert (compiles(), compiles()) == (True, False)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("disk_cache", "no"),
        ("disk_cache_bytes", 0),
        *(("disk_cache_folder", x) for x in ("", 3, "a\0", __file__)),
    ],
)
def test_a_setting_that_makes_no_sense_is_refused_by_name(own_programs, name, value):
    with pytest.raises(sparescore.InputError, match=name):
        sparescore.configure(**{name: value})

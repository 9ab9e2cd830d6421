"""`tools/check-protos` passes on the protos as they are, and fails on each kind of damage."""

import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
TOOLS = ROOT / ".venv-tools"


@pytest.fixture
def copy(tmp_path, require):
    require((TOOLS / "bin/buf").exists(), "buf", "make test")
    for folder in ("protos", "tools", "sparescore/v1", "sparescore/common"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    for file in ("Makefile", "buf.yaml", "pyproject.toml", "sparescore/__init__.py"):
        shutil.copy(ROOT / file, tmp_path / file)
    (tmp_path / TOOLS.name).symlink_to(TOOLS)
    return tmp_path


def check(folder, *names):
    command = [folder / "tools/check-protos", *names]
    return subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)


def test_the_protos_pass_every_check(copy):
    done = check(copy)
    assert (done.returncode, done.stdout.count(" ok\n")) == (0, 4), done.stdout


BATCH = "protos/sparescore/v1/batch.proto"
DAMAGE = {
    "a renumbered field": ("breaking", BATCH, "width = 4", "width = 5", 'field "4" with name "width"'),
    "a retyped field": ("breaking", BATCH, "sfixed32 delta", "int32 delta", "changed type"),
    "stale stubs": ("fresh", BATCH, "width = 4;", "width = 4;\n  bool more = 5;", "stale"),
    "no comment": ("style", BATCH, "  // The differences from one allocation.\n", "", "non-empty comment"),
    "an untried lower bound": ("oldest", "pyproject.toml", "protobuf>=5", "protobuf>=4", "must pin protobuf"),
}


@pytest.mark.parametrize(("name", "file", "old", "new", "complaint"), DAMAGE.values(), ids=DAMAGE)
def test_damage_fails_its_check(copy, name, file, old, new, complaint):
    (copy / file).write_text((copy / file).read_text().replace(old, new))
    done = check(copy, name)
    assert done.returncode and complaint in done.stdout, done.stdout

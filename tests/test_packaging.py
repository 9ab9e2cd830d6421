"""What a wheel holds. Building it needs the package index, for hatchling."""

import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import sparescore

ROOT = Path(__file__).parents[1]
PACKAGES = [
    "jaxcore",
    "sparescore",
    "server/sparescore_server",
    "client/python/sparescore_client",
    "cli/sparescore_cli",
]


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    subprocess.run([sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "-w", folder, ROOT], check=True)
    (path,) = folder.iterdir()
    with zipfile.ZipFile(path) as archive:
        yield archive


def test_the_wheel_holds_every_file_of_the_five_packages_and_nothing_else(wheel):
    sources = {
        path.relative_to((ROOT / package).parent).as_posix()
        for package in PACKAGES
        for path in (ROOT / package).rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    }
    assert {name for name in wheel.namelist() if ".dist-info/" not in name} == sources
    assert {f"{Path(package).name}/py.typed" for package in PACKAGES} <= sources


def test_the_wheel_is_pure_python_with_the_librarys_version_and_the_command(wheel):
    release = f"sparescore-{sparescore.__version__}"
    assert Path(wheel.filename).name == f"{release}-py3-none-any.whl"
    assert b"sparescore = sparescore_cli:main" in wheel.read(f"{release}.dist-info/entry_points.txt")

"""Load every generated stub, under the lowest protobuf and grpcio that pyproject.toml admits."""

import sys
import tomllib
import warnings
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

dependencies = tomllib.loads(Path("pyproject.toml").read_text())["project"]["dependencies"]
for package in ("protobuf", "grpcio"):
    if f"{package}>={version(package)}" not in dependencies:
        sys.exit(f"tools/requirements.txt must pin {package} to its lower bound in pyproject.toml")

warnings.simplefilter("error")
for path in Path("sparescore/v1").glob("*_pb2*.py"):
    import_module(f"sparescore.v1.{path.stem}")

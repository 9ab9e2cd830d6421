"""Write the bundled scenarios to a folder."""

from __future__ import annotations

import argparse
from pathlib import Path

from sparescore import examples
from sparescore.common.files import replacing
from sparescore.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", type=Path, help="made if it doesn't exist")
    parser.add_argument(
        "--force", action="store_true", help="overwrite files that differ from the bundled ones"
    )


def run(args: argparse.Namespace) -> None:
    scenarios = examples.paths().values()
    contents = {
        args.folder / file.relative_to(path.parent): file.read_bytes()
        for path in scenarios
        for file in (sorted(path.iterdir()) if path.is_dir() else [path])
    }
    for target, content in contents.items():
        if not args.force and target.is_file() and target.read_bytes() != content:
            raise InputError("differs from the bundled file; use --force to overwrite it", source=str(target))
    for folder in sorted({target.parent for target in contents}):
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"can't be made a folder: {error.strerror}", source=str(folder)) from error
    for target, content in contents.items():
        with replacing(target) as draft:
            draft.write_bytes(content)
    print(*(args.folder / path.name for path in scenarios), sep="\n")

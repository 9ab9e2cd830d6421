"""The checks of the files that a command is to write. They come first, so that no long work is lost."""

from __future__ import annotations

import argparse
import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from sparescore.common.files import check_outputs
from sparescore.errors import InputError
from sparescore_cli.arguments import table_options


def check_files(
    args: argparse.Namespace,
    outputs: Iterable[tuple[Path | None, Sequence[str]]],
    inputs: Iterable[object] = (),
) -> None:
    """Each output that is given must have one of its suffixes, and replace neither the scenario nor an input."""
    from sparescore.loading import source_files
    from sparescore.tables.formats.writing import check_suffix

    paths = [path for path, suffixes in outputs if path is not None and check_suffix(path, suffixes)]
    check_outputs(paths, [*source_files(args.scenario, table_options(args)["sheets"]), *inputs])


def check_target(target: str, *, force: bool, inputs: Iterable[str | Path] = ()) -> None:
    """Refuse a scenario's file or folder that exists, unless `force`. One of the `inputs` is refused even then."""
    if not force and _is_taken(target):
        raise InputError("is there already; use --force to overwrite it", source=target)
    for path in map(Path, inputs):
        if Path(target).resolve() == path.resolve():
            raise InputError("would overwrite another file of this command", source=target)


def _is_taken(target: str) -> bool:
    if os.path.isdir(target):
        return any(name.lower().endswith(".csv") for name in os.listdir(target))
    return os.path.isfile(target) and os.path.getsize(target) > 0

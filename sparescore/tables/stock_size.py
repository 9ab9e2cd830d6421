"""The type in which stock from a file is held, and the limit on the memory that it then takes."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from sparescore.errors import InputError
from sparescore.limits import MAX_EXPANDED_BYTES


def stock_type(shape: Sequence[int], largest: int, *, signed: bool) -> np.dtype:
    """int32 if it is `signed`, or else the narrowest type. An array that would pass the limit is refused."""
    kind = np.dtype(np.int32 if signed else np.uint8 if largest < 256 else np.uint16)
    if math.prod(shape) * kind.itemsize > MAX_EXPANDED_BYTES:
        narrower = " (in Python, read_candidates takes a narrower type)" * signed
        raise InputError(
            f"its stock of {' × '.join(f'{n:,}' for n in shape)} numbers, as {kind}, expands to more than the "
            f"limit of {MAX_EXPANDED_BYTES // 2**20} MiB; put fewer candidates in one file{narrower}"
        )
    return kind


def check_file_size(path: Path) -> None:
    """A file that can't be opened is left to its reader, which says why."""
    if os.path.isfile(path) and path.stat().st_size > MAX_EXPANDED_BYTES:
        cause = f"is above the limit of {MAX_EXPANDED_BYTES // 2**20} MiB; put fewer candidates in one file"
        raise InputError(cause, source=str(path))

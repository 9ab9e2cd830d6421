"""A plugin, `pytest -p tests.axes`, that checks each call in `jaxcore` against the axes that it is annotated with.

Only axes: the same formulas take NumPy's arrays and JAX's, and stock in any width.
"""

from typing import Any, get_args

import numpy as np
import pytest
from beartype import BeartypeConf, FrozenDict, beartype
from jaxtyping import AbstractArray, Shaped, TypeCheckError, install_import_hook


def check_axes(function):
    hints = {name: hint for name, hint in function.__annotations__.items() if _arrays(hint)}
    if not hints:
        return function
    function.__annotations__ = hints
    axes = {array: Shaped[Any, array.dim_str] for hint in hints.values() for array in _arrays(hint)}
    # By default beartype checks a random item of a list, and a run could then fail by chance.
    return beartype(function, conf=BeartypeConf(hint_overrides=FrozenDict(axes), is_random=False))


def _arrays(hint):
    if isinstance(hint, type) and issubclass(hint, AbstractArray):
        return [hint]
    return [array for part in get_args(hint) for array in _arrays(part)]


def pytest_sessionstart():
    """A check that was silently off would pass everything."""
    from jaxcore.running.tricks.rows import set_row

    with pytest.raises(TypeCheckError):
        set_row(np.zeros((2, 3)), 0, np.zeros(1))


install_import_hook("jaxcore", "tests.axes.check_axes")

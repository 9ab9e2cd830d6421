"""Checks of one argument. Each returns it as a plain Python value, or raises an `InputError` for `field`."""

from __future__ import annotations

import numbers
import sys
from collections.abc import Callable, Collection
from functools import partial
from typing import Any

import numpy as np

from jaxcore.running.first_use import imported
from sparescore.errors import InputError, quote, unknown


def check_number(field: str, value: Any, least: float = 0, most: float | None = None) -> float:
    """A number from `least` to `most`. Without `most`, it must be finite."""
    if not _is_between(value, least, most):
        rule = f"finite number, at least {least:g}" if most is None else f"number from {least:g} to {most:g}"
        raise InputError(f"must be a {rule}, got {quote(value)}", field=field)
    return float(value)


def check_numbers(
    field: str, value: Any, shape: tuple[int, ...], *, infinite: bool = False, variants: bool = False
) -> np.ndarray:
    """Finite numbers, at least 0, with the axes of `shape`, any of which may have length 1.

    With `variants` there is one more axis in front, which may also stand alone.
    """
    array = check_array(field, value)
    own = array.shape[variants:]
    fits = len(own) == len(shape) and all(x in (1, y) for x, y in zip(own, shape, strict=True))
    if not (fits or (variants and array.ndim == 1)):
        axes = ", ".join(map(str, shape))
        wanted = f"[variants] or [variants, {axes}]" if variants else f"[{axes}]"
        cause = f"expected the shape {wanted}, where an axis of the number may have length 1, got {list(array.shape)}"
        raise InputError(cause, field=field)
    if array.dtype.kind == "b":
        raise InputError("expected numbers, got True or False", field=field)
    if array.size and not (array.min() >= 0 and (infinite or array.max() < np.inf)):
        index = np.argwhere(~((array >= 0) & (infinite | (array < np.inf))))[0].tolist()
        place = [f"in variant {index[0]}"] * variants + [f"at {index[variants:]}"] * bool(own)
        raise InputError(
            f"must be a finite number, at least 0, got {array[*index]} {' '.join(place)}", field=field
        )
    return array.astype(np.float64, copy=False)


def check_array(field: str, value: Any) -> np.ndarray:
    """Real numbers of any type and shape. It is the caller's own array where possible."""
    if type(value) is np.ndarray and value.dtype.kind in "iu":
        return value
    if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        raise InputError("has masked entries", field=field)
    if hasattr(value, "__dlpack__") and not isinstance(value, np.ndarray):
        value = _on_host(field, value)
    try:
        array = np.asarray(value)
        if array.dtype == object and all(isinstance(x, numbers.Real) for x in array.flat):
            array = array.astype(np.float64)
    except (ValueError, OverflowError):
        raise InputError("expected an array of numbers, with rows of equal length", field=field) from None
    if array.dtype.kind not in "biuf":
        culprit = next((x for x in array.ravel()[: 2**18].tolist() if not isinstance(x, numbers.Real)), value)
        raise InputError(f"expected numbers, got {quote(culprit)}", field=field)
    return array.astype(np.float32) if array.dtype == np.float16 else array


def check_whole(field: str, value: Any, least: int, most: int | None = None) -> int:
    """A whole number from `least` to `most`. A float such as 2e8 counts as whole."""
    if not _is_between(value, least, most) or value != int(value):
        rule = f", at least {least:,}" if most is None else f" from {least:,} to {most:,}"
        raise InputError(f"must be a whole number{rule}, got {quote(value)}", field=field)
    return int(value)


def check_flag(field: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"must be True or False, got {quote(value)}", field=field)
    return bool(value)


def check_choice(field: str, value: object, known: Collection[str], kind: str = "choice") -> str:
    """One of the `known` texts. `kind` is what the error calls the value."""
    if not isinstance(value, str) or value not in known:
        raise InputError(unknown(kind, value, known), field=field)
    return value


def _on_host(field: str, value: Any) -> np.ndarray:
    """Another library's array, in NumPy. Which way works depends on its device, and on the age of its DLPack."""
    ways: list[Callable[[Any], np.ndarray]] = [np.asarray] * hasattr(value, "__array__")
    ways += [np.from_dlpack, partial(np.from_dlpack, device="cpu"), _through_jax]
    causes = []
    for way in ways:
        try:
            return way(value)
        except (BufferError, RuntimeError, TypeError, ValueError, AttributeError) as error:
            causes.append(" ".join(str(error).split())[:200])
    cause = f"this {type(value).__name__} could not be read ({causes[0]}); give a copy of it as a NumPy array"
    raise InputError(cause, field=field)


def _through_jax(value: Any) -> np.ndarray:
    """Before version 1 of DLPack, a library could not be asked to copy its array from a GPU."""
    jax = imported("jax")
    with jax.enable_x64(True):
        return np.asarray(jax.dlpack.from_dlpack(value))


def _is_between(value: Any, least: float, most: float | None) -> bool:
    most = sys.float_info.max if most is None else most
    # As a Python number, since NumPy would round the bounds to a narrow type such as float32.
    value = value.item() if isinstance(value, np.number) else value
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    return is_number and least <= value <= most

"""Immutable bundles of arrays that are compared by content, and that keep what is worked out from them."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Hashable
from copy import deepcopy
from dataclasses import fields
from functools import cached_property
from typing import Any, Self, TypeVar
from weakref import WeakValueDictionary

import numpy as np

Built = TypeVar("Built")
_alive: WeakValueDictionary[str, Any] = WeakValueDictionary()


class Keeper:
    """Keeps what is built from it for as long as it lives."""

    def kept(self, build: Callable[..., Built], *key: Hashable, **helpers: Any) -> Built:
        """The result of `build(self, *key, **helpers)`, which is built only once for each `key`.

        It must have `nbytes`, or be None. `helpers`, such as a checkpoint, must have no bearing on it.
        """
        built, name = vars(self).setdefault("_built", {}), (build, *key)
        try:
            return built[name]
        except KeyError:
            pass
        return built.setdefault(name, build(self, *key, **helpers))

    @property
    def kept_bytes(self) -> int:
        return sum(x.nbytes for x in list(vars(self).get("_built", {}).values()) if x is not None)


class Content(Keeper):
    """The base of a dataclass whose fields are arrays, tuples of arrays, or plain values."""

    @cached_property
    def digest(self) -> str:
        digest = hashlib.sha256(type(self).__module__.encode())
        for field in fields(self):  # type: ignore[arg-type]
            value = getattr(self, field.name)
            for array in map(np.ascontiguousarray, value if isinstance(value, tuple) else (value,)):
                digest.update(f"{array.shape}{array.dtype.str}".encode())
                digest.update(array.tobytes())
        return digest.hexdigest()

    def shared(self) -> Self:
        """An equal one that is already in use, with all that it keeps, or else this one."""
        return _alive.setdefault(self.digest, self)

    @cached_property
    def twin(self) -> Self:
        """An equal one that shares no array with it."""
        return deepcopy(self)

    def __getstate__(self) -> dict[str, Any]:
        """Only the fields, so that equal ones pickle alike."""
        return {field.name: getattr(self, field.name) for field in fields(self)}  # type: ignore[arg-type]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Content) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

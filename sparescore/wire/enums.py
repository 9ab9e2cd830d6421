"""The library's names for the values of the protos' enums."""

from __future__ import annotations

from typing import Any


class EnumNames:
    """OBJECTIVE_FILL_RATE is "fill_rate". With the `separator` "-", METHOD_VARI_METRIC is "vari-metric"."""

    def __init__(self, enum: Any, separator: str = "_") -> None:
        prefix = enum.Name(0).removesuffix("UNSPECIFIED")
        self.numbers: dict[str, Any] = {
            name.removeprefix(prefix).lower().replace("_", separator): number
            for name, number in enum.items()
            if number
        }
        self.names: dict[int, str] = {number: name for name, number in self.numbers.items()}

    def name(self, number: int) -> str:
        """An unknown value is named by its number, so that the checks refuse it like any unknown name."""
        return self.names.get(number, str(number))

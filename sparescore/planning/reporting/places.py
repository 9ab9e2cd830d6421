"""Sets of an echelon's locations in few words, by the levels that they fill."""

from __future__ import annotations

from collections.abc import Collection

from sparescore.planning.reporting.wording import listing
from sparescore.scenarios.scenario import Scenario

_EXCEPTIONS = 2  # the most members of a level that are named as missing from it


class Places:
    def __init__(self, scenario: Scenario) -> None:
        self._members: dict[str, list[str]] = {}  # by level
        for row in scenario.to_message().echelon.locations:
            if row.level:
                self._members.setdefault(row.level, []).append(row.name)

    def names(self, places: Collection[str]) -> list[str]:
        """Such as "depot" and "every base but island"."""
        name_of = {place: place for place in places}
        for level, members in self._members.items():
            missing = [place for place in members if place not in name_of]
            # The level's name is used only where that is the shorter way to say it.
            if len(missing) <= _EXCEPTIONS and len(members) - len(missing) >= 2 + len(missing):
                words = f"every {level}" + (f" but {' and '.join(missing)}" if missing else "")
                name_of |= {place: words for place in members if place in name_of}
        return list(dict.fromkeys(name_of.values()))

    def words(self, places: Collection[str], most: int) -> str:
        return listing(self.names(places), most)

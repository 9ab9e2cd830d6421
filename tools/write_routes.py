"""Writes the tables of routes in docs/routes.md from each model's `route.py`."""

import re
from pathlib import Path

from jaxcore.echelon import route as echelon
from jaxcore.pooling import route as pooling

PAGE = Path(__file__).parents[1] / "docs" / "routes.md"


def written(page: str) -> str:
    """The page, with the table under each model's heading written anew."""
    for heading, model in (("An echelon", echelon), ("A pool", pooling)):
        rows = [("route", "picked for"), ("---", "---"), *((x.name, x.when) for x in model.ROUTES)]
        table = "".join(f"| {name} | {when} |\n" for name, when in rows)
        before, after = re.split(rf"(?m)^## {heading}\n\n(?:\|.*\n)*", page)
        page = f"{before}## {heading}\n\n{table}{after}"
    return page


if __name__ == "__main__":
    PAGE.write_text(written(PAGE.read_text(encoding="utf-8")), encoding="utf-8")

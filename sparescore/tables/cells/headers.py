"""Finding the header of a sheet, and the columns that it names."""

from __future__ import annotations

import difflib
import re
from collections.abc import Collection, Iterable
from typing import NamedTuple, NoReturn

from sparescore.errors import quote
from sparescore.tables.cells.numbers import CURRENCY
from sparescore.tables.cells.sheets import IGNORED, Cell, Row, Sheet, SheetError, listed, warn
from sparescore.tables.cells.text import heading_key

HEADER_ROWS = 100  # a header is looked for among so many rows
_UNIT = re.compile(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]")
_PERIOD = re.compile(r"(?<!\d )(?<!\d)(minute|hour|day|week|month|quarter|year)s?[)\]]?$", re.IGNORECASE)
_TIMED = ("rate", "downtime_cost", "holding_rate", "discount_rate", "horizon")  # besides the times


class Header(NamedTuple):
    position: int  # among the rows of its sheet
    row: Row
    keys: list[str]  # as `column_keys` gives them
    matches: int  # how many of the wanted columns it names


def find_header(sheet: Sheet, columns: Collection[str]) -> Header:
    """The first row that names most of `columns`."""
    wanted, rows = (
        {split_heading(name)[0] for name in columns} - {""},
        sheet.rows[:HEADER_ROWS] or [Row(0, [])],
    )
    keys = [column_keys(sheet, row) for row in rows]
    best = max(range(len(rows)), key=lambda k: len(wanted.intersection(keys[k])))
    return Header(best, rows[best], keys[best], len(wanted.intersection(keys[best])))


def column_keys(sheet: Sheet, header: Row) -> list[str]:
    """The key of the column that each cell would name."""
    return [split_heading(alias(sheet, cell) or cell)[0] for cell in header.cells]


def alias(sheet: Sheet, cell: Cell) -> str | None:
    """The column that the user has said this heading stands for."""
    return sheet.aliases.get(heading_key(cell)) if sheet.aliases and isinstance(cell, str) else None


def match_columns(sheet: Sheet, header: Row, columns: Collection[str], time_unit: str) -> dict[str, int]:
    """The position of each of `columns` that the header has. An alias displaces a column's own name."""
    known = {heading_key(name): name for name in columns}
    plain = {key for key, unit in map(split_heading, header.cells) if unit is None}
    aliased = {alias(sheet, cell) for cell in header.cells}
    positions: dict[str, int] = {}
    for position, cell in enumerate(header.cells):
        target = alias(sheet, cell)
        key, unit = split_heading(target or cell)
        if key not in known or (unit is not None and key in plain) or (not target and known[key] in aliased):
            continue
        name, place = known[key], sheet.place(header.number)
        if name in positions:
            first = header.cells[positions[name]]
            raise SheetError(
                f"two columns are headed {quote(first)} and {quote(cell)}", source=place, field=name
            )
        if target and _has_other_period(str(cell), name, columns, time_unit):
            cause = f"the heading {quote(cell)} has another unit than the time_unit {quote(time_unit)}"
            raise SheetError(f"{cause}, and units are not converted", source=place, field=name)
        if unit is not None and not is_own_unit(name, unit, time_unit):
            cause = (
                f"the heading {quote(cell)} has a unit, and units are not converted. Give times and rates "
                f"in the scenario's time_unit and chances as fractions, under the heading {quote(name)}. "
                + column_advice(name)
            )
            raise SheetError(cause, source=place, field=name)
        positions[name] = position
    return positions


def check_misspelt(kind: str, others: Iterable[str], unused: Collection[str], source: str) -> None:
    """Refuse an extra column or sheet whose name is so near one of the `unused` that it is likely misspelt."""
    known = {heading_key(name): name for name in unused}
    for name in _unmarked(others):
        key = heading_key(name[:80])
        near = difflib.get_close_matches(key, known, n=1, cutoff=0.8)
        for meant in near or [x for x in known if sorted(x) == sorted(key)]:
            cause = (
                f"unknown {kind} {quote(name)}; did you mean {quote(known[meant])}? "
                "If not, start its name with # to have it ignored"
            )
            if kind != "field":
                cause += f". {(column_advice if kind == 'column' else sheet_advice)(known[meant])}"
            raise SheetError(cause, source=source)


def warn_of_ignored(kind: str, ignored: Iterable[str], unused: Collection[str], source: str) -> None:
    """Name all that is `ignored` in one warning. "" stands for any column with no heading."""
    given = _unmarked(ignored)
    names = [quote(name) for name in given if name]
    parts = [f"the {kind}{'s' if names[1:] else ''} {listed(names, 100)}"] if names else []
    parts += [f"a {kind} that has no heading"] if "" in given else []
    if parts:
        absent = f" (not given: {', '.join(unused)})" if unused and names else ""
        advice = "; a name that starts with # is ignored in silence" if names else ""
        warn(source, f"ignored {' and '.join(parts)}{absent}{advice}")


def column_advice(column: str) -> str:
    return f'To read a heading of your own, use --column "HEADING={column}" (columns= in Python)'


def sheet_advice(table: str) -> str:
    return f'To read a sheet or a file of another name, use --sheet "NAME={table}" (sheets= in Python)'


def refuse_above(sheet: Sheet, header: Row, row: Row, table: str) -> NoReturn:
    """Refuse data above the header, where sorting a sheet together with its header puts it."""
    cause = f"looks like data, but is above the header in row {header.number}"
    raise SheetError(cause, source=sheet.place(row.number), table=table)


def refuse_split(sheet: Sheet, header: Row, row: Row, table: str) -> NoReturn:
    """Refuse a row of a CSV file that is longer than the header, as a separator has split one of its cells."""
    count = max(position for position, cell in enumerate(header.cells, 1) if cell)
    cause = (
        f"has more cells than the header's {count}. If a name or a number has a "
        f"{quote(sheet.separator)} in it, put it in quotation marks"
    )
    raise SheetError(cause, source=sheet.place(row.number), table=table)


def split_heading(cell: Cell) -> tuple[str, str | None]:
    """A heading's key, and the unit in brackets after it."""
    if not isinstance(cell, str) or len(cell) > 200:
        return "", None
    found = _UNIT.fullmatch(cell)
    return (heading_key(found[1]), found[2].strip()) if found else (heading_key(cell), None)


def is_own_unit(column: str, unit: str, time_unit: str) -> bool:
    """Whether a column's numbers are in this unit as they stand."""
    period = re.escape(time_unit.removesuffix("s")) or "(?!)"  # with no time_unit, no period fits
    money, per_period = f"(?-i:{CURRENCY})", rf"(per |1?/){period}"
    if column == "optional":
        pattern = "y/n|yes/no|true/false|x"
    elif column in ("holding_rate", "discount_rate"):
        pattern = per_period
    elif column == "maintenance_share":
        pattern = "share|fraction"
    elif column == "downtime_cost":
        pattern = rf"{money}|({money} ?)?(per |/ ?){period}"
    elif column.endswith("_cost"):
        pattern = money
    else:
        pattern = f"{money}|pcs|units|" + (per_period if column.endswith("rate") else rf"(in )?{period}s?")
    return bool(re.fullmatch(f"optional|{pattern}", unit, re.IGNORECASE))


def _unmarked(names: Iterable[str]) -> list[str]:
    return [name for name in names if not name.startswith(IGNORED)]


def _has_other_period(heading: str, column: str, columns: Collection[str], time_unit: str) -> bool:
    """Whether an aliased heading ends in another period than the `time_unit`. A unit such as FH is trusted."""
    # The mtbf of an item or a part, unlike a point's, is in hours or cycles of use, whatever the time_unit.
    is_timed = column.endswith("time") or column in _TIMED or (column == "mtbf" and "location" in columns)
    given, own = _PERIOD.search(heading), _PERIOD.fullmatch(time_unit)
    return bool(is_timed and given and own and given[1].casefold() != own[1].casefold())

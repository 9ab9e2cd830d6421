"""A small scenario with awkward names and numbers, and ways to save its tables again."""

import csv
import io
import json
import tracemalloc
import zipfile
from pathlib import Path

import openpyxl
import pytest

import sparescore

FAULTS = Path(__file__).parents[1] / "data/faults"
ITEMS = ["00123", "1E5", "Kühler, groß"]
LOCATIONS = ["depot", "Zürich", "Köln"]
ITEMS_PART = "xl/worksheets/sheet3.xml"  # in its workbook
FLEET = sparescore.load(
    {
        "name": "fleet",
        "time_unit": "day",
        "echelon": {
            "locations": [
                {"name": "depot"},
                {"name": "Zürich", "parent": "depot", "systems": 12},
                {"name": "Köln", "parent": "depot", "systems": 1200},
            ],
            "items": [{"name": n, "price": p} for n, p in zip(ITEMS, (1234.5, 11000, 0.25), strict=True)],
            "demands": [
                {"item": "00123", "location": "Zürich", "rate": 1.125},
                {"item": "1E5", "location": "Köln", "rate": 0.5},
                {"item": ITEMS[2], "location": "Köln", "installed": 1200, "mtbf": 25000},
            ],
            "supply": [
                {"item": item, "location": location, "repair_probability": 0.07, "order_time": 10}
                | ({"shop": "works"} if location == "depot" else {"repair_time": 2.5})
                for item in ITEMS
                for location in LOCATIONS
            ],
            "shops": [
                {"name": "spare", "stations": [{"name": "bench", "service_time": 1}]},
                {
                    "name": "works",
                    "stations": [
                        {"name": "test", "service_time": 0.5},
                        {"name": "bench", "service_time": 1.5, "servers": 2},
                    ],
                    "routes": [{"source": "test", "destination": "bench", "probability": 0.75}],
                },
            ],
        },
    }
)


def resave(folder, change=lambda rows: rows, *, encoding="utf-8", first_line="", **dialect):
    """Write every CSV file of `folder` again, with the csv module."""
    for path in folder.glob("*.csv"):
        rows = list(csv.reader(io.StringIO(path.read_text("utf-8-sig"))))
        text = io.StringIO(newline="")
        csv.writer(text, **dialect).writerows(change(rows))
        path.write_bytes((first_line + text.getvalue()).encode(encoding))


def respell(spell):
    """A change that writes the numbers in another way."""

    def change(rows):
        return [[spell(float(x)) if _is_number(x) else x for x in row] for row in rows]

    return change


def edit(path, old, new):
    text = path.read_text("utf-8-sig")
    assert old in text
    path.write_text(text.replace(old, new, 1), "utf-8")


def edit_workbook(path, change):
    book = openpyxl.load_workbook(path)
    change(book)
    book.save(path)


def read_parts(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def write_parts(path, parts):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)


def edit_part(path, name, old, new):
    """Change the XML inside a workbook."""
    parts = read_parts(path)
    assert old.encode() in parts[name]
    write_parts(path, parts | {name: parts[name].replace(old.encode(), new.encode(), 1)})


def stock_file(folder, text):
    (folder / "stock.csv").write_text(text, "utf-8")
    return folder / "stock.csv"


def refuse_in_little_memory(read, cause):
    tracemalloc.start()
    try:
        with pytest.raises(sparescore.InputError, match=cause):
            read()
        assert tracemalloc.get_traced_memory()[1] < 30 * 2**20
    finally:
        tracemalloc.stop()


def as_saved(scenario, path):
    """What reading `path` must give: a workbook keeps 16 digits of each number, and other files all."""
    if not str(path).endswith(".xlsx"):
        return scenario
    text = json.dumps(scenario.to_dict())
    return sparescore.load(json.loads(text, parse_float=lambda number: float(f"{float(number):.16g}")))


def _is_number(cell):
    return cell not in ITEMS and cell.replace(".", "").isdigit()

"""Damaged files give a result or an `InputError`, and nothing else. FUZZ_ROUNDS and FUZZ_SEED set other runs."""

import os
import random
import re
from contextlib import suppress

import pytest

from sparescore import InputError, load
from sparescore.loading import save
from sparescore.tables import read_stock
from sparescore.tables.cells.numbers import read_number, read_truth
from sparescore.tables.scenario.writing import scenario_tables
from tests.tables.fleet import FAULTS, FLEET, read_parts, write_parts
from tests.tables.writers import WRITERS

pytestmark = pytest.mark.filterwarnings("ignore::sparescore.ScenarioWarning")
ROUNDS = int(os.environ.get("FUZZ_ROUNDS", 40))
SEED = int(os.environ.get("FUZZ_SEED", 0))
PIECES = [
    *"\"',;\t|\r\n\0 #=-+.%€()<>/e09²٣１\ufeff",
    *(
        "",
        "1e999",
        "-1",
        "9" * 400,
        "9" * 5000,
        "4294967295",
        "1,234",
        "n/a",
        "nan",
        "#REF!",
        "Total",
        "sep=",
    ),
    *("item", "name", "stock", "rate (x)", "candidate", "depot", "north", "_xD800_", "XFD9999999", "e", "s"),
]


def damaged(data, draw):
    """The bytes with a few words replaced, moved, repeated or lost."""
    words = re.findall(rb"[\w.]+|.", data, re.DOTALL)
    for _ in range(draw.randint(1, 4)):
        start, other = draw.randrange(len(words) + 1), draw.randrange(len(words) + 1)
        choices = [[draw.choice(PIECES).encode()], words[other : other + draw.choice((1, 1, 12))], []]
        words[start : start + draw.choice((0, 1, 1, 1, 9))] = draw.choice([*choices, [draw.randbytes(1)]])
    return b"".join(words)


def with_other_values(xml, draw):
    """Damage that leaves XML well formed, and so gets past its parser."""
    values = list(re.finditer(rb'(?<=>)[^<>]+(?=<)|(?<==")[^"]*', xml))
    found, other = draw.choice(values), draw.choice(values)
    return xml[: found.start()] + draw.choice([other[0], draw.choice(PIECES).encode()]) + xml[found.end() :]


def with_other_bytes(data, draw):
    data = bytearray(data)
    for _ in range(draw.randint(1, 3)):
        data[draw.randrange(len(data))] = draw.choice((0, 1, 127, 255, draw.randrange(256)))
    return data


def survive(read, damage):
    """Some damage must be noticed and some must be harmless, or else the rounds would show little."""
    draw, refusals = random.Random(SEED), 0
    for _ in range(ROUNDS):
        damage(draw)
        try:
            read()
        except InputError:
            refusals += 1
    assert 0 < refusals < ROUNDS


@pytest.mark.parametrize("scenario", [FLEET, load(FAULTS / "clean.xlsx")], ids=["echelon", "pool"])
def test_damaged_csv_files(tmp_path, scenario):
    save(tmp_path, scenario)
    if scenario.model == "pooling":
        (tmp_path / "transfers.csv").write_text(",north,south,east\nnorth,0,6,30\nsouth,6,-,12\n")
        (tmp_path / "demands.csv").write_text("item;north;south\npump;0,5;1\nfan;;2\n")
    files = {path: path.read_bytes() for path in sorted(tmp_path.iterdir())}

    def damage(draw):
        chosen = draw.choice(list(files))
        for path, data in files.items():
            path.write_bytes(damaged(data, draw) if path == chosen else data)

    survive(lambda: load(tmp_path), damage)


@pytest.mark.parametrize("skip", [False, True])
def test_damaged_stock(tmp_path, skip):
    path, scenario = tmp_path / "stock.csv", load(FAULTS / "clean.xlsx")
    samples = [x.read_bytes() for x in sorted(FAULTS.glob("*stock*"))]
    samples.append(b"candidate,bin,item,location,stock\n1,A,fan,east,1\n1,B,fan,east,2\n2,A,pump,east,3\n")
    survive(
        lambda: read_stock(path, scenario, skip_unknown_items=skip),
        lambda draw: path.write_bytes(damaged(draw.choice(samples), draw)),
    )


@pytest.mark.parametrize("suffix", [".xlsx", ".ods"])
def test_damaged_xml_in_a_workbook(tmp_path, suffix):
    path = tmp_path / f"fleet{suffix}"
    if suffix in WRITERS:
        WRITERS[suffix](path, scenario_tables(FLEET))
    parts = read_parts(path if suffix in WRITERS else FAULTS / "transfer-matrix.xlsx")

    def damage(draw):
        name = draw.choice([name for name in parts if name != "mimetype"])
        change = draw.choice((damaged, with_other_values, with_other_values))
        write_parts(path, parts | {name: change(parts[name], draw)})

    survive(lambda: load(path), damage)


@pytest.mark.parametrize("suffix", [".xlsx", ".xls"])
def test_damaged_bytes_of_a_workbook(tmp_path, suffix):
    path = tmp_path / f"fleet{suffix}"
    if suffix in WRITERS:
        WRITERS[suffix](path, scenario_tables(FLEET))
    data = (path if suffix in WRITERS else FAULTS / "clean.xlsx").read_bytes()
    survive(lambda: load(path), lambda draw: path.write_bytes(with_other_bytes(data, draw)))


def test_any_text_is_a_number_or_is_refused():
    draw, numbers = random.Random(SEED), []
    for _ in range(50 * ROUNDS):
        text = "".join(draw.choices([*PIECES, *"0123456789.," * 5], k=draw.randint(1, 7)))
        with suppress(InputError):
            read_truth(text)
        with suppress(InputError):
            numbers.append(read_number(text, draw.choice((".", ",", None)), draw.random() < 0.5))
    assert numbers
    assert all(number == number for number in numbers)

"""What is printed in pieces is what would be printed at once."""

import json

import numpy as np
import pytest

from sparescore.printing import text_table
from sparescore_cli import long_output


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(long_output, "_PIECE", 4)


def test_json_in_pieces_is_json(capsys):
    values = np.arange(30.0).reshape(5, 3, 2)
    values[4, 2, 1] = np.inf
    long_output.print_json({"a": range(9), "b": {"c": [None, values], "d": np.zeros((0, 2))}, "é": ("x", 1)})
    plain = values.tolist()
    plain[4][2][1] = None
    expected = {"a": list(range(9)), "b": {"c": [None, plain], "d": []}, "é": ["x", 1]}
    assert capsys.readouterr().out == json.dumps(expected) + "\n"


def test_the_pieces_of_a_table_line_up(capsys):
    names, items, costs = ["a", "b", "a long\nname"], ["x", "y", "z"], 10.0 ** np.arange(9).reshape(3, 3)
    long_output.print_table([{"candidate": names}, {"item": items}], {"cost": costs})
    rows = [[names[k], items[i], f"{costs[k, i]:,.2f}"] for k, i in np.ndindex(3, 3)]
    assert capsys.readouterr().out == text_table([["candidate", "item", "cost"], *rows], left=(0, 1)) + "\n"

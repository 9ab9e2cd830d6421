from pathlib import Path

import numpy as np
import pytest

from sparescore import examples
from sparescore.printing import text_table
from sparescore_cli import main
from tests.cases import example

NOTE = "whole network as one system"


def test_a_table_is_aligned_and_no_name_breaks_its_line():
    assert text_table([["item", "n", "at"], ["a\n\x1b", "10", "x"]], left={0, 2}).splitlines() == [
        "item      n  at",
        r"a\n\x1b  10  x",
    ]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "is_pool"), [("three-sites", True), ("five-bases", False)])
@pytest.mark.parametrize(
    "line",
    [
        "score stock.npy",
        "score stock.npy --json",
        "plan --budget 2 --report page.html",
        "plan --budget 2 --json",
        "simulate stock.npy --replications 2",
        "simulate stock.npy --replications 2 --json",
        "sweep --stock stock.npy --scale demand=1,2 --plot plot.svg",
    ],
)
def test_availability_is_explained_wherever_it_is_a_pools(tmp_path, monkeypatch, capsys, line, name, is_pool):
    monkeypatch.chdir(tmp_path)
    np.save("stock.npy", np.ones(example(name).shape, int))
    command, *flags = line.split()
    assert main([command, str(examples.paths()[name]), *flags]) == 0
    files = [Path(x).read_text(encoding="utf-8") for x in flags if x.endswith((".html", ".svg"))]
    for text in ("".join(capsys.readouterr()), *files):
        assert (NOTE in text) == is_pool

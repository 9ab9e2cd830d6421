import io
import sys

import jax
import numpy as np
import pytest

import sparescore
from jaxcore.running import devices, notice, runtime


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("stream", "quiet", "is_told"),
    [(Terminal, False, True), (Terminal, True, False), (io.StringIO, False, False)],
)
def test_only_a_terminal_is_told_of_the_compiler_and_only_while_it_works(
    own_programs, monkeypatch, stream, quiet, is_told
):
    monkeypatch.setattr(notice, "_is_quiet", not quiet)
    sparescore.configure(quiet=quiet)
    written = []
    for _ in range(2):
        monkeypatch.setattr(sys, "stderr", stream())
        runtime.run(jax.numpy.negative, devices.smallest()[0], np.ones(1))
        written.append(sys.stderr.getvalue())
    first, second = written
    assert ("compiling for cpu:0" in first) == bool(first) == is_told
    assert not first.rstrip("\r").rpartition("\r")[2].strip(), "the line is wiped"
    assert not second

"""A program or a script that was written against a release keeps working."""

import argparse
import hashlib
from pathlib import Path

import pytest

from sparescore_cli import dispatch
from tests.released import interface
from tests.released.records import RELEASES, recorded


@RELEASES
def test_every_released_name_and_argument_is_kept(release):
    assert interface.breaks(recorded(release, "names.json"), interface.names()) == []


@RELEASES
def test_every_released_command_and_flag_is_kept(release):
    assert interface.breaks(recorded(release, "flags.json"), interface.flags(dispatch._parser())) == []


def test_the_protos_are_checked_against_the_released_ones():
    baseline = (Path(__file__).parents[2] / "protos/baseline.binpb").read_bytes()
    assert (
        hashlib.sha256(baseline).hexdigest()
        == "6ebbfb19e39ad8f8c8f192421cd87617a235e54ff78acda0404b7ad1170f496a"
    )


@pytest.mark.parametrize(
    ("later", "is_break"),
    [
        (lambda a, b=1, new=0, *, c=2, newer=0: None, False),
        (lambda a=0, b=1, c=2: None, False),
        (lambda a, b=1: None, True),
        (lambda a, new=0, b=1, *, c=2: None, True),
        (lambda a, *, b=1, c=2: None, True),
        (lambda a, /, b=1, *, c=2: None, True),
        (lambda a, b=1, *, c=3: None, True),
        (lambda a, b=1, *, c: None, True),
        (lambda a, b=1, *, c=2, new: None, True),
    ],
)
def test_an_added_argument_passes_and_any_other_change_fails(later, is_break):
    released = interface.describe("f", lambda a, b=1, *, c=2: None)
    assert bool(interface.breaks(released, interface.describe("f", later))) == is_break


def test_an_added_attribute_or_flag_passes_and_a_lost_one_fails():
    class Less:
        pass

    class More:
        def __init__(self):
            self.cost = 0

    less, more = argparse.ArgumentParser("x"), argparse.ArgumentParser("x")
    more.add_argument("--cost")
    less, more = (
        interface.describe("x.C", kind) | interface.flags(x) for kind, x in ((Less, less), (More, more))
    )
    assert interface.breaks(less, more) == []
    assert interface.breaks(more, less) == ["x.C.cost is gone", "x --cost is gone"]

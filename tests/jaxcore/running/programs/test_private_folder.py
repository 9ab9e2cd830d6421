import os
from concurrent.futures import ThreadPoolExecutor

import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxcore.running.programs.private_folder import read, write

MOST = 2**20


@pytest.fixture
def entry(tmp_path):
    write(tmp_path, b"key", b"content", MOST)
    assert read(tmp_path, b"key", MOST) == b"content"
    (path,) = tmp_path.iterdir()
    return path


def test_only_the_owner_has_rights_whatever_the_umask(tmp_path):
    before = os.umask(0)
    try:
        write(tmp_path / "new", b"key", b"content", MOST)
    finally:
        os.umask(before)
    assert [path.stat().st_mode & 0o777 for path in sorted(tmp_path.rglob("*"))] == [0o700, 0o600]


@given(content=st.binary(max_size=40), place=st.integers(0, 71), bit=st.integers(0, 7), cut=st.booleans())
def test_an_entry_that_is_cut_or_changed_is_missing(tmp_path_factory, content, place, bit, cut):
    folder = tmp_path_factory.mktemp("entries")
    write(folder, b"key", content, MOST)
    (path,) = folder.iterdir()
    data = bytearray(path.read_bytes())
    place %= len(data)
    data[place] ^= 1 << bit
    path.write_bytes(data[:place] if cut else data)
    assert read(folder, b"key", MOST) is None
    write(folder, b"key", content, MOST)
    assert read(folder, b"key", MOST) == content


def test_an_entry_for_another_key_is_missing_under_any_name(tmp_path, entry):
    write(tmp_path, b"other", b"foreign", MOST)
    (other,) = set(tmp_path.iterdir()) - {entry}
    other.replace(entry)
    assert read(tmp_path, b"key", MOST) is None


@pytest.mark.parametrize("kind", ["link", "pipe", "folder", "writable"])
def test_only_a_plain_private_file_is_read(tmp_path, entry, kind):
    if kind == "writable":
        entry.chmod(0o620)
    else:
        moved = entry.rename(tmp_path / "moved")
        {"link": lambda x: x.symlink_to(moved), "pipe": os.mkfifo, "folder": os.mkdir}[kind](entry)
    assert read(tmp_path, b"key", MOST) is None
    write(tmp_path, b"key", b"content", MOST)
    assert not list(tmp_path.glob("*.partial"))


@pytest.mark.parametrize("mode", [0o770, 0o1777, None], ids=["group", "everyone", "another user's"])
def test_a_folder_that_others_can_write_is_not_used_and_is_named_once(
    tmp_path, entry, monkeypatch, caplog, mode
):
    if mode:
        tmp_path.chmod(mode)
    else:
        monkeypatch.setattr(os, "geteuid", lambda: tmp_path.stat().st_uid + 1)
    assert read(tmp_path, b"key", MOST) is None
    write(tmp_path, b"other", b"content", MOST)
    assert list(tmp_path.iterdir()) == [entry]
    assert caplog.text.count(str(tmp_path)) == 1


def test_a_full_disk_keeps_the_old_entry_and_no_draft(tmp_path, entry, monkeypatch):
    def fail(*_, **__):
        raise OSError("No space left on device")

    monkeypatch.setattr(os, "replace", fail)
    write(tmp_path, b"key", b"other content", MOST)
    assert (list(tmp_path.iterdir()), read(tmp_path, b"key", MOST)) == ([entry], b"content")


def test_past_the_bound_the_least_recently_used_go_and_no_file_that_is_not_ours(tmp_path):
    (tmp_path / "notes.program").write_bytes(bytes(5000))
    (tmp_path / f"{'0' * 64}.program.{'0' * 16}.partial").write_bytes(bytes(900))
    for key in (b"a", b"b", b"c"):
        for path in tmp_path.iterdir():
            os.utime(path, (0, path.stat().st_mtime - 10))
        read(tmp_path, b"a", 2000)
        write(tmp_path, key, bytes(900), 2000)
    write(tmp_path, b"too large", bytes(2000), 2000)
    assert [key for key in (b"a", b"b", b"c", b"too large") if read(tmp_path, key, MOST)] == [b"a", b"c"]
    assert len(list(tmp_path.iterdir())) == 3
    assert (tmp_path / "notes.program").exists()


def test_many_writers_and_readers_at_once_see_only_whole_entries(tmp_path):
    def work(number):
        key = bytes([number % 3])
        write(tmp_path / "new", key, key * 50_000, 120_000)
        return {None: "missing", key * 50_000: "whole"}[read(tmp_path / "new", key, MOST)]

    with ThreadPoolExecutor(8) as threads:
        assert "whole" in set(threads.map(work, range(200)))
    assert sum(path.stat().st_size for path in (tmp_path / "new").iterdir()) <= 120_000

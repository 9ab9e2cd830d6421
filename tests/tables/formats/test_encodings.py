import pytest

from sparescore import InputError, ScenarioWarning, load
from sparescore.loading import save
from sparescore.tables.formats.encodings import decode
from tests.cases import example
from tests.tables.fleet import FLEET, resave

pytestmark = pytest.mark.filterwarnings("error::sparescore.ScenarioWarning")
OTHER_PAGES = {"cp1251": "Насос", "cp1250": "Łódź", "cp932": "ポンプ", "gbk": "泵", "cp850": "Köln"}


def with_item(folder, name, encoding):
    save(folder, example("three-sites"))
    resave(
        folder, lambda rows: [[name if x == "unit" else x for x in row] for row in rows], encoding=encoding
    )
    return folder


def table(name, rows):
    return "name,price\n" + "".join(f"{name} {k},12\n" for k in range(rows))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le"])
@pytest.mark.parametrize("name", ["a", "泵", "Насос", "Ø12×3 ±5°"])
@pytest.mark.parametrize("rows", [1, 300])
def test_unicode_is_recognised_however_little_it_looks_like_prose(encoding, name, rows):
    assert decode(table(name, rows).encode(encoding), "a.csv", None) == table(name, rows)


@pytest.mark.parametrize("name", ["ÅÄÖ", "é", "Ø12×3 ±5°"])
@pytest.mark.parametrize("rows", [1, 2, 300])
def test_western_text_is_recognised_however_little_it_looks_like_prose(name, rows):
    with pytest.warns(ScenarioWarning, match="read as Windows-1252"):
        assert decode(table(name, rows).encode("cp1252"), "a.csv", None) == table(name, rows)


def test_western_windows_text_is_read_with_a_warning(folder):
    resave(folder, encoding="cp1252")
    with pytest.warns(ScenarioWarning, match="read as Windows-1252"):
        assert load(folder) == FLEET


@pytest.mark.parametrize("encoding", OTHER_PAGES)
def test_another_code_page_gets_a_warning_until_it_is_named(tmp_path, encoding):
    with_item(tmp_path, OTHER_PAGES[encoding], encoding)
    with pytest.warns(ScenarioWarning, match="is misspelt, .*--encoding"):
        load(tmp_path)
    assert load(tmp_path, encoding=encoding).items == (OTHER_PAGES[encoding],)


def test_text_that_no_allowed_encoding_fits_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"neither Unicode nor Western.*--encoding"):
        load(with_item(tmp_path, "Müller", "cp850"))


@pytest.mark.parametrize(("name", "encoding"), [("Ã©", "cp1252"), ("模", "gbk"), ("ポンプ", "iso2022_jp")])
def test_a_named_encoding_wins_though_the_bytes_are_valid_utf_8(tmp_path, name, encoding):
    assert name.encode(encoding).decode() != name
    assert load(with_item(tmp_path, name, encoding), encoding=encoding).items == (name,)


@pytest.mark.parametrize(
    ("saved", "named", "cause"),
    [
        ("utf-8-sig", "cp1251", "is marked as UTF-8, but the encoding 'cp1251' was named"),
        ("utf-16", "utf-8", "row 1: the text is not valid utf-8"),
        ("cp1252", "utf-8", "row 2: the text is not valid utf-8"),
        ("utf-8", "klingon", "unknown encoding 'klingon'"),
    ],
)
def test_a_named_encoding_that_does_not_fit_is_refused(tmp_path, saved, named, cause):
    with pytest.raises(InputError, match=cause):
        load(with_item(tmp_path, "Köln", saved), encoding=named)


def test_utf_8_may_be_named_for_a_file_with_its_mark(folder):
    assert load(folder, encoding="UTF8") == FLEET

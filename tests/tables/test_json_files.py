import gzip
import json

import pytest

import sparescore
from tests.tables.fleet import FLEET

TEXT = json.dumps(FLEET.to_dict(), indent=1, ensure_ascii=False)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32"])
def test_json_is_read_in_any_unicode_form(tmp_path, encoding):
    (tmp_path / "a.json").write_bytes(TEXT.replace("\n", "\r\n").encode(encoding))
    assert sparescore.load(tmp_path / "a.json") == FLEET


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "the file is empty"),
        (TEXT[:-1].encode(), "ends too soon"),
        (f"// fleet\n{TEXT}".encode(), "line 1, column 1: JSON has no comments"),
        (f"```json\n{TEXT}\n```".encode(), "code fence"),
        (b'{"name": [1,\n]}', "a comma follows the last entry"),
        (b'{"name": "a",}', "a comma follows the last entry"),
        ("{“name”: 1}".encode(), "straight double quotation marks"),
        (b'{"name": "a", "name": "b"}', "'name' is repeated"),
        (TEXT.encode("cp1252"), "not UTF-8"),
        (gzip.compress(TEXT.encode())[:-20], "can't be read"),
    ],
)
def test_broken_json_is_refused_by_its_cause(tmp_path, content, cause):
    (tmp_path / "a.json").write_bytes(content)
    with pytest.raises(sparescore.InputError, match=f"a.json: .*{cause}"):
        sparescore.load(tmp_path / "a.json")

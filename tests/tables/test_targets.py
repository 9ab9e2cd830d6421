import pytest

from sparescore import InputError
from sparescore.tables import read_targets
from tests.tables.fleet import FLEET


def read(folder, text):
    (folder / "targets.csv").write_text(text, "utf-8")
    return read_targets(folder / "targets.csv", FLEET)


def test_targets_are_read_by_name_and_an_empty_cell_sets_none(tmp_path):
    found = read(tmp_path, "Location,Availability\nKÖLN,95%\ndepot,\nZürich,0\n")
    assert (found.by_name, found.scope) == ({"Köln": 0.95, "Zürich": 0}, "location")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("item,target\n1E5,95", "row 2: target: must be a fraction below 1, .*got 95"),
        ("item,target\n1E5,0.9\n1e5,0.8", "row 3: item: is repeated from row 2"),
        ("item,target\n1E5,0.9\n,0.8", "row 3: item: is missing"),
        ("location,target\nKoln,0.9", "row 2: location: unknown location 'Koln'; did you mean 'Köln'"),
        ("item,location,target\n1E5,depot,0.9", "row 1: needs either the column 'item' or 'location'"),
    ],
)
def test_a_bad_table_of_targets_is_refused_by_row(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)

import pytest

from sparescore.history.reading import read_history
from tests.history.stores import store

DAYS = store([[1, 1], [1, 1]], time_unit="days")


@pytest.fixture
def read(tmp_path):
    def from_text(text, scenario=DAYS, **options):
        (tmp_path / "h.csv").write_text(text, encoding="utf-8")
        return read_history(tmp_path / "h.csv", scenario, **options)

    return from_text

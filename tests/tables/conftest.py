import pytest

from sparescore.loading import save
from tests.tables.fleet import FLEET


@pytest.fixture
def folder(tmp_path):
    save(tmp_path / "fleet", FLEET)
    return tmp_path / "fleet"


@pytest.fixture
def workbook(tmp_path):
    save(tmp_path / "fleet.xlsx", FLEET)
    return tmp_path / "fleet.xlsx"


@pytest.fixture
def lower_limit(monkeypatch):
    """Smaller files pass it, and what passes it is still more than a refusal may take."""
    monkeypatch.setattr("sparescore.common.files.MAX_EXPANDED_BYTES", 32 * 2**20)

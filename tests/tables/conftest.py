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

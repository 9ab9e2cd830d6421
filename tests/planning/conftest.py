import pytest

from sparescore.planning.minimizing import finishing
from sparescore.planning.search import search


@pytest.fixture
def no_enumeration(monkeypatch):
    """Small problems would be solved by trying everything, which says nothing of the search."""
    monkeypatch.setattr(search, "try_all", lambda *_: False)
    monkeypatch.setattr(finishing, "try_all", lambda *_: False)

import pytest

from tests.support.hosting import Hosted, StillClock


@pytest.fixture
def hosted(tmp_path, caplog, closing):
    return closing(Hosted(tmp_path, caplog))


@pytest.fixture
def clock(monkeypatch):
    return StillClock(monkeypatch)

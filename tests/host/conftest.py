import pytest

from tests.support.hosting import Hosted


@pytest.fixture
def hosted(tmp_path, caplog, closing):
    return closing(Hosted(tmp_path, caplog))

from functools import partial

import pytest

from tests.support.frames import START


@pytest.fixture
def run(run):
    """These tests send frames with a fixed date, which a gateway of another era would take for a rollover."""
    return partial(run, date=START)

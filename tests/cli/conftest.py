import pytest

from tests.support.in_process import Machine


@pytest.fixture
def machine(capfd, closing):
    return closing(Machine(capfd))


@pytest.fixture
def command(machine):
    return machine.command

import os
import pty
import sys

import pytest

from tests.support.in_process import Machine
from tests.support.peers import Stream


@pytest.fixture
def machine(capfd, closing):
    return closing(Machine(capfd))


@pytest.fixture
def command(machine):
    return machine.command


@pytest.fixture
def on_a_terminal(command, closing, monkeypatch):
    """Runs a command with the named streams on a pty, and returns what the pty shows."""

    def call(streams, *arguments):
        master, slave = pty.openpty()
        screen = closing(Stream(master))
        with os.fdopen(slave, "w") as terminal, monkeypatch.context() as patch:
            for name in streams:
                patch.setattr(sys, name, terminal)
            command(*arguments)
        screen.until(lambda: screen.ended)
        os.close(master)
        return screen.data.decode()

    return call

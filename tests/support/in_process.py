"""Runs commands in this process, on a clock that jumps ahead whenever there is nothing to do."""

import asyncio
import gc
import logging
import os
import selectors
import tempfile
import time
from contextlib import contextmanager
from types import SimpleNamespace
from unittest import mock

import pytest
import time_machine

from zodiac_gateway.cli import main
from zodiac_gateway.simulator.receiver import SimulatedReceiver
from zodiac_gateway.simulator.serve import Pty, Tcp, keep_time

from .frames import START


class JumpingSelector(selectors.SelectSelector):
    """Moves the clock where a real selector would wait.

    It uses `select`, which asks each pty for bytes that are still on their way. `epoll` would report them later.
    """

    def __init__(self, advance):
        super().__init__()
        self._advance = advance

    def select(self, timeout=None):
        ready = super().select(0)
        if not ready:
            assert timeout is not None, "the command waits for something that cannot happen"
            self._advance(timeout)
        return ready


class ThreadlessLoop(asyncio.SelectorEventLoop):
    """Does a thread's work at once, since the clock would run away from a thread."""

    def run_in_executor(self, executor, function, *arguments):
        future = self.create_future()
        try:
            future.set_result(function(*arguments))
        except Exception as error:
            future.set_exception(error)
        return future


class Machine:
    """Commands and simulated receivers that share one event loop. Time starts at `START`, and passes only in it."""

    def __init__(self, capfd):
        self.elapsed = 0.0
        self._capfd = capfd
        self._loop = ThreadlessLoop(JumpingSelector(self._advance))
        self._calendar = None
        self._ptys = []
        self._servers = []

    def command(self, *arguments, status=0, stdin=b""):
        """Runs a command to its end, and returns its `stdout` and `stderr`."""
        self._capfd.readouterr()
        with self.own_clock(), _standard_input(stdin), _process_restored(), pytest.raises(SystemExit) as ended:
            main(list(map(str, arguments)), "zodiac-gateway")
        stdout, stderr = self._capfd.readouterr()
        assert ended.value.code == status, stderr
        return SimpleNamespace(stdout=stdout, stderr=stderr)

    def simulate(self, tcp=False, **options):
        """Starts a simulated receiver, and returns its SOURCE."""
        receiver = SimulatedReceiver(int(START.timestamp() + self.elapsed) - 1, **{"time_to_fix": 0, **options})

        async def start():
            if tcp:
                line = Tcp(receiver.receive)
                source = f"socket://127.0.0.1:{await line.listen('127.0.0.1', 0)}"
                self._servers.append(line._server)
            else:
                line = Pty(receiver)
                source = line.path
                self._ptys.append(line)
            self._loop.create_task(keep_time(receiver, line.send))
            return source

        return self.complete(start())

    def keep_writing(self, line, data):
        """Writes to a line once a second."""

        def write():
            line.write(data)
            self._loop.call_later(1, write)

        self._loop.call_soon(write)

    def complete(self, coroutine):
        with self.own_clock():
            return self._loop.run_until_complete(coroutine)

    def close(self):
        for server in self._servers:
            server.close()
        for task in asyncio.all_tasks(self._loop):
            task.cancel()
        self.complete(asyncio.sleep(1))
        self._loop.close()
        for pty in self._ptys:
            os.close(pty._master)
            os.close(pty._slave)

    def _advance(self, seconds):
        self.elapsed += seconds
        self._calendar.move_to(START.timestamp() + self.elapsed)

    @contextmanager
    def own_clock(self):
        with (
            time_machine.travel(START.timestamp() + self.elapsed, tick=False) as self._calendar,
            mock.patch.object(time, "monotonic", lambda: 1000 + self.elapsed),
            mock.patch.object(asyncio, "run", self._loop.run_until_complete),
        ):
            yield


@contextmanager
def _standard_input(data):
    original = os.dup(0)
    with tempfile.TemporaryFile() as file:
        file.write(data)
        file.seek(0)
        os.dup2(file.fileno(), 0)
    try:
        yield
    finally:
        os.dup2(original, 0)
        os.close(original)


@contextmanager
def _process_restored():
    """Undoes what a command sets for its whole process."""
    logger = logging.getLogger("zodiac_gateway")
    level = logger.level
    root_level = logging.root.level
    thresholds = gc.get_threshold()
    try:
        with mock.patch.object(logging.root, "handlers", []):
            yield
    finally:
        logging.captureWarnings(False)
        logger.setLevel(level)
        logging.root.setLevel(root_level)
        gc.set_threshold(*thresholds)

"""A stand-in for the gateway, which runs one plugin in the test's process on a clock that never waits."""

import asyncio
import functools
import inspect
import logging
import socket
from collections import Counter
from concurrent.futures import Future
from unittest import mock

from zodiac_gateway.plugin_api.hooks import hook_for
from zodiac_gateway.toolkit import Health

from .in_process import JumpingSelector, ThreadlessLoop


def on_made_up_clock(test):
    """Makes an `async` test a plain one, in which sleeps and timeouts take no real time."""

    @functools.wraps(test)
    def run(*arguments, **fixtures):
        now = 1000.0

        def advance(seconds):
            nonlocal now
            now += seconds

        with (
            mock.patch("time.monotonic", lambda: now),
            asyncio.Runner(loop_factory=lambda: ThreadlessLoop(JumpingSelector(advance))) as runner,
        ):
            runner.run(test(*arguments, **fixtures))

    return run


async def settle():
    """Lets everything happen that needs no delay."""
    await asyncio.sleep(0.001)


def deliver(plugin, *events):
    for event in events:
        hook = getattr(plugin, hook_for(type(event)), None)
        if hook:
            hook(event)


class Peer:
    """The test's end of a connection."""

    def __init__(self, connection):
        connection.setblocking(False)
        self.socket = connection
        self.ended = False

    def read(self):
        """What has come since the last call."""
        data = b""
        while not self.ended:
            try:
                chunk = self.socket.recv(65_536)
            except BlockingIOError:
                break
            except ConnectionResetError:
                chunk = b""
            data += chunk
            self.ended = not chunk
        return data

    async def ask(self, data):
        self.socket.sendall(data)
        await settle()
        return self.read()


class Clients:
    """What `Context.broadcast` returns."""

    def __init__(self):
        self.greeting = b""
        self.writers = []
        self.dropped = []

    def send(self, data, to=None):
        for writer in self.writers if to is None else to:
            writer.write(data)

    def drop(self, client, reason):
        self.dropped.append(reason)
        client.transport.abort()


class Feed:
    """What `Context.open_correction_feed` returns."""

    def __init__(self):
        self.data = b""

    def restart(self):
        pass

    def write(self, data):
        self.data += data
        return 1


class Host:
    """A `Context` that keeps what the plugin tells it."""

    gateway_id = "test"

    def __init__(self, folder=None):
        self.state_dir = folder
        self.config_dir = folder
        self.log = logging.getLogger("plugin_under_test")
        self.counts = Counter()
        self.drops = []
        self.problems = {}
        self.sent = []
        self.answer = lambda reply: reply.set_result(None)
        """What happens to each command that the plugin sends."""
        self.current_health = Health((), (), {})
        self.clients = Clients()
        self.feed = Feed()
        self._handle = None
        self._tasks = []

    async def start(self, module, **settings):
        plugin = module.start(self, module.settings_type()(**settings))
        if inspect.isawaitable(plugin):
            plugin = await plugin
        return plugin

    async def connect(self):
        """A new client of the plugin's port."""
        ours, theirs = socket.socketpair()
        reader, writer = await asyncio.open_connection(sock=theirs)
        self.clients.writers.append(writer)
        writer.write(self.clients.greeting)

        async def attend():
            try:
                await self._handle(reader, writer)
            finally:
                writer.close()

        if self._handle:
            self.spawn(attend)
        await settle()
        return Peer(ours)

    def count(self, counter, amount=1):
        self.counts[counter] += amount

    def count_drop(self, counter, explanation, amount=1):
        self.count(counter, amount)
        self.drops.append(explanation)

    def set_problem(self, text, subject=""):
        self.problems.pop(subject, None)
        if text:
            self.problems[subject] = text

    @property
    def problem(self):
        return "; ".join(self.problems.values())

    def send(self, receiver, message):
        self.sent.append(message)
        reply = Future()
        self.answer(reply)
        return reply

    def spawn(self, job):
        self._tasks.append(asyncio.create_task(job()))

    async def serve(self, address, handle, max_clients=1000):
        self._handle = handle

    def broadcast(self, address, handle=None, max_clients=1000, buffer_limit=65_536):
        self._handle = handle
        return self.clients

    def note_audience(self):
        pass

    def open_correction_feed(self, name, receivers=(), types=(), live=True):
        return self.feed

    def health(self):
        return self.current_health


def with_constants(plugin, module, **constants):
    """Arguments of `run` that change a module's constants in a real gateway. `plugin` is the fixture."""
    lines = [f"import {module} as changed"]
    for name, value in constants.items():
        lines.append(f"assert hasattr(changed, {name!r})")
        lines.append(f"changed.{name} = {value!r}")
    return plugin("constants", "\n".join([*lines, "@hookimpl\ndef stop(): pass\n"]))

"""`Outbox.forward`: an entry counts as delivered only when the plugin's function has really finished with it."""

import asyncio
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest

from tests.support.world import wait_for
from zodiac_gateway.outbox import forwarding, lanes
from zodiac_gateway.system.health_tracker import HealthTracker
from zodiac_gateway.toolkit import Outbox, Refused


@pytest.fixture(autouse=True)
def _short_rests(monkeypatch):
    monkeypatch.setattr(lanes, "FIRST_REST", 0.01)
    monkeypatch.setattr(forwarding, "POLL", 0.01)


@pytest.fixture
def health():
    return HealthTracker("test")


@pytest.fixture
def loop():
    """A plugin's event loop, on its own thread."""
    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever, name="plugin")
    thread.start()
    yield loop

    async def end_tasks():
        tasks = asyncio.all_tasks() - {asyncio.current_task()}
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

    asyncio.run_coroutine_threadsafe(end_tasks(), loop).result()
    loop.call_soon_threadsafe(loop.stop)
    thread.join()
    loop.close()


@pytest.fixture
def outbox(health, loop, closing):
    return closing(Outbox(None, 0, health, lambda job: asyncio.run_coroutine_threadsafe(job(), loop)))


class Server:
    """Fails once for 0, and refuses 1 for good."""

    def __init__(self):
        self.attempts = []
        self.threads = set()

    def take(self, entry):
        self.attempts.append(int(entry.payload))
        self.threads.add(threading.current_thread().name)
        if self.attempts == [0]:
            raise ConnectionError("away")
        if self.attempts[-1] == 1:
            raise Refused("never")

    async def post(self, entry):
        await asyncio.sleep(0)
        self.take(entry)

    async def post_without_await(self, entry):
        return self.post(entry)

    __call__ = post


SENDERS = {
    "plain": lambda server: server.take,
    "async": lambda server: server.post,
    "a lambda around async": lambda server: lambda entry: server.post(entry),
    "a partial": lambda server: partial(Server.post, server),
    "an object": lambda server: server,
    "async that forgets to await": lambda server: server.post_without_await,
    "a thread's future": lambda server: lambda entry: ThreadPoolExecutor().submit(server.take, entry),
}


@pytest.mark.parametrize("kind", SENDERS)
def test_whatever_is_returned_is_waited_for(outbox, health, kind):
    server = Server()
    outbox.forward(SENDERS[kind](server))
    for number in range(3):
        outbox.put("key", b"%d" % number)
    wait_for(lambda: not outbox.backlog)
    assert server.attempts == [0, 0, 1, 2]
    assert health.counts == {"delivered": 2, "retries": 1, "refused": 1}
    assert (server.threads == {"plugin"}) == (kind not in ("plain", "a thread's future"))


def test_an_async_function_needs_no_plugin_around_it(health, closing):
    server, outbox = Server(), closing(Outbox(None, 0, health))
    outbox.put("key", b"5")
    outbox.forward(server.post)
    wait_for(lambda: not outbox.backlog)
    assert server.attempts == [5]


def test_a_key_that_fails_holds_up_no_other_and_is_named(outbox, health):
    def send(entry):
        if entry.key == "stuck":
            raise SystemExit("away")

    outbox.put("stuck", b"")
    outbox.put("key", b"")
    outbox.forward(send)
    wait_for(lambda: health.counts["delivered"] and health.counts["retries"] > 2)
    assert outbox.backlog == 1
    assert health.problem == "cannot deliver for stuck, and will keep trying: away"


@pytest.mark.parametrize("is_async", [False, True])
def test_retries_that_hang_leave_half_of_the_senders_free(outbox, health, is_async):
    failed, hanging, release = set(), [], threading.Event()

    def send(entry):
        if entry.key == "good":
            return
        if entry.key not in failed:
            failed.add(entry.key)
            raise OSError("away")
        hanging.append(entry.key)
        release.wait()

    async def send_async(entry):
        await asyncio.to_thread(send, entry)

    for key in "abcdef":
        outbox.put(key, b"")
    outbox.forward(send_async if is_async else send, at_once=4)
    try:
        wait_for(lambda: len(hanging) >= 2 and len(failed) == 6)
        for _ in range(20):
            outbox.put("good", b"")
        wait_for(lambda: health.counts["delivered"] == 20)
        assert len(hanging) == 2
    finally:
        release.set()
    wait_for(lambda: not outbox.backlog)
    assert sorted(hanging) == list("abcdef")


def test_at_once_limits_the_keys_and_each_key_goes_one_by_one(outbox):
    running, seen = [], []

    async def send(entry):
        running.append(entry.key)
        seen.append(list(running))
        for _ in range(5):
            await asyncio.sleep(0)
        running.remove(entry.key)

    for key in "aaaabbbbccccdddd":
        outbox.put(key, b"")
    outbox.forward(send, at_once=3)
    wait_for(lambda: not outbox.backlog)
    assert max(map(len, seen)) == 3
    assert all(len(set(keys)) == len(keys) for keys in seen)


@pytest.mark.parametrize("kind", ["plain", "async"])
def test_a_new_entry_wakes_the_sender(outbox, monkeypatch, kind):
    monkeypatch.setattr(forwarding, "POLL", 1000)
    server = Server()
    outbox.forward(SENDERS[kind](server))
    for number in range(2, 6):
        outbox.put("key", b"%d" % number)
        wait_for(lambda: not outbox.backlog)
    assert server.attempts == [2, 3, 4, 5]


def test_closing_ends_the_senders(outbox):
    before = set(threading.enumerate())
    outbox.forward(lambda entry: None, at_once=2)
    senders = set(threading.enumerate()) - before
    outbox.close()
    assert len(senders) == 2
    wait_for(lambda: not any(thread.is_alive() for thread in senders))

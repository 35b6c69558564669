import asyncio
import os
import socket

import pytest

from zodiac_gateway.system import systemd


@pytest.fixture(params=["path", "abstract"])
def manager(request, tmp_path, monkeypatch):
    """Stands in for systemd's end of the socket."""
    monkeypatch.chdir(tmp_path)  # A socket's path must be short.
    name = "notify" if request.param == "path" else f"@zodiac-test-{os.getpid()}"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind(name.replace("@", "\0"))
        listener.setblocking(False)
        monkeypatch.setenv("NOTIFY_SOCKET", name)
        yield listener


def test_a_state_reaches_systemd(manager):
    systemd.notify("READY=1")
    assert manager.recv(100) == b"READY=1"


def test_the_watchdog_is_fed_well_within_its_timeout(manager, monkeypatch):
    async def sleep(seconds):
        raise InterruptedError(seconds)

    monkeypatch.setenv("WATCHDOG_USEC", "30000000")
    monkeypatch.setattr(asyncio, "sleep", sleep)
    with pytest.raises(InterruptedError) as pause:
        asyncio.run(systemd.feed_watchdog())
    assert manager.recv(100) == b"WATCHDOG=1"
    assert 1 <= pause.value.args[0] <= 15  # sd_watchdog_enabled(3) advises half of it.


def test_no_watchdog_is_fed_unless_systemd_asks(manager, monkeypatch):
    monkeypatch.delenv("WATCHDOG_USEC", raising=False)
    asyncio.run(systemd.feed_watchdog())
    with pytest.raises(BlockingIOError):
        manager.recv(100)

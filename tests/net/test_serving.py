"""A plugin's port and its clients, on loopback."""

import asyncio
import threading
from contextlib import asynccontextmanager
from functools import partial
from types import SimpleNamespace

import pytest

from tests.support.async_tests import on_loop, until
from zodiac_gateway.net import http_request
from zodiac_gateway.net.fan_out import Broadcast
from zodiac_gateway.net.network import Address
from zodiac_gateway.net.servers import Server
from zodiac_gateway.system.health_tracker import HealthTracker
from zodiac_gateway.system.plugin_threads import OnLoop


@asynccontextmanager
async def serving(port, handle, health, max_clients=10):
    """Yields a function that connects a client and returns its reader."""
    server = Server(Address("127.0.0.1", port), handle, max_clients, health)
    writers = []

    async def connect():
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        writers.append(writer)
        return SimpleNamespace(reader=reader, writer=writer)

    await server.open()
    try:
        yield connect
    finally:
        server.close()
        for writer in writers:
            writer.transport.abort()


@on_loop
async def test_a_client_too_many_is_refused_and_a_failing_handler_frees_its_place(port):
    async def handle(reader, writer):
        writer.write(b"hello\n")
        await reader.readline()
        raise SystemExit(3)

    health = HealthTracker()
    async with serving(port, handle, health, max_clients=1) as connect:
        first = await connect()
        assert await first.reader.readline() == b"hello\n"
        assert await (await connect()).reader.read() == b""
        first.writer.write(b"\n")
        assert await first.reader.read() == b""
        assert health.counts == {"clients_refused": 1, "errors": 1}
        assert await (await connect()).reader.readline() == b"hello\n"


@on_loop
async def test_a_broadcast_greets_and_reaches_a_half_closed_client_from_any_thread(port):
    health = HealthTracker()
    broadcast = Broadcast(OnLoop(), health, 1000, lambda: None)
    broadcast.greeting = b"hello\n"
    async with serving(port, partial(broadcast._attend, None), health) as connect:
        client = await connect()
        client.writer.write_eof()
        assert await client.reader.readline() == b"hello\n"
        broadcast.send(b"to nobody\n", to=[])
        threading.Thread(target=broadcast.send, args=(b"news\n",)).start()
        assert await client.reader.readline() == b"news\n"
        with pytest.raises(TypeError, match="encode"):
            broadcast.send("text")


@on_loop
async def test_a_client_that_stops_reading_is_dropped_and_counted(port):
    health = HealthTracker()
    broadcast = Broadcast(OnLoop(), health, 1000, lambda: None)
    async with serving(port, partial(broadcast._attend, None), health) as connect:
        await connect()
        await until(lambda: broadcast.clients)
        for _ in range(200):
            broadcast.send(bytes(100_000))
        await until(lambda: not broadcast.clients)
        assert health.counts == {"clients_dropped": 1}


async def request_from(data, already_read=b""):
    reader = asyncio.StreamReader()
    reader.feed_data(data)
    return await http_request.read_request(reader, already_read)


@on_loop
async def test_a_request_is_read_unless_it_is_malformed_too_long_or_too_slow(monkeypatch):
    request = await request_from(b"ET /a HTTP/1.1\r\nHost: pi:80 \r\n\r\n", already_read=b"G")
    assert request == ("GET", "/a", {"host": "pi:80"})
    assert await request_from(b"GET /a\r\n\r\n") is None
    assert await request_from(b"GET /a HTTP/1.1\r\n" + b"a: b\r\n" * 100 + b"\r\n") is None
    monkeypatch.setattr(http_request, "TIMEOUT", 0)
    assert await request_from(b"GET /a HTTP/1.1\r\n") is None

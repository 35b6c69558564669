"""The batcher changes when bytes are passed on, and never which or in what order."""

import asyncio
import socket
from types import SimpleNamespace

import pytest

from tests.support.async_tests import on_loop, turns, until
from tests.support.frames import START, channels, position, time_mark
from zodiac_gateway.sources.dial_in import batcher


@pytest.fixture
def fleet(closing, monkeypatch):
    """Makes a batcher whose clock stands still, and modems whose lines it watches."""
    monkeypatch.setattr(batcher, "time", SimpleNamespace(monotonic=lambda: 1000.0))

    def make(count):
        made = SimpleNamespace(batcher=batcher.Batcher(), modems=[], lines=[], reads=[], closed=[])

        def add(number):
            modem, line = map(closing, socket.socketpair())
            line.setblocking(False)

            def close(reason):
                made.batcher.forget(line.fileno())
                made.closed.append(reason)

            link = SimpleNamespace(on_data=lambda data: made.reads.append((number, data)), close=close)
            made.batcher.watch(line.fileno(), link)
            made.modems.append(modem)
            made.lines.append(line.fileno())

        for number in range(count):
            add(number)
        return made

    return make


@pytest.mark.parametrize("count", [1, 30, 200])
@on_loop
async def test_modems_that_send_at_once_and_hang_up_keep_their_order_and_lose_nothing(fleet, count):
    made = fleet(count)
    sent = b"".join(time_mark(START) + position(second) + channels((7, 4, 44)) for second in range(40))
    for modem in made.modems:
        modem.sendall(sent)
        modem.close()
    await until(lambda: len(made.closed) == count)
    for number in range(count):
        assert b"".join(data for sender, data in made.reads if sender == number) == sent
    assert set(made.closed) == {"the other end closed the connection"}


@on_loop
async def test_others_get_a_turn_within_a_batch_and_a_line_that_leaves_loses_nothing(fleet):
    made = fleet(30)
    for modem in made.modems:
        modem.sendall(b"x")
    while not made.reads:
        await asyncio.sleep(0)
    assert len(made.reads) < 20
    for line in made.lines:
        made.batcher.forget(line)
    assert len(made.reads) == 30
    await turns()
    assert len(made.reads) == 30


@on_loop
async def test_a_line_that_is_held_is_not_read_until_it_is_let_go(fleet):
    made = fleet(2)
    made.batcher.set_reading(made.lines[0], False)
    made.modems[0].sendall(b"held")
    made.modems[1].sendall(b"free")
    await until(lambda: made.reads)
    assert made.reads == [(1, b"free")]
    made.batcher.set_reading(made.lines[0], True)
    await until(lambda: (0, b"held") in made.reads)


@on_loop
async def test_in_a_large_batch_every_position_comes_before_anything_that_follows_one(fleet):
    made = fleet(200)
    for modem in made.modems:
        modem.sendall(time_mark(START) + position() + channels((7, 4, 44)))
    await until(lambda: len(made.reads) == 400)
    assert [data for _, data in made.reads] == [time_mark(START) + position()] * 200 + [channels((7, 4, 44))] * 200

"""The order and spacing of reports. gps3 looks every 0.2 s, takes the first line that waits, and discards the rest."""

import asyncio
import json
import time
from datetime import timedelta
from itertools import product

import pytest
from gps3 import agps3

from tests.support.decoding import PinnedClock, pinned_decoder
from tests.support.frames import START, sentence
from tests.support.peers import Pty
from tests.support.plugin_host import Host, deliver, on_made_up_clock
from tests.support.world import PATIENCE, free_port, program
from zodiac_gateway import Fix, Sky, Status, Timing
from zodiac_plugins import gpsd

ONLINE = Status("gps", online=True, source="/dev/gps", live=True)
FIX = Fix("gps", 3, time=START, latitude=52.0, longitude=5.0)
SKY = Sky("gps", ())
TIMING = Timing("gps", host_time=5.0, clock_offset=0.5)

TICKS_A_SECOND = 50
TICKS_A_LOOK = 10
ORDERS = ["GGA GSA GSV RMC", "RMC GGA GSA GSV", "GSV GSA GGA RMC", "GGA GSA GSV Zodiac-RMC"]
BURST = 1_000_000
"""A baud rate at which an epoch comes in one read."""
EVERYTHING = {"position": (52.0, 5.0), "satellites": [1, 2, 3, 4, 5]}


def epoch(order, second):
    moment = START + timedelta(seconds=second)
    rmc = f"GPRMC,{moment:%H%M%S},A,5200.0,N,00500.0,E,10.0,90.0,{moment:%d%m%y},,"
    texts = {
        "GGA": [f"GPGGA,{moment:%H%M%S},5200.0,N,00500.0,E,1,04,0.9,10.0,M,47.0,M,,"],
        "RMC": [rmc + ",A"],
        "Zodiac-RMC": [rmc],
        "GSA": ["GPGSA,A,3,01,02,03,04,,,,,,,,,1.6,0.9,1.3"],
        "GSV": ["GPGSV,2,1,05,01,70,010,40,02,30,100,41,03,25,200,42,04,20,300,43", "GPGSV,2,2,05,05,10,050,30"],
    }
    return b"".join(sentence(text) for kind in order.split() for text in texts[kind])


def sent_in(tick, order, baud):
    second, step = divmod(tick, TICKS_A_SECOND)
    size = baud // 10 // TICKS_A_SECOND
    return epoch(order, second)[step * size : (step + 1) * size]


class Gps3:
    """gps3's own reader, in a loop like its thread's."""

    def __init__(self):
        self.link = agps3.GPSDSocket()
        self.got = {}
        self._data = agps3.DataStream()

    def look(self):
        while line := self.link.next():
            self._data.unpack(line)
            if self._data.lat != "n/a":
                self.got["position"] = (self._data.lat, self._data.lon)
            if self._data.satellites != "n/a" and self._data.satellites:
                self.got["satellites"] = sorted(each["PRN"] for each in self._data.satellites)


async def from_us(order, baud, phase):
    """What gps3 gets in the fifth second alone, if it looks `phase` ticks after the second starts."""
    host = Host()
    server = await host.start(gpsd)
    deliver(server, ONLINE)
    client = await host.connect()
    await client.ask(b'?WATCH={"enable":true,"json":true}')
    clock = PinnedClock()
    decoder = pinned_decoder(clock=clock, live=True)
    reader = Gps3()
    reader.link.streamSock = client.socket
    last_read = 0
    for tick in range(5 * TICKS_A_SECOND):
        clock.now = START.timestamp() + tick / TICKS_A_SECOND
        if tick == 4 * TICKS_A_SECOND:
            reader = Gps3()
            reader.link.streamSock = client.socket
        if data := sent_in(tick, order, baud):
            decoder.note_silence((tick - last_read - 1) / TICKS_A_SECOND)
            last_read = tick
            deliver(server, *decoder.feed(data))
        if tick % TICKS_A_LOOK == phase:
            reader.look()
        await asyncio.sleep(1 / TICKS_A_SECOND)
    client.socket.close()
    return reader.got


@pytest.mark.parametrize("baud", [4800, 9600, BURST])
@pytest.mark.parametrize("order", ORDERS)
@on_made_up_clock
async def test_gps3_gets_a_position_and_the_satellites_within_a_second(order, baud):
    for phase in (0, 3, 7):
        assert await from_us(order, baud, phase) == EVERYTHING, phase


def test_whatever_gps3_gets_from_gpsd_it_gets_from_us(spawn, closing, tmp_path):
    """Only gpsd runs in real time. A slow machine changes what it delivers, and we must match that too."""
    lines = {}
    readers = {}
    for number, case in enumerate(product(ORDERS[:2], [9600, BURST])):
        port = free_port()
        lines[case] = closing(Pty(tmp_path / f"line{number}"))
        spawn(program("gpsd"), "-N", "-n", "-b", "-S", port, lines[case].path).listens_on(port)
        readers[case] = Gps3()
        readers[case].link.connect("127.0.0.1", port)
        closing(readers[case].link.streamSock)
        readers[case].link.watch()
    for tick in range(int(PATIENCE * TICKS_A_SECOND)):
        for case, reader in readers.items():
            lines[case].write(sent_in(tick, *case))
            if tick % TICKS_A_LOOK == 0:
                reader.look()
        if tick > 3 * TICKS_A_SECOND and all(reader.got for reader in readers.values()):
            break
        time.sleep(1 / TICKS_A_SECOND)

    @on_made_up_clock
    async def compare():
        for case, reader in readers.items():
            ours = await from_us(*case, phase=0)
            assert reader.got and {key: ours.get(key) for key in reader.got} == reader.got, case

    compare()


async def watching(status=ONLINE, watch=b'{"json":true}'):
    """The server, and a function that gives the classes which have come since its last call."""
    host = Host()
    server = await host.start(gpsd)
    deliver(server, status)
    client = await host.connect()
    await client.ask(b"?WATCH=" + watch)
    return server, lambda: [json.loads(line)["class"] for line in client.read().splitlines()]


@pytest.mark.parametrize("records", [(TIMING, SKY, FIX), (FIX, TIMING, SKY)])
@on_made_up_clock
async def test_a_tpv_goes_at_once_and_the_rest_a_quarter_of_a_second_later(records):
    server, received = await watching()
    deliver(server, *records)
    assert received() == ["TPV"]
    await asyncio.sleep(0.24)
    deliver(server, FIX)  # A fast receiver does not put them off.
    assert received() == ["TPV"]
    await asyncio.sleep(0.02)
    assert received() == ["SKY", "TOFF"]


@on_made_up_clock
async def test_a_sky_does_not_wait_long_for_a_fix():
    server, received = await watching()
    deliver(server, SKY)
    await asyncio.sleep(1.21)
    assert received() == ["SKY"]


@on_made_up_clock
async def test_no_report_is_lost_in_a_flood_or_at_a_stop():
    server, received = await watching()
    deliver(server, *[SKY] * 40)
    assert received() == ["SKY"] * 32
    server.stop()
    assert received() == ["SKY"] * 8


@on_made_up_clock
async def test_no_sky_follows_the_news_that_its_receiver_has_gone():
    server, received = await watching()
    deliver(server, FIX, SKY, Status("gps", online=False, source="/dev/gps", live=True))
    await asyncio.sleep(2)
    assert received() == ["TPV", "SKY", "TPV", "DEVICE"]


@on_made_up_clock
async def test_a_file_keeps_its_order():
    server, received = await watching(Status("gps", online=True, source="log", live=False))
    deliver(server, SKY, FIX, SKY)
    assert received() == ["SKY", "TPV", "SKY"]


@on_made_up_clock
async def test_a_client_that_asks_for_the_time_gets_it_at_once_and_once():
    server, received = await watching(watch=b'{"json":true,"pps":true}')
    deliver(server, TIMING)
    assert received() == ["TOFF"]
    await asyncio.sleep(2)
    assert received() == []

"""Lines to a device, against a pty and servers on loopback."""

import asyncio
import errno
import fcntl
import os
import pty
import termios
import tty
from contextlib import suppress
from types import SimpleNamespace

import pytest
import serial
from serial import rfc2217

from tests.support.async_tests import on_loop, turns, until
from tests.support.frames import position
from tests.support.peers import Server, hold_open
from zodiac_gateway import GatewayError
from zodiac_gateway.dialogue.session import Behaviour
from zodiac_gateway.sources.connection import Connection
from zodiac_gateway.sources.links import polled_link, ports
from zodiac_gateway.sources.links.opening import open_link, read_until_lost
from zodiac_gateway.sources.links.serial_links import _explain
from zodiac_gateway.sources.place import Place


@pytest.fixture
def terminal():
    master, slave = pty.openpty()
    tty.setraw(slave)
    made = SimpleNamespace(master=master, slave=slave, path=os.ttyname(slave), place=Place("serial", os.ttyname(slave)))
    yield made
    os.close(slave)
    if made.master is not None:
        os.close(master)


def is_waiting(terminal, count):
    return fcntl.ioctl(terminal.slave, termios.FIONREAD, bytes(4))[0] == count


@on_loop
async def test_a_serial_port_wakes_us_only_when_the_lacking_bytes_have_come(terminal):
    reads = []
    link = await open_link(terminal.place, 9600, reads.append)
    link.sleep_until(lambda: (20, False))
    for count in range(1, 20):
        os.write(terminal.master, b"x")
        await until(lambda count=count: is_waiting(terminal, count))
        await turns()
    os.write(terminal.master, b"x")
    assert await until(lambda: reads) == [b"x" * 20]
    os.write(terminal.master, b"few")
    await until(lambda: is_waiting(terminal, 3))
    link.catch_up()
    assert reads[1:] == [b"few"]
    link.close("done")


@on_loop
async def test_the_rest_of_a_cut_frame_is_not_waited_for_for_ever(terminal):
    reads = []
    link = await open_link(terminal.place, 115_200, reads.append)
    link.sleep_until(lambda: (50, True))
    os.write(terminal.master, b"cut")
    await until(lambda: b"".join(reads) == b"cut")
    link.close("done")


@on_loop
async def test_a_serial_port_writes_changes_its_rate_and_notices_being_unplugged(terminal):
    link = await open_link(terminal.place, 9600, print)
    assert isinstance(link, polled_link.PolledLink)
    with pytest.raises(GatewayError, match=r"is in use.*gpsd://"):
        await open_link(terminal.place, 9600, print)
    link.set_baud(4800)
    assert termios.tcgetattr(terminal.slave)[4] == termios.B4800
    assert link.write(b"hello")
    assert os.read(terminal.master, 5) == b"hello"
    os.close(terminal.master)
    terminal.master = None
    assert await link.lost == "the port was unplugged"
    assert not link.write(b"hello")


def test_a_permission_error_names_the_remedy():
    assert "usermod -aG dialout" in _explain("/no/such/port", serial.SerialException(errno.EACCES, "denied"))


def test_a_port_is_left_as_it_was_found_and_a_claim_on_it_is_seen(terminal):
    before = termios.tcgetattr(terminal.slave)
    with ports.left_as_found(terminal.path) as is_claimed:
        serial.Serial(terminal.path, 1200).close()
        assert termios.tcgetattr(terminal.slave) != before
    assert not is_claimed
    assert termios.tcgetattr(terminal.slave) == before
    with serial.Serial(terminal.path, exclusive=True), ports.left_as_found(terminal.path) as is_claimed:
        assert is_claimed


@on_loop
async def test_rfc2217_carries_the_rate_and_bytes_both_ways_through_pyserials_own_server(closing):
    remote = serial.serial_for_url("loop://")
    reads = []

    def echo(connection):
        manager = rfc2217.PortManager(remote, connection.makefile("wb", buffering=0))
        while data := connection.recv(4096):
            connection.sendall(b"".join(manager.escape(b"".join(manager.filter(data)))))

    link = await open_link(Place.parse(f"rfc2217://127.0.0.1:{closing(Server(echo)).port}"), 9600, reads.append)
    link.set_baud(4800)
    assert link.write(position())
    await until(lambda: b"".join(reads) == position())
    assert remote.baudrate == 4800
    link.close("done")


@on_loop
async def test_reading_until_lost_says_why_it_ended(closing, port):
    reads = []
    talker = closing(Server(lambda connection: connection.sendall(b"hello")))
    assert "closed the connection" in await read_until_lost(f"tcp://127.0.0.1:{talker.port}", 0, reads.append, 600)
    assert b"".join(reads) == b"hello"
    silent = closing(Server(hold_open))
    assert await read_until_lost(f"tcp://127.0.0.1:{silent.port}", 0, print, 0.01) == "nothing heard for 0.01 s"
    assert "connection refused" in await read_until_lost(f"tcp://127.0.0.1:{port}", 0, print, 600)


@on_loop
async def test_a_half_open_tcp_source_is_dialled_again(closing):
    def attend(connection):
        connection.sendall(position())
        hold_open(connection)

    server = closing(Server(attend))
    place = Place.parse(f"socket://127.0.0.1:{server.port}")
    connection = Connection("gps", place.where, Behaviour((), timeout=0.01), lambda events: None)
    task = asyncio.create_task(connection.keep_connected(place))
    await until(lambda: server.accepted > 1)
    task.cancel()
    with suppress(asyncio.CancelledError):
        await task


@on_loop
async def test_what_a_server_sends_is_passed_on_even_if_it_never_agrees_to_rfc2217(closing):
    def attend(connection):
        connection.sendall(b"hello")
        hold_open(connection)

    place = Place.parse(f"rfc2217://127.0.0.1:{closing(Server(attend)).port}?timeout=0.1")
    reads = []
    for _ in range(50):  # On a busy machine, the bytes may come too late for an attempt.
        with pytest.raises(GatewayError, match="cannot open"):
            await open_link(place, 9600, reads.append)
        if b"hello" in reads:
            break
    assert b"hello" in reads

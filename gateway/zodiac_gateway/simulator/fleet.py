"""Simulated vans that call a gateway, as modems or as vehicle routers."""

import asyncio
import socket
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from ipaddress import IPv4Address

from ..net.network import LOOPBACK, Address, describe_error
from . import nmea, wire
from .receiver import SimulatedReceiver
from .serve import CLIENT_BUFFER_LIMIT, READ_BYTES, keep_time

MAX_VANS = 20_000
REDIAL_SECONDS = 1.0
CALL_TIMEOUT_SECONDS = 10.0
MAX_STORED_REPORTS = 1000
"""That a router keeps while it cannot call. It then forgets the oldest."""
_FIRST_LOCAL_ADDRESS = IPv4Address("127.1.0.0")


def report(receiver: SimulatedReceiver, second: int) -> bytes:
    """What a router sends of one second."""
    receiver.state.second = second
    return b"".join(wire.sentence(text) for name in ("GGA", "RMC") for text in nmea.OUTPUTS[name](receiver.state))


class Fleet:
    """Van number N is named `vanN`, and drives route N. `tell` is given each change in how the calls fare."""

    def __init__(
        self, address: Address, new_receiver: Callable[[], SimulatedReceiver], tell: Callable[[str], None]
    ) -> None:
        self.address = address
        self._new_receiver = new_receiver
        self._tell = tell
        self._trouble: str | None = None

    async def drive(self, vans: int, report_interval: int | None = None, udp: bool = False) -> None:
        """For ever. The vans start one after the other, spread over the interval."""

        async def drive_one(number: int) -> None:
            receiver = self._new_receiver()
            receiver.state.route = number
            await asyncio.sleep((report_interval or 1) * (number - 1) / vans)
            if report_interval or udp:
                await self._be_router(number, receiver, report_interval or 1, udp)
            else:
                await self._be_modem(number, receiver)

        await asyncio.gather(*map(drive_one, range(1, vans + 1)))

    async def _be_modem(self, number: int, receiver: SimulatedReceiver) -> None:
        while True:
            try:
                await self._hold_connection(number, receiver)
            except OSError as error:
                self._note(error)
            await asyncio.sleep(REDIAL_SECONDS)

    async def _hold_connection(self, number: int, receiver: SimulatedReceiver) -> None:
        reader, writer = await asyncio.open_connection(*self.address, local_addr=self._own_address(number))
        self._note(None)

        def send(data: bytes) -> None:
            if not writer.is_closing() and writer.transport.get_write_buffer_size() < CLIENT_BUFFER_LIMIT:
                writer.write(data)

        send(_greeting(number))
        sending = asyncio.create_task(keep_time(receiver, send))
        try:
            while data := await reader.read(READ_BYTES):
                send(receiver.receive(data))
        finally:
            sending.cancel()
            writer.close()

    async def _be_router(self, number: int, receiver: SimulatedReceiver, interval: int, udp: bool) -> None:
        stored: list[bytes] = []
        due = time.monotonic()
        while True:
            live = report(receiver, int(time.time()))
            try:
                if udp:
                    self._send_datagram(number, _greeting(number) + live)
                else:
                    await self._call(number, b"".join([_greeting(number), live, *stored]))
            except OSError as error:
                self._note(error)
                stored = [*stored, live][-MAX_STORED_REPORTS:]
            else:
                self._note(None)
                stored = []
            due = max(due + interval, time.monotonic())
            await asyncio.sleep(due - time.monotonic())

    async def _call(self, number: int, data: bytes) -> None:
        async with asyncio.timeout(CALL_TIMEOUT_SECONDS):
            _, writer = await asyncio.open_connection(*self.address, local_addr=self._own_address(number))
        writer.write(data)
        writer.close()
        with suppress(OSError):
            await writer.wait_closed()

    def _send_datagram(self, number: int, data: bytes) -> None:
        family = socket.AF_INET6 if ":" in self.address.host else socket.AF_INET
        with socket.socket(family, socket.SOCK_DGRAM) as sender:
            own_address = self._own_address(number)
            if own_address:
                sender.bind(own_address)
            sender.sendto(data, self.address)

    def _own_address(self, number: int) -> tuple[str, int] | None:
        """Linux has a whole network on loopback, so a gateway that goes by addresses can tell the vans apart too."""
        if self.address.host == LOOPBACK and sys.platform == "linux":
            return str(_FIRST_LOCAL_ADDRESS + number), 0
        return None

    def _note(self, error: OSError | None) -> None:
        trouble = describe_error(error) if error else None
        if trouble != self._trouble:
            self._tell(f"cannot call {self.address}: {trouble}; trying on" if trouble else "calls go through again")
        self._trouble = trouble


def _greeting(number: int) -> bytes:
    return b"van%d\r\n" % number

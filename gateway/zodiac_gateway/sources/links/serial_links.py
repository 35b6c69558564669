"""Serial ports, local or by RFC 2217, through pyserial."""

import asyncio
import errno
import os
import queue
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import serial

from ...errors import GatewayError
from ...system.systemd import is_service
from .links import READ_SIZE, Link
from .ports import IN_USE_REMEDY, has_console

THREAD_POLL = 0.02
"""Seconds for which a port's thread waits for a byte, and so the longest that a write waits for the thread."""
UDEV_SECONDS = 3.0
"""A new device belongs to root for a moment, until udev has applied its rules."""
MAX_PENDING_WRITES = 64
"""Writes and changes of rate that may wait for a port's thread. Further ones are dropped."""


async def open_serial(where: str, baud: int, on_data: Callable[[bytes], None]) -> Link:
    """Raises `GatewayError` with the cause and the remedy."""
    pollable = os.name == "posix" and "://" not in where
    try:
        if pollable:
            from .polled_link import PolledLink  # It needs termios.

            return PolledLink(serial.Serial(where, baud, timeout=0, exclusive=True), on_data)
        port = serial.serial_for_url(where, baud, timeout=THREAD_POLL, do_not_open=True)
        await _open_keeping_input(port, on_data)
        return _ThreadedLink(port, on_data)
    except Exception as error:  # pyserial lets termios.error and ValueError through, besides OSError.
        raise GatewayError(_explain(where, error)) from None


async def _open_keeping_input(port: Any, on_data: Callable[[bytes], None]) -> None:
    """What a server sends while the connection is being set up is as fresh as the rest."""
    port.reset_input_buffer = lambda: None
    try:
        await asyncio.to_thread(port.open)
    except Exception:
        if data := _left_behind(port):
            on_data(data)
        raise


def _left_behind(port: Any) -> bytes:
    """Once an RFC 2217 server has closed, pyserial no longer hands out what it had received."""
    buffer = getattr(port, "_read_buffer", None)
    if buffer is None:  # It is a local port.
        return b""
    received = list(buffer.queue)  # A copy, since pyserial's thread may still add to it.
    return b"".join(byte for byte in received if byte)  # None marks the end.


def _explain(where: str, error: Exception) -> str:
    match getattr(error, "errno", None):
        case errno.ENOENT:
            return f"{where} does not exist; plug the receiver in, or check the path"
        case errno.EACCES | errno.EPERM:
            return f"no permission to open {where}; {_way_to_access(where, error)}"
        case errno.EBUSY | errno.EAGAIN:
            return f"{where} is in use; {IN_USE_REMEDY}"
    return f"cannot open {where}: {error}"


def _way_to_access(device: str, error: Exception) -> str:
    with suppress(OSError):
        if 0 <= time.time() - Path(device).stat().st_ctime < UDEV_SECONDS:
            return "it has only just appeared, and may not have its group yet"
    if has_console(device):
        return "it has a login console, so turn the console off: on a Raspberry Pi with raspi-config, under Serial Port"
    group = _group_with_access(device)
    if not is_service():
        return f"run 'sudo usermod -aG {group} $USER' and log in again"
    if getattr(error, "errno", None) == errno.EPERM:  # The file's own rights would give EACCES.
        return f"add DeviceAllow={os.path.realpath(device)} to the service with 'systemctl edit', and restart it"
    return f"add SupplementaryGroups={group} to the service with 'systemctl edit', and let that group read and write"


def _group_with_access(device: str) -> str:
    """The device's own group, or else the usual one. Nobody should be told to join root."""
    with suppress(OSError, KeyError):
        group = Path(device).group()
        if group != "root":
            return group
    return "dialout"


class _ThreadedLink(Link):
    """For ports with no descriptor to watch: RFC 2217, and Windows.

    Only its thread touches the port. The thread reads on only when the event loop has taken its last read, so reads
    cannot pile up.
    """

    def __init__(self, port: serial.Serial, on_data: Callable[[bytes], None]) -> None:
        super().__init__(on_data)
        self._port = port
        self._loop = asyncio.get_running_loop()
        self._orders: queue.Queue[bytes | int] = queue.Queue(MAX_PENDING_WRITES)
        """Bytes to write and baud rates to set, in their order."""
        self._handled = threading.Event()
        threading.Thread(target=self._run, name=f"serial {port.name}", daemon=True).start()

    def write(self, data: bytes) -> bool:
        return self._order(data)

    def set_baud(self, baud: int) -> None:
        self._order(baud)

    def _order(self, order: bytes | int) -> bool:
        try:
            self._orders.put_nowait(order)
        except queue.Full:
            return False
        return True

    def _release(self) -> None:
        self._handled.set()

    def _run(self) -> None:
        try:
            while not self.lost.done():
                self._carry_out_orders()
                self._read()
        except Exception as error:
            with suppress(RuntimeError):  # The loop may have ended.
                if data := _left_behind(self._port):
                    self._loop.call_soon_threadsafe(self._deliver, data)
                self._loop.call_soon_threadsafe(self.close, f"the port was lost: {error}")
        finally:
            with suppress(Exception):
                self._port.close()

    def _carry_out_orders(self) -> None:
        while not self._orders.empty():
            order = self._orders.get()
            if isinstance(order, bytes):
                self._port.write(order)
            elif order != self._port.baudrate:
                self._port.baudrate = order

    def _read(self) -> None:
        """Waits briefly for one byte, and then takes those that are there."""
        data = b""
        try:  # A byte at a time, since a longer read loses what it has if the port closes meanwhile.
            while byte := self._port.read(1):
                data += byte
                if len(data) >= READ_SIZE or not self._port.in_waiting:
                    break
        finally:
            self._pass_on(data)

    def _pass_on(self, data: bytes) -> None:
        if data:
            self._handled.clear()
            self._loop.call_soon_threadsafe(self._deliver, data)
            self._handled.wait()

    def _deliver(self, data: bytes) -> None:
        self._handled.set()
        if not self.lost.done():
            self.on_data(data)

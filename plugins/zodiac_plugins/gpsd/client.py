"""One connection."""

import asyncio
import socket

from msgspec import UNSET

from zodiac_gateway import Context

from .devices import Device
from .requests import Watch

BUFFER_LIMIT = 400_000
KERNEL_BUFFER = 32_768


class Client:
    def __init__(self, context: Context, transport: asyncio.WriteTransport) -> None:
        self.watch = Watch()
        self.transport = transport
        self._context = context
        transport.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, KERNEL_BUFFER)

    def follows(self, device: Device) -> bool:
        return self.watch.device is UNSET or not self.watch.device or device.is_called(self.watch.device)

    def send(self, data: bytes) -> None:
        transport = self.transport
        if transport.is_closing():
            return
        if transport.get_write_buffer_size() > BUFFER_LIMIT:
            self.drop("it has stopped reading")
        else:
            transport.write(data)

    def drop(self, reason: str) -> None:
        self._context.count_drop("clients_dropped", f"dropped a client: {reason}")
        self.transport.abort()

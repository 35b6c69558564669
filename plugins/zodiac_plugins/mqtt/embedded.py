"""A broker inside the gateway, for trying things out."""

import asyncio
import logging
import socket
from contextlib import suppress
from typing import Any

from zodiac_gateway import Context, GatewayError
from zodiac_gateway.toolkit import Address, describe_error

STOP_WAIT = 0.5
"""Seconds. amqtt may wait for its clients, and the gateway must not."""


class EmbeddedBroker:
    """amqtt, on the plugin's event loop, for anonymous clients."""

    def __init__(self, context: Context, listen: str | int) -> None:
        self._context = context
        self._address = Address.parse(listen)
        self._broker: Any = None

    async def start(self) -> None:
        try:
            from amqtt.broker import Broker
        except ImportError:
            raise GatewayError("the embedded broker needs the 'broker' extra: pip install amqtt") from None
        try:  # amqtt's own error would not name the cause.
            family = socket.AF_INET6 if ":" in self._address.host else socket.AF_INET
            socket.create_server(self._address, family=family).close()
        except OSError as error:
            remedy = "use the broker that is there (--mqtt mqtt://127.0.0.1), or set plugins.mqtt.embedded_listen"
            raise GatewayError(f"cannot listen on {self._address}: {describe_error(error)}; {remedy}") from None
        for noisy in ("amqtt", "transitions"):
            logging.getLogger(noisy).setLevel(logging.CRITICAL)
        config: Any = {
            "listeners": {"default": {"type": "tcp", "bind": str(self._address), "max_connections": 100}},
            "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
        }
        self._broker = Broker(config)
        await self._broker.start()
        self._context.note_audience()
        self._context.log.info("the embedded broker listens on %s", self._address)

    async def stop(self) -> None:
        with suppress(TimeoutError):
            await asyncio.wait_for(self._broker.shutdown(), STOP_WAIT)

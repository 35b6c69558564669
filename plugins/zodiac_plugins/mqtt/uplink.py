"""Stays connected to one of the brokers."""

import asyncio
import hashlib
import socket
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from zodiac_gateway import Context
from zodiac_gateway.toolkit import Backoff, Url

from .delivery import Delivery
from .link import Link, LinkError, Login
from .settings import MqttSettings

STEADY_AFTER = 10.0

OnMessage = Callable[[bytes, bool], None]
"""Takes the payload, and whether it was retained."""


class Uplink:
    def __init__(self, context: Context, settings: MqttSettings, delivery: Delivery) -> None:
        self._context = context
        self._settings = settings
        self._delivery = delivery
        self._subscriptions: dict[str, tuple[int, OnMessage]] = {}
        self._link: Link | None = None
        self._client_id = settings.client_id or _stable_client_id(context)
        self._password = settings.read_password()
        self._tls = settings.tls_context() if any(each.scheme == "mqtts" for each in settings.brokers()) else None

    def subscribe(self, topic: str, qos: int, on_message: OnMessage) -> None:
        self._subscriptions[topic] = qos, on_message
        if self._link:
            self._link.subscribe(topic, qos)

    async def keep_connected(self) -> None:
        loop, backoff = asyncio.get_running_loop(), Backoff(0.5, 30)
        while True:
            for broker in self._settings.brokers():
                try:
                    link = await self._connect(broker)
                except LinkError as error:
                    self._context.set_problem(f"cannot connect to {broker}: {error}", str(broker))
                    continue
                connected_at = loop.time()
                await self._use(link, broker)
                if loop.time() - connected_at > STEADY_AFTER or self._delivery.made_progress:
                    backoff.reset()
            self._delivery.give_up_on_transient()
            await asyncio.sleep(backoff.next())

    async def _connect(self, broker: Url) -> Link:
        settings = self._settings
        login = Login(
            self._client_id,
            broker.username or settings.username,
            broker.password or self._password,
            self._tls if broker.scheme == "mqtts" else None,
            settings.keepalive,
            self._delivery.status_topic,
        )
        try:
            return await self._open(broker, login, version5=settings.version != "3.1.1" and not settings.embedded)
        except LinkError as error:
            if settings.version != "auto" or not error.try_older_version:
                raise
        return await self._open(broker, login, version5=False)

    async def _open(self, broker: Url, login: Login, version5: bool) -> Link:
        link = Link(login, version5, self._dispatch)
        try:
            await link.connect(broker)
        except BaseException:
            link.close("it did not open")
            raise
        return link

    async def _use(self, link: Link, broker: Url) -> None:
        self._context.log.info("connected to %s", broker)
        self._context.count("connections")
        for each in self._settings.brokers():
            self._context.set_problem(None, str(each))
        self._link = link
        try:
            for topic, (qos, _) in self._subscriptions.items():
                link.subscribe(topic, qos)
            self._delivery.attach(link)
            reason = await link.run(self._settings.ack_timeout)
        finally:
            self._link = None
            link.close("the gateway stopped")
            self._delivery.detach()
        if not self._delivery.leaving:
            self._context.set_problem(f"lost {broker}: {reason}", str(broker))

    def _dispatch(self, topic: str, payload: bytes, retained: bool) -> None:
        if subscription := self._subscriptions.get(topic):
            subscription[1](payload, retained)


def _stable_client_id(context: Context) -> str:
    """The same after a restart, so that the broker drops the old session, and different on every other gateway."""
    machine = socket.gethostname()
    with suppress(OSError):
        machine += Path("/etc/machine-id").read_text()
    digest = hashlib.sha256(f"{machine} {context.gateway_id} {context.state_dir}".encode()).hexdigest()
    return f"zodiac{digest[:16]}"

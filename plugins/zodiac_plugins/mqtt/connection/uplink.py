"""Stays connected to one of the brokers."""

import asyncio
import hashlib
import socket
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from zodiac_gateway import Context
from zodiac_gateway.toolkit import Backoff, Url

from ..delivery.broker_interface import NO_QOS, NO_RETAIN, Limits
from ..delivery.delivery import Delivery
from ..settings import MqttSettings, is_secure
from .link import BrokerLink, LinkError, Login, Loss

STEADY_AFTER = 10.0
GOODBYE_WAIT = 1.5
UNSUPPORTED_VERSION, TAKEN_OVER = 0x84, 0x8E

OnMessage = Callable[[bytes, bool], None]
"""Takes the payload, and whether it was retained."""


class Uplink:
    def __init__(self, context: Context, settings: MqttSettings, delivery: Delivery) -> None:
        self._context = context
        self._settings = settings
        self._delivery = delivery
        self._loop = asyncio.get_running_loop()
        self._subscriptions: dict[str, OnMessage] = {}
        self._link: BrokerLink | None = None
        self._client_id = settings.client_id or _stable_client_id(context)
        self._password = settings.read_password()
        self._tls = settings.tls_context() if any(map(is_secure, settings.brokers())) else None
        self._wanted = Limits(settings.retain, settings.qos, settings.max_packet_size)
        self._will_limits: dict[Url, Limits] = {}
        self._pump_is_due = False
        self._short_lives = 0
        delivery.on_news = self.pump_soon

    def subscribe(self, topic: str, qos: int, on_message: OnMessage) -> None:
        self._subscriptions[topic] = on_message
        self._delivery.subscribe(topic, qos)

    def pump_soon(self) -> None:
        """After the other plugins have had the same events, and in one write for all that came together."""
        if not self._pump_is_due:
            self._pump_is_due = True
            self._loop.call_soon(self._pump)

    async def keep_connected(self) -> None:
        backoff = Backoff(0.5, 30)
        while True:
            for broker in self._settings.brokers():
                try:
                    link = await self._connect(broker)
                except LinkError as error:
                    self._context.set_problem(f"cannot connect to {broker}: {error}", str(broker))
                    continue
                if await self._use(link, broker):
                    backoff.reset()
            self._delivery.give_up_on_transient()
            await asyncio.sleep(backoff.next())

    async def leave(self, has_backlog: Callable[[], object]) -> None:
        """Send what can go quickly, and then say "offline"."""
        delivery, deadline = self._delivery, self._loop.time() + GOODBYE_WAIT
        while (self._link or delivery.expects_wire) and has_backlog() and self._loop.time() < deadline:
            await asyncio.sleep(0.005)
        delivery.say_offline()
        self._pump()
        deadline = self._loop.time() + 0.5
        while self._link and delivery.waited() and self._loop.time() < deadline:
            await asyncio.sleep(0.005)
        if self._link and not delivery.waited():
            self._link.say_goodbye()

    def _pump(self) -> None:
        self._pump_is_due = False
        if self._link and not self._link.lost.done():
            self._delivery.pump()
            self._link.flush()

    async def _connect(self, broker: Url) -> BrokerLink:
        """A broker refuses a will that it cannot keep, and only then says so."""
        settings = self._settings
        version5 = settings.version != "3.1.1" and not settings.embedded
        while True:
            will = self._will_limits.get(broker, self._wanted)
            link = BrokerLink(broker, self._login(broker), version5, will)
            try:
                await link.connect(self._wanted)
            except BaseException as error:
                link.close("it did not open")
                code = error.code if isinstance(error, LinkError) else None
                if (code == NO_RETAIN and will.retain) or (code == NO_QOS and will.qos):
                    self._will_limits[broker] = (
                        will._replace(retain=False) if code == NO_RETAIN else will._replace(qos=0)
                    )
                elif code in (0, UNSUPPORTED_VERSION) and version5 and settings.version == "auto":
                    version5 = False
                else:
                    raise
            else:
                self._will_limits[broker] = link.limits
                return link

    def _login(self, broker: Url) -> Login:
        return Login(
            client_id=self._client_id,
            username=broker.username or self._settings.username,
            password=broker.password or self._password,
            tls=self._tls if is_secure(broker) else None,
            keepalive=self._settings.keepalive,
            will_topic=self._delivery.status_topic,
        )

    async def _use(self, link: BrokerLink, broker: Url) -> bool:
        """Until it is lost. Returns whether to try again at once."""
        context, delivery, connected_at = self._context, self._delivery, self._loop.time()
        lacks = ["retained messages"] * (not link.limits.retain) + ["QoS 1"] * (not link.limits.qos)
        context.log.info("connected to %s%s", broker, f", without {' and '.join(lacks)}" if lacks else "")
        context.count("connections")
        for each in self._settings.brokers():
            context.set_problem(None, str(each))
        link.on_answer, link.on_message, link.on_read = delivery.on_answer, self._dispatch, self._pump
        self._link = link
        try:
            delivery.attach(link)
            await self._watch(link)
        finally:
            self._link = None
            link.close("the gateway stopped")
            loss = link.lost.result()
            explained = delivery.detach(loss.hung_up, loss.code)
        steady = self._loop.time() - connected_at > STEADY_AFTER
        if not delivery.leaving:
            context.set_problem(f"lost {broker}: {loss.reason}", str(broker))
            self._suspect_a_twin(loss, loss.hung_up and not (steady or explained))
        return steady or explained or delivery.made_progress

    async def _watch(self, link: BrokerLink) -> None:
        timeout = self._settings.ack_timeout
        while not (await asyncio.wait([link.lost], timeout=min(1, timeout / 4, self._settings.keepalive / 4)))[0]:
            if min(self._delivery.waited(), self._loop.time() - link.answered_at) > timeout:
                link.close(f"the broker acknowledged nothing for {timeout:g} s")
            else:
                link.keep_alive()
                self._delivery.tick()
                link.flush()

    def _suspect_a_twin(self, loss: Loss, short_lived: bool) -> None:
        self._short_lives = self._short_lives + 1 if short_lived else 0
        if loss.code == TAKEN_OVER or self._short_lives >= 3:
            question = f"is another gateway using the client ID {self._client_id}? Give each its own client_id"
            self._context.count_drop("sessions_lost", f"the broker keeps ending the session; {question}")

    def _dispatch(self, topic: str, payload: bytes, retained: bool) -> None:
        self._delivery.on_message(topic, payload)
        if on_message := self._subscriptions.get(topic):
            # Outside paho's call stack, so that an exception cannot leave it half-way through a packet.
            self._loop.call_soon(on_message, payload, retained)


def _stable_client_id(context: Context) -> str:
    """The same after a restart, so that the broker drops the old session, and different on every other gateway."""
    machine = socket.gethostname()
    with suppress(OSError):
        machine += Path("/etc/machine-id").read_text()
    digest = hashlib.sha256(f"{machine} {context.gateway_id} {context.state_dir}".encode()).hexdigest()
    return f"zodiac{digest[:16]}"

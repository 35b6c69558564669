"""Stays connected to one of the brokers."""

import asyncio
import hashlib
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

from zodiac_gateway import Context
from zodiac_gateway.toolkit import Backoff, Url

from ..delivery.broker_interface import NO_QOS, NO_RETAIN, Limits
from ..delivery.connection import Connection, Ending
from ..delivery.delivery import Delivery
from ..settings import MqttSettings, is_secure
from .link import NO_ANSWER, BrokerLink, LinkError, Login, Loss

FIRST_RETRY = 0.5
LONGEST_RETRY = 30.0
"""Seconds between two rounds of trying every broker. They double from the first to the longest."""
STEADY_AFTER = 10.0
"""Seconds. A connection that lasted so long was sound, so the next is tried at once."""
GOODBYE_WAIT = 1.5
"""Seconds that a stop waits for what can still be delivered."""
OFFLINE_WAIT = 0.5
"""Seconds that it then waits for "offline" to be acknowledged. After that, the will has to say it."""
SHORTEST_TIMER = 0.001
"""Seconds. uvloop rounds a shorter one to none, and would spin."""
TWIN_AFTER = 3
"""So many short connections in a row suggest another client with our ID."""
UNSUPPORTED_VERSION = 0x84
TAKEN_OVER = 0x8E

OnMessage = Callable[[bytes, bool], None]
"""Takes the payload, and whether it was retained."""


class Uplink:
    """Tries the brokers in turn, and lends the one that answers to `Delivery` until the connection is lost."""

    def __init__(self, context: Context, settings: MqttSettings, delivery: Delivery) -> None:
        self.on_connected: Callable[[], None] = lambda: None
        self.on_lost: Callable[[], None] = lambda: None
        self.on_other_message: Callable[[str, bytes], None] | None = None
        """Takes the topic and the payload of what `subscribe` has no function for, such as a wildcard's matches."""
        self._context = context
        self._settings = settings
        self._delivery = delivery
        self._loop = asyncio.get_running_loop()
        self._subscriptions: dict[str, OnMessage] = {}
        self._link: BrokerLink | None = None
        self._client_id = settings.client_id or _stable_client_id(context)
        self._username = settings.read_username()
        self._password = settings.read_password()
        self._tls = settings.tls_context() if any(map(is_secure, settings.brokers())) else None
        self._wanted = Limits(
            retain=settings.retain,
            qos=settings.qos,
            packet_size=settings.max_packet_size,
            window=settings.max_in_flight,
        )
        self._will_limits: dict[Url, Limits] = {}
        self._pump_is_due = False
        self._pump_timer: asyncio.TimerHandle | None = None
        self._short_lives = 0
        self._is_leaving = False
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
        backoff = Backoff(FIRST_RETRY, LONGEST_RETRY)
        while True:
            for broker in self._settings.brokers():
                try:
                    link = await self._connect(broker)
                except LinkError as error:
                    self._context.set_problem(f"cannot connect to {broker}: {error}", str(broker))
                    continue
                if await self._use(link, broker):
                    backoff.reset()
            self._delivery.stop_expecting_connection()
            await asyncio.sleep(backoff.next())

    async def leave(self, has_backlog: Callable[[], object]) -> None:
        """Send what can go quickly, and then say "offline"."""
        delivery = self._delivery
        await self._wait_while(lambda: (self._link or delivery.expects_connection) and has_backlog(), GOODBYE_WAIT)
        self._is_leaving = True
        connection = delivery.connection
        if connection:
            delivery.say_offline()
            self._pump()
            await self._wait_while(lambda: self._link and not connection.has_left, OFFLINE_WAIT)
            if self._link and connection.has_left:
                self._link.say_goodbye()

    async def _wait_while(self, condition: Callable[[], object], seconds: float) -> None:
        deadline = self._loop.time() + seconds
        while condition() and self._loop.time() < deadline:
            await asyncio.sleep(0.005)

    def _pump(self) -> None:
        self._pump_is_due = False
        connection = self._delivery.connection
        if connection and self._link and not self._link.lost.done():
            connection.pump()
            self._link.flush()
            self._wake_for_rate_limit(connection)

    def _wake_for_rate_limit(self, connection: Connection) -> None:
        wait = connection.next_pump_in
        if wait is not None:
            if self._pump_timer:
                self._pump_timer.cancel()
            self._pump_timer = self._loop.call_later(max(wait, SHORTEST_TIMER), self._pump)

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
                if code == NO_RETAIN and will.retain:
                    self._will_limits[broker] = will._replace(retain=False)
                elif code == NO_QOS and will.qos:
                    self._will_limits[broker] = will._replace(qos=0)
                elif code in (NO_ANSWER, UNSUPPORTED_VERSION) and version5 and settings.version == "auto":
                    version5 = False
                else:
                    raise
            else:
                self._will_limits[broker] = link.limits
                return link

    def _login(self, broker: Url) -> Login:
        return Login(
            client_id=self._client_id,
            username=broker.username or self._username,
            password=broker.password or self._password,
            tls=self._tls if is_secure(broker) else None,
            keepalive=self._settings.keepalive,
            will_topic=self._delivery.status_topic,
        )

    async def _use(self, link: BrokerLink, broker: Url) -> bool:
        """Until it is lost. Returns whether to try again at once."""
        context = self._context
        delivery = self._delivery
        connected_at = self._loop.time()
        context.log.info("connected to %s%s", broker, _what_it_lacks(link.limits))
        context.count("connections")
        for each in self._settings.brokers():
            context.set_problem(None, str(each))
        connection = delivery.attach(link)
        self.on_connected()
        link.on_answer = connection.on_answer
        link.on_message = partial(self._dispatch, connection)
        link.on_read = self._pump
        self._link = link
        try:
            self._pump()
            await self._watch(link, connection)
        finally:
            self._link = None
            link.close("the gateway stopped")
            loss = link.lost.result()
            ending = delivery.detach(connection, loss.hung_up, loss.code)
            self.on_lost()
        was_steady = self._loop.time() - connected_at > STEADY_AFTER
        if not self._is_leaving:
            context.set_problem(f"lost {broker}: {loss.reason}", str(broker))
            self._explain_hang_ups(loss, ending, was_steady)
        return was_steady or ending is Ending.CULPRIT_FOUND or connection.has_delivered

    async def _watch(self, link: BrokerLink, connection: Connection) -> None:
        timeout = self._settings.ack_timeout
        interval = min(1, timeout / 4, self._settings.keepalive / 4)
        while True:
            await asyncio.wait([link.lost], timeout=interval)
            if link.lost.done():
                return
            if min(connection.in_flight.waited(time.monotonic()), self._loop.time() - link.answered_at) > timeout:
                link.close(f"the broker acknowledged nothing for {timeout:g} s")
            else:
                link.keep_alive()
                connection.tick()
                link.flush()
                self._wake_for_rate_limit(connection)

    def _explain_hang_ups(self, loss: Loss, ending: Ending, was_steady: bool) -> None:
        """A broker that gives no reason hangs up alike on a forbidden topic and on a client ID that is taken over."""
        is_unexplained = loss.hung_up and not (loss.code or was_steady or ending is Ending.CULPRIT_FOUND)
        self._short_lives = self._short_lives + 1 if is_unexplained else 0
        if loss.code != TAKEN_OVER and self._short_lives < TWIN_AFTER:
            return
        question = f"is another gateway using the client ID {self._client_id}? Give each its own client_id"
        if ending is Ending.SEARCHING:
            question = f"perhaps its ACL forbids a topic, which the next tries will show. If not, {question}"
        self._context.count_drop("sessions_lost", f"the broker keeps ending the session; {question}")

    def _dispatch(self, connection: Connection, topic: str, payload: bytes, retained: bool) -> None:
        connection.retained_check.note_message(topic, payload)
        on_message = self._subscriptions.get(topic)
        # Outside paho's call stack, so that an exception cannot leave it half-way through a packet.
        if on_message:
            self._loop.call_soon(on_message, payload, retained)
        elif self.on_other_message:
            self._loop.call_soon(self.on_other_message, topic, payload)


def _what_it_lacks(limits: Limits) -> str:
    lacks = []
    if not limits.retain:
        lacks.append("retained messages")
    if not limits.qos:
        lacks.append("QoS 1")
    return f", without {' and '.join(lacks)}" if lacks else ""


def _stable_client_id(context: Context) -> str:
    """The same after a restart, so that the broker drops the old session, and different on every other gateway."""
    machine = socket.gethostname()
    with suppress(OSError):
        machine += Path("/etc/machine-id").read_text()
    digest = hashlib.sha256(f"{machine} {context.gateway_id} {context.state_dir}".encode()).hexdigest()
    return f"zodiac{digest[:16]}"

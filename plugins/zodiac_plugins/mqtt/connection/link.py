"""One connection to a broker, driven by the event loop. Each connection gets a new paho client."""

import asyncio
import itertools
import math
import socket
import ssl
from collections.abc import Callable
from typing import Any, NamedTuple

from paho.mqtt import client as paho
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from zodiac_gateway.toolkit import Url, describe_error

from ..delivery.broker_interface import LARGEST_WINDOW, Limits
from .client import Client

CONNECT_TIMEOUT = 10.0
"""Seconds for the lookup and the connection, and as many again for the broker's answer. Then the next one is tried."""
LARGEST_INCOMING = 262_144
"""Bytes. Commands and corrections are far smaller, and an MQTT 5 broker holds back what is larger."""
CHUNK = 16_384
"""Bytes of one read or write: one TLS record."""
NO_ANSWER = 0
"""In place of a reason code, when the broker took the connection and said nothing."""
NOT_ABOUT_A_MESSAGE = {0x8B, 0x8D, 0x8E, 0x9C, 0x9D}
"""The broker is stopping, has missed a ping, has given our session to another client, or has moved."""
_WOULD_BLOCK = (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError)


class Login(NamedTuple):
    client_id: str
    username: str | None
    password: str | None
    tls: ssl.SSLContext | None
    keepalive: int
    will_topic: str | None


class Loss(NamedTuple):
    """Why a connection ended."""

    reason: str
    hung_up: bool = False
    """Whether the broker ended it in a way that may be its answer to something we sent."""
    code: int = 0
    """The broker's reason code, if it gave one."""


class LinkError(Exception):
    def __init__(self, reason: str, code: int | None = None) -> None:
        """`code` is the broker's, or `NO_ANSWER`; it is None if the broker was not reached."""
        super().__init__(reason)
        self.code = code


class BrokerLink:
    """Connects once, and is of no use after `lost` is done. What is sent waits in a buffer until `flush`."""

    def __init__(self, broker: Url, login: Login, version5: bool, limits: Limits) -> None:
        self._loop = asyncio.get_running_loop()
        self.lost: asyncio.Future[Loss] = self._loop.create_future()
        self.limits = limits
        self.on_answer: Callable[[int, int], None] = lambda token, code: None
        self.on_message: Callable[[str, bytes, bool], None] = lambda topic, payload, retained: None
        self.on_read: Callable[[], None] = lambda: None
        self.answered_at = self._loop.time()
        self._broker = broker
        self._keepalive = login.keepalive
        self._version5 = version5
        self._in_use: set[int] = set()
        self._ping_tokens = itertools.count(-1, -1)  # No packet's ID is negative.
        self._accepted: asyncio.Future[ReasonCode] = self._loop.create_future()
        self._socket: Any = None
        self._tcp: Any = None
        """The same, without the wrapper that paho gives it for WebSockets."""
        self._chunk = b""
        """Under way. TLS and WebSockets must be offered the same bytes again."""
        self._blocked = False
        client = Client(login.client_id, version5, broker.scheme.startswith("ws"), self._in_use)
        self._client = client
        client.connect_timeout = CONNECT_TIMEOUT
        if login.will_topic:
            client.will_set(login.will_topic, "offline", limits.qos, limits.retain)
        path = broker.path or "/mqtt"
        client.ws_set_options(f"{path}?{broker.query}" if broker.query else path)
        if login.username:
            client.username_pw_set(login.username, login.password)
        if login.tls:
            client.tls_set_context(login.tls)

    async def connect(self, wanted: Limits) -> None:
        """Afterwards `limits` holds what both the broker and `wanted` allow."""
        await self._open_socket()
        self._listen(wanted)
        self.flush()
        outcomes: list[asyncio.Future[Any]] = [self._accepted, self.lost]
        await asyncio.wait(outcomes, timeout=CONNECT_TIMEOUT, return_when=asyncio.FIRST_COMPLETED)
        if self._accepted.done():
            reason = self._accepted.result()
            if reason.is_failure:
                raise LinkError(f"the broker refused us: {str(reason).lower()}", reason.value)
        elif self.lost.done():
            question = "does it want TLS, a client certificate, or retain = false?"
            raise LinkError(f"the broker closed the connection; {question}", NO_ANSWER)
        else:
            raise LinkError("the broker does not answer", NO_ANSWER)

    async def _open_socket(self) -> None:
        client = self._client
        properties = None
        if self._version5:
            properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            properties.MaximumPacketSize = LARGEST_INCOMING
        try:
            opening = asyncio.to_thread(client.connect, *self._broker.address, self._keepalive, properties=properties)
            await asyncio.wait_for(opening, CONNECT_TIMEOUT)
        except TimeoutError:
            raise LinkError(f"looking up its name and connecting took more than {CONNECT_TIMEOUT:g} s") from None
        except (OSError, ValueError) as error:
            raise LinkError(describe_error(error)) from None
        self._socket = client.socket()
        self._tcp = getattr(self._socket, "_socket", self._socket)
        self._tcp.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def _listen(self, wanted: Limits) -> None:
        client = self._client
        client.on_connect = lambda _, __, ___, reason, offered: self._on_connect(reason, offered, wanted)
        client.on_answer = self._on_answer
        client.on_message = self._on_incoming
        client.on_disconnect = self._on_gone
        client.on_subscribe = lambda _, __, mid, reasons, ___: self._on_answer(mid, reasons[0].value)
        client.on_unsubscribe = lambda _, __, mid, ___, ____: self._on_answer(mid, 0)
        client.on_socket_close = lambda *_: self._unwatch()
        self._loop.add_reader(self._socket.fileno(), self._read)

    def size_of(self, topic: str, payload: bytes, qos: int) -> int:
        """The bytes of the whole PUBLISH packet."""
        body = 2 + len(topic.encode()) + len(payload)
        if qos:
            body += 2  # The packet's ID.
        if self._version5:
            body += 1  # The length of its properties.
        length_field = math.ceil(body.bit_length() / 7)
        return 1 + length_field + body

    def publish(self, topic: str, payload: bytes, qos: int, retain: bool) -> int:
        return self._awaited(self._client.send(topic, payload, qos, retain))

    def subscribe(self, topic: str, qos: int) -> int:
        if self._version5:  # Only MQTT 5 can say that a message published just now is retained.
            _, mid = self._client.subscribe(topic, options=SubscribeOptions(qos, retainAsPublished=True))
        else:
            _, mid = self._client.subscribe(topic, qos)
        return self._awaited(mid)

    def unsubscribe(self, topic: str) -> int:
        _, mid = self._client.unsubscribe(topic)
        return self._awaited(mid)

    def ping(self) -> int:
        token = next(self._ping_tokens)
        self._client.ping(token)
        return token

    def keep_alive(self) -> None:
        self._client.loop_misc()
        self._read()  # uvloop wakes us only once for a reset, and that read may have found only the last answers.

    def flush(self) -> None:
        outgoing = self._client.outgoing
        try:
            while self._socket and (self._chunk or outgoing):
                if not self._chunk:
                    self._chunk = bytes(outgoing[:CHUNK])
                    del outgoing[:CHUNK]
                self._chunk = self._chunk[self._socket.send(self._chunk) :]
                self._client.note_written()
        except _WOULD_BLOCK:
            pass
        except OSError:
            self._read()  # It may have said why.
            self.close("the connection was closed", hung_up=True)
        if self._socket and self._blocked != bool(self._chunk):
            self._blocked = bool(self._chunk)
            if self._blocked:
                self._loop.add_writer(self._socket.fileno(), self.flush)
            else:
                self._loop.remove_writer(self._socket.fileno())

    def say_goodbye(self) -> None:
        """Suppresses the will."""
        self._client.disconnect()
        self.flush()
        self.close("the gateway stopped")

    def close(self, reason: str, hung_up: bool = False, code: int = 0) -> None:
        if not self.lost.done():
            self.lost.set_result(Loss(reason, hung_up, code))
        connection = self._socket
        if connection:
            self._unwatch()
            connection.close()

    def _awaited(self, mid: int | None) -> int:
        if mid:
            self._in_use.add(mid)
        return mid or 0

    def _unwatch(self) -> None:
        if self._socket:
            self._loop.remove_reader(self._socket.fileno())
            self._loop.remove_writer(self._socket.fileno())
            self._socket = None

    def _read(self) -> None:
        while self._socket:
            try:
                data = self._socket.recv(CHUNK)
                if not data:
                    raise ConnectionError
                self._client.receive(data)
            except _WOULD_BLOCK:
                pass
            except OSError:
                self.close("the connection was closed", hung_up=True)
            except Exception as error:  # paho lets a malformed packet raise.
                self.close(f"the broker sent something unreadable ({type(error).__name__}: {error})")
            has_decrypted_more = hasattr(self._socket, "pending") and self._socket.pending()
            if not has_decrypted_more:  # The loop would not wake us for that.
                break
        if self._socket:
            self._acknowledge_at_once()
            self.on_read()

    def _acknowledge_at_once(self) -> None:
        """Mosquitto holds further answers until TCP has acknowledged the first, which Linux would put off for 40 ms."""
        if self._in_use and hasattr(socket, "TCP_QUICKACK"):
            self._tcp.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)

    def _on_connect(self, reason: ReasonCode, offered: object, wanted: Limits) -> None:
        brokers_window = getattr(offered, "ReceiveMaximum", None)
        self.limits = Limits(
            retain=wanted.retain and bool(getattr(offered, "RetainAvailable", True)),
            qos=min(wanted.qos, getattr(offered, "MaximumQoS", 1)),
            packet_size=min(wanted.packet_size, getattr(offered, "MaximumPacketSize", wanted.packet_size)),
            window=min(brokers_window or wanted.window, LARGEST_WINDOW),
            window_is_brokers=bool(brokers_window),
        )
        if not self._accepted.done():
            self._accepted.set_result(reason)

    def _on_gone(self, client: object, data: object, flags: Any, reason: ReasonCode, properties: object) -> None:
        text = str(reason).lower()
        if flags.is_disconnect_packet_from_server:
            self.close(text, hung_up=reason.value not in NOT_ABOUT_A_MESSAGE, code=reason.value)
        elif text == "unspecified error":
            self.close("the connection was closed")
        else:
            self.close(text)

    def _on_answer(self, token: int, code: int) -> None:
        self._in_use.discard(token)
        if token > 0:  # A broker that answers only pings still takes nothing.
            self.answered_at = self._loop.time()
        self.on_answer(token, code)

    def _on_incoming(self, client: object, data: object, message: paho.MQTTMessage) -> None:
        self.on_message(message.topic, bytes(message.payload), message.retain)

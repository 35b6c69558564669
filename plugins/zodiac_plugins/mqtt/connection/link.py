"""One connection to a broker, driven by the event loop. Each connection gets a new paho client."""

import asyncio
import itertools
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

from ..delivery.broker_interface import Limits
from .client import Client

CONNECT_TIMEOUT = 10.0
LARGEST_INCOMING = 262_144
CHUNK = 16_384
NOT_ABOUT_A_MESSAGE = {0x8B, 0x8D, 0x8E, 0x9C, 0x9D}
"""The broker is stopping, has missed a ping, has given our session to another client, or has moved."""
_WOULD_BLOCK = (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError)


class Login(NamedTuple):
    client_id: str
    username: str | None
    password: str | None
    tls: ssl.SSLContext | None
    keepalive: int
    will_topic: str


class Loss(NamedTuple):
    reason: str
    hung_up: bool = False
    code: int = 0


class LinkError(Exception):
    def __init__(self, reason: str, code: int | None = None) -> None:
        """`code` is the broker's, or 0 if it took the connection and gave no answer."""
        super().__init__(reason)
        self.code = code


class BrokerLink:
    def __init__(self, broker: Url, login: Login, version5: bool, limits: Limits) -> None:
        self._loop = asyncio.get_running_loop()
        self.lost: asyncio.Future[Loss] = self._loop.create_future()
        self.limits = limits
        self.on_answer: Callable[[int, int], None] = lambda token, code: None
        self.on_message: Callable[[str, bytes, bool], None] = lambda topic, payload, retained: None
        self.on_read: Callable[[], None] = lambda: None
        self.answered_at = self._loop.time()
        self._broker, self._keepalive, self._version5 = broker, login.keepalive, version5
        self._in_use: set[int] = set()
        self._ping_tokens = itertools.count(-1, -1)
        self._accepted: asyncio.Future[ReasonCode] = self._loop.create_future()
        self._socket: Any = None
        self._chunk = b""
        """Under way. TLS and WebSockets must be offered the same bytes again."""
        self._blocked = False
        client = self._client = Client(login.client_id, version5, broker.scheme.startswith("ws"), self._in_use)
        client.connect_timeout = CONNECT_TIMEOUT
        client.will_set(login.will_topic, "offline", limits.qos, limits.retain)
        client.ws_set_options((broker.path or "/mqtt") + f"?{broker.query}" * bool(broker.query))
        if login.username:
            client.username_pw_set(login.username, login.password)
        if login.tls:
            client.tls_set_context(login.tls)

    async def connect(self, wanted: Limits) -> None:
        """Afterwards `limits` holds what both the broker and `wanted` allow."""
        client, properties = self._client, None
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
        getattr(self._socket, "_socket", self._socket).setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.on_connect = lambda _, __, ___, reason, offered: self._on_connect(reason, offered, wanted)
        client.on_answer, client.on_message, client.on_disconnect = self._on_answer, self._on_incoming, self._on_gone
        client.on_subscribe = lambda _, __, mid, reasons, ___: self._on_answer(mid, reasons[0].value)
        client.on_unsubscribe = lambda _, __, mid, ___, ____: self._on_answer(mid, 0)
        client.on_socket_close = lambda *_: self._unwatch()
        self._loop.add_reader(self._socket.fileno(), self._read)
        self.flush()
        outcomes: list[asyncio.Future[Any]] = [self._accepted, self.lost]
        await asyncio.wait(outcomes, timeout=CONNECT_TIMEOUT, return_when=asyncio.FIRST_COMPLETED)
        if not self._accepted.done():
            closed = "the broker closed the connection; does it want TLS, a client certificate, or retain = false?"
            raise LinkError(closed if self.lost.done() else "the broker does not answer", code=0)
        if (reason := self._accepted.result()).is_failure:
            raise LinkError(f"the broker refused us: {str(reason).lower()}", reason.value)

    def size_of(self, topic: str, payload: bytes, qos: int) -> int:
        size = 2 + len(topic.encode()) + 2 * qos + self._version5 + len(payload)
        return 2 + size + (size > 127) + (size > 16_383) + (size > 2_097_151)

    def publish(self, topic: str, payload: bytes, qos: int, retain: bool) -> int:
        return self._awaited(self._client.send(topic, payload, qos, retain))

    def subscribe(self, topic: str, qos: int) -> int:
        if self._version5:  # Only MQTT 5 can say that a message published just now is retained.
            return self._awaited(
                self._client.subscribe(topic, options=SubscribeOptions(qos, retainAsPublished=True))[1]
            )
        return self._awaited(self._client.subscribe(topic, qos)[1])

    def unsubscribe(self, topic: str) -> int:
        return self._awaited(self._client.unsubscribe(topic)[1])

    def ping(self) -> int:
        self._client.ping(token := next(self._ping_tokens))
        return token

    def keep_alive(self) -> None:
        self._client.loop_misc()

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
        if connection := self._socket:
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
                if not (data := self._socket.recv(CHUNK)):
                    raise ConnectionError
                self._client.receive(data)
            except _WOULD_BLOCK:
                pass
            except OSError:
                self.close("the connection was closed", hung_up=True)
            except Exception as error:  # paho lets a malformed packet raise.
                self.close(f"the broker sent something unreadable ({type(error).__name__}: {error})")
            if not getattr(self._socket, "pending", int)():  # What TLS has decrypted is no longer polled.
                break
        if self._socket:
            self.on_read()

    def _on_connect(self, reason: ReasonCode, offered: object, wanted: Limits) -> None:
        self.limits = Limits(
            retain=wanted.retain and bool(getattr(offered, "RetainAvailable", True)),
            qos=min(wanted.qos, getattr(offered, "MaximumQoS", 1)),
            packet_size=min(wanted.packet_size, getattr(offered, "MaximumPacketSize", wanted.packet_size)),
            window=min(wanted.window, getattr(offered, "ReceiveMaximum", wanted.window)),
        )
        if not self._accepted.done():
            self._accepted.set_result(reason)

    def _on_gone(self, client: object, data: object, flags: Any, reason: ReasonCode, properties: object) -> None:
        said = flags.is_disconnect_packet_from_server
        text = str(reason).lower() if said or str(reason) != "Unspecified error" else "the connection was closed"
        self.close(text, said and reason.value not in NOT_ABOUT_A_MESSAGE, reason.value if said else 0)

    def _on_answer(self, token: int, code: int) -> None:
        self._in_use.discard(token)
        self.answered_at = self._loop.time() if token > 0 else self.answered_at
        self.on_answer(token, code)

    def _on_incoming(self, client: object, data: object, message: paho.MQTTMessage) -> None:
        self.on_message(message.topic, bytes(message.payload), message.retain)

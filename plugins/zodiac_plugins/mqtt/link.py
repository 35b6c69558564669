"""One connection to a broker: paho, driven by the event loop.

Each connection gets a new paho client and is only written to while it is up, so paho never queues for us.
"""

import asyncio
import socket
import ssl
from collections.abc import Callable
from typing import Any, NamedTuple

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from zodiac_gateway.toolkit import Url, describe_error

CONNECT_TIMEOUT = 10.0
WINDOW = 100
"""The most QoS 1 messages that may await their acknowledgement."""
LARGEST_INCOMING = 262_144
UNSUPPORTED_VERSION = 0x84

OnAck = Callable[[ReasonCode], object]


class Login(NamedTuple):
    client_id: str
    username: str | None
    password: str | None
    tls: ssl.SSLContext | None
    keepalive: int
    will_topic: str


class LinkError(Exception):
    def __init__(self, reason: str, try_older_version: bool = False) -> None:
        super().__init__(reason)
        self.try_older_version = try_older_version


class Link:
    def __init__(self, login: Login, version5: bool, on_message: Callable[[str, bytes, bool], None]) -> None:
        self._loop = asyncio.get_running_loop()
        self.lost: asyncio.Future[str] = self._loop.create_future()
        self.on_room: Callable[[], None] = lambda: None
        self.unwritten = 0
        """Messages handed over since the socket last took everything."""
        self._login, self._version5, self._on_message = login, version5, on_message
        self._window = WINDOW
        self._awaiting: dict[int, OnAck] = {}
        self._waiting_since = 0.0
        self._accepted: asyncio.Future[ReasonCode] = self._loop.create_future()
        self._socket: Any = None
        client = self._client = paho.Client(
            CallbackAPIVersion.VERSION2,
            login.client_id,
            protocol=paho.MQTTv5 if version5 else paho.MQTTv311,
            reconnect_on_failure=False,
        )
        client.connect_timeout = CONNECT_TIMEOUT
        client.max_inflight_messages = 0
        client.will_set(login.will_topic, "offline", qos=1, retain=True)
        if login.username:
            client.username_pw_set(login.username, login.password)
        if login.tls:
            client.tls_set_context(login.tls)

    @property
    def in_flight(self) -> int:
        return len(self._awaiting)

    @property
    def has_room(self) -> bool:
        return len(self._awaiting) < self._window and not self.lost.done()

    async def connect(self, broker: Url) -> None:
        client, properties = self._client, None
        if self._version5:
            properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            properties.MaximumPacketSize = LARGEST_INCOMING
        try:
            await asyncio.to_thread(client.connect, *broker.address, self._login.keepalive, properties=properties)
        except OSError as error:
            raise LinkError(describe_error(error)) from None
        if (connection := client.socket()) is None:
            raise LinkError("the broker closed the connection")
        self._socket = connection
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.on_connect, client.on_publish, client.on_message = self._on_connect, self._on_ack, self._on_incoming
        client.on_socket_close = lambda *_: self._unwatch()
        client.on_disconnect = self._on_disconnect
        self._loop.add_reader(self._socket, self._read)
        outcomes: list[asyncio.Future[Any]] = [self._accepted, self.lost]
        await asyncio.wait(outcomes, timeout=CONNECT_TIMEOUT, return_when=asyncio.FIRST_COMPLETED)
        if not self._accepted.done():
            closed = "the broker closed the connection; does it want TLS (mqtts://) or a client certificate?"
            raise LinkError(closed if self.lost.done() else "the broker does not answer", try_older_version=True)
        if (reason := self._accepted.result()).is_failure:
            raise LinkError(f"the broker refused us: {str(reason).lower()}", reason.value == UNSUPPORTED_VERSION)

    async def run(self, ack_timeout: float) -> str:
        """Keep the connection alive, and return why it ended."""
        while not self.lost.done():
            await asyncio.wait([self.lost], timeout=min(ack_timeout, self._login.keepalive) / 4)
            if self._awaiting and self._loop.time() - self._waiting_since > ack_timeout:
                self.close(f"the broker acknowledged nothing for {ack_timeout:g} s")
            elif not self.lost.done():
                self._client.loop_misc()
                self._watch_output()
        return self.lost.result()

    def publish(self, topic: str, payload: bytes, retain: bool = False, on_ack: OnAck | None = None) -> None:
        """QoS 1 with `on_ack`, else QoS 0."""
        info = self._client.publish(topic, payload, 1 if on_ack else 0, retain)
        if on_ack:
            if not self._awaiting:
                self._waiting_since = self._loop.time()
            self._awaiting[info.mid] = on_ack
        self._watch_output()

    def subscribe(self, topic: str, qos: int) -> None:
        if self._version5:  # Only MQTT 5 can say that a message published just now is retained.
            self._client.subscribe(topic, options=SubscribeOptions(qos, retainAsPublished=True))
        else:
            self._client.subscribe(topic, qos)
        self._watch_output()

    def say_goodbye(self) -> None:
        """Suppresses the will."""
        self._client.disconnect()
        self.close("the gateway stopped")

    def close(self, reason: str) -> None:
        if not self.lost.done():
            self.lost.set_result(reason)
        if connection := self._socket:
            self._unwatch()
            connection.close()

    def _unwatch(self) -> None:
        if self._socket:
            self._loop.remove_reader(self._socket)
            self._loop.remove_writer(self._socket)
            self._socket = None

    def _read(self) -> None:
        try:
            self._client.loop_read()
            while isinstance(self._socket, ssl.SSLSocket) and self._socket.pending():  # Decrypted, so no longer polled.
                self._client.loop_read()
        except Exception as error:  # paho lets a malformed packet raise.
            self.close(f"the broker sent something unreadable ({type(error).__name__})")
        self._watch_output()
        self.on_room()

    def _write(self) -> None:
        self._client.loop_write()
        if self._socket and not self._client.want_write():
            self._loop.remove_writer(self._socket)
            self.unwritten = 0

    def _watch_output(self) -> None:
        if self._socket and self._client.want_write():
            if not self.unwritten:
                self._loop.add_writer(self._socket, self._write)
            self.unwritten += 1

    def _on_connect(self, client: object, data: object, flags: object, reason: ReasonCode, properties: object) -> None:
        self._window = min(WINDOW, getattr(properties, "ReceiveMaximum", WINDOW))
        if not self._accepted.done():
            self._accepted.set_result(reason)

    def _on_disconnect(self, client: object, data: object, flags: Any, reason: ReasonCode, properties: object) -> None:
        said = flags.is_disconnect_packet_from_server or str(reason) != "Unspecified error"
        self.close(str(reason).lower() if said else "the connection was closed")

    def _on_ack(self, client: object, data: object, mid: int, reason: ReasonCode, properties: object) -> None:
        if on_ack := self._awaiting.pop(mid, None):
            self._waiting_since = self._loop.time()
            on_ack(reason)

    def _on_incoming(self, client: object, data: object, message: paho.MQTTMessage) -> None:
        # Outside paho's call stack, so that an exception cannot leave it half-way through a packet.
        self._loop.call_soon(self._on_message, message.topic, bytes(message.payload), message.retain)

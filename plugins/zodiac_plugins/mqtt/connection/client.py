"""paho, reading from and writing to buffers.

Left to itself, paho makes several system calls and builds half a dozen objects for each message, to keep a queue that
the outbox already keeps. So its private methods are overridden here, and only here: 1,000 receivers take 26% of a core
with these overrides, and 39% without. tests/mqtt/test_client.py says when a new paho has changed what they rely on.
"""

import time
from collections import deque
from collections.abc import Callable, Container
from typing import Any

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode

SUCCESS = MQTTErrorCode.MQTT_ERR_SUCCESS
PLAIN_PUBACK = b"\x40\x02"
"""The start of an acknowledgement that has a packet ID and no reason code. Nearly all that ever comes is such."""
PLAIN_PUBACK_SIZE = 4
HIGHEST_PACKET_ID = 65_535
KEEP_ALIVE = 0
"""The token of a ping that paho sends by itself."""


class Client(paho.Client):
    """One connection's packets. Its owner writes `outgoing` to the socket, and passes what it reads to `receive`."""

    def __init__(self, client_id: str, version5: bool, websockets: bool, in_use: Container[int]) -> None:
        super().__init__(
            CallbackAPIVersion.VERSION2,
            client_id,
            protocol=paho.MQTTv5 if version5 else paho.MQTTv311,
            transport="websockets" if websockets else "tcp",
            reconnect_on_failure=False,
        )
        self.outgoing = bytearray()
        """Even CONNECT only gets this far, so an attempt that was given up on cannot oust a later one."""
        self.on_answer: Callable[[int, int], None] = lambda token, code: None
        self._in_use = in_use
        self._incoming = b""
        self._position = 0
        self._pings: deque[int] = deque()
        """The tokens of those not yet answered. An answer has no ID, but they come in order."""

    def send(self, topic: str, payload: bytes, qos: int, retain: bool) -> int:
        """Returns the packet's ID, or 0 at QoS 0."""
        mid = self._mid_generate() if qos else 0
        self._send_publish(mid, topic.encode(), payload, qos, retain)
        return mid

    def ping(self, token: int) -> None:
        self._send_pingreq()
        self._pings[-1] = token

    def receive(self, data: bytes) -> None:
        self._incoming = data
        self._position = 0
        while self._position < len(data) and self._sock:
            packet = data[self._position : self._position + PLAIN_PUBACK_SIZE]
            is_between_packets = not self._in_packet["command"]
            if is_between_packets and packet.startswith(PLAIN_PUBACK) and len(packet) == PLAIN_PUBACK_SIZE:
                self._position += PLAIN_PUBACK_SIZE
                self._last_bytes_received = time.monotonic()
                self.on_answer(int.from_bytes(packet[2:]), 0)
            else:
                self.loop_read()

    def note_written(self) -> None:
        self._last_msg_out = time.monotonic()

    def _packet_queue(self, command: int, packet: Any, mid: int, qos: int, info: object = None) -> MQTTErrorCode:
        self.outgoing += packet
        return SUCCESS

    def _sock_recv(self, bufsize: int) -> bytes:
        data = self._incoming[self._position : self._position + bufsize]
        if not data:
            raise BlockingIOError
        self._position += len(data)
        return data

    def _mid_generate(self) -> int:
        while True:
            self._last_mid = self._last_mid % HIGHEST_PACKET_ID + 1
            if self._last_mid not in self._in_use:
                return self._last_mid

    def _handle_pubackcomp(self, cmd: object) -> MQTTErrorCode:
        packet = self._in_packet["packet"]
        code = packet[2] if len(packet) > 2 else 0
        self.on_answer(int.from_bytes(packet[:2]), code)
        return SUCCESS

    def _send_pingreq(self) -> MQTTErrorCode:
        self._pings.append(KEEP_ALIVE)
        return super()._send_pingreq()

    def _handle_pingresp(self) -> MQTTErrorCode:
        token = self._pings.popleft() if self._pings else KEEP_ALIVE
        if token != KEEP_ALIVE:
            self.on_answer(token, 0)
        return super()._handle_pingresp()

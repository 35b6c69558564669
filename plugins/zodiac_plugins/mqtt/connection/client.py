"""paho, reading from and writing to buffers.

Left to itself, paho makes several system calls and builds half a dozen objects for each message, to keep a queue that
the outbox already keeps. This takes nearly half of a depot's CPU, so its private methods are overridden here, and only
here.
"""

import time
from collections import deque
from collections.abc import Callable, Container
from typing import Any

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode

SUCCESS = MQTTErrorCode.MQTT_ERR_SUCCESS


class Client(paho.Client):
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
        self._incoming, self._position = b"", 0
        self._pings: deque[int] = deque()

    def send(self, topic: str, payload: bytes, qos: int, retain: bool) -> int:
        """Returns the packet's ID, or 0 at QoS 0."""
        mid = self._mid_generate() if qos else 0
        self._send_publish(mid, topic.encode(), payload, qos, retain)
        return mid

    def ping(self, token: int) -> None:
        self._send_pingreq()
        self._pings[-1] = token

    def receive(self, data: bytes) -> None:
        self._incoming, self._position = data, 0
        while self._position < len(data) and self._sock:
            at = self._position
            if data[at : at + 2] == b"\x40\x02" and at + 4 <= len(data) and not self._in_packet["command"]:
                self._position, self._last_bytes_received = at + 4, time.monotonic()
                self.on_answer(data[at + 2] << 8 | data[at + 3], 0)  # A plain PUBACK: nearly all that ever comes.
            else:
                self.loop_read()

    def note_written(self) -> None:
        self._last_msg_out = time.monotonic()

    def _packet_queue(self, command: int, packet: Any, mid: int, qos: int, info: object = None) -> MQTTErrorCode:
        self.outgoing += packet
        return SUCCESS

    def _sock_recv(self, bufsize: int) -> bytes:
        if not (data := self._incoming[self._position : self._position + bufsize]):
            raise BlockingIOError
        self._position += len(data)
        return data

    def _mid_generate(self) -> int:
        while (mid := self._last_mid % 65_535 + 1) in self._in_use:
            self._last_mid = mid
        self._last_mid = mid
        return mid

    def _handle_pubackcomp(self, cmd: object) -> MQTTErrorCode:
        packet = self._in_packet["packet"]
        self.on_answer(packet[0] << 8 | packet[1], packet[2] if len(packet) > 2 else 0)
        return SUCCESS

    def _send_pingreq(self) -> MQTTErrorCode:
        self._pings.append(0)
        return super()._send_pingreq()

    def _handle_pingresp(self) -> MQTTErrorCode:
        if self._pings and (token := self._pings.popleft()):
            self.on_answer(token, 0)
        return super()._handle_pingresp()

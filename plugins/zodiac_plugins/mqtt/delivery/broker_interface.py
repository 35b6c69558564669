"""What delivery needs to know of a connection to a broker."""

from typing import NamedTuple, Protocol

from zodiac_gateway.toolkit import Entry

TOO_LARGE, BAD_FORMAT, NO_RETAIN, NO_QOS = 0x95, 0x99, 0x9A, 0x9B
REASONS = {
    0x80: "unspecified error",
    0x81: "malformed packet",
    0x82: "protocol error",
    0x83: "implementation specific error",
    0x87: "not authorized",
    0x8F: "topic filter invalid",
    0x90: "topic name invalid",
    0x97: "quota exceeded",
    TOO_LARGE: "packet too large",
    BAD_FORMAT: "payload format invalid",
}


class Limits(NamedTuple):
    retain: bool = True
    qos: int = 1
    packet_size: int = 1 << 28
    window: int = 100
    """The most QoS 1 messages that may await their acknowledgement."""


class BrokerInterface(Protocol):
    """Each call returns a token, which comes back with the broker's answer."""

    limits: Limits

    def size_of(self, topic: str, payload: bytes, qos: int) -> int: ...
    def publish(self, topic: str, payload: bytes, qos: int, retain: bool) -> int: ...
    def subscribe(self, topic: str, qos: int) -> int: ...
    def unsubscribe(self, topic: str) -> int: ...
    def ping(self) -> int: ...


class OutgoingMessage(NamedTuple):
    kind: str
    """entry, state, reply, transient, subscribe, probe or unsubscribe."""
    topic: str
    payload: bytes = b""
    entry: Entry | None = None
    qos: int = 1

    @property
    def subject(self) -> str:
        return f"a subscription to {self.topic}" if self.kind in ("subscribe", "probe", "unsubscribe") else self.topic

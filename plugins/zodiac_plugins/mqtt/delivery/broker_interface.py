"""What delivery needs to know of a connection to a broker, of the payloads, and of the gateway."""

from typing import NamedTuple, Protocol

from zodiac_gateway.toolkit import Entry

FIRST_FAILURE = 0x80
"""Of MQTT 5's reason codes. The lower ones are kinds of success."""
TOO_LARGE = 0x95
BAD_FORMAT = 0x99
NO_RETAIN = 0x9A
NO_QOS = 0x9B
_ACL_ADVICE = (
    "change its ACL, or the setting that starts this topic: prefix, fix_topic, status_topic or discovery_prefix"
)
_REASONS = {
    0x80: "unspecified error",
    0x81: "malformed packet",
    0x82: "protocol error",
    0x83: "implementation specific error",
    0x87: f"not authorized; {_ACL_ADVICE}",
    0x8F: f"topic filter invalid; {_ACL_ADVICE}",
    0x90: f"topic name invalid; {_ACL_ADVICE}",
    0x97: "quota exceeded",
    TOO_LARGE: "packet too large",
    BAD_FORMAT: "payload format invalid",
}

LARGEST_WINDOW = 2000
"""Messages. At a round trip of 300 ms that is more than one core can send, and each may have to be sent again."""


def reason_for(code: int) -> str:
    return f"the broker says {_REASONS.get(code, hex(code))}"


class Limits(NamedTuple):
    retain: bool = True
    qos: int = 1
    packet_size: int = 1 << 28
    window: int = 100
    """The most QoS 1 messages that may await their acknowledgement."""
    window_is_brokers: bool = False
    """Whether the broker has named the window, as opposed to the setting `max_in_flight`."""


class BrokerInterface(Protocol):
    """Each call returns a token, which comes back with the broker's answer. A QoS 0 message has none, and gets 0."""

    limits: Limits

    def size_of(self, topic: str, payload: bytes, qos: int) -> int: ...
    def publish(self, topic: str, payload: bytes, qos: int, retain: bool) -> int: ...
    def subscribe(self, topic: str, qos: int) -> int: ...
    def unsubscribe(self, topic: str) -> int: ...
    def ping(self) -> int: ...


class EntryForm(Protocol):
    """Gives an entry of the outbox the form in which it is sent."""

    @property
    def has_shared_topic(self) -> bool: ...
    def topic_of(self, entry: Entry) -> str: ...
    def has_no_form(self, entry: Entry) -> bool: ...
    def why_unwanted(self, entry: Entry) -> str | None: ...
    def payload_of(self, entry: Entry, age: float | None) -> bytes: ...
    def time_of(self, payload: bytes) -> float: ...


class Ownership(Protocol):
    """Where other gateways publish on the same topics: what is known of an outbox key's receiver."""

    def speaks_for_key(self, key: str) -> bool: ...
    def newest_time_of(self, key: str) -> float: ...


class Reporter(Protocol):
    def count(self, counter: str, amount: int = 1) -> None: ...
    def count_drop(self, counter: str, explanation: str, amount: int = 1) -> None: ...
    def set_problem(self, text: str | None, subject: str = "") -> None: ...

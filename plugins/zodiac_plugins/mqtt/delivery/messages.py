"""Everything that can be sent to a broker."""

from msgspec import Struct

from zodiac_gateway.toolkit import Entry


class Outgoing(Struct, frozen=True, gc=False):
    topic: str

    @property
    def subject(self) -> str:
        """What a refusal is held against, in words for the user."""
        return self.topic


class Durable(Outgoing, frozen=True, gc=False):
    """A fix or an event, which stays in the outbox until the broker has it."""

    entry: Entry
    may_retain: bool = True
    """False if the broker may hold a newer one."""


class Restored(Outgoing, frozen=True, gc=False):
    """A retained fix that was delivered earlier, and that the broker has lost."""

    entry: Entry


class State(Outgoing, frozen=True, gc=False):
    """Retained, and sent again on each connection. An empty one clears the topic, and is then forgotten."""

    payload: bytes


class Reply(Outgoing, frozen=True, gc=False):
    """The response to a command. It is of no use on a later connection."""

    payload: bytes


class Transient(Outgoing, frozen=True, gc=False):
    """At QoS 0."""

    payload: bytes
    expires: float


class AboutSubscription(Outgoing, frozen=True, gc=False):
    @property
    def subject(self) -> str:
        return f"a subscription to {self.topic}"


class Subscription(AboutSubscription, frozen=True, gc=False):
    """Made again on each connection."""

    qos: int


class Question(AboutSubscription, frozen=True, gc=False):
    """A subscription for a moment, which shows what the broker has retained."""


class EndOfQuestion(AboutSubscription, frozen=True, gc=False):
    """Unsubscribes again. Whatever was retained has come before the answer to this."""


Standing = State | Subscription

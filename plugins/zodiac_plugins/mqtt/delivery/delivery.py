"""Takes all that the plugin wants to send, and gets it to whichever broker is connected. No I/O: it is given clocks.

It promises the following. tests/mqtt/test_simulation.py holds it to them, and test_templates.py to that of the rate.

- An entry of the outbox is delivered, in its key's order, or its loss is counted. A refused topic holds up no other.
- The retained fix never goes back in time, and returns to a broker that has lost it.
- Nothing starves. Fixes, states and QoS 0 each get a share of whatever is scarce, and QoS 0 never waits for the
  window. A newer state takes the place of an unsent one.
- The line is used: a backlog drains at about the window divided by the round trip. But no more is written than the
  line carries promptly, so that a live fix has little ahead of it.
- With `max_rate`, no two messages are closer than that allows, whatever their kind and across connections.
- While something holds messages back, a problem names it, and the setting that lifts it.
"""

import time
from collections.abc import Callable

from zodiac_gateway.toolkit import Outbox

from .broker_interface import BrokerInterface, EntryForm, Ownership, Reporter
from .connection import Connection, Ending
from .messages import Reply, Standing, State, Subscription, Transient
from .rate_limit import RateLimit
from .refusals import Refusals
from .shared import Shared
from .transients import Transients, expiry


class Delivery:
    """Its methods only queue. Whoever has the connection calls `pump` after `on_news`, and after each read."""

    def __init__(
        self,
        reporter: Reporter,
        outbox: Outbox,
        form: EntryForm,
        status_topic: str | None,
        live_first: bool,
        clock: Callable[[], float] = time.monotonic,
        cpu_clock: Callable[[], float] = time.process_time,
        max_rate: float | None = None,
    ) -> None:
        self.on_news: Callable[[], object] = lambda: None
        self.connection: Connection | None = None
        self.expects_connection = True
        """Until the first attempt to connect has failed, QoS 0 messages wait for it."""
        self._shared = Shared(
            reporter=reporter,
            outbox=outbox,
            form=form,
            status_topic=status_topic,
            live_first=live_first,
            clock=clock,
            cpu_clock=cpu_clock,
            transients=Transients(reporter, self._bottleneck),
            refusals=Refusals(reporter),
            rate_limit=RateLimit(max_rate, reporter, clock()),
            may_ask=not form.has_shared_topic,  # What is retained there may be any receiver's.
        )

    @property
    def status_topic(self) -> str | None:
        return self._shared.status_topic

    @property
    def backlog(self) -> int:
        """Apart from the outbox's."""
        under_way = self.connection.backlog if self.connection else 0
        return len(self._shared.transients) + under_way

    def durable(self, key: str, payload: bytes, retain: bool, live: bool = False) -> None:
        self._shared.outbox.put(key, payload, supersedes=retain, ahead=retain and live and self._shared.live_first)
        self.on_news()

    def forget(self, key: str) -> None:
        """Its last fix is no longer given back to a broker that lacks it."""
        self._shared.retained.pop(key, None)

    def state(self, topic: str, payload: bytes, after_the_rest: bool = False) -> None:
        """An empty payload clears the topic. With `after_the_rest`, it follows every state that is due already."""
        self._stand(State(topic, payload), after_the_rest)

    def share_with(self, ownership: Ownership) -> None:
        """Other gateways publish the same receivers, so each key is checked with the broker before it is retained."""
        self._shared.ownership = ownership

    def doubt(self, key: str) -> None:
        """Another gateway may have retained a newer fix."""
        if self.connection:
            self.connection.retained_check.doubt(key)

    def withdraw(self, topic: str) -> None:
        """A state is no longer ours to send."""
        self._shared.standing.pop(topic, None)
        if self.connection:
            self.connection.withdraw(topic)

    def subscribe(self, topic: str, qos: int) -> None:
        self._stand(Subscription(topic, qos), after_the_rest=False)

    def reply(self, topic: str, payload: bytes) -> None:
        if self.connection:
            self.connection.reply(Reply(topic, payload))
            self.on_news()
        else:
            self._shared.reporter.count("transient_dropped")

    def transient(self, topic: str, payload: bytes, live: bool = True) -> None:
        """`live` is False for a file's messages: the file waits for them, so they do not expire."""
        if self.connection or self.expects_connection:
            expires = expiry(self._shared.clock(), can_be_late=not (live and self.connection))
            self._shared.transients.add(Transient(topic, payload, expires))
            self.on_news()
        else:
            self._shared.reporter.count("transient_dropped")

    def stop_expecting_connection(self) -> None:
        self.expects_connection = False
        self._shared.transients.drop_all()

    def attach(self, broker: BrokerInterface) -> Connection:
        self._shared.transients.start_ageing(self._shared.clock())
        self.connection = Connection(broker, self._shared)
        self._shared.outbox.send_interval = self._shared.rate_limit.interval
        if self.status_topic:
            self.state(self.status_topic, b"online", after_the_rest=True)  # By then, nothing stale is left.
        return self.connection

    def detach(self, connection: Connection, hung_up: bool, code: int = 0) -> Ending:
        """`hung_up` is whether something that we sent may be the cause, and `code` is the broker's reason, or 0."""
        ending = connection.end(hung_up, code)
        self.connection = None
        self.stop_expecting_connection()
        self._shared.outbox.send_interval = 0
        self._shared.outbox.rewind()
        return ending

    def say_offline(self) -> None:
        """A clean disconnect suppresses the will."""
        if not self.connection:
            return
        unsent = [topic for topic in self.connection.due_topics() if topic != self.status_topic]
        if unsent:
            explanation = f"stopping before {unsent[0]} could be updated: {self._bottleneck()}"
            self._shared.reporter.count_drop("states_unsent", explanation, len(unsent))
        self.connection.leave(State(self.status_topic, b"offline") if self.status_topic else None)

    def _stand(self, message: Standing, after_the_rest: bool) -> None:
        standing = self._shared.standing
        if after_the_rest:
            standing.pop(message.subject, None)
        standing[message.subject] = message
        if self.connection:
            self.connection.make_due(message, after_the_rest)
            self.on_news()

    def _bottleneck(self) -> str:
        if not self.connection:
            return "the broker has not answered yet"
        known_cause = self.connection.bottleneck.explanation()
        if known_cause:
            return known_cause
        rate_limit = self._shared.rate_limit
        if rate_limit.is_set:
            return f"{rate_limit.explanation}; send less with topics"
        return "they came faster than the connection could take them"

"""Decides what goes to the broker next, and what a refusal means. No I/O: it is given a wire and a clock.

In order of precedence there are:

- standing messages: retained states and subscriptions, repeated on each connection. The last of them says "online";
- entries: through the outbox, until they are acknowledged;
- transient messages: QoS 0, sent only while the line has room to spare, and dropped when they have waited too long.

MQTT 3.1.1 refuses a message only by hanging up, which looks like any other outage. So after a hang-up, whatever was
unconfirmed is under suspicion, and is next sent alone. If the broker hangs up again, that topic rests while the others
go on.
"""

from collections import deque
from collections.abc import Callable
from typing import Protocol

from zodiac_gateway.toolkit import Entry, Outbox

from .broker_interface import BAD_FORMAT, REASONS, TOO_LARGE, BrokerInterface, OutgoingMessage
from .in_flight import InFlight
from .retained_check import RetainedCheck

TRANSIENT_LIMIT = 5000
TRANSIENT_LIFE = 2.0
MAX_REPLIES = 100
MOST_SUSPECTS = 8
PROMPT_HANG_UP = 5.0
FIRST_REST, LONGEST_REST = 2.0, 300.0
HUNG_UP = "the broker hangs up on it; check its ACL, and the settings retain, qos and max_packet_size"


class Reporter(Protocol):
    def count(self, counter: str, amount: int = 1) -> None: ...
    def count_drop(self, counter: str, explanation: str, amount: int = 1) -> None: ...
    def set_problem(self, text: str | None, subject: str = "") -> None: ...


class PayloadRules(Protocol):
    live_first: bool

    def stamp(self, entry: Entry, age: float | None) -> bytes: ...
    def time_of(self, payload: bytes) -> float: ...


class Delivery:
    def __init__(
        self, reporter: Reporter, outbox: Outbox, payloads: PayloadRules, status_topic: str, clock: Callable[[], float]
    ) -> None:
        self.status_topic = status_topic
        self.on_news: Callable[[], object] = lambda: None
        """Should lead to `pump`."""
        self.made_progress = self.leaving = self._window_is_full = False
        self.expects_wire = True
        """Until the first attempt to connect has failed, transient messages wait for it."""
        self._reporter, self._outbox, self._payloads, self._clock = reporter, outbox, payloads, clock
        self._wire: BrokerInterface | None = None
        self._flight = InFlight()
        self._probes = RetainedCheck(status_topic, payloads.time_of, when_unknown=not payloads.live_first)
        self._standing: dict[str, OutgoingMessage] = {}
        self._due: dict[str, None] = {}
        self._next_up: deque[OutgoingMessage] = deque()
        self._transient: deque[tuple[OutgoingMessage, float]] = deque()
        self._subscribing: dict[int, OutgoingMessage] = {}
        self._suspects: set[str] = set()
        self._alone: OutgoingMessage | None = None
        self._rests: dict[str, tuple[float, float]] = {}
        """By subject: until when, and for how long."""
        outbox.limit_under_way(100)

    @property
    def backlog(self) -> int:
        """Apart from the outbox's."""
        under_way = len(self._due) + len(self._next_up) + len(self._flight.awaiting)
        return len(self._transient) + (under_way if self._wire else 0)

    def waited(self) -> float:
        return self._flight.waited(self._clock())

    def durable(self, topic: str, payload: bytes, retain: bool, live: bool = False) -> None:
        self._outbox.put(topic, payload, retain, live and self._payloads.live_first)
        self.on_news()

    def state(self, topic: str, payload: bytes) -> None:
        self._stand(OutgoingMessage("state", topic, payload))

    def subscribe(self, topic: str, qos: int) -> None:
        self._stand(OutgoingMessage("subscribe", topic, qos=qos))

    def reply(self, topic: str, payload: bytes) -> None:
        if self._wire and len(self._next_up) < MAX_REPLIES:
            self._next_up.append(OutgoingMessage("reply", topic, payload))
            self.on_news()
        else:
            self._reporter.count("transient_dropped")

    def transient(self, topic: str, payload: bytes, live: bool = True) -> None:
        """`live` is False for a file's messages: the file waits for them, so they do not expire."""
        if not (self._wire or self.expects_wire):
            self._reporter.count("transient_dropped")
        elif len(self._transient) >= TRANSIENT_LIMIT:
            self._shed()
        else:
            expires = self._clock() + TRANSIENT_LIFE if live and self._wire else float("inf")
            self._transient.append((OutgoingMessage("transient", topic, payload, qos=0), expires))
            self.on_news()

    def give_up_on_transient(self) -> None:
        self.expects_wire = False
        self._reporter.count("transient_dropped", len(self._transient))
        self._transient.clear()

    def attach(self, wire: BrokerInterface) -> None:
        self._wire, self.made_progress, now = wire, False, self._clock()
        self._transient = deque((each, now + TRANSIENT_LIFE * 5) for each, _ in self._transient)
        self._outbox.rewind()
        self._due = dict.fromkeys(self._standing)
        self.state(self.status_topic, b"online")  # It comes last, when nothing stale is left.

    def detach(self, hung_up: bool, code: int = 0) -> bool:
        """`hung_up` is whether something that we sent may be the cause. Returns whether that was found."""
        now, unconfirmed, alone = self._clock(), self._flight.unconfirmed(), self._alone
        recent = [sent.message for sent in unconfirmed if hung_up and now - sent.at < PROMPT_HANG_UP]
        if guilty := bool(recent and alone):
            self._on_refused(recent[0], code, f"the broker says {REASONS[code]}" if code in REASONS else HUNG_UP)
        self._suspects.update(list(dict.fromkeys(message.subject for message in recent))[:MOST_SUSPECTS])
        if count := sum(sent.message.kind == "transient" for sent in unconfirmed):
            self._reporter.count("transient_unconfirmed", count)
        self._reporter.count("transient_dropped", sum(each.kind in ("transient", "reply") for each in self._next_up))
        self._probes.note_lost(hung_up)
        self._wire, self._flight, self._alone = None, InFlight(), None
        self._next_up.clear()
        self._subscribing.clear()
        self.give_up_on_transient()
        self._outbox.rewind()
        return guilty

    def say_offline(self) -> None:
        """A clean disconnect suppresses the will."""
        self.leaving = True
        if self._wire:
            self._send(self._wire, OutgoingMessage("state", self.status_topic, b"offline"))

    def on_message(self, topic: str, payload: bytes) -> None:
        self._probes.note_message(topic, payload)

    def on_answer(self, token: int, code: int) -> None:
        message, confirmed = self._flight.answer(token, self._clock())
        for each in confirmed:
            if each.kind not in ("subscribe", "probe", "unsubscribe") or each is self._alone:
                self._on_passed(each)
        if message is None and (message := self._subscribing.pop(token, None)) and message.kind != "subscribe":
            self._probes.note_answer(message)
        elif message and code < 0x80:
            self._on_passed(message)
        elif message:
            self._on_refused(message, code, f"the broker says {REASONS.get(code, hex(code))}")

    def tick(self) -> None:
        """About once a second."""
        now = self._clock()
        for subject, (until, _) in self._rests.items():
            if subject in self._standing and 0 < until <= now:
                self._rests[subject], self._due[subject] = (0.0, self._rests[subject][1]), None
        self.pump()

    def pump(self) -> None:
        wire, flight, now = self._wire, self._flight, self._clock()
        if wire is None:
            return
        if self._probes.parked:
            self._next_up += (OutgoingMessage("entry", entry.key, entry=entry) for entry in self._probes.release(now))
        # Refilling a full window answer by answer would cost a system call for each message.
        self._window_is_full &= len(flight.awaiting) > wire.limits.window // 2
        while not (self._alone or self.leaving or self._window_is_full):
            if (message := self._next(now)) is None:
                break
            if self._suspects and message.subject in self._suspects:
                flight.needs_ping = True
                if flight:
                    self._next_up.appendleft(message)
                    break
                self._alone = message
            self._send(wire, message)
            self._window_is_full = len(flight.awaiting) >= wire.limits.window
        while self._transient and self._transient[0][1] < now:
            self._transient.popleft()
            self._shed()
        if flight.wants_ping():
            flight.add_ping(wire.ping(), now)

    def _stand(self, message: OutgoingMessage) -> None:
        self._standing.pop(message.subject, None)
        self._standing[message.subject] = message
        for subject in (message.subject, *[self.status_topic] * (self.status_topic in self._due)):
            self._due.pop(subject, None)
            self._due[subject] = None
        self.on_news()

    def _is_resting(self, subject: str, now: float) -> bool:
        return subject in self._rests and self._rests[subject][0] > now

    def _next(self, now: float) -> OutgoingMessage | None:
        if self._next_up:
            return self._next_up.popleft()
        while self._due:
            del self._due[subject := next(iter(self._due))]
            if not self._is_resting(subject, now):
                return self._standing[subject]
        live_first = self._payloads.live_first
        while entry := self._outbox.take(live_first and not self._flight.has_room_to_spare(now)):
            needs_probe = self._outbox.age(entry) is None and self._outbox.is_latest(entry)
            if not ((needs_probe or self._probes.parked) and self._probes.holds_back(entry, needs_probe, now)):
                return OutgoingMessage("entry", entry.key, entry=entry)
        if self._probes.outgoing:
            return self._probes.outgoing.popleft()
        while self._transient and self._flight.has_room_to_spare(now):
            message, expires = self._transient.popleft()
            if expires < now:
                self._shed()
            elif self._rests and self._is_resting(message.topic, now):
                self._reporter.count("transient_dropped")
            else:
                return message
        return None

    def _send(self, wire: BrokerInterface, message: OutgoingMessage) -> None:
        kind, topic, payload, entry, qos = message
        now, limits, retain = self._clock(), wire.limits, kind == "state"
        if kind in ("subscribe", "probe", "unsubscribe"):
            token = wire.unsubscribe(topic) if kind == "unsubscribe" else wire.subscribe(topic, qos)
            self._subscribing[token] = message
            self._flight.add(message, len(topic) + 8, now, None)
            return
        if entry:
            # Only the newest is retained, so that a backlog cannot take the retained fix back in time.
            payload = self._payloads.stamp(entry, age := self._outbox.age(entry))
            retain = self._outbox.is_latest(entry) and (age is not None or self._probes.may_retain(entry))
        qos = min(qos, limits.qos)
        if (size := wire.size_of(topic, payload, qos)) > limits.packet_size:
            self._on_refused(
                message, TOO_LARGE, f"it takes {size} bytes; the maximum packet size is {limits.packet_size}"
            )
            return
        token = wire.publish(topic, payload, qos, retain and limits.retain)
        self._flight.add(message, size, now, token if qos else None)
        self._flight.needs_ping |= not qos and kind != "transient"

    def _on_passed(self, message: OutgoingMessage) -> None:
        self._alone = None if message is self._alone else self._alone
        if message.entry:
            self._outbox.acknowledge(message.entry)
            self.made_progress = True
        if self._suspects:
            self._suspects.discard(message.subject)
        if self._rests and message.subject in self._rests:
            del self._rests[message.subject]
            self._reporter.set_problem(None, message.subject)

    def _on_refused(self, message: OutgoingMessage, code: int, reason: str) -> None:
        self._alone = None if message is self._alone else self._alone
        final, subject = code in (TOO_LARGE, BAD_FORMAT), message.subject
        if message.entry:
            (self._outbox.refuse if final else self._outbox.defer)(message.entry, reason)
        elif message.kind in ("state", "subscribe") or (message.kind == "transient" and not final):
            rest = min(LONGEST_REST, 2 * self._rests[subject][1]) if subject in self._rests else FIRST_REST
            self._rests[subject] = self._clock() + rest, rest
            self._reporter.set_problem(f"cannot send {subject}, and will keep trying: {reason}", subject)
        else:
            counter = "transient_dropped" if message.kind == "transient" else "refused"
            self._reporter.count_drop(counter, f"gave up on a message for {subject}: {reason}")

    def _shed(self) -> None:
        self._reporter.count_drop(
            "transient_dropped", "the uplink is too slow for every topic; dropping QoS 0 messages"
        )

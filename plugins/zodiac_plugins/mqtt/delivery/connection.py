"""Sends over one connection, in the order that `Scheduler` gives, and settles each message by the broker's answer."""

from collections import OrderedDict, deque
from enum import Enum, auto
from math import inf

from .bottleneck import Bottleneck
from .broker_interface import BAD_FORMAT, FIRST_FAILURE, TOO_LARGE, BrokerInterface, reason_for
from .in_flight import InFlight, Kind, Sent
from .messages import (
    AboutSubscription,
    Durable,
    EndOfQuestion,
    Outgoing,
    Question,
    Reply,
    Restored,
    Standing,
    State,
    Subscription,
    Transient,
)
from .retained_check import RetainedCheck
from .scheduler import Scheduler
from .shared import Shared

MAX_REPLIES = 100
"""That wait. A receiver takes a few commands a second, so more than this are a flood."""
PROMPT_HANG_UP = 5.0
"""Seconds. A hang-up that comes later than this after a message is not about that message."""
CHECK_RETAINED_AFTER = 5.0
"""Seconds into a connection. By then every receiver that is moving has sent a newer fix, and needs no check."""
SUBSCRIBE_BYTES = 8
"""Besides the topic."""
HUNG_UP = "the broker hangs up on it; check its ACL, and the settings prefix, retain, qos and max_packet_size"


class Ending(Enum):
    """What the end of a connection shows about the messages."""

    CULPRIT_FOUND = auto()
    SEARCHING = auto()  # One of those that were unconfirmed may be the cause.
    NO_CULPRIT = auto()


class Connection:
    """All that is forgotten when a connection ends. Nothing is written except in `pump`."""

    def __init__(self, broker: BrokerInterface, shared: Shared) -> None:
        now = shared.clock()
        self.has_delivered = False
        self.in_flight = InFlight()
        self.bottleneck = Bottleneck(broker.limits, self.in_flight.allowance, shared.reporter, shared.cpu_clock, now)
        self.retained_check = RetainedCheck(
            shared.outbox,
            shared.form,
            shared.status_topic,
            retain_if_unknown=not shared.live_first,
            ownership=shared.ownership,
            ask=self._ask if shared.may_ask and broker.limits.retain else None,
        )
        self._broker = broker
        self._shared = shared
        self._due: OrderedDict[object, Outgoing] = OrderedDict(shared.standing.items())
        """States and subscriptions by their subject, so that a newer one takes the place of the older."""
        self._replies: deque[Reply] = deque()
        self._next_alone: tuple[Kind, Outgoing] | None = None
        self._alone: Outgoing | None = None
        self._is_leaving = False
        self._delivered_earlier = list(shared.retained.values())
        self._pumped_at = now
        self._check_retained_at = now + CHECK_RETAINED_AFTER
        sources = {Kind.FIXES: self._next_fix, Kind.STATES: self._next_state, Kind.QOS_0: self._next_transient}
        self._scheduler = Scheduler(self.in_flight, broker.limits, sources, lambda: self._next_fix(ahead_only=True))
        shared.outbox.limit_under_way(broker.limits.window)

    @property
    def backlog(self) -> int:
        return len(self._due) + len(self._replies) + len(self.in_flight)

    @property
    def has_left(self) -> bool:
        """Whether the broker has answered our last words, and all before them."""
        return self._is_leaving and not self.backlog

    @property
    def next_pump_in(self) -> float | None:
        """The seconds until the rate limit lets the next message go, if it is holding that."""
        wait = self._shared.rate_limit.opens_at - self._pumped_at
        return wait if wait > 0 else None

    def due_topics(self) -> list[str]:
        """Those of the states that wait."""
        return [message.topic for message in self._due.values() if isinstance(message, State)]

    def make_due(self, message: Standing, after_the_rest: bool = False) -> None:
        if self._is_leaving:
            return
        self._due[message.subject] = message
        if after_the_rest:
            self._due.move_to_end(message.subject)

    def withdraw(self, topic: str) -> None:
        self._due.pop(topic, None)

    def reply(self, message: Reply) -> None:
        if len(self._replies) < MAX_REPLIES:
            self._replies.append(message)
        else:
            self._shared.reporter.count_drop("transient_dropped", f"too many responses wait; dropping {message.topic}")

    def leave(self, last_words: State | None) -> None:
        """Send this next, and nothing after it."""
        self._due.clear()
        if last_words:
            self.make_due(last_words)
        self._is_leaving = True
        self._replies.clear()
        self._next_alone = None

    def tick(self) -> None:
        now = self._shared.clock()
        for subject in self._shared.refusals.end_rests(now):
            if subject in self._shared.standing:
                self.make_due(self._shared.standing[subject])
        if now >= self._check_retained_at:
            while self._delivered_earlier:
                self.retained_check.check_delivered(self._delivered_earlier.pop())
        self.retained_check.review(now)
        self.pump()
        self.bottleneck.review(now)
        self._shared.rate_limit.review(self._shared.outbox.backlog, now)

    # Sending

    def pump(self) -> None:
        now = self._shared.clock()
        self._pumped_at = now
        in_flight = self.in_flight
        allowance = in_flight.allowance
        if allowance.needs_measuring and not in_flight.bytes_on_line:
            allowance.start_measuring()
            in_flight.add_ping(self._broker.ping(), now)
        allowed = in_flight.bytes_allowed(now)
        must_confirm = False
        is_waiting = self._next_alone or self._alone or allowance.needs_measuring
        if not is_waiting and self._shared.rate_limit.is_open(now, in_flight.waited(now)):
            must_confirm = self._send_scheduled(allowed, now)
        if self._next_alone and in_flight.is_empty:
            kind, self._alone = self._next_alone
            self._next_alone = None
            self._send(kind, self._alone, now)
        self._shared.transients.drop_expired(now)

        self.bottleneck.note(self._scheduler.window_is_full, now)
        allowance.is_used_up = in_flight.bytes_on_line >= allowed or allowance.needs_measuring
        waits_for_answers = allowance.is_used_up or self._next_alone or self._alone
        if (must_confirm or waits_for_answers) and in_flight.needs_ping:
            in_flight.add_ping(self._broker.ping(), now)

    def _send_scheduled(self, allowed: int, now: float) -> bool:
        """Returns whether something went at QoS 0 that must be confirmed."""
        must_confirm = False
        for kind, message in self._scheduler.messages(allowed, now):
            if self._shared.refusals.is_suspect(message):
                self._next_alone = (kind, message)
                break
            self._send(kind, message, now)
            if not self._broker.limits.qos and not isinstance(message, Transient):
                must_confirm = True
            if now < self._shared.rate_limit.opens_at:
                break
        return must_confirm

    def _next_fix(self, ahead_only: bool = False) -> Outgoing | None:
        if self._is_leaving:
            return None
        check = self.retained_check
        outbox = self._shared.outbox
        form = self._shared.form
        while not check.released:
            entry = outbox.take(ahead_only)
            if entry is None:
                return None
            unwanted = form.why_unwanted(entry)
            if unwanted:
                outbox.refuse(entry, unwanted)
            elif form.has_no_form(entry):
                outbox.skip(entry)
            elif not check.holds_back(message := Durable(form.topic_of(entry), entry)):
                return message
        return None if ahead_only else check.released.popleft()

    def _next_state(self) -> Outgoing | None:
        if self._replies:
            return self._replies.popleft()
        while self._due:
            _, message = self._due.popitem(last=False)
            if not (isinstance(message, Standing) and self._shared.refusals.is_resting(message)):
                return message
        return None

    def _next_transient(self) -> Outgoing | None:
        shared = self._shared
        while not self._is_leaving and (message := shared.transients.take(shared.clock())):
            if not shared.refusals.is_resting(message):
                return message
            shared.reporter.count("transient_dropped")
        return None

    def _ask(self, message: Outgoing) -> None:
        if not self._is_leaving:
            self._due[message] = message

    def _send(self, kind: Kind, message: Outgoing, now: float) -> None:
        match message:
            case Transient() | Reply() | State():
                qos = 0 if isinstance(message, Transient) else 1
                self._publish(kind, message, message.payload, qos, isinstance(message, State), now)
            case Durable() | Restored():
                self._publish_entry(kind, message, now)
            case AboutSubscription():
                token = self._subscribe(message, now)
                self.in_flight.add(Sent(message, kind, len(message.topic) + SUBSCRIBE_BYTES, now, token))

    def _subscribe(self, message: AboutSubscription, now: float) -> int:
        if isinstance(message, Subscription):
            return self._broker.subscribe(message.topic, message.qos)
        if isinstance(message, Question):
            self.retained_check.note_asked(message, now)
            return self._broker.subscribe(message.topic, 0)
        return self._broker.unsubscribe(message.topic)

    def _publish_entry(self, kind: Kind, message: Durable | Restored, now: float) -> None:
        outbox = self._shared.outbox
        # Only the newest is retained, so that a backlog cannot take the retained fix back in time.
        retain = outbox.is_latest(message.entry)
        if isinstance(message, Durable):
            retain = retain and message.may_retain
        elif not retain:  # A newer one has come since the broker was asked.
            self._settle(message)
            return
        payload = self._shared.form.payload_of(message.entry, outbox.age(message.entry))
        self._publish(kind, message, payload, 1, retain, now)

    def _publish(self, kind: Kind, message: Outgoing, payload: bytes, qos: int, retain: bool, now: float) -> None:
        broker = self._broker
        limits = broker.limits
        qos = min(qos, limits.qos)
        size = broker.size_of(message.topic, payload, qos)
        if size > limits.packet_size:
            reason = f"it takes {size} bytes; the maximum packet size is {limits.packet_size}"
            self._on_refused(message, TOO_LARGE, reason)
            return
        token = broker.publish(message.topic, payload, qos, retain and limits.retain)
        self._shared.rate_limit.note_sent(now)
        self.in_flight.add(Sent(message, kind, size, now, token, holds_place=qos > 0))

    # Answers

    def on_answer(self, token: int, code: int) -> None:
        self.bottleneck.answers += 1
        message, confirmed = self.in_flight.answer(token, self._shared.clock())
        for each in confirmed:
            self._on_passed(each)
        if message is None:
            return
        if code < FIRST_FAILURE:
            self._on_passed(message)
        else:
            self._on_refused(message, code, reason_for(code))

    def end(self, hung_up: bool, code: int) -> Ending:
        """`hung_up` is whether something that we sent may be the cause, and `code` is the broker's reason, or 0."""
        shared = self._shared
        self.bottleneck.end()
        shared.rate_limit.review(backlog=0, now=shared.clock())
        unconfirmed = self.in_flight.unconfirmed(since=-inf)
        shared.reporter.count("transient_unconfirmed", sum(1 for each in unconfirmed if isinstance(each, Transient)))
        shared.reporter.count("transient_dropped", len(self._replies))
        if self._next_alone and isinstance(self._next_alone[1], Transient | Reply):
            shared.reporter.count("transient_dropped")
        if not hung_up:
            return Ending.NO_CULPRIT
        recent = self.in_flight.unconfirmed(since=shared.clock() - PROMPT_HANG_UP)
        if recent and self._alone:
            if isinstance(self._alone, Question):
                shared.may_ask = False
            self._on_refused(self._alone, code, reason_for(code) if code else HUNG_UP)
            return Ending.CULPRIT_FOUND
        return Ending.SEARCHING if shared.refusals.suspect(recent) else Ending.NO_CULPRIT

    def _settle(self, message: Outgoing) -> None:
        if message is self._alone:
            self._alone = None

    def _forget_if_clearing(self, state: State) -> None:
        if not state.payload and self._shared.standing.get(state.subject) is state:
            del self._shared.standing[state.subject]

    def _on_passed(self, message: Outgoing) -> None:
        shared = self._shared
        self._settle(message)
        shared.refusals.note_passed(message)
        match message:
            case Durable():
                entry = message.entry
                if message.may_retain and self._broker.limits.retain and shared.outbox.is_latest(entry):
                    shared.retained[entry.key] = entry
                shared.outbox.acknowledge(entry)
                self.has_delivered = True
            case State():
                self._forget_if_clearing(message)
            case Question():
                self._ask(EndOfQuestion(message.topic))
            case EndOfQuestion():
                self.retained_check.note_ended(message)

    def _on_refused(self, message: Outgoing, code: int, reason: str) -> None:
        shared = self._shared
        self._settle(message)
        if isinstance(message, Durable) and message.topic != message.entry.key:
            reason = f"on fix_topic {message.topic}, {reason}"
        can_never_pass = code in (TOO_LARGE, BAD_FORMAT)
        match message:
            case Durable() if can_never_pass:
                shared.outbox.refuse(message.entry, reason)
            case Durable():
                shared.outbox.defer(message.entry, reason)
            case Question() | EndOfQuestion():  # It will not say what it holds, which is no fault.
                self.retained_check.note_ended(EndOfQuestion(message.topic))
            case State(payload=b""):  # Most likely the broker never took anything on that topic either.
                self._forget_if_clearing(message)
                shared.reporter.count("refused")
            case State() | Subscription():
                shared.refusals.rest(message, reason, shared.clock())
            case Transient() if not can_never_pass:
                shared.refusals.rest(message, reason, shared.clock())
            case _:
                counter = "transient_dropped" if isinstance(message, Transient) else "refused"
                shared.reporter.count_drop(counter, f"gave up on a message for {message.subject}: {reason}")

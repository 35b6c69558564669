"""The conversation with one live receiver, as a state machine. The caller brings the bytes and the time."""

from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from enum import Enum, auto

from ..errors import CommandError
from ..protocol.binary.operation import SetProtocol, SetSerial
from ..protocol.message import Message
from ..protocol.nmea.inputs import Ipro
from ..protocol.novatel import NovatelLog
from ..records.decoder import Decoder
from ..records.records import Event, Fix, RawData, Rtcm, Status
from ..records.time.clock import HOST_CLOCK, Clock
from .behaviour import Behaviour
from .commands import Reply
from .corrections import QueuedCorrection
from .identity import Protocol, first_protocol, protocol_of
from .line import LONG_AGO, NEVER, Port, sending_seconds
from .prompter import Prompter
from .search import ONLY_TAIP, Search
from .session_log import STOPPED, SessionLog
from .tracker import ReceiverTracker
from .transmitter import Transmitter

__all__ = ["STOPPED", "Behaviour", "Phase", "Session"]

IDLE_POLL_SECONDS = 1.0
"""How often silence is looked for when nothing else is due."""
LONGEST_IDLE_SECONDS = 5.0
"""The same for a binary receiver on the network, of which there may be thousands, whose timers would add up."""
SENTENCE_BYTES = 82
"""The longest NMEA sentence. A port may hold back as many bytes as one has, before it wakes us."""
EPOCH_WAIT_SECONDS = 1.2
"""Over a second: after this silence, the rest of an NMEA epoch is not coming."""
REPORT_WAIT_SECONDS = 0.3
"""The same for a router's report, whose sentences come together, though perhaps in a packet each."""
SWITCH_SECONDS = 1.2
"""After an order to change the protocol or the rate, what was already under way arrives for this long."""
RATE_CHANGE_DELAY_SECONDS = 0.1
"""Our port keeps its old rate for this long after the order should have left, so as not to garble its end."""


# A session is CLOSED until a link opens. It then searches until something readable comes, and is ONLINE until the
# receiver falls silent or the link is lost. The other three phases are detours from that round.
#
#   From                On                                             To
#   CLOSED              `opened`                                       SEARCHING
#   SEARCHING, BLIND    a Zodiac's message, or any NMEA sentence       ONLINE
#   SEARCHING           the start of a NovAtel log                     NOVATEL
#   SEARCHING           a command that is submitted blind              BLIND
#   ONLINE              we write an order for a rate or a protocol     SWITCHING
#   BLIND               a message, while such an order takes effect    SWITCHING
#   SWITCHING           `SWITCH_SECONDS` after that order has left     ONLINE
#   ONLINE              a NovAtel log                                  NOVATEL
#   NOVATEL             a Zodiac's binary message                      ONLINE
#   ONLINE, SWITCHING   nothing readable for the timeout               SEARCHING
#   any that is online  `note_moved`                                   SEARCHING
#   any                 `closed`                                       CLOSED
#
# Bytes are decoded and published in every phase. What they say about the receiver itself is for `ReceiverTracker`.
class Phase(Enum):
    """Where the conversation stands. Only `Session._enter` changes it."""

    CLOSED = auto()  # No link is open.
    SEARCHING = auto()  # Trying baud rates and probes until something readable comes.
    BLIND = auto()  # Nothing has been heard, but the user has commands sent all the same, so we stop searching.
    ONLINE = auto()
    SWITCHING = auto()  # We have ordered another rate or protocol, and the old one is still arriving.
    NOVATEL = auto()  # Its logs may be hours apart and our probes mean nothing to it, so silence is no fault.


@dataclass
class _Switch:
    ends_at: float
    new_baud: int | None
    """The rate that our port has yet to take, at `baud_due`."""
    baud_due: float

    @property
    def next_step(self) -> float:
        if self.new_baud:
            return self.baud_due
        return self.ends_at


class Session:
    """Finds one receiver, keeps up with it, and carries commands and corrections to it. It promises that:

    - `status.online` is true in ONLINE, SWITCHING and NOVATEL, and in no other phase. Offline, it has no protocol.
    - Every change of `status` is published.
    - A receiver in ONLINE or SWITCHING is offline within a second of being silent for the timeout.
    - Nothing is written while no link is open, and nothing ever to a read-only receiver.
    - Every command that `submit` takes gets a reply or an error, at the latest when the receiver goes offline.
    - `poll` returns a time in the future, and the port is asked for an earlier turn whenever one is needed.
    """

    def __init__(
        self,
        status: Status,
        behaviour: Behaviour,
        port: Port,
        publish: Callable[[Sequence[Event]], None],
        clock: Clock = HOST_CLOCK,
    ) -> None:
        self._behaviour = behaviour
        self._port = port
        self._publish = publish

        self.phase = Phase.CLOSED
        self.search: Search | None = None
        """Only while SEARCHING."""
        self._switch: _Switch | None = None
        """While SWITCHING, and while an order that was sent BLIND takes effect."""
        self.rival: str | None = None
        """What its owner has found, while another program reads the same port. That explains whatever else is wrong."""
        self.has_been_online = False
        self.last_heard = 0.0
        """When the last readable message came, or else when the link opened."""
        self.last_message_at: float | None = None
        self._last_read = LONG_AGO
        self._epoch_wait = REPORT_WAIT_SECONDS if behaviour.report_interval else EPOCH_WAIT_SECONDS
        self._read_while_closed = b""
        """A link may deliver just before it is reported open. The search then gets the last such read."""

        sends_reports = behaviour.report_interval is not None
        self.decoder = Decoder(
            status.receiver, live=True, rollover=behaviour.rollover, clock=clock, sends_reports=sends_reports
        )
        self.decoder.on_greeting = self._answer_greeting
        self.transmitter = Transmitter(self.decoder.diagnostics, behaviour.first_baud, port, self._follow_command)
        self._log = SessionLog(status.receiver)
        self._tracker = ReceiverTracker(status, behaviour, self.decoder, self.transmitter, self._log, publish)
        self._prompter = Prompter(port, self._tracker, self._log, behaviour.may_prompt)

    @property
    def status(self) -> Status:
        return self._tracker.status

    @property
    def counts(self) -> Counter[str]:
        return self.decoder.counts

    def diagnosis(self, now: float) -> str | None:
        """Why the search finds nothing, if one is under way and can say."""
        if self.search and self.rival:
            return self.rival
        fault = self.search.diagnosis(now, self._behaviour.read_only) if self.search else None
        return self._behaviour.medium.reworded(fault) if fault else None

    # What the link tells us.

    def opened(self, now: float) -> None:
        self.last_heard = now
        self._log.opened(self.status.source, self._behaviour.rates)
        self._begin_search(now)
        if self.search and self._read_while_closed:
            self.search.note_bytes(self._read_while_closed, now)

    def closed(self, problem: str) -> None:
        if self.search and self.search.heard_taip:  # It may hang up before the search has had a turn to say so.
            problem = ONLY_TAIP
        self._read_while_closed = b""
        self._enter(Phase.CLOSED)
        self._go_offline(problem)

    def end_report(self) -> None:
        """A router has hung up until its next report, so nothing more will come for this one."""
        self._publish_unfinished()

    def receive(self, data: bytes, now: float) -> None:
        if self._tracker.status.protocol != "binary":
            on_their_way = sending_seconds(min(len(data), SENTENCE_BYTES), self.transmitter.baud)
            self.decoder.note_silence(now - self._last_read - on_their_way)
        self._last_read = now
        events = self.decoder.feed(data)
        if not self._tracker.status.online:
            self._look_for_receiver(events, data, now)
        if self.decoder.demand.raw:
            events.append(RawData(self.status.receiver, data))
        self._publish(events)
        if self._log.verbose:
            self._log.heard(events)
        if self._tracker.status.online:
            self._observe(events, now)
        if self._behaviour.report_interval and self.decoder.has_open_epoch:
            self._port.poll_soon()

    @property
    def is_in_frame(self) -> bool:
        _, has_begun = self.decoder.framer._lacking()
        return has_begun

    def lacking(self) -> tuple[int, bool]:
        """How many more bytes are worth waiting for, and whether they are due."""
        status = self._tracker.status
        if not status.online:
            return 1, True
        count, has_begun = self.decoder.framer._lacking()
        return count, has_begun or status.protocol != "binary"  # After a sentence, its line end is due.

    # What plugins and commands ask of us.

    def submit(self, message: Message, blind: bool = False) -> Future[Reply]:
        """Queue a command; with `blind`, even though no receiver has been heard. Raises `CommandError`."""
        if self._behaviour.read_only:
            raise CommandError(f"{self.status.receiver} is read-only")
        self._behaviour.medium.check_command(message)
        if self.phase is Phase.CLOSED or not (self.status.online or blind):
            raise CommandError(f"{self.status.receiver} is offline: {self.status.problem}")
        reply = self.transmitter.submit(message)
        if self.phase is Phase.SEARCHING:
            self._enter(Phase.BLIND)
        return reply

    def add_correction(self, correction: QueuedCorrection, now: float) -> None:
        status = self.status
        if self._behaviour.read_only or (status.online and status.protocol != "binary"):
            explanation = "takes no corrections: that needs the binary protocol and a source that is not read-only"
            self.decoder.diagnostics.drop("rtcm_undeliverable", explanation)
        else:
            self.transmitter.add_correction(correction, now, status.online)

    def want_ephemerides(self, now: float) -> None:
        self._tracker.want_ephemerides(now)

    def note_moved(self, gateway: str, now: float) -> None:
        """Another gateway has heard it since we did. Until we hear it again, its silence here is no fault."""
        was_online = self.status.online
        self._publish_unfinished()
        self.transmitter.abandon(f"{self.status.receiver} now calls gateway {gateway}")
        self._tracker.note_moved(gateway)
        if was_online:
            self._begin_search(now)

    # The passing of time.

    def poll(self, now: float) -> float:
        """Do what is due, and return when to be called again."""
        if self._switch:
            self._step_switch(self._switch, now)
        if self.status.online:
            self._watch_silence(now)
        if self.search:
            return self._step_search(self.search, now)
        self._tracker.poll(now)
        next_write = self.transmitter.poll(now, self.status.protocol)
        next_switch_step = self._switch.next_step if self._switch else NEVER
        return min(next_write, next_switch_step, self._next_look_at_silence(now))

    def _next_look_at_silence(self, now: float) -> float:
        soon = now + IDLE_POLL_SECONDS
        if self._behaviour.report_interval:
            if self.decoder.has_open_epoch:
                return now + self._epoch_wait / 4
            return max(soon, self.last_heard + self._behaviour.timeout)
        if self._behaviour.rates or self.status.protocol != "binary":
            return soon
        return max(soon, self.last_heard + min(self._behaviour.timeout / 2, LONGEST_IDLE_SECONDS))

    # Changing phase.

    def _enter(self, phase: Phase, search: Search | None = None, switch: _Switch | None = None) -> None:
        """What belonged to the old phase ends with it."""
        self.phase = phase
        self.search = search
        self._switch = switch
        # A NovAtel is not probed. That outlasts the phase, since it is likely to be back after a lost link.
        if phase is Phase.NOVATEL:
            self._prompter.may_probe = False
        elif phase is Phase.ONLINE:
            self._prompter.may_probe = True

    def _go_online(self, phase: Phase, protocol: Protocol | None, events: list[Event], now: float) -> None:
        if self._switch:
            self._enter(Phase.SWITCHING, switch=self._switch)
        else:
            self._enter(phase)
        self.has_been_online = True
        self.last_heard = now
        self.last_message_at = now
        self._tracker.note_found(protocol, events, now)
        self._port.poll_soon()  # Corrections may have waited for this.

    def _go_offline(self, problem: str) -> None:
        """Goes with entering CLOSED or SEARCHING."""
        self._publish_unfinished()
        self.transmitter.abandon(f"{self.status.receiver} went offline: {problem}")
        self._tracker.note_offline(problem)

    def _publish_unfinished(self) -> None:
        unfinished = self.decoder.flush()
        if unfinished:
            self._publish(unfinished)

    # SEARCHING and BLIND.

    def _begin_search(self, now: float) -> None:
        search = Search(self.transmitter.baud, self._behaviour.rates, now)
        self._enter(Phase.SEARCHING, search=search)
        self._set_baud(search.rate)

    def _step_search(self, search: Search, now: float) -> float:
        if now >= search.next_step:
            next_rate = search.step(now)
            if next_rate is None:
                self._prompter.probe(now, search)
            else:
                self._set_baud(next_rate)
                self._log.said(f"trying {next_rate} baud")
        problem = self.diagnosis(now)
        if problem:
            self._tracker.note_offline(problem)
        return min(search.next_step, now + IDLE_POLL_SECONDS)

    def _look_for_receiver(self, events: list[Event], data: bytes, now: float) -> None:
        if self.phase is Phase.CLOSED:
            self._read_while_closed = data
            return
        protocol = first_protocol(events)
        if protocol:
            self._go_online(Phase.ONLINE, protocol, events, now)
        elif self.search:
            self.search.note_bytes(data, now)
            self._prompter.may_probe = True  # These bytes may be from another receiver than the last.
            if self.search.heard_novatel:
                self._go_online(Phase.NOVATEL, None, events, now)

    def _answer_greeting(self, greeting: bytes) -> None:
        if self.phase is not Phase.CLOSED:
            self._prompter.answer_greeting(greeting, self._last_read, self.search)

    # ONLINE, SWITCHING and NOVATEL.

    def _observe(self, events: list[Event], now: float) -> None:
        for event in events:
            if type(event) is Fix:
                self._tracker.note_fix(event, now)
            elif isinstance(event, Message):
                self._observe_message(event, now)
            elif type(event) is Rtcm:
                self.transmitter.corrections.note_relayed(event.words, now)

    def _observe_message(self, message: Message, now: float) -> None:
        protocol = protocol_of(message)
        if protocol:
            self.last_heard = now
            self.last_message_at = now
            if protocol == "binary" and self.phase is Phase.NOVATEL:
                self._enter(Phase.ONLINE)
            self._tracker.note_message(message, protocol, now, is_switching=self._switch is not None)
        elif isinstance(message, NovatelLog) and self.phase is Phase.ONLINE:
            self._enter(Phase.NOVATEL)

    def _watch_silence(self, now: float) -> None:
        silence = now - self.last_heard
        timeout = self._behaviour.timeout
        if silence > self._epoch_wait and self.decoder.has_open_epoch:
            self._publish(self.decoder.close_epoch())
        if self.phase is Phase.NOVATEL:
            self.last_heard = now
        elif silence > timeout:
            bytes_still_come = now - self._last_read <= timeout / 2
            self._go_offline(self.rival or f"nothing {'readable' if bytes_still_come else 'heard'} for {timeout:g} s")
            self._begin_search(now)
        elif silence > timeout / 2 and now - self._prompter.probed_at > timeout / 2:
            self._prompter.probe(now)  # It may only have been told to keep quiet.

    def _follow_command(self, message: Message, now: float) -> None:
        """Keep up with what a command that was just written does to the receiver."""
        self._log.said(f"{message.id} {message.name}")
        new_baud = self._rate_ordered_by(message)
        self._tracker.note_sent(message, now, new_baud or self.transmitter.baud)
        if new_baud or isinstance(message, SetProtocol | Ipro):
            self._begin_switch(message, new_baud)

    def _rate_ordered_by(self, message: Message) -> int | None:
        """The receiver's next rate, if this command sets one that our port can follow."""
        if isinstance(message, SetSerial) and isinstance(message.port1_baud, int) and self._behaviour.rates:
            return message.port1_baud
        return None

    def _begin_switch(self, order: Message, new_baud: int | None) -> None:
        order_has_left = self.transmitter.free_at
        ends_at = order_has_left + SWITCH_SECONDS
        self.transmitter.pause_until(ends_at)
        switch = _Switch(ends_at=ends_at, new_baud=new_baud, baud_due=order_has_left + RATE_CHANGE_DELAY_SECONDS)
        if self.phase is Phase.BLIND:
            self._enter(Phase.BLIND, switch=switch)
        elif self.phase is Phase.ONLINE:  # A NovAtel obeys no such order.
            self._enter(Phase.SWITCHING, switch=switch)
            if isinstance(order, SetProtocol | Ipro):
                self._tracker.note_protocol_ordered(order.protocol)

    def _step_switch(self, switch: _Switch, now: float) -> None:
        if switch.new_baud and now >= switch.baud_due:
            self._set_baud(switch.new_baud)
            self._tracker.note_baud(switch.new_baud)
            switch.new_baud = None
        if now >= switch.ends_at:
            self._enter(Phase.ONLINE if self.status.online else Phase.BLIND)

    def _set_baud(self, baud: int) -> None:
        self.transmitter.baud = baud
        self.decoder.line.baud = baud
        if self._behaviour.rates:
            self._port.set_baud(baud)

"""The conversation with one live receiver. The caller brings the bytes and the clock."""

import typing
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any

from msgspec.structs import replace

from ..errors import CommandError
from ..protocol.binary.control import Log, Nak
from ..protocol.binary.navigation import DefineDatum
from ..protocol.binary.operation import SetProtocol, SetSerial
from ..protocol.binary.status import ReceiverId
from ..protocol.message import Message
from ..protocol.nmea.inputs import Ipro
from ..protocol.nmea.outputs import Rid
from ..protocol.novatel import NovatelLog
from ..records.decoder import Decoder
from ..records.diagnostics import log
from ..records.records import Event, Fix, RawData, Rtcm, Status
from ..records.time.clock import HOST_CLOCK, Clock
from . import requests, search
from .commands import Reply, asks_for
from .corrections import QueuedCorrection
from .datum import DatumFollower
from .identity import ROUTINE, Protocol, RestartDetector, described, protocol_of
from .session_log import SessionLog
from .transmitter import NEVER, Transmitter

IDLE_POLL, LONGEST_IDLE = 1.0, 5.0
EPOCH_WAIT = 1.2
EPOCH_PAUSE = 0.3
SWITCH_SETTLE = 1.2
"""After a change of protocol or rate, what was already under way is still arriving."""
BINARY_PRECEDENCE = 3.0
GREETING_PAUSE = 0.2
STOPPED = "the gateway stopped"


class Port(typing.Protocol):
    def write(self, data: bytes) -> None: ...
    def set_baud(self, baud: int) -> None: ...
    def poll_soon(self) -> None: ...


@dataclass(frozen=True)
class Behaviour:
    rates: tuple[int, ...] = ()
    """The baud rates to try; none where the link has no rate to set."""
    read_only: bool = False
    set_up: bool = True
    rollover: bool = True
    timeout: float = 10.0
    startup: tuple[Message, ...] = ()
    user_datums: tuple[DefineDatum, ...] = ()
    subframes: bool = True
    remote_baud: int | None = None
    """Where the link has no rate to set: that of the serial line at its far end, if the user has given it."""


class Session:
    def __init__(
        self,
        status: Status,
        behaviour: Behaviour,
        port: Port,
        publish: Callable[[Sequence[Event]], None],
        clock: Clock = HOST_CLOCK,
    ) -> None:
        self.status = status
        self.last_heard = 0.0
        self.decoder = Decoder(status.receiver, live=True, rollover=behaviour.rollover, clock=clock)
        self.decoder.on_greeting = self._answer_greeting
        for definition in (*behaviour.user_datums, *behaviour.startup):
            if isinstance(definition, DefineDatum):
                self.decoder.datums.define(definition)
        self.transmitter = Transmitter(self.decoder.diagnostics, port.write, self._follow)
        self.search: search.Search | None = None
        self._unread = b""
        self._log = SessionLog(status.receiver)
        self._is_novatel = self._has_told_search = False
        self._behaviour = behaviour
        self._port = port
        self._publish = publish
        self._baud = behaviour.rates[0] if behaviour.rates else behaviour.remote_baud or search.RATES[0]
        self._restarts = RestartDetector()
        self._datum = DatumFollower(self.decoder.datums)
        self._requester = requests.Requester(
            status.receiver,
            self.transmitter.commands,
            port.poll_soon,
            behaviour.set_up and not behaviour.read_only,
            behaviour.subframes,
        )
        self._next_baud: tuple[float, int] | None = None
        self._last_read = self._now = self._binary_heard = self._settled_at = self._greeted_at = (
            self._probed_at
        ) = -NEVER

    @property
    def counts(self) -> Counter[str]:
        return self.decoder.counts

    def opened(self, now: float) -> None:
        self.last_heard = now
        if not self._has_told_search and self.status.source != "dial-in":
            self._log.searching(self.status.source, self._behaviour.rates)
        self._has_told_search = True
        self._begin_search(now)

    def closed(self, problem: str) -> None:
        self.search = None
        self._go_offline(problem)

    def receive(self, data: bytes, now: float) -> None:
        if now - self._last_read > EPOCH_PAUSE:
            self.decoder.note_pause()
        self._now = self._last_read = now
        events = self.decoder.feed(data)
        if not self.status.online:
            self._listen(events, data, now)
        if self.decoder.demand.raw:
            events.append(RawData(self.status.receiver, data))
        self._publish(events)
        undisturbed = self.status.protocol == "binary" and not (self._log.verbose or self._is_novatel)
        undisturbed &= not self.transmitter.commands.unanswered and self.status.model != "jupiter-t"
        for event in events:
            if undisturbed and type(event) in ROUTINE and self._restarts.is_routine(event):  # type: ignore[arg-type]
                self.last_heard = self._binary_heard = now
            elif type(event) is Fix:
                if event.mode == 1 or not self._log.has_fix:
                    self._log.note_fix(event, now)
                if event.dgps:
                    self._requester.request_once(requests.FOR_DGPS, self.status.protocol)
            elif type(event) is Rtcm:
                self.transmitter.corrections.note_relayed(event.words, now)
            elif isinstance(event, Message):
                self._observe(event, now)

    def lacking(self) -> tuple[int, bool]:
        """How many more bytes are worth waiting for, and whether they are due. After a sentence, its line end is."""
        count, has_begun = self.decoder.framer._lacking() if self.status.online else (1, False)
        return count, has_begun or self.status.protocol != "binary"

    def submit(self, message: Message, blind: bool = False) -> Future[Reply]:
        """Queue a command; with `blind`, even though no receiver has been heard. Raises `CommandError`."""
        if self._behaviour.read_only:
            raise CommandError(f"{self.status.receiver} is read-only")
        if not self.status.online and not blind:
            raise CommandError(f"{self.status.receiver} is offline: {self.status.problem}")
        self.search = None
        reply = self.transmitter.submit(message)
        self._port.poll_soon()
        return reply

    def add_correction(self, correction: QueuedCorrection, now: float) -> None:
        if self._behaviour.read_only or (self.status.online and self.status.protocol != "binary"):
            explanation = "takes no corrections: that needs the binary protocol and a source that is not read-only"
            self.decoder.diagnostics.drop("rtcm_undeliverable", explanation)
            return
        if not self.transmitter.corrections:
            self._port.poll_soon()
        self.transmitter.corrections.add(correction, now, self.status.online)

    def want_ephemerides(self, now: float) -> None:
        if self.decoder.fix.mode > 1:
            self._requester.want_ephemerides(now)

    def poll(self, now: float) -> float:
        """Do what is due, and return when to be called again."""
        self._now = now
        if self.search:
            return self._step_search(self.search, now)
        if self._next_baud:
            if now < self._next_baud[0]:
                return self._next_baud[0]
            self._set_baud(self._next_baud[1])
            self._next_baud = None
            self._update(baud=self._baud)
        self._watch_silence(now)
        self._requester.poll(now, self.status.protocol, self.decoder.broadcast.pages, self._baud)
        due = self.transmitter.poll(now, self.status.protocol, self._baud)
        idle_until = now + IDLE_POLL
        if self.status.protocol == "binary" and not self._behaviour.rates:  # Thousands of timers would add up.
            idle_until = max(idle_until, self.last_heard + min(self._behaviour.timeout / 2, LONGEST_IDLE))
        return min(due, idle_until, self._next_baud[0] if self._next_baud else NEVER)

    def _begin_search(self, now: float) -> None:
        others = (rate for rate in self._behaviour.rates if rate != self._baud)
        self.search = search.Search((self._baud, *others), now)
        self._set_baud(self._baud)

    def _step_search(self, hunt: search.Search, now: float) -> float:
        if now >= hunt.next_step:
            if rate := hunt.step(now):
                self._set_baud(rate)
                self._log.said(f"trying {rate} baud")
            else:
                self._probe()
        if problem := hunt.diagnosis(now, self._behaviour.read_only):
            self._show(problem)
        return min(hunt.next_step, now + IDLE_POLL)

    def _listen(self, events: list[Event], data: bytes, now: float) -> None:
        heard = [event for event in events if isinstance(event, Message)]
        protocol = next(filter(None, map(protocol_of, heard)), None)
        self._unread = b"" if protocol else self._unread[-50:] + data
        self._is_novatel = bool(search.NOVATEL.search(self._unread))
        if protocol is None and not self._is_novatel:
            if self.search:
                self.search.note_bytes(data, now)
            return
        self.search = None
        self._unread = b""
        self.last_heard = now
        self._update(online=True, problem=None, protocol=protocol, baud=self._baud if self._behaviour.rates else None)
        self._log.found(self.status, now)
        named_itself = any(isinstance(message, ReceiverId | Rid) for message in heard)
        self._requester.set_up(self.status.protocol, ask_identity=not named_itself)
        self._requester.start_up(self._behaviour.startup)

    def _observe(self, message: Message, now: float) -> None:
        if self._log.verbose:
            self._log.heard(message)
        if (protocol := protocol_of(message)) is None:
            self._is_novatel |= isinstance(message, NovatelLog)
            return
        self.last_heard = now
        if protocol == "binary":
            self._binary_heard, self._is_novatel = now, False
        if protocol != self.status.protocol:
            self._notice_protocol(protocol, now)
        if self.transmitter.commands.unanswered:
            self.transmitter.commands.observe(message)
        if isinstance(message, Nak):
            self._datum.note_refusal(message)
        status = described(self.status, message)
        if self._restarts.is_restart(message, now):
            log.info("%s: the receiver has started", status.receiver)
            status = replace(status, restarts=(status.restarts or 0) + 1)
            self._requester.set_up(self.status.protocol)
            self._requester.start_up(self._behaviour.startup)
        if status.model == "jupiter-t":
            self._requester.request_once(requests.FOR_TIMING_RECEIVER, self.status.protocol)
        if status is not self.status:
            if status.software_version != self.status.software_version:
                self._log.identified(status)
            self._set_status(status)

    def _notice_protocol(self, protocol: Protocol, now: float) -> None:
        if now >= self._settled_at and (protocol == "binary" or now - self._binary_heard > BINARY_PRECEDENCE):
            self._update(protocol=protocol)
            self._requester.set_up(self.status.protocol)

    def _watch_silence(self, now: float) -> None:
        silence, timeout = now - self.last_heard, self._behaviour.timeout
        if silence > EPOCH_WAIT and self.decoder.has_open_epoch:
            self._publish(self.decoder.close_epoch())
        if self._is_novatel:  # Its logs may be hours apart, and our probes mean nothing to it.
            self.last_heard = now
        elif silence > timeout and self.status.online:
            self._go_offline(
                f"nothing {'heard' if now - self._last_read > timeout / 2 else 'readable'} for {timeout:g} s"
            )
            self._begin_search(now)
        elif min(silence, now - self._probed_at) > timeout / 2 and self.status.protocol:
            self._probe()  # It may only have been told to keep quiet.

    def _go_offline(self, problem: str) -> None:
        if events := self.decoder.flush():
            self._publish(events)
        self.transmitter.commands.abandon(f"{self.status.receiver} went offline: {problem}")
        self.transmitter.corrections.abandon_message()
        self._next_baud = None
        self._show(problem)

    def _show(self, problem: str) -> None:
        if problem not in (self.status.problem, STOPPED):
            log.warning("%s: offline: %s", self.status.receiver, problem)
        self._update(online=False, problem=problem, protocol=None)

    def _probe(self) -> None:
        self._probed_at = self._now
        if not (self._behaviour.read_only or self._is_novatel):
            self._restarts.note_question(self._now)
            self._write_unqueued(search.PROBE, "a probe in each protocol")

    def _write_unqueued(self, data: bytes, what: str) -> None:
        self._log.said(what)
        if self.search:
            self.search.note_written(data)
        self._port.write(data)

    def _answer_greeting(self, greeting: bytes) -> None:
        model, answer = search.answer_greeting(greeting)
        if search.LEAVE_MOTOROLA_MODE.startswith(greeting) or self._now - self._greeted_at < GREETING_PAUSE:
            return  # On a line that echoes, these are our own words.
        if self.search:
            self.search.note_greeting(greeting, self._now)
        if model != "jupiter-t":  # Noise can look like the start of a Motorola frame.
            self._update(model=model)
        self._greeted_at = self._now
        self._restarts.greeted = True
        if not self._behaviour.read_only:
            self._write_unqueued(answer, f"what wakes the {model}")

    def _follow(self, message: Message) -> None:
        """Keep up with what a command that was just written does to the receiver."""
        transmitter = self.transmitter
        self._log.said(f"{message.id} {message.name}")
        if asks_for(message) in (ReceiverId.ID, Rid.ID):
            self._restarts.note_question(self._now)
        elif message == requests.ASK_IONUTC:
            self._requester.note_ionutc_query(self._now, have_page=self.decoder.broadcast.gps is not None)
        elif isinstance(message, SetProtocol | Ipro):
            self._settled_at = transmitter.free_at = transmitter.free_at + SWITCH_SETTLE
            self._binary_heard = -NEVER
            self._update(protocol=message.protocol)
            self._requester.set_up(self.status.protocol)
        elif isinstance(message, SetSerial) and isinstance(message.port1_baud, int) and self._behaviour.rates:
            self._next_baud = transmitter.free_at + 0.1, message.port1_baud
            transmitter.free_at += SWITCH_SETTLE
        self._datum.note_sent(message)
        self._requester.note_sent(message)
        if isinstance(message, Log | SetSerial):
            self._requester.load.check(self.status.receiver, self._next_baud[1] if self._next_baud else self._baud)

    def _set_baud(self, baud: int) -> None:
        self._baud = self.decoder.line.baud = baud
        if self._behaviour.rates:
            self._port.set_baud(baud)

    def _update(self, **changes: Any) -> None:
        self._set_status(replace(self.status, **changes))

    def _set_status(self, status: Status) -> None:
        if status != self.status:
            self.status = status
            self._publish([status])

"""One receiver's bytes to messages and records.

bytes -> framer -> messages -> binary assembler or NMEA assembler -> merger -> records
"""

from collections import Counter
from collections.abc import Callable
from datetime import date
from typing import cast

from ..protocol.binary.frame import frame_start
from ..protocol.binary.timing import TimeMark
from ..protocol.binary.tracking import ChannelSummary
from ..protocol.framer import Frame, Framer
from ..protocol.message import Message
from ..protocol.nmea.decoding import decode_sentence
from ..protocol.nmea.sentence import InputSentence
from ..protocol.novatel import decode_log
from .binary_assembler import BinaryAssembler
from .demand import Demand
from .diagnostics import Diagnostics
from .epochs.validity import POSITION_SENTENCES, Position, without_false_position
from .merger import Merger
from .navigation.navigation_data import NavigationData
from .nmea_assembler import NmeaAssembler
from .position.datums import Datums
from .position.nmea_fixes import NmeaFixes
from .records import Event, Fix
from .time.assumed_date import AssumedDate
from .time.clock import HOST_CLOCK, Clock
from .time.leaps import LeapSeconds
from .time.nearest_day import NearestDay
from .time.rollover import Rollover

_TIME_MARK_START = frame_start(TimeMark.ID)


class Decoder:
    """Turns frames into messages, corrects their dates, and hands each to the assembler of its protocol.

    Every message comes out before the records that it completes. Only a `live` stream has its leap seconds corrected
    and is compared with `clock`. The epochs of one that `sends_reports` come at any interval, and are dated by `clock`
    if they have no date.
    """

    def __init__(
        self,
        receiver: str,
        *,
        live: bool = False,
        rollover: bool = True,
        near: date | None = None,
        accept_unchecked: bool = False,
        demand: Demand | None = None,
        clock: Clock = HOST_CLOCK,
        assumed_date: AssumedDate | None = None,
        sends_reports: bool = False,
    ) -> None:
        self.accept_unchecked = accept_unchecked
        self.on_greeting: Callable[[bytes], None] = lambda greeting: None
        self.messages = 0
        """How many have been read."""
        self.framer = Framer()
        self.diagnostics = Diagnostics(receiver, self.framer.counts)
        self.datums = Datums()
        self.broadcast = NavigationData(self.diagnostics, live, near, clock)
        self._live = live
        self._rollover = Rollover(receiver, near, clock) if near or (live and rollover) else None
        leaps = LeapSeconds(receiver) if live else None
        self._merger = Merger(self.diagnostics, self._rollover, leaps, clock)
        self.line = self._merger.timing.line
        self._binary = BinaryAssembler(self.diagnostics, self._merger, self.datums, self.broadcast, leaps)
        fixes = NmeaFixes(self.diagnostics, self.datums, live, NearestDay(clock) if sends_reports else assumed_date)
        self._nmea = NmeaAssembler(self.diagnostics, self._merger, fixes, sends_reports)
        self._handlers = self._binary.handlers() | self._nmea.handlers()
        if demand:
            self.demand = demand

    @property
    def demand(self) -> Demand:
        return self._binary.demand

    @demand.setter
    def demand(self, demand: Demand) -> None:
        self._binary.demand = demand

    @property
    def fix(self) -> Fix:
        """The latest."""
        return self._merger.fix

    @property
    def fixes(self) -> int:
        """How many have had a position."""
        return self._merger.fixes

    @fixes.setter
    def fixes(self, count: int) -> None:
        self._merger.fixes = count

    @property
    def counts(self) -> Counter[str]:
        return self.diagnostics.counts

    @property
    def has_open_epoch(self) -> bool:
        return self._nmea.has_open_epoch

    def feed(self, data: bytes) -> list[Event]:
        events = self._events(self.framer.feed(data))
        if self._live:
            events += self._nmea.end_read()
        return events

    def close_epoch(self) -> list[Event]:
        """Stop waiting for the rest of an NMEA epoch."""
        return self._nmea.close_epoch()

    def note_silence(self, seconds: float) -> None:
        """For how long the line was quiet before the next bytes. That shows where an NMEA epoch starts."""
        self._nmea.note_silence(seconds)

    def flush(self) -> list[Event]:
        """All that was waiting for more bytes."""
        return [*self._events(self.framer.flush()), *self._nmea.close_epoch(), *self._binary.flush()]

    def _events(self, frames: list[Frame]) -> list[Event]:
        events: list[Event] = []
        demand = self._binary.demand
        needs_time_marks = self._live or demand.messages or demand.timing
        for kind, frame in frames:
            if not needs_time_marks and frame.startswith(_TIME_MARK_START):
                self.messages += 1
                continue
            message = self._binary.decode(frame) if kind == "binary" else self._decode_other(kind, frame)
            if message is None:
                continue
            self.messages += 1
            message_type = type(message)
            # No record uses the week in 1002, so only those who want the message itself need it corrected.
            if self._rollover and (demand.messages or message_type is not ChannelSummary):
                message = self._rollover.correct(message)
            if message_type in POSITION_SENTENCES:
                events.append(without_false_position(cast(Position, message)))
            else:
                events.append(message)
            handler = self._handlers.get(message_type)
            if handler:
                events += handler(message)
        return events

    def _decode_other(self, kind: str, frame: bytes) -> Message | None:
        receiver = self.diagnostics.receiver
        if kind == "greeting":
            self.on_greeting(frame)
            return None
        if kind == "novatel":
            log = decode_log(frame, receiver)
            if log is None:
                self.diagnostics.drop("implausible_logs", "ignoring a NovAtel log with a malformed field")
            return log
        has_checksum = kind == "nmea"
        message = decode_sentence(frame[1:].partition(b"*")[0], receiver, self.counts, checked=has_checksum)
        if has_checksum or self.accept_unchecked or isinstance(message, InputSentence):
            return message
        self.diagnostics.drop("unchecked_sentences", "ignoring NMEA sentences that lack a checksum")
        return None


class StreamDecoder:
    """Decodes a receiver's bytes, however they are split, into messages and the records derived from them.

    With `live`, dates move to the era nearest to now; with `near`, to the one nearest to that day.
    With `accept_unchecked`, NMEA sentences need no checksum.
    """

    def __init__(
        self, receiver: str = "gps", *, live: bool = False, near: date | None = None, accept_unchecked: bool = False
    ) -> None:
        self._decoder = Decoder(receiver, live=live, near=near, accept_unchecked=accept_unchecked)

    def feed(self, data: bytes) -> list[Event]:
        """The messages that these bytes complete, each followed by its records."""
        return self._decoder.feed(data)

    def flush(self) -> list[Event]:
        """Call at the end of the stream, for what was waiting on more bytes."""
        return self._decoder.flush()

    @property
    def counts(self) -> dict[str, int]:
        """What was skipped so far, by cause."""
        return dict(self._decoder.counts)

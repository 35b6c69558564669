"""One receiver's bytes to messages and records."""

from collections import Counter, deque
from collections.abc import Callable, Sequence
from datetime import date, datetime
from typing import Any, cast, get_args

from msgspec.structs import replace

from ..gnss.gpstime import WEEK_SECONDS
from ..protocol.binary.aiding import RawAlmanac, RawEphemeris, RawIonUtc
from ..protocol.binary.base import Output
from ..protocol.binary.control import RawMessage
from ..protocol.binary.corrections import RawRtcm
from ..protocol.binary.decoding import decode_frame
from ..protocol.binary.frame import frame_start, unpack_words
from ..protocol.binary.navigation import DefineDatum
from ..protocol.binary.position import EcefPosition, GeodeticPosition
from ..protocol.binary.timing import TimeMark, TimingSettings, TimingStatus
from ..protocol.binary.tracking import ChannelSummary, DgpsStatus, MeasurementTimeMark, VisibleSatellites
from ..protocol.framer import Frame, Framer
from ..protocol.message import Message
from ..protocol.nmea.decoding import decode_sentence
from ..protocol.nmea.others import Gll, Gst, Zda
from ..protocol.nmea.outputs import Gsa, Gsv, Rmc, Vtg, Zch
from ..protocol.nmea.sentence import InputSentence
from ..protocol.novatel import NovatelLog, decode_log
from .demand import Demand
from .diagnostics import Diagnostics
from .navigation.navigation_data import NavigationData
from .navigation.subframes import Subframes
from .position.datums import Datums
from .position.epochs import Epoch, Epochs
from .position.fixes import BinaryFixes
from .position.nmea_fixes import NmeaFixes
from .position.nmea_validity import Position, without_false_position
from .records import Event, Fix
from .relayed import RelayedRtcm
from .sky.sky import SkyView
from .time.clock import HOST_CLOCK, Clock
from .time.leaps import LeapSeconds
from .time.rollover import Rollover
from .time.timing import TimingTracker

MAX_CHANNELS = 12
_MARK = frame_start(TimeMark.ID)
_POSITION_SENTENCES = frozenset(get_args(Position))


class Decoder:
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
    ) -> None:
        self._receiver = receiver
        self.accept_unchecked = accept_unchecked
        self.demand = demand or Demand()
        self.messages = self.fixes = 0
        self.framer = Framer()
        self.diagnostics = Diagnostics(receiver, self.framer.counts)
        self.datums = Datums()
        self.on_greeting: Callable[[bytes], None] = lambda greeting: None
        self._rollover = Rollover(receiver, near, clock) if near or (live and rollover) else None
        self._leaps = LeapSeconds(receiver) if live else None
        self._binary = BinaryFixes(self.diagnostics, self.datums, self._leaps)
        self._nmea = NmeaFixes(self.diagnostics, self.datums)
        self._epochs = Epochs(self.diagnostics)
        self._sky = SkyView(self.diagnostics)
        self._sky_is_owed = False
        self._timing = TimingTracker(receiver, self._leaps, clock)
        self.line = self._timing.line
        self._subframes = Subframes(self.diagnostics)
        self._relayed = RelayedRtcm(self.diagnostics)
        self.broadcast = NavigationData(self.diagnostics, live, near, clock)
        self.fix = Fix(receiver, 1)
        self._geodetic_seen = False
        self._epoch: object = None
        # In a mixed stream, whichever protocol reports a second first makes its fix.
        self._binary_times: deque[datetime] = deque(maxlen=3)
        self._nmea_times: deque[datetime] = deque(maxlen=3)
        self._derive: dict[type, Callable[[Any], Sequence[Event | None] | None]] = {
            GeodeticPosition: self._on_geodetic,
            EcefPosition: self._on_ecef,
            ChannelSummary: self._on_channels,
            VisibleSatellites: self._on_visible,
            DgpsStatus: self._on_dgps_status,
            DefineDatum: self.datums.define,
            TimeMark: self._on_mark,
            TimingSettings: lambda message: [self._timing.from_settings(message)],
            TimingStatus: lambda message: [self._timing.from_status(message)],
            RawRtcm: lambda message: [self._relayed.rebuild(message)],
            RawIonUtc: lambda message: self._note_leap(self.broadcast.from_page(message)),
            MeasurementTimeMark: self._on_measurements,
            NovatelLog: lambda message: self._note_leap(self.broadcast.from_log(message)),
            RawAlmanac: self.broadcast.almanacs,
            RawEphemeris: lambda message: self.broadcast.ephemerides(message, self._known_gps_time()),
            **dict.fromkeys(_POSITION_SENTENCES, self._on_position_sentence),
            Vtg: lambda sentence: self._on_epochs(self._epochs.add_untimed(sentence)),
            Gst: lambda sentence: self._on_epochs(self._epochs.add_extra(sentence)),
            Zda: self._on_date,
            Zch: self._sky.set_channel_states,
            Gsa: self._on_active,
            Gsv: self._on_in_view,
        }

    @property
    def counts(self) -> Counter[str]:
        return self.diagnostics.counts

    @property
    def has_open_epoch(self) -> bool:
        return self._epochs.waiting or self._sky_is_owed

    def feed(self, data: bytes) -> list[Event]:
        return self._events(self.framer.feed(data))

    def close_epoch(self) -> list[Event]:
        """Stop waiting for the rest of an NMEA second."""
        return [*self._on_epochs(self._epochs.flush(), late=True), *self._owed_sky(epoch_is_over=True)]

    def note_pause(self) -> None:
        self._epochs.note_pause()

    def flush(self) -> list[Event]:
        return [*self._events(self.framer.flush()), *self.close_epoch(), *self.broadcast.flush(self._known_gps_time())]

    def _events(self, frames: list[Frame]) -> list[Event]:
        events: list[Event] = []
        skips_marks = not (self._leaps or self.demand.messages or self.demand.timing)
        for kind, frame in frames:
            if skips_marks and frame.startswith(_MARK):
                self.messages += 1
                continue
            message = self._binary_message(frame) if kind == "binary" else self._other_message(kind, frame)
            if message is None:
                continue
            self.messages += 1
            if self._rollover and (self.demand.messages or type(message) is not ChannelSummary):
                message = self._rollover.correct(message)
            is_position_sentence = type(message) in _POSITION_SENTENCES
            events.append(without_false_position(cast(Position, message)) if is_position_sentence else message)
            if (derive := self._derive.get(type(message))) and (records := derive(message)):
                events += filter(None, records)
        return events

    def _binary_message(self, frame: bytes) -> Message:
        message = decode_frame(frame, self._receiver)
        if self._leaps and self.demand.timing and isinstance(message, Output):
            self.line.note_frame(message.set_time, len(frame))
        if type(message) is VisibleSatellites and message.visible > MAX_CHANNELS:
            # Some military sets send something else under this ID.
            return RawMessage(message.ID, unpack_words(frame[10:-2]), receiver=self._receiver)
        # A plain Jupiter sets every bit of word 19, and a timing receiver only those that mean something.
        if type(message) is TimeMark and not ((frame[37] == 0 and 4 <= frame[36] < 16) or self._timing.is_timing_model):
            return replace(message, utc_precise=None, traim_alarm=None)
        return message

    def _other_message(self, kind: str, frame: bytes) -> Message | None:
        if kind == "greeting":
            self.on_greeting(frame)
            return None
        if kind == "novatel":
            log = decode_log(frame, self._receiver)
            if log is None:
                self.diagnostics.drop("implausible_logs", "ignoring a NovAtel log with a malformed field")
            return log
        message = decode_sentence(frame[1:].partition(b"*")[0], self._receiver, self.counts, checked=kind == "nmea")
        if kind == "unchecked-nmea" and not self.accept_unchecked and not isinstance(message, InputSentence):
            self.diagnostics.drop("unchecked_sentences", "ignoring NMEA sentences that lack a checksum")
            return None
        return message

    def _on_geodetic(self, message: GeodeticPosition) -> Sequence[Event | None]:
        self._geodetic_seen = True
        return self._on_position(message)

    def _on_ecef(self, message: EcefPosition) -> Sequence[Event | None]:
        """1000 says more, so 1001 makes fixes only while no 1000 comes."""
        outranked, self._geodetic_seen = self._geodetic_seen, False
        return () if outranked else self._on_position(message)

    def _on_position(self, message: GeodeticPosition | EcefPosition) -> Sequence[Event | None]:
        fix = self._binary.fix(message)
        # Both clocks: UTC alone can repeat at a leap second.
        epoch = (message.gps_seconds, fix.time or message.set_time)
        if epoch == self._epoch or fix.time in self._nmea_times:
            if fix.time and isinstance(message, GeodeticPosition):
                self.counts["duplicate_fixes"] += 1
            return ()
        self._epoch = epoch
        if fix.time:
            self._binary_times.append(fix.time)
        self._timing.note_solution(message.gps_week * WEEK_SECONDS + message.gps_seconds, message.set_time)
        self._note_fix(fix)
        timing = self._timing.from_fix(fix) if self.demand.timing else None
        if self.broadcast.awaits_time and fix.time:
            return fix, timing, *self._note_leap(self.broadcast.flush(self._known_gps_time()))
        return fix, timing

    def _on_mark(self, message: TimeMark) -> Sequence[Event | None]:
        return (self._timing.from_mark(message),) if self.demand.timing else ()

    def _on_position_sentence(self, sentence: Position) -> list[Event]:
        if isinstance(sentence, Gll) and sentence.valid is None:  # Its oldest form has no time and no status.
            return []
        if isinstance(sentence, Rmc):
            self._nmea.note_date(sentence)
        started, epochs = self._epochs.started, self._epochs.add_position(sentence)
        if self._epochs.started == started:
            return self._on_epochs(epochs)
        earlier = [epoch for epoch in epochs if sentence not in epoch.positions]
        events = [*self._on_epochs(earlier, late=True), *self._owed_sky(epoch_is_over=True)]
        return events + self._on_epochs(epochs[len(earlier) :])

    def _on_date(self, sentence: Zda) -> list[Event]:
        self._nmea.note_date(sentence)
        return self._on_epochs(self._epochs.add_extra(sentence))

    def _on_epochs(self, epochs: list[Epoch], more_lists_may_follow: bool = False, late: bool = False) -> list[Event]:
        events: list[Event | None] = []
        for fix in map(self._nmea.fix, epochs):
            self._epochs.needs_date = not self._nmea.has_date
            if fix.time in self._binary_times:
                self.counts["duplicate_fixes"] += 1
                continue
            if fix.time:
                self._nmea_times.append(fix.time)
            self._note_fix(fix)
            events += fix, self._timing.from_nmea_fix(fix, is_prompt=not late)
        if epochs:
            self._sky_is_owed = True
            events += () if more_lists_may_follow else self._owed_sky()
        return [event for event in events if event]

    def _owed_sky(self, epoch_is_over: bool = False) -> list[Event]:
        """Each fix is followed by the sky, if there is news that no complete round of GSV has carried."""
        owed, self._sky_is_owed = self._sky_is_owed, False
        again = epoch_is_over and not self._epochs.like_a_zodiac and self._sky.is_due_again(self.fix.time)
        return [self._sky.sky(self.fix.time)] if (owed and self._sky.changed) or again else []

    def _note_fix(self, fix: Fix) -> None:
        self.fix = fix
        self._timing.has_fix = fix.mode > 1
        self.fixes += fix.mode > 1
        if self._rollover and fix.time:
            self._rollover.announce()

    def _on_channels(self, message: ChannelSummary) -> Sequence[Event]:
        self._sky.set_channels(message.channels)
        return (self._sky.sky(self.fix.time),) if self.demand.sky else ()

    def _on_visible(self, message: VisibleSatellites) -> Sequence[Event]:
        self._sky.set_visible(message)
        return (self._sky.sky(self.fix.time),) if self._sky.changed and self.demand.sky else ()

    def _on_active(self, sentence: Gsa) -> list[Event]:
        epochs = self._epochs.add_untimed(sentence)
        self._sky.add_in_use(sentence, self._epochs.number)
        self._nmea.note_mode(sentence.mode, self._epochs.number)
        return self._on_epochs(epochs, more_lists_may_follow=True)

    def _on_in_view(self, sentence: Gsv) -> list[Event]:
        self._epochs.like_a_zodiac &= sentence.talker is None
        whole = self._sky.add_in_view(sentence, self._epochs.number)
        # The sky takes the time of its fix, so it waits for that. A Zodiac's has always gone out at once.
        waits = self._epochs.waiting and not self._epochs.like_a_zodiac
        self._sky_is_owed |= self._sky.changed and not (waits or self._epochs.like_a_zodiac)
        return [self._sky.sky(self.fix.time)] if whole and not waits else []

    def _on_dgps_status(self, message: DgpsStatus) -> None:
        self._binary.dgps_status = message

    def _on_measurements(self, message: MeasurementTimeMark) -> Sequence[Event]:
        gps_time, subframes = self._known_gps_time(), self._subframes.add(message)
        return self._note_leap(
            [record for each in subframes for record in self.broadcast.from_subframe(each, gps_time)]
        )

    def _note_leap(self, records: Sequence[Event]) -> Sequence[Event]:
        if records and (gps := self.broadcast.gps):
            self._timing.ionutc = gps
            self._binary.leap_midnight = gps.leap_midnight if gps.leap_step > 0 else None
            if self._leaps:
                self._leaps.note_page(gps, self.broadcast.gps_week)
        return records

    def _known_gps_time(self) -> int | None:
        return self._timing.gps_time if self._timing.has_fix else None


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

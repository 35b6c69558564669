"""Records from binary messages."""

from collections.abc import Sequence

from msgspec.structs import replace

from ..gnss.gpstime import WEEK_SECONDS
from ..protocol.binary.aiding import RawAlmanac, RawEphemeris, RawIonUtc
from ..protocol.binary.base import Output
from ..protocol.binary.control import RawMessage
from ..protocol.binary.corrections import RawRtcm
from ..protocol.binary.decoding import decode_frame
from ..protocol.binary.frame import unpack_words
from ..protocol.binary.navigation import DefineDatum
from ..protocol.binary.position import EcefPosition, GeodeticPosition
from ..protocol.binary.timing import TimeMark, TimingSettings, TimingStatus
from ..protocol.binary.tracking import ChannelSummary, DgpsStatus, MeasurementTimeMark, VisibleSatellites
from ..protocol.message import Message
from ..protocol.novatel import NovatelLog
from .demand import Demand
from .diagnostics import Diagnostics
from .merger import Handlers, Merger
from .navigation.navigation_data import NavigationData
from .navigation.subframes import Subframes
from .position.datums import Datums
from .position.fixes import CHANNELS, BinaryFixes
from .records import Event
from .relayed import RelayedRtcm
from .time.leaps import LeapSeconds

_DATA = slice(10, -2)
"""The bytes of a frame between its header and its checksum."""


class BinaryAssembler:
    """Makes the records of each binary message. An epoch gives one fix, whether 1000 or 1001 reports it, or both.

    NovAtel's logs come here too, since they carry what 1042 does. `leaps` is given for a live receiver.
    """

    def __init__(
        self,
        diagnostics: Diagnostics,
        merger: Merger,
        datums: Datums,
        broadcast: NavigationData,
        leaps: LeapSeconds | None,
    ) -> None:
        self.demand = Demand()
        self._diagnostics = diagnostics
        self._merger = merger
        self._timing = merger.timing
        self._datums = datums
        self._broadcast = broadcast
        self._leaps = leaps
        self._fixes = BinaryFixes(diagnostics, datums, leaps)
        self._subframes = Subframes(diagnostics)
        self._relayed = RelayedRtcm(diagnostics)
        self._geodetic_since_ecef = False
        self._last_epoch: object = None

    def handlers(self) -> Handlers:
        return {
            GeodeticPosition: self._on_geodetic,
            EcefPosition: self._on_ecef,
            DgpsStatus: self._on_dgps_status,
            DefineDatum: self._on_datum_definition,
            ChannelSummary: self._on_channels,
            VisibleSatellites: self._on_visible,
            TimeMark: self._on_time_mark,
            TimingSettings: lambda message: [self._timing.from_settings(message)],
            TimingStatus: lambda message: [self._timing.from_status(message)],
            RawRtcm: self._on_rtcm,
            RawAlmanac: self._broadcast.almanacs,
            RawEphemeris: lambda message: self._broadcast.ephemerides(message, self._timing.known_gps_time),
            RawIonUtc: lambda message: self._learn_leap_seconds(self._broadcast.from_page(message)),
            NovatelLog: lambda log: self._learn_leap_seconds(self._broadcast.from_log(log)),
            MeasurementTimeMark: self._on_measurements,
        }

    def decode(self, frame: bytes) -> Message:
        """The message in a frame, without what this kind of receiver does not mean by it."""
        receiver = self._diagnostics.receiver
        message = decode_frame(frame, receiver)
        if self._leaps and self.demand.timing and isinstance(message, Output):
            self._timing.line.note_frame(message.set_time, len(frame))
        if type(message) is VisibleSatellites and message.visible > CHANNELS:
            # Some military sets send something else under this ID.
            return RawMessage(message.ID, unpack_words(frame[_DATA]), receiver=receiver)
        if type(message) is TimeMark and not (self._timing.is_timing_model or _has_timing_flags(frame)):
            return replace(message, utc_precise=None, traim_alarm=None)
        return message

    def flush(self) -> Sequence[Event]:
        """The navigation data that was waiting for a date."""
        return self._broadcast.flush(self._timing.known_gps_time)

    def _on_geodetic(self, message: GeodeticPosition) -> Sequence[Event]:
        self._geodetic_since_ecef = True
        return self._on_position(message)

    def _on_ecef(self, message: EcefPosition) -> Sequence[Event]:
        """1000 says more, so 1001 makes fixes only while no 1000 comes."""
        if self._geodetic_since_ecef:
            self._geodetic_since_ecef = False
            return ()
        return self._on_position(message)

    def _on_position(self, message: GeodeticPosition | EcefPosition) -> Sequence[Event]:
        fix = self._fixes.fix(message)
        # Both clocks: UTC alone can repeat at a leap second.
        epoch = (message.gps_seconds, fix.time or message.set_time)
        if epoch == self._last_epoch or not self._merger.accept_binary(fix):
            if fix.time and isinstance(message, GeodeticPosition):
                self._diagnostics.counts["duplicate_fixes"] += 1
            return ()
        self._last_epoch = epoch
        self._timing.note_solution(message.gps_week * WEEK_SECONDS + message.gps_seconds, message.set_time)
        records: list[Event] = [fix]
        if self.demand.timing:
            timing = self._timing.from_fix(fix)
            if timing:
                records.append(timing)
        if self._broadcast.awaits_time and fix.time:
            records += self._learn_leap_seconds(self.flush())
        return records

    def _on_dgps_status(self, message: DgpsStatus) -> Sequence[Event]:
        self._fixes.dgps_status = message
        return ()

    def _on_datum_definition(self, message: DefineDatum) -> Sequence[Event]:
        self._datums.define(message)
        return ()

    def _on_channels(self, message: ChannelSummary) -> Sequence[Event]:
        self._merger.sky_view.set_channels(message.channels)
        return (self._merger.sky(),) if self.demand.sky else ()

    def _on_visible(self, message: VisibleSatellites) -> Sequence[Event]:
        self._merger.sky_view.set_visible(message)
        if self._merger.sky_view.changed and self.demand.sky:
            return (self._merger.sky(),)
        return ()

    def _on_time_mark(self, message: TimeMark) -> Sequence[Event]:
        if not self.demand.timing:
            return ()
        timing = self._timing.from_mark(message)
        return (timing,) if timing else ()

    def _on_rtcm(self, message: RawRtcm) -> Sequence[Event]:
        rtcm = self._relayed.rebuild(message)
        return (rtcm,) if rtcm else ()

    def _on_measurements(self, message: MeasurementTimeMark) -> Sequence[Event]:
        records: list[Event] = []
        for subframe in self._subframes.add(message):
            records += self._broadcast.from_subframe(subframe, self._timing.known_gps_time)
        return self._learn_leap_seconds(records)

    def _learn_leap_seconds(self, records: Sequence[Event]) -> Sequence[Event]:
        """New navigation records may include ION/UTC, which all who reckon UTC must hear of. Gives them back."""
        ionutc = self._broadcast.gps
        if records and ionutc:
            self._timing.ionutc = ionutc
            self._fixes.leap_midnight = ionutc.leap_midnight if ionutc.leap_step > 0 else None
            if self._leaps:
                self._leaps.note_page(ionutc, self._broadcast.gps_week)
        return records


def _has_timing_flags(frame: bytes) -> bool:
    """A plain Jupiter sets every bit of word 19 in 1108. A timing receiver sets bit 2 or 3, and none above."""
    word_19 = frame[36] | frame[37] << 8
    return 0b0100 <= word_19 <= 0b1111

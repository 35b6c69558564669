"""The timing record, from 1108 and a timing receiver's 1055 and 1056."""

from datetime import UTC, datetime, timedelta
from typing import Any

from msgspec.structs import replace

from ...gnss.gpstime import GPS_EPOCH, WEEK_SECONDS, nearest_congruent
from ...gnss.ionutc import IonUtc
from ...protocol.binary.timing import TimeMark, TimingSettings, TimingStatus
from ..records import Fix, Timing
from .clock import Clock
from .leaps import MAX_LEAP_SECONDS, SETTLED_AFTER, LeapSeconds
from .serial_delay import Punctuality, SerialDelay

REPEAT_TICKS = 21
FIXES_WITHOUT_MARK = 3
LONGEST_NMEA_GAP = 15
NMEA_LEADS = (-2.0, 0.45)
"""How far an NMEA time may be ahead of the host's clock, for the two to bear each other out."""
UNPROVEN = (
    "NMEA time may be some leap seconds off, until it agrees with this host's clock or has had 25 minutes of signal"
)

_EPOCH_SECONDS = int(GPS_EPOCH.timestamp())
_MODES = {"navigation": "navigation", "hold-here": "hold", "hold-at": "hold"}


class TimingTracker:
    def __init__(self, receiver: str, leaps: LeapSeconds | None, clock: Clock) -> None:
        """`leaps` is given for a live receiver."""
        self._receiver = receiver
        self._leaps = leaps
        self._clock = clock
        self.line = SerialDelay()
        self.ionutc: IonUtc | None = None
        self.gps_time: int | None = None
        """Roughly now, in seconds from the GPS epoch; made up unless `has_fix`."""
        self.has_fix = False
        self._timing_model: dict[str, Any] = {}
        """The fields that only a timing receiver gives; empty for any other."""
        self._mark: TimeMark | None = None
        self._latest = Timing(receiver)
        self._punctuality = Punctuality(clock)
        self._fixes_since_mark = self._marks_since_solution = self._solution_ticks = self._solution_time = 0
        self._nmea_signal = self._nmea_second = 0
        self._nmea_is_sound = False

    @property
    def is_timing_model(self) -> bool:
        return bool(self._timing_model)

    def note_solution(self, gps_time: int, ticks: int) -> None:
        if self._mark and self._marks_since_solution and 0 < ticks - self._mark.set_time < 100:
            self.line.solution_ticks = ticks - self._mark.set_time
        self.gps_time = self._solution_time = gps_time
        self._solution_ticks, self._marks_since_solution = ticks, 0

    def from_mark(self, mark: TimeMark) -> Timing | None:
        previous, self._mark, self._fixes_since_mark = self._mark, mark, 0
        if previous and 0 < (mark.set_time - previous.set_time) % 2**32 <= REPEAT_TICKS:
            return None
        self._marks_since_solution += 1
        alarms = {"traim_alarm": mark.traim_alarm, "utc_precise": mark.utc_precise}
        self._timing_model.update(alarms if self._timing_model else {})
        # A plain Jupiter sets every bit of this word; a timing receiver holds time on one satellite, without a fix.
        valid = mark.valid and (self.has_fix or bool(self._timing_model))
        reported = count = round(mark.offset_seconds + mark.offset_nanoseconds * 1e-9)
        pulse = None
        if valid and 0 <= reported <= MAX_LEAP_SECONDS and (gps_time := self._pulse_in_gps_time(mark, reported)):
            self.gps_time, count = gps_time, self._leaps.true_count(reported, gps_time) if self._leaps else reported
            pulse = datetime.fromtimestamp(_EPOCH_SECONDS + gps_time - count, UTC) if count else None
        timing = self._latest = Timing(
            self._receiver,
            pulse,
            valid,
            ("utc" if mark.aligned_to_utc else "gps") if valid else None,
            count if valid and 0 < count <= MAX_LEAP_SECONDS else None,
            **self._timing_model or alarms,
        )
        return self._with_clock(timing, self.line.mark_delay()) if self._leaps else timing

    def from_fix(self, fix: Fix) -> Timing | None:
        """Stands in for 1108 on a live receiver that sends none."""
        self._fixes_since_mark += 1
        if not (self._leaps and fix.time and fix.leap_seconds) or self._fixes_since_mark <= FIXES_WITHOUT_MARK:
            return None
        self._latest = Timing(self._receiver, fix.time, leap_seconds=fix.leap_seconds, **self._timing_model)
        return self._with_clock(self._latest, self.line.solution_delay())

    def from_nmea_fix(self, fix: Fix, is_prompt: bool) -> Timing | None:
        """NMEA does not show its leap count. A stale one puts its time ahead, which a good host clock gives away."""
        if not (self._leaps and fix.time) or (second := int(fix.time.timestamp())) == self._nmea_second:
            return None
        lead, step, self._nmea_second = fix.time.timestamp() - self._clock.time(), second - self._nmea_second, second
        if not 0 < step <= LONGEST_NMEA_GAP:  # It may have restarted.
            self._nmea_signal, self._nmea_is_sound = 0, False
        else:
            self._nmea_signal += step
        self._nmea_is_sound |= NMEA_LEADS[0] < lead < NMEA_LEADS[1] or self._nmea_signal > SETTLED_AFTER
        self._latest = Timing(self._receiver, fix.time, **self._timing_model)
        if not self._nmea_is_sound:
            return replace(self._latest, withheld=UNPROVEN)
        return self._with_clock(self._latest, 0.0 if is_prompt else None)

    def _pulse_in_gps_time(self, mark: TimeMark, leap_seconds: int) -> int | None:
        """With the pulse on GPS time, the vendor says that 1108 still counts UTC seconds, and ntp's driver that it
        does not. The last solution decides."""
        if self.gps_time is None or mark.utc_seconds_of_week >= WEEK_SECONDS:
            return None
        ticks, marks = mark.set_time - self._solution_ticks, self._marks_since_solution
        expected = self._solution_time + 1.5 + (ticks / 100 if 0 < ticks < 6000 and marks == 1 else marks - 0.5)
        as_utc = nearest_congruent(mark.utc_seconds_of_week + leap_seconds, WEEK_SECONDS, self.gps_time)
        if mark.aligned_to_utc:
            return as_utc
        nearest = min(as_utc, as_utc - leap_seconds, key=lambda reading: abs(reading - expected))
        return nearest if abs(nearest - expected) < 3 else None

    def from_settings(self, settings: TimingSettings) -> Timing:
        mode = "survey" if settings.mode.startswith("survey") else _MODES.get(settings.mode)
        self._timing_model.update(mode=mode, cable_delay=settings.cable_delay / 1e9)
        return replace(self._latest, **self._timing_model)

    def from_status(self, status: TimingStatus) -> Timing:
        alarms = {
            "unavailable": status.alarm_unavailable,
            "over-threshold": status.alarm_over_threshold,
            "detect-only": status.alarm_detect_only,
        }
        self._timing_model.update(
            mode=status.mode,
            survey_measurements=status.survey_measurements,
            survey_target=status.survey_target or None if status.mode != "hold" else None,
            utc_precise=status.utc_precise,
            traim_alarm=any(alarms.values()),
            traim_causes=tuple(cause for cause, raised in alarms.items() if raised),
            traim_status="disabled" if status.traim_disabled else status.traim_status,
            excluded_satellites=status.excluded_satellites,
            time_error=status.time_error / 1e9,
        )
        valid = status.pulse_valid and not status.pulse_suppressed
        aligned_to = "gps" if status.aligned_to_gps else "utc"
        return replace(self._latest, pulse_valid=valid, aligned_to=aligned_to, **self._timing_model)

    def _with_clock(self, timing: Timing, delay: float | None) -> Timing:
        moment = timing.time
        if moment is None:
            return timing
        if timing.traim_alarm:
            return replace(timing, withheld="the receiver's integrity monitor (TRAIM) has raised an alarm")
        if (ionutc := self.ionutc) and (midnight := ionutc.leap_midnight):
            if abs(moment - midnight) < timedelta(seconds=3):
                return timing  # Around a leap second, neither clock's reading is clear.
            if timedelta(0) < midnight - moment <= timedelta(days=1):
                timing = replace(timing, leap_pending=ionutc.leap_step)
        if delay is None or not self._punctuality.is_on_time(moment.timestamp() + delay):
            return timing
        now = self._clock.time()
        return replace(timing, host_time=now, clock_offset=moment.timestamp() + delay - now)

"""The timing record, from 1108 and a timing receiver's 1055 and 1056, or else from the fix."""

from datetime import UTC, datetime, timedelta
from typing import Any

from msgspec.structs import replace

from ...gnss.gpstime import GPS_EPOCH, WEEK_SECONDS, nearest_congruent
from ...gnss.ionutc import IonUtc
from ...protocol.binary.timing import TimeMark, TimingSettings, TimingStatus
from ..records import Fix, Timing
from .clock import Clock
from .leaps import MAX_LEAP_SECONDS, LeapSeconds
from .nmea_time import NmeaTimeCheck
from .punctuality import Arrival, Punctuality
from .serial_delay import SerialDelay
from .ticks import TICKS_PER_SECOND, ticks_between

EXTRA_MARK_TICKS = 21
"""Once an hour a receiver sends an extra 1108 within this many ticks of the last. It marks no new second."""
FIXES_WITHOUT_MARK = 3
"""After this many, the receiver is taken to send no 1108."""
SOLUTION_TO_PULSE_SECONDS = 1.5
"""A solution is made about a second after the moment that it names, and 1108 half a second before its pulse."""
MAX_SOLUTION_AGE_TICKS = 6000
"""From an older solution, the time is reckoned by counting marks instead of ticks."""
MAX_PULSE_DOUBT_SECONDS = 3
"""A pulse that is further from where the last solution puts it gets no time."""
LEAP_MARGIN = timedelta(seconds=3)
"""This close to a leap second, neither the receiver's reading nor the host's is clear."""

_EPOCH_SECONDS = int(GPS_EPOCH.timestamp())
_MODES = {
    "navigation": "navigation",
    "survey-24h": "survey",
    "survey-hours": "survey",
    "survey-unlimited": "survey",
    "hold-here": "hold",
    "hold-at": "hold",
}
"""The operating mode that each commanded mode of 1055 leads to."""


class TimingTracker:
    """Makes timing records. One has a `clock_offset` only if its time is live, trustworthy and arrived punctually.

    Such a sample is within half a second of the truth, apart from a delay that the line has had from the start. NMEA's
    may be ahead by leap seconds while the host's clock is over a minute off. tests/records/test_clock_promise.py holds
    it to that. `leaps` is given for a live receiver.
    """

    def __init__(self, receiver: str, leaps: LeapSeconds | None, clock: Clock) -> None:
        self.line = SerialDelay()
        self.ionutc: IonUtc | None = None
        self.has_fix = False
        self._receiver = receiver
        self._leaps = leaps
        self._clock = clock
        self._punctuality = Punctuality(clock)
        self._nmea_check = NmeaTimeCheck(clock)
        self._latest = Timing(receiver)
        self._model_fields: dict[str, Any] = {}
        """The fields that only a timing receiver gives; empty for any other."""
        self._gps_time: int | None = None
        """Roughly now, in seconds from the GPS epoch; made up unless `has_fix`."""
        self._solution_time = 0
        self._solution_ticks = 0
        self._marks_since_solution = 0
        self._mark_ticks: int | None = None
        self._fixes_since_mark = 0

    @property
    def is_timing_model(self) -> bool:
        return bool(self._model_fields)

    @property
    def known_gps_time(self) -> int | None:
        """Roughly now, in seconds from the GPS epoch, while there is a fix."""
        return self._gps_time if self.has_fix else None

    def note_solution(self, gps_time: int, ticks: int) -> None:
        if self._mark_ticks is not None and self._marks_since_solution:
            after_mark = ticks - self._mark_ticks
            if 0 < after_mark < TICKS_PER_SECOND:
                self.line.solution_ticks = after_mark
        self._gps_time = gps_time
        self._solution_time = gps_time
        self._solution_ticks = ticks
        self._marks_since_solution = 0

    def from_mark(self, mark: TimeMark) -> Timing | None:
        previous_ticks = self._mark_ticks
        self._mark_ticks = mark.set_time
        self._fixes_since_mark = 0
        if previous_ticks is not None and 0 < ticks_between(previous_ticks, mark.set_time) <= EXTRA_MARK_TICKS:
            return None
        self._marks_since_solution += 1
        extra_fields: dict[str, Any] = {"traim_alarm": mark.traim_alarm, "utc_precise": mark.utc_precise}
        if self._model_fields:
            self._model_fields.update(extra_fields)
            extra_fields = self._model_fields
        # A plain Jupiter always calls its mark valid; a timing receiver holds time on one satellite, without a fix.
        if not (mark.valid and (self.has_fix or self.is_timing_model)):
            self._latest = Timing(self._receiver, pulse_valid=False, **extra_fields)
            return self._latest
        pulse, leap_seconds = self._pulse_in_utc(mark)
        self._latest = Timing(
            self._receiver,
            time=pulse,
            pulse_valid=True,
            aligned_to="utc" if mark.aligned_to_utc else "gps",
            leap_seconds=leap_seconds if 0 < leap_seconds <= MAX_LEAP_SECONDS else None,
            **extra_fields,
        )
        if self._leaps:
            return self._with_clock_offset(self._latest, self.line.mark_delay())
        return self._latest

    def from_fix(self, fix: Fix) -> Timing | None:
        """Stands in for 1108 on a live receiver that sends none."""
        self._fixes_since_mark += 1
        if self._fixes_since_mark <= FIXES_WITHOUT_MARK or not (self._leaps and fix.leap_seconds):
            return None
        self._latest = Timing(self._receiver, time=fix.time, leap_seconds=fix.leap_seconds, **self._model_fields)
        return self._with_clock_offset(self._latest, self.line.solution_delay())

    def from_nmea_fix(self, fix: Fix, is_prompt: bool, repeated_seconds: float) -> Timing | None:
        """One record a second from a live receiver, however many fixes it makes."""
        if not (self._leaps and fix.time):
            return None
        unix_time = fix.time.timestamp()
        check = self._nmea_check
        if int(unix_time) == check.second:
            return None
        self._latest = Timing(self._receiver, time=fix.time, **self._model_fields)
        is_sample = check.take_fix(unix_time, is_prompt, repeated_seconds)
        timing, is_fit = self._screened(self._latest, fix.time)
        if is_sample and is_fit:
            return self._as_sample(timing, unix_time)
        return replace(timing, withheld=timing.withheld or check.withheld)

    def from_settings(self, settings: TimingSettings) -> Timing:
        self._model_fields.update(mode=_MODES.get(settings.mode), cable_delay=settings.cable_delay / 1e9)
        return replace(self._latest, **self._model_fields)

    def from_status(self, status: TimingStatus) -> Timing:
        alarms = {
            "unavailable": status.alarm_unavailable,
            "over-threshold": status.alarm_over_threshold,
            "detect-only": status.alarm_detect_only,
        }
        has_target = status.survey_target and status.mode != "hold"
        self._model_fields.update(
            mode=status.mode,
            survey_measurements=status.survey_measurements,
            survey_target=status.survey_target if has_target else None,
            utc_precise=status.utc_precise,
            traim_alarm=any(alarms.values()),
            traim_causes=tuple(cause for cause, raised in alarms.items() if raised),
            traim_status="disabled" if status.traim_disabled else status.traim_status,
            excluded_satellites=status.excluded_satellites,
            time_error=status.time_error / 1e9,
        )
        return replace(
            self._latest,
            pulse_valid=status.pulse_valid and not status.pulse_suppressed,
            aligned_to="gps" if status.aligned_to_gps else "utc",
            **self._model_fields,
        )

    def _pulse_in_utc(self, mark: TimeMark) -> tuple[datetime | None, int]:
        """The time of a valid mark's pulse, if it can be known, and the leap seconds."""
        leap_seconds = round(mark.offset_seconds + mark.offset_nanoseconds * 1e-9)
        gps_time = self._pulse_in_gps_time(mark, leap_seconds)
        if gps_time is None:
            return None, leap_seconds
        self._gps_time = gps_time
        if self._leaps:
            leap_seconds = self._leaps.true_count(leap_seconds, gps_time)
        if leap_seconds == 0:  # The receiver does not know UTC yet.
            return None, leap_seconds
        return datetime.fromtimestamp(_EPOCH_SECONDS + gps_time - leap_seconds, UTC), leap_seconds

    def _pulse_in_gps_time(self, mark: TimeMark, leap_seconds: int) -> int | None:
        """1108 has no week, so it needs a solution before it."""
        is_possible = mark.utc_seconds_of_week < WEEK_SECONDS and 0 <= leap_seconds <= MAX_LEAP_SECONDS
        if self._gps_time is None or not is_possible:
            return None
        if_counting_utc = nearest_congruent(mark.utc_seconds_of_week + leap_seconds, WEEK_SECONDS, self._gps_time)
        if mark.aligned_to_utc:
            return if_counting_utc
        # With the pulse on GPS time, the vendor says that 1108 still counts UTC seconds, and ntp's driver that it
        # does not. The last solution decides.
        if_counting_gps = if_counting_utc - leap_seconds
        expected = self._solution_time + SOLUTION_TO_PULSE_SECONDS + self._seconds_since_solution(mark)
        nearest = min(if_counting_utc, if_counting_gps, key=lambda reading: abs(reading - expected))
        return nearest if abs(nearest - expected) < MAX_PULSE_DOUBT_SECONDS else None

    def _seconds_since_solution(self, mark: TimeMark) -> float:
        ticks = mark.set_time - self._solution_ticks
        if self._marks_since_solution == 1 and 0 < ticks < MAX_SOLUTION_AGE_TICKS:
            return ticks / TICKS_PER_SECOND
        return self._marks_since_solution - 0.5  # The first mark comes about half a second after the solution.

    def _with_clock_offset(self, timing: Timing, delay: float | None) -> Timing:
        """`delay` is in seconds from `timing.time` to the arrival of its message, if that is known."""
        moment = timing.time
        if moment is None:
            return timing
        timing, is_fit = self._screened(timing, moment)
        if delay is None or not is_fit:
            return timing
        true_time = moment.timestamp() + delay
        # In GPS time, so that a leap second does not look like a delay.
        if self._punctuality.judge(true_time + (timing.leap_seconds or 0)) is Arrival.ON_TIME:
            return self._as_sample(timing, true_time)
        return replace(timing, withheld=self._punctuality.complaint)

    def _screened(self, timing: Timing, moment: datetime) -> tuple[Timing, bool]:
        """With any alarm or leap second noted, and whether those leave it fit for a clock."""
        if timing.traim_alarm:
            return replace(timing, withheld="the receiver's integrity monitor (TRAIM) has raised an alarm"), False
        page = self.ionutc
        if not (page and page.leap_midnight):
            return timing, True
        until_leap = page.leap_midnight - moment
        if abs(until_leap) < LEAP_MARGIN:
            return timing, False
        is_current = timing.leap_seconds in (None, page.deltat_ls)  # An old page's 8-bit week comes round again.
        if is_current and timedelta(0) < until_leap <= timedelta(days=1):
            return replace(timing, leap_pending=page.leap_step), True
        return timing, True

    def _as_sample(self, timing: Timing, true_time: float) -> Timing:
        host_time = self._clock.time()
        return replace(timing, host_time=host_time, clock_offset=true_time - host_time)

"""The timing record, from 1108 and a timing receiver's 1055 and 1056."""

import time
from datetime import UTC, datetime, timedelta
from typing import Any

from msgspec.structs import replace

from ..gnss.gpstime import GPS_EPOCH, WEEK_SECONDS, nearest_congruent
from ..gnss.ionutc import IonUtc
from ..protocol.binary.timing import TimeMark, TimingSettings, TimingStatus
from .records import Fix, Timing

PULSE_LEAD = 0.45
"""How long before its pulse a 1108 arrives."""
FIX_DELAY = 1.24
"""How long after its own time a 1000 arrives. No figure is known for NMEA."""
REPEAT_TICKS = 21
FIXES_WITHOUT_MARK = 3

_EPOCH_SECONDS = int(GPS_EPOCH.timestamp())
_MODES = {"navigation": "navigation", "hold-here": "hold", "hold-at": "hold"}


class TimingTracker:
    def __init__(self, receiver: str, live: bool) -> None:
        self._receiver = receiver
        self._live = live
        self.ionutc: IonUtc | None = None
        self.gps_time: int | None = None
        """Roughly now, in seconds from the GPS epoch, by the latest position message; made up unless `has_fix`."""
        self.has_fix = False
        self._timing_model: dict[str, Any] = {}
        """The fields that only a timing receiver gives; empty for any other."""
        self._mark: TimeMark | None = None
        self._latest = Timing(receiver)
        self._fixes_since_mark = 0

    @property
    def is_timing_model(self) -> bool:
        return bool(self._timing_model)

    def from_mark(self, mark: TimeMark) -> Timing | None:
        previous, self._mark, self._fixes_since_mark = self._mark, mark, 0
        if previous and 0 < (mark.set_time - previous.set_time) % 2**32 <= REPEAT_TICKS:
            return None
        if self._timing_model:
            self._timing_model.update(traim_alarm=mark.traim_alarm, utc_precise=mark.utc_precise)
        # A plain Jupiter sets every bit of this word; a timing receiver holds time on one satellite, without a fix.
        valid = mark.valid and (self.has_fix or bool(self._timing_model))
        leap_seconds = round(mark.offset_seconds + mark.offset_nanoseconds * 1e-9)
        sane = 0 < leap_seconds < 100 and mark.utc_seconds_of_week < WEEK_SECONDS
        pulse = None
        if valid and sane and self.gps_time is not None and (mark.aligned_to_utc or self._timing_model):
            self.gps_time = nearest_congruent(mark.utc_seconds_of_week, WEEK_SECONDS, self.gps_time)
            pulse = datetime.fromtimestamp(_EPOCH_SECONDS + self.gps_time, UTC)
        timing = self._latest = Timing(
            self._receiver,
            pulse,
            valid,
            ("utc" if mark.aligned_to_utc else "gps") if valid else None,
            leap_seconds if valid and sane else None,
            **self._timing_model,
        )
        return self._with_clock(timing, -PULSE_LEAD) if self._live else timing

    def from_fix(self, fix: Fix, binary: bool) -> Timing | None:
        """Stands in for 1108 on a live receiver that sends none."""
        self._fixes_since_mark += 1
        knows_utc = fix.leap_seconds or not binary
        if not (self._live and fix.time and knows_utc) or (binary and self._fixes_since_mark <= FIXES_WITHOUT_MARK):
            return None
        self._latest = Timing(self._receiver, fix.time, leap_seconds=fix.leap_seconds, **self._timing_model)
        return self._with_clock(self._latest, FIX_DELAY if binary else 0.0)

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

    def _with_clock(self, timing: Timing, delay: float) -> Timing:
        moment = timing.time
        if moment is None or timing.traim_alarm:
            return timing
        if (ionutc := self.ionutc) and (midnight := ionutc.leap_midnight):
            if abs(moment - midnight) < timedelta(seconds=3):
                return timing  # Around a leap second, neither clock's reading is clear.
            if timedelta(0) < midnight - moment <= timedelta(days=1):
                timing = replace(timing, leap_pending=ionutc.deltat_lsf - ionutc.deltat_ls)
        now = time.time()
        return replace(timing, host_time=now, clock_offset=moment.timestamp() + delay - now)

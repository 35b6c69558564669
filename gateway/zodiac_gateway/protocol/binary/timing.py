"""The time mark, and the messages of timing receivers."""

from typing import Annotated

from .base import Input, Output, declare
from .fields import DI, SI, UDI, UI, Choice, Flag, Members, Number
from .labels import LATITUDES, LONGITUDES, POSITION_STEP

COMMANDED_MODES = ("unchanged", "navigation", "survey-24h", "survey-hours", "survey-unlimited", "hold-here", "hold-at")
OPERATING_MODES = ("survey", "hold", "navigation")
TRAIM_STATES = ("ok", "detect-and-isolate", "detect-only", "unavailable")


@declare(1108, "time-mark", words=20)
class TimeMark(Output, frozen=True):
    """The time of the next pulse. `utc_precise` and `traim_alarm` are kept only from a timing receiver."""

    utc_seconds_of_week: Annotated[int, Number(14, UDI, unit="s")]
    offset_seconds: Annotated[int, Number(16, SI, unit="s")]
    offset_nanoseconds: Annotated[int, Number(17, UDI, unit="ns")]
    valid: Annotated[bool, Flag(19, 0)]
    aligned_to_utc: Annotated[bool, Flag(19, 1)]
    utc_precise: Annotated[bool | None, Flag(19, 2)] = None
    traim_alarm: Annotated[bool | None, Flag(19, 3)] = None


@declare(1055, "timing-settings", words=26)
class TimingSettings(Output, frozen=True):
    """The settings of a timing receiver."""

    mode: Annotated[str, Choice(9, COMMANDED_MODES)]
    startup_mode: Annotated[str, Choice(10, OPERATING_MODES)]
    cable_delay: Annotated[int, Number(11, DI, unit="ns")]
    survey_hours: Annotated[int, Number(13, unit="h")]
    latitude: Annotated[float, Number(14, DI, POSITION_STEP, "deg")]
    longitude: Annotated[float, Number(16, DI, POSITION_STEP, "deg")]
    altitude: Annotated[float, Number(18, DI, 0.01, "m")]
    suppress_on_alarm: Annotated[bool, Flag(20, 0)]
    align_to_gps: Annotated[bool, Flag(20, 1)]
    alarm_if_unavailable: Annotated[bool, Flag(21, 0)]
    alarm_if_over_threshold: Annotated[bool, Flag(21, 1)]
    alarm_if_detect_only: Annotated[bool, Flag(21, 2)]
    traim_disabled: Annotated[bool, Flag(22)]
    traim_threshold: Annotated[int, Number(23, UI, 50, "ns")]


@declare(1056, "timing-status", words=26)
class TimingStatus(Output, frozen=True):
    """The state of a timing receiver: survey, pulse and integrity monitoring (TRAIM)."""

    mode: Annotated[str, Choice(9, OPERATING_MODES)]
    survey_finished: Annotated[bool, Flag(10, 0)]
    survey_disabled: Annotated[bool, Flag(10, 1)]
    survey_not_converged: Annotated[bool, Flag(10, 2)]
    survey_too_few_satellites: Annotated[bool, Flag(10, 3)]
    survey_time_error: Annotated[bool, Flag(10, 4)]
    survey_position_error: Annotated[bool, Flag(10, 5)]
    survey_altitude_used: Annotated[bool, Flag(10, 6)]
    survey_measurements: Annotated[int, Number(11, UDI)]
    survey_target: Annotated[int, Number(13, UDI)]
    hold_disabled: Annotated[bool, Flag(15, 0)]
    hold_has_no_position: Annotated[bool, Flag(15, 1)]
    pulse_suppressed: Annotated[bool, Flag(16, 0)]
    aligned_to_gps: Annotated[bool, Flag(16, 1)]
    pulse_valid: Annotated[bool, Flag(16, 2)]
    utc_precise: Annotated[bool, Flag(16, 3)]
    alarm_unavailable: Annotated[bool, Flag(17, 0)]
    alarm_over_threshold: Annotated[bool, Flag(17, 1)]
    alarm_detect_only: Annotated[bool, Flag(17, 2)]
    traim_disabled: Annotated[bool, Flag(18)]
    traim_status: Annotated[str, Choice(19, TRAIM_STATES)]
    excluded_satellites: Annotated[tuple[int, ...], Members(20)]
    time_error: Annotated[float, Number(22, UDI, 0.1, "ns")]


@declare(1255, "timing", words=24)
class SetTiming(Input, frozen=True, kw_only=True):
    """Configure a timing receiver. Every field is sent: one that is left out returns to its default."""

    mode: Annotated[str, Choice(7, COMMANDED_MODES)] = "unchanged"
    startup_mode: Annotated[str, Choice(8, OPERATING_MODES)] = "survey"
    cable_delay: Annotated[int, Number(9, DI, unit="ns", limits=(-1_000_000, 1_000_000))] = 0
    survey_hours: Annotated[int, Number(11, unit="h", limits=(0, 65535))] = 0
    latitude: Annotated[float | None, Number(12, DI, POSITION_STEP, "deg", LATITUDES)] = None
    longitude: Annotated[float | None, Number(14, DI, POSITION_STEP, "deg", LONGITUDES)] = None
    altitude: Annotated[float | None, Number(16, DI, 0.01, "m", (-2000, 50_000))] = None
    suppress_on_alarm: Annotated[bool, Flag(18, 0)] = False
    align_to_gps: Annotated[bool, Flag(18, 1)] = False
    alarm_if_unavailable: Annotated[bool, Flag(19, 0)] = True
    alarm_if_over_threshold: Annotated[bool, Flag(19, 1)] = True
    alarm_if_detect_only: Annotated[bool, Flag(19, 2)] = False
    traim_disabled: Annotated[bool, Flag(20)] = False
    traim_threshold: Annotated[int, Number(21, UI, 50, "ns", (50, 1_000_000))] = 1000

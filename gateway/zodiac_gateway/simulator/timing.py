"""The time mark, and what only a timing receiver has: its survey, and its integrity monitor (TRAIM)."""

from enum import IntEnum
from struct import pack

from . import wire, world
from .state import State, TimingMode
from .wire import bit, flag_word

# Words of input 1255.
COMMANDED_MODE_WORD = 7
STARTUP_MODE_WORD = 8
SURVEY_HOURS_WORD = 11
PULSE_WORD = 18
ENABLED_ALARMS_WORD = 19
TRAIM_DISABLED_WORD = 20
POSITION_BYTES = slice(10, 22)
"""Words 12 to 17 of the stored input."""

# Bits of the alarms that input 1255 enables and output 1056 reports.
ALARM_UNAVAILABLE = 1
ALARM_OVER_THRESHOLD = 2
ALARM_DETECT_ONLY = 4

TIME_ERROR = 250
"""Made up: 25 ns, in tenths."""


class CommandedMode(IntEnum):
    """As input 1255 numbers them. Any other number leaves the mode as it is."""

    NAVIGATION = 1
    SURVEY_24_HOURS = 2
    SURVEY_GIVEN_HOURS = 3
    SURVEY_UNLIMITED = 4
    HOLD_HERE = 5
    HOLD_AT_GIVEN_POSITION = 6


class TraimStatus(IntEnum):
    OK = 0
    DETECT_ONLY = 2
    UNAVAILABLE = 3


def enter_startup_mode(state: State) -> None:
    match state.setting(1255, STARTUP_MODE_WORD):
        case TimingMode.HOLD:
            _enter(state, CommandedMode.HOLD_HERE)
        case TimingMode.NAVIGATION:
            _enter(state, CommandedMode.NAVIGATION)
        case _:
            _enter(state, CommandedMode.SURVEY_24_HOURS)


def configure(state: State, data: bytes) -> None:
    """Takes input 1255."""
    mode_in_force = state.setting(1255, COMMANDED_MODE_WORD)
    state.settings[1255] = data
    commanded = state.setting(1255, COMMANDED_MODE_WORD)
    if commanded in list(CommandedMode):
        _enter(state, CommandedMode(commanded))
    else:
        state.change_setting(1255, COMMANDED_MODE_WORD, mode_in_force)


def advance_survey(state: State) -> bool:
    """Counts this second's solution, if a survey can use it. True if that ends the survey."""
    if not state.timing_model or state.mode != TimingMode.SURVEY or state.invalid:
        return False
    state.surveyed += 1
    if state.surveyed != state.survey_target:
        return False
    _enter(state, CommandedMode.HOLD_HERE)
    return True


def _enter(state: State, commanded: CommandedMode) -> None:
    state.change_setting(1255, COMMANDED_MODE_WORD, commanded)
    match commanded:
        case CommandedMode.NAVIGATION:
            state.mode = TimingMode.NAVIGATION
        case CommandedMode.SURVEY_24_HOURS:
            _survey(state, hours=24)
        case CommandedMode.SURVEY_GIVEN_HOURS:
            _survey(state, hours=state.setting(1255, SURVEY_HOURS_WORD))
        case CommandedMode.SURVEY_UNLIMITED:
            _survey(state, hours=0)
        case CommandedMode.HOLD_HERE | CommandedMode.HOLD_AT_GIVEN_POSITION:
            state.mode = TimingMode.HOLD


def _survey(state: State, hours: int) -> None:
    """A survey that is under way keeps its solutions, and goes on for this much longer. 0 hours is for ever."""
    is_under_way = state.mode == TimingMode.SURVEY and state.second > state.started
    if not is_under_way:
        state.surveyed = 0
    state.survey_target = state.surveyed + 3600 * hours if hours else 0
    state.mode = TimingMode.SURVEY


def _traim_status(state: State) -> TraimStatus:
    count = len(state.used)
    if count > 2:
        return TraimStatus.OK
    if count == 2:
        return TraimStatus.DETECT_ONLY
    return TraimStatus.UNAVAILABLE


def _alarms(state: State) -> int:
    if "traim-alarm" in state.faults:
        return ALARM_OVER_THRESHOLD
    if state.setting(1255, TRAIM_DISABLED_WORD):
        return 0
    enabled = state.setting(1255, ENABLED_ALARMS_WORD)
    match _traim_status(state):
        case TraimStatus.OK:
            return 0
        case TraimStatus.DETECT_ONLY:
            return enabled & ALARM_DETECT_ONLY
        case TraimStatus.UNAVAILABLE:
            return enabled & ALARM_UNAVAILABLE


def _is_aligned_to_gps(state: State) -> bool:
    return bit(state.setting(1255, PULSE_WORD), 1)


def time_mark(state: State) -> bytes:
    """The data of output 1108."""
    in_gps_seconds = "gps-seconds" in state.faults
    _, seconds = state.week_and_seconds
    if not in_gps_seconds:
        seconds -= state.leap_seconds
    # The solution runs more than a second late, so the next pulse is two on from it.
    seconds = (seconds + 2) % world.WEEK

    valid = bool(state.used)
    if state.timing_model or in_gps_seconds:
        aligned_to_utc = valid and not (_is_aligned_to_gps(state) or in_gps_seconds)
        flags = flag_word({0: valid, 1: aligned_to_utc, 2: valid, 3: bool(_alarms(state))})
    else:
        reserved = 0xFFFC  # A real Jupiter sets them all.
        flags = reserved | flag_word({0: valid, 1: valid})
    offset_nanoseconds = 1
    return pack("<10xIhIH", seconds, state.leap_seconds, offset_nanoseconds, flags)


def settings(state: State) -> bytes:
    """The data of output 1055."""
    data = bytearray(state.settings[1255])
    if state.setting(1255, COMMANDED_MODE_WORD) != CommandedMode.HOLD_AT_GIVEN_POSITION:
        data[POSITION_BYTES] = wire.position(state.truth)
    return bytes(data)


def status(state: State) -> bytes:
    """The data of output 1056."""
    is_surveying = state.mode == TimingMode.SURVEY
    is_finished = not is_surveying and state.surveyed >= state.survey_target > 0
    survey_flags = flag_word({0: is_finished, 1: not (is_surveying or is_finished)})
    survey = pack("<2H2I", state.mode, survey_flags, state.surveyed, state.survey_target)

    alarms = _alarms(state)
    valid = bool(state.used)
    suppressed = bit(state.setting(1255, PULSE_WORD), 0) and bool(alarms)
    hold_flags = flag_word({0: state.mode != TimingMode.HOLD})
    pulse_flags = flag_word({0: suppressed, 1: _is_aligned_to_gps(state), 2: valid, 3: valid})

    traim_disabled = state.setting(1255, TRAIM_DISABLED_WORD)
    excluded_satellites = 0
    traim = pack("<3H2I4x", alarms, traim_disabled, _traim_status(state), excluded_satellites, TIME_ERROR)
    return survey + pack("<2H", hold_flags, pulse_flags) + traim

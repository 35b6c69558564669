"""The data of each binary output, from word 9 on."""

from collections.abc import Callable
from datetime import timedelta
from math import radians
from struct import pack

from . import subframes, timing, wire, world
from .state import FIRMWARE_DATES, HORIZONTAL_ERROR_CM, VERTICAL_ERROR_CM, State
from .wire import bit, flag_word

CHANNELS = 12
DGPS_HORIZONTAL_ERROR_CM = 110
MAX_SEPARATION_METRES = 327
"""Its word holds centimetres, signed."""
MAX_CORRECTION_AGE_SECONDS = 999
"""Message 1005 reports no more, and this if there has been no correction."""


def _for_every_channel(entries: list[bytes], entry_bytes: int) -> bytes:
    """Idle channels are zeros."""
    return b"".join(entries).ljust(CHANNELS * entry_bytes, b"\0")


def _measurement_sequence(state: State) -> bytes:
    return pack("<h", state.second % 32768)


def _solution(state: State) -> bytes:
    """Words 9 to 12 of 1000 and 1001."""
    count = 0 if "no-measurements" in state.faults else len(state.used)
    altitude_used = count == 3
    kind = flag_word({1: altitude_used, 2: state.dgps})
    return _measurement_sequence(state) + pack("<3H", state.invalid, kind, count)


def _gps_time(state: State) -> bytes:
    week, seconds = state.week_and_seconds
    return pack("<HI4x", week, seconds)  # No nanoseconds.


def _utc_time(state: State) -> bytes:
    utc = state.clock
    if "wrong-year" in state.faults:
        utc += timedelta(days=365)
    return pack("<6H4x", utc.day, utc.month, utc.year, utc.hour, utc.minute, utc.second)


def _datum_and_errors(state: State) -> bytes:
    """The end of 1000 and 1001. The values are made up, in cm and cm/s."""
    horizontal_error = DGPS_HORIZONTAL_ERROR_CM if state.dgps else HORIZONTAL_ERROR_CM
    position_errors = pack("<2I", horizontal_error, VERTICAL_ERROR_CM)
    time_and_speed_errors = pack("<IH", 190, 56)
    clock_bias_and_deviation = pack("<2i", 26_000, 190)
    clock_drift_and_deviation = pack("<2i", 20, 32)
    errors = position_errors + time_and_speed_errors + clock_bias_and_deviation + clock_drift_and_deviation
    return state.settings[1211] + errors


def _geodetic_position(state: State) -> bytes:
    at = state.reported
    # Sea level is the same in every datum, so the separation changes with the height.
    separation = world.SEPARATION + at.height - state.truth.height
    separation = max(-MAX_SEPARATION_METRES, min(MAX_SEPARATION_METRES, separation))
    return b"".join(
        [
            _solution(state),
            pack("<H", 0),  # Not near a pole.
            _gps_time(state),
            _utc_time(state),
            wire.position(at),
            pack("<h", round(separation * 100)),
            pack("<I", round(at.speed * 100)),
            pack("<H", round(radians(at.course) * 1e3)),
            pack("<h", round(radians(world.VARIATION) * 1e4)),
            pack("<h", round(at.climb * 100)),
            _datum_and_errors(state),
        ]
    )


def _ecef(state: State) -> bytes:
    values = world.ecef(state.truth, state.datum.shift) + world.ecef_velocity(state.truth)
    return pack("<6i", *(round(value * 100) for value in values))


def _ecef_position(state: State) -> bytes:
    return _solution(state) + _gps_time(state) + _utc_time(state) + _ecef(state) + _datum_and_errors(state)


def _reduced_ecef_position(state: State) -> bytes:
    return _measurement_sequence(state) + _ecef(state)


def _channel_summary(state: State) -> bytes:
    used = state.used
    dgps = state.dgps
    channels = []
    for seen in world.sky(state.second):
        flags = flag_word({0: seen in used, 1: True, 2: True, 3: dgps})  # Each has an ephemeris, and is tracked.
        channels.append(pack("<3H", flags, seen.prn, seen.cno))
    return _measurement_sequence(state) + _gps_time(state) + _for_every_channel(channels, entry_bytes=6)


def _visible_satellites(state: State) -> bytes:
    satellites = []
    for seen in world.sky(state.second):
        signed_azimuth = (seen.azimuth + 180) % 360 - 180
        angles = (round(radians(angle) * 1e4) for angle in (signed_azimuth, seen.elevation))
        satellites.append(pack("<H2h", seen.prn, *angles))
    dops = pack("<5h", 180, 160, 90, 130, 80)  # GDOP, PDOP, HDOP, VDOP and TDOP, in hundredths.
    return dops + pack("<H", len(satellites)) + _for_every_channel(satellites, entry_bytes=6)


def _dgps_status(state: State) -> bytes:
    station = 0
    age = MAX_CORRECTION_AGE_SECONDS
    if state.corrected_at:
        station = state.station
        age = min(state.correction_age, MAX_CORRECTION_AGE_SECONDS)
    corrected = [pack("<H", seen.prn) for seen in state.used] if state.dgps else []
    header = pack("<4H", flag_word({1: state.dgps_disabled}), station, age, len(corrected))
    return header + _for_every_channel(corrected, entry_bytes=2)


def _channel_measurements(state: State) -> bytes:
    channels = []
    for seen in world.sky(state.second):
        millimetres = round(25.8e9 - seen.elevation * 6.2e7)  # 25,800 km at the horizon, 20,200 km overhead.
        distance = millimetres.to_bytes(6, "little")
        channels.append(pack("6s4x6s8x", distance, distance))  # The pseudorange, and the carrier phase.
    return _measurement_sequence(state) + _for_every_channel(channels, entry_bytes=24)


def _raw_channel(state: State, seen: world.Seen) -> bytes:
    """With the one or two words of the broadcast that ended in this second."""
    subframe_index = 0
    data_words = [0, 0]
    if state.used:
        week, second = state.week_and_seconds
        numbers = range(subframes.words_sent(second - 1), subframes.words_sent(second))
        subframe_index = numbers[0] % subframes.WORDS_PER_SUBFRAME
        valid = 1 << 30
        for slot, number in enumerate(numbers):
            data_words[slot] = valid | subframes.word(seen.prn, week, number, state.has_page_18)
    warnings = 0
    predetection_interval = 20
    return pack("<3H2h20x2I", subframe_index, warnings, predetection_interval, seen.prn, seen.cno * 256, *data_words)


def _raw_measurements(state: State) -> bytes:
    _, seconds = state.week_and_seconds
    handover_word_decoded = 1 << 2
    header = pack("<i4xH22x", seconds * subframes.BITS_PER_SECOND, handover_word_decoded)
    channels = [_raw_channel(state, seen) for seen in world.sky(state.second)]
    return header + _for_every_channel(channels, entry_bytes=38)


def _receiver_id(state: State) -> bytes:
    texts = (str(CHANNELS), state.firmware, FIRMWARE_DATES[state.firmware], "0003")  # The last is its options.
    return pack("20s20s20s20s20x", *(text.encode() for text in texts))


def _user_settings(state: State) -> bytes:
    navigation = state.setting(1221, word=7)
    flags = flag_word(
        {
            0: state.setting(1317, word=7) != 0,  # Power management.
            1: bit(state.setting(1216, word=7), 0),  # Cold start is disabled.
            2: state.dgps_disabled,
            3: bit(navigation, 0),  # Held altitude is disabled.
            4: bit(navigation, 1),  # Track smoothing is disabled.
            5: bit(navigation, 2),  # Position pinning is disabled.
            8: bit(state.setting(1218, word=7), 0),  # The antenna is active.
        }
    )
    cold_start_timeout = state.setting(1216, word=8)
    return b"".join(
        [
            pack("<3H", flags, cold_start_timeout, state.dgps_timeout),
            state.settings[1212],  # Elevation mask.
            state.settings[1213][:4],  # Candidates.
            state.settings[1217],  # Validity.
            state.settings[1220],  # Platform.
        ]
    )


def _almanac(state: State) -> bytes:
    if not state.used:
        return state.loaded.get(1240, bytes(832))
    week, _ = state.week_and_seconds
    return b"".join(pack("<h", week) + subframes.almanac(prn) for prn in range(1, 33))


def _ionutc(state: State) -> bytes:
    if not (state.used and state.has_page_18):
        return state.loaded.get(1242, bytes(26))
    week, _ = state.week_and_seconds
    return pack("<h", week) + subframes.ionutc(week)


def ephemerides(state: State) -> list[bytes]:
    """Output 1041, which is one message for each satellite."""
    week, seconds = state.week_and_seconds
    return [pack("<3h", seen.prn, 0, 1) + subframes.ephemeris(seen.prn, week, seconds) for seen in state.used]


def _eeprom_status(state: State) -> bytes:
    almanacs_stored = 0xFFFFFFFF
    blocks_stored = 0b111 | (1 << state.last_stored)  # Status, position and ION/UTC are always there.
    return pack("<10x2I", almanacs_stored, blocks_stored)


def _raw_rtcm(state: State) -> bytes:
    return b"".join(pack("<I", word) for word in state.correction).ljust(136, b"\0")


OUTPUTS: dict[int, Callable[[State], bytes]] = {
    1000: _geodetic_position,
    1001: _ecef_position,
    1002: _channel_summary,
    1003: _visible_satellites,
    1005: _dgps_status,
    1007: _channel_measurements,
    1009: _reduced_ecef_position,
    1011: _receiver_id,
    1012: _user_settings,
    1040: _almanac,
    1042: _ionutc,
    1100: lambda state: pack("<20xH", 230),  # Self-test: no failure, and version 2.30.
    1101: lambda state: pack("<H4x", 3),  # Acquisition: in parallel.
    1102: _raw_measurements,
    1108: timing.time_mark,
    1110: lambda state: state.settings[1310],  # Oscillator.
    1117: lambda state: state.settings[1317],  # Power duty cycle.
    1130: lambda state: state.settings[1330][2:],  # Ports, without the word that says which to change.
    1135: lambda state: pack("<H", state.last_stored),
    1136: _eeprom_status,
    1150: _raw_rtcm,
    1160: lambda state: state.settings[1360],  # Oscillator table.
}
"""In the order of a cycle."""
TIMING_OUTPUTS: dict[int, Callable[[State], bytes]] = {1055: timing.settings, 1056: timing.status}

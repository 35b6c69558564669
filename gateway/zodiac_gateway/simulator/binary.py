"""The data of each binary output, from word 9 on."""

from collections.abc import Callable
from datetime import timedelta
from math import radians
from struct import pack

from . import subframes, world
from .state import HOLD, SURVEY, State

FIRMWARE_DATES = {"02.30": "03/14/00", "01.80": "12/08/98"}


def _solution(state: State) -> bytes:
    count = len(state.used) * ("no-measurements" not in state.faults)
    return pack("<h3H", state.second % 32768, state.invalid, 2 * (count == 3) + 4 * state.dgps, count)


def _times(state: State) -> bytes:
    utc = state.clock + timedelta(days=365 * ("wrong-year" in state.faults))
    return pack(
        "<H2I6HI", *state.week_and_seconds, 0, utc.day, utc.month, utc.year, utc.hour, utc.minute, utc.second, 0
    )


def _errors(state: State) -> bytes:
    return state.settings[1211] + pack("<3IH4i", 110 if state.dgps else 210, 320, 190, 56, 26_000, 190, 20, 32)


def _position(at: world.Motion) -> bytes:
    return pack("<3i", round(radians(at.latitude) * 1e8), round(radians(at.longitude) * 1e8), round(at.height * 100))


def _geodetic(state: State) -> bytes:
    at = state.reported
    separation = max(-327, min(327, world.SEPARATION + at.height - state.truth.height))
    rest = (separation * 100, at.speed * 100, radians(at.course) * 1e3, radians(world.VARIATION) * 1e4, at.climb * 100)
    return (
        _solution(state) + bytes(2) + _times(state) + _position(at) + pack("<hIH2h", *map(round, rest)) + _errors(state)
    )


def _ecef(state: State) -> bytes:
    values = world.ecef(state.truth, state.datum[1]) + world.ecef_velocity(state.truth)
    return pack("<6i", *(round(value * 100) for value in values))


def _channels(state: State) -> bytes:
    used, tracked = state.used, 6 + 8 * state.dgps
    channels = b"".join(pack("<3H", tracked + (seen in used), seen.prn, seen.cno) for seen in world.sky(state.second))
    return pack("<hH2I", state.second % 32768, *state.week_and_seconds, 0) + channels.ljust(72, b"\0")


def _visible(state: State) -> bytes:
    sky = world.sky(state.second)
    angles = (
        (seen.prn, round(radians((seen.azimuth + 180) % 360 - 180) * 1e4), round(radians(seen.elevation) * 1e4))
        for seen in sky
    )
    return pack("<5hH", 180, 160, 90, 130, 80, len(sky)) + b"".join(pack("<H2h", *each) for each in angles).ljust(
        72, b"\0"
    )


def _dgps(state: State) -> bytes:
    corrected = [seen.prn for seen in state.used] if state.dgps else []
    station, age = (state.correction[0] & 1023, state.second - state.corrected_at) if state.corrected_at else (0, 999)
    header = pack("<4H", 2 * (state.setting(1214, "H")[0] & 1), station, min(age, 999), len(corrected))
    return header + pack(f"<{len(corrected)}H", *corrected).ljust(24, b"\0")


def _ranges(state: State) -> bytes:
    ranges = (round(25.8e9 - seen.elevation * 6.2e7).to_bytes(6, "little") for seen in world.sky(state.second))
    return pack("<h", state.second % 32768) + b"".join(each + bytes(4) + each + bytes(8) for each in ranges).ljust(
        288, b"\0"
    )


def _raw_channel(state: State, seen: world.Seen) -> bytes:
    """With the one or two words of the broadcast that ended in this second."""
    week, second = state.week_and_seconds
    numbers = range((second - 1) * 5 // 3, second * 5 // 3) if state.used else ()
    words = [1 << 30 | subframes.word(seen.prn, week, number, state.has_page_18) for number in numbers]
    return pack("<3H2h20x2I", numbers[0] % 10 if numbers else 0, 0, 20, seen.prn, seen.cno * 256, *[*words, 0, 0][:2])


def _raw_measurements(state: State) -> bytes:
    channels = b"".join(_raw_channel(state, seen) for seen in world.sky(state.second))
    return pack("<2iH22x", state.week_and_seconds[1] * 50, 0, 4) + channels.ljust(456, b"\0")


def _user_settings(state: State) -> bytes:
    (cold, cold_timeout), (dgps, dgps_timeout) = state.setting(1216, "2H"), state.setting(1214, "2H")
    flags = any(state.settings[1317]) | (cold & 1) << 1 | (dgps & 1) << 2 | (state.setting(1221, "H")[0] & 7) << 3
    status = pack("<3H", flags | (state.setting(1218, "H")[0] & 1) << 8, cold_timeout, dgps_timeout)
    return status + state.settings[1212] + state.settings[1213][:4] + state.settings[1217] + state.settings[1220]


def _almanac(state: State) -> bytes:
    if not state.used:
        return state.loaded.get(1240, b"").ljust(832, b"\0")
    return b"".join(pack("<h", state.week_and_seconds[0]) + subframes.almanac(prn) for prn in range(1, 33))


def _ionutc(state: State) -> bytes:
    week = state.week_and_seconds[0]
    return (
        pack("<h", week) + subframes.ionutc(week)
        if state.used and state.has_page_18
        else state.loaded.get(1242, bytes(26))
    )


def ephemerides(state: State) -> list[bytes]:
    return [pack("<3h", seen.prn, 0, 1) + subframes.ephemeris(seen.prn, *state.week_and_seconds) for seen in state.used]


def _traim_alarms(state: State) -> int:
    enabled, disabled = state.setting(1255, "24x2H")
    return (
        2 if "traim-alarm" in state.faults else 0 if disabled else enabled & {0: 1, 1: 1, 2: 4}.get(len(state.used), 0)
    )


def _time_mark(state: State) -> bytes:
    # The solution runs more than a second late, so the next pulse is two on from it.
    in_gps_seconds = "gps-seconds" in state.faults
    seconds = (state.week_and_seconds[1] - state.leap_seconds * (not in_gps_seconds) + 2) % world.WEEK
    if state.timing_model or in_gps_seconds:
        to_utc = not (state.setting(1255, "22xH")[0] & 2 or in_gps_seconds)
        flags = (5 + 2 * to_utc) * bool(state.used) | bool(_traim_alarms(state)) << 3
    else:
        flags = 0xFFFF if state.used else 0xFFFC
    return pack("<10xIhIH", seconds, state.leap_seconds, 1, flags)


def _timing_settings(state: State) -> bytes:
    stored = state.settings[1255]
    return stored[:10] + (stored[10:22] if stored[0] == 6 else _position(state.truth)) + stored[22:]


def _timing_status(state: State) -> bytes:
    (pulse, _, disabled), alarms, count = state.setting(1255, "22x3H"), _traim_alarms(state), len(state.used)
    survey = 0 if state.mode == SURVEY else 1 if state.surveyed >= state.survey_target > 0 else 2
    pulse_status = (pulse & bool(alarms)) | pulse & 2 | 12 * bool(count)
    traim = 0 if count > 2 else 2 if count == 2 else 3
    progress = pack("<2H2I", state.mode, survey, state.surveyed, state.survey_target)
    return progress + pack("<5H2I4x", state.mode != HOLD, pulse_status, alarms, disabled, traim, 0, 250)


OUTPUTS: dict[int, Callable[[State], bytes]] = {
    1000: _geodetic,
    1001: lambda state: _solution(state) + _times(state) + _ecef(state) + _errors(state),
    1002: _channels,
    1003: _visible,
    1005: _dgps,
    1007: _ranges,
    1009: lambda state: _solution(state)[:2] + _ecef(state),
    1011: lambda state: pack(
        "20s20s20s20s20x", b"12", state.firmware.encode(), FIRMWARE_DATES[state.firmware].encode(), b"0003"
    ),
    1012: _user_settings,
    1040: _almanac,
    1042: _ionutc,
    1100: lambda state: pack("<20xH", 230),
    1101: lambda state: pack("<H4x", 3),
    1102: _raw_measurements,
    1108: _time_mark,
    1110: lambda state: state.settings[1310],
    1117: lambda state: state.settings[1317],
    1130: lambda state: state.settings[1330][2:],
    1135: lambda state: pack("<H", state.last_stored),
    1136: lambda state: pack("<H4I", 0, 0, 0, 0xFFFFFFFF, 7 | 1 << state.last_stored),
    1150: lambda state: pack(f"<{len(state.correction)}I", *state.correction).ljust(136, b"\0"),
    1160: lambda state: state.settings[1360],
}
TIMING_OUTPUTS: dict[int, Callable[[State], bytes]] = {1055: _timing_settings, 1056: _timing_status}

"""What a receiver's answers say about each other, and about the gateway's readings of the vendor's texts."""

import itertools
from collections.abc import Iterator, Mapping
from math import dist
from typing import Any, NamedTuple

from ..gnss.geodesy import WGS84
from ..gnss.gpstime import WEEK_SECONDS, known_leap_seconds
from ..records.diagnostics import Diagnostics
from ..records.time.ticks import TICKS_PER_SECOND

SAME_PLACE_METRES = 5
"""Two messages of one solution may differ by this much, which covers their rounding."""
PULSE_LEAD_SECONDS = 1.4
PULSE_LEAD_SLACK_SECONDS = 1.5
"""How far the pulse that 1108 announces should lie after the latest solution, and how far that may be off."""
MAX_CABLE_DELAY_NS = 10**6
"""The most that the receiver can be given, in either direction."""

Heard = dict[int | str, list[Any]]
"""The messages that came and decoded, by ID, in order. No list is empty."""


class Finding(NamedTuple):
    claim: str
    holds: bool | None
    """None if that could not be told."""
    seen: str = ""


def agreements(heard: Heard) -> Iterator[Finding]:
    """Compares the messages that should say the same, where both came. Give it only those made with a fix."""
    yield from _gga_and_rmc(heard)
    yield from _geodetic_and_ecef(heard, 1001)
    yield from _geodetic_and_ecef(heard, 1009)
    yield from _satellites(heard)
    yield from _times(heard)


def _nearest_pair(heard: Heard, first: int, second: int) -> tuple[Any, Any] | None:
    """The two that were made nearest in time."""
    pairs = itertools.product(heard.get(first, ()), heard.get(second, ()))
    return min(pairs, key=lambda pair: abs(_seconds_between(*pair)), default=None)


def _seconds_between(earlier: Any, later: Any) -> float:
    return float(later.set_time - earlier.set_time) / TICKS_PER_SECOND


def _gga_and_rmc(heard: Heard) -> Iterator[Finding]:
    pairs = itertools.product(heard.get("GGA", ()), heard.get("RMC", ()))
    pair = next(((gga, rmc) for gga, rmc in pairs if gga.time == rmc.time), None)
    if not pair or any(sentence.latitude is None for sentence in pair):
        return
    apart = dist(*(WGS84.to_ecef(sentence.latitude, sentence.longitude, 0) for sentence in pair))
    yield Finding("GGA and RMC, on the position", holds=apart < SAME_PLACE_METRES, seen=f"{apart:.1f} m apart")


def _geodetic_and_ecef(heard: Heard, ecef_id: int) -> Iterator[Finding]:
    pair = _nearest_pair(heard, 1000, ecef_id)
    if not pair:
        return
    geodetic, ecef = pair
    if geodetic.datum:  # Its coordinates are not on WGS 84's ellipsoid.
        return
    apart = dist(WGS84.to_ecef(geodetic.latitude, geodetic.longitude, geodetic.height), (ecef.x, ecef.y, ecef.z))
    seconds = 1 + abs(_seconds_between(geodetic, ecef))  # Either may repeat a solution that is a second old.
    slack = SAME_PLACE_METRES + geodetic.speed * seconds
    yield Finding(f"1000 and {ecef_id}, on the position", holds=apart < slack, seen=f"{apart:.1f} m apart")


def _satellites(heard: Heard) -> Iterator[Finding]:
    used: set[int] = set()
    pair = _nearest_pair(heard, 1000, 1002)
    if pair:
        solution, summary = pair
        used = {channel.prn for channel in summary.channels if channel.used}
        yield Finding(
            "1000 and 1002, on the satellites in use",
            holds=len(used) == solution.measurements_used,
            seen=f"1002 has {len(used)}",
        )
    if pair and 1003 in heard:
        missing = used - {satellite.prn for satellite in heard[1003][-1].satellites}
        yield Finding(
            "1002 and 1003, on the satellites in view", holds=not missing, seen=f"{len(missing)} are not in 1003"
        )


def _times(heard: Heard) -> Iterator[Finding]:
    pair = _nearest_pair(heard, 1000, 1108)
    if not pair:
        return
    solution, mark = pair
    counted = round(mark.offset_seconds + mark.offset_nanoseconds * 1e-9)
    known = known_leap_seconds(solution.gps_week * WEEK_SECONDS + solution.gps_seconds)
    yield Finding(
        "1108 and the calendar, on leap seconds", holds=counted >= known, seen=f"{counted}, and {known} are known"
    )

    lead = _within_half_a_week(mark.utc_seconds_of_week - solution.gps_seconds) - _seconds_between(solution, mark)
    reading = ""
    if not mark.aligned_to_utc and _is_usual_lead(lead):  # As ntp's driver has it, and the vendor's text does not.
        reading = "; 1108 counts GPS seconds"
    else:
        lead += counted
    yield Finding(
        "1000 and 1108, on the time",
        holds=_is_usual_lead(lead),
        seen=f"the pulse is {lead:.1f} s after the solution{reading}",
    )


def _is_usual_lead(seconds: float) -> bool:
    return abs(seconds - PULSE_LEAD_SECONDS) < PULSE_LEAD_SLACK_SECONDS


def _within_half_a_week(seconds: float) -> float:
    """A difference of two times of the week, which may lie on either side of its end."""
    half = WEEK_SECONDS / 2
    return (seconds + half) % WEEK_SECONDS - half


def readings(heard: Heard, words: Mapping[int | str, int], diagnostics: Diagnostics) -> Iterator[Finding]:
    """One verdict for each of the guesses in docs/limits.md. `words` has the length of each message that came."""
    yield _almanac_length(words.get(1040))
    for message_id in (1040, 1041, 1042, 1102, 1150):
        yield _layout(message_id, diagnostics)
    yield _cable_delay(heard)
    for message_id in (1006, 1008, 1050):
        if message_id in words:
            seen = f"this receiver sends it, with {words[message_id]} words"
            yield Finding(f"{message_id} has no known layout", holds=None, seen=seen)
    yield Finding(
        "the angles in 1200, the words of 1219, and 1240's length",
        holds=None,
        seen="trying them would change a setting",
    )


def _almanac_length(words: int | None) -> Finding:
    claim = "1040 has 425 words"
    if words is None:
        return Finding(claim, holds=None)
    return Finding(claim, holds=words == 425, seen=f"{words} words")


def _layout(message_id: int, diagnostics: Diagnostics) -> Finding:
    claim = f"the data in {message_id} can be read"
    if message_id in diagnostics.layouts:
        return Finding(claim, holds=True, seen=diagnostics.layouts[message_id])
    if diagnostics.counts[f"implausible_{message_id}"]:
        return Finding(claim, holds=False, seen="in no known layout")
    return Finding(claim, holds=None, seen="it had none")


def _cable_delay(heard: Heard) -> Finding:
    claim = "the cable delay in 1055 is signed"
    if 1055 not in heard:
        return Finding(claim, holds=None)
    delay = heard[1055][-1].cable_delay
    if abs(delay) > MAX_CABLE_DELAY_NS:
        return Finding(claim, holds=False, seen=f"{delay} ns")
    if delay < 0:
        return Finding(claim, holds=True, seen=f"{delay} ns")
    return Finding(claim, holds=None, seen=f"{delay} ns")  # It reads the same with and without a sign.

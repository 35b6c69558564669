"""Ionosphere and UTC parameters: subframe 4, page 18 of IS-GPS-200, and the two models that use them."""

from datetime import datetime, timedelta
from math import cos, pi, radians, sin
from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from .bits import BitReader
from .geodesy import SPEED_OF_LIGHT
from .gpstime import DAY_SECONDS, WEEK_SECONDS, from_gps, nearest_congruent

PAGE_ID = 56
"""What page 18 has in the place of a satellite's number."""
# The lowest bit of each of the eight 8-bit terms is worth 2 to this power.
ALPHA_EXPONENTS = (-30, -27, -24, -24)
BETA_EXPONENTS = (11, 14, 16, 16)
MAX_TERM_UNITS = 128.01
"""The most that eight signed bits hold, and a little for a term that was rounded in print."""
WEEK_MODULUS = 256
"""The page has eight bits for a week."""
MAX_WEEK = 0x7FFF
"""The most that a receiver's messages hold."""
UTC_FIELDS = ("utc_a0", "utc_a1", "tot", "utc_wn")
LEAP_FIELDS = ("deltat_ls", "deltat_lsf", "wn_lsf", "dn")
"""Those that a file may lack. Each group's values make sense only together."""


class IonUtc(Struct, frozen=True, omit_defaults=True):
    """Klobuchar and UTC parameters, in the broadcast units (seconds and semicircles), with full weeks.

    A receiver gives every value. A RINEX file may lack those from `utc_a0` on, which are then None.
    """

    receiver: str
    record: Literal["gps", "qzss"]
    """Which of a receiver's two records this is."""
    system: Literal["GPS", "QZSS"]
    """Who broadcast the values. A Zodiac's "qzss" record says "GPS": it cannot hear QZSS."""
    alpha: tuple[float, ...]
    beta: tuple[float, ...]
    utc_a0: float | None = None
    utc_a1: float | None = None
    tot: int | None = None
    utc_wn: int | None = None
    wn_lsf: int | None = None
    dn: int | None = None
    deltat_ls: int | None = None
    deltat_lsf: int | None = None

    def ionospheric_delay(
        self, latitude: float, longitude: float, azimuth: float, elevation: float, seconds_of_week: float
    ) -> float:
        """The L1 delay in metres towards a satellite, by the Klobuchar model. Angles are in degrees."""
        if not 0 <= elevation <= 90:
            raise ValueError(f"elevation {elevation} is not between 0 and 90 degrees")
        # The steps and the numbers are those of IS-GPS-200, figure 20-4. Its angles are in semicircles.
        height = elevation / 180
        bearing = radians(azimuth)

        # Where the signal pierces the ionosphere, and the time of day there.
        earth_angle = 0.0137 / (height + 0.11) - 0.022
        pierce_latitude = max(-0.416, min(0.416, latitude / 180 + earth_angle * cos(bearing)))
        pierce_longitude = longitude / 180 + earth_angle * sin(bearing) / cos(pierce_latitude * pi)
        geomagnetic = pierce_latitude + 0.064 * cos((pierce_longitude - 1.617) * pi)
        local_time = (43_200 * pierce_longitude + seconds_of_week) % DAY_SECONDS

        # The delay straight up is 5 ns at night. By day, half a cosine wave that peaks at 14:00 is added.
        amplitude = max(0.0, sum(term * geomagnetic**power for power, term in enumerate(self.alpha)))
        period = max(72_000.0, sum(term * geomagnetic**power for power, term in enumerate(self.beta)))
        phase = 2 * pi * (local_time - 50_400) / period
        vertical_seconds = 5e-9
        if abs(phase) < 1.57:
            vertical_seconds += amplitude * (1 - phase**2 / 2 + phase**4 / 24)

        slant_factor = 1 + 16 * (0.53 - height) ** 3
        return slant_factor * vertical_seconds * SPEED_OF_LIGHT

    def utc_offset(self, week: int, seconds_of_week: float) -> float:
        """GPS time minus UTC, in seconds, at a GPS time. Raises `ValueError` if the values for it are unknown."""
        if (
            self.utc_a0 is None
            or self.utc_a1 is None
            or self.tot is None
            or self.utc_wn is None
            or self.deltat_ls is None
        ):
            raise ValueError("this record lacks the UTC parameters or the leap seconds")
        drift = self.utc_a1 * (seconds_of_week - self.tot + WEEK_SECONDS * (week - self.utc_wn))
        count = self.deltat_ls
        midnight = self.leap_midnight
        if midnight:
            past_midnight = (from_gps(week, seconds_of_week) - midnight).total_seconds()
            # The count changes as an inserted second begins, or where a deleted one would have begun.
            if past_midnight >= min(count, count + self.leap_step):
                count += self.leap_step
        return count + self.utc_a0 + drift

    def to_utc(self, week: int, seconds_of_week: float) -> datetime:
        """A GPS time as UTC. An inserted leap second repeats 23:59:59, as `datetime` has no second 60."""
        return from_gps(week, seconds_of_week - self.utc_offset(week, seconds_of_week))

    @property
    def leap_midnight(self) -> datetime | None:
        """The midnight before which the announced leap second falls, if one is announced."""
        if not self.leap_step or self.wn_lsf is None or self.dn is None:
            return None
        return from_gps(self.wn_lsf, 0) + timedelta(days=self.dn)

    @property
    def leap_step(self) -> int:
        """1 or -1 if a leap second is announced, and otherwise 0."""
        if self.deltat_ls is None or self.deltat_lsf is None:
            return 0
        return self.deltat_lsf - self.deltat_ls


def is_plausible(values: IonUtc) -> bool:
    """Whether a satellite could have broadcast these values."""
    terms = zip(values.alpha + values.beta, ALPHA_EXPONENTS + BETA_EXPONENTS, strict=True)
    return (
        all(abs(term) <= MAX_TERM_UNITS * 2.0**exponent for term, exponent in terms)  # NaN fails too.
        and any(values.alpha + values.beta)
        and abs(values.utc_a0 or 0) < 1e-5  # GPS time is steered to within a microsecond of UTC.
        and abs(values.utc_a1 or 0) < 1e-9
        and 0 <= (values.tot or 0) < WEEK_SECONDS
        and 0 <= (values.utc_wn or 0) <= MAX_WEEK
        and 0 <= (values.wn_lsf or 0) <= MAX_WEEK
        and values.dn in (None, *range(1, 8))
        and 0 <= (values.deltat_ls or 0) < 100
        and abs(values.leap_step) <= 1
    )


def without_odd_fields(values: IonUtc) -> IonUtc:
    """Keeps each group of fields that a satellite could have broadcast."""
    kept = replace(values, **dict.fromkeys(UTC_FIELDS + LEAP_FIELDS))
    for group in (UTC_FIELDS, LEAP_FIELDS[:1], LEAP_FIELDS):  # The present count is of some use by itself.
        with_group = _with_group(kept, values, group)
        if is_plausible(with_group):
            kept = with_group
    return kept


def completed(values: IonUtc, other: IonUtc) -> IonUtc:
    """With each group of fields that `values` lacks, wholly or in part, taken from the other.

    A lower count of leap seconds is a stale one, and counts as lacking.
    """
    if (values.deltat_ls or 0) < (other.deltat_ls or 0):
        values = _with_group(values, other, LEAP_FIELDS)
    for group in (UTC_FIELDS, LEAP_FIELDS):
        if any(getattr(values, name) is None for name in group):
            values = _with_group(values, other, group)
    return values


def _with_group(values: IonUtc, source: IonUtc, group: tuple[str, ...]) -> IonUtc:
    return replace(values, **{name: getattr(source, name) for name in group})


def decode_ionutc(receiver: str, page: bytes, week: int) -> IonUtc | None:
    """From words 3 to 10 without parity. None unless they are a plausible page 18."""
    bits = BitReader(page)
    bits.skip(2)  # The data ID.
    if bits.unsigned(6) != PAGE_ID:
        return None
    # The arguments stand in the order of the bits.
    values = IonUtc(
        receiver=receiver,
        record="gps",
        system="GPS",
        alpha=tuple(bits.scaled(8, exponent) for exponent in ALPHA_EXPONENTS),
        beta=tuple(bits.scaled(8, exponent) for exponent in BETA_EXPONENTS),
        utc_a1=bits.scaled(24, -50),
        utc_a0=bits.scaled(32, -30),
        tot=bits.unsigned(8) << 12,
        utc_wn=nearest_congruent(bits.unsigned(8), WEEK_MODULUS, week),
        deltat_ls=bits.signed(8),
        wn_lsf=nearest_congruent(bits.unsigned(8), WEEK_MODULUS, week),
        dn=bits.unsigned(8),
        deltat_lsf=bits.signed(8),
    )
    return values if is_plausible(values) else None

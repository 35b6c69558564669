"""A fix with only the chosen fields, and no digits that mean nothing."""

from collections.abc import Collection
from datetime import datetime

from msgspec import Raw

from zodiac_gateway import Fix

CHOICES = (*Fix.__struct_fields__, "id")
DECIMALS = {"speed": 2, "track": 2, "time_error": 11}
"""Otherwise 3, which leaves what the receiver gives in centimetres as it is."""


def chosen_fields(fix: Fix, names: Collection[str]) -> dict[str, object]:
    values = ((name, getattr(fix, name)) for name in Fix.__struct_fields__ if name in names or name == "mode")
    return {name: _shortened(name, value) for name, value in values if value is not None}


def _shortened(name: str, value: object) -> object:
    if isinstance(value, datetime) and value.microsecond:
        return Raw(f'"{value:%Y-%m-%dT%H:%M:%S}.{value.microsecond // 1000:03d}Z"')
    if not isinstance(value, float):
        return value
    rounded = round(value, _decimals_of_angle(value) if name in ("latitude", "longitude") else DECIMALS.get(name, 3))
    return 0.0 if name == "track" and rounded == 360 else rounded


def _decimals_of_angle(degrees: float) -> int:
    """NMEA's minutes have from four to seven decimals. The binary protocol's step of 1e-8 rad takes seven here."""
    return next((n + 2 for n in range(4, 8) if abs((steps := degrees * 60 * 10**n) - round(steps)) < 1e-4), 7)

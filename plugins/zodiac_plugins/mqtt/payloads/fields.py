"""A fix with only the chosen fields, and no digits that mean nothing."""

from collections.abc import Collection
from datetime import datetime

from msgspec import Raw

from zodiac_gateway import Fix

CHOICES = (*Fix.__struct_fields__, "id")
DECIMALS = {"speed": 2, "track": 2, "time_error": 11}
USUAL_DECIMALS = 3
"""That leaves what the receiver gives in centimetres as it is."""
BINARY_DECIMALS = 7
"""Of a degree. The binary protocol's step is 1e-8 rad."""
NMEA_DECIMALS = range(4, 8)
"""Of a minute of arc."""


def chosen_fields(fix: Fix, names: Collection[str]) -> dict[str, object]:
    values = ((name, getattr(fix, name)) for name in Fix.__struct_fields__ if name in names or name == "mode")
    return {name: _shortened(name, value) for name, value in values if value is not None}


def _shortened(name: str, value: object) -> object:
    if isinstance(value, datetime) and value.microsecond:
        return Raw(f'"{value:%Y-%m-%dT%H:%M:%S}.{value.microsecond // 1000:03d}Z"')
    if not isinstance(value, float):
        return value
    if name in ("latitude", "longitude"):
        return round(value, _decimals_of_angle(value))
    rounded = round(value, DECIMALS.get(name, USUAL_DECIMALS))
    if name == "track" and rounded == 360:
        return 0.0
    return rounded


def _decimals_of_angle(degrees: float) -> int:
    """An angle that is a round number of minutes came from NMEA, and shows how finely its receiver gives them."""
    for decimals in NMEA_DECIMALS:
        steps = degrees * 60 * 10**decimals
        if abs(steps - round(steps)) < 1e-4:
            return decimals + 2  # A degree has 60 minutes.
    return BINARY_DECIMALS

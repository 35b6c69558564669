"""A fix with only the chosen fields, and no digits that mean nothing."""

import re
from collections.abc import Collection, Mapping

from zodiac_gateway import Fix

CHOICES = (*Fix.__struct_fields__, "id")
DECIMALS = {"speed": 2, "track": 2, "time_error": 11}
USUAL_DECIMALS = 3
"""That leaves what the receiver gives in centimetres as it is."""
BINARY_DECIMALS = 7
"""Of a degree. The binary protocol's step is 1e-8 rad."""
NMEA_DECIMALS = range(4, 8)
"""Of a minute of arc."""
_BEYOND_MILLISECONDS = re.compile(r"(?<=\.\d{3})\d+")


def chosen_fields(fix: Mapping[str, object], names: Collection[str]) -> dict[str, object]:
    """`fix` is as the outbox holds it."""
    chosen = {name: shortened(name, value) for name, value in fix.items() if name in names or name == "mode"}
    if "lost_at" in fix and "time" in names:
        chosen["lost_at"] = fix["lost_at"]
    return chosen


def shortened(name: str, value: object) -> object:
    if name == "time" and isinstance(value, str):
        return _BEYOND_MILLISECONDS.sub("", value)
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

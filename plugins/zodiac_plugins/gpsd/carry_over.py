"""Fills a fix's gaps from the fixes just before it, as gpsd's clients expect. No I/O."""

from datetime import timedelta

from msgspec.structs import replace

from zodiac_gateway import Fix

MAX_AGE = timedelta(seconds=2)
"""Enough for a receiver that sends RMC and GGA in turn, or loses one sentence."""


class CarryOver:
    """One receiver's latest altitude and velocity. A lost fix ends both, and a receiver that says 2D the altitude."""

    def __init__(self) -> None:
        self._with_altitude: Fix | None = None
        self._with_speed: Fix | None = None

    def fill(self, fix: Fix) -> Fix:
        if fix.mode == 1:
            self._with_altitude = None
            self._with_speed = None
            return fix

        if fix.speed is not None:
            self._with_speed = fix
        elif self._with_speed and _is_recent(self._with_speed, fix):
            fix = replace(fix, speed=self._with_speed.speed, track=self._with_speed.track)

        if fix.mode == 3:
            self._with_altitude = fix
        elif _receiver_says_2d(fix):
            self._with_altitude = None
        elif self._with_altitude and _is_recent(self._with_altitude, fix):
            fix = replace(
                fix,
                mode=3,
                altitude_hae=self._with_altitude.altitude_hae,
                altitude_msl=self._with_altitude.altitude_msl,
                geoid_separation=self._with_altitude.geoid_separation,
            )
        return fix


def _receiver_says_2d(fix: Fix) -> bool:
    """RMC and GLL have no place for an altitude. Whatever does tell 2D from 3D also gives one of these figures.

    Where that is GSA alone, the gateway's `nmea_assembler.py` sees to it.
    """
    return fix.satellites_used is not None or fix.hdop is not None


def _is_recent(earlier: Fix, fix: Fix) -> bool:
    if earlier.time is None or fix.time is None:
        return False
    return earlier.time <= fix.time <= earlier.time + MAX_AGE

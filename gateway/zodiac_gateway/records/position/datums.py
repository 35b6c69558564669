"""The datum that a receiver reports in, and the way from there to WGS 84."""

from msgspec.structs import replace

from ...gnss.datums import USER_DATUMS, Datum, rom_datum
from ...gnss.geodesy import Ellipsoid
from ...protocol.binary.navigation import DefineDatum
from ..records import Fix
from .refusal import ImpossibleFix, UndefinedDatum

WGS_84 = 0
MAX_STALE_REPORTS = 4
"""How many positions may still name the old datum after we have set another: 1000 and 1001, for two seconds."""


class Datums:
    """The datum that a receiver reports in, and the definitions that are known for it.

    A binary position names its datum. NMEA does not, so it is taken to be in `current`: the datum that the receiver
    last named, or that we have set since.
    """

    def __init__(self) -> None:
        self.current = WGS_84
        self._stale_reports_left = 0
        self._defined: dict[int, Datum] = {}

    def define(self, message: DefineDatum) -> None:
        is_like_the_earth = 6.3e6 <= message.semi_major_axis <= 6.4e6 and 280 <= message.inverse_flattening <= 320
        if is_like_the_earth and message.datum in USER_DATUMS:
            ellipsoid = Ellipsoid(message.semi_major_axis, message.inverse_flattening)
            self._defined[message.datum] = Datum(ellipsoid, (message.dx, message.dy, message.dz))

    def select(self, number: int) -> None:
        """We have just told the receiver to report in this datum. It cannot obey if there is no such datum."""
        if number in USER_DATUMS or rom_datum(number):
            self.current = number
            self._stale_reports_left = MAX_STALE_REPORTS

    def note_reported(self, number: int) -> None:
        """A binary position has named this datum."""
        if self._stale_reports_left and number != self.current:
            self._stale_reports_left -= 1  # It may have been made before our command arrived.
        else:
            self.current = number
            self._stale_reports_left = 0

    def definition(self, number: int) -> Datum:
        datum = self._defined.get(number) or rom_datum(number)
        if datum:
            return datum
        if number in USER_DATUMS:
            raise UndefinedDatum(number)
        raise ImpossibleFix

    def to_wgs84(self, number: int, fix: Fix, height: float) -> Fix:
        """`fix`, and `height` above the ellipsoid, are in the datum with this number."""
        datum = self.definition(number)
        latitude, longitude, height = datum.geodetic_to_wgs84(fix.latitude or 0, fix.longitude or 0, height)
        fix = replace(fix, latitude=latitude)
        if fix.longitude is not None:
            fix = replace(fix, longitude=longitude)
        if fix.altitude_hae is None or fix.altitude_msl is None:
            return replace(fix, geoid_separation=None)
        # Sea level is where it was; only the ellipsoid has moved.
        return replace(fix, altitude_hae=round(height, 2), geoid_separation=round(height - fix.altitude_msl, 2))

"""Sentences from the receiver."""

import datetime
from typing import Annotated

from msgspec import Struct

from ...gnss.geodesy import KNOT
from ..binary.labels import ERROR_CLASSES
from .fields import Angle, Coded, Column, Coordinate, Day, Decimal, Hex, Measure, TimeOfDay
from .sentence import Sentence, Series, declare

VALIDITY = {"A": True, "V": False}

# The fields before a list of satellites, and before whatever follows a full list.
GSA_HEAD_FIELDS = 2
GSA_LIST_END = GSA_HEAD_FIELDS + 12
GSV_HEAD_FIELDS = 3
GSV_ENTRY_FIELDS = 4
GSV_LIST_END = GSV_HEAD_FIELDS + 4 * GSV_ENTRY_FIELDS


@declare("GPGGA", "fix-data", fields=14)
class Gga(Sentence, frozen=True):
    """Position and its quality: 0 no fix, 1 GPS, 2 DGPS; from other receivers also 4 and 5 RTK, and 9 SBAS."""

    time: Annotated[str | None, TimeOfDay(1)] = None
    latitude: Annotated[float | None, Coordinate(2, "NS", 90)] = None
    longitude: Annotated[float | None, Coordinate(4, "EW", 180)] = None
    quality: Annotated[int | None, Decimal(6)] = None
    satellites_used: Annotated[int | None, Decimal(7, "02d")] = None
    hdop: Annotated[float | None, Decimal(8, ".2f")] = None
    altitude_msl: Annotated[float | None, Measure(9, ".2f", "m")] = None
    geoid_separation: Annotated[float | None, Measure(11, ".2f", "m")] = None
    dgps_age: Annotated[float | None, Decimal(13, "g", "s")] = None
    dgps_station: Annotated[int | None, Decimal(14, "04d")] = None


@declare("GPGSA", "active-satellites", fields=17)
class Gsa(Sentence, frozen=True):
    """The satellites in use. The DOPs are those of all satellites above the mask."""

    selection: Annotated[str | None, Coded(1, {"A": "automatic", "M": "manual"})] = None
    mode: Annotated[int | None, Decimal(2)] = None
    satellites: Annotated[tuple[int, ...], Series(3, count=12)] = ()
    pdop: Annotated[float | None, Decimal(15, ".2f")] = None
    hdop: Annotated[float | None, Decimal(16, ".2f")] = None
    vdop: Annotated[float | None, Decimal(17, ".2f")] = None
    system_id: Annotated[int | None, Hex(18, 1)] = None


class SatelliteInView(Struct, frozen=True, omit_defaults=True):
    prn: Annotated[int, Decimal(1, "02d")]
    elevation: Annotated[int | None, Decimal(2, "02d", "deg")] = None
    azimuth: Annotated[int | None, Decimal(3, "03d", "deg")] = None
    snr: Annotated[int | None, Decimal(4, "02d", "dB-Hz")] = None


@declare("GPGSV", "satellites-in-view", fields=3)
class Gsv(Sentence, frozen=True):
    """One part of the list of satellites in view."""

    parts: Annotated[int | None, Decimal(1)] = None
    part: Annotated[int | None, Decimal(2)] = None
    visible: Annotated[int | None, Decimal(3, "02d")] = None
    satellites: Annotated[tuple[SatelliteInView, ...], Series(4, 4, SatelliteInView, stride=4)] = ()
    signal_id: Annotated[int | None, Hex(20, 1)] = None

    def _texts(self) -> list[str]:
        """The signal follows the last satellite, however few there are."""
        texts = super()._texts()
        list_end = GSV_HEAD_FIELDS + GSV_ENTRY_FIELDS * len(self.satellites)
        return texts[:list_end] + texts[GSV_LIST_END:]


@declare("GPRMC", "recommended-minimum", fields=11)
class Rmc(Sentence, frozen=True):
    """Position, velocity and date."""

    time: Annotated[str | None, TimeOfDay(1)] = None
    valid: Annotated[bool | None, Coded(2, VALIDITY)] = None
    latitude: Annotated[float | None, Coordinate(3, "NS", 90)] = None
    longitude: Annotated[float | None, Coordinate(5, "EW", 180)] = None
    speed: Annotated[float | None, Decimal(7, ".3f", "m/s", scale=KNOT)] = None
    course: Annotated[float | None, Decimal(8, ".1f", "deg")] = None
    date: Annotated[datetime.date | None, Day(9)] = None
    magnetic_variation: Annotated[float | None, Angle(10, "EW", 180)] = None
    mode: Annotated[str | None, Column(12)] = None


@declare("GPVTG", "course-and-speed", fields=8)
class Vtg(Sentence, frozen=True):
    """Course and speed. The sentence gives the speed twice, in knots and in km/h."""

    course: Annotated[float | None, Measure(1, ".1f", "deg", letter="T")] = None
    magnetic_course: Annotated[float | None, Measure(3, ".1f", "deg", letter="M")] = None
    speed: Annotated[float | None, Measure(5, ".3f", "m/s", scale=KNOT, letter="N")] = None
    speed_from_kmh: Annotated[float | None, Measure(7, ".3f", "m/s", scale=1 / 3.6, letter="K")] = None
    mode: Annotated[str | None, Column(9)] = None


class ChannelState(Struct, frozen=True):
    prn: Annotated[int, Decimal(1, "02d")]
    status: Annotated[int, Hex(2, 1)] = 0


@declare("PRWIZCH", "channel-status", fields=24)
class Zch(Sentence, frozen=True):
    """Each channel's satellite. Status bits: 1 used, 2 ephemeris, 4 tracking, 8 corrections."""

    channels: Annotated[tuple[ChannelState, ...], Series(1, 12, ChannelState, stride=2)] = ()


@declare("PRWIRID", "nmea-receiver-id", fields=5)
class Rid(Sentence, frozen=True):
    """Sent once at start-up, and on request."""

    channels: Annotated[str, Column(1)] = ""
    software_version: Annotated[str, Column(2)] = ""
    software_date: Annotated[str, Column(3)] = ""
    options: Annotated[str, Column(4)] = ""


@declare("PRWIBIT", "nmea-self-test-results", fields=11)
class Bit(Sentence, frozen=True):
    """Results of the built-in test. Zero is a pass; a part that is not fitted fails."""

    rom_failure: Annotated[int | None, Hex(1, 4)] = None
    ram_failure: Annotated[int | None, Hex(2, 4)] = None
    eeprom_failure: Annotated[int | None, Hex(3, 4)] = None
    dual_port_ram_failure: Annotated[int | None, Hex(4, 4)] = None
    dsp_failure: Annotated[int | None, Hex(5, 4)] = None
    rtc_failure: Annotated[int | None, Hex(6, 4)] = None
    port1_errors: Annotated[int | None, Decimal(7)] = None
    port2_errors: Annotated[int | None, Decimal(8)] = None
    port1_bytes: Annotated[int | None, Decimal(9)] = None
    port2_bytes: Annotated[int | None, Decimal(10)] = None
    software_version: Annotated[float | None, Decimal(11, "05.2f")] = None


@declare("PRWIERR", "nmea-firmware-error", fields=3)
class Err(Sentence, frozen=True):
    """A fault in the firmware."""

    error_class: Annotated[str | None, Coded(1, {str(code): label for code, label in enumerate(ERROR_CLASSES)})] = None
    number: Annotated[int | None, Decimal(2)] = None
    address: Annotated[int | None, Hex(3, 6)] = None

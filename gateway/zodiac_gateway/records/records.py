"""What the bus carries besides messages. Degrees, metres, seconds, WGS 84 and UTC; None is unknown."""

from datetime import datetime
from typing import Any, Literal

from msgspec import Struct

from ..gnss.ionutc import IonUtc
from ..gnss.orbits import Almanac, Ephemeris
from ..gnss.systems import System
from ..protocol.message import Message

Quality = Literal["sbas", "rtk-float", "rtk-fixed"]

# gpsd's factors for the radius that holds 95% of positions.
SIGMAS_FOR_95_PERCENT = 2.45
METRES_PER_HDOP = 19.0
DGPS_METRES_PER_HDOP = 4.75


class Record(Struct, frozen=True, omit_defaults=True, gc=False):
    receiver: str


class Fix(Record, frozen=True):
    """One epoch. Without a fix it holds no position and no time."""

    mode: Literal[1, 2, 3]
    """1 no fix, 2 2D, 3 3D."""
    time: datetime | None = None
    """To the millisecond. A leap second reads 23:59:59.999."""
    latitude: float | None = None
    longitude: float | None = None
    """Unknown very near a pole."""
    altitude_hae: float | None = None
    altitude_msl: float | None = None
    geoid_separation: float | None = None
    speed: float | None = None
    track: float | None = None
    climb: float | None = None
    magnetic_variation: float | None = None
    """Positive to the east."""
    horizontal_error: float | None = None
    """One sigma, like the other errors."""
    vertical_error: float | None = None
    speed_error: float | None = None
    time_error: float | None = None
    satellites_used: int | None = None
    leap_seconds: int | None = None
    dgps: bool | None = None
    dgps_station: int | None = None
    dgps_age: float | None = None
    hdop: float | None = None
    quality: Quality | None = None
    """Which corrections are in use, where the receiver says more than `dgps`."""
    history: bool = False
    """True for a stored report, which is older than the receiver's newest fix. It is not where the receiver is now."""

    @property
    def accuracy(self) -> float | None:
        """The radius that holds the true position 95% of the time, as gpsd estimates it."""
        if self.horizontal_error:
            return self.horizontal_error * SIGMAS_FOR_95_PERCENT
        if self.hdop:
            return self.hdop * (DGPS_METRES_PER_HDOP if self.dgps else METRES_PER_HDOP)
        return None


class Satellite(Struct, frozen=True, omit_defaults=True, cache_hash=True, gc=False):
    """One satellite in a `Sky`. `snr` is in dB-Hz."""

    prn: int
    used: bool
    snr: int | None = None
    azimuth: float | None = None
    elevation: float | None = None
    system: System = "GPS"
    svid: int | None = None
    """Its number within a system other than GPS. `prn` is gpsd's number, which no two satellites share."""
    signals: tuple[tuple[int, int | None], ...] = ()
    """If it is listed for several signals: NMEA's ID of each, and its strength. `snr` is then the strongest."""


class Sky(Record, frozen=True):
    """The satellites in view or being searched for, by PRN. A DOP is the receiver's, or else of those in use."""

    satellites: tuple[Satellite, ...]
    time: datetime | None = None
    """That of the latest fix."""
    gdop: float | None = None
    pdop: float | None = None
    hdop: float | None = None
    vdop: float | None = None
    tdop: float | None = None
    xdop: float | None = None
    ydop: float | None = None


class Timing(Record, frozen=True):
    """The time mark. The fields from `mode` to `time_error` come from timing receivers only."""

    time: datetime | None = None
    """The next pulse or, from a receiver that sends no 1108, the latest fix."""
    pulse_valid: bool | None = None
    aligned_to: Literal["utc", "gps"] | None = None
    leap_seconds: int | None = None
    leap_pending: int | None = None
    """1 or -1 on a day that ends with a leap second."""
    host_time: float | None = None
    """The host's clock, in Unix seconds, when live and trustworthy time arrived."""
    clock_offset: float | None = None
    """True time minus `host_time`; as good as the serial line's timing."""
    mode: str | None = None
    survey_measurements: int | None = None
    survey_target: int | None = None
    cable_delay: float | None = None
    utc_precise: bool | None = None
    traim_alarm: bool | None = None
    traim_causes: tuple[str, ...] | None = None
    traim_status: str | None = None
    excluded_satellites: tuple[int, ...] | None = None
    time_error: float | None = None
    withheld: str | None = None
    """Why a live time has no `clock_offset`, if that may last."""


class Rtcm(Record, frozen=True):
    """One RTCM 2 message that a receiver passed on."""

    type: int
    station: int
    z_count: float
    sequence: int
    health: int
    words: tuple[int, ...]
    """The two header words and the data words, 24 bits each."""
    data: bytes
    """On the wire, with parity that follows on from this receiver's previous message."""


class Status(Record, frozen=True):
    """Whether a receiver is being heard, and what it is. Sent whenever that changes."""

    online: bool
    source: str
    live: bool
    """False for a capture file."""
    protocol: Literal["binary", "nmea"] | None = None
    baud: int | None = None
    model: str | None = None
    channels: str | None = None
    software_version: str | None = None
    software_date: str | None = None
    restarts: int | None = None
    """How often it has announced a start-up."""
    problem: str | None = None
    removed: bool = False
    """True in the last status of a receiver that a reload has taken out, or has changed between file and live."""
    report_interval: float | None = None
    """The seconds between its reports, if it dials in and `report_interval` is set. It is online between them."""


class RawData(Record, frozen=True):
    """Bytes as they were read."""

    data: bytes


class PluginEvent(Record, frozen=True, gc=True):
    """Something that a plugin found, and announced with `Context.emit`."""

    kind: str
    plugin: str
    """The name of the plugin that emitted it."""
    time: datetime
    """When it was emitted, by the host's clock."""
    data: dict[str, Any]
    """As JSON would carry it: a time has become text, for example. Each plugin gets a copy of its own."""
    depth: int = 0
    """How many events, each in answer to the one before, led up to it."""


Event = Message | Fix | Sky | Timing | Rtcm | IonUtc | Almanac | Ephemeris | Status | RawData | PluginEvent

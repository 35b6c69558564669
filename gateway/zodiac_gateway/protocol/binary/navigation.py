"""Inputs that shape the navigation solution."""

from typing import Annotated

from .base import Input, declare
from .fields import DI, RADIAN, SI, UDI, UI, Choice, Flag, Members, Number, Split
from .labels import LATITUDES, LONGITUDES, PLATFORMS, POSITION_STEP

ALTITUDES = (-50_000, 50_000)
SHIFTS = (-9_000_000, 9_000_000)
TIMEOUTS = (0, 32767)


@declare(1200, "initialize", words=27)
class Initialize(Input, frozen=True, kw_only=True):
    """Tell the receiver the time, or where it is. Fields that are left out are marked invalid."""

    force_time: Annotated[bool, Flag(7, 0)] = False
    magnetic_course: Annotated[bool, Flag(7, 6)] = False
    gps_week: Annotated[int | None, Number(8, limits=(0, 32767), given=(7, 1))] = None
    gps_seconds: Annotated[int | None, Number(9, UDI, unit="s", limits=(0, 604_799), given=(7, 1))] = None
    utc_day: Annotated[int | None, Number(11, limits=(1, 31), given=(7, 2))] = None
    utc_month: Annotated[int | None, Number(12, limits=(1, 12), given=(7, 2))] = None
    utc_year: Annotated[int | None, Number(13, limits=(1980, 2079), given=(7, 2))] = None
    utc_hours: Annotated[int | None, Number(14, limits=(0, 23), given=(7, 2))] = None
    utc_minutes: Annotated[int | None, Number(15, limits=(0, 59), given=(7, 2))] = None
    utc_seconds: Annotated[int | None, Number(16, limits=(0, 59), given=(7, 2))] = None
    # The vendor prints 1e-9 rad, which overflows beyond 123 degrees; drivers that work send 1e-8.
    latitude: Annotated[float | None, Number(17, DI, POSITION_STEP, "deg", LATITUDES, given=(7, 3))] = None
    longitude: Annotated[float | None, Number(19, DI, POSITION_STEP, "deg", LONGITUDES, given=(7, 3))] = None
    altitude: Annotated[float | None, Number(21, DI, 0.01, "m", ALTITUDES, given=(7, 4))] = None
    speed: Annotated[float | None, Number(23, DI, 0.01, "m/s", (0, 1000), given=(7, 5))] = None
    course: Annotated[float | None, Number(25, UI, 1e-3 * RADIAN, "deg", (0, 360), given=(7, 5))] = None
    climb: Annotated[float | None, Number(26, SI, 0.01, "m/s", (-300, 300), given=(7, 7))] = None


@declare(1210, "user-datum", words=20)
class DefineDatum(Input, frozen=True, kw_only=True):
    """Define a datum by its ellipsoid and its shift to WGS 84. This does not select it."""

    datum: Annotated[int, Number(7, limits=(300, 304))]
    semi_major_axis: Annotated[float, Split(8, UDI, 1e-4, "m", (6_300_000, 6_400_000), fraction=UI)]
    inverse_flattening: Annotated[float, Split(11, UI, 1e-9, "", (280, 320), fraction=UDI)]
    dx: Annotated[float, Number(14, DI, 0.01, "m", SHIFTS)]
    dy: Annotated[float, Number(16, DI, 0.01, "m", SHIFTS)]
    dz: Annotated[float, Number(18, DI, 0.01, "m", SHIFTS)]


@declare(1211, "datum", words=8)
class SelectDatum(Input, frozen=True, kw_only=True):
    """Select the map datum: 0 (WGS 84) to 188, or a user datum from 300 to 304."""

    datum: Annotated[int, Number(7, limits=(0, 304))]


@declare(1212, "elevation-mask", words=8)
class SetElevationMask(Input, frozen=True, kw_only=True):
    """Ignore satellites below an angle."""

    # Printed as unsigned with a signed range; message 1012 reports it signed.
    angle: Annotated[float, Number(7, SI, 1e-3 * RADIAN, "deg", (-90, 90))]


@declare(1213, "candidates", words=10)
class SetCandidates(Input, frozen=True, kw_only=True):
    """Use only these satellites; `satellites=all` undoes it."""

    satellites: Annotated[tuple[int, ...], Members(7)]
    store: Annotated[bool, Flag(9)] = False


@declare(1214, "dgps", words=9)
class SetDgps(Input, frozen=True, kw_only=True):
    """Control the use of differential corrections."""

    disable: Annotated[bool, Flag(7, 0)] = False
    reset: Annotated[bool, Flag(7, 1)] = False
    timeout: Annotated[int, Number(8, unit="s", limits=TIMEOUTS)]


@declare(1216, "cold-start", words=9)
class SetColdStart(Input, frozen=True, kw_only=True):
    """Control whether, and how soon, the receiver falls back to searching the whole sky."""

    disable: Annotated[bool, Flag(7, 0)] = False
    timeout: Annotated[int, Number(8, unit="s", limits=TIMEOUTS)]


@declare(1217, "validity", words=13)
class SetValidity(Input, frozen=True, kw_only=True):
    """Set what a solution must meet to count as valid."""

    require_3d: Annotated[bool, Flag(7, 0)] = False
    require_dgps: Annotated[bool, Flag(7, 1)] = False
    min_satellites: Annotated[int, Number(8, limits=(0, 12))] = 0
    max_horizontal_error: Annotated[float, Number(9, UDI, 0.01, "m", (0, 1000))]
    max_vertical_error: Annotated[float, Number(11, UDI, 0.01, "m", (0, 1000))]


@declare(1218, "antenna", words=8)
class SetAntenna(Input, frozen=True, kw_only=True):
    """Say whether the antenna is active."""

    active: Annotated[bool, Flag(7, 0)]


@declare(1219, "altitude", words=12)
class SetAltitude(Input, frozen=True, kw_only=True):
    """Give the altitude to hold in 2D navigation. A deviation of 0 means unknown."""

    force: Annotated[bool, Flag(7, 0)] = False
    above_sea_level: Annotated[bool, Flag(7, 1)] = False
    store_in_ram: Annotated[bool, Flag(7, 2)] = False
    store_in_eeprom: Annotated[bool, Flag(7, 3)] = False
    clear_ram: Annotated[bool, Flag(7, 4)] = False
    clear_eeprom: Annotated[bool, Flag(7, 5)] = False
    altitude: Annotated[float, Number(8, DI, 0.01, "m", ALTITUDES)]
    deviation: Annotated[float, Number(10, UDI, 0.01, "m", (0, 10_000))] = 0.0


@declare(1220, "platform", words=8)
class SetPlatform(Input, frozen=True, kw_only=True):
    """Say how the receiver moves."""

    platform: Annotated[str, Choice(7, PLATFORMS)]


@declare(1221, "navigation", words=15)
class SetNavigation(Input, frozen=True, kw_only=True):
    """Adjust the navigation filter.

    `flawless_measurements_only` makes it use fewer measurements; `measurement_filtering_disabled` is its older name.
    """

    held_altitude_disabled: Annotated[bool, Flag(7, 0)] = False
    track_smoothing_disabled: Annotated[bool, Flag(7, 1)] = False
    position_pinning_disabled: Annotated[bool, Flag(7, 2)] = False
    measurement_filtering_disabled: Annotated[bool, Flag(7, 3)] = False
    flawless_measurements_only: Annotated[bool, Flag(7, 3)] = False
    jamming_detection: Annotated[bool, Flag(7, 4)] = False

"""What a receiver learns over time, as it reports it and as it takes it back."""

from typing import Annotated

from msgspec import Struct

from .base import Input, Output, declare
from .fields import DI, SI, Bits, Flag, Number, SignedHighByte, Words
from .layout import Repeat

WEEKS = (0, 32767)
CELSIUS = (-100, 100)


class AlmanacPage(Struct, frozen=True):
    """One satellite's slot in messages 1040 and 1240."""

    week: Annotated[int, Number(0, SI)]
    words: Annotated[tuple[int, ...], Words(1, 12)]


# The vendor states one word fewer than the fields of 1040 and 1240 need.
@declare(1040, "raw-almanac", words=425, shortest=424)
class RawAlmanac(Output, frozen=True):
    """The almanac pages of PRNs 1 to 32, in order."""

    pages: Annotated[tuple[AlmanacPage, ...], Repeat(9, AlmanacPage, count=32, stride=13, or_fewer=True)]


@declare(1240, "load-almanac", words=423, shortest=422)
class LoadAlmanac(Input, frozen=True, kw_only=True):
    """Give back the pages of message 1040."""

    pages: Annotated[tuple[AlmanacPage, ...], Repeat(7, AlmanacPage, count=32, stride=13, or_fewer=True)]


@declare(1041, "raw-ephemeris", words=48)
class RawEphemeris(Output, frozen=True):
    """Subframes 1 to 3 of one satellite."""

    prn: Annotated[int, Number(9, SI)]
    alert: Annotated[bool, Flag(10)]
    anti_spoof: Annotated[bool, Flag(11)]
    words: Annotated[tuple[int, ...], Words(12, 36)]


@declare(1241, "load-ephemeris", words=46)
class LoadEphemeris(Input, frozen=True, kw_only=True):
    """Give back one message 1041."""

    prn: Annotated[int, Number(7, SI, limits=(1, 32))]
    alert: Annotated[bool, Flag(8)] = False
    anti_spoof: Annotated[bool, Flag(9)] = False
    words: Annotated[tuple[int, ...], Words(10, 36)]


@declare(1042, "raw-ionutc", words=22)
class RawIonUtc(Output, frozen=True):
    """Page 18 of subframe 4: ionosphere and UTC."""

    week: Annotated[int, Number(9, SI)]
    words: Annotated[tuple[int, ...], Words(10, 12)]


@declare(1242, "load-ionutc", words=20)
class LoadIonUtc(Input, frozen=True, kw_only=True):
    """Give back message 1042."""

    week: Annotated[int, Number(7, SI, limits=WEEKS)]
    words: Annotated[tuple[int, ...], Words(8, 12)]


@declare(1110, "oscillator-parameters", words=22)
class OscillatorParameters(Output, frozen=True):
    """The crystal's frequency as a cubic in temperature, and the temperature sensor's scale."""

    issue: Annotated[int, Number(9)]
    c0: Annotated[float, Number(10, SI, 2**-29, "s/s")]
    c1: Annotated[float, Number(11, SI, 2**-35, "s/s/°C")]
    c2: Annotated[float, Number(12, SI, 2**-41, "s/s/°C²")]
    c3: Annotated[float, Number(13, SI, 2**-47, "s/s/°C³")]
    inflection: Annotated[float, Number(14, SI, 0.01, "°C")]
    d0: Annotated[int, Number(15, SI)]
    d1: Annotated[int, Number(16, SI)]
    reference_temperature: Annotated[float, Number(17, SI, 0.01, "°C")]
    reference_reading: Annotated[int, Number(18, unit="counts")]
    sensor_scale: Annotated[float, Number(19, SI, 2**-18, "°C/count")]
    u0: Annotated[float, Number(20, SI, 2**-29, "s/s")]
    u1: Annotated[float, Number(21, SI, 2**-35, "s/s/°C")]


@declare(1310, "load-oscillator-parameters", words=20)
class LoadOscillatorParameters(Input, frozen=True, kw_only=True):
    """Give back message 1110."""

    issue: Annotated[int, Number(7)]
    c0: Annotated[float, Number(8, SI, 2**-29, "s/s")]
    c1: Annotated[float, Number(9, SI, 2**-35, "s/s/°C")]
    c2: Annotated[float, Number(10, SI, 2**-41, "s/s/°C²")]
    c3: Annotated[float, Number(11, SI, 2**-47, "s/s/°C³")]
    inflection: Annotated[float, Number(12, SI, 0.01, "°C", CELSIUS)]
    d0: Annotated[int, Number(13, SI)] = 0
    d1: Annotated[int, Number(14, SI)] = 0
    reference_temperature: Annotated[float, Number(15, SI, 0.01, "°C", CELSIUS)]
    reference_reading: Annotated[int, Number(16, unit="counts")]
    sensor_scale: Annotated[float, Number(17, SI, 2**-18, "°C/count")]
    u0: Annotated[float, Number(18, SI, 2**-29, "s/s")]
    u1: Annotated[float, Number(19, SI, 2**-35, "s/s/°C")]


class OscillatorEntry(Struct, frozen=True):
    """One temperature's slot in messages 1160 and 1360."""

    four_week_periods: Annotated[int, Bits(0, 0, 8)]
    error: Annotated[float, SignedHighByte(0, 0.15, "ppm")]


@declare(1160, "oscillator-table", words=270)
class OscillatorTable(Output, frozen=True):
    """The crystal's measured error at each temperature."""

    offset: Annotated[float, Number(9, SI, 0.15, "ppm")]
    offset_valid: Annotated[bool, Flag(10)]
    error_estimate: Annotated[float, Number(11, SI, 0.002, "ppm")]
    ageing: Annotated[float, Number(12, SI, 0.0002, "ppm/year")]
    week: Annotated[int, Number(13, SI)]
    entries: Annotated[tuple[OscillatorEntry, ...], Repeat(14, OscillatorEntry, count=256, stride=1)]


@declare(1360, "load-oscillator-table", words=268)
class LoadOscillatorTable(Input, frozen=True, kw_only=True):
    """Give back message 1160."""

    offset: Annotated[float, Number(7, SI, 0.15, "ppm")]
    offset_valid: Annotated[bool, Flag(8)]
    error_estimate: Annotated[float, Number(9, SI, 0.002, "ppm")]
    ageing: Annotated[float, Number(10, SI, 0.0002, "ppm/year")]
    week: Annotated[int, Number(11, SI, limits=WEEKS)]
    entries: Annotated[tuple[OscillatorEntry, ...], Repeat(12, OscillatorEntry, count=256, stride=1)]


@declare(1350, "factory-calibration", words=10)
class FactoryCalibration(Input, frozen=True, kw_only=True):
    """Overwrite the crystal's factory calibration."""

    temperature: Annotated[float, Number(7, SI, 0.01, "°C", CELSIUS)]
    frequency_error: Annotated[float, Number(8, DI, 0.01, "ppm")]

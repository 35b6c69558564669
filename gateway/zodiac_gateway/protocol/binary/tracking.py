"""Outputs about the satellites and their signals."""

from typing import Annotated

from msgspec import Struct

from .base import Output, declare
from .fields import DI, RADIAN, SI, TI, UDI, UI, UTI, Bits, Flag, Number
from .layout import Repeat


class Channel(Struct, frozen=True, cache_hash=True):
    used: Annotated[bool, Flag(0, 0)]
    ephemeris_available: Annotated[bool, Flag(0, 1)]
    tracking: Annotated[bool, Flag(0, 2)]
    dgps_available: Annotated[bool, Flag(0, 3)]
    prn: Annotated[int, Number(1)]
    cno: Annotated[int, Number(2, unit="dB-Hz")]


@declare(1002, "channel-summary", words=51)
class ChannelSummary(Output, frozen=True):
    """What each of the twelve channels is tracking."""

    measurement_sequence: Annotated[int, Number(9, SI)]
    gps_week: Annotated[int, Number(10)]
    gps_seconds: Annotated[int, Number(11, UDI, unit="s")]
    gps_nanoseconds: Annotated[int, Number(13, UDI, unit="ns")]
    channels: Annotated[tuple[Channel, ...], Repeat(15, Channel, count=12, stride=3)]


class VisibleSatellite(Struct, frozen=True):
    prn: Annotated[int, Number(0)]
    azimuth: Annotated[float, Number(1, SI, 1e-4 * RADIAN, "deg")]
    elevation: Annotated[float, Number(2, SI, 1e-4 * RADIAN, "deg")]


@declare(1003, "visible-satellites", words=51)
class VisibleSatellites(Output, frozen=True):
    """Where the satellites stand. The DOPs are the best possible, not those of the satellites in use."""

    best_gdop: Annotated[float, Number(9, SI, 0.01)]
    best_pdop: Annotated[float, Number(10, SI, 0.01)]
    best_hdop: Annotated[float, Number(11, SI, 0.01)]
    best_vdop: Annotated[float, Number(12, SI, 0.01)]
    best_tdop: Annotated[float, Number(13, SI, 0.01)]
    visible: Annotated[int, Number(14)]
    satellites: Annotated[tuple[VisibleSatellite, ...], Repeat(15, VisibleSatellite, 12, stride=3, counted_by=14)]


class CorrectionStatus(Struct, frozen=True):
    prn: Annotated[int, Bits(0, 0, 6)]
    no_ephemeris: Annotated[bool, Flag(0, 6)]
    no_corrections: Annotated[bool, Flag(0, 7)]
    udre_too_high: Annotated[bool, Flag(0, 8)]
    unhealthy: Annotated[bool, Flag(0, 9)]
    declared_unhealthy: Annotated[bool, Flag(0, 10)]
    stale: Annotated[bool, Flag(0, 11)]
    iode_mismatch: Annotated[bool, Flag(0, 12)]


@declare(1005, "dgps-status", words=25)
class DgpsStatus(Output, frozen=True):
    """The last set of differential corrections."""

    station_unhealthy: Annotated[bool, Flag(9, 0)]
    disabled: Annotated[bool, Flag(9, 1)]
    station: Annotated[int, Number(10)]
    age: Annotated[int, Number(11, unit="s")]
    available: Annotated[int, Number(12)]
    corrections: Annotated[tuple[CorrectionStatus, ...], Repeat(13, CorrectionStatus, 12, stride=1, counted_by=12)]


class Measurement(Struct, frozen=True):
    pseudorange: Annotated[float, Number(0, TI, 1e-3, "m")]
    pseudorange_rate: Annotated[float, Number(3, DI, 1e-3, "m/s")]
    carrier_phase: Annotated[float, Number(5, TI, 1e-3, "m")]
    carrier_phase_bias: Annotated[float, Number(8, TI, 1e-3, "m")]
    phase_bias_count: Annotated[int, Number(11)]


@declare(1007, "channel-measurement", words=154)
class ChannelMeasurement(Output, frozen=True):
    """Ranges, in the channel order of message 1002."""

    measurement_sequence: Annotated[int, Number(9, SI)]
    channels: Annotated[tuple[Measurement, ...], Repeat(10, Measurement, count=12, stride=12)]


class RawMeasurement(Struct, frozen=True):
    subframe_index: Annotated[int, Number(0)]
    weak_signal: Annotated[bool, Flag(1, 0)]
    high_phase_change: Annotated[bool, Flag(1, 1)]
    parity_errors: Annotated[bool, Flag(1, 2)]
    bit_sync_unknown: Annotated[bool, Flag(1, 5)]
    frame_sync_unknown: Annotated[bool, Flag(1, 6)]
    z_count_unknown: Annotated[bool, Flag(1, 7)]
    predetection_interval: Annotated[int, Bits(2, 0, 5)]
    prn: Annotated[int, Number(3, SI)]
    cno: Annotated[float, Number(4, SI, 2**-8, "dB-Hz")]
    code_phase: Annotated[float, Number(5, UTI, 2**-45 / 50, "s")]
    carrier_phase: Annotated[float, Number(8, UTI, 2**-45 / 50, "s")]
    carrier_velocity: Annotated[float, Number(11, DI, 2**-45, "s/s")]
    code_phase_deviation: Annotated[float, Number(13, UI, 2**-19 / 50, "s")]
    carrier_phase_deviation: Annotated[float, Number(14, UI, 2**-19 / 50, "s")]
    data_word1: Annotated[int, Bits(15, 0, 30, UDI)]
    data_word1_valid: Annotated[bool, Flag(15, 30, UDI)]
    data_word1_parity_error: Annotated[bool, Flag(15, 31, UDI)]
    data_word2: Annotated[int, Bits(17, 0, 30, UDI)]
    data_word2_valid: Annotated[bool, Flag(17, 30, UDI)]
    data_word2_parity_error: Annotated[bool, Flag(17, 31, UDI)]


@declare(1102, "measurement-time-mark", words=253)
class MeasurementTimeMark(Output, frozen=True):
    """Raw code and carrier phases. Each one takes over half a second of a 9600-baud line."""

    gps_seconds: Annotated[float, Number(9, DI, 0.02, "s")]
    gps_seconds_fraction: Annotated[float, Number(11, DI, 2**-29 / 50, "s")]
    handover_word_decoded: Annotated[bool, Flag(13, 2)]
    channels: Annotated[tuple[RawMeasurement, ...], Repeat(25, RawMeasurement, count=12, stride=19)]

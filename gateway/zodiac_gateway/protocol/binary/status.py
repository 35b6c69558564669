"""Outputs about the receiver itself."""

from typing import Annotated

from .base import BinaryMessage, Output, declare
from .fields import RADIAN, SI, UDI, UI, Bits, Choice, Flag, Members, Number, Text
from .labels import BAUD_RATES, DATA_BITS, ERROR_CLASSES, PARITIES, PLATFORMS, STOP_BITS

ENGINE_MODES = ("autonomous", "sequential", "commanded", "parallel", "reset")
BOOT_STATES = ("rom-good", "rom-bad", "copying-header", "awaiting-command")
EEPROM_BLOCKS = (
    *("status", "position", "ion-utc", "oscillator-cubic", "host-port", "auxiliary-port", "memory-options"),
    *("validity-criteria", "power-management", "datum", "platform", "cold-start", "elevation-mask", "candidates"),
    *("antenna", "altitude", "dgps", "host-protocol", "auxiliary-protocol", "host-messages", "auxiliary-messages"),
    *("user-datums", "oscillator-table", "almanac", "oscillator-calibration", "navigation"),
)
EEPROM_BITS = (*EEPROM_BLOCKS, *(f"reserved-{bit}" for bit in range(26, 31)), "updating")


@declare(1011, "receiver-id", words=59)
class ReceiverId(Output, frozen=True):
    """Sent once at start-up, and on request."""

    channels: Annotated[str, Text(9, 10)]
    software_version: Annotated[str, Text(19, 10)]
    software_date: Annotated[str, Text(29, 10)]
    options: Annotated[str, Text(39, 10)]


@declare(1012, "user-settings", words=22)
class UserSettings(Output, frozen=True):
    """The settings in force."""

    power_management: Annotated[bool, Flag(9, 0)]
    cold_start_disabled: Annotated[bool, Flag(9, 1)]
    dgps_disabled: Annotated[bool, Flag(9, 2)]
    held_altitude_disabled: Annotated[bool, Flag(9, 3)]
    track_smoothing_disabled: Annotated[bool, Flag(9, 4)]
    position_pinning_disabled: Annotated[bool, Flag(9, 5)]
    active_antenna: Annotated[bool, Flag(9, 8)]
    cold_start_timeout: Annotated[int, Number(10, unit="s")]
    dgps_timeout: Annotated[int, Number(11, unit="s")]
    elevation_mask: Annotated[float, Number(12, SI, 1e-3 * RADIAN, "deg")]
    candidates: Annotated[tuple[int, ...], Members(13)]
    require_3d: Annotated[bool, Flag(15, 0)]
    require_dgps: Annotated[bool, Flag(15, 1)]
    min_satellites: Annotated[int, Number(16)]
    max_horizontal_error: Annotated[float, Number(17, UDI, 0.01, "m")]
    max_vertical_error: Annotated[float, Number(19, UDI, 0.01, "m")]
    platform: Annotated[str, Choice(21, PLATFORMS)]


@declare(1100, "self-test-results", words=20)
class SelfTestResults(Output, frozen=True):
    """Results of the built-in test. Zero is a pass; a part that is not fitted fails."""

    rom_failure: Annotated[int, Number(9)]
    ram_failure: Annotated[int, Number(10)]
    eeprom_failure: Annotated[int, Number(11)]
    dual_port_ram_failure: Annotated[int, Number(12)]
    dsp_failure: Annotated[int, Number(13)]
    rtc_failure: Annotated[int, Number(14)]
    port1_errors: Annotated[int, Number(15)]
    port2_errors: Annotated[int, Number(16)]
    port1_bytes: Annotated[int, Number(17)]
    port2_bytes: Annotated[int, Number(18)]
    software_version: Annotated[float, Number(19, UI, 0.01)]


@declare(1101, "output-control", words=12)
class OutputControl(Output, frozen=True):
    """How the measurement engine is acquiring satellites."""

    engine_mode: Annotated[str, Choice(9, ENGINE_MODES)]


@declare(1117, "power-status", words=10)
class PowerStatus(Output, frozen=True):
    """The power duty cycle in use; 0 is off."""

    duty_cycle: Annotated[int, Number(9, unit="s")]


@declare(1130, "serial-status", words=21)
class SerialStatus(Output, frozen=True):
    """The settings of the host port (1) and the auxiliary port (2)."""

    port1_data_bits: Annotated[int | str, Choice(9, DATA_BITS)]
    port1_stop_bits: Annotated[int | str, Choice(10, STOP_BITS)]
    port1_parity: Annotated[str, Choice(11, PARITIES)]
    port1_baud: Annotated[int | str, Choice(12, BAUD_RATES)]
    port1_prescale: Annotated[int, Number(13)]
    port1_postscale: Annotated[int, Number(14)]
    port2_data_bits: Annotated[int | str, Choice(15, DATA_BITS)]
    port2_stop_bits: Annotated[int | str, Choice(16, STOP_BITS)]
    port2_parity: Annotated[str, Choice(17, PARITIES)]
    port2_baud: Annotated[int | str, Choice(18, BAUD_RATES)]
    port2_prescale: Annotated[int, Number(19)]
    port2_postscale: Annotated[int, Number(20)]


@declare(1135, "eeprom-update", words=10)
class EepromUpdate(Output, frozen=True):
    """The block last written. `prn` counts only for the almanac."""

    block: Annotated[str, Choice(9, EEPROM_BLOCKS, width=8)]
    prn: Annotated[int, Bits(9, 8, 8)]


@declare(1136, "eeprom-status", words=18)
class EepromStatus(Output, frozen=True):
    """Which blocks are stored, and which could not be written. The names are those of message 1135."""

    missing: Annotated[bool, Flag(9, 0)]
    almanacs_failed: Annotated[tuple[int, ...], Members(10)]
    blocks_failed: Annotated[tuple[str, ...], Members(12, EEPROM_BITS)]
    almanacs_stored: Annotated[tuple[int, ...], Members(14)]
    blocks_stored: Annotated[tuple[str, ...], Members(16, EEPROM_BITS)]


@declare(1180, "flash-boot-status", words=7)
class FlashBootStatus(BinaryMessage, frozen=True):
    """From the boot loader of a flash build."""

    state: Annotated[str, Choice(6, BOOT_STATES)]


@declare(1190, "firmware-error", words=13)
class FirmwareError(Output, frozen=True):
    """A fault in the firmware."""

    error_class: Annotated[str, Choice(9, ERROR_CLASSES)]
    number: Annotated[int, Number(10, SI)]
    code_environment: Annotated[int, Number(11)]
    program_counter: Annotated[int, Number(12)]

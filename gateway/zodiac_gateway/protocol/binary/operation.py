"""Inputs that test, restart and connect the receiver."""

from typing import Annotated

from .base import Input, declare
from .fields import Choice, Flag, Number
from .labels import BAUD_RATES, DATA_BITS, PARITIES, STOP_BITS

PROTOCOLS = ("binary", "nmea", "rtcm")


@declare(1300, "self-test", words=8, min_interval=10)
class SelfTest(Input, frozen=True, kw_only=True):
    """Run the built-in test. The receiver restarts afterwards."""


@declare(1303, "restart", words=8, min_interval=5)
class Restart(Input, frozen=True, kw_only=True):
    """Restart, optionally erasing memory first. A cold start clears the RAM."""

    erase_ram: Annotated[bool, Flag(7, 0)] = False
    erase_eeprom: Annotated[bool, Flag(7, 1)] = False
    erase_clock: Annotated[bool, Flag(7, 2)] = False
    cold_start: Annotated[bool, Flag(7, 15)] = False


@declare(1317, "power", words=8)
class SetPower(Input, frozen=True, kw_only=True):
    """Set the power duty cycle; 0 is off."""

    duty_cycle: Annotated[int, Number(7, unit="s", limits=(0, 4))]


@declare(1330, "serial", words=20)
class SetSerial(Input, frozen=True, kw_only=True):
    """Set up the host port (1) or the auxiliary port (2). A port changes only if its baud rate is given."""

    port1_data_bits: Annotated[int | str, Choice(8, DATA_BITS)] = 8
    port1_stop_bits: Annotated[int | str, Choice(9, STOP_BITS)] = 1
    port1_parity: Annotated[str, Choice(10, PARITIES)] = "none"
    port1_baud: Annotated[int | str | None, Choice(11, BAUD_RATES, given=(7, 0))] = None
    port1_prescale: Annotated[int, Number(12, limits=(0, 255))] = 0
    port1_postscale: Annotated[int, Number(13, limits=(0, 7))] = 0
    port2_data_bits: Annotated[int | str, Choice(14, DATA_BITS)] = 8
    port2_stop_bits: Annotated[int | str, Choice(15, STOP_BITS)] = 1
    port2_parity: Annotated[str, Choice(16, PARITIES)] = "none"
    port2_baud: Annotated[int | str | None, Choice(17, BAUD_RATES, given=(7, 1))] = None
    port2_prescale: Annotated[int, Number(18, limits=(0, 255))] = 0
    port2_postscale: Annotated[int, Number(19, limits=(0, 7))] = 0


@declare(1331, "protocol", words=9)
class SetProtocol(Input, frozen=True, kw_only=True):
    """Switch the host port's protocol. The baud rate stays."""

    protocol: Annotated[str, Choice(8, PROTOCOLS)]

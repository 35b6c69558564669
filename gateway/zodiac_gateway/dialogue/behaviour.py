"""How the user wants one live receiver to be treated."""

from dataclasses import dataclass

from ..protocol.binary.navigation import DefineDatum
from ..protocol.message import Message
from .medium import Medium
from .search import RATES

STALE_AFTER_SECONDS = 60.0
"""A receiver that sends all the time has no current position if its last is older than this."""


@dataclass(frozen=True)
class Behaviour:
    rates: tuple[int, ...] = ()
    """The baud rates to try; none where the link has no rate to set."""
    read_only: bool = False
    set_up: bool = True
    """Whether the gateway makes requests of its own, and sends `startup`."""
    rollover: bool = True
    timeout: float = 10.0
    """After this many seconds without a readable message, the receiver is offline."""
    startup: tuple[Message, ...] = ()
    user_datums: tuple[DefineDatum, ...] = ()
    subframes: bool = True
    """Whether old firmware may be asked for message 1102."""
    remote_baud: int | None = None
    """Where the link has no rate to set: that of the serial line at its far end, if the user has given it."""
    medium: Medium = Medium.LINE
    report_interval: float | None = None
    """For a router that sends a report every so many seconds, and nothing between them."""

    @property
    def stale_after(self) -> float:
        """The seconds for which a position counts as the current one."""
        if self.report_interval:
            return self.timeout
        return max(self.timeout, STALE_AFTER_SECONDS)

    @property
    def may_prompt(self) -> bool:
        """Whether to send probes and answer greetings, either of which can change the receiver's protocol."""
        return self.medium is Medium.LINE and not self.read_only

    @property
    def first_baud(self) -> int:
        """The rate that the line is taken to have until more is known."""
        if self.rates:
            return self.rates[0]
        return self.remote_baud or RATES[0]

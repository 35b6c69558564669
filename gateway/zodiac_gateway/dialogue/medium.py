"""What lies between the gateway and a live receiver, and what follows from that."""

from enum import Enum, auto

from ..errors import CommandError
from ..protocol.binary.operation import SetProtocol, SetSerial
from ..protocol.message import Message
from ..protocol.nmea.inputs import Ipro
from .search import SILENT, UNREADABLE


class Medium(Enum):
    LINE = auto()  # A serial line that is ours alone, here or behind a server.
    GPSD = auto()  # The line is gpsd's. It finds and wakes the receiver, and chooses the rate and the protocol.
    UDP = auto()
    PIPE = auto()
    ROUTER = auto()  # It has set its receiver up itself, and each byte that we send it may cost money.

    @property
    def is_one_way(self) -> bool:
        return self in (Medium.UDP, Medium.PIPE)

    def reworded(self, fault: str) -> str | None:
        """A search's diagnosis, without advice about wires where we have none."""
        if self is Medium.LINE:
            return fault
        if fault == SILENT:
            return _SILENCES.get(self)  # That a router is overdue says all there is to say.
        if fault == UNREADABLE:
            return "unreadable bytes: they are neither NMEA nor Zodiac binary; set the sender to NMEA"
        return fault

    def check_command(self, command: Message) -> None:
        if self is Medium.GPSD and isinstance(command, SetProtocol | Ipro | SetSerial):
            raise CommandError(f"{command.name} is not sent through gpsd, which chooses the rate and the protocol")


_SILENCES = {
    Medium.GPSD: "gpsd passes on nothing from the receiver; check its power, and see whether 'gpspipe -R' shows any",
    Medium.UDP: "no datagram comes; check the sender's address and port, and for another machine listen on 0.0.0.0",
    Medium.PIPE: "nothing comes through the pipe; check the program that writes to it, and that it does not buffer",
}

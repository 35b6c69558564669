"""What a receiver's messages say about the receiver."""

from collections.abc import Iterable
from typing import Literal

from msgspec.structs import replace

from ..protocol.binary.base import Output
from ..protocol.binary.control import Ack, Nak, RawMessage
from ..protocol.binary.status import ReceiverId
from ..protocol.binary.timing import TimingSettings, TimingStatus
from ..protocol.message import Message
from ..protocol.nmea.outputs import Rid
from ..protocol.nmea.sentence import InputSentence, Sentence
from ..records.records import Event, Status

Protocol = Literal["binary", "nmea"]

# Every message is tested against these, so they are made once.
IDENTITIES = (ReceiverId, Rid)
_BINARY = (Output, RawMessage, Ack, Nak)
_DESCRIBING = frozenset({*IDENTITIES, TimingSettings, TimingStatus})


def protocol_of(message: Message) -> Protocol | None:
    """None for what no Zodiac says, such as the echo of a command."""
    if isinstance(message, _BINARY):
        return "binary"
    if isinstance(message, Sentence) and not isinstance(message, InputSentence):
        return "nmea"
    return None


def first_protocol(events: Iterable[Event]) -> Protocol | None:
    """That of the first message that has one."""
    protocols = (protocol_of(event) for event in events if isinstance(event, Message))
    return next(filter(None, protocols), None)


def described(status: Status, message: Message) -> Status:
    """The status, with whatever the message adds to it. If it says nothing of the receiver, the very same object."""
    if type(message) not in _DESCRIBING:
        return status
    if isinstance(message, IDENTITIES):
        return replace(
            status,
            channels=message.channels or None,
            software_version=message.software_version or None,
            software_date=message.software_date or None,
        )
    if status.model == "jupiter-t":
        return status
    return replace(status, model="jupiter-t")  # No other model sends timing settings or a timing status.

"""Keeps the decoder on the datum that our own commands give the receiver."""

from ..protocol.binary.control import Nak, RawMessage
from ..protocol.binary.decoding import decode_frame
from ..protocol.binary.navigation import DefineDatum, SelectDatum
from ..protocol.binary.operation import Restart
from ..protocol.message import Message
from ..records.position.datums import WGS_84, Datums


class DatumFollower:
    """NMEA does not name its datum, so after a switch to NMEA our commands are all that there is to go by.

    A command counts from when it is written, since an acknowledgement may never come, and until it is refused.
    """

    def __init__(self, datums: Datums) -> None:
        self._datums = datums
        self._replaced: int | None = None
        """The datum that was in use before our latest choice."""

    def note_sent(self, message: Message) -> None:
        if isinstance(message, RawMessage):  # A plugin may spell any command as bare words.
            message = decode_frame(message.encode(), message.receiver)
        if isinstance(message, DefineDatum):
            self._datums.define(message)
        elif isinstance(message, SelectDatum):
            self._replaced = self._datums.current
            self._datums.select(message.datum)
        elif isinstance(message, Restart) and message.erase_eeprom:  # That is where the choice is kept.
            self._datums.select(WGS_84)

    def note_refusal(self, refusal: Nak) -> None:
        if refusal.id == SelectDatum.ID and self._replaced is not None:
            self._datums.select(self._replaced)

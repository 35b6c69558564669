"""Frames that are about another message: queries, log requests and answers. Their `id` is that message's."""

from typing import Annotated, ClassVar

from ...errors import CommandError
from ..message import Message
from . import frame
from .fields import Choice, Number
from .layout import FIRST_DATA_WORD, layout_of

ALL_MESSAGES = 0xFFFF
FLASH_REPROGRAM = 1380
NEVER_SENT = "message 1380 starts flash reprogramming and can ruin a receiver; it is never sent"
UNDOCUMENTED = {
    1006: "channel-corrections",
    1008: "best-user-measurement",
    1050: "ram-status",
    1304: "factory-test",
    FLASH_REPROGRAM: "flash-reprogram",
}


class Addressed(Message, frozen=True):
    """A frame whose ID is a field."""

    FLAGS: ClassVar[int] = 0

    message: int

    @property
    def id(self) -> int:
        return self.message

    def encode(self) -> bytes:
        return self._frame(b"", self.FLAGS)

    def _frame(self, data: bytes, flags: int) -> bytes:
        if self.message == FLASH_REPROGRAM:
            raise CommandError(NEVER_SENT)
        if not 0 <= self.message <= ALL_MESSAGES:
            raise CommandError(f"message must be 0 to {ALL_MESSAGES}")
        return frame.build_frame(self.message, data, flags)


class Query(Addressed, frozen=True):
    """Ask for a message once."""

    NAME = "query"
    FLAGS = frame.QUERY


class Stop(Addressed, frozen=True):
    """Stop a message; `message=all` stops every one."""

    NAME = "stop"
    FLAGS = frame.DISCONNECT


class Resume(Addressed, frozen=True):
    """Send a message again, with the timing that it had."""

    NAME = "resume"
    FLAGS = frame.CONNECT


class Log(Addressed, frozen=True, kw_only=True):
    """Ask for a message at an interval, or whenever its data change. An interval of 0 means once."""

    NAME = "log"
    FLAGS = frame.CONNECT | frame.LOG | frame.ANSWER_ME
    DATA_WORDS: ClassVar[int] = 3

    trigger: Annotated[str, Choice(6, ("time", "update"))] = "time"
    interval: Annotated[int, Number(7, unit="s", limits=(0, 65535))] = 1
    offset: Annotated[int, Number(8, unit="s", limits=(0, 60))] = 0

    def encode(self) -> bytes:
        return self._frame(layout_of(Log, FIRST_DATA_WORD).encode(self, self.DATA_WORDS), self.FLAGS)


class Ack(Addressed, frozen=True):
    """The receiver accepted a message."""

    NAME = "ack"
    FLAGS = frame.ACK


class Nak(Addressed, frozen=True):
    """The receiver refused a message."""

    NAME = "nak"
    FLAGS = frame.NAK


class RawMessage(Addressed, frozen=True):
    """A frame with an unknown ID, no known layout or an unexpected length."""

    words: tuple[int, ...] = ()
    flags: int = 0

    @property
    def name(self) -> str:
        return UNDOCUMENTED.get(self.message, "unknown")

    def encode(self) -> bytes:
        return self._frame(frame.pack_words(self.words), self.flags)

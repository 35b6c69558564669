"""From a checked frame to its message."""

from collections.abc import Callable

from ..message import Message
from . import frame
from .base import DECLARED, ENVELOPE_WORDS
from .control import Ack, Addressed, Log, Nak, Query, RawMessage, Resume, Stop
from .layout import FIRST_DATA_WORD, layout_of

_BY_FLAG: dict[int, type[Addressed]] = {kind.FLAGS: kind for kind in (Query, Stop, Resume, Ack, Nak)}
_decoders: dict[bytes, Callable[[bytes, str], Message]] = {}
"""By the four bytes of ID and length. Only declared pairs are entered, so it stays small."""


def decode_frame(checked: bytes, receiver: str) -> Message:
    """Never fails: what has no layout comes back as a `RawMessage`."""
    id_and_length = checked[2:6]
    data = checked[10:-2]
    decode = _decoders.get(id_and_length)
    if decode:
        return decode(data, receiver)
    _, message_id, _, flags, _ = frame.HEADER.unpack_from(checked)
    declared = DECLARED.get(message_id)
    if declared and len(data) // 2 + ENVELOPE_WORDS in declared.LENGTHS_READ:
        _decoders[id_and_length] = declared.layout().decode
        return _decoders[id_and_length](data, receiver)
    if flags & frame.LOG and len(data) == 2 * Log.DATA_WORDS:
        log: Log = layout_of(Log, FIRST_DATA_WORD).decode(data, receiver, message_id)
        return log
    kind = _header_only(flags)
    if kind and not data:
        return kind(message_id, receiver=receiver)
    return RawMessage(message_id, words=frame.unpack_words(data), flags=flags, receiver=receiver)


def _header_only(flags: int) -> type[Addressed] | None:
    request = _BY_FLAG.get(flags & (frame.QUERY | frame.DISCONNECT | frame.CONNECT))
    answer = _BY_FLAG.get(flags & (frame.ACK | frame.NAK))
    if flags & frame.REQUEST:  # Then the ACK and NAK bits say which answers are wanted.
        return request or answer
    return answer or request

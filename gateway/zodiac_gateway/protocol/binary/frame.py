"""The envelope of a binary message: five header words, data words and two checksums."""

import struct

SYNC = b"\xff\x81"
HEADER = struct.Struct("<5H")
"""Sync, message ID, the number of data words, flags, and the checksum."""
MAX_DATA_WORDS = 1023
"""Well above the longest known message (419), and so the framer's buffer limit."""

# The bits of the flags word.
DISCONNECT = 0x8000
CONNECT = 0x4000
LOG = 0x2000
QUERY = 0x0800
REQUEST = 0x0400
ACK = 0x0200
NAK = 0x0100
ANSWER_ME = REQUEST | ACK | NAK


def pack_words(words: tuple[int, ...]) -> bytes:
    return struct.pack(f"<{len(words)}H", *words)


def unpack_words(data: bytes) -> tuple[int, ...]:
    return struct.unpack(f"<{len(data) // 2}H", data)


def frame_start(message_id: int) -> bytes:
    return SYNC + pack_words((message_id,))


def build_frame(message_id: int, data: bytes = b"", flags: int = 0) -> bytes:
    header = _with_checksum(SYNC + pack_words((message_id, len(data) // 2, flags)))
    if not data:
        return header
    return header + _with_checksum(data)


def _with_checksum(data: bytes) -> bytes:
    """Adds the word that brings the sum of all to zero."""
    checksum = -sum(unpack_words(data)) & 0xFFFF
    return data + pack_words((checksum,))

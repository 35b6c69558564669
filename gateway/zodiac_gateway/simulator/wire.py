"""The simulator's own framing."""

import struct
from functools import reduce
from operator import xor


def _checksum(data: bytes) -> bytes:
    return struct.pack("<H", -sum(word for (word,) in struct.iter_unpack("<H", data)) % 65536)


def frame(message_id: int, body: bytes = b"", flags: int = 0) -> bytes:
    header = struct.pack("<4H", 0x81FF, message_id, len(body) // 2, flags)
    return header + _checksum(header) + (body + _checksum(body) if body else b"")


def sentence(text: str) -> bytes:
    return f"${text}*{reduce(xor, text.encode()):02X}\r\n".encode()


def take_frame(buffer: bytearray) -> tuple[int, int, bytes] | None:
    """Remove the next good frame from the buffer, and return its ID, flags and data."""
    while (start := buffer.find(b"\xff\x81")) >= 0:
        del buffer[:start]
        if len(buffer) < 10:
            return None
        _, message_id, words, flags = struct.unpack_from("<4H", buffer)
        if buffer.startswith(_checksum(bytes(buffer[:8])), 8) and words < 500:
            if len(buffer) < 10 + 2 * words + 2 * bool(words):
                return None
            body = bytes(buffer[10 : 10 + 2 * words])
            if buffer.startswith(whole := frame(message_id, body, flags)):
                del buffer[: len(whole)]
                return message_id, flags, body
        del buffer[:2]
    del buffer[:-1]
    return None


def take_sentence(buffer: bytearray) -> list[str] | None:
    """Remove the next good sentence from the buffer, and return its fields. The checksum is optional."""
    while (end := buffer.find(b"\n")) >= 0:
        text, _, checksum = bytes(buffer[:end]).rpartition(b"$")[2].strip().partition(b"*")
        del buffer[: end + 1]
        if text and checksum.upper() in (b"", b"%02X" % reduce(xor, text)):
            return text.decode("latin-1").split(",")
    del buffer[:-100]
    return None

"""RTCM 3 on the wire. A frame is the byte D3, six zero bits, a 10-bit length, the payload and a 24-bit CRC."""

import re

HEADER_BYTES = 3
CRC_BYTES = 3
LONGEST_FRAME = HEADER_BYTES + 1023 + CRC_BYTES
"""In bytes."""
SAMPLE_BYTES = 4 * LONGEST_FRAME
"""How far into a stream `contains_rtcm3` looks."""
_CRC_POLYNOMIAL = 0x1864CFB
_FRAME_START = re.compile(rb"\xd3(?:[\x00-\x03]|\Z)")


def _table_entry(byte: int) -> int:
    crc = byte << 16
    for _ in range(8):
        crc <<= 1
        if crc & 0x1000000:
            crc ^= _CRC_POLYNOMIAL
    return crc


_CRC_TABLE = [_table_entry(byte) for byte in range(256)]


def crc24q(data: bytes) -> int:
    """It is 0 for a sound frame that includes its CRC."""
    crc = 0
    for byte in data:
        crc = ((crc & 0xFFFF) << 8) ^ _CRC_TABLE[(crc >> 16) ^ byte]
    return crc


class Rtcm3Splitter:
    """Finds the frames in a stream. Every byte is in a frame, counted as discarded, or held as the start of a frame."""

    def __init__(self) -> None:
        self.discarded_bytes = 0
        self._held = b""

    def feed(self, data: bytes, ended: bool = False) -> list[bytes]:
        """The payloads of the frames that these bytes complete. Once the stream has `ended`, none is waited for."""
        data = self._held + data
        self._held = b""
        payloads = []
        framed_bytes = 0
        position = 0
        while match := _FRAME_START.search(data, position):
            start = match.start()
            payload_bytes = int.from_bytes(data[start + 1 : start + HEADER_BYTES])
            end = start + HEADER_BYTES + payload_bytes + CRC_BYTES
            is_whole = end <= len(data)
            if not is_whole and not ended:
                self._held = data[start:]
                break
            if is_whole and crc24q(data[start:end]) == 0:
                payloads.append(data[start + HEADER_BYTES : end - CRC_BYTES])
                framed_bytes += end - start
                position = end
            else:
                position = start + 1
        self.discarded_bytes += len(data) - framed_bytes - len(self._held)
        return payloads


def contains_rtcm3(data: bytes) -> bool:
    return bool(Rtcm3Splitter().feed(data[:SAMPLE_BYTES], ended=True))

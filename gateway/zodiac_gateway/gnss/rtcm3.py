"""RTCM 3 on the wire: frames with a 24-bit CRC."""

import re

LONGEST_FRAME = 3 + 1023 + 3
_FRAME_START = re.compile(rb"\xd3(?:[\x00-\x03]|\Z)")


def _table_entry(crc: int) -> int:
    for _ in range(8):
        crc = crc << 1 ^ 0x1864CFB if crc & 0x800000 else crc << 1
    return crc


_CRC_TABLE = [_table_entry(byte << 16) for byte in range(256)]


def crc24q(data: bytes) -> int:
    crc = 0
    for byte in data:
        crc = (crc & 0xFFFF) << 8 ^ _CRC_TABLE[crc >> 16 ^ byte]
    return crc


class Rtcm3Splitter:
    def __init__(self) -> None:
        self.discarded_bytes = 0
        self._held = b""

    def feed(self, data: bytes, ended: bool = False) -> list[bytes]:
        """The payloads of the frames that these bytes complete."""
        data, position, used, payloads = self._held + data, 0, 0, []
        while match := _FRAME_START.search(data, position):
            start = match.start()
            end = start + 6 + int.from_bytes(data[start + 1 : start + 3])
            if end > len(data) and not ended:
                break
            if end > len(data) or crc24q(data[start:end]):
                position = start + 1
            else:
                payloads.append(data[start + 3 : end - 3])
                position, used = end, used + end - start
        self._held = data[match.start() :] if match else b""
        self.discarded_bytes += len(data) - len(self._held) - used
        return payloads


def contains_rtcm3(data: bytes) -> bool:
    return bool(Rtcm3Splitter().feed(data[: 4 * LONGEST_FRAME], ended=True))

"""Just enough RTCM 3 to recognise it."""

import re

LONGEST_FRAME = 3 + 1023 + 3
_FRAME_START = re.compile(rb"\xd3(?=[\x00-\x03])")
_MOST_CANDIDATES = 8


def contains_rtcm3(data: bytes) -> bool:
    """Whether one of the first few things that start like a frame has a right CRC."""
    for _, match in zip(range(_MOST_CANDIDATES), _FRAME_START.finditer(data), strict=False):
        start = match.start()
        end = start + 6 + int.from_bytes(data[start + 1 : start + 3], "big")
        if end <= len(data) and _crc24q(data[start:end]) == 0:
            return True
    return False


def _crc24q(data: bytes) -> int:
    crc = 0
    for byte in data:
        crc ^= byte << 16
        for _ in range(8):
            crc = crc << 1 ^ 0x1864CFB if crc & 0x800000 else crc << 1
    return crc

"""Says what a file is when it holds nothing that we can read."""

import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

from ...dialogue.search import NOVATEL
from ...gnss.rtcm2 import Rtcm2Splitter
from ...gnss.rtcm3 import contains_rtcm3
from ...protocol.binary.frame import SYNC
from ...protocol.framer import Framer

SAMPLE = 8192
"""Bytes that the slower searches look at."""
MOST_FRAMES_TRIED = 20
"""Damaged frames that we try to mend. One success is proof enough."""
MOST_LINE_ENDS_TRIED = 6
"""In one frame. Each one doubles the ways to mend it."""

_BY_START = {
    b"PK\x03\x04": "a zip archive inside another file; unpack that first",
    b"\x1f\x9d": "a .Z file; unpack it first with gunzip",
    b"7z\xbc\xaf": "a 7z archive; unpack it first",
    b"\x28\xb5\x2f\xfd": "a zstd file; unpack it first",
    b"SQLite format": "an SQLite database",
    b"%PDF": "a PDF document",
    b"<": "XML, such as GPX or KML, which is a result and not a capture",
    b"{": "JSON, which is a result and not a capture",
}
_BY_CONTENT = {
    rb"EARTHA": "an Earthmate that was never woken; 'run' wakes it",
    rb"ASTRAL": "a Tripmate that was never woken; 'run' wakes it",
    rb"(\xb5\x62[\x01-\x28].*){2}": "u-blox UBX data",
    rb"\xb0\xb3\xa0\xa2": "SiRF binary data",
    rb"(^|\r\n)@@[A-Z][a-z]": "Motorola binary, from a Jupiter-T that was not switched over; 'run' switches it",
    rb"\$G[A-Z]{4},": "NMEA whose checksums are all wrong",
    rb"\xc3\xbf\xc2\x81|(\xef\xbf\xbd){2}": "binary data that a text editor has re-encoded; capture it again",
    rb"\xff\x81[\x00-\xff][\x03-\x05]": "Zodiac binary whose frames are all damaged; was it saved in text mode?",
    rb"RINEX VERSION": "a RINEX file, but not a navigation file of version 2, 3 or 4",
}


class _Conversion(NamedTuple):
    """What saving in text mode does to a line end."""

    original: bytes
    saved: bytes


def was_saved_as_text(head: bytes) -> bool:
    """Whether the line ends are all of one kind, and changing some of them back mends a binary frame."""
    frames = [SYNC + piece for piece in head.split(SYNC)[1:]]
    damaged = [frame for frame in frames if not Framer().feed(frame)]
    for conversion in _possible_conversions(head):
        for frame in damaged[:MOST_FRAMES_TRIED]:
            if any(Framer().feed(original) for original in _possible_originals(frame, conversion)):
                return True
    return False


def _possible_conversions(head: bytes) -> list[_Conversion]:
    if b"\r" not in head:
        return [_Conversion(original=b"\r", saved=b"\n"), _Conversion(original=b"\r\n", saved=b"\n")]
    if b"\n" not in head:
        return [_Conversion(original=b"\n", saved=b"\r")]
    if head.count(b"\n") == head.count(b"\r\n"):
        return [_Conversion(original=b"\n", saved=b"\r\n"), _Conversion(original=b"\r", saved=b"\r\n")]
    return []


def _possible_originals(frame: bytes, conversion: _Conversion) -> Iterator[bytes]:
    """Each line end in it may have been converted, or have been like that from the start."""
    first, *rest = frame.split(conversion.saved, MOST_LINE_ENDS_TRIED)
    for ends in itertools.product((conversion.original, conversion.saved), repeat=len(rest)):
        yield first + b"".join(end + part for end, part in zip(ends, rest, strict=True))


def looks_like(head: bytes) -> str:
    """Words that complete "it looks like", with the remedy if there is one."""
    if not head.strip():
        return "an empty file"
    if NOVATEL.search(head[:SAMPLE]):
        return "NovAtel logs, without IONUTC or QZSSIONUTC whole among them; have the receiver log those"
    for start, description in _BY_START.items():
        if head.lstrip().startswith(start):
            return description
    if contains_rtcm3(head):
        return "RTCM 3 corrections; give them to 'transcode' or 'run --rtcm-in'"
    if len(Rtcm2Splitter().feed(head[:SAMPLE])) > 1:  # Noise can pass for one message.
        return "RTCM 2 corrections; give them to 'run --rtcm-in'"
    for pattern, description in _BY_CONTENT.items():
        if re.search(pattern, head[:SAMPLE], re.DOTALL):
            return description
    if not re.search(rb"[\x00-\x08\x0e-\x1f]", head):
        return "plain text without NMEA sentences"
    return "noise or an unknown binary format; was it recorded at the wrong baud rate?"

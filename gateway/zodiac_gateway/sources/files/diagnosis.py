"""Says what a file is when it holds nothing that we can read."""

import itertools
import re
from collections.abc import Iterator

from ...gnss.rtcm2 import Rtcm2Splitter
from ...gnss.rtcm3 import contains_rtcm3
from ...protocol.binary.frame import SYNC
from ...protocol.framer import Framer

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
    rb"RINEX VERSION": "a RINEX file, but not a navigation file of version 2 or 3",
}


def was_saved_as_text(head: bytes) -> bool:
    """Whether the line ends are all of one kind, and changing some of them back mends a binary frame."""
    if b"\r" not in head:
        changes = [(b"\n", b"\r"), (b"\n", b"\r\n")]
    elif b"\n" not in head:
        changes = [(b"\r", b"\n")]
    else:
        changes = [(b"\r\n", b"\n"), (b"\r\n", b"\r")] * (head.count(b"\n") == head.count(b"\r\n"))
    pieces = [SYNC + piece for piece in head.split(SYNC)[1:]]
    damaged = [piece for piece in pieces if not Framer().feed(piece)][:20]
    return any(Framer().feed(each) for piece in damaged for change in changes for each in _variants(piece, *change))


def _variants(piece: bytes, saved: bytes, original: bytes) -> Iterator[bytes]:
    first, *rest = piece.split(saved, 6)
    for ends in itertools.product((original, saved), repeat=len(rest)):
        yield first + b"".join(end + part for end, part in zip(ends, rest, strict=True))


def looks_like(head: bytes) -> str:
    if not head.strip():
        return "an empty file"
    for start, description in _BY_START.items():
        if head.lstrip().startswith(start):
            return description
    if contains_rtcm3(head):
        return "RTCM 3 corrections; give them to 'transcode' or 'run --rtcm-in'"
    if len(Rtcm2Splitter().feed(head[:8192])) > 1:
        return "RTCM 2 corrections; give them to 'run --rtcm-in'"
    for pattern, description in _BY_CONTENT.items():
        if re.search(pattern, head[:8192], re.DOTALL):
            return description
    if not re.search(rb"[\x00-\x08\x0e-\x1f]", head):
        return "plain text without NMEA sentences"
    return "noise or an unknown binary format; was it recorded at the wrong baud rate?"

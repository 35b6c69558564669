"""Reads captures however they were saved: compressed, as UTF-16, as a dump, or with their bytes swapped."""

import codecs
import logging
import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain

from ...errors import GatewayError
from ...protocol.framer import Framer
from ...protocol.rinex import is_navigation_file
from . import hexdump
from .containers import Chunks, Container, Member, decompressed, failing, peek
from .diagnosis import looks_like, was_saved_as_text

log = logging.getLogger("zodiac_gateway.sources")

RECORDING_VERSION = 1
RECORDING_HEADER = b"# zodiac-gateway recording, format %d\n" % RECORDING_VERSION
"""The line that starts each file of the recorder."""
_RECORDING = re.compile(rb"# zodiac-gateway recording, format (\d+)\n")


class Capture:
    """One file. Iterate once for the receiver's bytes; that raises `GatewayError` where the rest cannot be read."""

    def __init__(self, member: Member) -> None:
        self.name = member.name
        self.is_recording = self.is_unreadable = False
        try:
            self.head, self._chunks = peek(self._contents(member.read()))
        except GatewayError as error:
            self.head, self._chunks, self.is_unreadable = b"", failing(error), True
        kinds = _frame_kinds(self.head)
        self.lacks_checksums = kinds["unchecked-nmea"] > kinds["nmea"]
        """One sentence without a checksum is damaged; a file of them was saved that way."""

    def __iter__(self) -> Chunks:
        return self._chunks

    def check(self, messages: int, damaged: int) -> None:
        """Once it has been read: raises `GatewayError` if it held nothing, or was spoilt in a way that can be named."""
        if damaged and was_saved_as_text(self.head):
            lost = f"{damaged} damaged frame{'s' * (damaged > 1)}"
            raise GatewayError(f"{self.name} was saved in text mode, which has cost {lost}; copy it again as binary")
        if not messages:
            raise GatewayError(f"{self.name} holds no Zodiac data: it looks like {looks_like(self.head)}")

    def _contents(self, chunks: Chunks) -> Chunks:
        head, chunks = peek(chunks)
        if unpacked := decompressed(self.name, head, chunks):
            head, chunks = peek(unpacked)
        if recording := _RECORDING.match(head):
            if int(recording[1]) > RECORDING_VERSION:
                raise GatewayError(f"{self.name} was recorded by a newer release; upgrade to read it")
            self.is_recording = True
            return chain([next(chunks)[recording.end() :]], chunks)
        if encoding := utf16_encoding(head):
            head, chunks = peek(text.encode() for text in codecs.iterdecode(chunks, encoding, "replace"))
        if _has_sound_frames(head) or is_navigation_file(head):
            return chunks
        if _has_sound_frames(hexdump.swap_pairs(head)):
            log.warning("%s has each pair of bytes swapped; reading it the right way round", self.name)
            return _swapped(chunks)
        sample = hexdump.sample_of(head.removeprefix(codecs.BOM_UTF8))
        scores = {shape: _score(b"".join(hexdump.undump([sample], shape))) for shape in hexdump.possible_shapes(sample)}
        if scores[best := max(scores, key=scores.__getitem__)] > _score(sample):
            return hexdump.undump(chain([next(chunks).removeprefix(codecs.BOM_UTF8)], chunks), best)
        return chunks


def captures(container: Container) -> Iterator[tuple[Capture, bool]]:
    """Each file, and whether it goes on where the last one ended, as the recorder's files do."""
    previous = None
    for capture in map(Capture, container):
        yield capture, bool(previous and previous.is_recording and capture.is_recording)
        previous = capture


def utf16_encoding(head: bytes) -> str | None:
    """By the byte-order mark, or by every other byte being zero."""
    sample = head[:256]
    for encoding, mark, high in (("utf-16-le", codecs.BOM_UTF16_LE, 1), ("utf-16-be", codecs.BOM_UTF16_BE, 0)):
        zeros = sample[high::2].count(0) - sample[1 - high :: 2].count(0)
        if zeros > len(sample) * (0.25 if head.startswith(mark) else 0.45):
            return encoding
    return None


def _swapped(chunks: Chunks) -> Chunks:
    odd = b""
    for chunk in chunks:
        data = odd + chunk
        odd = data[len(data) & ~1 :]
        yield hexdump.swap_pairs(data[: len(data) & ~1])
    yield odd


def _frame_kinds(data: bytes) -> Counter[str]:
    framer = Framer()
    return Counter(kind for kind, _ in framer.feed(data) + framer.flush())


def _has_sound_frames(data: bytes) -> bool:
    return not _frame_kinds(data).keys().isdisjoint(("binary", "nmea", "novatel"))


def _score(data: bytes) -> int:
    """How many frames there are, counting little for those that no checksum vouches for."""
    kinds = _frame_kinds(data)
    return 10 * (kinds["binary"] + kinds["nmea"] + kinds["novatel"]) + kinds["unchecked-nmea"]

"""Reads captures however they were saved: compressed, as UTF-16, as a dump, or with their bytes swapped."""

import codecs
import logging
import re
from collections import Counter
from itertools import chain

from ...errors import GatewayError
from ...protocol.framer import Framer
from ...protocol.rinex import is_navigation_file
from . import hexdump
from .containers import Chunks, Member, decompressed, failing, peek
from .diagnosis import looks_like, was_saved_as_text

log = logging.getLogger("zodiac_gateway.sources")

RECORDING_VERSION = 1
RECORDING_HEADER = b"# zodiac-gateway recording, format %d\n" % RECORDING_VERSION
"""The line that starts each file of the recorder."""
_RECORDING = re.compile(rb"# zodiac-gateway recording, format (\d+)\n")

UTF16_SAMPLE = 256
"""Bytes that are examined for UTF-16."""
UTF16_ZEROS = 0.45
"""The share of those that must be zeros in a high byte's place. In ASCII text it is a half."""
UTF16_ZEROS_AFTER_MARK = 0.25
"""The same after a byte-order mark, which binary data could also start with by chance."""
CHECKED_FRAME_SCORE = 10
"""A frame whose checksum is right counts as this many without one, which a wrong reading can give by chance."""

_CHECKED_KINDS = ("binary", "nmea", "novatel")


class Capture:
    """One file. Iterate once for the receiver's bytes; that raises `GatewayError` where the rest cannot be read.

    Its form is told from its start when it is made, which never raises.
    """

    def __init__(self, member: Member) -> None:
        self.name = member.name
        self.is_recording = False
        self.is_unreadable = False
        self.head = b""
        """The first of the receiver's bytes."""
        try:
            self.head, self._chunks = peek(self._contents(member.read()))
        except GatewayError as error:
            self.is_unreadable = True
            self._chunks = failing(error)
        kinds = _frame_kinds(self.head)
        self.lacks_checksums = kinds["unchecked-nmea"] > kinds["nmea"]
        """One sentence without a checksum is damaged; a file of them was saved that way."""

    def __iter__(self) -> Chunks:
        return self._chunks

    def check(self, messages: int, damaged: int) -> None:
        """Once it has been read: raises `GatewayError` if it held nothing, or was spoilt in a way that can be named."""
        if damaged and was_saved_as_text(self.head):
            lost = "1 damaged frame" if damaged == 1 else f"{damaged} damaged frames"
            raise GatewayError(f"{self.name} was saved in text mode, which has cost {lost}; copy it again as binary")
        if not messages:
            raise GatewayError(f"{self.name} holds no Zodiac data: it looks like {looks_like(self.head)}")

    def _contents(self, chunks: Chunks) -> Chunks:
        """Undoes each way of saving in turn, from the outermost."""
        head, chunks = peek(chunks)
        unpacked = decompressed(self.name, head, chunks)
        if unpacked:
            head, chunks = peek(unpacked)

        recording = _RECORDING.match(head)
        if recording:
            if int(recording[1]) > RECORDING_VERSION:
                raise GatewayError(f"{self.name} was recorded by a newer release; upgrade to read it")
            self.is_recording = True
            return _without_prefix(chunks, recording[0])

        encoding = utf16_encoding(head)
        if encoding:
            head, chunks = peek(text.encode() for text in codecs.iterdecode(chunks, encoding, "replace"))

        if _has_checked_frames(head) or is_navigation_file(head):
            return chunks
        if _has_checked_frames(hexdump.swap_pairs(head)):
            log.warning("%s has each pair of bytes swapped; reading it the right way round", self.name)
            return _swapped(chunks)
        shape = _dump_shape(head.removeprefix(codecs.BOM_UTF8))
        if shape is not None:
            return hexdump.undump(_without_prefix(chunks, codecs.BOM_UTF8), shape)
        return chunks


def utf16_encoding(head: bytes) -> str | None:
    """By every other byte being zero. A byte-order mark lowers the share that is needed."""
    sample = head[:UTF16_SAMPLE]
    more_zeros_at_odd = sample[1::2].count(0) - sample[0::2].count(0)
    for encoding, mark, high_zeros in (
        ("utf-16-le", codecs.BOM_UTF16_LE, more_zeros_at_odd),
        ("utf-16-be", codecs.BOM_UTF16_BE, -more_zeros_at_odd),
    ):
        share = UTF16_ZEROS_AFTER_MARK if head.startswith(mark) else UTF16_ZEROS
        if high_zeros > share * len(sample):
            return encoding
    return None


def _without_prefix(peeked: Chunks, prefix: bytes) -> Chunks:
    """After `peek`, the first chunk holds the whole prefix if there is one."""
    first = next(peeked)
    return chain([first.removeprefix(prefix)], peeked)


def _swapped(chunks: Chunks) -> Chunks:
    unpaired = b""
    for chunk in chunks:
        data = unpaired + chunk
        even_length = len(data) - len(data) % 2
        unpaired = data[even_length:]
        yield hexdump.swap_pairs(data[:even_length])
    yield unpaired


def _dump_shape(head: bytes) -> hexdump.Shape | None:
    """The shape that yields the most frames, or None if the text yields as many as it stands."""
    sample = hexdump.sample_of(head)
    best_shape = None
    best_score = _score(sample)
    for shape in hexdump.possible_shapes(sample):
        score = _score(b"".join(hexdump.undump([sample], shape)))
        if score > best_score:
            best_shape = shape
            best_score = score
    return best_shape


def _frame_kinds(data: bytes) -> Counter[str]:
    framer = Framer()
    return Counter(kind for kind, _ in framer.feed(data) + framer.flush())


def _has_checked_frames(data: bytes) -> bool:
    kinds = _frame_kinds(data)
    return any(kinds[kind] for kind in _CHECKED_KINDS)


def _score(data: bytes) -> int:
    kinds = _frame_kinds(data)
    checked = sum(kinds[kind] for kind in _CHECKED_KINDS)
    return CHECKED_FRAME_SCORE * checked + kinds["unchecked-nmea"]

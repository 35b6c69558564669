"""Reads a capture however it was saved: plain, gzipped, as UTF-16 or a hex dump, or as a folder of recordings."""

import codecs
import re
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

from ..errors import GatewayError
from ..protocol.framer import Framer
from .diagnosis import looks_like
from .hexdump import undump
from .network import describe_error

CHUNK = 16_384
HEAD = 65_536
"""How much is examined to tell the form."""
SHORTEST_HEAD = 512
"""A pipe may be live, so no more than this is waited for."""

RECORDING_VERSION = 1
RECORDING_HEADER = b"# zodiac-gateway recording, format %d\n" % RECORDING_VERSION
"""The line that starts each file of the recorder."""
_RECORDING = re.compile(rb"# zodiac-gateway recording, format (\d+)\n")


class Capture:
    """Iterate once for the receiver's bytes. Raises `GatewayError` where the rest cannot be read."""

    def __init__(self, where: str) -> None:
        self._where = where
        self.bytes_read = 0
        path = Path(where)
        try:
            self._files = sorted(file for file in path.iterdir() if file.is_file()) if path.is_dir() else [path]
            self.size = None if where == "-" else sum(file.stat().st_size for file in self._files)
        except OSError as error:
            raise GatewayError(f"cannot read {where}: {describe_error(error)}") from None
        self._head, self._chunks = _peek(chain.from_iterable(map(self._contents, self._files)))
        kinds = _frame_kinds(self._head)
        self.lacks_checksums = kinds["unchecked-nmea"] > kinds["nmea"]
        """One sentence without a checksum is damaged; a file of them was saved that way."""

    def __iter__(self) -> Iterator[bytes]:
        return self._chunks

    def no_data_error(self) -> GatewayError:
        return GatewayError(f"{self._where} holds no Zodiac data: it looks like {looks_like(self._head)}")

    def _contents(self, file: Path) -> Iterator[bytes]:
        head, chunks = _peek(self._read(file))
        if head.startswith(b"\x1f\x8b"):
            head, chunks = _peek(self._inflate(chunks))
        if recording := _RECORDING.match(head):
            if int(recording[1]) > RECORDING_VERSION:
                raise GatewayError(f"{file} was recorded by a newer release; upgrade to read it")
            return chain([next(chunks)[recording.end() :]], chunks)
        if encoding := utf16_encoding(head):
            head, chunks = _peek(text.encode() for text in codecs.iterdecode(chunks, encoding, "replace"))
        if b"\xff\x81" not in head and re.search(rb"[0-9A-Fa-f]{2}", head):
            readings = [head, *(b"".join(undump([head.removeprefix(codecs.BOM_UTF8)], swap)) for swap in (False, True))]
            scores = [_score(reading) for reading in readings]
            if best := scores.index(max(scores)):
                return undump(chain([next(chunks).removeprefix(codecs.BOM_UTF8)], chunks), swap_words=best == 2)
        return chunks

    def _read(self, file: Path) -> Iterator[bytes]:
        try:
            with open(0 if self._where == "-" else file, "rb", buffering=0, closefd=self._where != "-") as stream:
                while chunk := stream.read(CHUNK if self.bytes_read else HEAD):
                    self.bytes_read += len(chunk)
                    yield chunk
        except OSError as error:
            raise GatewayError(f"cannot read {file}: {describe_error(error)}") from None

    def _inflate(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        inflater = zlib.decompressobj(wbits=31)
        try:
            for chunk in chunks:
                while chunk:
                    if inflater.eof:  # Files that were joined with cat.
                        inflater = zlib.decompressobj(wbits=31)
                    yield inflater.decompress(chunk, HEAD)
                    chunk = inflater.unused_data if inflater.eof else inflater.unconsumed_tail
            yield inflater.flush()
        except zlib.error as error:
            raise GatewayError(f"{self._where} is a damaged gzip file: {error}") from None
        if not inflater.eof:
            raise GatewayError(f"{self._where} is a gzip file that was cut short")


def utf16_encoding(head: bytes) -> str | None:
    """By the byte-order mark, or by every other byte being zero."""
    sample = head[:256]
    for encoding, mark, high in (("utf-16-le", codecs.BOM_UTF16_LE, 1), ("utf-16-be", codecs.BOM_UTF16_BE, 0)):
        zeros = sample[high::2].count(0) - sample[1 - high :: 2].count(0)
        if zeros > len(sample) * (0.25 if head.startswith(mark) else 0.45):
            return encoding
    return None


def _peek(chunks: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    """The start of a stream, and the whole stream with that start as its first chunk."""
    head = b""
    try:
        while len(head) < SHORTEST_HEAD:
            head += next(chunks)
    except StopIteration:
        pass
    except GatewayError as error:
        if not head:
            raise
        chunks = _failing(error)
    return head, chain([head], chunks)


def _failing(error: GatewayError) -> Iterator[bytes]:
    yield b""
    raise error


def _frame_kinds(data: bytes) -> Counter[str]:
    framer = Framer()
    return Counter(kind for kind, _ in framer.feed(data) + framer.flush())


def _score(data: bytes) -> int:
    """How many frames there are, counting little for those that no checksum vouches for."""
    kinds = _frame_kinds(data)
    return 10 * (kinds["binary"] + kinds["nmea"] + kinds["novatel"]) + kinds["unchecked-nmea"]

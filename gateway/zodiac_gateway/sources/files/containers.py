"""Takes files out of folders, archives and compression."""

import io
import logging
import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from ...errors import GatewayError
from ...net.network import describe_error

log = logging.getLogger("zodiac_gateway.sources")

CHUNK = 16_384
"""Bytes in each read of a file after the first."""
HEAD = 65_536
"""Bytes that are examined to tell the form. It is also the most that is unpacked at a time."""
SHORTEST_HEAD = 512
"""Bytes. A pipe may be live, so no more than this is waited for."""
LARGEST_PIPED_ZIP = 200_000_000
"""Bytes. A zip archive has its index at the end, so one from a pipe must be held in memory."""
STDIN = "-"
ZIP_START = b"PK\x03\x04"
_GZIP_WINDOW_BITS = 16 + 15
"""To zlib, 16 means a gzip header, and 15 the largest window."""

Chunks = Iterator[bytes]


class Member(NamedTuple):
    """One file of a container. `read` may be called once."""

    name: str
    read: Callable[[], Chunks]


class Container:
    """A file, `-`, a folder or a zip archive. Raises `GatewayError` if it cannot be found.

    Iterating gives its files in the order of their names, and never raises: a file's fault comes when it is read.
    """

    def __init__(self, where: str) -> None:
        self.bytes_read = 0
        self.size: int | None = None
        """Of all its files as they are stored. It is unknown for stdin."""
        self._is_stdin = where == STDIN
        path = Path(where)
        self._files = [path]
        if self._is_stdin:
            return
        try:
            path.stat()
            if path.is_dir():
                self._files = sorted(path.iterdir())
            self.size = sum(file.stat().st_size for file in self._files if file.exists())
        except OSError as error:
            raise GatewayError(f"cannot read {where}: {describe_error(error)}") from None

    def __iter__(self) -> Iterator[Member]:
        for file in self._files:
            if file.is_dir() and not self._is_stdin:
                log.warning("skipping the folder %s; name it by itself", file)
            else:
                yield from self._members_of(file)

    def _members_of(self, file: Path) -> list[Member]:
        try:
            head, chunks = peek(self.read_file(file))
            if head.startswith(ZIP_START):
                return _unzipped(file, chunks, self._count)
        except GatewayError as error:
            return [Member(name=str(file), read=partial(failing, error))]
        return [Member(name=str(file), read=lambda: chunks)]

    def _count(self, stored_bytes: int) -> None:
        self.bytes_read += stored_bytes

    def read_file(self, file: Path) -> Chunks:
        """Unbuffered, so that a pipe's bytes are passed on as they come."""
        try:
            with open(0 if self._is_stdin else file, "rb", buffering=0, closefd=not self._is_stdin) as stream:
                chunk = stream.read(HEAD)
                while chunk:
                    self._count(len(chunk))
                    yield chunk
                    chunk = stream.read(CHUNK)
        except OSError as error:
            raise GatewayError(f"cannot read {file}: {describe_error(error)}") from None


def plain_contents(where: str) -> Chunks:
    """Every file's bytes in turn. What comes from a pipe is passed on at once."""
    container = Container(where)
    if where == STDIN or Path(where).is_fifo():
        yield from container.read_file(Path(where))
        return
    for member in container:
        head, chunks = peek(member.read())
        yield from decompressed(member.name, head, chunks) or chunks


def _unzipped(file: Path, chunks: Chunks, count: Callable[[int], None]) -> list[Member]:
    import zipfile

    def read(name: str) -> Chunks:
        try:
            with archive.open(name) as stream:
                sizes = archive.getinfo(name)
                for chunk in iter(partial(stream.read, HEAD), b""):
                    count(len(chunk) * sizes.compress_size // sizes.file_size)
                    yield chunk
        except Exception as error:  # Each method of compression has its own.
            raise GatewayError(f"cannot unpack {name} from {file}: {error}") from None

    source = file if file.is_file() else _in_memory(chunks)
    try:
        archive = zipfile.ZipFile(source)
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError):
        raise GatewayError(f"{file} is a zip archive that is damaged or cut short") from None
    # Left out are folders, and the file attributes that macOS adds.
    names = sorted(name for name in archive.namelist() if not name.endswith("/") and "__MACOSX/" not in name)
    return [Member(name=f"{file}/{name}", read=partial(read, name)) for name in names]


def _in_memory(piped_zip: Chunks) -> io.BytesIO:
    memory = io.BytesIO()
    for chunk in piped_zip:
        memory.write(chunk)
        if memory.tell() > LARGEST_PIPED_ZIP:
            raise GatewayError("this zip archive is too large for a pipe; name the file")
    return memory


def decompressed(name: str, head: bytes, chunks: Chunks) -> Chunks | None:
    """None if it is not compressed."""
    if head.startswith(b"\x1f\x8b"):
        import zlib

        return _unpacked(name, "gzip", partial(zlib.decompressobj, wbits=_GZIP_WINDOW_BITS), chunks)
    if re.match(rb"BZh\d", head):
        import bz2

        return _unpacked(name, "bzip2", bz2.BZ2Decompressor, chunks)
    if head.startswith(b"\xfd7zXZ"):
        import lzma

        return _unpacked(name, "xz", lzma.LZMADecompressor, chunks)
    return None


def _unpacked(name: str, kind: str, new_unpacker: Callable[[], Any], chunks: Iterable[bytes]) -> Chunks:
    """At most `HEAD` bytes at a time, so that a small file cannot fill the memory."""
    unpacker = new_unpacker()
    for packed in chunks:
        while True:
            if unpacker.eof:
                if not packed.strip(b"\0"):  # Nothing follows, or only padding.
                    break
                unpacker = new_unpacker()  # Files that were joined with cat.
            try:
                data = unpacker.decompress(packed, HEAD)
            except Exception as error:  # Each method of compression has its own.
                raise GatewayError(f"{name} is a damaged {kind} file: {error}") from None
            yield data
            # zlib hands back the input that it has not used, while bz2 and lzma keep it for the next call.
            packed = unpacker.unused_data if unpacker.eof else getattr(unpacker, "unconsumed_tail", b"")
            if not packed and len(data) < HEAD:
                break
    if not unpacker.eof:
        raise GatewayError(f"{name} is a {kind} file that was cut short")


def peek(chunks: Chunks) -> tuple[bytes, Chunks]:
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
        chunks = failing(error)  # What came before the fault is still good.
    return head, chain([head], chunks)


def failing(error: GatewayError) -> Chunks:
    """A stream that raises when it is read, so that a fault is reported in its turn."""
    yield b""
    raise error

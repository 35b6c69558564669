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
HEAD = 65_536
"""How much is examined to tell the form."""
SHORTEST_HEAD = 512
"""A pipe may be live, so no more than this is waited for."""
LARGEST_PIPED_ZIP = 200_000_000

Chunks = Iterator[bytes]


class Member(NamedTuple):
    name: str
    read: Callable[[], Chunks]


class Container:
    """A file, `-`, a folder or a zip archive. Raises `GatewayError`."""

    def __init__(self, where: str) -> None:
        self.bytes_read = 0
        self._where, path = where, Path(where)
        try:
            self._files = sorted(path.iterdir()) if path.is_dir() and where != "-" else [path]
            self.size = None if where == "-" else sum(file.stat().st_size for file in self._files if file.exists())
            if where != "-":
                path.stat()
        except OSError as error:
            raise GatewayError(f"cannot read {where}: {describe_error(error)}") from None

    def __iter__(self) -> Iterator[Member]:
        for file in self._files:
            if file.is_dir() and self._where != "-":
                log.warning("skipping the folder %s; name it by itself", file)
                continue
            try:
                head, chunks = peek(self._read(file))
                members = _unzipped(file, chunks) if head.startswith(b"PK\x03\x04") else None
            except GatewayError as error:
                members = [Member(str(file), partial(failing, error))]
            yield from [Member(str(file), partial(iter, chunks))] if members is None else members

    def _read(self, file: Path) -> Chunks:
        try:
            with open(0 if self._where == "-" else file, "rb", buffering=0, closefd=self._where != "-") as stream:
                size = HEAD
                while chunk := stream.read(size):
                    self.bytes_read, size = self.bytes_read + len(chunk), CHUNK
                    yield chunk
        except OSError as error:
            raise GatewayError(f"cannot read {file}: {describe_error(error)}") from None


def plain_contents(where: str) -> Chunks:
    """Every file's bytes in turn. What comes from a pipe is passed on at once."""
    container = Container(where)
    if where == "-" or Path(where).is_fifo():
        yield from container._read(Path(where))
        return
    for member in container:
        head, chunks = peek(member.read())
        yield from decompressed(member.name, head, chunks) or chunks


def _unzipped(file: Path, chunks: Chunks) -> list[Member]:
    import zipfile

    def read(name: str) -> Chunks:
        try:
            with archive.open(name) as stream:
                yield from iter(partial(stream.read, HEAD), b"")
        except Exception as error:  # Each method of compression has its own.
            raise GatewayError(f"cannot unpack {name} from {file}: {error}") from None

    piped = io.BytesIO()
    for chunk in () if file.is_file() else chunks:
        if piped.write(chunk) and piped.tell() > LARGEST_PIPED_ZIP:
            raise GatewayError("this zip archive is too large for a pipe; name the file")
    try:
        archive = zipfile.ZipFile(file if file.is_file() else piped)
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError):
        raise GatewayError(f"{file} is a zip archive that is damaged or cut short") from None
    names = sorted(name for name in archive.namelist() if not name.endswith("/") and "__MACOSX/" not in name)
    return [Member(f"{file}/{name}", partial(read, name)) for name in names]


def decompressed(name: str, head: bytes, chunks: Chunks) -> Chunks | None:
    """None if it is not compressed."""
    if head.startswith(b"\x1f\x8b"):
        import zlib

        return _unpacked(name, "gzip", partial(zlib.decompressobj, wbits=31), chunks)
    if re.match(rb"BZh\d", head):
        import bz2

        return _unpacked(name, "bzip2", bz2.BZ2Decompressor, chunks)
    if head.startswith(b"\xfd7zXZ"):
        import lzma

        return _unpacked(name, "xz", lzma.LZMADecompressor, chunks)
    return None


def _unpacked(name: str, kind: str, begin: Callable[[], Any], chunks: Iterable[bytes]) -> Chunks:
    unpacker = begin()
    for chunk in chunks:
        more = True
        while more and (chunk.strip(b"\0") or not unpacker.eof):
            unpacker = begin() if unpacker.eof else unpacker  # Files that were joined with cat.
            try:
                data = unpacker.decompress(chunk, HEAD)
            except Exception as error:
                raise GatewayError(f"{name} is a damaged {kind} file: {error}") from None
            yield data
            chunk = unpacker.unused_data if unpacker.eof else getattr(unpacker, "unconsumed_tail", b"")
            more = bool(chunk) or len(data) == HEAD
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
        chunks = failing(error)
    return head, chain([head], chunks)


def failing(error: GatewayError) -> Chunks:
    yield b""
    raise error

"""What a caster sends back. No I/O."""

import re
from collections.abc import Callable

LONGEST_HEAD = 16_384
LONGEST_TABLE = 1_000_000
MOUNTS_SHOWN = 20


class BadReply(Exception):
    pass


class Refusal(Exception):
    """The caster works, and will not give us this stream."""


class NtripReply:
    """Either version's reply, whichever was asked for."""

    def __init__(self) -> None:
        self.status: int | None = None
        self.is_table = False
        self.finished = False
        self._buffer = b""
        self._chunk_left = 0
        self._table = b""
        self._read: Callable[[], bytes] = self._read_head

    def feed(self, data: bytes) -> bytes:
        """The stream's bytes among these. Raises `BadReply`."""
        self._buffer += data
        body = self._read()
        if not self.is_table:
            return body
        self._table = (self._table + body)[:LONGEST_TABLE]
        self.finished |= b"ENDSOURCETABLE" in self._table[-len(body) - 16 :] or len(self._table) == LONGEST_TABLE
        return b""

    def mounts(self) -> str:
        """For an error message, the ones that a Zodiac can use first."""
        streams = re.findall(r"^STR;([^;\r\n]*);[^;\r\n]*;([^;\r\n]*)", self._table.decode("latin-1"), re.MULTILINE)
        streams.sort(key=lambda stream: not re.match(r"RTCM ?2", stream[1]))
        shown = [f"{mount[:40]} ({kind[:20]})" if kind else mount[:40] for mount, kind in streams[:MOUNTS_SHOWN]]
        return ", ".join(shown + [f"and {len(streams) - MOUNTS_SHOWN} more"] * (len(streams) > MOUNTS_SHOWN))

    def _read_head(self) -> bytes:
        # Version 1 may follow its one line with a blank one, with headers, or with data at once.
        if icy := re.match(rb"ICY 200 OK\r?\n", self._buffer):
            self.status, self._buffer, self._read = 200, self._buffer[icy.end() :], self._read_after_icy
            return self._read()
        first_line = re.match(rb"(HTTP/1\.\d|SOURCETABLE) (\d{3})", self._buffer)
        if b"\n" in self._buffer and not first_line:
            if re.match(rb"ERROR - Bad Password", self._buffer):
                self.status = 401
                return b""
            raise BadReply("the answer is not NTRIP")
        end = re.search(rb"\r?\n\r?\n", self._buffer[:LONGEST_HEAD])
        if first_line and first_line[2] != b"200":
            self.status, self._read = int(first_line[2]), self._read_plain
        elif first_line and end:
            head, self._buffer = self._buffer[: end.start()].lower(), self._buffer[end.end() :]
            self.status = 200
            self.is_table = first_line[1] == b"SOURCETABLE" or bool(
                re.search(rb"content-type: *(gnss/sourcetable|text/)", head)
            )
            self._read = self._read_chunks if re.search(rb"transfer-encoding: *chunked", head) else self._read_plain
            return self._read()
        elif len(self._buffer) > LONGEST_HEAD:
            raise BadReply("the answer's header is too long")
        return b""

    def _read_after_icy(self) -> bytes:
        if self._buffer not in (b"", b"\r"):
            self._buffer, self._read = self._buffer.removeprefix(b"\r\n"), self._read_plain
            return self._read()
        return b""

    def _read_plain(self) -> bytes:
        body, self._buffer = self._buffer, b""
        return body

    def _read_chunks(self) -> bytes:
        body = b""
        while self._buffer and not self.finished:
            if self._chunk_left:
                part, self._buffer = self._buffer[: self._chunk_left], self._buffer[self._chunk_left :]
                body, self._chunk_left = body + part, self._chunk_left - len(part)
            elif size := re.match(rb"(?:\r?\n)?([0-9A-Fa-f]{1,8})(?:[; ][^\n]{0,200})?\r?\n", self._buffer):
                self._chunk_left, self._buffer = int(size[1], 16), self._buffer[size.end() :]
                self.finished = not self._chunk_left
            elif len(self._buffer) > 256 and not body:
                raise BadReply("the stream's chunks are malformed")
            else:
                break
        return body

"""What a caster sends back. No I/O."""

import re
from collections.abc import Callable

LONGEST_HEAD = 16_384
LONGEST_TABLE = 1_000_000
MOUNTS_SHOWN = 20

_HEADER = re.compile(rb"[A-Za-z][A-Za-z0-9_-]{0,40}:[^\n]*\n")
_START_OF_HEADER = re.compile(rb"\r?|[A-Za-z][A-Za-z0-9_-]{0,40}(:[^\n]*)?")
_TABLE_STARTS = (b"STR;", b"CAS;", b"NET;", b"ENDSOURCETABLE")


class BadReply(Exception):
    pass


class Refusal(Exception):
    """The caster works, and will not give us this stream."""


class NtripReply:
    """Either version's reply, whichever was asked for."""

    def __init__(self) -> None:
        self.status: int | None = None
        self.is_table = False
        self.finished = self.timed_out = False
        self._buffer = b""
        self._chunk_left = 0
        self._table = self._headers = self._start = b""
        self._is_sniffed = False
        self._read: Callable[[], bytes] = self._read_status

    def feed(self, data: bytes) -> bytes:
        """The stream's bytes among these. Raises `BadReply`."""
        self._buffer += data
        body = self._read()
        if body and not (self._is_sniffed or self.is_table):
            body = self._sniffed(body)
        if not self.is_table:
            return body
        self._table = (self._table + body)[:LONGEST_TABLE]
        self.finished |= b"ENDSOURCETABLE" in self._table[-len(body) - 16 :] or len(self._table) == LONGEST_TABLE
        return b""

    def mounts(self) -> str:
        """For an error message, the ones that a Zodiac can use first."""
        streams = re.findall(r"^STR;([^;\r\n]*);[^;\r\n]*;([^;\r\n]*)", self._table.decode("latin-1"), re.MULTILINE)
        streams.sort(key=lambda stream: (not re.match(r"RTCM ?2", stream[1]), "RTCM" not in stream[1]))
        shown = [f"{mount[:40]} ({kind[:20]})" if kind else mount[:40] for mount, kind in streams[:MOUNTS_SHOWN]]
        return ", ".join(shown + [f"and {len(streams) - MOUNTS_SHOWN} more"] * (len(streams) > MOUNTS_SHOWN))

    def _read_status(self) -> bytes:
        line, ended, rest = self._buffer.partition(b"\n")
        if not ended:
            return self._wait_for_more()
        status = re.match(rb"(HTTP/1\.\d|SOURCETABLE|ICY) (\d{3})", line)
        if not status and not line.startswith(b"ERROR - Bad Password"):
            raise BadReply("the answer is not NTRIP")
        self.status, self._buffer = int(status[2]) if status else 401, rest
        self.is_table = line.startswith(b"SOURCETABLE")
        self._read = self._read_headers if self.status == 200 else self._read_plain
        return self._read() if self.status == 200 else b""

    def _read_headers(self) -> bytes:
        """They may be missing, and so may the blank line after them. RTCM 2 has no colon, and RTCM 3 is not text."""
        while header := _HEADER.match(self._buffer):
            self._headers, self._buffer = self._headers + header[0].lower(), self._buffer[header.end() :]
        if _START_OF_HEADER.fullmatch(self._buffer) or len(self._headers) > LONGEST_HEAD:
            return self._wait_for_more()
        self._buffer = re.sub(rb"\A\r?\n", b"", self._buffer)
        self.is_table |= bool(re.search(rb"content-type: *(gnss/sourcetable|text/html)", self._headers))
        self._read = (
            self._read_chunks if re.search(rb"transfer-encoding: *chunked", self._headers) else self._read_plain
        )
        return self._read()

    def _wait_for_more(self) -> bytes:
        if len(self._headers) + len(self._buffer) > LONGEST_HEAD:
            raise BadReply("the answer's header is too long")
        return b""

    def _sniffed(self, body: bytes) -> bytes:
        """Some casters call both their table and their streams plain text."""
        self._start += body
        if any(start.startswith(self._start) for start in _TABLE_STARTS):
            return b""
        self.is_table, self._is_sniffed = self._start.startswith(_TABLE_STARTS), True
        return self._start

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

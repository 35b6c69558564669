"""What a caster sends back. No I/O."""

import re
from enum import Enum, auto

MAX_HEAD_BYTES = 16_384
"""The status line and the headers together. More is an error, so that a reply cannot fill the memory."""
MAX_TABLE_BYTES = 1_000_000
"""A longer source table is cut."""
MAX_CHUNK_LINE_BYTES = 256
"""More than `_CHUNK_SIZE` can match, so by then the line is not just incomplete."""
MOUNTS_SHOWN = 20
"""So many fit in an error message. A public caster may have hundreds."""

_STATUS = re.compile(rb"(?:HTTP/1\.\d|SOURCETABLE|ICY) (\d{3})")
_HEADER = re.compile(rb"[A-Za-z][A-Za-z0-9_-]{0,40}:[^\n]*\n")
_START_OF_HEADER = re.compile(rb"\r?|[A-Za-z][A-Za-z0-9_-]{0,40}(:[^\n]*)?")
_CHUNK_SIZE = re.compile(rb"(?:\r?\n)?([0-9A-Fa-f]{1,8})(?:[; ][^\n]{0,200})?\r?\n")
"""With the line end of the chunk before it, and any extensions."""
_MOUNT_AND_FORMAT = re.compile(r"^STR;([^;\r\n]*);[^;\r\n]*;([^;\r\n]*)", re.MULTILINE)
_TABLE_END = b"ENDSOURCETABLE"
_TABLE_STARTS = (b"STR;", b"CAS;", b"NET;", _TABLE_END)


class BadReply(Exception):
    """What came is not NTRIP, or is beyond a limit."""


class _Part(Enum):
    """The part of the reply that comes next."""

    STATUS = auto()
    HEADERS = auto()
    PLAIN_BODY = auto()
    CHUNKED_BODY = auto()


class _Content(Enum):
    """What the body holds."""

    UNKNOWN = auto()  # Some casters call both their table and their streams plain text, so its first bytes decide.
    STREAM = auto()
    TABLE = auto()  # Or a web page. Either way, it is not what was asked for.


class NtripReply:
    """Reads one reply of either version, whichever was asked for.

    However its bytes are split, `feed` returns the same stream, and never a part of a source table.
    """

    def __init__(self) -> None:
        self.status: int | None = None
        """As in HTTP. None until the first line has come."""
        self.finished = False
        """Whether the caster has marked the end of the body, or the table has reached its limit."""
        self._part = _Part.STATUS
        self._content = _Content.UNKNOWN
        self._unread = b""
        self._headers = b""
        self._left_in_chunk = 0
        self._kept_body = b""
        """The table, or the start of a body whose content is still unknown."""

    @property
    def is_table(self) -> bool:
        return self._content is _Content.TABLE

    def feed(self, data: bytes) -> bytes:
        """The stream's bytes among these. Raises `BadReply`."""
        self._unread += data
        if self._part is _Part.STATUS:
            self._read_status()
            if self.status != 200:
                return b""
        if self._part is _Part.HEADERS:
            self._read_headers()
        if self._part is _Part.PLAIN_BODY:
            return self._stream_in(self._take(len(self._unread)))
        if self._part is _Part.CHUNKED_BODY:
            return self._stream_in(self._read_chunks())
        return b""

    def mounts(self) -> str:
        """The table's mount points for an error message, with those that a Zodiac can use first."""
        if not self.is_table:
            return ""
        streams = _MOUNT_AND_FORMAT.findall(self._kept_body.decode("latin-1"))
        streams.sort(key=lambda stream: _rank_of_format(stream[1]))
        shown = [_describe_mount(*stream) for stream in streams[:MOUNTS_SHOWN]]
        if len(streams) > MOUNTS_SHOWN:
            shown.append(f"and {len(streams) - MOUNTS_SHOWN} more")
        return ", ".join(shown)

    def _take(self, count: int) -> bytes:
        taken = self._unread[:count]
        self._unread = self._unread[count:]
        return taken

    def _read_status(self) -> None:
        if b"\n" not in self._unread:
            self._check_head_length()
            return
        line = self._take(self._unread.index(b"\n") + 1)
        status = _STATUS.match(line)
        if status:
            self.status = int(status[1])
        elif line.startswith(b"ERROR - Bad Password"):
            self.status = 401
        else:
            raise BadReply("the answer is not NTRIP")
        if line.startswith(b"SOURCETABLE"):
            self._content = _Content.TABLE
        self._part = _Part.HEADERS if self.status == 200 else _Part.PLAIN_BODY

    def _read_headers(self) -> None:
        """They may be missing, and so may the blank line after them. RTCM 2 has no colon, and RTCM 3 is not text."""
        while header := _HEADER.match(self._unread):
            self._headers += self._take(header.end()).lower()
        may_go_on = _START_OF_HEADER.fullmatch(self._unread)
        if may_go_on or len(self._headers) > MAX_HEAD_BYTES:
            self._check_head_length()
            return
        self._unread = re.sub(rb"\A\r?\n", b"", self._unread)
        if re.search(rb"content-type: *(gnss/sourcetable|text/html)", self._headers):
            self._content = _Content.TABLE
        is_chunked = re.search(rb"transfer-encoding: *chunked", self._headers)
        self._part = _Part.CHUNKED_BODY if is_chunked else _Part.PLAIN_BODY

    def _check_head_length(self) -> None:
        if len(self._headers) + len(self._unread) > MAX_HEAD_BYTES:
            raise BadReply("the answer's header is too long")

    def _read_chunks(self) -> bytes:
        body = b""
        while self._unread and not self.finished:
            if self._left_in_chunk:
                piece = self._take(self._left_in_chunk)
                self._left_in_chunk -= len(piece)
                body += piece
                continue
            size = _CHUNK_SIZE.match(self._unread)
            if not size:
                # What came before the fault is returned first, and the next call raises.
                if len(self._unread) > MAX_CHUNK_LINE_BYTES and not body:
                    raise BadReply("the stream's chunks are malformed")
                break
            self._take(size.end())
            self._left_in_chunk = int(size[1], 16)
            self.finished = self._left_in_chunk == 0
        return body

    def _stream_in(self, body: bytes) -> bytes:
        """Returns the next bytes of a stream, and keeps those of a table."""
        if self._content is _Content.STREAM:
            return body
        searched_already = max(0, len(self._kept_body) - len(_TABLE_END))
        self._kept_body += body
        if self._content is _Content.UNKNOWN:
            self._content = _content_of(self._kept_body)
        if self._content is _Content.STREAM:
            return self._kept_body
        self._kept_body = self._kept_body[:MAX_TABLE_BYTES]
        has_ended = _TABLE_END in self._kept_body[searched_already:] or len(self._kept_body) == MAX_TABLE_BYTES
        if self.is_table and has_ended:
            self.finished = True
        return b""


def _content_of(start_of_body: bytes) -> _Content:
    if any(start.startswith(start_of_body) for start in _TABLE_STARTS):
        return _Content.UNKNOWN
    if start_of_body.startswith(_TABLE_STARTS):
        return _Content.TABLE
    return _Content.STREAM


def _rank_of_format(name: str) -> int:
    if re.match(r"RTCM ?2", name):
        return 0
    if "RTCM" in name:
        return 1
    return 2


def _describe_mount(mount: str, format_name: str) -> str:
    if format_name:
        return f"{mount[:40]} ({format_name[:20]})"
    return mount[:40]

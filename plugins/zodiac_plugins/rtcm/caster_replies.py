"""What our caster answers to an NTRIP request, in either version. No I/O."""

from collections.abc import Mapping

from zodiac_gateway import Fix

BAD_REQUEST = b"HTTP/1.0 400 Bad Request\r\n\r\n"


def unauthorised(mount: str) -> bytes:
    return f'HTTP/1.0 401 Unauthorized\r\nWWW-Authenticate: Basic realm="/{mount}"\r\n\r\n'.encode()


def start_of_stream(version: int) -> bytes:
    """In version 2, the stream follows in chunks."""
    if version == 2:
        return _head("HTTP/1.1 200 OK", "Content-Type: gnss/data", "Transfer-Encoding: chunked")
    return b"ICY 200 OK\r\n"


def chunk(data: bytes) -> bytes:
    return b"%x\r\n%s\r\n" % (len(data), data)


def source_table(version: int, mounts: Mapping[str, Fix | None], needs_login: bool, was_asked_for: bool) -> bytes:
    """The table also answers a request for a mount point that does not exist."""
    rows = [_stream_row(name, fix, needs_login) for name, fix in mounts.items()]
    table = "".join([*rows, "ENDSOURCETABLE\r\n"]).encode()
    length = f"Content-Length: {len(table)}"
    if version == 1:
        return _head("SOURCETABLE 200 OK", "Content-Type: text/plain", length) + table
    status = "HTTP/1.1 200 OK" if was_asked_for else "HTTP/1.1 404 Not Found"
    return _head(status, "Content-Type: gnss/sourcetable", length) + table


def _stream_row(name: str, fix: Fix | None, needs_login: bool) -> str:
    place = "0.00;0.00"
    if fix and not needs_login:  # Anyone may read the table, so a caster with a password does not tell its place.
        place = f"{fix.latitude:.2f};{fix.longitude:.2f}"
    authentication = "B" if needs_login else "N"  # Basic, or none.
    return f"STR;{name};{name};RTCM 2.3;;0;GPS;;;{place};0;0;zodiac-gateway;none;{authentication};N;0;\r\n"


def _head(status: str, *headers: str) -> bytes:
    lines = [status]
    if status.startswith("HTTP"):
        lines.append("Ntrip-Version: Ntrip/2.0")
    lines += ["Server: NTRIP zodiac-gateway", "Connection: close", *headers]
    return "\r\n".join(lines).encode() + b"\r\n\r\n"

"""Reads the head of an HTTP or NTRIP request."""

import asyncio
from typing import NamedTuple

MAX_HEADERS = 64
"""Lines. With the reader's limit on a line, this bounds the memory that a client can take."""
TIMEOUT = 10.0
"""Seconds for the whole head, so that a silent client does not keep its place."""


class Request(NamedTuple):
    method: str
    target: str
    headers: dict[str, str]
    """By lower-case name."""


async def read_request(reader: asyncio.StreamReader, already_read: bytes = b"") -> Request | None:
    """None if it is malformed, too long or too slow."""
    headers: dict[str, str] = {}
    try:
        async with asyncio.timeout(TIMEOUT):
            request_line = already_read + await reader.readline()
            method, target, _version = request_line.decode("latin-1").split()
            for _ in range(MAX_HEADERS):
                line = (await reader.readline()).decode("latin-1").strip()
                if not line:
                    return Request(method=method, target=target, headers=headers)
                name, _, value = line.partition(":")
                headers[name.lower()] = value.strip()
    except (ValueError, TimeoutError):
        pass
    return None

"""Reads the head of an HTTP or NTRIP request."""

import asyncio
from typing import NamedTuple

MAX_HEADERS = 64
TIMEOUT = 10.0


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
            method, target, _ = (already_read + await reader.readline()).decode("latin-1").split()
            for _ in range(MAX_HEADERS):
                if not (line := (await reader.readline()).decode("latin-1").strip()):
                    return Request(method, target, headers)
                name, _, value = line.partition(":")
                headers[name.lower()] = value.strip()
    except (ValueError, TimeoutError):
        pass
    return None

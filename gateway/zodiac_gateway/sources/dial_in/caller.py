"""One modem that has dialled in, from its greeting until it hangs up."""

import asyncio
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from ipaddress import IPv4Network, IPv6Network
from typing import Protocol

from ..connection import Connection
from ..links.links import TcpLink
from .batcher import Batcher

GREETING_WAIT = 10.0
GREETING_PAUSE = 1.5
"""An ID with no line end is whole after this much silence."""
LONGEST_GREETING = 80
SPARE_DESCRIPTORS = 200
"""Kept for the outputs and their clients."""
GIVE_UP_AFTER = 300.0
"""Of silence. Generous, because TCP may yet deliver what a modem sent during an outage."""

_END_OF_ID = re.compile(rb"[^\t -~]|\$[GP][A-Z]{4}")


@dataclass(frozen=True)
class AdmissionPolicy:
    allow: Sequence[IPv4Network | IPv6Network]
    """Empty allows any address."""
    max_connections: int
    by_greeting: bool
    names: Mapping[str, str]
    only_named: bool


class Admission(Protocol):
    policy: AdmissionPolicy
    callers: set["Caller"]
    batcher: Batcher | None

    def allows(self, peer: str) -> bool: ...
    def admit(self, caller: "Caller", identity: str) -> Connection | None: ...
    def refuse(self, caller: "Caller", counter: str, reason: str) -> None: ...


def _descriptor_limit() -> int:
    with suppress(ImportError):
        import resource

        return max(resource.getrlimit(resource.RLIMIT_NOFILE)[0], SPARE_DESCRIPTORS + 50)
    return 1 << 30


class Caller(TcpLink):
    def __init__(self, door: Admission) -> None:
        super().__init__(self._read_greeting)
        self._door = door
        self._greeting = b""
        self.connection: Connection | None = None
        self._deadline: asyncio.TimerHandle | None = None
        self.peer = self.identity = ""
        self._batcher: Batcher | None = None
        self._descriptor = -1

    @property
    def admitted(self) -> bool:
        return self.connection is not None and self.connection.link is self

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        door, policy = self._door, self._door.policy
        if (peer := transport.get_extra_info("peername")) is None:
            self.close("gone already")
            return
        self.peer, self._descriptor = peer[0], transport.get_extra_info("socket").fileno()
        door.callers.add(self)
        if not door.allows(self.peer):
            door.refuse(self, "address", "it is not in dial_in.allow")
        elif self._descriptor >= (limit := _descriptor_limit()) - SPARE_DESCRIPTORS:
            door.refuse(self, "descriptors", f"only {limit} files may be open; raise LimitNOFILE, or ulimit -n")
        elif len(door.callers) > 2 * policy.max_connections + 16:
            door.refuse(self, "limit", "too many callers have not said who they are")
        elif policy.by_greeting:
            late = (self, "bad_greeting", f"it sent no name within {GREETING_WAIT:g} s")
            self._deadline = asyncio.get_running_loop().call_later(GREETING_WAIT, door.refuse, *late)
        else:
            self.enter(self.peer, b"")

    def connection_lost(self, exc: Exception | None) -> None:
        super().connection_lost(exc)
        self.hang_up("")

    def leave(self, reason: str) -> None:
        """Part from the connection, and keep the line open."""
        self._stop_batching()
        if self.connection:
            self.connection.let_go(reason)
        self.connection = None

    def hang_up(self, reason: str) -> None:
        self._door.callers.discard(self)
        if self._deadline:
            self._deadline.cancel()
        self.close(reason)
        if self.connection:
            self.connection.detach(self, reason)

    def _read_greeting(self, data: bytes) -> None:
        """An ID ends at a line end, a NUL, the receiver's first frame, or a pause."""
        greeting = self._greeting = (self._greeting + data).lstrip(b"\r\n\0 ")
        line = greeting.splitlines()[0] if greeting else b""
        end = match.start() if (match := _END_OF_ID.search(greeting)) else None
        if end == 0 or line.decode("latin-1").strip() in self._door.policy.names:  # Refused, or listed as it is.
            end = len(line) if line != greeting or end == 0 else end
        if end is not None or len(greeting) > LONGEST_GREETING:
            self.enter(greeting[:end][:LONGEST_GREETING].decode("latin-1").strip(), greeting[end:].lstrip(b"\0"))
        elif greeting and self._deadline:
            self._deadline.cancel()
            self._deadline = asyncio.get_running_loop().call_later(
                GREETING_PAUSE, self.enter, line.decode().strip(), b""
            )

    def enter(self, identity: str, data: bytes) -> None:
        if self._deadline:
            self._deadline.cancel()
        self._greeting, self.identity = b"", identity
        if connection := self._door.admit(self, identity):
            self.connection, self.on_data = connection, connection.receive
            connection.attach(self, GIVE_UP_AFTER)
            asyncio.get_running_loop().call_soon(self._start_batching)  # uvloop ignores a pause in `connection_made`.
            if data:
                connection.receive(data)

    def set_reading(self, reading: bool) -> None:
        if self._batcher:
            self._batcher.set_reading(self._descriptor, reading)
        elif not self.lost.done():
            super().set_reading(reading)

    def _start_batching(self) -> None:
        if self._door.batcher and self.admitted and not (self._batcher or self.transport.is_closing()):
            self.transport.pause_reading()
            self._batcher = self._door.batcher
            self._batcher.watch(self._descriptor, self)

    def _stop_batching(self) -> None:
        if batcher := self._batcher:
            batcher.forget(self._descriptor)
            self._batcher = None

    def _release(self) -> None:
        self._stop_batching()
        super()._release()

"""One modem that has dialled in, from its greeting until it hangs up."""

import asyncio
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from ipaddress import IPv4Network, IPv6Network
from typing import Protocol

from ..connection import Connection
from ..links.links import TcpLink
from .batcher import Batcher
from .greeting import PADDING, as_identity, split_greeting

GREETING_WAIT = 10.0
"""Seconds in which a caller must start to send its ID, so that silent callers do not keep their places."""
GREETING_PAUSE = 1.5
"""An ID with no line end is whole after this many seconds of silence."""
GIVE_UP_AFTER = 300.0
"""Seconds of silence. Generous, because TCP may yet deliver what a modem sent during an outage."""


@dataclass(frozen=True)
class AdmissionPolicy:
    allow: Sequence[IPv4Network | IPv6Network]
    """Empty allows any address."""
    max_connections: int
    by_greeting: bool
    """A caller's identity is the ID that it sends first. Otherwise it is its address."""
    names: Mapping[str, str]
    """By identity."""
    only_named: bool


class Rejection(Exception):
    """Why a caller may not stay. It is counted as `refused_` followed by `counter`."""

    def __init__(self, counter: str, reason: str) -> None:
        super().__init__(reason)
        self.counter = counter
        self.reason = reason


class Admission(Protocol):
    """What a caller needs of the listener, which makes every decision about it."""

    policy: AdmissionPolicy
    callers: set["Caller"]
    batcher: Batcher | None

    def check_arrival(self, caller: "Caller") -> None: ...
    def admit(self, caller: "Caller") -> Connection: ...
    def refuse(self, caller: "Caller", refusal: Rejection) -> None: ...


class CallerState(Enum):
    """A caller goes down this list, except that a renamed one returns to ADMITTED. Any state can end in CLOSED."""

    GREETING = auto()  # It has connected, and has not been given a name yet.
    ADMITTED = auto()  # Its bytes go to its receiver's connection.
    RENAMING = auto()  # Within a reload: it has left its old name, and is about to take the new one.
    CLOSED = auto()


class Caller(TcpLink):
    """The line to one modem.

    It has a `connection` exactly while it is ADMITTED, and is then that connection's link. It is among the listener's
    `callers` until it is CLOSED. Whoever ends it, the reason given to `close` becomes the receiver's problem.
    """

    def __init__(self, admission: Admission) -> None:
        super().__init__(self._read_greeting)
        self.state = CallerState.GREETING
        self.peer = ""
        """The modem's IP address."""
        self.identity = ""
        self.descriptor = -1
        self.connection: Connection | None = None
        self._admission = admission
        self._greeting = b""
        self._greeting_timer: asyncio.TimerHandle | None = None
        self._batcher: Batcher | None = None
        """Set while the batcher reads the line, in place of the event loop."""

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        peer = transport.get_extra_info("peername")
        if peer is None:
            self.close("gone already")
            return
        self.peer = peer[0]
        self.descriptor = transport.get_extra_info("socket").fileno()
        self._admission.callers.add(self)
        try:
            self._admission.check_arrival(self)
        except Rejection as refusal:
            self._admission.refuse(self, refusal)
            return
        if self._admission.policy.by_greeting:
            self._set_greeting_timer(GREETING_WAIT, self._refuse_for_silence)
        else:
            self._identify(self.peer)

    def take_name(self) -> None:
        """Become the link of the receiver that the policy names, or be refused."""
        try:
            connection = self._admission.admit(self)
        except Rejection as refusal:
            self._admission.refuse(self, refusal)
            return
        self.state = CallerState.ADMITTED
        self.connection = connection
        self.on_data = connection.receive
        connection.attach(self, GIVE_UP_AFTER)
        asyncio.get_running_loop().call_soon(self._start_batching)  # uvloop ignores a pause in `connection_made`.

    def leave_name(self) -> None:
        """Part from the receiver and keep the line open. `take_name` must follow before the loop runs again."""
        self.state = CallerState.RENAMING
        self._part_from_connection("it has a new name")

    def set_reading(self, reading: bool) -> None:
        if self._batcher:
            self._batcher.set_reading(self.descriptor, reading)
        elif self.state is not CallerState.CLOSED:
            super().set_reading(reading)

    def _read_greeting(self, data: bytes) -> None:
        self._greeting = (self._greeting + data).lstrip(PADDING)
        if not self._greeting:
            return
        greeting = split_greeting(self._greeting, self._admission.policy.names)
        if greeting is None:
            self._set_greeting_timer(GREETING_PAUSE, lambda: self._identify(as_identity(self._greeting)))
            return
        self._identify(greeting.identity)
        if self.connection and greeting.rest:
            self.connection.receive(greeting.rest)

    def _identify(self, identity: str) -> None:
        self._cancel_greeting_timer()
        self._greeting = b""
        self.identity = identity
        self.take_name()

    def _refuse_for_silence(self) -> None:
        self._admission.refuse(self, Rejection("bad_greeting", f"it sent no name within {GREETING_WAIT:g} s"))

    def _set_greeting_timer(self, seconds: float, action: Callable[[], None]) -> None:
        self._cancel_greeting_timer()
        self._greeting_timer = asyncio.get_running_loop().call_later(seconds, action)

    def _cancel_greeting_timer(self) -> None:
        if self._greeting_timer:
            self._greeting_timer.cancel()
            self._greeting_timer = None

    def _start_batching(self) -> None:
        batcher = self._admission.batcher
        if not batcher or self._batcher:
            return
        if self.state is CallerState.ADMITTED and not self.transport.is_closing():
            self.transport.pause_reading()
            self._batcher = batcher
            batcher.watch(self.descriptor, self)

    def _part_from_connection(self, reason: str) -> None:
        if self._batcher:  # First, because it passes on the bytes that it still holds.
            self._batcher.forget(self.descriptor)
            self._batcher = None
        if self.connection:
            self.connection.let_go(reason)
            self.connection = None

    def _release(self) -> None:
        if self.state is CallerState.CLOSED:
            return
        self.state = CallerState.CLOSED
        self._admission.callers.discard(self)
        self._cancel_greeting_timer()
        self._part_from_connection(self.lost.result())
        super()._release()

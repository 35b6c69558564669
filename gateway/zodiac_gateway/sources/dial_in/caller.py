"""One TCP connection from a modem or a router, from its first byte until it hangs up."""

import asyncio
import os
from collections.abc import Callable
from contextlib import suppress
from enum import Enum, auto
from typing import Protocol

from ..links.links import READ_SIZE, TcpLink
from .batcher import Batcher
from .identity import PATTERN_WINDOW, identify, is_past_its_id, lacks_id
from .policy import AdmissionPolicy, Rejection
from .proxy_header import split_header, starts_with_header

GREETING_WAIT = 10.0
"""Seconds in which a caller must start to send its ID, so that silent callers do not keep their places."""
GREETING_PAUSE = 1.5
"""An ID with no line end is whole after this many seconds of silence."""
SHORTEST_PREFIX = 6
"""Bytes. A shorter ID is not taken off the start of each read, since a frame's own bytes could look like it."""
LAST_READS = 256
"""Of `READ_SIZE` each: how much of what has already arrived is still read when we hang up."""
UNEXPECTED_HEADER = "it starts with a load balancer's PROXY header; set dial_in.proxy_protocol = true"


class Listener(Protocol):
    """What a caller needs of the listener, which makes every decision about it."""

    policy: AdmissionPolicy
    batcher: Batcher | None

    def note_arrival(self, caller: "Caller") -> None: ...
    def admit(self, caller: "Caller") -> None: ...
    def refuse(self, caller: "Caller", refusal: Rejection) -> None: ...
    def note_proxy_header(self, caller: "Caller") -> None: ...
    def note_departure(self, caller: "Caller") -> None: ...


class CallerState(Enum):
    """A caller goes down this list, and skips what does not apply to it."""

    PROXY_HEADER = auto()  # A load balancer has connected, and has yet to say for whom.
    GREETING = auto()  # It has not been given a name yet.
    ADMITTED = auto()  # Its bytes go to `on_payload`.
    REFUSED = auto()
    CLOSED = auto()


class Caller(TcpLink):
    """The line to one modem. Every byte that has arrived on it is passed on before it is CLOSED, unless it is refused.

    Whoever ends it, the reason given to `close` becomes the receiver's problem.
    """

    def __init__(self, listener: Listener) -> None:
        super().__init__(self._read_introduction)
        self.state = CallerState.PROXY_HEADER if listener.policy.proxy_protocol else CallerState.GREETING
        self.peer = ""
        """The modem's IP address."""
        self.identity = ""
        self.descriptor = -1
        self.on_payload: Callable[[bytes], None] = lambda data: None
        self._listener = listener
        self._introduction = b""
        self._prefix = b""
        self._pause_timer: asyncio.TimerHandle | None = None
        self._deadline: asyncio.TimerHandle | None = None
        self._batcher: Batcher | None = None
        """Set while the batcher reads the line, in place of the event loop."""

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        peer = transport.get_extra_info("peername")
        if peer is None:
            self.turn_away("gone already")
            return
        self.peer = peer[0]
        self.descriptor = transport.get_extra_info("socket").fileno()
        self._listener.note_arrival(self)
        if self.lost.done():
            return
        policy = self._listener.policy
        # A load balancer's check connects and hangs up, so behind one a caller must send or stay to count.
        may_be_a_check = policy.proxy_protocol or policy.report_timeout
        if policy.by_address and not may_be_a_check:
            self._identify(has_paused=True)
            return
        patience = max(GREETING_WAIT, policy.report_timeout or 0)
        self._deadline = asyncio.get_running_loop().call_later(patience, self._give_up, f"within {patience:g} s")
        self._await_pause()

    def set_reading(self, reading: bool) -> None:
        if self._batcher:
            self._batcher.set_reading(self.descriptor, reading)
        elif not self.lost.done():
            super().set_reading(reading)

    def turn_away(self, reason: str) -> None:
        """Hang up without reading any more."""
        self.state = CallerState.REFUSED
        self.close(reason)

    def close(self, reason: str) -> None:
        if self.lost.done():  # Also when the last bytes, which are read below, lead to a refusal.
            return
        self.lost.set_result(reason)
        if self._batcher:  # First, because it passes on the bytes that it still holds.
            self._batcher.forget(self.descriptor)
            self._batcher = None
        self._read_what_has_arrived()
        if self.state is CallerState.GREETING and self._introduction.strip():
            self._identify(has_paused=True)
        self.state = CallerState.CLOSED
        self._cancel_timers()
        self._listener.note_departure(self)
        self._release()

    # Until it has a name

    def _read_introduction(self, data: bytes) -> None:
        self._introduction += data
        if self.state is CallerState.PROXY_HEADER:
            self._read_proxy_header()
        elif starts_with_header(self._introduction):
            self._listener.refuse(self, Rejection("proxy_header", UNEXPECTED_HEADER))
        self._identify(has_paused=False)
        if self.state is CallerState.GREETING and is_past_its_id(self._introduction):
            self._give_up(f"in its first {PATTERN_WINDOW} bytes")
        if self.state is CallerState.GREETING:
            self._await_pause()

    def _read_proxy_header(self) -> None:
        try:
            header = split_header(self._introduction)
        except Rejection as refusal:
            self._listener.refuse(self, refusal)
            return
        if header:
            self.state = CallerState.GREETING
            self.peer = header.address or self.peer
            self._introduction = header.rest

    def _identify(self, has_paused: bool) -> None:
        if self.state is not CallerState.GREETING:
            return
        try:
            identified = identify(self._introduction, self.peer, self._listener.policy, has_paused)
        except Rejection as refusal:
            self._listener.refuse(self, refusal)
            return
        has_hung_up = has_paused and self.lost.done()
        if has_hung_up and not identified:
            self._give_up("before it hung up")
        if not identified or (has_hung_up and not identified.rest):  # An ID alone may have been cut off.
            return
        self._cancel_timers()
        self.state = CallerState.ADMITTED
        self.identity = identified.identity
        self._introduction = b""
        if len(identified.prefix) >= SHORTEST_PREFIX:
            self._prefix = identified.prefix
        self.on_data = self._pass_on if identified.rest else self._pass_on_first
        self._listener.admit(self)
        if identified.rest and self.state is CallerState.ADMITTED:
            self.on_payload(identified.rest)
        asyncio.get_running_loop().call_soon(self._start_batching)  # uvloop ignores a pause in `connection_made`.

    def _give_up(self, when: str) -> None:
        if self.state is CallerState.PROXY_HEADER:
            self._listener.refuse(self, Rejection("proxy_header", f"it sent no PROXY header {when}"))
        else:
            self._listener.refuse(self, lacks_id(self._introduction, when))

    def _await_pause(self) -> None:
        if self._pause_timer:
            self._pause_timer.cancel()
        self._pause_timer = asyncio.get_running_loop().call_later(GREETING_PAUSE, self._identify, True)

    def _cancel_timers(self) -> None:
        for timer in (self._pause_timer, self._deadline):
            if timer:
                timer.cancel()

    # Once it has one

    def _pass_on_first(self, data: bytes) -> None:
        self.on_data = self._pass_on
        if starts_with_header(data):
            self._listener.note_proxy_header(self)
        self._pass_on(data)

    def _pass_on(self, data: bytes) -> None:
        if self.state is CallerState.ADMITTED:
            self.on_payload(data.removeprefix(self._prefix))

    def _start_batching(self) -> None:
        batcher = self._listener.batcher
        if batcher and not self.lost.done() and not self.transport.is_closing():
            self.transport.pause_reading()
            self._batcher = batcher
            batcher.watch(self.descriptor, self)

    def _read_what_has_arrived(self) -> None:
        if self.transport.is_closing():  # Its descriptor may be another's by now.
            return
        with suppress(OSError):  # Nothing more waits.
            for _ in range(LAST_READS):
                data = b"" if self.state is CallerState.REFUSED else os.read(self.descriptor, READ_SIZE)
                if not data:
                    return
                self.on_data(data)

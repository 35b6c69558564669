"""Makes one stream of all the connections and datagrams of a receiver that dials in.

A receiver is *present* while its session has a link. That begins with its first line or datagram. It ends with its last
line or, for a receiver that sends reports or datagrams, when it is overdue.

One line is read at a time, in the order in which they called, so that frames stay whole and fixes in order. A line
gives way to the next when it ends, or falls quiet: a modem that dials again often leaves its old line half open.
"""

import asyncio
import errno
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from ...dialogue.line import LONG_AGO
from ...net.network import describe_error
from ..connection import Connection
from ..links.links import READ_SIZE, WRITE_BUFFER_LIMIT, Link
from .caller import Caller, CallerState
from .report_rhythm import ReportRhythm

GIVE_UP_AFTER = 300.0
"""The fewest seconds of silence after which we hang up. TCP may yet deliver what a modem sent during an outage."""
QUIET_SECONDS = 0.25
"""A line that was last read this long ago gives way. A receiver that sends each second pauses for longer."""
BACKLOG_QUIET_SECONDS = 3.0
"""The same for one that is delivering a backlog, or has yet to begin, and so may be waiting for a lost packet."""
BACKLOG_READ_BYTES = 1024
"""Few receivers make this much in one epoch."""
FLUSH_READ_BYTES = 3 * READ_SIZE // 4
"""A read this large, which no receiver makes live, has most likely left more behind."""
LONGEST_WAIT_SECONDS = 300.0
MAX_WAITING = 16
"""Lines. Beyond either limit the oldest line is cut off, though it still delivers."""
RESET = describe_error(OSError(errno.ECONNRESET, ""))
REPLACED = "replaced by a new connection with the same name"


@dataclass
class _Waiting:
    """A line that waits for its turn. It is not read meanwhile, beyond the little that is in `received`."""

    caller: Caller
    since: float
    received: bytes = b""

    def keep(self, data: bytes) -> None:
        self.received += data
        self.caller.set_reading(False)


class _Presence(Link):
    """The session's link, which outlasts the lines."""

    def __init__(self, lines: "ReceiverLines") -> None:
        super().__init__(lines.connection.receive)
        self._lines = lines

    def write(self, data: bytes) -> bool:
        return self._lines.write(data)

    def hold(self, seconds: float) -> None:
        self._lines.hold(seconds)

    def why_unwritable(self) -> str | None:
        return None if self._lines.line else "has no open connection: it is between two reports, or sends by UDP"

    def _release(self) -> None:
        if self._lines.connection.link is self:
            self._lines.end(self.lost.result())


class ReceiverLines:
    """`line` is the one that is being read. No line waits unless there is one."""

    def __init__(
        self, connection: Connection, on_replaced: Callable[["ReceiverLines"], None], on_loss: Callable[[str], None]
    ) -> None:
        """`on_replaced` is told of each line that we end for a newer one, and `on_loss` why one ended too soon."""
        self.connection = connection
        self.line: Caller | None = None
        self.address = ""
        self.identity = ""
        """Those of whoever called last."""
        self.rhythm = ReportRhythm()
        self._on_replaced = on_replaced
        self._on_loss = on_loss
        self._waiting: deque[_Waiting] = deque()
        self._review_timer: asyncio.TimerHandle | None = None
        self._quiet_at = LONG_AGO
        """When the line will count as quiet, unless more comes."""
        self._held_until = LONG_AGO
        self._flushing_until = LONG_AGO
        """Until then the modem counts as sending faster than we read."""
        self._unwritten = b""
        self._datagrams: list[bytes] = []
        """Those that wait for the end of a frame on the line."""

    @property
    def name(self) -> str:
        return self.connection.session.status.receiver

    @property
    def is_present(self) -> bool:
        return self.connection.link is not None

    def add(self, caller: Caller) -> None:
        waiting = _Waiting(caller, since=time.monotonic())
        caller.on_payload = waiting.keep
        self._waiting.append(waiting)
        self._review()

    def remove(self, caller: Caller, reason: str) -> None:
        """It has closed, or takes another name. What one that was waiting has sent still gets its turn."""
        if caller is self.line:
            self._end_line(reason)
            self._review()

    def receive_datagram(self, data: bytes) -> bool:
        """False if it was dropped for `max_rate`, since its sender cannot be made to wait."""
        now = time.monotonic()
        if now < self._held_until or len(self._datagrams) >= MAX_WAITING:
            return False
        if not self.is_present:
            self.connection.attach(_Presence(self), self.connection.behaviour.timeout)
        self._datagrams.append(data)
        if not self.line or now >= self._quiet_at or not self.connection.session.is_in_frame:
            self._pass_on_datagrams()
        return True

    def end(self, reason: str) -> None:
        """Hang up on every line, and take the receiver offline."""
        while self.line and not self.line.lost.done():
            self.line.close(reason)
        if self.is_present:
            self.connection.let_go(reason)

    def write(self, data: bytes) -> bool:
        """Writes wait while more is to be read. If the modem has hung up, they would make it discard the rest."""
        if not self.line:
            return False
        if time.monotonic() > self._flushing_until:
            return self.line.write(data)
        if len(self._unwritten) > WRITE_BUFFER_LIMIT:
            return False
        self._unwritten += data
        return True

    def hold(self, seconds: float) -> None:
        self._held_until = time.monotonic() + seconds
        if self.line:
            self._quiet_at = self._held_until + BACKLOG_QUIET_SECONDS
            self._flushing_until = self._quiet_at
            self.line.hold(seconds)

    def _receive(self, data: bytes) -> None:
        now = time.monotonic()
        size = len(data)
        self._quiet_at = now + (BACKLOG_QUIET_SECONDS if size >= BACKLOG_READ_BYTES else QUIET_SECONDS)
        if size >= FLUSH_READ_BYTES:
            self._flushing_until = self._quiet_at
        if self._unwritten and now > self._flushing_until:
            self.connection.write(self._unwritten)
            self._unwritten = b""
        self._pass_on(data, now)
        if self._datagrams and not self.connection.session.is_in_frame:
            self._pass_on_datagrams()

    def _pass_on_datagrams(self) -> None:
        while self._datagrams:
            self._pass_on(self._datagrams.pop(0), time.monotonic())

    def _pass_on(self, data: bytes, now: float) -> None:
        session = self.connection.session
        was_online = session.status.online
        self.connection.receive(data)
        if was_online:
            self.rhythm.heard_at = now
        elif session.status.online:
            self.rhythm.note_return(now)

    def _review(self) -> None:
        """Gives the next line its turn, now or when the present one has fallen quiet."""
        if self._review_timer:
            self._review_timer.cancel()
        while self._waiting and not self.line:
            self._begin_line(self._waiting.popleft())
        if not (self.line and self._waiting):
            return
        now = time.monotonic()
        is_overdue = now - self._waiting[0].since > LONGEST_WAIT_SECONDS or len(self._waiting) > MAX_WAITING
        if is_overdue or now >= self._quiet_at:
            self._on_replaced(self)
            if now < self._quiet_at:
                self._on_loss(f"cut off a connection of {self.name} that still delivered, since newer ones wait")
            self.line.close(REPLACED)
        else:
            self._review_timer = asyncio.get_running_loop().call_later(self._quiet_at - now + 0.001, self._review)

    def _begin_line(self, waiting: _Waiting) -> None:
        caller = waiting.caller
        self.line = caller
        self._quiet_at = time.monotonic() + BACKLOG_QUIET_SECONDS
        give_up_after = max(GIVE_UP_AFTER, 2 * self.connection.behaviour.timeout)
        if self.is_present:
            self.connection.give_up_after = give_up_after
        else:
            self.connection.attach(_Presence(self), give_up_after)
        caller.on_payload = self._receive
        if waiting.received:
            caller.set_reading(True)
            self._receive(waiting.received)
        if caller.state is CallerState.CLOSED:
            self._end_line(caller.lost.result())

    def _end_line(self, reason: str) -> None:
        self.line = None
        if reason == RESET and time.monotonic() < self._flushing_until:
            remedy = "if the modem never reads what it is sent, set dial_in.read_only"
            self._on_loss(f"{self.name} reset its connection within a backlog, whose end may be lost; {remedy}")
        self._flushing_until = LONG_AGO
        self._pass_on_datagrams()
        if self._unwritten:
            self.connection.write(self._unwritten)  # Which counts them as dropped.
            self._unwritten = b""
        behaviour = self.connection.behaviour
        if behaviour.report_interval:
            self.connection.give_up_after = behaviour.timeout
            self.connection.session.end_report()
        elif self.is_present:
            self.connection.let_go(reason)

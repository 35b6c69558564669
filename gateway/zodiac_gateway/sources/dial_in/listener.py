"""Accepts receivers that call us, as serial-to-cellular modems and vehicle routers do."""

import asyncio
import logging
import socket
import sys
import time
from collections import Counter
from collections.abc import Callable
from functools import partial

from ...net.network import LISTEN_BACKLOG, Address
from ...system.health_tracker import HealthTracker
from ..connection import Connection
from .batcher import Batcher
from .caller import UNEXPECTED_HEADER, Caller, CallerState
from .datagrams import DatagramReader
from .identity import identify, lacks_id
from .policy import AdmissionPolicy, Rejection
from .receiver_lines import ReceiverLines

log = logging.getLogger("zodiac_gateway.sources")

SPARE_DESCRIPTORS = 200
"""File descriptors that are kept for the outputs and their clients."""
FEWEST_DESCRIPTORS = 50
"""Callers may use the descriptors below this number, however low the process's limit is."""
SPARE_CALLERS = 16
"""Lines that may be open beyond two for each receiver, which are its old one and the one on which it dials again."""
STILL_DELIVERING_SECONDS = 3.0
"""A receiver sends each second, so a line that was heard this recently is alive."""
SHARED_NAME_SECONDS = 300.0
"""Two live lines replaced within this time suggest two modems with one name. One alone may be a quick redial."""
RENAMED = "it has a new name"


class DialIn:
    """Listens for callers, and decides which may stay and under which name.

    Every receiver that is present satisfies the present `policy`, apart from a `max_connections` that was lowered
    since. Every refusal is counted, logged and shown as a problem.
    """

    def __init__(self, connection_for: Callable[[str, bool], Connection], health_tracker: HealthTracker) -> None:
        """`connection_for` finds or makes the receiver of a name, given whether it uses UDP, or raises `Rejection`."""
        self.policy = AdmissionPolicy()
        self.counts: Counter[str] = Counter()
        self.batcher: Batcher | None = None
        self._callers: dict[Caller, ReceiverLines | None] = {}
        """Every open line, oldest first, with its receiver once it has one."""
        self._receivers: dict[str, ReceiverLines] = {}
        self._connection_for = connection_for
        self._health = health_tracker
        self._servers: list[asyncio.Server] = []
        self._datagram_readers: list[DatagramReader] = []
        self._live_line_replaced_at: dict[str, float] = {}
        self._suggestion: str | None = None

    @property
    def takes_calls(self) -> bool:
        return bool(self._servers or self._datagram_readers)

    async def listen(self, kind: socket.SocketKind, sockets: list[socket.socket]) -> None:
        """Listen on these in place of the sockets of that kind until now. Callers stay connected."""
        self.stop_listening(kind)
        if not sockets:
            return
        address = Address(*sockets[0].getsockname()[:2])
        if kind == socket.SOCK_DGRAM:
            self._datagram_readers = [DatagramReader(each, self._on_datagram, self._on_overflow) for each in sockets]
            log.info("accepting datagrams on %s", address)
            return
        if not self.batcher and sys.platform == "linux":
            self.batcher = Batcher()
        loop = asyncio.get_running_loop()
        for each in sockets:
            self._servers.append(await loop.create_server(lambda: Caller(self), sock=each, backlog=LISTEN_BACKLOG))
        log.info("accepting receivers on %s", address)

    def stop_listening(self, kind: socket.SocketKind) -> None:
        listeners = self._datagram_readers if kind == socket.SOCK_DGRAM else self._servers
        while listeners:
            listeners.pop().close()

    def hang_up_all(self, reason: str) -> None:
        for caller in list(self._callers):
            caller.close(reason)
        for lines in self._receivers.values():
            lines.end(reason)

    def forget(self, name: str) -> None:
        self._receivers.pop(name, None)
        self._live_line_replaced_at.pop(name, None)

    def set_policy(self, policy: AdmissionPolicy) -> None:
        """Cut off the receivers that it refuses, and move those that it renames without hanging up on them."""
        changed = _changed_way_to_identify(self.policy, policy)
        if changed:
            self.hang_up_all(f"dial_in.{changed} changed")
        self.policy = policy
        renamed = []
        for caller, lines in list(self._callers.items()):
            try:
                if not lines or self._lines_due_to(caller.peer, caller.identity) is lines:
                    continue
                if caller is lines.line:
                    renamed.append((caller, lines))
                else:
                    caller.close(RENAMED)
            except Rejection as refusal:
                self.refuse(caller, refusal)
        for caller, lines in renamed:  # All leave first, since two may be swapping names.
            lines.remove(caller, RENAMED)
        for lines in list(self._receivers.values()):
            if lines.is_present and not lines.line:
                self._end_if_outdated(lines)
        for caller, _ in renamed:
            self.admit(caller)

    def suggest_report_interval(self) -> None:
        """Call now and then. The problem shows while any caller behaves like a router, and the setting is missing."""
        rhythms = [] if self.policy.report_timeout else self._receivers.items()
        reporting = ((name, lines.rhythm.interval) for name, lines in rhythms if lines.rhythm.interval)
        name, interval = next(reporting, ("", None))
        if interval is None:
            self._suggestion = None
        elif not self._suggestion:
            seconds = max(1, round(interval))
            self._suggestion = (
                f"{name} seems to send a report every {seconds} s, and shows as offline between them; "
                f"set dial_in.report_interval = {seconds}"
            )
        self._health.set_problem("report_interval", self._suggestion)

    # What a `Caller` tells and asks

    def note_arrival(self, caller: Caller) -> None:
        """Refuses it for what can be told before it has sent anything."""
        self._callers[caller] = None
        try:
            if not self.policy.proxy_protocol:
                self.policy.check_address(caller.peer)
            _check_descriptor(caller.descriptor)
            if len(self._callers) > 2 * self.policy.max_connections + SPARE_CALLERS:
                raise Rejection("limit", "too many callers have not said who they are")
        except Rejection as refusal:
            self.refuse(caller, refusal)

    def admit(self, caller: Caller) -> None:
        """Makes an identified caller a line of its receiver, or refuses it."""
        self._callers[caller] = None
        try:
            lines = self._admitted(caller.peer, caller.identity)
        except Rejection as refusal:
            self.refuse(caller, refusal)
        else:
            self._callers[caller] = lines
            lines.add(caller)

    def refuse(self, caller: Caller, refusal: Rejection) -> None:
        if caller.state is not CallerState.REFUSED:
            self._note_refusal(f"a receiver from {caller.peer}", refusal)
            caller.turn_away(refusal.reason)

    def note_proxy_header(self, caller: Caller) -> None:
        """It is read all the same, since its receiver's frames are."""
        self._note_loss("proxy_headers_ignored", f"every caller through {caller.peer} is one: {UNEXPECTED_HEADER}")

    def note_departure(self, caller: Caller) -> None:
        lines = self._callers.pop(caller, None)
        if lines:
            lines.remove(caller, caller.lost.result())

    # Datagrams

    def _on_datagram(self, data: bytes, address: str) -> None:
        try:
            self.policy.check_address(address)
            identified = identify(data, address, self.policy, has_paused=True)
            if not identified:
                raise lacks_id(data, "in it")
            lines = self._admitted(address, identified.identity, by_udp=True)
        except Rejection as refusal:
            self._note_refusal(f"a datagram from {address}", refusal)
            return
        if not lines.receive_datagram(identified.rest):
            self._note_loss("datagrams_dropped", f"dropping datagrams of {lines.name}, which exceeds dial_in.max_rate")

    def _on_overflow(self, count: int) -> None:
        explanation = "datagrams came faster than they could be read; raise the kernel's net.core.rmem_max"
        self._note_loss("datagrams_dropped", explanation, count)

    # Decisions

    def _admitted(self, address: str, identity: str, by_udp: bool = False) -> ReceiverLines:
        """Raises `Rejection`."""
        lines = self._lines_due_to(address, identity, by_udp)
        if not lines.is_present and self._is_full():
            limit = self.policy.max_connections
            raise Rejection("limit", f"{limit} receivers are connected (dial_in.max_connections)")
        lines.address = address
        lines.identity = identity
        return lines

    def _lines_due_to(self, address: str, identity: str, by_udp: bool = False) -> ReceiverLines:
        """Under the present policy, for a new caller and for an admitted one alike. Raises `Rejection`."""
        name = self.policy.name_for(address, identity)
        connection = self._connection_for(name, by_udp)
        if name not in self._receivers:
            self._receivers[name] = ReceiverLines(
                connection, self._note_replaced, partial(self._note_loss, "cut_short")
            )
        return self._receivers[name]

    def _end_if_outdated(self, lines: ReceiverLines) -> None:
        try:
            if self._lines_due_to(lines.address, lines.identity) is not lines:
                lines.end(RENAMED)
        except Rejection as refusal:
            lines.end(refusal.reason)

    def _is_full(self) -> bool:
        limit = self.policy.max_connections
        # The first test spares each of 1,000 new callers a walk through all the others.
        return len(self._receivers) > limit and sum(lines.is_present for lines in self._receivers.values()) >= limit

    def _note_refusal(self, what: str, refusal: Rejection) -> None:
        text = f"refused {what}: {refusal.reason}"
        self.counts[f"refused_{refusal.counter}"] += 1
        log.warning("%s", text)
        self._health.show_briefly(refusal.counter, text)

    def _note_loss(self, counter: str, explanation: str, amount: int = 1) -> None:
        self.counts[counter] += amount
        self._health.note_drop(counter, explanation, amount)

    def _note_replaced(self, lines: ReceiverLines) -> None:
        """A line that is replaced while it still delivers, again and again, belongs to a second modem."""
        self.counts["replaced"] += 1
        session = lines.connection.session
        name = lines.name
        now = time.monotonic()
        is_streaming = session.status.online and now - session.last_heard < STILL_DELIVERING_SECONDS
        if not is_streaming or self.policy.report_timeout:
            return
        previous = self._live_line_replaced_at.get(name)
        self._live_line_replaced_at[name] = now
        if previous is not None and now - previous < SHARED_NAME_SECONDS:
            remedy = 'set dial_in.identify = "greeting"' if self.policy.by_address else "give each its own ID"
            self._health.note_drop("rivals", f"two modems seem to share the name {name}, and oust each other; {remedy}")


def _changed_way_to_identify(old: AdmissionPolicy, new: AdmissionPolicy) -> str | None:
    """The setting, if one has changed under which callers would have introduced themselves differently."""
    if old.by_greeting != new.by_greeting:
        return "identify"
    if old.id_pattern != new.id_pattern:
        return "id_pattern"
    if old.proxy_protocol != new.proxy_protocol:
        return "proxy_protocol"
    return None


def _check_descriptor(descriptor: int) -> None:
    """A new socket gets the lowest free number, so its number tells how many descriptors are in use."""
    try:
        import resource
    except ImportError:  # Windows.
        return
    soft_limit, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
    if descriptor >= max(soft_limit - SPARE_DESCRIPTORS, FEWEST_DESCRIPTORS):
        raise Rejection("descriptors", f"only {soft_limit} files may be open; raise LimitNOFILE, or ulimit -n")

"""Accepts receivers that connect to us, as serial-to-cellular modems do."""

import asyncio
import logging
import socket
import sys
import time
from collections import Counter
from collections.abc import Callable
from ipaddress import ip_address

from ...net.network import LISTEN_BACKLOG, Address
from ...system.health_tracker import HealthTracker
from ..connection import Connection
from ..place import is_name, safe_name
from .batcher import Batcher
from .caller import AdmissionPolicy, Caller, CallerState, Rejection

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


class DialIn:
    """Listens for callers, and decides which may stay and under which name.

    Every admitted caller satisfies the present `policy`, apart from a `max_connections` that was lowered since. Every
    refusal is counted, logged and shown as a problem.
    """

    def __init__(self, connection_for: Callable[[str], Connection], health_tracker: HealthTracker) -> None:
        """`connection_for` finds or makes the receiver of a name, or raises `Rejection`."""
        self.policy = AdmissionPolicy(allow=(), max_connections=0, by_greeting=False, names={}, only_named=False)
        self.counts: Counter[str] = Counter()
        self.callers: set[Caller] = set()
        self.batcher: Batcher | None = None
        self._connection_for = connection_for
        self._health = health_tracker
        self._servers: list[asyncio.Server] = []
        self._live_line_replaced_at: dict[str, float] = {}

    async def listen(self, sockets: list[socket.socket]) -> None:
        """Listen on these in place of the sockets until now. Callers stay connected."""
        self.stop_listening()
        if not sockets:
            return
        if not self.batcher and sys.platform == "linux":
            self.batcher = Batcher()
        loop = asyncio.get_running_loop()
        for each in sockets:
            self._servers.append(await loop.create_server(lambda: Caller(self), sock=each, backlog=LISTEN_BACKLOG))
        log.info("accepting receivers on %s", Address(*sockets[0].getsockname()[:2]))

    def stop_listening(self) -> None:
        while self._servers:
            self._servers.pop().close()

    def hang_up_all(self, reason: str) -> None:
        for caller in list(self.callers):
            caller.close(reason)

    def set_policy(self, policy: AdmissionPolicy) -> None:
        """Cut off the callers that it refuses, and move those that it renames without hanging up on them."""
        if policy.by_greeting != self.policy.by_greeting:
            self.hang_up_all("dial_in.identify changed")
        self.policy = policy
        renamed = []
        for caller in self._admitted():
            try:
                if self._connection_due_to(caller) is not caller.connection:
                    renamed.append(caller)
            except Rejection as refusal:
                self.refuse(caller, refusal)
        for caller in renamed:  # All leave first, since two may be swapping names.
            caller.leave_name()
        for caller in renamed:
            caller.take_name()

    def check_arrival(self, caller: Caller) -> None:
        """Raises `Rejection` for what can be told before a caller has sent anything."""
        self._check_address(caller)
        _check_descriptor(caller.descriptor)
        if len(self.callers) > 2 * self.policy.max_connections + SPARE_CALLERS:
            raise Rejection("limit", "too many callers have not said who they are")

    def admit(self, caller: Caller) -> Connection:
        """The connection that an identified caller is to take, freed of any earlier line. Raises `Rejection`."""
        connection = self._connection_due_to(caller)
        if connection.link:  # A modem that redials leaves its old line half open.
            self._note_replaced(connection)
            connection.detach(connection.link, "replaced by a new connection with the same name")
        elif self._is_full():
            limit = self.policy.max_connections
            raise Rejection("limit", f"{limit} receivers are connected (dial_in.max_connections)")
        return connection

    def refuse(self, caller: Caller, refusal: Rejection) -> None:
        text = f"refused a receiver from {caller.peer}: {refusal.reason}"
        self.counts[f"refused_{refusal.counter}"] += 1
        log.warning("%s", text)
        self._health.show_briefly(refusal.counter, text)
        caller.close(refusal.reason)

    def _connection_due_to(self, caller: Caller) -> Connection:
        """Under the present policy, for a new caller and for an admitted one alike. Raises `Rejection`."""
        self._check_address(caller)
        identity = caller.identity
        name = self._name_for(identity)
        if not is_name(name):
            raise Rejection("bad_greeting", f"its first line, {identity!r}, is not a name; list it in dial_in.names")
        if self.policy.only_named and identity not in self.policy.names:
            raise Rejection("unnamed", f"{identity!r} is not listed in dial_in.names")
        return self._connection_for(name)

    def _check_address(self, caller: Caller) -> None:
        allowed = self.policy.allow
        if allowed and not any(ip_address(caller.peer) in network for network in allowed):
            raise Rejection("address", "it is not in dial_in.allow")

    def _name_for(self, identity: str) -> str:
        if identity in self.policy.names:
            return self.policy.names[identity]
        if self.policy.by_greeting:
            return identity
        if identity == "::1":  # A local caller has one name, whichever loopback address it uses.
            return "127-0-0-1"
        return safe_name(identity.replace(".", "-"))

    def _admitted(self) -> list[Caller]:
        return [caller for caller in self.callers if caller.state is CallerState.ADMITTED]

    def _is_full(self) -> bool:
        limit = self.policy.max_connections
        # The first test spares each of 1,000 new callers a walk through all the others.
        return len(self.callers) > limit and len(self._admitted()) >= limit

    def _note_replaced(self, connection: Connection) -> None:
        """A line that is replaced while it still delivers, again and again, belongs to a second modem."""
        self.counts["replaced"] += 1
        session = connection.session
        now = time.monotonic()
        if not session.status.online or now - session.last_heard >= STILL_DELIVERING_SECONDS:
            return
        name = session.status.receiver
        previous = self._live_line_replaced_at.get(name)
        self._live_line_replaced_at[name] = now
        if previous is not None and now - previous < SHARED_NAME_SECONDS:
            remedy = "give each its own ID" if self.policy.by_greeting else 'set dial_in.identify = "greeting"'
            self._health.note_drop("rivals", f"two modems seem to share the name {name}, and oust each other; {remedy}")


def _check_descriptor(descriptor: int) -> None:
    """A new socket gets the lowest free number, so its number tells how many descriptors are in use."""
    try:
        import resource
    except ImportError:  # Windows.
        return
    soft_limit, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
    if descriptor >= max(soft_limit - SPARE_DESCRIPTORS, FEWEST_DESCRIPTORS):
        raise Rejection("descriptors", f"only {soft_limit} files may be open; raise LimitNOFILE, or ulimit -n")

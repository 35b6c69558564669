"""Accepts receivers that connect to us, as serial-to-cellular modems do."""

import asyncio
import logging
import socket
import sys
import time
from collections import Counter
from collections.abc import Callable
from ipaddress import ip_address

from ...net.network import Address
from ...system.health_tracker import HealthTracker
from ..connection import Connection
from ..place import is_name, safe_name
from .batcher import Batcher
from .caller import AdmissionPolicy, Caller

log = logging.getLogger("zodiac_gateway.sources")

RIVALRY = 300.0


class DialIn:
    def __init__(self, connection_for: Callable[[str], Connection | None], health_tracker: HealthTracker) -> None:
        self._health = health_tracker
        self._ousted: dict[str, float] = {}
        self.policy = AdmissionPolicy((), 0, False, {}, False)
        self.counts: Counter[str] = Counter()
        self.callers: set[Caller] = set()
        self.batcher: Batcher | None = None
        self._connection_for = connection_for
        self._servers: list[asyncio.Server] = []

    async def listen(self, sockets: list[socket.socket]) -> None:
        """In place of the sockets until now. Callers stay connected."""
        self.stop_listening()
        loop = asyncio.get_running_loop()
        self.batcher = self.batcher or (Batcher() if sockets and sys.platform == "linux" else None)
        self._servers = [await loop.create_server(lambda: Caller(self), sock=each, backlog=1024) for each in sockets]
        if sockets:
            log.info("accepting receivers on %s", Address(*sockets[0].getsockname()[:2]))

    def stop_listening(self) -> None:
        while self._servers:
            self._servers.pop().close()

    def hang_up_all(self, reason: str) -> None:
        for caller in list(self.callers):
            caller.hang_up(reason)

    def set_policy(self, policy: AdmissionPolicy) -> None:
        if policy.by_greeting != self.policy.by_greeting:
            self.hang_up_all("dial_in.identify changed")
        self.policy = policy
        moving = [caller for caller in self.callers if caller.admitted and not self._stays(caller)]
        for caller in moving:  # All leave first, since two may be swapping names.
            caller.leave("it has a new name")
        for caller in moving:
            caller.enter(caller.identity, b"")

    def allows(self, peer: str) -> bool:
        return not self.policy.allow or any(ip_address(peer) in network for network in self.policy.allow)

    def _name_for(self, identity: str) -> str:
        policy = self.policy
        return policy.names.get(identity) or (identity if policy.by_greeting else _name_of_address(identity))

    def _stays(self, caller: Caller) -> bool:
        listed = caller.identity in self.policy.names or not self.policy.only_named
        if not (listed and self.allows(caller.peer) and is_name(name := self._name_for(caller.identity))):
            return False
        return self._connection_for(name) is caller.connection

    def admit(self, caller: Caller, identity: str) -> Connection | None:
        policy, name = self.policy, self._name_for(identity)
        if not self.allows(caller.peer):
            self.refuse(caller, "address", "it is not in dial_in.allow")
        elif not is_name(name):
            self.refuse(
                caller, "bad_greeting", f"its first line, {identity!r}, is not a name; list it in dial_in.names"
            )
        elif policy.only_named and identity not in policy.names:
            self.refuse(caller, "unnamed", f"{identity!r} is not listed in dial_in.names")
        elif (connection := self._connection_for(name)) is None:
            self.refuse(caller, "name", f"{name} is another source's name, or too many names are in use")
        elif connection.link is None and self._is_full():
            self.refuse(caller, "limit", f"{policy.max_connections} receivers are connected (dial_in.max_connections)")
        else:
            if connection.link:  # A modem that redials leaves its old connection half open.
                self._note_replaced(name, connection)
                connection.detach(connection.link, "replaced by a new connection with the same name")
            return connection
        return None

    def _is_full(self) -> bool:
        limit = self.policy.max_connections
        return len(self.callers) > limit and sum(each.admitted for each in self.callers) >= limit

    def _note_replaced(self, name: str, connection: Connection) -> None:
        """A line that is replaced while it still delivers, again and again, belongs to a second modem."""
        self.counts["replaced"] += 1
        if connection.session.status.online and (now := time.monotonic()) - connection.session.last_heard < 3:
            if now - self._ousted.get(name, -RIVALRY) < RIVALRY:
                remedy = "give each its own ID" if self.policy.by_greeting else 'set dial_in.identify = "greeting"'
                self._health.note_drop(
                    "rivals", f"two modems seem to share the name {name}, and oust each other; {remedy}"
                )
            self._ousted[name] = now

    def refuse(self, caller: Caller, counter: str, reason: str) -> None:
        self.counts[f"refused_{counter}"] += 1
        log.warning("refused a receiver from %s: %s", caller.peer, reason)
        self._health.show_briefly(counter, f"refused a receiver from {caller.peer}: {reason}")
        caller.close(reason)


def _name_of_address(address: str) -> str:
    return "127-0-0-1" if address == "::1" else safe_name(address.replace(".", "-"))

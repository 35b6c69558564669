"""Accepts receivers that connect to us, as serial-to-cellular modems do."""

import asyncio
import logging
import re
import socket
import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from ipaddress import IPv4Network, IPv6Network, ip_address

from ..ledger import Ledger
from .connection import Connection
from .links import TcpLink
from .network import Address
from .spec import is_name, safe_name

log = logging.getLogger("zodiac_gateway.sources")

GREETING_WAIT = 10.0
GREETING_PAUSE = 1.5
"""An ID with no line end is whole after this much silence."""
LONGEST_GREETING = 80
SPARE_DESCRIPTORS = 200
"""Kept for the outputs and their clients."""
RIVALRY = 300.0
GIVE_UP_AFTER = 300.0
"""Of silence. Generous, because TCP may yet deliver what a modem sent during an outage."""

_END_OF_ID = re.compile(rb"[^\t -~]|\$[GP][A-Z]{4}")


@dataclass(frozen=True)
class DoorPolicy:
    allow: Sequence[IPv4Network | IPv6Network]
    """Empty allows any address."""
    max_connections: int
    by_greeting: bool
    names: Mapping[str, str]
    only_named: bool


class DialIn:
    def __init__(self, connection_for: Callable[[str], Connection | None], ledger: Ledger) -> None:
        self._ledger = ledger
        self._ousted: dict[str, float] = {}
        self.policy = DoorPolicy((), 0, False, {}, False)
        self.counts: Counter[str] = Counter()
        self.callers: set[_Caller] = set()
        self._connection_for = connection_for
        self._servers: list[asyncio.Server] = []

    async def listen(self, sockets: list[socket.socket]) -> None:
        """In place of the sockets until now. Callers stay connected."""
        self.stop_listening()
        loop = asyncio.get_running_loop()
        self._servers = [await loop.create_server(lambda: _Caller(self), sock=each, backlog=1024) for each in sockets]
        if sockets:
            log.info("accepting receivers on %s", Address(*sockets[0].getsockname()[:2]))

    def stop_listening(self) -> None:
        while self._servers:
            self._servers.pop().close()

    def hang_up_all(self, reason: str) -> None:
        for caller in list(self.callers):
            caller.hang_up(reason)

    def set_policy(self, policy: DoorPolicy) -> None:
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

    def _stays(self, caller: "_Caller") -> bool:
        listed = caller.identity in self.policy.names or not self.policy.only_named
        if not (listed and self.allows(caller.peer) and is_name(name := self._name_for(caller.identity))):
            return False
        return self._connection_for(name) is caller.connection

    def admit(self, caller: "_Caller", identity: str) -> Connection | None:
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
        elif connection.link is None and sum(each.admitted for each in self.callers) >= policy.max_connections:
            self.refuse(caller, "limit", f"{policy.max_connections} receivers are connected (dial_in.max_connections)")
        else:
            if connection.link:  # A modem that redials leaves its old connection half open.
                self._note_replaced(name, connection)
                connection.detach(connection.link, "replaced by a new connection with the same name")
            return connection
        return None

    def _note_replaced(self, name: str, connection: Connection) -> None:
        """A line that is replaced while it still delivers, again and again, belongs to a second modem."""
        self.counts["replaced"] += 1
        if connection.session.status.online and (now := time.monotonic()) - connection.session.last_heard < 3:
            if now - self._ousted.get(name, -RIVALRY) < RIVALRY:
                remedy = "give each its own ID" if self.policy.by_greeting else 'set dial_in.identify = "greeting"'
                self._ledger.note_drop(
                    "rivals", f"two modems seem to share the name {name}, and oust each other; {remedy}"
                )
            self._ousted[name] = now

    def refuse(self, caller: "_Caller", counter: str, reason: str) -> None:
        self.counts[f"refused_{counter}"] += 1
        log.warning("refused a receiver from %s: %s", caller.peer, reason)
        self._ledger.show_briefly(counter, f"refused a receiver from {caller.peer}: {reason}")
        caller.close(reason)


def _name_of_address(address: str) -> str:
    return "127-0-0-1" if address == "::1" else safe_name(address.replace(".", "-"))


def _descriptor_limit() -> int:
    with suppress(ImportError):
        import resource

        return max(resource.getrlimit(resource.RLIMIT_NOFILE)[0], SPARE_DESCRIPTORS + 50)
    return 1 << 30


class _Caller(TcpLink):
    def __init__(self, door: DialIn) -> None:
        super().__init__(self._read_greeting)
        self._door = door
        self._greeting = b""
        self.connection: Connection | None = None
        self._deadline: asyncio.TimerHandle | None = None
        self.peer = self.identity = ""

    @property
    def admitted(self) -> bool:
        return self.connection is not None and self.connection.link is self

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        door, policy = self._door, self._door.policy
        if (peer := transport.get_extra_info("peername")) is None:
            self.close("gone already")
            return
        self.peer = peer[0]
        door.callers.add(self)
        if not door.allows(self.peer):
            door.refuse(self, "address", "it is not in dial_in.allow")
        elif transport.get_extra_info("socket").fileno() >= (limit := _descriptor_limit()) - SPARE_DESCRIPTORS:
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
            if data:
                connection.receive(data)

"""Gives the receivers that dial in their place among the others."""

import asyncio
import socket
from collections.abc import Collection

from ..config.file import Config, DialInSettings
from ..net.network import Address, bind
from ..sources.connection import Connection
from ..sources.dial_in.listener import DialIn
from ..system.health_tracker import HealthTracker
from .receivers import Receivers

NAMES_PER_CONNECTION = 4
"""Plugins keep state for each name, so callers may not invent names without end."""


class DialInRegistry:
    def __init__(self, receivers: Receivers, health_tracker: HealthTracker) -> None:
        self.dial_in = DialIn(self._connection_for, health_tracker)
        self.settings: DialInSettings | None = None
        self._receivers = receivers
        self._taken: Collection[str] = ()
        self._names: set[str] = set()

    @property
    def awaited(self) -> tuple[str, ...]:
        named = dict.fromkeys(self.settings.names.values() if self.settings else ())
        return tuple(name for name in named if name not in self._names and name not in self._taken)

    async def prepare(self, config: Config) -> list[socket.socket] | None:
        """The sockets for a new address, or None if it stays. Raises `GatewayError`."""
        old, new = (each and Address.parse(each.listen) for each in (self.settings, config.dial_in))
        if old == new:
            return None
        if old and new and old.port == new.port:  # The two may overlap, so the old one has to go first.
            await self.dial_in.listen([])
            try:
                return bind(new)
            except BaseException:
                await self.dial_in.listen(bind(old))
                raise
        return await asyncio.to_thread(bind, new) if new else []

    async def apply(self, config: Config, sockets: list[socket.socket] | None) -> None:
        """Only callers whose name or treatment changes are disturbed."""
        old, new = self.settings, config.dial_in
        self._receivers.takes_callers = new is not None
        self.settings, self._taken = new, config.receivers.keys()
        if not (old and new) or (old.behaviour(()), old.max_rate) != (new.behaviour(()), new.max_rate):
            self.dial_in.hang_up_all("the dial_in settings changed")
            self._forget(self._names, for_good=not new)
        if new:
            in_use = {name for name in self._names if self._receivers.connections[name].link}
            self.dial_in.set_policy(new.policy())
            outdated = in_use.union(old.names.values() if old else ()) - set(new.names.values())
            self._forget(outdated | set(self._taken), for_good=True)
        if sockets is not None:
            await self.dial_in.listen(sockets)

    def _forget(self, names: Collection[str], for_good: bool) -> None:
        for name in self._names.intersection(names):
            if not self._receivers.connections[name].link:
                self._names.remove(name)
                self._receivers.remove(name, for_good)

    def _connection_for(self, name: str) -> Connection | None:
        settings = self.settings
        if name in self._taken or not settings:
            return None
        if name not in self._names and len(self._names) < NAMES_PER_CONNECTION * settings.max_connections + 100:
            self._names.add(name)
            self._receivers.add_connection(name, "dial-in", settings.behaviour(()), settings.max_rate)
        return self._receivers.connections.get(name)

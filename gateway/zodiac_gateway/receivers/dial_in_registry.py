"""Gives the receivers that dial in their place among the others."""

import asyncio
import socket
from collections.abc import Collection
from itertools import chain

from ..config.file import Config, DialInSettings
from ..dialogue.session import STOPPED
from ..net.network import bind
from ..sources.connection import Connection
from ..sources.dial_in.listener import DialIn
from ..sources.dial_in.policy import Rejection
from ..system.health_tracker import HealthTracker
from .receivers import Receivers

NAMES_PER_CONNECTION = 4
"""Plugins keep state for each name, so callers may not invent names without end."""
SPARE_NAMES = 100
"""Allowed besides, so that a small `max_connections` does not soon use up its names."""

KINDS = (socket.SOCK_STREAM, socket.SOCK_DGRAM)

NewSockets = dict[socket.SocketKind, list[socket.socket]]
"""For each kind whose address changes. A list is empty if that kind is no longer wanted."""


class DialInRegistry:
    """Makes a receiver for each name that callers use, and applies the `dial_in` table at the start and on a reload.

    A receiver outlives its caller's line, and is removed only by a reload. No caller has a configured source's name.
    """

    def __init__(self, receivers: Receivers, health_tracker: HealthTracker) -> None:
        self.dial_in = DialIn(self._connection_for, health_tracker)
        self.settings: DialInSettings | None = None
        self._receivers = receivers
        self._health = health_tracker
        self._source_names: Collection[str] = ()
        """Those of the configuration's `receivers` table."""
        self._caller_names: set[str] = set()
        """Those that have a receiver because a caller has used them."""

    @property
    def awaited(self) -> tuple[str, ...]:
        """The names in `dial_in.names` that no caller has used yet."""
        if not self.settings:
            return ()
        listed = dict.fromkeys(self.settings.names.values())
        return tuple(name for name in listed if name not in self._caller_names and name not in self._source_names)

    async def prepare(self, config: Config) -> NewSockets:
        """Raises `GatewayError`, and then the old addresses listen."""
        old = self.settings.addresses() if self.settings else {}
        new = config.dial_in.addresses() if config.dial_in else {}
        sockets: NewSockets = {}
        released = []
        try:
            for kind in KINDS:
                if kind in old and kind in new and old[kind] != new[kind] and old[kind].port == new[kind].port:
                    self.dial_in.stop_listening(kind)  # The two may overlap, so the old one has to go first.
                    released.append(kind)
                if old.get(kind) != new.get(kind):
                    sockets[kind] = await asyncio.to_thread(bind, new[kind], kind) if kind in new else []
        except BaseException:
            for unused in chain.from_iterable(sockets.values()):
                unused.close()
            for kind in released:
                await self.dial_in.listen(kind, bind(old[kind], kind))
            raise
        return sockets

    def stop(self) -> None:
        for kind in KINDS:
            self.dial_in.stop_listening(kind)
        self.dial_in.hang_up_all(STOPPED)

    async def apply(self, config: Config, sockets: NewSockets) -> None:
        """`sockets` are those from `prepare`. Only callers whose name or treatment changes are disturbed."""
        old = self.settings
        new = config.dial_in
        self.settings = new
        self._source_names = config.receivers.keys()
        self._receivers.takes_callers = new is not None
        warnings = new.warnings() if new else []
        self._health.set_problem("dial_in", warnings[0] if warnings else None)
        if new is None:
            self.dial_in.hang_up_all("dial_in was removed from the configuration")
            self._remove_unconnected(self._caller_names, for_good=True)
        else:
            if old and not _treat_receivers_alike(old, new):
                self.dial_in.hang_up_all("the dial_in settings changed")
                self._remove_unconnected(self._caller_names, for_good=False)  # They are made anew as they redial.
            self._apply_policy(old, new)
        for kind, bound in sockets.items():
            await self.dial_in.listen(kind, bound)

    def _apply_policy(self, old: DialInSettings | None, new: DialInSettings) -> None:
        """A name goes if it loses its caller or its place in the list, unless it is listed now."""
        may_be_outdated = {name for name in self._caller_names if self._is_connected(name)}
        if old:
            may_be_outdated.update(old.names.values())
        self.dial_in.set_policy(new.policy())
        self._remove_unconnected(may_be_outdated.difference(new.names.values()), for_good=True)
        self._remove_unconnected(self._source_names, for_good=True)

    def _is_connected(self, name: str) -> bool:
        return self._receivers.connections[name].link is not None

    def _remove_unconnected(self, names: Collection[str], for_good: bool) -> None:
        for name in self._caller_names.intersection(names):
            if not self._is_connected(name):
                self._caller_names.remove(name)
                self.dial_in.forget(name)
                self._receivers.remove(name, for_good)

    def _connection_for(self, name: str, by_udp: bool) -> Connection:
        settings = self.settings
        if not settings:  # It was accepted just as a reload closed the port.
            raise Rejection("name", "dial_in was removed from the configuration")
        if name in self._source_names:
            raise Rejection("name", f"{name} is another source's name")
        if name in self._caller_names:
            return self._receivers.connections[name]
        most_names = NAMES_PER_CONNECTION * settings.max_connections + SPARE_NAMES
        if len(self._caller_names) >= most_names:
            raise Rejection("name", f"{name} is new, and {most_names} names are in use; raise dial_in.max_connections")
        self._caller_names.add(name)
        return self._receivers.add_connection(name, "dial-in", settings.caller_behaviour(by_udp), settings.max_rate)


def _treat_receivers_alike(old: DialInSettings, new: DialInSettings) -> bool:
    """Whether a connection made under one would be made the same under the other."""
    return old.caller_behaviour() == new.caller_behaviour() and old.max_rate == new.max_rate

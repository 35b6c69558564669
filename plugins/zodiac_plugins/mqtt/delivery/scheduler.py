"""Shares one connection between fixes, states and QoS 0. Two things can be scarce.

- The broker's window, which only fixes and states need. They take turns, so each gets half of it.
- The line's allowance of bytes. Any kind may use what is free, and each may always use its own share.
"""

from collections.abc import Callable, Iterator, Mapping

from .broker_interface import Limits
from .in_flight import InFlight, Kind
from .messages import Outgoing

SHARES = (0.6, 0.2, 0.2)
"""Of the allowance, in the order of `Kind`. Fixes get most, since only they pile up while they wait."""
FIXES, STATES, QOS_0 = Kind  # Looking up a member is slow, and these are needed for each message.

Source = Callable[[], Outgoing | None]


class Scheduler:
    """Asks each kind's source in turn. The kind that has gone unserved for longest is always asked first."""

    def __init__(self, in_flight: InFlight, limits: Limits, sources: Mapping[Kind, Source], urgent_fix: Source) -> None:
        """`urgent_fix` gives only what may pass a backlog, which does not wait for the allowance either."""
        self._in_flight = in_flight
        self._limits = limits
        self._sources = [sources[kind] for kind in Kind]
        self._urgent_fix = urgent_fix
        self._order = list(Kind)

    @property
    def window_is_full(self) -> bool:
        return self._in_flight.places_taken >= self._limits.window

    def messages(self, allowed: int) -> Iterator[tuple[Kind, Outgoing]]:
        """All that may be sent now, with so many bytes allowed. The caller sends each before it takes the next."""
        asking = self._order.copy()
        while asking:
            kind = asking.pop(0)
            message = self._take(kind, allowed)
            if message is None and kind is FIXES and STATES not in asking:
                asking.append(STATES)  # Looking for a fix may have raised a question for the broker.
            if message is not None:
                asking.append(kind)
                self._order.remove(kind)
                self._order.append(kind)
                yield kind, message

    def _take(self, kind: Kind, allowed: int) -> Outgoing | None:
        if kind is not QOS_0 and self.window_is_full:
            return None
        in_flight = self._in_flight
        if in_flight.bytes_on_line < allowed or in_flight.bytes_by_kind[kind] < SHARES[kind] * allowed:
            return self._sources[kind]()
        if kind is FIXES:
            return self._urgent_fix()
        return None

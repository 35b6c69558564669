"""Shares one connection between fixes, states and QoS 0. Two things can be scarce.

- The broker's window, which only fixes and states need. They take turns, so each gets half of it.
- The line's allowance of bytes. Any kind may use what is free, and each may always use its own share.
"""

from collections.abc import Callable, Iterator, Mapping
from math import inf

from .broker_interface import Limits
from .in_flight import InFlight, Kind
from .messages import Outgoing

SHARES = (0.6, 0.2, 0.2)
"""Of the allowance, in the order of `Kind`. Fixes get most, since only they pile up while they wait."""
URGENT_SHARE = 1.25
"""Up to which a fix that passes a backlog may overdraw the allowance, so that it need not wait for that backlog."""
REFILL_AT = 16
"""Free places, or just over half of a smaller window, at which a full window is filled again.

Smaller refills break the traffic into groups, and Mosquitto holds back the answers to one group until TCP has
acknowledged those to the last. At a round trip of 80 ms that carried 190 fixes a second, and this carries 237.
"""
SAME_BURST = 0.015
"""Seconds. Places that come free this soon after a refill are filled at once, or they would lose a whole round trip."""
FIXES, STATES, QOS_0 = Kind  # Looking up a member is slow, and these are needed for each message.

Source = Callable[[], Outgoing | None]


class Scheduler:
    """Asks each kind's source in turn. The kind that has gone unserved for longest is always asked first."""

    def __init__(self, in_flight: InFlight, limits: Limits, sources: Mapping[Kind, Source], urgent_fix: Source) -> None:
        """`urgent_fix` gives only what may pass a backlog."""
        self._in_flight = in_flight
        self._limits = limits
        self._sources = [sources[kind] for kind in Kind]
        self._urgent_fix = urgent_fix
        self._order = list(Kind)
        self._refill_at = min(REFILL_AT, limits.window // 2 + 1)
        self._filled_at = -inf
        self.window_is_full = False
        """From when its last place is taken until enough are free again."""

    def messages(self, allowed: int, now: float) -> Iterator[tuple[Kind, Outgoing]]:
        """All that may be sent now, with so many bytes allowed. The caller sends each before it takes the next."""
        refill_at = 1 if now - self._filled_at < SAME_BURST else self._refill_at
        if self._free_places() >= refill_at:
            self.window_is_full = False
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
                self._note_if_full(now)

    def _note_if_full(self, now: float) -> None:
        if not self.window_is_full and self._free_places() <= 0:
            self.window_is_full = True
            self._filled_at = now

    def _free_places(self) -> int:
        return self._limits.window - self._in_flight.places_taken

    def _take(self, kind: Kind, allowed: int) -> Outgoing | None:
        if kind is not QOS_0 and (self.window_is_full or self._free_places() <= 0):
            return None
        own_bytes = self._in_flight.bytes_by_kind[kind]
        if self._in_flight.bytes_on_line < allowed or own_bytes < SHARES[kind] * allowed:
            return self._sources[kind]()
        if kind is FIXES and own_bytes < URGENT_SHARE * allowed:
            return self._urgent_fix()
        return None

"""The events that wait for one plugin."""

import itertools
import threading
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterable
from typing import NamedTuple

from ..plugin_api.hooks import hook_for
from ..records.records import Event, Status
from ..system.health_tracker import HealthTracker

QUEUE_LIMIT = 10_000
"""Events that may wait for one plugin. It bounds the memory that a plugin which hangs can take."""


class _Held(NamedTuple):
    number: int
    """Its place in the order of arrival."""
    event: Event


class Inbox:
    """At the limit the oldest events are dropped, but never a receiver's latest status: hooks rely on having seen one.

    Until `open`, nobody knows which hooks the plugin has. So each kind of event is then held apart, with the whole
    limit to itself, and those that it turns out not to want cannot push out the others.

    The gateway's loop puts events in. After `open`, any thread may take them.
    """

    def __init__(self, health_tracker: HealthTracker) -> None:
        self._health = health_tracker
        self._lock = threading.Lock()
        self._wanted: Callable[[type], object] | None = None
        """Whether the plugin has a hook for a type of event. None until `open`."""
        self._held: defaultdict[str, deque[_Held]] = defaultdict(deque)
        """Until `open`: the events, by the name of their hook."""
        self._lost_while_held: Counter[type] = Counter()
        self._numbers = itertools.count()
        self._queue: deque[Event] = deque()
        self._rescued: dict[str, Status] = {}
        """By receiver, the latest status that was pushed out. These are taken first."""

    def __len__(self) -> int:
        return len(self._queue) + len(self._rescued) + sum(map(len, self._held.values()))

    def put(self, events: Iterable[Event]) -> bool:
        """Returns whether there is anything new to take."""
        wanted = self._wanted
        if wanted is None:
            for event in events:
                self._hold(event)
            return False
        kept = _worth_keeping(events, wanted)
        if not kept:
            return False
        lost = 0
        with self._lock:
            self._queue += kept
            while len(self._queue) > QUEUE_LIMIT:
                lost += self._push_out(self._queue.popleft())
        self._note_lost(lost)
        return True

    def put_first(self, events: Iterable[Event]) -> None:
        """Before `open`: what is older than everything here."""
        newer = self._take_held()
        self.put([*events, *newer])

    def open(self, wanted: Callable[[type], object]) -> None:
        """From now on, keep only the types of event for which `wanted` returns something true."""
        self._wanted = wanted
        self._queue += _worth_keeping(self._take_held(), wanted)
        self._note_lost(sum(count for kind, count in self._lost_while_held.items() if wanted(kind)))

    def take(self) -> Event | None:
        with self._lock:
            if self._rescued:
                first_receiver = next(iter(self._rescued))
                return self._rescued.pop(first_receiver)
            if self._queue:
                return self._queue.popleft()
            return None

    def take_all(self) -> list[Event]:
        if self._wanted is None:
            self.open(lambda kind: True)
        return list(iter(self.take, None))

    def _hold(self, event: Event) -> None:
        queue = self._held[hook_for(type(event))]
        queue.append(_Held(number=next(self._numbers), event=event))
        if len(queue) > QUEUE_LIMIT:
            oldest = queue.popleft().event
            self._lost_while_held[type(oldest)] += self._push_out(oldest)

    def _take_held(self) -> list[Event]:
        """In the order of arrival."""
        held = sorted(itertools.chain(*self._held.values()), key=lambda each: each.number)
        self._held.clear()
        return [each.event for each in held]

    def _push_out(self, event: Event) -> int:
        """Returns how many events are lost by it."""
        if type(event) is not Status:
            return 1
        superseded = self._rescued.get(event.receiver)
        self._rescued[event.receiver] = event
        return 0 if superseded is None else 1

    def _note_lost(self, count: int) -> None:
        if count:
            self._health.note_drop("dropped", "it does not keep up; dropping its oldest events", count)


def _worth_keeping(events: Iterable[Event], wanted: Callable[[type], object]) -> list[Event]:
    """A status is kept even without a hook for it, since a `report` table needs to know who went offline."""
    return [event for event in events if wanted(type(event)) or type(event) is Status]

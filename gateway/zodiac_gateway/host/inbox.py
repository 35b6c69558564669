"""The events that wait for one plugin."""

import itertools
import threading
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterable

from ..plugin_api.hooks import hook_for
from ..records.records import Event, Status
from ..system.health_tracker import HealthTracker

QUEUE_LIMIT = 10_000


class Inbox:
    """At the limit the oldest events are dropped, but never a receiver's latest status: hooks rely on having seen one.

    Until the plugin has started, nobody knows which hooks it has. So each kind of event then has the whole limit to
    itself, and those that it turns out not to want cannot push out the others.
    """

    def __init__(self, health_tracker: HealthTracker) -> None:
        self._health = health_tracker
        self._lock = threading.Lock()
        self._wanted: Callable[[type], object] | None = None
        self._early: defaultdict[str, deque[tuple[int, Event]]] = defaultdict(deque)
        self._lost_early: Counter[type] = Counter()
        self._numbers = itertools.count()
        self._statuses: dict[str, Status] = {}
        self._queue: deque[Event] = deque()

    def __len__(self) -> int:
        return len(self._queue) + len(self._statuses) + sum(map(len, self._early.values()))

    def put(self, events: Iterable[Event]) -> bool:
        """Whether any was wanted."""
        if (wanted := self._wanted) is None:
            for event in events:
                self._hold(event)
            return False
        if kept := [event for event in events if wanted(type(event)) or type(event) is Status]:
            with self._lock:
                self._queue += kept
                excess = len(self._queue) - QUEUE_LIMIT
                lost = sum(self._let_go(self._queue.popleft()) for _ in range(excess))
            self._note_lost(lost)
        return bool(kept)

    def open(self, wanted: Callable[[type], object]) -> None:
        early, self._wanted = sorted(itertools.chain(*self._early.values())), wanted
        self._early.clear()
        self._queue += (event for _, event in early if wanted(type(event)) or type(event) is Status)
        self._note_lost(sum(count for kind, count in self._lost_early.items() if wanted(kind)))

    def take(self) -> Event | None:
        with self._lock:
            if self._statuses:
                return self._statuses.pop(next(iter(self._statuses)))
            return self._queue.popleft() if self._queue else None

    def take_all(self) -> list[Event]:
        if self._wanted is None:
            self.open(lambda kind: True)
        return list(iter(self.take, None))

    def put_first(self, events: Iterable[Event]) -> None:
        """Before `open`: what is older than everything here."""
        newer = sorted(itertools.chain(*self._early.values()))
        self._early.clear()
        self.put([*events, *(event for _, event in newer)])

    def _hold(self, event: Event) -> None:
        queue = self._early[hook_for(type(event))]
        queue.append((next(self._numbers), event))
        if len(queue) > QUEUE_LIMIT:
            _, oldest = queue.popleft()
            self._lost_early[type(oldest)] += self._let_go(oldest)

    def _let_go(self, event: Event) -> bool:
        """Whether anything is lost by it."""
        if type(event) is not Status:
            return True
        superseded = event.receiver in self._statuses
        self._statuses[event.receiver] = event
        return superseded

    def _note_lost(self, count: int) -> None:
        if count:
            self._health.note_drop("dropped", "it does not keep up; dropping its oldest events", count)

"""A plugin's own events, checked and rationed on their way to the bus."""

import inspect
import re
import threading
import time
from collections.abc import Awaitable, Callable
from contextvars import ContextVar
from datetime import UTC, datetime
from functools import wraps
from typing import Any

import msgspec

from ..records.records import PluginEvent
from ..sources.place import is_name
from ..system.health_tracker import HealthTracker

LARGEST_DATA = 16_384
"""Bytes of JSON. Every other plugin gets a copy, and may queue thousands."""
MAX_NESTING = 32
"""Levels in an event's data, so that no plugin that walks or encodes it runs out of stack."""
RATE = 100
"""Events a second. Each fix on the bus allows one more, so that a fleet or a fast file can have one for each."""
BURST = 2000
"""Events that a plugin may save up, and emit at once."""
MAX_DEPTH = 4
"""Answers in a chain of events. Two plugins that answer each other would otherwise never stop."""

_KIND = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_.-]{0,63}")
_depth = ContextVar("depth", default=0)
"""The place in a chain of answers that an event would have if it were emitted now."""


class Emitter:
    """Checks one plugin's events, and holds them to `RATE` with a bucket of `BURST` tokens. Any thread may use it."""

    def __init__(
        self,
        plugin: str,
        health_tracker: HealthTracker,
        publish: Callable[[PluginEvent], None],
        fixes: Callable[[], int],
    ) -> None:
        self._plugin = plugin
        self._health = health_tracker
        self._publish = publish
        self._fixes = fixes
        self._lock = threading.Lock()
        self._tokens = float(BURST)
        self._earned_at_last_look = self._tokens_ever_earned()

    def emit(self, receiver: str, kind: str, data: object) -> None:
        if not (isinstance(receiver, str) and is_name(receiver)):
            raise ValueError(f"emit takes a receiver's name first, such as fix.receiver, and not {receiver!r:.60}")
        if not (isinstance(kind, str) and _KIND.fullmatch(kind)):
            raise ValueError(f"{kind!r:.80} cannot be a kind of event: use up to 64 letters, digits and _.-")
        event = PluginEvent(
            receiver=receiver,
            kind=kind,
            plugin=self._plugin,
            time=datetime.now(UTC),
            data=_as_json_object(data),
            depth=_depth.get(),
        )
        if event.depth > MAX_DEPTH:
            self._health.note_drop("events_dropped", f"dropping {kind}: plugins keep answering each other's events")
        elif not self._take_token():
            self._health.note_drop("events_dropped", f"dropping {kind}: it emits more than {RATE} events a second")
        else:
            self._health.counts["events_emitted"] += 1
            self._publish(event)

    def _tokens_ever_earned(self) -> float:
        """Only the difference between two of these means anything."""
        return time.monotonic() * RATE + self._fixes()

    def _take_token(self) -> bool:
        with self._lock:
            earned = self._tokens_ever_earned()
            self._tokens = min(BURST, self._tokens + earned - self._earned_at_last_look)
            self._earned_at_last_look = earned
            if self._tokens < 1:
                return False
            self._tokens -= 1
            return True


def _as_json_object(data: object) -> dict[str, Any]:
    text = msgspec.json.encode(data)
    if len(text) > LARGEST_DATA:
        raise ValueError(f"an event's data may take {LARGEST_DATA} bytes as JSON, and this takes {len(text)}")
    copy = msgspec.json.decode(text)
    if not isinstance(copy, dict):
        raise TypeError(f"an event's data must be a dict, a struct or a dataclass, and not {type(data).__name__}")
    if _nesting(copy) > MAX_NESTING:
        raise ValueError(f"an event's data may be nested {MAX_NESTING} deep")
    return copy


def _nesting(value: object) -> int:
    if isinstance(value, dict):
        value = list(value.values())
    if not isinstance(value, list):
        return 1
    return 1 + max(map(_nesting, value), default=0)


def answering(hook: Callable[[PluginEvent], Any]) -> Callable[[PluginEvent], Any]:
    """Wraps `on_event`, so that what it emits, now or from a task that it starts, counts as an answer."""

    async def awaited(result: Awaitable[object], depth: int) -> None:
        token = _depth.set(depth)
        try:
            await result
        finally:
            _depth.reset(token)

    @wraps(hook)
    def handler(event: PluginEvent) -> Any:
        own_data = msgspec.json.decode(msgspec.json.encode(event.data))  # What it changes, other plugins must not see.
        depth = event.depth + 1
        token = _depth.set(depth)
        try:
            result = hook(msgspec.structs.replace(event, data=own_data))
        finally:
            _depth.reset(token)
        if inspect.isawaitable(result):
            return awaited(result, depth)
        return None

    return handler

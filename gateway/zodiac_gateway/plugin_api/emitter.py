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
MAX_NESTING = 32
RATE = 100
"""Events a second. Each fix on the bus allows one more, so that a fleet or a fast file can have one for each."""
BURST = 2000
MAX_DEPTH = 4

_KIND = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_.-]{0,63}")
_depth = ContextVar("depth", default=0)


class Emitter:
    def __init__(
        self,
        plugin: str,
        health_tracker: HealthTracker,
        publish: Callable[[PluginEvent], None],
        fixes: Callable[[], int],
    ) -> None:
        self._plugin, self._health, self._publish, self._fixes = plugin, health_tracker, publish, fixes
        self._lock = threading.Lock()
        self._allowance, self._earned = float(BURST), self._earnings()

    def emit(self, receiver: str, kind: str, data: object) -> None:
        if not (isinstance(receiver, str) and is_name(receiver)):
            raise ValueError(f"emit takes a receiver's name first, such as fix.receiver, and not {receiver!r:.60}")
        if not (isinstance(kind, str) and _KIND.fullmatch(kind)):
            raise ValueError(f"{kind!r:.80} cannot be a kind of event: use up to 64 letters, digits and _.-")
        event = PluginEvent(receiver, kind, self._plugin, datetime.now(UTC), _as_json_object(data), _depth.get())
        if event.depth > MAX_DEPTH:
            self._health.note_drop("events_dropped", f"dropping {kind}: plugins keep answering each other's events")
        elif not self._allows_one():
            self._health.note_drop("events_dropped", f"dropping {kind}: it emits more than {RATE} events a second")
        else:
            self._health.counts["events_emitted"] += 1
            self._publish(event)

    def _earnings(self) -> float:
        return time.monotonic() * RATE + self._fixes()

    def _allows_one(self) -> bool:
        with self._lock:
            before, self._earned = self._earned, self._earnings()
            self._allowance = min(BURST, self._allowance + self._earned - before)
            allowed = self._allowance >= 1
            self._allowance -= allowed
            return allowed


def _as_json_object(data: object) -> dict[str, Any]:
    text = msgspec.json.encode(data)
    if len(text) > LARGEST_DATA:
        raise ValueError(f"an event's data may take {LARGEST_DATA} bytes as JSON, and this takes {len(text)}")
    if not isinstance(copy := msgspec.json.decode(text), dict):
        raise TypeError(f"an event's data must be a dict, a struct or a dataclass, and not {type(data).__name__}")
    if _nesting(copy) > MAX_NESTING:
        raise ValueError(f"an event's data may be nested {MAX_NESTING} deep")
    return copy


def _nesting(value: object) -> int:
    inner = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    return 1 + max(map(_nesting, inner), default=0)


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
        token = _depth.set(event.depth + 1)
        try:
            result = hook(msgspec.structs.replace(event, data=msgspec.json.decode(msgspec.json.encode(event.data))))
        finally:
            _depth.reset(token)
        return awaited(result, event.depth + 1) if inspect.isawaitable(result) else None

    return handler

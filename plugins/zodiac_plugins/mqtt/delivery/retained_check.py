"""Decides whether an entry from an earlier run may be retained. No I/O.

The file cannot know what has been delivered since it was last written: the disk may have been full or read-only, or a
live fix may have passed the backlog. So the broker is asked what it holds, by subscribing for a moment. The gateway's
own status topic, which is sure to hold something, shows whether the broker lets us read at all.
"""

from collections import deque
from collections.abc import Callable

from zodiac_gateway.toolkit import Entry

from .broker_interface import OutgoingMessage

PATIENCE = 3.0


class RetainedCheck:
    def __init__(self, status_topic: str, time_of: Callable[[bytes], float], when_unknown: bool) -> None:
        self.outgoing: deque[OutgoingMessage] = deque()
        self.parked: dict[str, list[Entry]] = {}
        """Entries whose topic is being asked about."""
        self._status_topic, self._time_of, self._when_unknown = status_topic, time_of, when_unknown
        self._deadlines: dict[str, float] = {}
        self._retained: dict[str, bytes] = {}

    def holds_back(self, entry: Entry, needs_probe: bool, now: float) -> bool:
        if needs_probe and entry.key not in self._deadlines:
            for topic in (self._status_topic, entry.key):
                if topic not in self._deadlines:
                    self._deadlines[topic] = now + PATIENCE
                    self.outgoing.append(OutgoingMessage("probe", topic, qos=0))
            self.parked[entry.key] = []
        if entry.key in self.parked:
            self.parked[entry.key].append(entry)
        return entry.key in self.parked

    def note_message(self, topic: str, payload: bytes) -> None:
        if topic in self._deadlines:
            self._retained.setdefault(topic, payload)

    def note_answer(self, message: OutgoingMessage) -> None:
        if message.kind == "probe":
            self.outgoing.append(OutgoingMessage("unsubscribe", message.topic))
        else:
            self._deadlines[message.topic] = 0.0

    def release(self, now: float) -> list[Entry]:
        return [
            entry for topic in list(self.parked) if now >= self._deadlines[topic] for entry in self.parked.pop(topic)
        ]

    def may_retain(self, entry: Entry) -> bool:
        if held := self._retained.get(entry.key):
            return self._time_of(held) <= self._time_of(entry.payload)
        return self._status_topic in self._retained or self._when_unknown

    def note_lost(self, was_hung_up_on: bool) -> None:
        """A broker may hang up on a subscription that it forbids. Then it is not asked again."""
        for topic in (self._status_topic, *self.parked) if self.parked and not was_hung_up_on else ():
            del self._deadlines[topic]
        self.parked.clear()
        self.outgoing.clear()

"""The RTCM 2 that waits to go into one receiver."""

from collections import deque
from typing import NamedTuple

from ..gnss.rtcm2 import Rtcm2Encoder, Words, message_type
from ..records.diagnostics import Diagnostics

FRAME_BYTES = 64
USABLE_TYPES = frozenset({1, 2, 9})
MAX_AGE = 10.0
BURST_BYTES = 6000
"""About ten seconds of sending: a burst up to this size goes through whole."""
OVERLOAD_BYTES = 1200
"""About two seconds: the limit from the first overflow until the queue has emptied."""
UNUSABLE_BYTES = 200
"""After an overflow, a type that a Zodiac cannot use is taken only while less than this waits."""
OVERLOAD_MEMORY = 600.0
ODD_BYTE_WAIT = 0.25
LOOP_MEMORY = 60.0
LOOP_MESSAGES = 1024
_UNUSABLE = "corrections come faster than they can be sent; dropping types that a Zodiac cannot use"


class QueuedCorrection(NamedTuple):
    words: Words
    wire: bytes
    position: tuple[int, int]
    """Its stream, and its number there. Where numbers are not consecutive, something was left out."""
    live: bool


class CorrectionQueue:
    def __init__(self, diagnostics: Diagnostics) -> None:
        self._diagnostics = diagnostics
        self._waiting: deque[tuple[float, QueuedCorrection]] = deque()
        self._waiting_bytes = 0
        self._limit = BURST_BYTES
        self._started = b""
        """Bytes of messages that have begun to go out, and so can no longer be dropped."""
        self._last_sent = self._overloaded_until = 0.0
        self._encoder = Rtcm2Encoder()
        self._follows_unchanged: tuple[int, int] | None = None
        self._came_out: dict[Words, float] = {}

    def __len__(self) -> int:
        return self._waiting_bytes + len(self._started)

    def note_relayed(self, words: Words, now: float) -> None:
        self._came_out.pop(words, None)
        self._came_out[words] = now
        if len(self._came_out) > LOOP_MESSAGES:
            del self._came_out[next(iter(self._came_out))]

    def add(self, correction: QueuedCorrection, now: float) -> None:
        if correction.live and now - self._came_out.get(correction.words, -LOOP_MEMORY) < LOOP_MEMORY:
            self._diagnostics.drop("rtcm_looped", "not sending back corrections that came out of this receiver")
            return
        crowded = correction.live and now < self._overloaded_until and len(self) > UNUSABLE_BYTES
        if crowded and message_type(correction.words) not in USABLE_TYPES:
            self._overloaded_until = now + OVERLOAD_MEMORY
            self._diagnostics.drop("rtcm_dropped_unusable", _UNUSABLE)
            return
        self._waiting.append((now, correction))
        self._waiting_bytes += len(correction.wire)
        if correction.live and self._waiting_bytes > self._limit:
            self._overloaded_until = now + OVERLOAD_MEMORY
            self._shed()

    def take(self, now: float) -> bytes:
        """The data of the next 1351; empty if there is nothing to send yet."""
        while self._waiting and len(self._started) < FRAME_BYTES:
            arrived, correction = self._pop()
            if correction.live and now - arrived > MAX_AGE:
                self._diagnostics.drop("rtcm_dropped_stale", "dropping corrections that waited too long")
            else:
                self._started += self._wire(correction)
        if not self._waiting:
            self._limit = BURST_BYTES
        if len(self._started) == 1 and now - self._last_sent >= ODD_BYTE_WAIT:
            self._started += b"\0"
        size = min(FRAME_BYTES, len(self._started) & ~1)
        data, self._started = self._started[:size], self._started[size:]
        if data:
            self._last_sent = now
        return data

    def abandon_message(self) -> None:
        """The line broke, so the rest of a half-sent message is of no use."""
        self._started, self._follows_unchanged = b"", None

    def _pop(self) -> tuple[float, QueuedCorrection]:
        entry = self._waiting.popleft()
        self._waiting_bytes -= len(entry[1].wire)
        return entry

    def _shed(self) -> None:
        self._limit = OVERLOAD_BYTES
        usable = deque(entry for entry in self._waiting if message_type(entry[1].words) in USABLE_TYPES)
        if unusable := len(self._waiting) - len(usable):
            self._diagnostics.drop("rtcm_dropped_unusable", _UNUSABLE, unusable)
        self._waiting, self._waiting_bytes = usable, sum(len(entry[1].wire) for entry in usable)
        while self._waiting_bytes > self._limit:
            self._pop()
            self._diagnostics.drop(
                "rtcm_dropped_stale", "corrections come faster than they can be sent; dropping the oldest"
            )

    def _wire(self, correction: QueuedCorrection) -> bytes:
        """The original bytes, unless a cut has changed the two bits on which the next word's parity rests."""
        stream, number = correction.position
        if number == 0 or correction.position == self._follows_unchanged:
            wire = correction.wire
            self._encoder.continue_after(wire)
        else:
            wire = self._encoder.encode(correction.words)
        self._follows_unchanged = (stream, number + 1) if correction.wire.endswith(wire) else None
        return wire

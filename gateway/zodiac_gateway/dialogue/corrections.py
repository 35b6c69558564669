"""The RTCM 2 that waits to go into one receiver."""

from collections import deque
from typing import NamedTuple

from ..gnss.rtcm2 import Rtcm2Encoder, Words, message_type
from ..records.diagnostics import Diagnostics

FRAME_BYTES = 64
"""The most that one message 1351 holds."""
USABLE_TYPES = frozenset({1, 2, 9})
"""The RTCM messages that a Zodiac applies."""
MAX_AGE_SECONDS = 10.0
"""A live correction that has waited longer is dropped, so that it does not hold up fresher ones."""
BURST_BYTES = 6000
"""About ten seconds of sending: a burst up to this size goes through whole."""
OVERLOAD_BYTES = 1200
"""About two seconds: the limit from the first overflow until the queue has emptied, and while offline."""
UNUSABLE_BYTES = 200
"""After an overflow, a type that a Zodiac cannot use is taken only while no more than this waits."""
OVERLOAD_MEMORY_SECONDS = 600.0
"""That rule ends when nothing has been dropped for this long."""
ODD_BYTE_WAIT_SECONDS = 0.25
"""A 1351 holds whole words. A last odd byte waits this long for the next message, and is then padded."""
LOOP_MEMORY_SECONDS = 60.0
LOOP_MEMORY_MESSAGES = 1024
"""For how long, and for how many messages at most, we remember what came out of the receiver."""

_TOO_FAST = "corrections come faster than they can be sent"


class QueuedCorrection(NamedTuple):
    words: Words
    wire: bytes
    position: tuple[int, int]
    """Its stream, and its number there. Where numbers are not consecutive, something was left out."""
    live: bool
    """False for what comes from a file, whose sender waits for room and whose age does not matter."""


class _Waiting(NamedTuple):
    arrived: float
    correction: QueuedCorrection


class _Rejoiner:
    """Makes one stream with right parity of the messages that are left of any number of streams.

    A message keeps its original bytes, unless a cut has changed the two bits on which its first word's parity rests.
    """

    def __init__(self) -> None:
        self._encoder = Rtcm2Encoder()
        self._fitting_position: tuple[int, int] | None = None
        """The position of the message whose original bytes can follow what was last sent."""

    def wire(self, correction: QueuedCorrection) -> bytes:
        stream, number = correction.position
        if number == 0 or correction.position == self._fitting_position:
            wire = correction.wire
            self._encoder.continue_after(wire)
        else:
            wire = self._encoder.encode(correction.words)
        if correction.wire.endswith(wire):
            self._fitting_position = (stream, number + 1)
        else:
            self._fitting_position = None
        return wire

    def note_cut(self) -> None:
        self._fitting_position = None


class CorrectionQueue:
    """Takes whole messages, and hands them out in pieces that fit in a 1351. Its length is in bytes.

    Messages go out in order. Live ones never take more than `BURST_BYTES`, and each drop is counted under its cause.
    """

    def __init__(self, diagnostics: Diagnostics) -> None:
        self._diagnostics = diagnostics
        self._waiting: deque[_Waiting] = deque()
        self._waiting_bytes = 0
        self._limit = BURST_BYTES
        self._overloaded_until = 0.0
        self._started = b""
        """Bytes of messages that have begun to go out, and so can no longer be dropped."""
        self._last_sent = 0.0
        self._rejoiner = _Rejoiner()
        self._came_out: dict[Words, float] = {}
        """When the receiver last relayed each message, the oldest first."""

    def __len__(self) -> int:
        return self._waiting_bytes + len(self._started)

    def note_relayed(self, words: Words, now: float) -> None:
        self._came_out.pop(words, None)  # So that it moves to the end.
        self._came_out[words] = now
        if len(self._came_out) > LOOP_MEMORY_MESSAGES:
            oldest = next(iter(self._came_out))
            del self._came_out[oldest]

    def add(self, correction: QueuedCorrection, now: float, is_online: bool) -> None:
        if not correction.live:
            self._append(correction, now)
        elif self._is_looped(correction, now):
            self._diagnostics.drop("rtcm_looped", "not sending back corrections that came out of this receiver")
        elif is_online:
            self._add_within_limit(correction, now)
        else:
            self._hold_for_return(correction, now)

    def take(self, now: float) -> bytes:
        """The data of the next 1351; empty if there is nothing to send yet."""
        while self._waiting and len(self._started) < FRAME_BYTES:
            oldest = self._pop()
            if _is_stale(oldest, now):
                self._diagnostics.drop("rtcm_dropped_stale", "dropping corrections that waited too long")
            else:
                self._started += self._rejoiner.wire(oldest.correction)
        if not self._waiting:
            self._limit = BURST_BYTES
        if len(self._started) == 1 and now - self._last_sent >= ODD_BYTE_WAIT_SECONDS:
            self._started += b"\0"
        whole_words = len(self._started) // 2
        data = self._started[: min(FRAME_BYTES, 2 * whole_words)]
        self._started = self._started[len(data) :]
        if data:
            self._last_sent = now
        return data

    def abandon_message(self) -> None:
        """The line broke, so the rest of a half-sent message is of no use."""
        if self._started:
            self._diagnostics.counts["rtcm_bytes_abandoned"] += len(self._started)
        self._started = b""
        self._rejoiner.note_cut()

    def _is_looped(self, correction: QueuedCorrection, now: float) -> bool:
        came_out = self._came_out.get(correction.words)
        return came_out is not None and now - came_out < LOOP_MEMORY_SECONDS

    def _hold_for_return(self, correction: QueuedCorrection, now: float) -> None:
        """Keep only the newest, so that a receiver that returns does not start with an overflow."""
        self._append(correction, now)
        while self._waiting_bytes > OVERLOAD_BYTES or (self._waiting and _is_stale(self._waiting[0], now)):
            self._pop()
            self._diagnostics.drop("rtcm_dropped_offline", "dropping corrections, because the receiver is offline")

    def _add_within_limit(self, correction: QueuedCorrection, now: float) -> None:
        is_crowded = now < self._overloaded_until and len(self) > UNUSABLE_BYTES
        if is_crowded and not _is_usable(correction):
            self._overloaded_until = now + OVERLOAD_MEMORY_SECONDS
            self._count_unusable()
            return
        self._append(correction, now)
        if self._waiting_bytes > self._limit:
            self._overloaded_until = now + OVERLOAD_MEMORY_SECONDS
            self._limit = OVERLOAD_BYTES
            self._shed()

    def _shed(self) -> None:
        """Drop all that a Zodiac cannot use, and then the oldest until the rest fits."""
        for _ in range(len(self._waiting)):
            arrived, correction = self._pop()
            if _is_usable(correction):
                self._append(correction, arrived)
            else:
                self._count_unusable()
        while self._waiting_bytes > self._limit:
            self._pop()
            self._diagnostics.drop("rtcm_dropped_stale", f"{_TOO_FAST}; dropping the oldest")

    def _count_unusable(self) -> None:
        self._diagnostics.drop("rtcm_dropped_unusable", f"{_TOO_FAST}; dropping types that a Zodiac cannot use")

    def _append(self, correction: QueuedCorrection, arrived: float) -> None:
        self._waiting.append(_Waiting(arrived, correction))
        self._waiting_bytes += len(correction.wire)

    def _pop(self) -> _Waiting:
        oldest = self._waiting.popleft()
        self._waiting_bytes -= len(oldest.correction.wire)
        return oldest


def _is_usable(correction: QueuedCorrection) -> bool:
    return message_type(correction.words) in USABLE_TYPES


def _is_stale(waiting: _Waiting, now: float) -> bool:
    return waiting.correction.live and now - waiting.arrived > MAX_AGE_SECONDS

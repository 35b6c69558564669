"""One stream of corrections, on its way to any number of receivers."""

import asyncio
import itertools
import time
from collections.abc import Collection
from functools import partial

from ..dialogue.corrections import FRAME_BYTES, Correction
from ..dialogue.session import Session
from ..gnss.rtcm2 import Rtcm2Splitter, message_type
from ..gnss.rtcm3 import LONGEST_FRAME, contains_rtcm3
from ..ledger import Ledger
from .homes import Home
from .receivers import Receivers

_streams = itertools.count()


class CorrectionFeed:
    """A live feed sheds what cannot be sent in time. Any other should wait with `drained` after each write."""

    is_rtcm3: bool
    """Whether the stream has turned out to be RTCM 3."""

    def __init__(
        self,
        name: str,
        host: Home,
        receivers: Receivers,
        ledger: Ledger,
        only: Collection[str],
        types: Collection[int],
        live: bool,
    ) -> None:
        self._name = name
        self._host = host
        self._receivers = receivers
        self._ledger = ledger
        self._only = dict.fromkeys(only)
        self._types = types
        self._live = live
        self._splitter = Rtcm2Splitter()
        self._stream, self._number = next(_streams), 0
        self._unrecognised = b""
        self.is_rtcm3 = False

    def write(self, data: bytes) -> int:
        """Takes the stream's next bytes, split anyhow, and returns how many messages they completed."""
        segments = self._splitter.feed(data)
        self._ledger.counts["rtcm_bytes_discarded"] += self._splitter.discarded_bytes
        self._splitter.discarded_bytes = 0
        self._watch_for_rtcm3(data, found_rtcm2=bool(segments))
        corrections = []
        for words, wire, follows_on in segments:
            self._number += not follows_on
            if self._types and message_type(words) not in self._types:
                self._ledger.counts["rtcm_filtered"] += 1
            else:
                corrections.append(Correction(words, wire, (self._stream, self._number), self._live))
            self._number += 1
        if corrections:
            self._host.result_of(partial(self._hand_over, corrections))
        return len(segments)

    async def drained(self) -> None:
        """Wait until a receiver is online and every one that is has room."""
        while True:
            if self._host.result_of(self._has_room):
                return
            await asyncio.sleep(0.05)

    def _hand_over(self, corrections: list[Correction]) -> None:
        sessions, now = self._sessions(), time.monotonic()
        self._ledger.counts["rtcm_messages" if sessions else "rtcm_without_receiver"] += len(corrections)
        for session, correction in itertools.product(sessions, corrections):
            session.add_correction(correction, now)

    def _has_room(self) -> bool:
        waiting = [len(each.transmitter.corrections) for each in self._sessions() if each.status.protocol == "binary"]
        return bool(waiting) and max(waiting) < 4 * FRAME_BYTES

    def _sessions(self) -> list[Session]:
        connections = self._receivers.connections
        return [connections[name].session for name in self._only or connections if name in connections]

    def _watch_for_rtcm3(self, data: bytes, found_rtcm2: bool) -> None:
        if found_rtcm2:
            self._unrecognised, self.is_rtcm3 = b"", False
            self._ledger.set_problem(f"format {self._name}", None)
        elif not self.is_rtcm3:
            self._unrecognised = self._unrecognised[-LONGEST_FRAME:] + data
            self.is_rtcm3 = contains_rtcm3(self._unrecognised)
            if self.is_rtcm3:
                problem = f"{self._name} carries RTCM 3, which a Zodiac cannot use; choose an RTCM 2 stream"
                self._ledger.set_problem(f"format {self._name}", problem)

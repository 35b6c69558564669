"""One stream of corrections, on its way to any number of receivers."""

import asyncio
import itertools
import time
from collections.abc import Collection
from functools import partial
from typing import TYPE_CHECKING

from ..dialogue.corrections import FRAME_BYTES, QueuedCorrection
from ..dialogue.session import Session
from ..gnss.geodesy import distance
from ..gnss.orbits import Ephemeris
from ..gnss.rtcm2 import Rtcm2Encoder, Rtcm2Splitter, Segment, Words, message_type
from ..gnss.rtcm3 import LONGEST_FRAME, Rtcm3Splitter
from ..system.health_tracker import HealthTracker
from ..system.plugin_threads import OnLoop
from .receivers import Receivers

if TYPE_CHECKING:
    from ..gnss.transcoder import Transcoder

FAR = 300_000
NOT_RTCM_AFTER = 10.0
SHORTEST_INTERVAL = 0.95
"""Of what is made from RTCM 3. A base may measure ten times a second, which would only fill the line."""

_streams = itertools.count()


class CorrectionFeed:
    """A live feed sheds what cannot be sent in time. Any other should wait with `drained` after each write."""

    is_rtcm3: bool
    """Whether the stream has turned out to be RTCM 3, from which type 1 corrections are then worked out."""

    def __init__(
        self,
        name: str,
        host: OnLoop,
        receivers: Receivers,
        health_tracker: HealthTracker,
        only: Collection[str],
        types: Collection[int],
        live: bool,
    ) -> None:
        self._name, self._host, self._receivers, self._health = name, host, receivers, health_tracker
        self._only, self._types, self._live = dict.fromkeys(only), types, live
        self._transcoder: Transcoder | None = None
        self._made_at = -SHORTEST_INTERVAL
        self.is_rtcm3 = False
        self.restart()

    def restart(self) -> None:
        """Call after a lost connection. What is known of the base and the orbits is kept."""
        self._rtcm2, self._rtcm3, self._encoder = Rtcm2Splitter(), Rtcm3Splitter(), Rtcm2Encoder()
        self._stream, self._number = next(_streams), 0
        self._unrecognised, self._unrecognised_since = 0, 0.0

    def write(self, data: bytes) -> int:
        """Takes the stream's next bytes, split anyhow, and returns how many RTCM 2 messages came of them."""
        payloads = self._rtcm3.feed(data)
        still_rtcm3 = payloads or (self.is_rtcm3 and self._unrecognised < 2 * LONGEST_FRAME)
        segments = self._transcoded(payloads) if still_rtcm3 else self._rtcm2.feed(data)
        self.is_rtcm3 = bool(payloads) or (self.is_rtcm3 and bool(still_rtcm3 or not segments))
        self._health.counts["rtcm_bytes_discarded"] += (self._rtcm3 if still_rtcm3 else self._rtcm2).discarded_bytes
        self._rtcm2.discarded_bytes = self._rtcm3.discarded_bytes = 0
        self._watch_format(len(data), recognised=bool(payloads or segments))
        corrections = []
        for words, wire, follows_on in segments:
            self._number += not follows_on
            if self._types and message_type(words) not in self._types:
                self._health.counts["rtcm_filtered"] += 1
            else:
                corrections.append(QueuedCorrection(words, wire, (self._stream, self._number), self._live))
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

    def _transcoded(self, payloads: list[bytes]) -> list[Segment]:
        from ..gnss.transcoder import Transcoder

        transcoder = self._transcoder = self._transcoder or Transcoder()
        messages: list[Words] = []
        for payload in payloads:
            epochs = transcoder.counts["epochs"]
            if (made := transcoder.feed(payload)) and transcoder.ephemerides.clock - self._made_at >= SHORTEST_INTERVAL:
                self._made_at = transcoder.ephemerides.clock
                messages += made
            if transcoder.lacks_ephemerides and transcoder.counts["epochs"] != epochs:
                for orbit in self._host.result_of(self._receivers_ephemerides):
                    transcoder.ephemerides.add(orbit, is_from_stream=False)
        for counter in ("malformed_messages", "implausible_ranges", "epochs_without_corrections"):
            self._health.counts[f"rtcm3_{counter}"] += transcoder.counts.pop(counter, 0)
        complaint = transcoder.complaint and f"{self._name} carries RTCM 3, but {transcoder.complaint}"
        self._health.set_problem(f"content {self._name}", complaint)
        return [Segment(words, self._encoder.encode(words), True) for words in messages]

    def _watch_format(self, size: int, recognised: bool) -> None:
        now = time.monotonic()
        if recognised or not self._unrecognised:
            self._unrecognised, self._unrecognised_since = 0, now
        self._unrecognised += 0 if recognised else size
        lasting = self._unrecognised > 100 and now - self._unrecognised_since > NOT_RTCM_AFTER
        if recognised:
            self._health.set_problem(f"format {self._name}", None)
        elif lasting or self._unrecognised > LONGEST_FRAME + 100:
            problem = f"what {self._name} sends is not RTCM 2 or 3; check its address or mount point, and its baud rate"
            self._health.set_problem(f"format {self._name}", problem)

    # The rest runs on the gateway's loop.

    def _hand_over(self, corrections: list[QueuedCorrection]) -> None:
        sessions, now = self._sessions(), time.monotonic()
        self._health.counts["rtcm_messages" if sessions else "rtcm_without_receiver"] += len(corrections)
        for session, correction in itertools.product(sessions, corrections):
            session.add_correction(correction, now)
        if self.is_rtcm3 and self._transcoder and (base := self._transcoder.base):
            fixes = [each.decoder.fix for each in sessions if each.decoder.fix.mode > 1]
            spans = [distance(base.latitude, base.longitude, fix.latitude or 0, fix.longitude or 0) for fix in fixes]
            far = f"the base of {self._name} is more than {FAR // 1000} km away, so its corrections may do harm"
            if spans:
                self._health.set_problem(f"distance {self._name}", far if max(spans) > FAR else None)

    def _receivers_ephemerides(self) -> list[Ephemeris]:
        sessions = [each for each in self._sessions() if each.status.protocol == "binary"][:3]
        for session in sessions:
            session.want_ephemerides(time.monotonic())
        return [orbit for session in sessions for orbit in session.decoder.broadcast.latest_ephemerides.values()]

    def _has_room(self) -> bool:
        waiting = [len(each.transmitter.corrections) for each in self._sessions() if each.status.protocol == "binary"]
        return bool(waiting) and max(waiting) < 4 * FRAME_BYTES

    def _sessions(self) -> list[Session]:
        connections = self._receivers.connections
        return [connections[name].session for name in self._only or connections if name in connections]

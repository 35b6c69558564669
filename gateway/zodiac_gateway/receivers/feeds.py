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

FAR_METRES = 300_000
"""Beyond this, the base's errors are no longer the receiver's."""
SHORTEST_INTERVAL_SECONDS = 0.95
"""Of what is made from RTCM 3. A base may measure ten times a second, which would only fill the line."""
STRAY_BYTES = 100
"""This much that is not RTCM is no reason to complain."""
NOT_RTCM_AFTER_SECONDS = 10.0
"""More than that is a problem after this long, or as soon as it is too much to be the start of a frame."""
RTCM3_PATIENCE_BYTES = 2 * LONGEST_FRAME
"""Enough for a damaged frame and a whole one. After that, a stream of RTCM 3 is searched for RTCM 2 as well."""
ROOM_BYTES = 4 * FRAME_BYTES
"""A receiver has room while less than this waits, which keeps its line busy for longer than `ROOM_POLL_SECONDS`."""
ROOM_POLL_SECONDS = 0.05
RECEIVERS_ASKED_FOR_EPHEMERIDES = 3
"""Receivers that share a base see the same satellites, so a few speak for a fleet."""

_streams = itertools.count()


class _UnrecognisedBytes:
    """How much has come since the last whole RTCM message, and since when."""

    def __init__(self) -> None:
        self.count = 0
        self._since = 0.0

    def add(self, count: int, now: float) -> None:
        if not self.count:
            self._since = now
        self.count += count

    def are_too_many(self, now: float) -> bool:
        if now - self._since > NOT_RTCM_AFTER_SECONDS:
            return self.count > STRAY_BYTES
        return self.count > LONGEST_FRAME + STRAY_BYTES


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
        self._name = name
        self._host = host
        self._receivers = receivers
        self._health = health_tracker
        self._only = list(dict.fromkeys(only))
        self._types = types
        self._live = live
        self._transcoder: Transcoder | None = None
        self._made_at = -SHORTEST_INTERVAL_SECONDS
        """When corrections were last made from RTCM 3, by the stream's own clock."""
        self.is_rtcm3 = False
        self.restart()

    def restart(self) -> None:
        """Call after a lost connection. What is known of the base and the orbits is kept."""
        self._rtcm2 = Rtcm2Splitter()
        self._rtcm3 = Rtcm3Splitter()
        self._encoder = Rtcm2Encoder()
        self._unrecognised = _UnrecognisedBytes()
        self._stream = next(_streams)
        self._number = 0

    def write(self, data: bytes) -> int:
        """Takes the stream's next bytes, split anyhow, and returns how many RTCM 2 messages came of them."""
        segments = self._split(data)
        corrections = self._select(segments)
        if corrections:
            self._host.result_of(partial(self._hand_over, corrections))
        return len(segments)

    async def drained(self) -> None:
        """Wait until a receiver is online and every one that is has room."""
        while not self._host.result_of(self._has_room):
            await asyncio.sleep(ROOM_POLL_SECONDS)

    def _split(self, data: bytes) -> list[Segment]:
        """The RTCM 2 messages that these bytes complete, or that are made of the RTCM 3 that they complete."""
        payloads = self._rtcm3.feed(data)
        if payloads or (self.is_rtcm3 and self._unrecognised.count < RTCM3_PATIENCE_BYTES):
            self.is_rtcm3 = True
            segments = self._transcode(payloads)
            discarded = self._rtcm3.discarded_bytes
        else:
            segments = self._rtcm2.feed(data)
            discarded = self._rtcm2.discarded_bytes
            if segments:
                self.is_rtcm3 = False
        self._health.counts["rtcm_bytes_discarded"] += discarded
        self._rtcm2.discarded_bytes = 0
        self._rtcm3.discarded_bytes = 0
        self._watch_format(len(data), recognised=bool(payloads or segments))
        return segments

    def _select(self, segments: list[Segment]) -> list[QueuedCorrection]:
        """Those of the wanted types, numbered so that each gap in the stream shows."""
        corrections = []
        for segment in segments:
            if not segment.follows_on:
                self._number += 1
            if self._types and message_type(segment.words) not in self._types:
                self._health.counts["rtcm_filtered"] += 1
            else:
                position = (self._stream, self._number)
                corrections.append(QueuedCorrection(segment.words, segment.wire, position=position, live=self._live))
            self._number += 1
        return corrections

    def _transcode(self, payloads: list[bytes]) -> list[Segment]:
        if not self._transcoder:
            from ..gnss.transcoder import Transcoder

            self._transcoder = Transcoder()
        transcoder = self._transcoder
        messages = [words for payload in payloads for words in self._transcode_one(transcoder, payload)]
        for counter in ("malformed_messages", "implausible_ranges", "epochs_without_corrections"):
            self._health.counts[f"rtcm3_{counter}"] += transcoder.counts.pop(counter, 0)
        problem = None
        if transcoder.complaint:
            problem = f"{self._name} carries RTCM 3, but {transcoder.complaint}"
        self._health.set_problem(f"content {self._name}", problem)
        return [Segment(words, self._encoder.encode(words), follows_on=True) for words in messages]

    def _transcode_one(self, transcoder: "Transcoder", payload: bytes) -> list[Words]:
        epochs_before = transcoder.counts["epochs"]
        messages = transcoder.feed(payload)
        made_at = transcoder.ephemerides.clock
        if transcoder.lacks_ephemerides and transcoder.counts["epochs"] != epochs_before:
            for orbit in self._host.result_of(self._receivers_ephemerides):
                transcoder.ephemerides.add(orbit, is_from_stream=False)
        if not messages or made_at - self._made_at < SHORTEST_INTERVAL_SECONDS:
            return []
        self._made_at = made_at
        return messages

    def _watch_format(self, size: int, recognised: bool) -> None:
        if recognised:
            self._unrecognised.count = 0
            self._health.set_problem(f"format {self._name}", None)
            return
        now = time.monotonic()
        self._unrecognised.add(size, now)
        if self._unrecognised.are_too_many(now):
            problem = f"what {self._name} sends is not RTCM 2 or 3; check its address or mount point, and its baud rate"
            self._health.set_problem(f"format {self._name}", problem)

    # The rest runs on the gateway's loop.

    def _hand_over(self, corrections: list[QueuedCorrection]) -> None:
        sessions = self._sessions()
        if not sessions:
            self._health.counts["rtcm_without_receiver"] += len(corrections)
            return
        self._health.counts["rtcm_messages"] += len(corrections)
        now = time.monotonic()
        for session, correction in itertools.product(sessions, corrections):
            session.add_correction(correction, now)
        self._watch_distance(sessions)

    def _watch_distance(self, sessions: list[Session]) -> None:
        if not (self.is_rtcm3 and self._transcoder and self._transcoder.base):
            return
        base = self._transcoder.base
        fixes = [session.decoder.fix for session in sessions if session.decoder.fix.mode > 1]
        if not fixes:
            return
        farthest = max(distance(base.latitude, base.longitude, fix.latitude or 0, fix.longitude or 0) for fix in fixes)
        problem = None
        if farthest > FAR_METRES:
            kilometres = FAR_METRES // 1000
            problem = f"the base of {self._name} is more than {kilometres} km away, so its corrections may do harm"
        self._health.set_problem(f"distance {self._name}", problem)

    def _receivers_ephemerides(self) -> list[Ephemeris]:
        """Those that the receivers have given so far. They are also asked for fresh ones."""
        ephemerides: list[Ephemeris] = []
        for session in self._binary_sessions()[:RECEIVERS_ASKED_FOR_EPHEMERIDES]:
            session.want_ephemerides(time.monotonic())
            ephemerides += session.decoder.broadcast.latest_ephemerides.values()
        return ephemerides

    def _has_room(self) -> bool:
        waiting = [len(session.transmitter.corrections) for session in self._binary_sessions()]
        return bool(waiting) and max(waiting) < ROOM_BYTES

    def _binary_sessions(self) -> list[Session]:
        return [session for session in self._sessions() if session.status.protocol == "binary"]

    def _sessions(self) -> list[Session]:
        connections = self._receivers.connections
        names = self._only or connections
        return [connections[name].session for name in names if name in connections]

"""Plays a capture file onto the bus."""

import asyncio
import logging
import time
from collections import Counter
from collections.abc import Awaitable, Callable, Sequence
from datetime import datetime
from typing import NamedTuple

from msgspec.structs import replace

from ...dialogue.identity import described, protocol_of
from ...errors import GatewayError
from ...protocol.message import Message
from ...records.decoder import Decoder
from ...records.records import Event, Fix, RawData, Status
from ..links.links import READ_SIZE
from .file_decoder import FileDecoder

log = logging.getLogger("zodiac_gateway.sources")

PACED_READ_SIZE = 32
"""Bytes. Less than a position, so that raw bytes do not go out in lumps of several fixes."""
LONGEST_PAUSE = 10.0
"""Seconds. A longer gap in the recording is shortened to this."""
USUAL_GAP = 1.0
"""Seconds between two fixes of which one has no time."""


class _PacedFix(NamedTuple):
    recorded: datetime | None
    due: float
    """When it was to be published, on the monotonic clock."""


class Replay:
    """A file as a receiver. It is online from when it is made until `play` ends, and its status then says why."""

    def __init__(
        self, where: str, new_decoder: Callable[[], Decoder], pace: bool, publish: Callable[[Sequence[Event]], None]
    ) -> None:
        self._files = FileDecoder(where, new_decoder, PACED_READ_SIZE if pace else READ_SIZE)
        self.status = Status(self.decoder.diagnostics.receiver, online=True, source=where, live=False)
        self._pace = pace
        self._publish = publish
        self._previous: _PacedFix | None = None
        publish([self.status])

    @property
    def decoder(self) -> Decoder:
        return self._files.decoder

    @property
    def counts(self) -> Counter[str]:
        return self._files.counts

    async def play(self, outputs_ready: Callable[[], Awaitable[None]]) -> None:
        """Raises `GatewayError` for a file that cannot be read to its end, or holds nothing."""
        problem = "end of file"
        try:
            pieces = filter(None, self._files)  # A replay makes nothing of the breaks between streams.
            while piece := await asyncio.to_thread(next, pieces, None):  # Reading a pipe may block.
                await outputs_ready()
                await self._emit(*piece)
            if self._files.errors:
                first, *others = self._files.errors
                for error in others:
                    log.error("%s", error)
                raise first
            log.info("%s: end of file, after %d messages", self.status.receiver, self._files.messages)
        except GatewayError as error:
            problem = str(error)
            raise
        finally:
            self._set_status(replace(self.status, online=False, problem=problem))

    async def _emit(self, data: bytes, events: list[Event]) -> None:
        for event in events:
            if isinstance(event, Message):
                self._learn_from(event)
            elif self._pace and isinstance(event, Fix):
                await self._await_turn(event)
            self._publish([event])
        if data:
            self._publish([RawData(self.status.receiver, data)])

    def _learn_from(self, message: Message) -> None:
        status = described(self.status, message)
        if not status.protocol:
            status = replace(status, protocol=protocol_of(message))
        self._set_status(status)

    async def _await_turn(self, fix: Fix) -> None:
        """Each is due after the previous one was due, so that small delays do not add up."""
        due = time.monotonic()
        previous = self._previous
        if previous:
            gap = USUAL_GAP
            if fix.time and previous.recorded:
                gap = min((fix.time - previous.recorded).total_seconds(), LONGEST_PAUSE)
            due = max(due, previous.due + gap)
            await asyncio.sleep(due - time.monotonic())
        self._previous = _PacedFix(recorded=fix.time, due=due)

    def _set_status(self, status: Status) -> None:
        if status != self.status:
            self.status = status
            self._publish([status])

"""Plays a capture file onto the bus."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Sequence
from datetime import datetime

from msgspec.structs import replace

from ..dialogue.identity import described, protocol_of
from ..errors import GatewayError
from ..protocol.message import Message
from ..records.decoder import Decoder
from ..records.records import Event, Fix, RawData, Status
from .captures import Capture
from .links import READ_SIZE

log = logging.getLogger("zodiac_gateway.sources")

PACED_READ_SIZE = 32
LONGEST_PAUSE = 10.0


class Replay:
    def __init__(self, where: str, decoder: Decoder, pace: bool, publish: Callable[[Sequence[Event]], None]) -> None:
        self.decoder = decoder
        self.status = Status(decoder.diagnostics.receiver, online=True, source=where, live=False)
        self._pace = pace
        self._publish = publish
        self._messages = 0
        self._previous: tuple[datetime | None, float] | None = None
        publish([self.status])

    async def play(self, outputs_ready: Callable[[], Awaitable[None]]) -> None:
        """Raises `GatewayError` for a file that cannot be read to its end, or holds nothing."""
        problem = "end of file"
        try:
            capture = await asyncio.to_thread(Capture, self.status.source)
            self.decoder.accept_unchecked = capture.lacks_checksums
            chunks, size = iter(capture), PACED_READ_SIZE if self._pace else READ_SIZE
            while (chunk := await asyncio.to_thread(next, chunks, None)) is not None:
                for data in (chunk[start : start + size] for start in range(0, len(chunk), size)):
                    await outputs_ready()
                    await self._emit([*self.decoder.feed(data), RawData(self.status.receiver, data)])
            await self._emit(self.decoder.flush())
            if not self._messages:
                raise capture.no_data_error()
            log.info("%s: end of file, after %d messages", self.status.receiver, self._messages)
        except GatewayError as error:
            problem = str(error)
            raise
        finally:
            self._set_status(replace(self.status, online=False, problem=problem))

    async def _emit(self, events: list[Event]) -> None:
        for event in events:
            if isinstance(event, Message):
                self._messages += 1
                status = described(self.status, event)
                self._set_status(status if status.protocol else replace(status, protocol=protocol_of(event)))
            elif self._pace and isinstance(event, Fix):
                await self._await_turn(event)
            self._publish([event])

    async def _await_turn(self, fix: Fix) -> None:
        due = time.monotonic()
        if self._previous:
            previous_time, previous_due = self._previous
            gap = (fix.time - previous_time).total_seconds() if fix.time and previous_time else 1.0
            due = max(due, previous_due + min(gap, LONGEST_PAUSE))
            await asyncio.sleep(due - time.monotonic())
        self._previous = fix.time, due

    def _set_status(self, status: Status) -> None:
        if status != self.status:
            self.status = status
            self._publish([status])

"""Plays a capture file onto the bus."""

import asyncio
import logging
import time
from collections import Counter
from collections.abc import Awaitable, Callable, Sequence
from datetime import datetime
from itertools import islice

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
LONGEST_PAUSE = 10.0


class Replay:
    def __init__(
        self, where: str, new_decoder: Callable[[], Decoder], pace: bool, publish: Callable[[Sequence[Event]], None]
    ) -> None:
        self._reading = FileDecoder(where, new_decoder, PACED_READ_SIZE if pace else READ_SIZE)
        self.status = Status(self.decoder.diagnostics.receiver, online=True, source=where, live=False)
        self._pace = pace
        self._publish = publish
        self._previous: tuple[datetime | None, float] | None = None
        publish([self.status])

    @property
    def decoder(self) -> Decoder:
        return self._reading.decoder

    @property
    def counts(self) -> Counter[str]:
        return self._reading.counts

    async def play(self, outputs_ready: Callable[[], Awaitable[None]]) -> None:
        """Raises `GatewayError` for a file that cannot be read to its end, or holds nothing."""
        problem = "end of file"
        try:
            pieces = iter(self._reading)
            while batch := await asyncio.to_thread(list, islice(pieces, 1)):
                await outputs_ready()
                for data, events in filter(None, batch):
                    await self._emit([*events, RawData(self.status.receiver, data)] if data else events)
            for error in self._reading.errors[1:]:
                log.error("%s", error)
            if self._reading.errors:
                raise self._reading.errors[0]
            log.info("%s: end of file, after %d messages", self.status.receiver, self._reading.messages)
        except GatewayError as error:
            problem = str(error)
            raise
        finally:
            self._set_status(replace(self.status, online=False, problem=problem))

    async def _emit(self, events: list[Event]) -> None:
        for event in events:
            if isinstance(event, Message):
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

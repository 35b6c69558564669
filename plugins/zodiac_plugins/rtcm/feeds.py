"""Keeps each source of corrections flowing."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from pathlib import Path

from zodiac_gateway import Context, Fix, Status, hookimpl
from zodiac_gateway.toolkit import Backoff, Place, describe_error, fix_as_nmea, read_until_lost

from .ntrip_client import STEADY_AFTER_SECONDS, NtripClient, Refusal
from .settings import FeedSettings

FILE_CHUNK_BYTES = 128
"""Small, since the receivers' queues are asked for room only between chunks."""
STREAM_RETRY_SECONDS = (0.5, 30.0)
"""The first and the longest delay before a socket or a serial port is opened again."""
CASTER_RETRY_SECONDS = (2.0, 300.0)
"""The same for a caster. They are longer, because public casters ban clients that reconnect quickly."""
AFTER_REFUSAL_SECONDS = 10.0
"""The least delay after a caster has refused the login or the mount point, for the same reason."""

Reader = Callable[[Callable[[bytes], None]], Awaitable[str]]
"""Opens a source, passes its bytes to a function until it is lost, and returns why it was."""


class Feeds:
    """Runs a task for each feed: a file is played once, and any other source is followed for ever."""

    def __init__(self, context: Context, feeds: Sequence[FeedSettings]) -> None:
        self._context = context
        self._positions: dict[str, Fix] = {}
        """Each receiver's latest fix that had a position."""
        self._receivers: set[str] = set()
        for settings in feeds:
            self._start(settings)

    @hookimpl
    def on_fix(self, fix: Fix) -> None:
        if fix.longitude is not None and not fix.history:
            self._positions[fix.receiver] = fix

    @hookimpl
    def on_status(self, status: Status) -> None:
        self._receivers.add(status.receiver)

    def _start(self, settings: FeedSettings) -> None:
        url = settings.url()
        if url and url.scheme in ("ntrip", "ntrips"):
            client = NtripClient(url, settings, partial(self._latest_gga, settings))
            backoff = Backoff(*CASTER_RETRY_SECONDS)
            self._context.spawn(partial(self._follow, settings, str(url), client.read_until_lost, backoff))
            return
        place = Place.parse(settings.source, self._context.config_dir)
        if place.kind == "file":
            self._context.spawn(partial(self._play, settings, Path(place.where)))
            return

        async def read(on_data: Callable[[bytes], None]) -> str:
            return await read_until_lost(place.where, settings.baud, on_data, settings.timeout)

        name = str(url or place.where)  # A URL's text has no credentials.
        self._context.spawn(partial(self._follow, settings, name, read, Backoff(*STREAM_RETRY_SECONDS)))

    def _latest_gga(self, settings: FeedSettings) -> bytes | None:
        """Of the first of the feed's receivers that has had a fix."""
        if not settings.send_position:
            return None
        for name in settings.receivers or self._positions:
            if name in self._positions:
                sentences = fix_as_nmea(self._positions[name]).splitlines(keepends=True)
                return sentences[0]
        return None

    async def _follow(self, settings: FeedSettings, name: str, read: Reader, backoff: Backoff) -> None:
        feed = self._context.open_correction_feed(name, settings.receivers, settings.types)

        def pass_on(data: bytes) -> None:
            feed.write(data)
            self._context.set_problem(self._problem_with_receivers(settings, name), name)

        while True:
            feed.restart()
            started = time.monotonic()
            least_delay = 0.0
            try:
                reason = await read(pass_on)
            except Refusal as refusal:
                reason = str(refusal)
                least_delay = AFTER_REFUSAL_SECONDS
            self._context.set_problem(f"{name}: {reason}", name)
            self._context.count("reconnections")
            # A source that never sends anything lasts for `timeout`, so that much does not count.
            if time.monotonic() - started > settings.timeout + STEADY_AFTER_SECONDS:
                backoff.reset()
            await asyncio.sleep(max(least_delay, backoff.next()))

    def _problem_with_receivers(self, settings: FeedSettings, name: str) -> str | None:
        if not settings.receivers or self._receivers.intersection(settings.receivers):
            return None
        # At the start, this task may run before the receivers' first statuses have reached the plugin.
        if not any(each.status.receiver in settings.receivers for each in self._context.health().receivers):
            return f"{name} is for {', '.join(settings.receivers)}, but no receiver has such a name"
        return None

    async def _play(self, settings: FeedSettings, path: Path) -> None:
        """Once, and only as fast as it can be sent, so that nothing is dropped."""
        name = str(path)
        feed = self._context.open_correction_feed(name, settings.receivers, settings.types, live=False)
        messages = 0
        try:
            with path.open("rb") as file:
                while data := file.read(FILE_CHUNK_BYTES):
                    await feed.drained()
                    messages += feed.write(data)
                    await asyncio.sleep(0)  # While there is room, `drained` gives no other task a turn.
        except OSError as error:
            self._context.set_problem(f"cannot read {name}: {describe_error(error)}", name)
            return
        if messages:
            self._context.log.info("%s: end of file, after %d messages", name, messages)
        elif feed.is_rtcm3:
            self._context.set_problem(f"{name} holds RTCM 3 from which no corrections can be made", name)
        else:
            self._context.set_problem(f"{name} holds no RTCM", name)

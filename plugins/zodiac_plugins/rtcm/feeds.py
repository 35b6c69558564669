"""Keeps each source of corrections flowing."""

import asyncio
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from msgspec.structs import replace

from zodiac_gateway import Context, Fix, Status, hookimpl
from zodiac_gateway.toolkit import Backoff, CorrectionFeed, Place, Url, describe_error, fix_as_nmea, read_until_lost

from .ntrip_client import NtripClient
from .ntrip_reply import Refusal
from .settings import FeedSettings

FILE_CHUNK = 128
AFTER_REFUSAL = 10.0
"""Public casters ban clients that keep knocking."""
STEADY_AFTER = 30.0


class Feeds:
    def __init__(self, context: Context, feeds: Sequence[FeedSettings]) -> None:
        self._context = context
        self._positions: dict[str, Fix] = {}
        self._receivers: set[str] = set()
        for settings in feeds:
            url = settings.url()
            place = None if url and "ntrip" in url.scheme else Place.parse(settings.source, context.config_dir)
            if place and place.kind == "file":
                context.spawn(partial(self._play, settings, Path(place.where)))
            else:
                context.spawn(partial(self._follow, replace(settings, source=place.where) if place else settings, url))

    @hookimpl
    def on_fix(self, fix: Fix) -> None:
        if fix.longitude is not None:
            self._positions[fix.receiver] = fix

    @hookimpl
    def on_status(self, status: Status) -> None:
        self._receivers.add(status.receiver)

    def _gga(self, settings: FeedSettings) -> bytes | None:
        """Of the first of the feed's receivers that has had a fix."""
        names = (name for name in settings.receivers or self._positions if name in self._positions)
        name = next(names, None) if settings.send_position else None
        return fix_as_nmea(self._positions[name]).splitlines(keepends=True)[0] if name else None

    async def _follow(self, settings: FeedSettings, url: Url | None) -> None:
        context, name, loop = self._context, str(url or settings.source), asyncio.get_running_loop()
        caster = NtripClient(url, settings, partial(self._gga, settings)) if url and "ntrip" in url.scheme else None
        backoff = Backoff(2, 300) if caster else Backoff(0.5, 30)
        feed = context.open_correction_feed(name, settings.receivers, settings.types)
        while True:
            feed.restart()
            on_data, started, least_delay = partial(self._pass_on, settings, name, feed), loop.time(), 0.0
            try:
                if caster:
                    reason = await caster.read_until_lost(on_data)
                else:
                    reason = await read_until_lost(settings.source, settings.baud, on_data, settings.timeout)
            except Refusal as refusal:
                reason, least_delay = str(refusal), AFTER_REFUSAL
            context.set_problem(f"{name}: {reason}", name)
            context.count("reconnections")
            if loop.time() - started > settings.timeout + STEADY_AFTER:
                backoff.reset()
            await asyncio.sleep(max(least_delay, backoff.next()))

    def _pass_on(self, settings: FeedSettings, name: str, feed: CorrectionFeed, data: bytes) -> None:
        feed.write(data)
        astray = settings.receivers and self._receivers.isdisjoint(settings.receivers)
        problem = f"{name} is for {', '.join(settings.receivers)}, but no receiver has such a name" if astray else None
        self._context.set_problem(problem, name)

    async def _play(self, settings: FeedSettings, path: Path) -> None:
        """Once, and only as fast as it can be sent, so that nothing is dropped."""
        feed = self._context.open_correction_feed(str(path), settings.receivers, settings.types, live=False)
        messages = 0
        try:
            with path.open("rb") as file:
                while data := file.read(FILE_CHUNK):
                    await feed.drained()
                    messages += feed.write(data)
                    await asyncio.sleep(0)
        except OSError as error:
            self._context.set_problem(f"cannot read {path}: {describe_error(error)}", str(path))
            return
        if messages:
            self._context.log.info("%s: end of file, after %d messages", path, messages)
        else:
            lack = "RTCM 3 from which no corrections can be made" if feed.is_rtcm3 else "no RTCM"
            self._context.set_problem(f"{path} holds {lack}", str(path))

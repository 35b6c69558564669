"""What the host offers to a plugin."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Collection
from concurrent.futures import Future
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from ..config.file import Config
from ..dialogue.commands import Reply
from ..net.fan_out import Broadcast
from ..net.network import Address
from ..net.servers import ClientHandler
from ..protocol.message import Message
from ..receivers.feeds import CorrectionFeed
from ..receivers.health import Health
from ..receivers.receivers import Receivers
from ..records.records import PluginEvent
from ..system.health_tracker import as_text
from ..system.plugin_threads import OnLoop
from .emitter import Emitter
from .resources import Resources

if TYPE_CHECKING:
    from ..outbox.outbox import Outbox

OUTBOX_FILE = "outbox.sqlite"


class Services(NamedTuple):
    """The gateway's side. Only `gateway_loop` may be used from a plugin's thread."""

    gateway_loop: OnLoop
    receivers: Receivers
    health: Callable[[], Health]
    announce: Callable[[PluginEvent], None]
    takes_calls: Callable[[], bool]


class Context:
    """What the gateway offers to a plugin. The `start` hook is given one; plugins do not make their own."""

    name: str
    """The plugin's name in the configuration, such as `mqtt` or `mqtt@remote`."""
    gateway_id: str
    """The gateway's `id` setting."""
    state_dir: Path
    """The plugin's own folder. Create it before writing there."""
    config_dir: Path
    """Where relative paths in the configuration start."""
    log: logging.Logger
    """Its lines carry the plugin's name."""

    def __init__(self, name: str, config: Config, resources: Resources, services: Services) -> None:
        self.name = name
        self.gateway_id = config.id
        self.config_dir = config.folder
        self.state_dir = config.state_dir / name
        self.log = resources.health_tracker.log
        self._resources = resources
        self._health = resources.health_tracker
        self._services = services
        self._emitter = Emitter(name, self._health, self._announce, lambda: services.receivers.fixes)

    def count(self, counter: str, amount: int = 1) -> None:
        """Add to a counter that the page and the metrics show."""
        self._health.count(as_text(counter), amount)

    def count_drop(self, counter: str, explanation: str, amount: int = 1) -> None:
        """Count a loss. The explanation shows in `/healthz` for 30 s, and is logged the 1st, 10th, 100th... time."""
        self._health.note_drop(as_text(counter), as_text(explanation), amount)

    def set_problem(self, text: str | None, subject: str = "") -> None:
        """Show what is wrong until None is set for the same subject. Each change is logged."""
        if text is not None:
            text = as_text(text)
        self._health.set_problem(subject, text)

    def emit(self, receiver: str, kind: str, data: object) -> None:
        """Put an event on the bus, for other plugins' `on_event` and for MQTT.

        `kind` has up to 64 letters, digits and `_.-`. `data` is anything that msgspec encodes as a JSON object of up
        to 16 kB. Raises `ValueError` or `TypeError` otherwise.
        """
        self._emitter.emit(receiver, kind, data)

    def send(self, receiver: str, message: Message) -> Future[Reply]:
        """Queue a command. The future fails with `CommandError` if it cannot be sent.

        In an `async` function, wait for it with `await asyncio.wrap_future(...)`.
        """
        sending = self._services.receivers.send(receiver, message)
        reply = asyncio.run_coroutine_threadsafe(sending, self._services.gateway_loop.loop)
        reply.add_done_callback(self._report_unsendable)
        return reply

    def open_outbox(
        self,
        max_megabytes: float = 100,
        durable: bool = True,
        save_seconds: float = 1,
        rename_key: Callable[[str], str] = str,
    ) -> "Outbox":
        """The plugin's store-and-forward queue, on disk unless `durable` is false. The host closes it.

        A plugin has only one on disk, and gets a `GatewayError` if it opens that twice.
        An entry is on disk within `save_seconds`; more than 1 spares the disk, and a power cut may lose that much.
        `rename_key` is given each key of an earlier run, and returns what that is called under the present settings.
        """
        path = self.state_dir / OUTBOX_FILE if durable else None
        return self._resources.open_outbox(path, int(max_megabytes * 1e6), save_seconds, rename_key)

    def spawn(self, job: Callable[[], Awaitable[None]]) -> None:
        """Run an `async` function until it returns or the plugin stops. If it raises, it is started again."""
        self._resources.spawn(job)

    async def serve(self, address: Address | str | int, handle: ClientHandler, max_clients: int = 1000) -> None:
        """Listen on TCP, and run `handle(reader, writer)` for each client, as `asyncio.start_server` does.

        A file source waits until some output has an audience; see `note_audience`.
        """
        await self._resources.listen(address, handle, max_clients).open()

    def broadcast(
        self,
        address: Address | str | int,
        handle: ClientHandler | None = None,
        max_clients: int = 1000,
        buffer_limit: int = 65_536,
    ) -> Broadcast:
        """Listen on TCP, and return what sends to the clients. One that is `buffer_limit` bytes behind is dropped.

        What clients send is ignored, unless `handle` is given to hold the conversation, as for `serve`.
        """
        return self._resources.broadcast(address, handle, max_clients, buffer_limit)

    def note_audience(self) -> None:
        """Say that a client is now receiving, and that the gateway should stay up after its files end."""
        self._resources.note_audience()

    def open_correction_feed(
        self, name: str, receivers: Collection[str] = (), types: Collection[int] = (), live: bool = True
    ) -> CorrectionFeed:
        """A way to pass one RTCM stream to these receivers; by default to all, and of every type."""
        if isinstance(receivers, str):  # It would be taken for its letters.
            receivers = [receivers]
        services = self._services
        return CorrectionFeed(
            as_text(name), services.gateway_loop, services.receivers, self._health, receivers, types, live
        )

    def health(self) -> Health:
        """How every receiver and plugin is doing now."""
        return self._services.gateway_loop.result_of(self._services.health)

    def takes_calls(self) -> bool:
        """Whether receivers can dial in now."""
        return self._services.gateway_loop.result_of(self._services.takes_calls)

    def last_heard(self, receiver: str) -> float | None:
        """When this gateway last had a message from a live receiver, in Unix seconds. None if it has had none."""
        return self._services.gateway_loop.result_of(partial(self._services.receivers.last_heard, receiver))

    def note_moved(self, receiver: str, gateway: str | None) -> None:
        """Say which other gateway has heard a receiver last, or with None that it is this one's again.

        A receiver that has moved is offline here until it is heard again, and does not count as trouble.
        """
        moved_to = None if gateway is None else as_text(gateway)
        self._services.gateway_loop.soon(partial(self._services.receivers.note_moved, receiver, moved_to))

    def note_newest_fix(self, receiver: str, time: datetime) -> None:
        """Say that a receiver has sent a fix of this time to some gateway, so that older ones are `history`."""
        self._services.gateway_loop.soon(partial(self._services.receivers.note_newest_fix, receiver, time))

    def _announce(self, event: PluginEvent) -> None:
        self._services.gateway_loop.loop.call_soon_threadsafe(self._services.announce, event)

    def _report_unsendable(self, reply: Future[Reply]) -> None:
        """Few plugins look at the future, so a wrong argument would go unnoticed."""
        if reply.cancelled():
            return
        error = reply.exception()
        if isinstance(error, TypeError):
            self._health.note_error("send", error)

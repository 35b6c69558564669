"""What the host offers to a plugin."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Collection
from concurrent.futures import Future
from pathlib import Path
from typing import TYPE_CHECKING

from ..config.file import Config
from ..dialogue.commands import Reply
from ..protocol.message import Message
from ..sources.network import Address
from .feeds import CorrectionFeed
from .health import Health
from .receivers import Receivers
from .resources import ClientHandler, Resources

if TYPE_CHECKING:
    from ..outbox.outbox import Outbox


class Context:
    """Given to the `start` hook. Plugins do not make their own."""

    def __init__(
        self, name: str, config: Config, resources: Resources, receivers: Receivers, health: Callable[[], Health]
    ) -> None:
        self.name: str = name
        self.gateway_id: str = config.id
        self.state_dir: Path = config.state_dir / name
        """The plugin's own folder. Create it before writing there."""
        self.config_dir: Path = config.folder
        """Where relative paths in the configuration start."""
        self.log: logging.Logger = resources.ledger.log
        self._resources = resources
        self._receivers = receivers
        self._health = health
        self._loop = asyncio.get_running_loop()

    def count(self, counter: str, amount: int = 1) -> None:
        """Add to a counter that the health page and the metrics show."""
        self._resources.ledger.counts[counter] += amount

    def count_drop(self, counter: str, explanation: str, amount: int = 1) -> None:
        """Count, and log the explanation the 1st, 10th, 100th... time."""
        self._resources.ledger.note_drop(counter, explanation, amount)

    def set_problem(self, text: str | None, subject: str = "") -> None:
        """Show what is wrong until None is set for the same subject. Each change is logged."""
        self._resources.ledger.set_problem(subject, text)

    def send(self, receiver: str, message: Message) -> Future[Reply]:
        """Queue a command. The future fails with `CommandError` if it cannot be sent."""
        return asyncio.run_coroutine_threadsafe(self._receivers.send(receiver, message), self._loop)

    def open_outbox(self, max_megabytes: float = 100, durable: bool = True) -> "Outbox":
        """The plugin's store-and-forward queue. The host closes it."""
        from ..outbox.outbox import Outbox

        path = self.state_dir / "outbox.sqlite" if durable else None
        self._resources.outboxes.append(outbox := Outbox(path, int(max_megabytes * 1e6), self._resources.ledger))
        return outbox

    # The rest is for plugins that run on the loop.

    def spawn(self, job: Callable[[], Awaitable[None]]) -> None:
        """Run a coroutine function until it returns or the plugin stops, again if it raises."""
        self._resources.spawn(job)

    async def serve(self, address: Address, handle: ClientHandler, max_clients: int = 1000) -> None:
        """Listen on TCP. A file source waits until some output has an audience; see `note_audience`."""
        await self._resources.serve(address, handle, max_clients)

    def note_audience(self) -> None:
        """Say that a client is now receiving, and that the gateway should stay up after its files end."""
        self._resources.has_audience = True

    def open_correction_feed(
        self, name: str, receivers: Collection[str] = (), types: Collection[int] = (), live: bool = True
    ) -> CorrectionFeed:
        """A way to pass one RTCM 2 stream to these receivers; by default to all, and of every type."""
        return CorrectionFeed(name, self._receivers, self._resources.ledger, receivers, types, live)

    def health(self) -> Health:
        return self._health()

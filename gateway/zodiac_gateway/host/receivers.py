"""The receivers of one gateway, by name."""

import asyncio
from collections.abc import Callable, Sequence

from ..config.file import ReceiverSettings
from ..dialogue.commands import Reply
from ..dialogue.session import Behaviour, Session
from ..errors import CommandError, nearest
from ..gnss.ionutc import IonUtc
from ..protocol.message import Message
from ..records.decoder import Decoder
from ..records.records import Event
from ..sources.connection import Connection
from ..sources.replay import Replay
from .health import ReceiverHealth


class Receivers:
    def __init__(self, publish: Callable[[Sequence[Event]], None]) -> None:
        self.connections: dict[str, Connection] = {}
        self._replays: dict[str, Replay] = {}
        self._to_bus = publish
        self._true_qzss: IonUtc | None = None

    def add_connection(self, name: str, source: str, behaviour: Behaviour, max_rate: int = 0) -> Connection:
        connection = self.connections[name] = Connection(name, source, behaviour, self._publish, max_rate)
        if self._true_qzss:
            connection.session.decoder.broadcast.adopt_qzss(self._true_qzss)
        return connection

    def add_replay(self, name: str, where: str, settings: ReceiverSettings) -> Replay:
        decoder = Decoder(name, near=settings.near)
        for definition in settings.behaviour(()).user_datums:
            decoder.datums.define(definition)
        replay = self._replays[name] = Replay(where, decoder, settings.pace, self._publish)
        return replay

    async def send(self, receiver: str, message: Message) -> Reply:
        if receiver in self._replays:
            raise CommandError(f"{receiver} is a file")
        if receiver not in self.connections:
            raise CommandError(f"unknown receiver {receiver!r}; {nearest(receiver, list(self.connections)[:20])}")
        return await asyncio.wrap_future(self.connections[receiver].session.submit(message))

    def health(self) -> tuple[ReceiverHealth, ...]:
        return tuple(ReceiverHealth(source.status, dict(source.decoder.counts)) for source in self._sources())

    def _sources(self) -> list[Session | Replay]:
        return [*(connection.session for connection in self.connections.values()), *self._replays.values()]

    def _publish(self, events: Sequence[Event]) -> None:
        self._to_bus(events)
        for event in events:
            if type(event) is IonUtc and event.system == "QZSS":
                self._share_qzss(event)

    def _share_qzss(self, values: IonUtc) -> None:
        """True QZSS values from one source replace every receiver's stand-in."""
        self._true_qzss = values
        for decoder in (source.decoder for source in self._sources()):
            if decoder.diagnostics.receiver != values.receiver:
                self._to_bus(decoder.broadcast.adopt_qzss(values))

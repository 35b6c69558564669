"""The receivers of one gateway, by name."""

import asyncio
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from datetime import datetime

from msgspec.structs import replace

from ..config.file import ReceiverSettings
from ..dialogue.commands import Reply
from ..dialogue.session import Behaviour, Phase, Session
from ..errors import CommandError, nearest
from ..gnss.ionutc import IonUtc, completed
from ..protocol.message import Message
from ..protocol.novatel import NovatelLog
from ..protocol.rinex import RinexValues
from ..records.decoder import Decoder
from ..records.demand import Demand
from ..records.records import Event, Fix, Status
from ..records.time.assumed_date import AssumedDate
from ..records.time.chronology import Chronology
from ..records.time.clock import HOST_CLOCK
from ..sources.connection import Connection
from ..sources.files.replay import Replay
from ..sources.place import Place
from ..system.health_tracker import HealthTracker
from .health import ReceiverHealth
from .qzss import TrueQzss

MAX_NAMES_SUGGESTED = 20
"""An error for an unknown name offers no more than these, since a fleet has thousands."""
MAX_ELSEWHERE = 200_000
"""Receivers of other gateways that are kept track of. Further ones are treated as if only this gateway had them."""


class Receivers:
    """Each name is either a live connection or a file that is replayed. All their events pass through to the bus.

    On the way, stored fixes are marked as history. True QZSS values from any one receiver are given to all the others,
    and to those that are added later.
    """

    def __init__(
        self, publish: Callable[[Sequence[Event]], None], demand: Demand, health_tracker: HealthTracker
    ) -> None:
        self.connections: dict[str, Connection] = {}
        self.fixes = 0
        """How many have been published, with or without a position."""
        self.takes_callers = False
        """Whether receivers may dial in."""
        self.elsewhere: dict[str, str] = {}
        """For each receiver that another gateway has heard last, that gateway's ID."""
        self._replays: dict[str, Replay] = {}
        self._chronologies: defaultdict[str, Chronology] = defaultdict(lambda: Chronology(HOST_CLOCK))
        self._navigation_files: set[str] = set()
        """The files that have held RINEX or NovAtel data, and so are there for QZSS values."""
        self._to_bus = publish
        self._demand = demand
        self._qzss = TrueQzss(health_tracker)

    @property
    def is_live(self) -> bool:
        return self.takes_callers or bool(self.connections)

    def add(self, name: str, place: Place, settings: ReceiverSettings) -> Connection | Replay:
        if place.kind == "file":
            return self._add_replay(name, place.where, settings)
        return self.add_connection(name, place.where, settings.behaviour_at(place))

    def add_connection(self, name: str, source: str, behaviour: Behaviour, max_rate: int = 0) -> Connection:
        connection = Connection(name, source, behaviour, self._publish, max_rate)
        self.connections[name] = connection
        self._chronologies[name].report_interval = behaviour.report_interval
        connection.session.decoder.demand = self._demand
        if self._qzss.values:
            connection.session.decoder.broadcast.adopt_qzss(self._qzss.values)
        return connection

    def _add_replay(self, name: str, where: str, settings: ReceiverSettings) -> Replay:
        assumed_date = AssumedDate(settings.first_day) if settings.first_day else None

        def new_decoder() -> Decoder:
            decoder = Decoder(name, near=settings.near, assumed_date=assumed_date)
            for definition in settings.behaviour(()).user_datums:
                decoder.datums.define(definition)
            if self._qzss.values and self._qzss.values.receiver != name:
                decoder.broadcast.adopt_qzss(self._qzss.values)
            return decoder

        replay = Replay(where, new_decoder, settings.pace, self._publish_from_file)
        self._replays[name] = replay
        return replay

    def remove(self, name: str, for_good: bool) -> None:
        """Call once nothing reads it any more."""
        source = self._replays.pop(name, None) or self.connections.pop(name).session
        self._chronologies.pop(name, None)
        self._qzss.forget(name)
        self._navigation_files.discard(name)
        if for_good:
            status = replace(source.status, online=False, problem="removed from the configuration", removed=True)
            self._to_bus([status])

    def state(self) -> list[Event]:
        """What a plugin that starts now has missed, and would have to wait long for."""
        sources = self._sources()
        events: list[Event] = [source.status for source in sources]
        for source in sources:
            events += source.decoder.broadcast.records()
        return events

    async def send(self, receiver: str, message: Message) -> Reply:
        if not isinstance(message, Message):
            raise TypeError("send takes a message, from zodiac_gateway.messages or toolkit.parse_command")
        if receiver in self._replays:
            raise CommandError(f"{receiver} is a file")
        if receiver not in self.connections:
            suggestion = nearest(receiver, list(self.connections)[:MAX_NAMES_SUGGESTED])
            raise CommandError(f"unknown receiver {receiver!r}; {suggestion}")
        connection = self.connections[receiver]
        obstacle = connection.link.why_unwritable() if connection.link else None
        if obstacle:
            raise CommandError(f"{receiver} {obstacle}")
        return await asyncio.wrap_future(connection.session.submit(message))

    def last_heard(self, receiver: str) -> float | None:
        """By the host's clock, in Unix seconds."""
        connection = self.connections.get(receiver)
        heard = connection.session.last_message_at if connection else None
        if heard is None:
            return None
        return time.time() - (time.monotonic() - heard)

    def note_newest_fix(self, receiver: str, newest: datetime) -> None:
        if receiver in self._chronologies or len(self._chronologies) < MAX_ELSEWHERE:
            self._chronologies[receiver].note_known(newest.timestamp())

    def note_moved(self, receiver: str, gateway: str | None) -> None:
        if gateway is None:
            self.elsewhere.pop(receiver, None)
            return
        connection = self.connections.get(receiver)
        if connection:
            connection.session.note_moved(gateway, time.monotonic())
        if receiver in self.elsewhere or len(self.elsewhere) < MAX_ELSEWHERE:
            self.elsewhere[receiver] = gateway

    def health(self) -> tuple[ReceiverHealth, ...]:
        live = (
            ReceiverHealth(each.session.status, dict(each.session.counts), each.behaviour.stale_after)
            for each in self.connections.values()
        )
        files = (ReceiverHealth(replay.status, dict(replay.counts)) for replay in self._replays.values())
        return (*live, *files)

    def problems(self) -> list[str]:
        """Of receivers that are online all the same. The others' status says it."""
        sessions = (connection.session for connection in self.connections.values())
        return [f"{each.status.receiver}: {each.rival}" for each in sessions if each.rival and each.status.online]

    def _sources(self) -> list[Session | Replay]:
        return [*(connection.session for connection in self.connections.values()), *self._replays.values()]

    def review_qzss(self) -> None:
        for name, connection in self.connections.items():
            session = connection.session
            if session.phase is Phase.NOVATEL:
                self._qzss.note_live_novatel(name, session.decoder.broadcast.has_own_qzss, time.monotonic())
        if self.is_live and self._qzss.expire():
            self._share_qzss()

    def _publish(self, events: Sequence[Event]) -> None:
        marked = list(events)
        qzss_news = None
        for index, event in enumerate(marked):
            if type(event) is Fix:
                self.fixes += 1
                if self._chronologies[event.receiver].is_history(event):
                    marked[index] = replace(event, history=True)
            elif type(event) is IonUtc and self._is_qzss_news(event):
                qzss_news = event
        self._to_bus(marked)
        if qzss_news:
            self._qzss.offer(qzss_news, from_file=False, to_live_gateway=True)
            self._share_qzss()

    def _publish_from_file(self, events: Sequence[Event]) -> None:
        for event in events:
            if isinstance(event, RinexValues | NovatelLog):
                self._navigation_files.add(event.receiver)
            if type(event) is RinexValues and event.system == "QZSS":
                self._qzss.note_rinex(event)
            if type(event) is Status and not event.online and event.receiver in self._navigation_files and self.is_live:
                self._qzss.note_end_of_file(
                    event.receiver, self._replays[event.receiver].decoder.broadcast.has_own_qzss
                )
            if type(event) is IonUtc and self._is_qzss_news(event):
                self._offer_qzss_from_file(event)
            else:
                self._publish([event])

    def _offer_qzss_from_file(self, values: IonUtc) -> None:
        if self._qzss.offer(values, from_file=True, to_live_gateway=self.is_live):
            self._to_bus([values])
            self._share_qzss()
        else:
            # They are too old, or another source has newer ones, so the file's own record gets what every other has.
            decoder = self._replays[values.receiver].decoder
            self._to_bus(decoder.broadcast.adopt_qzss(self._qzss.values))

    def _is_qzss_news(self, values: IonUtc) -> bool:
        """True QZSS values, and not merely a receiver's record with those that it was given."""
        if values.system != "QZSS":
            return False
        known = self._qzss.values
        if not known or known.receiver == values.receiver:
            return True
        return replace(values, receiver=known.receiver) not in (known, completed(known, values))

    def _share_qzss(self) -> None:
        """True QZSS values from one source replace every receiver's stand-in."""
        values = self._qzss.values
        for source in self._sources():
            if not values or source.status.receiver != values.receiver:
                self._to_bus(source.decoder.broadcast.adopt_qzss(values))

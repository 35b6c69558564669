"""Collects, saves and gives back, for each live receiver."""

import asyncio
import time
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

from zodiac_gateway import Almanac, CommandError, Context, Ephemeris, Fix, IonUtc, Message, Status, hookimpl
from zodiac_gateway import messages as m
from zodiac_gateway.toolkit import clock_is_synchronised, describe_error

from . import files
from .aiding import Aiding, Position

QUERIES = [m.Query(number) for number in (1040, 1042, 1110, 1160, 1041)]
OF_ONE_BOARD = (m.LoadOscillatorParameters, m.LoadOscillatorTable)
SAVE_DELAY = 2.0
"""So that one round of answers makes one write."""
CLOCK_TOLERANCE = timedelta(minutes=1)


class WarmStart:
    def __init__(self, context: Context, interval: float, import_from: Path | None) -> None:
        self._context, self._interval, self._import_from = context, interval, import_from
        self._keepers: dict[str, ReceiverMemory] = {}

    @hookimpl
    def on_status(self, status: Status) -> None:
        if status.live and status.receiver not in self._keepers:
            self._keepers[status.receiver] = ReceiverMemory(
                self._context, status.receiver, self._interval, self._import_from
            )
        if status.live:
            self._keepers[status.receiver].on_status(status)

    @hookimpl
    def on_fix(self, fix: Fix) -> None:
        if keeper := self._keepers.get(fix.receiver):
            keeper.on_fix(fix)

    @hookimpl
    def on_message(self, message: Message) -> None:
        if keeper := self._keepers.get(message.receiver):
            keeper.on_message(message)

    @hookimpl
    def on_almanac(self, almanac: Almanac) -> None:
        self._learn(almanac)

    @hookimpl
    def on_ephemeris(self, ephemeris: Ephemeris) -> None:
        self._learn(ephemeris)

    @hookimpl
    def on_ionutc(self, ionutc: IonUtc) -> None:
        self._learn(ionutc)

    @hookimpl
    async def stop(self) -> None:
        await asyncio.gather(*(keeper.save() for keeper in self._keepers.values()))

    def _learn(self, record: Almanac | Ephemeris | IonUtc) -> None:
        if keeper := self._keepers.get(record.receiver):
            keeper.learn(record)


class ReceiverMemory:
    def __init__(self, context: Context, receiver: str, interval: float, import_from: Path | None) -> None:
        self._context, self._receiver, self._interval = context, receiver, interval
        self._folder = context.state_dir / receiver
        self._aiding = Aiding()
        try:
            self._aiding = files.load(self._folder)
            if import_from:
                files.import_labmon(import_from, self._aiding)
        except (files.Unreadable, OSError) as error:
            context.log.warning("%s: %s", receiver, error)
        self._restarts: int | None = None
        self._binary = self._aid_if_lost = self._giving = self._save_due = False
        self._clock_agrees: bool | None = None
        self._board: str | None = None
        self._next_round = 0.0
        self._raw: Message | None = None
        self._saving = asyncio.Lock()

    def on_status(self, status: Status) -> None:
        binary = status.online and status.protocol == "binary"
        if binary and status.restarts != self._restarts:
            self._give_back()
        elif binary and not self._binary:
            self._aid_if_lost = True  # It may have been running all along, or have started unheard.
        self._binary, self._restarts = binary, status.restarts
        self._board = self._board if status.online else None

    def on_fix(self, fix: Fix) -> None:
        if self._aid_if_lost and fix.mode == 1:
            self._give_back()
        self._aid_if_lost = False
        if not fix.time or fix.latitude is None or fix.longitude is None:
            return
        now = datetime.now(UTC)
        self._clock_agrees = abs(now - fix.time) <= CLOCK_TOLERANCE
        self._aiding.position = Position(fix.latitude, fix.longitude, fix.altitude_hae, fix.time)
        if self._binary and (clock := time.monotonic()) >= self._next_round:
            self._next_round = clock + self._interval
            self._context.spawn(lambda: self._send(QUERIES, "queries_sent"))
            self._save_soon()

    def on_message(self, message: Message) -> None:
        self._raw = message
        position, board = self._aiding.position, self._board
        if isinstance(message, m.ReceiverId):
            self._board = f"{message.channels} {message.software_version} {message.software_date} {message.options}"
        # Before the first fix, a receiver that lost its memory would report defaults.
        if isinstance(message, m.OscillatorParameters | m.OscillatorTable) and position and board and self._next_round:
            self._aiding.learn_oscillator(message, position.at, board)
            self._save_soon()

    def learn(self, record: Almanac | Ephemeris | IonUtc) -> None:
        if self._aiding.learn(self._raw, record):
            self._save_soon()

    async def save(self) -> None:
        self._save_due = False
        if self._aiding == Aiding():
            return
        try:
            async with self._saving:
                await asyncio.to_thread(files.save, self._folder, files.contents(self._aiding))
        except OSError as error:
            self._context.set_problem(f"cannot save in {self._context.state_dir}: {describe_error(error)}")
        else:
            self._context.set_problem(None)

    def _save_soon(self) -> None:
        async def save_later() -> None:
            await asyncio.sleep(SAVE_DELAY)
            await self.save()

        if not self._save_due:
            self._save_due = True
            self._context.spawn(save_later)

    def _credible_time(self) -> datetime | None:
        """Only from a clock that agreed with this run's last fix or, before any, that is synchronised."""
        now, position = datetime.now(UTC), self._aiding.position
        behind = position is not None and now < position.at - CLOCK_TOLERANCE
        trusted = clock_is_synchronised() if self._clock_agrees is None else self._clock_agrees
        return now if trusted and not behind else None

    def _give_back(self) -> None:
        async def give() -> None:
            try:
                messages = self._aiding.to_give_back(self._credible_time())
                calibration = [each for each in messages if isinstance(each, OF_ONE_BOARD)]
                await self._send([each for each in messages if each not in calibration], "messages_given_back")
                if calibration and await self._is_same_board():
                    await self._send(calibration, "messages_given_back")
            finally:
                self._giving = False

        self._aid_if_lost, self._next_round = False, 0.0
        if not self._giving:
            self._giving = True
            self._context.spawn(give)

    async def _is_same_board(self) -> bool:
        """Another board would keep this one's calibration in its EEPROM."""
        for _ in range(30):
            if self._board:
                break
            await asyncio.sleep(0.1)
        if not (same := self._board is not None and self._board == self._aiding.board):
            self._context.log.info(
                "%s: not sending the oscillator's calibration: it may be another board's", self._receiver
            )
        return same

    async def _send(self, messages: Iterable[Message], counter: str) -> None:
        for message in messages:
            # Wait for each, but not for long: a receiver may never acknowledge, and others' commands need turns too.
            reply = asyncio.wrap_future(self._context.send(self._receiver, message))
            with suppress(TimeoutError):
                try:
                    await asyncio.wait_for(asyncio.shield(reply), 1)
                except CommandError as error:
                    self._context.count_drop("not_sent", f"{self._receiver}: {message.name} was not sent: {error}")
                    continue
            reply.add_done_callback(lambda late: late.cancelled() or late.exception())
            self._context.count(counter)

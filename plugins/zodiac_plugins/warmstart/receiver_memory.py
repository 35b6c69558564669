"""Collects one live receiver's aiding data, saves it, and gives it back."""

import asyncio
import time
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from enum import Enum, auto
from functools import partial
from pathlib import Path

from zodiac_gateway import Almanac, CommandError, Context, Ephemeris, Fix, IonUtc, Message, Status
from zodiac_gateway import messages as m
from zodiac_gateway.toolkit import Reply, clock_is_synchronised, describe_error

from . import files
from .aiding import Aiding, Position

QUERIES = [m.Query(number) for number in (1040, 1042, 1110, 1160, 1041)]
"""For the almanac, ION/UTC, the oscillator's parameters and its table, and the ephemerides."""
CALIBRATIONS = (m.LoadOscillatorParameters, m.LoadOscillatorTable)
"""These belong to one board. Another would keep them in its EEPROM."""
SAVE_DELAY_SECONDS = 2.0
"""So that one round of answers makes one write."""
REPLY_WAIT_SECONDS = 1.0
"""For each command. Not long: a receiver may never acknowledge, and others' commands need their turns too."""
IDENTITY_WAIT_SECONDS = 3.0
"""For a receiver to say which board it is, before its calibration is withheld."""
CLOCK_TOLERANCE = timedelta(minutes=1)
"""A host's clock that is this near to a fix's time is good enough to be passed on."""


class _MemoryState(Enum):
    """What is known of the receiver's own memory."""

    UNREACHABLE = auto()  # It is offline, or speaks NMEA, so it can be neither asked nor aided.
    UNSURE = auto()  # It may have been running all along, or have started unheard. Its next epoch tells.
    SETTLED = auto()  # It had a fix, or has been aided. Only a restart calls for aid now.


class ReceiverMemory:
    """What the gateway remembers for one receiver.

    The receiver is aided when it announces a restart, or appears without a fix. While it has a fix, it is asked for
    what it knows once an interval. At most one task aids it, and at most one save is waiting.
    """

    def __init__(self, context: Context, receiver: str, interval: float, import_from: Path | None) -> None:
        self._context = context
        self._receiver = receiver
        self._interval = interval
        self._folder = context.state_dir / receiver
        self._aiding = Aiding()
        self._load(import_from)
        self._state = _MemoryState.UNREACHABLE
        self._restarts: int | None = None
        self._board: str | None = None
        """What the receiver has said of itself since it came online."""
        self._board_is_known = asyncio.Event()
        self._clock_agrees: bool | None = None
        """With the latest fix. None before the first."""
        self._last_asked_at: float | None = None
        """None until the first fix, and again from when the receiver is aided until the next."""
        self._last_message: Message | None = None
        """A record follows the message that it was decoded from, whose raw words are what is kept."""
        self._is_aiding = False
        self._is_save_waiting = False
        self._saving = asyncio.Lock()

    def on_status(self, status: Status) -> None:
        if not status.online or status.protocol != "binary":
            self._state = _MemoryState.UNREACHABLE
        elif status.restarts != self._restarts:
            self._start_aiding()
        elif self._state is _MemoryState.UNREACHABLE:
            self._state = _MemoryState.UNSURE
        self._restarts = status.restarts
        if not status.online:  # What comes back may be another board.
            self._board = None
            self._board_is_known.clear()

    def on_fix(self, fix: Fix) -> None:
        if self._state is _MemoryState.UNSURE:
            self._state = _MemoryState.SETTLED
            if fix.mode == 1:
                self._start_aiding()
        if fix.history or not fix.time or fix.latitude is None or fix.longitude is None:
            return
        self._clock_agrees = abs(datetime.now(UTC) - fix.time) <= CLOCK_TOLERANCE
        self._aiding.position = Position(fix.latitude, fix.longitude, altitude=fix.altitude_hae, at=fix.time)
        if self._state is _MemoryState.SETTLED:
            self._ask_if_due()

    def on_message(self, message: Message) -> None:
        self._last_message = message
        if isinstance(message, m.ReceiverId):
            self._board = f"{message.channels} {message.software_version} {message.software_date} {message.options}"
            self._board_is_known.set()
        elif isinstance(message, m.OscillatorParameters | m.OscillatorTable):
            self._learn_calibration(message)

    def learn(self, record: Almanac | Ephemeris | IonUtc) -> None:
        if self._aiding.learn(self._last_message, record):
            self._save_soon()

    async def save(self) -> None:
        self._is_save_waiting = False
        if self._aiding == Aiding():  # Nothing is known.
            return
        try:
            async with self._saving:
                await asyncio.to_thread(files.save, self._folder, files.contents(self._aiding))
        except OSError as error:
            self._context.set_problem(f"cannot save in {self._context.state_dir}: {describe_error(error)}")
        else:
            self._context.set_problem(None)

    # Collecting

    def _load(self, import_from: Path | None) -> None:
        try:
            self._aiding = files.load(self._folder)
            if import_from:
                files.import_labmon(import_from, self._aiding)
        except (files.Unreadable, OSError) as error:
            self._context.log.warning("%s: %s", self._receiver, error)

    def _ask_if_due(self) -> None:
        now = time.monotonic()
        if self._last_asked_at is None or now - self._last_asked_at >= self._interval:
            self._last_asked_at = now
            self._context.spawn(partial(self._send, QUERIES, "queries_sent"))
            self._save_soon()

    def _learn_calibration(self, message: m.OscillatorParameters | m.OscillatorTable) -> None:
        if self._last_asked_at is None:  # Before its first fix, a receiver that lost its memory reports defaults.
            return
        if self._aiding.position and self._board:
            self._aiding.learn_oscillator(message, self._aiding.position.at, self._board)
            self._save_soon()

    def _save_soon(self) -> None:
        if not self._is_save_waiting:
            self._is_save_waiting = True
            self._context.spawn(self._save_after_delay)

    async def _save_after_delay(self) -> None:
        await asyncio.sleep(SAVE_DELAY_SECONDS)
        await self.save()

    # Giving back

    def _start_aiding(self) -> None:
        self._state = _MemoryState.SETTLED
        self._last_asked_at = None
        if not self._is_aiding:
            self._is_aiding = True
            self._context.spawn(self._aid)

    async def _aid(self) -> None:
        try:
            messages = self._aiding.to_give_back(self._credible_time())
            for_any_board = [each for each in messages if not isinstance(each, CALIBRATIONS)]
            calibration = [each for each in messages if isinstance(each, CALIBRATIONS)]
            await self._send(for_any_board, "messages_given_back")
            if calibration:
                await self._send_if_same_board(calibration)
        finally:
            self._is_aiding = False

    def _credible_time(self) -> datetime | None:
        """Only from a clock that agreed with this run's last fix or, before any, that is synchronised."""
        is_trusted = self._clock_agrees
        if is_trusted is None:
            is_trusted = clock_is_synchronised()
        if not is_trusted:
            return None
        now = datetime.now(UTC)
        position = self._aiding.position
        if position and now < position.at - CLOCK_TOLERANCE:  # It cannot be earlier than a fix that has been.
            return None
        return now

    async def _send_if_same_board(self, calibration: Iterable[Message]) -> None:
        with suppress(TimeoutError):
            await asyncio.wait_for(self._board_is_known.wait(), IDENTITY_WAIT_SECONDS)
        if self._board is not None and self._board == self._aiding.board:
            await self._send(calibration, "messages_given_back")
        else:
            reason = "it may be another board's"
            self._context.log.info("%s: not sending the oscillator's calibration: %s", self._receiver, reason)

    async def _send(self, messages: Iterable[Message], counter: str) -> None:
        for message in messages:
            reply = asyncio.wrap_future(self._context.send(self._receiver, message))
            try:
                # Without the shield, the timeout would cancel the command itself.
                await asyncio.wait_for(asyncio.shield(reply), REPLY_WAIT_SECONDS)
            except CommandError as error:
                self._context.count_drop("not_sent", f"{self._receiver}: {message.name} was not sent: {error}")
                continue
            except TimeoutError:
                reply.add_done_callback(_ignore_outcome)
            self._context.count(counter)


def _ignore_outcome(reply: asyncio.Future[Reply]) -> None:
    """asyncio logs an exception that nobody has looked at."""
    if not reply.cancelled():
        reply.exception()

"""Getting a receiver to talk: baud rates, probes and greetings."""

import re

from ..protocol.binary.control import Query
from ..protocol.nmea.inputs import Ilog

RATES = (9600, 4800, 19200, 38400, 57600, 115200, 2400, 1200, 600, 300, 76800)
"""The two defaults first."""
LISTEN = 1.1
"""Long enough to hear a receiver that speaks once a second."""
AWAIT_PROBE = 1.2

LEAVE_MOTOROLA_MODE = b"@@Wb\x01\x34\r\n"
ASK_IDENTITY = Query(1011)
ASK_IDENTITY_IN_NMEA = Ilog("RID", True, "time", 0, 0)
PROBE = LEAVE_MOTOROLA_MODE + ASK_IDENTITY.encode() + b"\r\n" + ASK_IDENTITY_IN_NMEA.encode()
"""Whichever protocol a quiet receiver is in, part of this gets an answer."""
NOVATEL = re.compile(rb"[#<][A-Z0-9]{3,30}[, ][A-Z][A-Z0-9_]{2,10}[, ]\d+[, ][\d.]+[, ][A-Z]|\xaa\x44\x12\x1c")
"""The start of any of its logs."""

SILENT_AFTER, UNREADABLE_AFTER = 6.0, 9.0
UNHEEDED_GREETINGS = 5
SILENT = "no receiver is answering: the line is silent; check its power, and that its TX goes to this port's RX"
UNREADABLE = (
    "unreadable bytes: no baud rate fits so far; check the ground, that TTL and RS-232 levels are not mixed, "
    "and that this is the GPS receiver"
)
ECHO = "no receiver is answering: the line only echoes; check its power, and that TX and RX are not joined"
DEAF = "it keeps sending {}, and does not hear our answer; connect this port's TX to its RX"
NOT_WOKEN = "it keeps sending {}, and a read-only gateway does not answer; allow writing once, to wake it"


def answer_greeting(greeting: bytes) -> tuple[str, bytes]:
    """The model that greets like this, and what wakes it."""
    if greeting.startswith(b"@@"):
        return "jupiter-t", LEAVE_MOTOROLA_MODE
    return {b"EARTHA": "earthmate", b"ASTRAL": "tripmate"}[greeting], greeting + b"\r\n"


class Search:
    """Steps through the rates: at each it listens, probes, and listens again. On the way it learns what is wrong.

    In the first round, a rate at which something unreadable arrives is left without a probe: the receiver is talking.
    """

    def __init__(self, rates: tuple[int, ...], now: float) -> None:
        self._rates, self._began = rates, now
        self._index = self._silent_steps = self._greetings = self._foreign_bytes = 0
        self._probed = self._heard_bytes = self._echoes = False
        self._greeting = self._written = b""
        self.rounds = 0
        self.next_step = now + LISTEN

    @property
    def rate(self) -> int:
        return self._rates[self._index]

    def note_written(self, data: bytes) -> None:
        self._written = data

    def note_bytes(self, data: bytes, now: float) -> None:
        if self._written.startswith(data):
            self._written, self._echoes = self._written[len(data) :], True
            return
        if self._silent_steps >= 2 and not self._heard_bytes and len(self._rates) > 1:
            # Something was just switched on, and it is most likely at the first rate.
            self._index, self._probed, self.next_step = -1, True, min(self.next_step, now + LISTEN)
            self._began, self.rounds = now, 0
        self._heard_bytes = True
        self._foreign_bytes += len(data)

    def note_greeting(self, greeting: bytes, now: float) -> None:
        """It was readable, so this rate is right."""
        self._probed, self._heard_bytes, self.next_step = False, False, now + LISTEN + AWAIT_PROBE
        self._greeting, self._greetings, self._foreign_bytes = greeting, self._greetings + 1, 0

    def diagnosis(self, now: float, read_only: bool) -> str | None:
        if self._greetings >= UNHEEDED_GREETINGS and self._foreign_bytes < 200:
            name = "Motorola binary" if self._greeting.startswith(b"@@") else self._greeting.decode()
            return (NOT_WOKEN if read_only else DEAF).format(name)
        if self._foreign_bytes > 20 or self._greetings:  # A few come from plugging in.
            return UNREADABLE if now - self._began >= UNREADABLE_AFTER else None
        return (ECHO if self._echoes else SILENT) if now - self._began >= SILENT_AFTER else None

    def step(self, now: float) -> int | None:
        """The rate to change to, or None when it is time to probe."""
        talking = self._heard_bytes and not (self.rounds or self._greetings) and len(self._rates) > 1
        self._probed = not (self._probed or (talking and self.rate > 1200))
        if self._probed:
            self.next_step = now + AWAIT_PROBE + 10 * (len(PROBE) + 118) / self.rate
            return None
        self._silent_steps = 0 if self._heard_bytes else self._silent_steps + 1
        self.rounds += self._index + 1 == len(self._rates)
        self._index, self._heard_bytes, self.next_step = (self._index + 1) % len(self._rates), False, now + LISTEN
        return self.rate

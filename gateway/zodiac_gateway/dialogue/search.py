"""Getting a receiver to talk: baud rates, probes and greetings."""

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


def answer_greeting(greeting: bytes) -> tuple[str, bytes]:
    """The model that greets like this, and what wakes it."""
    if greeting.startswith(b"@@"):
        return "jupiter-t", LEAVE_MOTOROLA_MODE
    return {b"EARTHA": "earthmate", b"ASTRAL": "tripmate"}[greeting], greeting + b"\r\n"


class Search:
    """Steps through the rates: at each it listens, probes, and listens again."""

    def __init__(self, rates: tuple[int, ...], now: float) -> None:
        self._rates = rates
        self._index = 0
        self._probed = False
        self._silent_steps = 0
        self._heard_bytes = False
        self.next_step = now + LISTEN

    @property
    def rate(self) -> int:
        return self._rates[self._index]

    def note_bytes(self, now: float) -> None:
        if self._silent_steps >= 2 and not self._heard_bytes:
            # Something was just switched on, and it is most likely at the first rate.
            self._index, self._probed, self.next_step = -1, True, min(self.next_step, now + LISTEN)
        self._heard_bytes = True

    def stay(self, now: float) -> None:
        """A greeting was readable, so this rate is right."""
        self._probed, self.next_step = False, now + LISTEN + AWAIT_PROBE

    def step(self, now: float) -> int | None:
        """The rate to change to, or None when it is time to probe."""
        self._probed = not self._probed
        if self._probed:
            self.next_step = now + AWAIT_PROBE + 10 * (len(PROBE) + 118) / self.rate
            return None
        self._silent_steps = 0 if self._heard_bytes else self._silent_steps + 1
        self._index, self._heard_bytes, self.next_step = (self._index + 1) % len(self._rates), False, now + LISTEN
        return self.rate

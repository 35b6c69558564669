"""Finding a receiver: which baud rate to try when, when to probe, and what is wrong if nothing answers."""

import re
from enum import Enum, auto

from ..protocol.binary.control import Query
from ..protocol.binary.status import ReceiverId
from ..protocol.nmea.inputs import Ilog
from .line import LONG_AGO, sending_seconds

RATES = (9600, 4800, 19200, 38400, 57600, 115200, 230400, 460800, 2400, 1200, 600, 300, 76800)
"""The two defaults first."""
LISTEN_SECONDS = 1.1
"""Long enough to hear a receiver that speaks once a second."""
AWAIT_ANSWER_SECONDS = 1.2
"""What a receiver gets to answer a probe, besides the time that both take on the line."""
SLOW_BAUD = 1200
"""At this rate and below, a whole message may not arrive while we listen, so unreadable bytes prove nothing."""
SILENT_RATES_WHEN_OFF = 2
"""After this many silent rates in a row, bytes mean that something has been switched on."""

LEAVE_MOTOROLA_MODE = b"@@Wb\x01\x34\r\n"
ASK_IDENTITY = Query(1011)
ASK_IDENTITY_IN_NMEA = Ilog(sentence="RID", enable=True, trigger="time", interval=0, offset=0)
PROBE = LEAVE_MOTOROLA_MODE + ASK_IDENTITY.encode() + b"\r\n" + ASK_IDENTITY_IN_NMEA.encode()
"""Whichever protocol a quiet receiver is in, part of this gets an answer."""
ANSWER_BYTES = 2 * ReceiverId.WORDS

NOVATEL = re.compile(rb"[#<][A-Z0-9]{3,30}[, ][A-Z][A-Z0-9_]{2,10}[, ]\d+[, ][\d.]+[, ][A-Z]|\xaa\x44\x12\x1c")
"""The start of any of its logs."""
NOVATEL_START_BYTES = 50
"""This much of the earlier reads is searched again, since that start may come in pieces."""
GPSD_GREETING = b'{"class":"VERSION"'
TAIP = re.compile(rb">R[A-Z]{2}[ -;=?-~]{6,120}<")
"""A report in Trimble's protocol, which some vehicle routers send unless they are told otherwise."""
UBX_HEADER = re.compile(rb"\xb5\x62[\x01-\x29]..[\x00-\x07]", re.DOTALL)
"""u-blox's sync bytes, a class, an ID, and a length below 2 kB."""
UBX_ONLY_AFTER_SECONDS = 2.5
"""A receiver that sends NMEA besides UBX has done so by then."""

SILENT_AFTER_SECONDS = 6.0
"""By then both default rates have been probed."""
UNREADABLE_AFTER_SECONDS = 10.0
"""By then a receiver that talks has been listened to at every rate from 2400 to 460800, but for 76800."""
PLUGGING_IN_BYTES = 20
"""Up to this many come from plugging a cable in."""
UNHEEDED_GREETINGS = 5
"""A receiver that greets this often is not getting our answer."""
NOISE_AFTER_GREETING_BYTES = 200
"""If this much else follows a greeting, the receiver is no longer just greeting."""

SILENT = "no receiver is answering: the line is silent; check its power, and that its TX goes to this port's RX"
UNREADABLE = (
    "unreadable bytes: no baud rate fits so far; check the ground, that TTL and RS-232 levels are not mixed, "
    "and that this is the GPS receiver"
)
ECHO = "no receiver is answering: the line only echoes; check its power, and that TX and RX are not joined"
DEAF = "it keeps sending {}, and does not hear our answer; connect this port's TX to its RX"
NOT_WOKEN = "it keeps sending {}, and a read-only gateway does not answer; allow writing once, to wake it"
IS_GPSD = "this is gpsd, and not a receiver; to read the receiver that it holds, write gpsd://HOST:PORT"
ONLY_TAIP = "it sends TAIP, which the gateway does not read; set the router to NMEA"
ONLY_UBX = "this is a u-blox receiver that sends only UBX, which the gateway does not read; turn its NMEA output on"


class _Symptoms:
    """What has come over the line in one search, at whichever rate, and the fault that it points to."""

    def __init__(self, now: float) -> None:
        self.since = now
        self.greetings = 0
        self._latest_greeting = b""
        self._foreign_bytes = 0
        """Those since the last greeting that were not our own."""
        self._expected_echo = b""
        self._echoes = False
        self.is_gpsd = False
        self.is_taip = False
        self._ubx_since: float | None = None
        """When the first UBX header came, at the present rate."""
        self._ubx_heard = LONG_AGO

    def note_written(self, data: bytes) -> None:
        self._expected_echo = data

    def take_echo(self, data: bytes) -> bool:
        """Whether these bytes are the next of those that we wrote."""
        if not self._expected_echo.startswith(data):
            return False
        self._expected_echo = self._expected_echo.removeprefix(data)
        self._echoes = True
        return True

    def note_foreign(self, data: bytes) -> None:
        self._foreign_bytes += len(data)

    def note_greeting(self, greeting: bytes) -> None:
        self.greetings += 1
        self._latest_greeting = greeting
        self._foreign_bytes = 0

    def note_ubx(self, now: float) -> None:
        if self._ubx_since is None:
            self._ubx_since = now
        self._ubx_heard = now

    def forget_ubx(self) -> None:
        self._ubx_since = None

    def diagnosis(self, now: float, read_only: bool) -> str | None:
        if self.is_gpsd:
            return IS_GPSD
        if self.is_taip:
            return ONLY_TAIP
        if self._ubx_since is not None:
            return ONLY_UBX if self._ubx_heard - self._ubx_since >= UBX_ONLY_AFTER_SECONDS else None
        if self.greetings >= UNHEEDED_GREETINGS and self._foreign_bytes < NOISE_AFTER_GREETING_BYTES:
            problem = NOT_WOKEN if read_only else DEAF
            return problem.format(self._greeting_name())
        waited = now - self.since
        if self._foreign_bytes > PLUGGING_IN_BYTES or self.greetings:
            return UNREADABLE if waited >= UNREADABLE_AFTER_SECONDS else None
        if waited < SILENT_AFTER_SECONDS:
            return None
        return ECHO if self._echoes else SILENT

    def _greeting_name(self) -> str:
        if self._latest_greeting.startswith(b"@@"):
            return "Motorola binary"
        return self._latest_greeting.decode()


class _Step(Enum):
    PROBE = auto()
    CHANGE_RATE = auto()


class Search:
    """Goes round the rates, from `first_rate`: at each it listens, probes, and listens again.

    In the first round, a rate at which something unreadable arrives is left without a probe: the receiver is talking.
    The caller ends the search when something readable comes, and until then calls `step` at `next_step`.
    """

    def __init__(self, first_rate: int, rates: tuple[int, ...], now: float) -> None:
        self.rate = first_rate
        self.rounds = 0
        """How often it has been through all the rates."""
        self.next_step = now + LISTEN_SECONDS
        self._step = _Step.PROBE
        self._rates = (first_rate, *(rate for rate in rates if rate != first_rate))
        self._rates_tried = 1
        """In this round, with the present one."""
        self._heard_at_this_rate = False
        self._silent_rates = 0
        self._latest_bytes = b""
        self._symptoms = _Symptoms(now)

    @property
    def heard_novatel(self) -> bool:
        return NOVATEL.search(self._latest_bytes) is not None

    @property
    def has_rates(self) -> bool:
        """Whether there are several to try."""
        return len(self._rates) > 1

    @property
    def heard_taip(self) -> bool:
        return self._symptoms.is_taip

    def diagnosis(self, now: float, read_only: bool) -> str | None:
        """What seems to be wrong; None while it is too early to say."""
        return self._symptoms.diagnosis(now, read_only)

    def note_written(self, data: bytes) -> None:
        self._symptoms.note_written(data)

    def note_bytes(self, data: bytes, now: float) -> None:
        """These held no message."""
        earlier = self._latest_bytes[-NOVATEL_START_BYTES:]
        self._latest_bytes = earlier + data
        if self._symptoms.take_echo(data):
            return
        self._symptoms.note_foreign(data)
        if GPSD_GREETING in self._latest_bytes:
            self._symptoms.is_gpsd = True
        if TAIP.search(self._latest_bytes):
            self._symptoms.is_taip = True
        if any(header.end() > len(earlier) for header in UBX_HEADER.finditer(self._latest_bytes)):
            self._symptoms.note_ubx(now)
            self._stay(now)
            return
        was_off = self._silent_rates >= SILENT_RATES_WHEN_OFF and not self._heard_at_this_rate
        if was_off and len(self._rates) > 1:
            self._start_afresh(now)
        self._heard_at_this_rate = True

    def note_greeting(self, greeting: bytes, now: float) -> None:
        self._symptoms.note_greeting(greeting)
        self._stay(now)

    def _stay(self, now: float) -> None:
        """Something was recognised, so this rate is right. Probe only if nothing more comes."""
        self._heard_at_this_rate = False
        self._step = _Step.PROBE
        self.next_step = now + LISTEN_SECONDS + AWAIT_ANSWER_SECONDS

    def step(self, now: float) -> int | None:
        """The rate to change to, or None when it is time to probe."""
        if self._step is _Step.PROBE and not self._is_plainly_the_wrong_rate():
            self._step = _Step.CHANGE_RATE
            self.next_step = now + AWAIT_ANSWER_SECONDS + sending_seconds(len(PROBE) + ANSWER_BYTES, self.rate)
            return None
        self._change_rate()
        self._step = _Step.PROBE
        self.next_step = now + LISTEN_SECONDS
        return self.rate

    def _is_plainly_the_wrong_rate(self) -> bool:
        if self.rounds or self._symptoms.greetings or len(self._rates) == 1:
            return False
        return self._heard_at_this_rate and self.rate > SLOW_BAUD

    def _change_rate(self) -> None:
        self._symptoms.forget_ubx()
        if self._heard_at_this_rate:
            self._silent_rates = 0
        else:
            self._silent_rates += 1
        self._heard_at_this_rate = False
        if self._rates_tried == len(self._rates):
            self.rounds += 1
            self._rates_tried = 0
        self.rate = self._rates[self._rates_tried]
        self._rates_tried += 1

    def _start_afresh(self, now: float) -> None:
        """What was just switched on is most likely at the first rate. Hear out this one, and then go back."""
        self.rounds = 0
        self._rates_tried = 0
        self._step = _Step.CHANGE_RATE
        self.next_step = min(self.next_step, now + LISTEN_SECONDS)
        self._symptoms.since = now

"""The session's promises and its table of phases, held against events in a random order."""

import random
from collections import Counter
from contextlib import suppress

import pytest

from tests.support.frames import frame, identity, position, sentence
from tests.support.novatel_log import ionutc_log
from zodiac_gateway import CommandError, Status
from zodiac_gateway import messages as m
from zodiac_gateway.dialogue.corrections import QueuedCorrection
from zodiac_gateway.dialogue.search import RATES
from zodiac_gateway.dialogue.session import Behaviour, Phase, Session

CLOSED, SEARCHING, BLIND, ONLINE, SWITCHING, NOVATEL = Phase
HEARD = {
    "binary": [position(), identity(), frame(1042, flags=0x0100)],
    "nmea": [sentence("GPGSA,A,1,,,,,,,,,,,,,,,")],
    "novatel": [ionutc_log()],
    "noise": [bytes(40), b"EARTHA\r\n", frame(1011, flags=0x0800)],
}
COMMANDS = [
    m.Query(1012),
    m.Restart(),
    m.SetProtocol(protocol="nmea"),
    m.SetProtocol(protocol="binary"),
    m.SetSerial(port1_baud=4800),
]
TRANSITIONS = {
    (CLOSED, "open", SEARCHING),
    *((phase, protocol, ONLINE) for phase in (SEARCHING, BLIND) for protocol in ("binary", "nmea")),
    (SEARCHING, "novatel", NOVATEL),
    (SEARCHING, "blind command", BLIND),
    *((BLIND, protocol, SWITCHING) for protocol in ("binary", "nmea")),
    (ONLINE, "time", SWITCHING),
    (SWITCHING, "time", ONLINE),
    (ONLINE, "novatel", NOVATEL),
    (NOVATEL, "binary", ONLINE),
    (ONLINE, "time", SEARCHING),
    (SWITCHING, "time", SEARCHING),
    *((phase, "close", CLOSED) for phase in Phase if phase is not CLOSED),
}


class Run:
    """The port of a session. It polls only when it is asked to, and checks the promises after every event."""

    def __init__(self, seed, behaviour):
        self.chance = random.Random(seed)
        self.behaviour = behaviour
        self.now = 0.0
        self.due = 0.0
        self.is_open = False
        self.replies = []
        self.transitions = Counter()
        self.published = Status("gps", online=False, source="test", live=True)
        self.session = Session(self.published, behaviour, self, self.publish)

    def write(self, data):
        assert self.is_open and not self.behaviour.read_only

    def set_baud(self, baud):
        assert self.is_open and self.behaviour.rates

    def poll_soon(self):
        self.due = self.now

    def publish(self, events):
        for event in events:
            if isinstance(event, Status):
                self.published = event

    def step(self):
        kind = self.chance.choice([*HEARD, "binary", "command", "command", "blind command", "correction", "link"])
        if kind in HEARD:
            self.do(kind, self.session.receive, self.chance.choice(HEARD[kind]), self.now)
        elif kind == "correction":
            correction = QueuedCorrection((0x662400, 0), b"@" * 10, (0, 1), live=True)
            self.do(kind, self.session.add_correction, correction, self.now)
        elif kind != "link":
            self.do(kind, self.submit, kind == "blind command")
        elif self.is_open:
            self.is_open = False
            self.do("close", self.session.closed, "unplugged")
        else:
            self.is_open = True
            self.do("open", self.session.opened, self.now)
            self.poll_soon()
        self.wait(self.chance.choice([0, 0.05, 0.05, 0.5, 1.5, 4]))

    def submit(self, blind):
        with suppress(CommandError):
            self.replies.append(self.session.submit(self.chance.choice(COMMANDS), blind))

    def wait(self, seconds):
        end = self.now + seconds
        while self.is_open and self.due <= end:
            self.now = max(self.now, self.due)
            self.do("time", self.poll)
        self.now = end

    def poll(self):
        self.due = float("inf")
        due = self.session.poll(self.now)
        assert due > self.now
        self.due = min(self.due, due)

    def do(self, event, action, *arguments):
        session = self.session
        before = session.phase
        action(*arguments)
        if session.phase is not before:
            self.transitions[before, event, session.phase] += 1
        assert session.status == self.published
        assert session.status.online == (session.phase in (ONLINE, SWITCHING, NOVATEL))
        assert session.status.online or session.status.protocol is None
        assert (session.phase is CLOSED) != self.is_open
        assert (session.search is not None) == (session.phase is SEARCHING)
        if session.phase in (ONLINE, SWITCHING):
            assert self.now - session.last_heard <= self.behaviour.timeout + 1.001
        if session.phase in (CLOSED, SEARCHING):
            assert all(reply.done() for reply in self.replies)
            self.replies.clear()


def transitions(seed, behaviour, steps):
    run = Run(seed, behaviour)
    for _ in range(steps):
        run.step()
    return set(run.transitions)


def test_every_transition_of_the_table_happens_and_no_other():
    assert transitions(0, Behaviour(RATES, timeout=2), 4000) == TRANSITIONS


@pytest.mark.parametrize("seed", range(1, 4))
@pytest.mark.parametrize(
    "behaviour",
    [Behaviour(RATES, read_only=True), Behaviour((), timeout=3), Behaviour((300,), startup=tuple(COMMANDS[2:]))],
    ids=["read-only", "on the network", "slow, with start-up commands"],
)
def test_the_promises_hold_however_the_receiver_is_treated(seed, behaviour):
    assert transitions(seed, behaviour, 300) <= TRANSITIONS

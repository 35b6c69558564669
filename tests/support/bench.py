"""A session and the simulated receiver, joined by a wire in memory and run on a made-up clock."""

from zodiac_gateway.dialogue.search import RATES
from zodiac_gateway.dialogue.session import Behaviour, Session
from zodiac_gateway.records.records import Status
from zodiac_gateway.simulator.receiver import SimulatedReceiver

from .frames import START, position, split_frames

STEP = 0.01
NO_SET_UP = Behaviour(RATES, set_up=False)
"""The gateway asks for nothing, so whatever is written comes from the test."""


class Bench:
    """It is the session's port and its clock, which starts at `start` whatever today's date is."""

    def __init__(self, behaviour=None, start=START, **receiver):
        self.first_second = int(start.timestamp())
        self.receiver = SimulatedReceiver(self.first_second, **receiver)
        self.powered = True
        self.events = []
        self.written = []  # (time, bytes)
        self.rates_set = []  # (time, baud)
        self.baud = None
        self.steps = 0
        self._due = 0.0
        self._answers = b""
        self._echo = b""
        status = Status("gps", online=False, source="bench", live=True)
        self.session = Session(status, behaviour or Behaviour(RATES), self, self.events.extend, clock=self)
        self.session.opened(self.now)

    @property
    def true_time(self):
        """A second's solution comes 1.02 s after it."""
        return self.first_second + 1 + self.steps * STEP

    @property
    def now(self):
        return 1000 + self.steps * STEP

    def time(self):
        return self.true_time

    def monotonic(self):
        return self.now

    unsteered = monotonic

    def write(self, data):
        self.written.append((self.now, data))
        if "echo" in self.receiver.state.faults and self.baud != self.receiver.baud:
            self._echo += data
        elif self.powered and self.baud == self.receiver.baud:
            self._answers += self.receiver.receive(data)

    def set_baud(self, baud):
        self.baud = baud
        self.rates_set.append((self.now, baud))

    def poll_soon(self):
        self._due = 0.0

    def run(self, seconds=None, until=None):
        for _ in range(round((seconds or 120) / STEP)):
            if until and (result := until()):
                return result
            self.steps += 1
            second, phase = divmod(self.steps, round(1 / STEP))
            data, self._answers = self._answers, b""
            if self.powered and phase in (2, 55):
                data += self.receiver.epoch(self.first_second + second) if phase == 2 else self.receiver.time_mark()
            if echo := self._echo:
                self._echo = b""
                self.session.receive(echo, self.now)
            if data:
                self.session.receive(data if self.baud == self.receiver.baud else b"\x80\x00" * 20, self.now)
            if self.now >= self._due:
                self._due = float("inf")
                due = self.session.poll(self.now)
                self._due = min(self._due, due)
        assert not until, "it never happened"
        return None

    def all(self, kind):
        return [event for event in self.events if isinstance(event, kind)]

    def next(self, kind, wanted=lambda event: True):
        start = len(self.events)
        return self.run(until=lambda: next((e for e in self.events[start:] if isinstance(e, kind) and wanted(e)), None))

    def ask(self, message):
        reply = self.session.submit(message)
        self.run(until=reply.done)
        return reply.result()

    def sent(self, message_id):
        """(time, flags, data) of each frame written."""
        return [(at, *each[1:]) for at, data in self.written for each in split_frames(data) if each[0] == message_id]


class Script(Bench):
    """A bench on which the test plays the receiver."""

    def __init__(self, behaviour=None):
        super().__init__(behaviour)
        self.powered = False

    @classmethod
    def online(cls, behaviour=NO_SET_UP):
        """With a binary receiver that has talked for a second."""
        script = cls(behaviour)
        script.talk(1)
        return script

    @property
    def status(self):
        return self.session.status

    @property
    def ticks(self):
        """What the receiver of `talk` counts now."""
        return 1000 + self.steps

    def hear(self, *frames):
        self.session.receive(b"".join(frames), self.now)

    def talk(self, seconds, says=position):
        """Each second the receiver says what `says` makes of that second's number."""
        for _ in range(seconds):
            self.hear(says(self.steps // 100))
            self.run(1)

    def skip(self, seconds):
        """As `talk`, but at once, and without the turns that the session would have had meanwhile."""
        self.steps += round(seconds / STEP)
        self.talk(1)

    def times(self, message_id):
        return [at for at, _, _ in self.sent(message_id)]

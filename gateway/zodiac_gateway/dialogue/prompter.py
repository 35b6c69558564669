"""Writes what gets a quiet receiver to talk: probes, and the answers to greetings."""

from typing import NamedTuple

from .line import LONG_AGO, Port
from .search import LEAVE_MOTOROLA_MODE, PROBE, Search
from .session_log import SessionLog
from .tracker import ReceiverTracker

ECHO_SECONDS = 0.2
"""A greeting that comes sooner after the last one is the echo of our answer, which is the same word."""


class _Greeter(NamedTuple):
    model: str
    answer: bytes


_DELORME = {
    b"EARTHA": _Greeter(model="earthmate", answer=b"EARTHA\r\n"),
    b"ASTRAL": _Greeter(model="tripmate", answer=b"ASTRAL\r\n"),
}
_MOTOROLA = _Greeter(model="jupiter-t", answer=LEAVE_MOTOROLA_MODE)
"""Any other greeting is the start of a Motorola frame."""


class Prompter:
    """It writes at once, past the queue of commands, which stands still during a search; but only if `may_write`."""

    def __init__(self, port: Port, tracker: ReceiverTracker, log: SessionLog, may_write: bool) -> None:
        self._port = port
        self._tracker = tracker
        self._log = log
        self._may_write = may_write
        self._greeted_at = LONG_AGO
        self.probed_at = LONG_AGO
        self.may_probe = True
        """False while the last thing heard was a NovAtel, even if its link has been opened anew since."""

    def probe(self, now: float, search: Search | None = None) -> None:
        self.probed_at = now
        if self.may_probe and self._may_write:
            self._tracker.note_probe(now)
            self._write(PROBE, "a probe in each protocol", search)

    def answer_greeting(self, greeting: bytes, now: float, search: Search | None) -> None:
        if LEAVE_MOTOROLA_MODE.startswith(greeting) or now - self._greeted_at < ECHO_SECONDS:
            return  # On a line that echoes, these are our own words.
        self._greeted_at = now
        if search:
            search.note_greeting(greeting, now)
        greeter = _DELORME.get(greeting, _MOTOROLA)
        if greeter is _MOTOROLA:  # Noise can look like the start of its frames, so this does not prove the model.
            self._tracker.note_greeting(model=None)
        else:
            self._tracker.note_greeting(model=greeter.model)
        if self._may_write:
            self._write(greeter.answer, f"what wakes the {greeter.model}", search)

    def _write(self, data: bytes, description: str, search: Search | None) -> None:
        self._log.said(description)
        if search:
            search.note_written(data)
        self._port.write(data)

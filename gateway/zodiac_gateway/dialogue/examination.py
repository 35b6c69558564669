"""Collects a receiver's answers for `examine`, and writes its report. No I/O."""

from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Future

from ..protocol.binary.base import DECLARED
from ..protocol.binary.control import Addressed, Query, RawMessage
from ..protocol.binary.frame import HEADER
from ..protocol.commands import OUTPUTS
from ..protocol.framer import Framer
from ..protocol.message import Message
from ..protocol.nmea.inputs import SentenceQuery
from ..protocol.nmea.sentence import RawSentence
from ..records.decoder import Decoder
from ..records.records import Event, Fix, RawData, Status
from .commands import Reply, asks_for
from .search import LEAVE_MOTOROLA_MODE
from .verdicts import Finding, Heard, agreements, readings

QUERIES: dict[str | None, list[Message]] = {
    "binary": [Query(number) for number in sorted(each for each in OUTPUTS.values() if isinstance(each, int))],
    "nmea": [SentenceQuery(name) for name in ("RID", "GGA", "GSA", "GSV", "RMC", "VTG", "ZCH")],
    None: [],
}
"""What is asked once, by the receiver's protocol."""
STREAMED = (Query(1108), Query(1102))
"""Asked each second, since logging them would change a setting."""
MAX_KEPT_OF_A_KIND = 200
"""Each of one kind is compared with each of another, so the work grows with the square of this."""

_NAMES = {message_id: name for name, message_id in OUTPUTS.items()}
_AGREEMENT_WORDS = {True: "agree", False: "DISAGREE", None: "not shown"}
_READING_WORDS = {True: "confirmed", False: "REFUTED", None: "not shown"}


class Examination:
    """Give it every event of a session, and put each query's reply in `asked`. It can report at any time."""

    def __init__(self) -> None:
        self.asked: dict[Message, Future[Reply]] = {}
        self._heard: Heard = {}
        self._heard_with_fix: Heard = {}
        """Before a fix, two messages agree on zeros, or differ because their values are made up."""
        self._latest: Message | None = None
        self._was_in_motorola_mode = False
        self._undecoded: set[int | str] = set()
        self._words: dict[int | str, int] = {}
        """The length of each binary message that came with data, as the vendor counts it."""
        self._framer = Framer()
        self._has_fix = False
        self._has_lacked_fix = False

    def note(self, events: Sequence[Event]) -> None:
        for event in events:
            if isinstance(event, Fix):
                self._note_fix(event)
            elif isinstance(event, RawData):
                self._note_lengths(event.data)
            elif type(event) is RawMessage or type(event) is RawSentence:  # A subclass has a layout.
                self._undecoded.add(event.id)
            elif isinstance(event, Message) and not isinstance(event, Addressed):
                self._latest = event
                _keep(self._heard, event)
                if self._has_fix:
                    _keep(self._heard_with_fix, event)

    def _note_fix(self, fix: Fix) -> None:
        """It follows the message that it was made from, which thus had a fix or lacked one."""
        had_fix = self._has_fix
        self._has_fix = fix.mode > 1
        self._has_lacked_fix |= not self._has_fix
        if self._latest and self._has_fix and not had_fix:
            _keep(self._heard_with_fix, self._latest)
        elif self._latest and had_fix and not self._has_fix:
            kept = self._heard_with_fix[self._latest.id]
            kept[:] = [each for each in kept if each is not self._latest]
            if not kept:
                del self._heard_with_fix[self._latest.id]
            self._latest = None

    def report(self, status: Status, decoder: Decoder) -> list[str]:
        lines = [self._summary(status)]
        if self._was_in_motorola_mode:
            lines.append("It was in Motorola mode, and has been switched to Zodiac binary.")
        elif status.model == "jupiter-t":
            lines.append("If it was silent in Motorola mode, it has been switched to Zodiac binary.")
        if self._has_fix and self._has_lacked_fix:
            lines.append("The fix came only during the run, so another run would show more.")
        lines += ["", "Messages", *self._messages()]

        damage = _damage(decoder.counts)
        if damage:
            lines += ["", "Skipped", *damage]

        lines += ["", "Do they agree?"]
        if self._has_fix:
            findings = list(agreements(self._heard_with_fix))
            shown = {finding.claim for finding in findings}
            findings += [Finding(each.claim, None) for each in agreements(self._heard) if each.claim not in shown]
            lines += _verdict_lines(findings, _AGREEMENT_WORDS)
        else:
            lines.append("  That needs a fix.")

        lines += ["", "The readings in docs/limits.md"]
        if status.protocol == "binary":
            lines += _verdict_lines(readings(self._heard, self._words, decoder.diagnostics), _READING_WORDS)
        else:
            lines.append("  They need binary.")
        return lines

    def _note_lengths(self, data: bytes) -> None:
        for kind, frame in self._framer.feed(data):
            if kind == "greeting" and frame.startswith(b"@@") and not LEAVE_MOTOROLA_MODE.startswith(frame):
                self._was_in_motorola_mode = True
            if kind == "binary" and len(frame) > HEADER.size:
                message_id = HEADER.unpack_from(frame)[1]
                self._words[message_id] = len(frame) // 2

    def _summary(self, status: Status) -> str:
        summary = f"{status.model or 'receiver'}: {status.protocol}"
        if status.baud:
            summary += f" at {status.baud} baud"
        if status.software_version:
            summary += f", firmware {status.software_version} of {status.software_date}"
        return summary + (", with a fix" if self._has_fix else ", without a fix")

    def _messages(self) -> list[str]:
        replies = {asks_for(query) or "": reply for query, reply in self.asked.items()}
        lines = []
        for message_id in sorted({*replies, *self._undecoded, *self._heard}, key=str):
            outcome = self._outcome(message_id, replies.get(message_id))
            lines.append(f"  {message_id!s:5} {_NAMES.get(message_id, ''):26} {outcome}")
        return lines

    def _outcome(self, message_id: int | str, reply: Future[Reply] | None) -> str:
        if message_id in self._undecoded:
            size = f" with {self._words[message_id]} words" if message_id in self._words else ""
            trouble = "DID NOT DECODE" if message_id in DECLARED else "has no known layout"
            return f"came{size}, and {trouble}"
        if message_id in self._heard:
            return "came, and decoded"
        if reply and reply.done() and not reply.exception() and reply.result().status == "refused":
            return "refused"
        return "no answer"


def _keep(heard: Heard, message: Message) -> None:
    kept = heard.setdefault(message.id, [])
    if len(kept) < MAX_KEPT_OF_A_KIND:
        kept.append(message)


def _damage(counts: Mapping[str, int]) -> list[str]:
    """Repeated fixes are left out: our own queries cause them."""
    return [
        f"  {count} {what.replace('_', ' ')}" for what, count in sorted(counts.items()) if what != "duplicate_fixes"
    ]


def _verdict_lines(verdicts: Iterable[Finding], words: Mapping[bool | None, str]) -> list[str]:
    lines = []
    for verdict in verdicts:
        seen = f" ({verdict.seen})" if verdict.seen else ""
        lines.append(f"  {words[verdict.holds]:10} {verdict.claim}{seen}")
    return lines

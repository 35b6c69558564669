"""What a receiver's answers say about the gateway's readings of the vendor's texts. No I/O."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from math import dist
from typing import Any

from ..gnss.geodesy import WGS84
from ..gnss.gpstime import WEEK_SECONDS, known_leap_seconds
from ..protocol.binary.base import DECLARED
from ..protocol.binary.control import Addressed, Query, RawMessage
from ..protocol.commands import OUTPUTS
from ..protocol.framer import Framer
from ..protocol.message import Message
from ..protocol.nmea.inputs import SentenceQuery
from ..protocol.nmea.sentence import RawSentence
from ..records.decoder import Decoder
from ..records.records import Event, Fix, RawData, Status
from .commands import Reply, asks_for

QUERIES: dict[str | None, list[Message]] = {
    "binary": [Query(number) for number in sorted(each for each in OUTPUTS.values() if isinstance(each, int))],
    "nmea": [SentenceQuery(name) for name in ("RID", "GGA", "GSA", "GSV", "RMC", "VTG", "ZCH")],
    None: [],
}
STREAMED = (Query(1108), Query(1102))
"""Asked each second, since logging them would change a setting."""
KEPT = 200

Verdict = tuple[str, bool | None, str]
"""What was checked; whether it held, if that could be told; and what was seen."""


class Examination:
    def __init__(self) -> None:
        self.asked: dict[Message, Future[Reply]] = {}
        self._heard: defaultdict[int | str, list[Any]] = defaultdict(list)
        self._undecoded: set[int | str] = set()
        self._words: dict[int | str, int] = {}
        self._framer = Framer()
        self._fix: Fix | None = None

    def note(self, events: Sequence[Event]) -> None:
        for event in events:
            if isinstance(event, Fix):
                self._fix = event
            elif isinstance(event, RawData):
                frames = (
                    frame for kind, frame in self._framer.feed(event.data) if kind == "binary" and len(frame) > 10
                )
                self._words.update((int.from_bytes(frame[2:4], "little"), len(frame) // 2) for frame in frames)
            elif type(event) in (RawMessage, RawSentence) and isinstance(event, Message):
                self._undecoded.add(event.id)
            elif isinstance(event, Message) and not isinstance(event, Addressed) and len(self._heard[event.id]) < KEPT:
                self._heard[event.id].append(event)

    def report(self, status: Status, decoder: Decoder) -> list[str]:
        has_fix = self._fix is not None and self._fix.mode > 1
        rate = f" at {status.baud} baud" if status.baud else ""
        firmware = f", firmware {status.software_version} of {status.software_date}" if status.software_version else ""
        lines = [
            f"{status.model or 'receiver'}: {status.protocol}{rate}{firmware}, {'with' if has_fix else 'without'} a fix"
        ]
        lines += ["", "Messages", *self._messages()]
        skipped = {what: count for what, count in sorted(decoder.counts.items()) if what != "duplicate_fixes"}
        damage = [f"  {count} {what.replace('_', ' ')}" for what, count in skipped.items()]
        lines += ["", "Skipped", *damage] if damage else []
        lines += ["", "Do they agree?"]
        lines += _lines(self._agreements() if has_fix else [], {True: "agree", False: "DISAGREE", None: "not seen"})
        lines += ["  That needs a fix."] * (not has_fix)
        words: dict[bool | None, str] = {True: "confirmed", False: "REFUTED", None: "not shown"}
        readings = _lines(self._readings(decoder), words) if status.protocol == "binary" else ["  They need binary."]
        return [*lines, "", "The readings in docs/limits.md", *readings]

    def _messages(self) -> Iterator[str]:
        replies = {asks_for(query): reply for query, reply in self.asked.items()}
        names = {number: name for name, number in OUTPUTS.items()}
        for number in sorted(
            {*replies, *self._undecoded, *(key for key, heard in self._heard.items() if heard)}, key=str
        ):
            reply = replies.get(number)
            if number in self._undecoded:
                size = f" with {self._words[number]} words" if number in self._words else ""
                outcome = f"came{size}, and {'DID NOT DECODE' if number in DECLARED else 'has no known layout'}"
            elif number and self._heard[number]:
                outcome = "came, and decoded"
            else:
                refused = reply and reply.done() and not reply.exception() and reply.result().status == "refused"
                outcome = "refused" if refused else "no answer"
            yield f"  {number!s:5} {names.get(number or '', ''):26} {outcome}"

    def _pair(self, first: int | str, second: int | str, clock: str = "set_time") -> tuple[Any, Any]:
        """The two that were made nearest in time."""
        pairs = ((one, other) for one in self._heard[first] for other in self._heard[second])
        if clock != "set_time":
            return next((pair for pair in pairs if getattr(pair[0], clock) == getattr(pair[1], clock)), (None, None))
        return min(pairs, key=lambda pair: abs(pair[0].set_time - pair[1].set_time), default=(None, None))

    def _agreements(self) -> Iterator[Verdict]:
        gga, rmc = self._pair("GGA", "RMC", "time")
        if gga and gga.latitude is not None and rmc.latitude is not None:
            apart = dist(*(WGS84.to_ecef(each.latitude, each.longitude, 0) for each in (gga, rmc)))
            yield "GGA and RMC, on the position", apart < 5, f"{apart:.1f} m apart"
        if not self._heard[1000]:
            return
        for number in (1001, 1009):
            one, other = self._pair(1000, number)
            if one and not one.datum:
                apart = dist(WGS84.to_ecef(one.latitude, one.longitude, one.height), (other.x, other.y, other.z))
                slack = 5 + one.speed * (1 + abs(one.set_time - other.set_time) / 100)
                yield f"1000 and {number}, on the position", apart < slack, f"{apart:.1f} m apart"
        one, other = self._pair(1000, 1002)
        used = {channel.prn for channel in other.channels if channel.used} if other else set()
        if other:
            yield "1000 and 1002, on the satellites in use", len(used) == one.measurements_used, f"1002 has {len(used)}"
        for visible in self._heard[1003][-1:]:
            missing = used - {satellite.prn for satellite in visible.satellites}
            yield "1002 and 1003, on the satellites in view", not missing, f"{len(missing)} are not in 1003"
        one, mark = self._pair(1000, 1108)
        if mark:
            count = round(mark.offset_seconds + mark.offset_nanoseconds * 1e-9)
            true = known_leap_seconds(one.gps_week * WEEK_SECONDS + one.gps_seconds)
            yield "1108 and the calendar, on leap seconds", count >= true, f"{count}, and {true} are known"
            lead = (mark.utc_seconds_of_week - one.gps_seconds + count + 100) % WEEK_SECONDS - 100
            lead -= (mark.set_time - one.set_time) / 100
            yield "1000 and 1108, on the time", abs(lead - 1.4) < 1.5, f"the pulse is {lead:.1f} s after the solution"

    def _readings(self, decoder: Decoder) -> Iterator[Verdict]:
        length = self._words.get(1040)
        yield "1040 has 425 words", None if length is None else length == 425, f"{length} words" if length else ""
        for number in (1040, 1041, 1042, 1102, 1150):
            layout, failed = decoder.diagnostics.layouts.get(number), decoder.counts[f"implausible_{number}"]
            holds = True if layout else False if failed else None
            yield (
                f"the data in {number} can be read",
                holds,
                layout or ("in no known layout" if failed else "it had none"),
            )
        delays = [each.cable_delay for each in self._heard[1055]]
        signed = None if not delays or 0 <= delays[-1] <= 10**6 else abs(delays[-1]) <= 10**6
        yield "the cable delay in 1055 is signed", signed, f"{delays[-1]} ns" if delays else ""
        for number in (1006, 1008, 1050):
            if number in self._words:
                yield f"{number} has no known layout", None, f"this receiver sends it, with {self._words[number]} words"
        yield "the angles in 1200, the words of 1219, and 1240's length", None, "trying them would change a setting"


def _lines(verdicts: Iterator[Verdict] | list[Verdict], words: dict[bool | None, str]) -> list[str]:
    return [f"  {words[holds]:10} {what}{f' ({seen})' if seen else ''}" for what, holds, seen in verdicts]

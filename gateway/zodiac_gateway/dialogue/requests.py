"""Which messages the gateway asks a receiver for, and whether they fit on the line."""

from collections.abc import Callable, Sequence
from concurrent.futures import Future
from functools import partial

from ..protocol.binary.base import DECLARED
from ..protocol.binary.control import ALL_MESSAGES, Log, Query, Stop
from ..protocol.message import Message
from ..records.diagnostics import log
from . import search
from .commands import CommandQueue, Job, Reply
from .identity import Protocol
from .transmitter import NEVER

ASK_IONUTC = Query(1042)
IONUTC_INTERVAL = 1800.0
IONUTC_RETRY = 60.0
"""Until a page has come: a receiver needs up to 12.5 minutes to hear one."""

ROUTINE: tuple[Message, ...] = (
    Log(1000),
    Log(1002),
    Log(1003, interval=5),
    Query(1003),
    Log(1108),
    Log(1150, trigger="update"),
    Query(1055),  # Only a timing receiver answers.
    ASK_IONUTC,
)
ASK_EPHEMERIDES = Query(1041)
EPHEMERIS_INTERVAL = 60.0
START_SUBFRAMES, STOP_SUBFRAMES = Log(1102), Stop(1102)
PAGE_INTERVAL = 86_400.0
EPHEMERIS_TIME, EPHEMERIS_PAUSE = 45.0, 600.0
"""How long 1102 runs to bring every satellite's ephemeris, and how often at most."""
SHARE_OF_LINE = 0.9
FOR_TIMING_RECEIVER = Log(1056)
FOR_DGPS = Log(1005)


class Requester:
    """Queues the gateway's own requests. Unless `enabled`, it asks for nothing."""

    def __init__(
        self, receiver: str, queue: CommandQueue, poll_soon: Callable[[], None], enabled: bool, subframes: bool
    ) -> None:
        self._receiver, self._queue, self._poll_soon, self._enabled = receiver, queue, poll_soon, enabled
        self._requested: set[Log] = set()
        self._ionutc_due = NEVER
        self.load = LineLoad()
        self._use_subframes = subframes and enabled
        self._lacking: set[int] = set()
        self._subframes_are_on = self._user_logs_subframes = self._told_of_no_room = False
        self._page_due = self._subframes_until = self._ephemerides_due = -NEVER
        self._pages = 0

    def set_up(self, protocol: Protocol | None, ask_identity: bool = False) -> None:
        self._requested.clear()
        self._subframes_are_on = False
        if ask_identity and protocol:
            self._ask(search.ASK_IDENTITY if protocol == "binary" else search.ASK_IDENTITY_IN_NMEA)
        for request in ROUTINE if protocol == "binary" else ():
            self._ask(request)

    def start_up(self, commands: Sequence[Message]) -> None:
        for command in commands:
            if reply := self._ask(command):
                reply.add_done_callback(self._report_start_up)

    def request_once(self, request: Log, protocol: Protocol | None) -> None:
        if request not in self._requested and protocol == "binary":
            self._requested.add(request)
            self._ask(request)

    def poll(self, now: float, protocol: Protocol | None, pages: int, baud: int) -> None:
        if protocol != "binary":
            return
        if now >= self._ionutc_due:
            self._ask(ASK_IONUTC)
        if pages != self._pages:
            self._pages, self._page_due = pages, now + PAGE_INTERVAL
        wanted = (1042 in self._lacking and now >= self._page_due) or now < self._subframes_until
        if self._use_subframes and wanted != self._subframes_are_on:
            self._switch_subframes(wanted, baud)

    def want_ephemerides(self, now: float) -> None:
        if now >= self._ephemerides_due and self._lacking.isdisjoint((1041, 1042)):
            self._ephemerides_due = now + EPHEMERIS_INTERVAL
            self._ask(ASK_EPHEMERIDES)
        elif now >= self._ephemerides_due:
            self._subframes_until, self._ephemerides_due = now + EPHEMERIS_TIME, now + EPHEMERIS_PAUSE

    def note_sent(self, message: Message) -> None:
        self.load.note(message)
        if isinstance(message, Log | Stop) and message.message == 1102 and message is not STOP_SUBFRAMES:
            self._user_logs_subframes = isinstance(message, Log) and message is not START_SUBFRAMES

    def _switch_subframes(self, on: bool, baud: int) -> None:
        """Firmware before 2.30 has no 1040 to 1042, but passes on the satellites' own words in 1102."""
        if on and not self._user_logs_subframes and self.load.needed(also=1102) > SHARE_OF_LINE * baud / 10:
            if not self._told_of_no_room:
                self._told_of_no_room = True
                log.warning(
                    "%s: no ION/UTC: this firmware needs message 1102, and %d baud has no room", self._receiver, baud
                )
            return
        self._subframes_are_on = on
        if not self._user_logs_subframes:
            self._ask(START_SUBFRAMES if on else STOP_SUBFRAMES)

    def _note_answer(self, number: int, reply: Future[Reply]) -> None:
        if not reply.exception():
            (self._lacking.discard if reply.result().status == "answered" else self._lacking.add)(number)

    def note_ionutc_query(self, now: float, have_page: bool) -> None:
        self._ionutc_due = now + (IONUTC_INTERVAL if have_page or 1042 in self._lacking else IONUTC_RETRY)

    def _ask(self, message: Message) -> Future[Reply] | None:
        if not self._enabled or any(job.message is message for job in self._queue.waiting):
            return None
        self._queue.waiting.append(job := Job(message))
        if message is ASK_IONUTC or message is ASK_EPHEMERIDES:
            job.future.add_done_callback(partial(self._note_answer, 1042 if message is ASK_IONUTC else 1041))
        self._poll_soon()
        return job.future

    def _report_start_up(self, reply: Future[Reply]) -> None:
        if error := reply.exception():
            log.warning("%s: a start-up command was not sent: %s", self._receiver, error)
        elif reply.result().status == "refused":
            log.warning("%s: the receiver refused start-up command %s", self._receiver, reply.result().messages[0].id)


class LineLoad:
    """The bytes a second that the scheduled messages take."""

    def __init__(self) -> None:
        self._intervals = {1000: 1, 1002: 1}

    def note(self, message: Message) -> None:
        if isinstance(message, Log) and message.interval and message.trigger == "time":
            self._intervals[message.message] = message.interval
        elif isinstance(message, Stop) and message.message == ALL_MESSAGES:
            self._intervals.clear()
        elif isinstance(message, Stop):
            self._intervals.pop(message.message, None)

    def needed(self, also: int = 0) -> float:
        intervals = self._intervals | {also: 1}
        return sum(2 * DECLARED[id_].WORDS / interval for id_, interval in intervals.items() if id_ in DECLARED)

    def check(self, receiver: str, baud: int) -> None:
        if (needed := self.needed()) > baud / 10:
            log.warning(
                "%s: the requested messages need %.0f bytes a second, but %d baud carries %d; "
                "request less, or raise the rate",
                *(receiver, needed, baud, baud // 10),
            )

"""Which messages the gateway asks a receiver for, and whether they fit on the line."""

from collections.abc import Callable, Sequence
from concurrent.futures import Future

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
FOR_TIMING_RECEIVER = Log(1056)
FOR_DGPS = Log(1005)


class Requester:
    """Queues the gateway's own requests. Unless `enabled`, it asks for nothing."""

    def __init__(self, receiver: str, queue: CommandQueue, poll_soon: Callable[[], None], enabled: bool) -> None:
        self._receiver, self._queue, self._poll_soon, self._enabled = receiver, queue, poll_soon, enabled
        self._requested: set[Log] = set()
        self._ionutc_due = NEVER

    def set_up(self, protocol: Protocol | None, ask_identity: bool = False) -> None:
        self._requested.clear()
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

    def poll(self, now: float, protocol: Protocol | None) -> None:
        if now >= self._ionutc_due and protocol == "binary":
            self._ask(ASK_IONUTC)

    def note_ionutc_query(self, now: float, have_page: bool) -> None:
        self._ionutc_due = now + (IONUTC_INTERVAL if have_page else IONUTC_RETRY)

    def _ask(self, message: Message) -> Future[Reply] | None:
        if not self._enabled or any(job.message is message for job in self._queue.waiting):
            return None
        self._queue.waiting.append(job := Job(message))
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

    def check(self, receiver: str, baud: int) -> None:
        needed = sum(2 * DECLARED[id_].WORDS / interval for id_, interval in self._intervals.items() if id_ in DECLARED)
        if needed > baud / 10:
            log.warning(
                "%s: the requested messages need %.0f bytes a second, but %d baud carries %d; "
                "request less, or raise the rate",
                *(receiver, needed, baud, baud // 10),
            )

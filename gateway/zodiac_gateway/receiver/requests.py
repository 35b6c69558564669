"""Which messages the gateway asks a receiver for, and whether they fit on the line."""

from ..protocol.binary.base import DECLARED
from ..protocol.binary.control import ALL_MESSAGES, Log, Query, Resume, Stop
from ..protocol.message import Message

ASK_IONUTC = Query(1042)
IONUTC_INTERVAL = 1800.0
IONUTC_RETRY = 60.0
"""Until a page has come: a receiver needs up to 12.5 minutes to hear one."""

ROUTINE: tuple[Message, ...] = (
    Resume(1000),
    Resume(1002),
    Log(1003, interval=5),
    Query(1003),
    Log(1108),
    Log(1150, trigger="update"),
    Query(1055),  # Only a timing receiver answers.
    ASK_IONUTC,
)
FOR_TIMING_RECEIVER = Log(1056)
FOR_DGPS = Log(1005)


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

    @property
    def bytes_per_second(self) -> float:
        return sum(2 * DECLARED[id_].WORDS / interval for id_, interval in self._intervals.items() if id_ in DECLARED)

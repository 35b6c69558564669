"""Whether the messages that a receiver has been asked for fit on its line."""

from ..protocol.binary.base import DECLARED
from ..protocol.binary.control import ALL_MESSAGES, Log, Stop
from ..protocol.message import Message
from ..records.diagnostics import log
from .line import bytes_per_second

SHARE_OF_LINE = 0.9
"""The gateway adds a message of its own accord only up to this load. The rest is for answers and updates."""


class LineLoad:
    """Knows the interval of each message that comes on a schedule, as far as the commands that were sent tell."""

    def __init__(self, receiver: str) -> None:
        self._receiver = receiver
        self._intervals = {1000: 1, 1002: 1}
        """In seconds, by message ID. A receiver sends these two without being asked."""
        self._is_overloaded = False

    def note_sent(self, command: Message) -> None:
        if isinstance(command, Log) and command.interval and command.trigger == "time":
            self._intervals[command.message] = command.interval
        elif isinstance(command, Stop) and command.message == ALL_MESSAGES:
            self._intervals.clear()
        elif isinstance(command, Stop):
            self._intervals.pop(command.message, None)

    def has_room_for(self, message_id: int, baud: int) -> bool:
        """Whether this message can come each second as well."""
        return _needed(self._intervals | {message_id: 1}) <= SHARE_OF_LINE * bytes_per_second(baud)

    def warn_if_overloaded(self, baud: int) -> None:
        needed = _needed(self._intervals)
        carried = bytes_per_second(baud)
        was_overloaded = self._is_overloaded
        self._is_overloaded = needed > carried
        if self._is_overloaded and not was_overloaded:
            log.warning(
                "%s: the requested messages need %.0f bytes a second, but %d baud carries %d; "
                "request less, or raise the rate",
                self._receiver,
                needed,
                baud,
                carried,
            )


def _needed(intervals: dict[int, int]) -> float:
    """In bytes a second, leaving out messages of unknown length."""
    return sum(2 * DECLARED[number].WORDS / interval for number, interval in intervals.items() if number in DECLARED)

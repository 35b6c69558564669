"""Which messages the gateway asks a receiver for of its own accord."""

from concurrent.futures import Future

from ..protocol.binary.control import Log, Query
from ..protocol.binary.operation import SetSerial
from ..protocol.message import Message
from ..records.diagnostics import log
from .behaviour import Behaviour
from .commands import Reply
from .identity import Protocol
from .line_load import LineLoad
from .medium import Medium
from .navigation_requests import NavigationRequests, SubframeSwitch
from .search import ASK_IDENTITY, ASK_IDENTITY_IN_NMEA
from .transmitter import Transmitter

SET_UP: tuple[Message, ...] = (
    Log(1000),  # The position.
    Log(1002),  # The channels.
    Log(1003, interval=5),  # The satellites' angles,
    Query(1003),  # and the first of those at once.
    Log(1108),  # The time of the next pulse.
    Log(1150, trigger="update"),  # Each correction that it gets.
    Query(1055),  # Only a timing receiver answers.
)
FOR_TIMING_RECEIVER = Log(1056)
FOR_DGPS = Log(1005)


class Requester:
    """Queues the gateway's own requests and the user's start-up commands, none of them while it is still waiting.

    It queues nothing for a receiver that is read-only, or is not to be set up. A router gets only the user's commands.
    """

    def __init__(self, receiver: str, behaviour: Behaviour, transmitter: Transmitter) -> None:
        self._receiver = receiver
        self._startup = behaviour.startup
        self._transmitter = transmitter
        self._medium = behaviour.medium
        self._is_enabled = behaviour.set_up and not behaviour.read_only
        self._requested_once: set[Log] = set()
        self._load = LineLoad(receiver)
        subframes = None
        if behaviour.subframes and self._is_enabled and self._medium is not Medium.ROUTER:
            subframes = SubframeSwitch(receiver, self._ask, self._load)
        self.navigation = NavigationRequests(self._ask, subframes)

    def ask_identity(self, protocol: Protocol | None) -> None:
        if protocol == "binary":
            reply = self._ask(ASK_IDENTITY)
            if reply and self._medium is Medium.GPSD:
                reply.add_done_callback(self._warn_if_unheard)
        elif protocol == "nmea":
            self._ask(ASK_IDENTITY_IN_NMEA)

    def set_up(self, protocol: Protocol | None) -> None:
        """Start from nothing, as for a receiver that has forgotten all. One that speaks NMEA is left as it is."""
        if protocol != "binary":
            return
        self._requested_once.clear()
        for request in SET_UP:
            self._ask(request)
        self.navigation.start()

    def send_startup_commands(self) -> None:
        for command in self._startup:
            reply = self._queue(command)
            if reply:
                reply.add_done_callback(self._warn_of_failure)

    def request_once(self, request: Log, protocol: Protocol | None) -> None:
        """Once until the next `set_up`."""
        if protocol == "binary" and request not in self._requested_once:
            self._requested_once.add(request)
            self._ask(request)

    def note_sent(self, command: Message, now: float, baud: int, has_page: bool) -> None:
        """Takes every command that is written, the user's too."""
        self.navigation.note_sent(command, now, has_page)
        self._load.note_sent(command)
        if isinstance(command, Log | SetSerial):
            self._load.warn_if_overloaded(baud)

    def _ask(self, message: Message) -> Future[Reply] | None:
        if self._medium is Medium.ROUTER:
            return None
        return self._queue(message)

    def _queue(self, message: Message) -> Future[Reply] | None:
        is_waiting = any(job.message is message for job in self._transmitter.commands.waiting)
        if is_waiting or not self._is_enabled:
            return None
        return self._transmitter.queue(message)

    def _warn_if_unheard(self, reply: Future[Reply]) -> None:
        """A read-only gpsd 3.22 discards what it is asked to write, and answers as if it had written it."""
        if not reply.exception() and reply.result().status == "unanswered":
            log.warning(
                "%s: no answer came through gpsd; perhaps gpsd runs with -b, which lets no requests, commands or "
                "corrections through: start it without, or set read_only",
                self._receiver,
            )

    def _warn_of_failure(self, reply: Future[Reply]) -> None:
        error = reply.exception()
        if error:
            log.warning("%s: a start-up command was not sent: %s", self._receiver, error)
        elif reply.result().status == "refused":
            refusal = reply.result().messages[0]
            log.warning("%s: the receiver refused start-up command %s", self._receiver, refusal.id)

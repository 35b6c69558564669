"""Shares the line to one receiver between commands and corrections."""

from collections.abc import Callable
from concurrent.futures import Future

from ..errors import CommandError
from ..protocol.binary.corrections import RtcmData
from ..protocol.binary.frame import unpack_words
from ..protocol.binary.operation import SetProtocol
from ..protocol.commands import check_command
from ..protocol.message import Message
from ..protocol.nmea.inputs import Ipro
from ..protocol.nmea.sentence import InputSentence
from ..records.diagnostics import Diagnostics
from .commands import CommandQueue, Job, Reply
from .corrections import CorrectionQueue, QueuedCorrection
from .identity import Protocol
from .line import NEVER, Port, sending_seconds

MAX_WAITING_COMMANDS = 100
"""More are refused. At the usual limit of one a second, the last of these already waits over a minute."""
ODD_BYTE_POLL_SECONDS = 0.05
"""How often to look whether a lone byte of a correction has been joined by more, or is due to be padded."""


class Transmitter:
    """Writes one frame at a time, and only once the last has left, so that nothing bunches up in a buffer.

    A command that is due goes before corrections. `on_sent` is told of each command, and the time, as it is written.
    """

    def __init__(
        self, diagnostics: Diagnostics, baud: int, port: Port, on_sent: Callable[[Message, float], None]
    ) -> None:
        self._diagnostics = diagnostics
        self._port = port
        self._on_sent = on_sent
        self.baud = baud
        self.commands = CommandQueue()
        self.corrections = CorrectionQueue(diagnostics)
        self.free_at = 0.0
        """Nothing is written before this time."""

    def submit(self, message: Message) -> Future[Reply]:
        """Queue a command from outside the gateway. Raises `CommandError`."""
        check_command(message)
        if len(self.commands.waiting) >= MAX_WAITING_COMMANDS:
            self._diagnostics.counts["commands_dropped"] += 1
            raise CommandError(f"{MAX_WAITING_COMMANDS} commands are already waiting; try again later")
        return self.queue(message)

    def queue(self, message: Message) -> Future[Reply]:
        """Queue a command without checks, and whatever waits already."""
        job = Job(message)
        self.commands.waiting.append(job)
        self._port.poll_soon()
        return job.future

    def add_correction(self, correction: QueuedCorrection, now: float, is_online: bool) -> None:
        if not self.corrections:  # Otherwise a turn is due already.
            self._port.poll_soon()
        self.corrections.add(correction, now, is_online)

    def pause_until(self, time: float) -> None:
        self.free_at = time

    def abandon(self, reason: str) -> None:
        """The receiver is gone. Whole corrections may wait for its return; nothing else does."""
        self.commands.abandon(reason)
        self.corrections.abandon_message()

    def poll(self, now: float, protocol: Protocol | None) -> float:
        """Send what is due, and return when to be called again."""
        self.commands.expire(now)
        while now >= self._next_command_due():
            self._send_command(self.commands.waiting.popleft(), now, protocol)
        corrections_due = NEVER
        if self.corrections and protocol == "binary":
            corrections_due = self._send_corrections(now)
        return min(self._next_command_due(), corrections_due, self.commands.next_deadline())

    def _due(self, kind: type[Message]) -> float:
        return max(self.free_at, self.commands.allowed_at(kind))

    def _next_command_due(self) -> float:
        if not self.commands.waiting:
            return NEVER
        return self._due(type(self.commands.waiting[0].message))

    def _send_command(self, job: Job, now: float, protocol: Protocol | None) -> None:
        """`protocol` is the receiver's. If that is not known, any command goes as it is."""
        if isinstance(job.message, SetProtocol | Ipro):
            if job.message.protocol == protocol:
                job.finish(Reply("acknowledged"))
                return
            if protocol == "nmea":  # The order to speak binary has to be given in NMEA.
                job.message = Ipro()
        needed = "nmea" if isinstance(job.message, InputSentence) else "binary"
        if protocol and protocol != needed:
            job.fail(
                f"{job.message.name} needs {needed}, but the receiver speaks {protocol}; "
                f"send 'protocol protocol={needed}' first"
            )
        elif not job.future.cancelled():
            self._transmit(job.message, now)
            self._on_sent(job.message, now)
            self.commands.await_answer(job, self.free_at)

    def _send_corrections(self, now: float) -> float:
        """Returns when the next may go."""
        if now >= self._due(RtcmData):
            data = self.corrections.take(now)
            if not data:
                return now + ODD_BYTE_POLL_SECONDS
            self._transmit(RtcmData(words=unpack_words(data)), now)
            self._diagnostics.counts["rtcm_bytes_sent"] += len(data)
        return self._due(RtcmData)

    def _transmit(self, message: Message, now: float) -> None:
        data = self.commands.encode(message, now)
        self._port.write(data)
        self.free_at = now + sending_seconds(len(data), self.baud)

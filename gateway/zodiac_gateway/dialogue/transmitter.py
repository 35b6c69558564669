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
from .commands import MAX_WAITING, CommandQueue, Job, Reply
from .corrections import ODD_BYTE_WAIT_SECONDS, CorrectionQueue
from .identity import Protocol

NEVER = float("inf")


class Transmitter:
    """Writes one frame at a time, and only once the last has left, so that nothing bunches up in a buffer."""

    def __init__(
        self, diagnostics: Diagnostics, write: Callable[[bytes], None], sent: Callable[[Message], None]
    ) -> None:
        self._diagnostics = diagnostics
        self._write = write
        self._sent = sent
        self.commands = CommandQueue()
        self.corrections = CorrectionQueue(diagnostics)
        self.free_at = 0.0

    def submit(self, message: Message) -> Future[Reply]:
        check_command(message)
        if len(self.commands.waiting) >= MAX_WAITING:
            self._diagnostics.counts["commands_dropped"] += 1
            raise CommandError(f"{MAX_WAITING} commands are already waiting; try again later")
        self.commands.waiting.append(job := Job(message))
        return job.future

    def poll(self, now: float, protocol: Protocol | None, baud: int) -> float:
        """Send what is due, and return when to be called again."""
        self.commands.expire(now)
        waiting = self.commands.waiting
        while waiting and now >= self._command_due():
            self._send_command(waiting.popleft(), now, protocol, baud)
        due = [job.deadline for job in self.commands.unanswered]
        if self.corrections and protocol == "binary":
            due.append(self._send_corrections(now, baud))
        return min([*due, self._command_due() if waiting else NEVER])

    def _command_due(self) -> float:
        return max(self.free_at, self.commands.allowed_at(type(self.commands.waiting[0].message)))

    def _send_command(self, job: Job, now: float, protocol: Protocol | None, baud: int) -> None:
        if isinstance(job.message, SetProtocol | Ipro) and protocol:
            if job.message.protocol == protocol:
                job.finish(Reply("acknowledged"))
                return
            job.message = Ipro() if protocol == "nmea" else job.message
        needed = "nmea" if isinstance(job.message, InputSentence) else "binary"
        if protocol not in (None, needed):
            job.finish(
                f"{job.message.name} needs {needed}, but the receiver speaks {protocol}; "
                f"send 'protocol protocol={needed}' first"
            )
        elif not job.future.cancelled():
            self._transmit(job.message, now, baud)
            self._sent(job.message)
            self.commands.await_answer(job, self.free_at)

    def _send_corrections(self, now: float, baud: int) -> float:
        if now >= max(self.free_at, self.commands.allowed_at(RtcmData)):
            if not (data := self.corrections.take(now)):
                return now + ODD_BYTE_WAIT_SECONDS / 5
            self._transmit(RtcmData(words=unpack_words(data)), now, baud)
            self._diagnostics.counts["rtcm_bytes_sent"] += len(data)
        return max(self.free_at, self.commands.allowed_at(RtcmData))

    def _transmit(self, message: Message, now: float, baud: int) -> None:
        data = self.commands.encode(message, now)
        self._write(data)
        self.free_at = now + 10 * len(data) / baud

"""What is known of one live receiver, and what it is asked for because of that."""

from collections.abc import Callable, Sequence
from typing import Any

from msgspec.structs import replace

from ..protocol.binary.control import Nak
from ..protocol.binary.navigation import DefineDatum
from ..protocol.binary.status import ReceiverId
from ..protocol.message import Message
from ..protocol.nmea.outputs import Rid
from ..records.decoder import Decoder
from ..records.records import Event, Fix, Status
from .behaviour import Behaviour
from .commands import asks_for
from .datum import DatumFollower
from .identity import IDENTITIES, Protocol, described
from .line import LONG_AGO
from .requests import FOR_DGPS, FOR_TIMING_RECEIVER, Requester
from .restarts import RestartDetector
from .session_log import SessionLog
from .transmitter import Transmitter

BINARY_PRECEDENCE_SECONDS = 3.0
"""In a stream of both protocols, NMEA counts as the receiver's protocol only after this long without binary."""


class ReceiverTracker:
    """Keeps the receiver's `status` up with what it says and is told, and publishes each change.

    The receiver is set up anew whenever it appears, restarts or changes its protocol.
    """

    def __init__(
        self,
        status: Status,
        behaviour: Behaviour,
        decoder: Decoder,
        transmitter: Transmitter,
        log: SessionLog,
        publish: Callable[[Sequence[Event]], None],
    ) -> None:
        self.status = status
        self._behaviour = behaviour
        self._decoder = decoder
        self._transmitter = transmitter
        self._log = log
        self._publish = publish
        self._requester = Requester(status.receiver, behaviour, transmitter)
        self._restarts = RestartDetector()
        self._datum = DatumFollower(decoder.datums)
        self._binary_heard = LONG_AGO
        self._has_moved = False
        """Whether another gateway has heard it since we last did."""
        for definition in (*behaviour.user_datums, *behaviour.startup):
            if isinstance(definition, DefineDatum):
                decoder.datums.define(definition)

    def note_found(self, protocol: Protocol | None, first_events: Sequence[Event], now: float) -> None:
        self._has_moved = False
        baud = self._transmitter.baud if self._behaviour.rates else None
        self._update(online=True, problem=None, protocol=protocol, baud=baud)
        self._log.found(self.status, now)
        if not any(isinstance(event, IDENTITIES) for event in first_events):
            self._requester.ask_identity(protocol)
        self._requester.set_up(protocol)
        self._requester.send_startup_commands()

    def note_moved(self, gateway: str) -> None:
        self._has_moved = True
        self._update(online=False, problem=f"it now calls gateway {gateway}", protocol=None)

    def note_offline(self, problem: str) -> None:
        if self._has_moved:
            return
        if problem != self.status.problem:
            self._log.offline(problem)
        self._update(online=False, problem=problem, protocol=None)

    def note_baud(self, baud: int) -> None:
        self._update(baud=baud)

    # What the receiver says.

    def note_greeting(self, model: str | None) -> None:
        self._restarts.note_greeting()
        if model:
            self._update(model=model)

    def note_fix(self, fix: Fix, now: float) -> None:
        self._log.note_fix(fix, now)
        if fix.dgps:
            self._requester.request_once(FOR_DGPS, self.status.protocol)

    def note_message(self, message: Message, protocol: Protocol, now: float, is_switching: bool) -> None:
        """While `is_switching`, a message in the old protocol does not mean that the receiver has stayed in it."""
        if protocol == "binary":
            self._binary_heard = now
        if protocol != self.status.protocol and not is_switching:
            self._note_other_protocol(protocol, now)
        if self._transmitter.commands.unanswered:
            self._transmitter.commands.observe(message)
        if type(message) is Nak:
            self._datum.note_refusal(message)
        status = described(self.status, message)
        if self._restarts.is_restart(message, now):
            status = replace(status, restarts=(status.restarts or 0) + 1)
            self._log.restarted()
            self._requester.set_up(status.protocol)
            self._requester.send_startup_commands()
        if status.model == "jupiter-t":
            self._requester.request_once(FOR_TIMING_RECEIVER, status.protocol)
        if status is not self.status:
            if status.software_version != self.status.software_version:
                self._log.identified(status)
            self._set_status(status)

    def _note_other_protocol(self, protocol: Protocol, now: float) -> None:
        if protocol == "binary" or now - self._binary_heard > BINARY_PRECEDENCE_SECONDS:
            self._change_protocol(protocol)

    # What the receiver is told.

    def note_probe(self, now: float) -> None:
        self._restarts.note_question(now)

    def note_sent(self, command: Message, now: float, baud: int) -> None:
        """`baud` is the line's rate once the command has been obeyed."""
        if asks_for(command) in (ReceiverId.ID, Rid.ID):
            self._restarts.note_question(now)
        self._datum.note_sent(command)
        self._requester.note_sent(command, now, baud, has_page=self._decoder.broadcast.gps is not None)

    def note_protocol_ordered(self, protocol: str) -> None:
        self._binary_heard = LONG_AGO
        self._change_protocol(protocol)

    def want_ephemerides(self, now: float) -> None:
        if self._decoder.fix.mode > 1:
            self._requester.navigation.want_ephemerides(now)

    def poll(self, now: float) -> None:
        if self.status.protocol == "binary":
            self._requester.navigation.poll(now, self._decoder.broadcast.pages, self._transmitter.baud)

    def _change_protocol(self, protocol: str) -> None:
        self._update(protocol=protocol)
        self._requester.set_up(self.status.protocol)

    def _update(self, **changes: Any) -> None:
        self._set_status(replace(self.status, **changes))

    def _set_status(self, status: Status) -> None:
        if status != self.status:
            self.status = status
            self._publish([status])

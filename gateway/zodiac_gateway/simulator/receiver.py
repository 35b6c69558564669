"""How the simulated receiver behaves. No I/O: each method returns what the receiver sends."""

import random
import struct
from collections import Counter
from collections.abc import Collection

from . import binary, nmea, timing, wire, world
from .rtcm import Listener, has_range_corrections
from .schedule import Output, Schedule
from .state import RATES, State, factory_settings
from .wire import bit

MODELS = ("jupiter", "jupiter-t", "earthmate", "tripmate")
FAULTS = {
    "silent": "nothing comes out",
    "noise": "only unreadable bytes come out",
    "deaf": "it hears nothing, as when only its TX is wired",
    "echo": "the line sends back what it is given",
    "slow-log": "it was left logging 1000 every 10 s",
    "lost-id": "the 1011 with which it starts is damaged",
    "wrong-year": "1000's date disagrees with its GPS week",
    "no-measurements": "1000 claims a fix from no measurement",
    "gps-seconds": "1108 counts GPS seconds",
    "traim-alarm": "a Jupiter-T's integrity monitor raises an alarm",
}
MARK_TICKS = 60
"""From the solution to the next 1108."""

# The flags in a header.
_DISCONNECT = 0x8000
_CONNECT = 0x4000
_LOG = 0x2000
_QUERY = 0x0800
_WANTS_ANSWER = 0x0400
_ACK = 0x0200
_NAK = 0x0100
_REQUEST_ID = 0x003F

_EVERY_MESSAGE = 0xFFFF
"""In place of an ID, to disconnect them all."""
_OUTSIDE_THE_CYCLE = (1108, 1135, 1150)
"""These follow the pulse, a write to the EEPROM, and a correction."""
_PASSWORDS = {"earthmate": b"EARTHA\r\n", "tripmate": b"ASTRAL\r\n", "jupiter-t": b"@@Wb\x01\x34\r\n"}
"""What a model must hear after each start, before it does anything else."""
_PASSWORD_BUFFER_BYTES = 16
"""Enough to hold a password that arrives in pieces."""
_MOTOROLA_FRAME = b"@@Cf\x25\r\n"
_MOTOROLA_SECONDS = 2
"""A Jupiter-T sends that frame for this long after a start, and then keeps quiet."""
_NOISE_BYTES_A_SECOND = 300
_LOST_ID_BYTES = 40
"""What is left of the first message, with the fault `lost-id`."""
_MAX_RTCM_BYTES = 64
"""The vendor's limit for one input 1351."""
_INPUT_BYTES = {1200: 40, 1210: 26, 1240: 832, 1241: 78, 1242: 26, 1300: 2, 1303: 2, 1331: 4}
"""The length of the data after the sequence number, for the inputs that are not kept as settings."""
_EEPROM_BLOCKS = {1210: 21, 1211: 9, 1212: 12, 1214: 16, 1216: 11, 1217: 7, 1218: 14, 1220: 10, 1221: 25}
"""The block that each input writes, as output 1135 numbers it."""
_HOST_BAUD_WORD = 11
"""Of input 1330."""


class _RefusedError(Exception):
    """The receiver does not accept a frame, and has changed nothing."""


class SimulatedReceiver:
    """A receiver that is handed the time and the host's bytes.

    Call `epoch` and then `time_mark` for each second, and `receive` at any time. The same calls always give the same
    bytes. After each start, a model with a password sends only its greeting until it has heard that password.
    """

    def __init__(
        self,
        second: int,
        model: str = "jupiter",
        protocol: str | None = None,
        baud: int | None = None,
        time_to_fix: int = 2,
        rollover: bool = True,
        leap_seconds: int | None = None,
        faults: Collection[str] = (),
        firmware: str = "2.30",
    ) -> None:
        self.model = model
        self.protocol = protocol or ("nmea" if model == "tripmate" else "binary")
        self.state = State(
            timing_model=model == "jupiter-t",
            weeks_behind=1024 if rollover else 0,
            second=second,
            firmware=firmware.zfill(5),
            faults=frozenset(faults),
            stale_leap_seconds=leap_seconds,
        )
        self.baud = baud or (4800 if self.protocol == "nmea" else 9600)
        self._outputs = dict(binary.OUTPUTS)
        if self.state.timing_model:
            self._outputs |= binary.TIMING_OUTPUTS
        self._offered = {*self._outputs, 1041}
        if self.state.firmware < "02.30":
            self._offered -= {1040, 1041, 1042}
        self._time_to_fix = time_to_fix
        self._input = bytearray()
        self._sequences: Counter[int] = Counter()
        self._listener = Listener()
        self.power_on()

    @property
    def baud(self) -> int:
        return RATES[self.state.setting(1330, _HOST_BAUD_WORD)]

    @baud.setter
    def baud(self, rate: int) -> None:
        self.state.change_setting(1330, _HOST_BAUD_WORD, RATES.index(rate))

    def power_on(self) -> None:
        """Starts afresh. The settings and the protocol stay, but the logs and the fix do not."""
        state = self.state
        state.started = state.second
        state.fix_from = state.second + self._time_to_fix
        state.corrected_at = 0
        self._awaited_password = _PASSWORDS.get(self.model)
        self._has_announced = False
        self._schedule = Schedule()
        if "slow-log" in state.faults:
            self._schedule.log(1000).interval = 10
        timing.enter_startup_mode(state)

    def epoch(self, second: int) -> bytes:
        """The solution for a second. At 9600 baud, a real receiver has sent it 1.02 s later."""
        self.state.second = second
        sent = self._greeting(self._awaited_password) if self._awaited_password else self._cycle()
        if "noise" in self.state.faults:
            return random.Random(second).randbytes(_NOISE_BYTES_A_SECOND)
        return self._on_the_line(sent)

    def time_mark(self) -> bytes:
        """A real receiver has sent this 0.45 s before the pulse."""
        if self.protocol != "binary" or self._awaited_password:
            return b""
        return self._on_the_line(self._output_if_due(1108))

    def receive(self, data: bytes) -> bytes:
        echo = data if "echo" in self.state.faults else b""
        if "deaf" in self.state.faults:
            return echo
        return echo + self._on_the_line(self._answer(data))

    # Sending.

    def _on_the_line(self, data: bytes) -> bytes:
        if "silent" in self.state.faults or "noise" in self.state.faults:
            return b""
        return data

    def _greeting(self, password: bytes) -> bytes:
        if self.model != "jupiter-t":
            return password
        if self.state.second - self.state.started <= _MOTOROLA_SECONDS:
            return _MOTOROLA_FRAME
        return b""

    def _cycle(self) -> bytes:
        sent = b""
        if not self._has_announced:
            self._has_announced = True
            sent = self._output(1011 if self.protocol == "binary" else "RID")
            if "lost-id" in self.state.faults:
                sent = sent[:_LOST_ID_BYTES]
        has_ended_survey = timing.advance_survey(self.state)
        if has_ended_survey:
            sent += self._output(1055)
        outputs = self._outputs if self.protocol == "binary" else nmea.OUTPUTS
        for output in outputs:
            if output not in _OUTSIDE_THE_CYCLE:
                sent += self._output_if_due(output)
        return sent

    def _output_if_due(self, output: Output) -> bytes:
        if self._schedule.is_due(output, self.state.second):
            return self._output(output)
        return b""

    def _output(self, output: Output) -> bytes:
        if isinstance(output, str):
            return b"".join(map(wire.sentence, nmea.OUTPUTS[output](self.state)))
        if output != 1150:  # That one's number follows the corrections.
            self._sequences[output] += 1
        ticks = self.state.ticks
        if output == 1108:
            ticks += MARK_TICKS
        start = struct.pack("<Ih", ticks, self._sequences[output] % 32768)
        if output == 1041:
            return b"".join(wire.frame(output, start + body) for body in binary.ephemerides(self.state))
        return wire.frame(output, start + self._outputs[output](self.state))

    # Receiving.

    def _answer(self, data: bytes) -> bytes:
        self._input += data
        if self._awaited_password:
            self._look_for(self._awaited_password)
        sent = b""
        while not self._awaited_password:  # Any message may restart the receiver, or change its protocol.
            if self.protocol == "binary" and (frame := wire.take_frame(self._input)):
                sent += self._on_frame(frame)
            elif self.protocol == "nmea" and (fields := wire.take_sentence(self._input)):
                sent += self._on_sentence(fields)
            else:
                break
        return sent

    def _look_for(self, password: bytes) -> None:
        start = self._input.find(password)
        if start < 0:
            del self._input[:-_PASSWORD_BUFFER_BYTES]
            return
        del self._input[: start + len(password)]
        self._awaited_password = None

    def _on_frame(self, frame: wire.Frame) -> bytes:
        try:
            if frame.flags & (_DISCONNECT | _CONNECT | _LOG | _QUERY):
                sent = self._on_request(frame)
            else:
                sent = self._on_input(frame.message_id, frame.body[2:])  # After the sequence number.
        except _RefusedError:
            return _acknowledgement(frame, _NAK)
        return _acknowledgement(frame, _ACK) + sent

    def _on_request(self, request: wire.Frame) -> bytes:
        """A frame whose flags ask for an output, or change its log."""
        message_id, flags, body = request
        if message_id == _EVERY_MESSAGE and flags & _DISCONNECT:
            self._schedule.disable_all(int)
            return b""
        if message_id not in self._offered:
            raise _RefusedError
        log = self._schedule.log(message_id)
        if flags & _LOG:
            if len(body) != 6:
                raise _RefusedError
            trigger, interval, offset = struct.unpack("<3H", body)
            if interval == 0:  # That means once.
                return self._output(message_id)
            log.on_update = bool(trigger)
            log.interval = interval
            log.offset = offset or self.state.second + 1
        switch = flags & (_CONNECT | _DISCONNECT)  # Both at once change nothing.
        if switch == _CONNECT:
            log.enabled = True
        elif switch == _DISCONNECT:
            log.enabled = False
        if flags & _QUERY:
            return self._output(message_id)
        return b""

    def _on_input(self, message_id: int, data: bytes) -> bytes:
        state = self.state
        if message_id == 1351:
            return self._on_corrections(data)
        if len(data) != self._input_length(message_id):
            raise _RefusedError
        (first_word,) = struct.unpack_from("<H", data)
        match message_id:
            case 1210:  # Define a datum.
                state.user_datums[first_word] = _user_datum(data)
            case 1211:  # Select a datum.
                if first_word not in state.user_datums and not world.rom_datum(first_word):
                    raise _RefusedError
                state.settings[1211] = data
            case 1240 | 1242:  # An almanac, or ION/UTC.
                state.loaded[message_id] = data
            case 1255:
                if not state.timing_model:
                    raise _RefusedError
                timing.configure(state, data)
                return self._output(1055)
            case 1300:
                return self._test_and_restart(1100)
            case 1303:  # Restart.
                if bit(first_word, 1):
                    self._erase_eeprom()
                self.power_on()
            case 1330:
                self._set_ports(data, which=first_word)
            case 1331:
                self._set_protocol(code=data[2])
            case _ if message_id in state.settings:
                state.settings[message_id] = data
        if message_id not in _EEPROM_BLOCKS:
            return b""
        state.last_stored = _EEPROM_BLOCKS[message_id]
        return self._output_if_due(1135)

    def _input_length(self, message_id: int) -> int | None:
        if message_id in self.state.settings:
            return len(self.state.settings[message_id])
        return _INPUT_BYTES.get(message_id)

    def _set_ports(self, data: bytes, which: int) -> None:
        host_port = slice(2, 14)
        auxiliary_port = slice(14, 26)
        ports = bytearray(self.state.settings[1330])
        if bit(which, 0):
            ports[host_port] = data[host_port]
        if bit(which, 1):
            ports[auxiliary_port] = data[auxiliary_port]
        self.state.settings[1330] = bytes(ports)

    def _set_protocol(self, code: int) -> None:
        if code > 1:  # 2 is RTCM, which the host port does not take.
            raise _RefusedError
        self.protocol = "nmea" if code == 1 else "binary"

    def _on_corrections(self, data: bytes) -> bytes:
        if not 0 < len(data) <= _MAX_RTCM_BYTES:
            raise _RefusedError
        sent = b""
        for words in self._listener.feed(data):
            self.state.correction = words
            if has_range_corrections(words):
                self.state.corrected_at = self.state.second
            self._sequences[1150] += 1
            sent += self._output_if_due(1150)
        return sent

    def _on_sentence(self, fields: list[str]) -> bytes:
        left_out = [""] * 6  # A sentence may stop before its last fields.
        match fields + left_out:
            case ["PRWIIPRO", _, "RBIN", *_]:
                self.protocol = "binary"
            case ["PRWIIBIT", *_]:
                return self._test_and_restart("BIT")
            case ["PRWIINIT", "A", *_]:
                self.power_on()
            case ["PRWIILOG", "???", "V", *_]:
                self._schedule.disable_all(str)
            case ["PRWIILOG", name, _, _, "0", *_] if name in nmea.OUTPUTS:  # An interval of 0 means once.
                return self._output(name)
            case ["PRWIILOG", name, enable, trigger, interval, offset, *_] if name in nmea.OUTPUTS:
                self._change_sentence_log(name, enable, trigger, interval, offset)
            case [address, name, *_] if address.endswith("GPQ") and name in nmea.OUTPUTS:
                return self._output(name)
        return b""

    def _change_sentence_log(self, name: str, enable: str, trigger: str, interval: str, offset: str) -> None:
        """A field that is empty or unreadable changes nothing."""
        log = self._schedule.log(name)
        if enable in ("A", "V"):
            log.enabled = enable == "A"
        if trigger in ("U", "T"):
            log.on_update = trigger == "U"
        if interval.isdecimal():
            log.interval = max(1, int(interval))
        if offset.isdecimal():
            log.offset = int(offset)

    def _test_and_restart(self, results: Output) -> bytes:
        sent = self._output(results)
        self.power_on()
        return sent

    def _erase_eeprom(self) -> None:
        self.state.settings = factory_settings()
        self.state.user_datums = {}
        self.state.loaded = {}


def _acknowledgement(frame: wire.Frame, answer: int) -> bytes:
    """The ACK or the NAK, if the frame's flags ask for that one."""
    if frame.flags & _WANTS_ANSWER and frame.flags & answer:
        return wire.frame(frame.message_id, flags=answer | (frame.flags & _REQUEST_ID))
    return b""


def _user_datum(data: bytes) -> world.LocalDatum:
    """From input 1210."""
    _, axis, axis_fraction, inverse, inverse_fraction, *shift_cm = struct.unpack("<HIHHI3i", data)
    return world.LocalDatum(
        semi_major_axis=axis + axis_fraction / 1e4,
        inverse_flattening=inverse + inverse_fraction / 1e9,
        shift=tuple(each / 100 for each in shift_cm),
    )

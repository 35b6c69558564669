"""How the simulated receiver behaves. No I/O: each method returns what the receiver sends."""

import random
import struct
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass

from . import binary, nmea, wire, world
from .rtcm import Listener
from .state import HOLD, NAVIGATION, RATES, SURVEY, State, factory_settings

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
_PASSWORDS = {"earthmate": b"EARTHA\r\n", "tripmate": b"ASTRAL\r\n", "jupiter-t": b"@@Wb\x01\x34\r\n"}
_MOTOROLA_FRAME = b"@@Cf\x25\r\n"
_INPUT_BYTES = {1200: 40, 1210: 26, 1240: 832, 1241: 78, 1242: 26, 1300: 2, 1303: 2, 1331: 4}
_EEPROM_BLOCKS = {1210: 21, 1211: 9, 1212: 12, 1214: 16, 1216: 11, 1217: 7, 1218: 14, 1220: 10, 1221: 25}


@dataclass
class _Log:
    enabled: bool = False
    on_update: bool = False
    interval: int = 1
    offset: int = 0


class SimulatedReceiver:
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
        self.state = State(timing_model=model == "jupiter-t", weeks_behind=1024 * rollover, second=second)
        self.state.stale_leap_seconds, self.state.faults = leap_seconds, frozenset(faults)
        self.baud = baud or (4800 if self.protocol == "nmea" else 9600)
        self._outputs = binary.OUTPUTS | (binary.TIMING_OUTPUTS if self.state.timing_model else {})
        self.state.firmware = firmware.zfill(5)
        self._lacking = (1040, 1041, 1042) if self.state.firmware < "02.30" else ()
        self._time_to_fix = time_to_fix
        self._input = bytearray()
        self._sequences: Counter[int] = Counter()
        self._listener = Listener()
        self._logs: dict[int | str, _Log] = {}
        self._awaited = b""
        self._announced = False
        self.power_on()

    @property
    def baud(self) -> int:
        return RATES[self.state.setting(1330, "8xH")[0]]

    @baud.setter
    def baud(self, rate: int) -> None:
        ports = self.state.settings[1330]
        self.state.settings[1330] = ports[:8] + struct.pack("<H", RATES.index(rate)) + ports[10:]

    def power_on(self) -> None:
        state = self.state
        state.started, state.corrected_at = state.second, 0
        state.fix_from = state.second + self._time_to_fix
        self._awaited, self._announced = _PASSWORDS.get(self.model, b""), False
        self._logs = {key: _Log(True) for key in (1000, 1002, "ZCH", "GGA", "GSA", "RMC")}
        self._logs |= {"GSV": _Log(True, interval=2), 1003: _Log(True, interval=30), 1135: _Log(True, on_update=True)}
        self._logs[1000].interval = 10 if "slow-log" in state.faults else 1
        self._set_timing_mode({SURVEY: 2, HOLD: 5, NAVIGATION: 1}.get(state.setting(1255, "2xH")[0], 2))

    def epoch(self, second: int) -> bytes:
        """The solution for a second. At 9600 baud, a real receiver has sent it 1.02 s later."""
        noise = random.Random(second).randbytes(300) if "noise" in self.state.faults else b""
        return self._on_the_line(self._epoch(second)) + noise

    def time_mark(self) -> bytes:
        """A real receiver has sent this 0.45 s before the pulse."""
        due = self.protocol == "binary" and not self._awaited and self._is_due(1108)
        return self._on_the_line(self._output(1108)) if due else b""

    def receive(self, data: bytes) -> bytes:
        faults = self.state.faults
        return data * ("echo" in faults) + self._on_the_line(b"" if "deaf" in faults else self._receive(data))

    def _on_the_line(self, data: bytes) -> bytes:
        return data if self.state.faults.isdisjoint(("silent", "noise")) else b""

    def _epoch(self, second: int) -> bytes:
        state = self.state
        state.second = second
        if self._awaited:
            booting = second - state.started <= 2
            return self._awaited if self.model != "jupiter-t" else _MOTOROLA_FRAME * booting
        sent = b"" if self._announced else self._output(1011 if self.protocol == "binary" else "RID")
        sent = sent[:40] if "lost-id" in state.faults else sent
        self._announced = True
        if state.timing_model and state.mode == SURVEY and not state.invalid:
            state.surveyed += 1
            if state.surveyed == state.survey_target:
                self._set_timing_mode(5)
                sent += self._output(1055)
        keys = (
            [key for key in self._outputs if key not in (1108, 1135, 1150)]
            if self.protocol == "binary"
            else nmea.OUTPUTS
        )
        return sent + b"".join(self._output(key) for key in keys if self._is_due(key))

    def _receive(self, data: bytes) -> bytes:
        self._input += data
        if self._awaited:
            before, found, _ = self._input.partition(self._awaited)
            del self._input[: len(before) + len(found) if found else -16]
            self._awaited = b"" if found else self._awaited
        sent = b""
        while not self._awaited:
            if self.protocol == "binary" and (frame := wire.take_frame(self._input)):
                sent += self._on_frame(*frame)
            elif self.protocol == "nmea" and (fields := wire.take_sentence(self._input)):
                sent += self._on_sentence(fields + [""] * 6)
            else:
                break
        return sent

    def _is_due(self, key: int | str) -> bool:
        log = self._logs.get(key)
        return bool(log and log.enabled and (log.on_update or (self.state.second - log.offset) % log.interval == 0))

    def _output(self, key: int | str) -> bytes:
        if isinstance(key, str):
            return b"".join(map(wire.sentence, nmea.OUTPUTS[key](self.state)))
        if key != 1150:  # That one's number follows the corrections.
            self._sequences[key] += 1
        start = struct.pack("<Ih", self.state.ticks + MARK_TICKS * (key == 1108), self._sequences[key] % 32768)
        bodies = binary.ephemerides(self.state) if key == 1041 else [self._outputs[key](self.state)]
        return b"".join(wire.frame(key, start + body) for body in bodies)

    def _on_frame(self, message_id: int, flags: int, body: bytes) -> bytes:
        is_request = flags & 0xE800
        sent = self._on_request(message_id, flags, body) if is_request else self._on_input(message_id, body[2:])
        answer = 0x0100 if sent is None else 0x0200
        acknowledgement = (
            wire.frame(message_id, flags=answer | flags & 63) if flags & 0x0400 and flags & answer else b""
        )
        return acknowledgement + (sent or b"")

    def _on_request(self, message_id: int, flags: int, body: bytes) -> bytes | None:
        """None refuses."""
        if message_id == 0xFFFF and flags & 0x8000:
            self._silence(int)
            return b""
        if message_id in self._lacking:
            return None
        if (message_id not in self._outputs and message_id != 1041) or (flags & 0x2000 and len(body) != 6):
            return None
        log, once = self._logs.setdefault(message_id, _Log()), bool(flags & 0x0800)
        if flags & 0x2000:
            trigger, interval, offset = struct.unpack("<3H", body)
            if not interval:
                return self._output(message_id)
            log.on_update, log.interval, log.offset = bool(trigger), interval, offset or self.state.second + 1
        if flags & 0xC000 in (0x4000, 0x8000):
            log.enabled = bool(flags & 0x4000)
        return self._output(message_id) if once else b""

    def _on_input(self, message_id: int, data: bytes) -> bytes | None:
        """None refuses."""
        state = self.state
        if message_id == 1351:
            return self._on_corrections(data) if 0 < len(data) <= 64 else None
        expected = len(state.settings.get(message_id, b"")) or _INPUT_BYTES.get(message_id)
        if len(data) != expected or (message_id == 1255 and not state.timing_model):
            return None
        (first,) = struct.unpack_from("<H", data)
        match message_id:
            case 1210:
                _, whole, fraction, inverse, billionths, *shift = struct.unpack("<HIHHI3i", data)
                state.user_datums[first] = (
                    (whole + fraction / 1e4, inverse + billionths / 1e9),
                    tuple(d / 100 for d in shift),
                )
            case 1211 if first not in state.user_datums and not world.rom_datum(first):
                return None
            case 1240 | 1242:
                state.loaded[message_id] = data
            case 1255:
                state.settings[1255] = state.settings[1255][:2] + data[2:]
                self._set_timing_mode(first)
                return self._output(1055)
            case 1300:
                return self._output(1100) + self._restart()
            case 1303:
                return self._restart(erase_eeprom=bool(first & 2))
            case 1330:
                old = state.settings[1330]
                state.settings[1330] = old[:2] + (data if first & 1 else old)[2:14] + (data if first & 2 else old)[14:]
            case 1331 if data[2] > 1:
                return None
            case 1331:
                self.protocol = "nmea" if data[2] else "binary"
            case _ if message_id in state.settings:
                state.settings[message_id] = data
        state.last_stored = _EEPROM_BLOCKS.get(message_id, state.last_stored)
        return self._output(1135) if message_id in _EEPROM_BLOCKS and self._is_due(1135) else b""

    def _on_corrections(self, data: bytes) -> bytes:
        sent = b""
        for words in self._listener.feed(data):
            self.state.correction = words
            if words[0] >> 10 & 63 in (1, 9):
                self.state.corrected_at = self.state.second
            self._sequences[1150] += 1
            sent += self._output(1150) if self._is_due(1150) else b""
        return sent

    def _on_sentence(self, fields: list[str]) -> bytes:
        match fields:
            case ["PRWIIPRO", _, "RBIN", *_]:
                self.protocol = "binary"
            case ["PRWIIBIT", *_]:
                return self._output("BIT") + self._restart()
            case ["PRWIINIT", "A", *_]:
                return self._restart()
            case ["PRWIILOG", "???", "V", *_]:
                self._silence(str)
            case ["PRWIILOG", name, enable, trigger, interval, offset, *_] if name in nmea.OUTPUTS:
                if interval == "0":
                    return self._output(name)
                log = self._logs.setdefault(name, _Log())
                log.enabled = {"A": True, "V": False}.get(enable, log.enabled)
                log.on_update = {"U": True, "T": False}.get(trigger, log.on_update)
                log.interval = int(interval) or 1 if interval.isdecimal() else log.interval
                log.offset = int(offset) if offset.isdecimal() else log.offset
            case [address, name, *_] if address.endswith("GPQ") and name in nmea.OUTPUTS:
                return self._output(name)
        return b""

    def _silence(self, kind: type) -> None:
        for key, log in self._logs.items():
            log.enabled &= not isinstance(key, kind)

    def _restart(self, erase_eeprom: bool = False) -> bytes:
        if erase_eeprom:
            self.state.settings, self.state.user_datums, self.state.loaded = factory_settings(), {}, {}
        self.power_on()
        return b""

    def _set_timing_mode(self, commanded: int) -> None:
        state = self.state
        if not 1 <= commanded <= 6:
            return
        state.settings[1255] = struct.pack("<H", commanded) + state.settings[1255][2:]
        if commanded in (2, 3, 4):
            hours = {2: 24, 3: state.setting(1255, "8xH")[0], 4: 0}[commanded]
            state.surveyed = state.surveyed if state.mode == SURVEY and state.second > state.started else 0
            state.survey_target = hours and state.surveyed + 3600 * hours
        state.mode = NAVIGATION if commanded == 1 else HOLD if commanded >= 5 else SURVEY

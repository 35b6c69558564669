"""NovAtel's IONUTC and QZSSIONUTC logs, which share one body, in ASCII, abbreviated ASCII and binary."""

import re
import struct
import zlib
from typing import Literal, Self

from msgspec.structs import replace

from .message import Message

SYNC = b"\xaa\x44\x12\x1c"
HEADER = struct.Struct("<4sHBBHHBBHIIHH")
BODY = struct.Struct("<8d2I2d2I2iI")
BINARY_LENGTH = HEADER.size + BODY.size + 4

LogName = Literal["IONUTC", "QZSSIONUTC"]
_IDS: dict[LogName, int] = {"IONUTC": 8, "QZSSIONUTC": 1347}
_DEFINITION_CRCS: dict[LogName, int] = {"IONUTC": 0xEC21, "QZSSIONUTC": 0x158B}
_TIME_STATUSES = {
    "UNKNOWN": 20,
    "APPROXIMATE": 60,
    "COARSEADJUSTING": 80,
    "COARSE": 100,
    "COARSESTEERING": 120,
    "FREEWHEELING": 130,
    "FINEADJUSTING": 140,
    "FINE": 160,
    "FINEBACKUPSTEERING": 170,
    "FINESTEERING": 180,
    "SATTIME": 200,
}
# A binary header keeps only the low byte of a port's number, so other ports read back as SPECIAL.
_PORTS = {"COM1": 0x20, "COM2": 0x40, "COM3": 0x60, "SPECIAL": 0xA0, "THISPORT": 0xC0, "FILE": 0xE0}
_STAND_IN = ("SPECIAL", 0x5A47)


def crc32(data: bytes) -> int:
    """zlib's polynomial, but from zero and with no final inversion."""
    return zlib.crc32(data, 0xFFFFFFFF) ^ 0xFFFFFFFF


class NovatelLog(Message, frozen=True, kw_only=True):
    """The body of either log, and the header's fields."""

    NAME = "novatel-ionutc"

    log: LogName
    alpha: tuple[float, ...]
    beta: tuple[float, ...]
    utc_wn: int
    tot: int
    utc_a0: float
    utc_a1: float
    wn_lsf: int
    dn: int
    deltat_ls: int
    deltat_lsf: int
    reserved: int = 0
    port: str = "COM1"
    sequence: int = 0
    idle_percent: float = 0.0
    time_status: str = "UNKNOWN"
    week: int = 0
    seconds: float = 0.0
    receiver_status: int = 0
    build: int = 0

    @property
    def id(self) -> str:
        return self.log

    @property
    def is_stand_in(self) -> bool:
        """Whether this QZSSIONUTC log is one of ours with GPS values. The body has no field to say so."""
        return (self.port, self.build) == _STAND_IN

    def as_stand_in(self) -> Self:
        return replace(self, port=_STAND_IN[0], build=_STAND_IN[1])

    def encode(self) -> bytes:
        """The ASCII form."""
        header = (
            f"{self.log}A,{self.port},{self.sequence},{self.idle_percent:.1f},{self.time_status},{self.week},"
            f"{self.seconds:.3f},{self.receiver_status:08x},{_DEFINITION_CRCS[self.log]:04x},{self.build}"
        )
        body = (
            *(_scientific(term, 15) for term in self.alpha + self.beta),
            *(self.utc_wn, self.tot, _scientific(self.utc_a0, 16), _scientific(self.utc_a1, 9)),
            *(self.wn_lsf, self.dn, self.deltat_ls, self.deltat_lsf, self.reserved),
        )
        text = f"{header};{','.join(map(str, body))}".encode()
        return b"#%s*%08x\r\n" % (text, crc32(text))

    def encode_binary(self) -> bytes:
        log = HEADER.pack(
            *(SYNC, _IDS[self.log], 0, _PORTS.get(self.port, _PORTS["SPECIAL"]), BODY.size, self.sequence),
            *(round(self.idle_percent * 2), _TIME_STATUSES[self.time_status], self.week, round(self.seconds * 1000)),
            *(self.receiver_status, _DEFINITION_CRCS[self.log], self.build),
        ) + BODY.pack(
            *(*self.alpha, *self.beta, self.utc_wn, self.tot, self.utc_a0, self.utc_a1),
            *(self.wn_lsf, self.dn, self.deltat_ls, self.deltat_lsf, self.reserved),
        )
        return log + crc32(log).to_bytes(4, "little")


def _scientific(value: float, decimals: int) -> str:
    return f"{value:.{decimals}{'e' if value else 'f'}}"


def decode_log(data: bytes, receiver: str) -> NovatelLog | None:
    """From a checked log in either form. None if a field is malformed."""
    try:
        log = _from_binary(data, receiver) if data.startswith(SYNC) else _from_ascii(_plain_text(data), receiver)
        log.encode_binary()  # Every field must fit its binary type.
    except (ValueError, LookupError, OverflowError, struct.error):
        return None
    return log


def _plain_text(data: bytes) -> str:
    """The abbreviated form has spaces for commas, a line for the body, and no CRC."""
    if data.startswith(b"<"):
        return ";".join(",".join(line.split()) for line in data[1:].decode().split("<"))
    return data[1:-9].decode()


def _status(text: str) -> int:
    """Some makers that imitate the format write it in decimal."""
    return int(text, 16) if len(text) <= 8 else int(text)


def _from_ascii(text: str, receiver: str) -> NovatelLog:
    header, body = text.split(";")
    name, port, sequence, idle, status, week, seconds, receiver_status, _, build = header.split(",")
    if not re.fullmatch(r"\w+", port):
        raise ValueError(port)
    return _assemble(
        "QZSSIONUTC" if name.startswith("Q") else "IONUTC",
        (port, int(sequence), float(idle), status, int(week), float(seconds), _status(receiver_status), int(build)),
        tuple(map(float, body.split(","))),
        receiver,
    )


def _from_binary(data: bytes, receiver: str) -> NovatelLog:
    _, number, _, port, _, sequence, idle, status, week, millis, receiver_status, _, build = HEADER.unpack_from(data)
    port_name = {code: name for name, code in _PORTS.items()}.get(port, "SPECIAL")
    status_name = {code: name for name, code in _TIME_STATUSES.items()}.get(status, "UNKNOWN")
    return _assemble(
        "IONUTC" if number == _IDS["IONUTC"] else "QZSSIONUTC",
        (port_name, sequence, idle / 2, status_name, week, millis / 1000, receiver_status, build),
        BODY.unpack_from(data, HEADER.size),
        receiver,
    )


def _assemble(
    log: LogName, header: tuple[str, int, float, str, int, float, int, int], body: tuple[float, ...], receiver: str
) -> NovatelLog:
    port, sequence, idle_percent, time_status, week, seconds, receiver_status, build = header
    utc_wn, tot, utc_a0, utc_a1, wn_lsf, dn, deltat_ls, deltat_lsf, reserved = body[8:]
    return NovatelLog(
        receiver=receiver,
        log=log,
        alpha=body[:4],
        beta=body[4:8],
        utc_wn=int(utc_wn),
        tot=int(tot),
        utc_a0=utc_a0,
        utc_a1=utc_a1,
        wn_lsf=int(wn_lsf),
        dn=int(dn),
        deltat_ls=int(deltat_ls),
        deltat_lsf=int(deltat_lsf),
        reserved=int(reserved),
        port=port,
        sequence=sequence,
        idle_percent=idle_percent,
        time_status=time_status,
        week=week,
        seconds=seconds,
        receiver_status=receiver_status,
        build=build,
    )

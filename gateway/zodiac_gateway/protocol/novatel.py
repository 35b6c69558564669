"""NovAtel's IONUTC and QZSSIONUTC logs, which share one body, in ASCII, abbreviated ASCII and binary."""

import re
import struct
import zlib
from typing import Literal, NamedTuple, Self

from msgspec.structs import replace

from .message import Message

SYNC = b"\xaa\x44\x12\x1c"
HEADER = struct.Struct("<4sHBBHHBBHIIHH")
BODY = struct.Struct("<8d2I2d2I2iI")
CRC_BYTES = 4
BINARY_LENGTH = HEADER.size + BODY.size + CRC_BYTES

LogName = Literal["IONUTC", "QZSSIONUTC"]
_IDS: dict[LogName, int] = {"IONUTC": 8, "QZSSIONUTC": 1347}
# Each header names the definition of its log by this checksum.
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
_PORT_NAMES = {code: name for name, code in _PORTS.items()}
_TIME_STATUS_NAMES = {code: name for name, code in _TIME_STATUSES.items()}
# Together these mark a log of ours. The build number is "ZG" in ASCII.
_STAND_IN_PORT = "SPECIAL"
_STAND_IN_BUILD = 0x5A47


class _BinaryHeader(NamedTuple):
    """The fields of `HEADER`."""

    sync: bytes
    message_id: int
    message_type: int
    port: int
    body_bytes: int
    sequence: int
    idle_half_percents: int
    time_status: int
    week: int
    milliseconds: int
    receiver_status: int
    definition_crc: int
    build: int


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
        return self.port == _STAND_IN_PORT and self.build == _STAND_IN_BUILD

    def as_stand_in(self) -> Self:
        return replace(self, port=_STAND_IN_PORT, build=_STAND_IN_BUILD)

    def encode(self) -> bytes:
        """The ASCII form."""
        header = (
            f"{self.log}A,{self.port},{self.sequence},{self.idle_percent:.1f},{self.time_status},{self.week},"
            f"{self.seconds:.3f},{self.receiver_status:08x},{_DEFINITION_CRCS[self.log]:04x},{self.build}"
        )
        ionosphere = ",".join(_scientific(term, 15) for term in self.alpha + self.beta)
        utc = f"{self.utc_wn},{self.tot},{_scientific(self.utc_a0, 16)},{_scientific(self.utc_a1, 9)}"
        leap = f"{self.wn_lsf},{self.dn},{self.deltat_ls},{self.deltat_lsf}"
        text = f"{header};{ionosphere},{utc},{leap},{self.reserved}".encode()
        return b"#%s*%08x\r\n" % (text, crc32(text))

    def encode_binary(self) -> bytes:
        header = _BinaryHeader(
            sync=SYNC,
            message_id=_IDS[self.log],
            message_type=0,
            port=_PORTS.get(self.port, _PORTS["SPECIAL"]),
            body_bytes=BODY.size,
            sequence=self.sequence,
            idle_half_percents=round(self.idle_percent * 2),
            time_status=_TIME_STATUSES[self.time_status],
            week=self.week,
            milliseconds=round(self.seconds * 1000),
            receiver_status=self.receiver_status,
            definition_crc=_DEFINITION_CRCS[self.log],
            build=self.build,
        )
        utc = (self.utc_wn, self.tot, self.utc_a0, self.utc_a1)
        leap = (self.wn_lsf, self.dn, self.deltat_ls, self.deltat_lsf)
        log = HEADER.pack(*header) + BODY.pack(*self.alpha, *self.beta, *utc, *leap, self.reserved)
        return log + crc32(log).to_bytes(CRC_BYTES, "little")


def _scientific(value: float, decimals: int) -> str:
    """NovAtel writes zero without an exponent."""
    if value == 0:
        return f"{value:.{decimals}f}"
    return f"{value:.{decimals}e}"


def decode_log(data: bytes, receiver: str) -> NovatelLog | None:
    """From a checked log in any of its forms. None if a field is malformed."""
    read = _from_binary if data.startswith(SYNC) else _from_ascii
    try:
        log = read(data, receiver)
        log.encode_binary()  # Every field must fit its binary type.
    except (ValueError, LookupError, OverflowError, struct.error):
        return None
    return log


def _plain_text(data: bytes) -> str:
    """What the ASCII form has between `#` and `*`."""
    if data.startswith(b"<"):  # The abbreviated form has spaces for commas, a line for the body, and no CRC.
        lines = data[1:].decode().split("<")
        return ";".join(",".join(line.split()) for line in lines)
    return data[1 : -len("*12345678")].decode()


def _receiver_status(text: str) -> int:
    """Eight hexadecimal digits. Some makers that imitate the format write it in decimal."""
    if len(text) > 8:
        return int(text)
    return int(text, 16)


def _from_ascii(data: bytes, receiver: str) -> NovatelLog:
    header, body = _plain_text(data).split(";")
    name, port, sequence, idle, time_status, week, seconds, receiver_status, _, build = header.split(",")
    if not re.fullmatch(r"\w+", port):
        raise ValueError(port)
    log: LogName = "QZSSIONUTC" if name.startswith("Q") else "IONUTC"
    return replace(
        _from_body(log, tuple(map(float, body.split(","))), receiver),
        port=port,
        sequence=int(sequence),
        idle_percent=float(idle),
        time_status=time_status,
        week=int(week),
        seconds=float(seconds),
        receiver_status=_receiver_status(receiver_status),
        build=int(build),
    )


def _from_binary(data: bytes, receiver: str) -> NovatelLog:
    header = _BinaryHeader(*HEADER.unpack_from(data))
    log: LogName = "IONUTC" if header.message_id == _IDS["IONUTC"] else "QZSSIONUTC"
    return replace(
        _from_body(log, BODY.unpack_from(data, HEADER.size), receiver),
        port=_PORT_NAMES.get(header.port, "SPECIAL"),
        sequence=header.sequence,
        idle_percent=header.idle_half_percents / 2,
        time_status=_TIME_STATUS_NAMES.get(header.time_status, "UNKNOWN"),
        week=header.week,
        seconds=header.milliseconds / 1000,
        receiver_status=header.receiver_status,
        build=header.build,
    )


def _from_body(log: LogName, body: tuple[float, ...], receiver: str) -> NovatelLog:
    """A log whose header is yet to be filled in."""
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
    )

"""One function a parser, each with its seeds. Some repair the checksums, so that the values behind them get tried."""

import struct
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, date, datetime

import msgspec

from zodiac_gateway import CommandError, Fix, GatewayError, StreamDecoder
from zodiac_gateway.gnss.rtcm2 import Rtcm2Encoder, Rtcm2Splitter
from zodiac_gateway.gnss.rtcm3 import Rtcm3Splitter
from zodiac_gateway.gnss.transcoder import Transcoder
from zodiac_gateway.protocol import novatel, rinex
from zodiac_gateway.protocol.binary.base import DECLARED, ENVELOPE_WORDS
from zodiac_gateway.protocol.binary.frame import build_frame
from zodiac_gateway.protocol.commands import COMMANDS, OUTPUTS, command_fields
from zodiac_gateway.protocol.framer import BUFFER_LIMIT, Framer
from zodiac_gateway.protocol.nmea.standard import checksum
from zodiac_gateway.protocol.rinex4 import read_version_4
from zodiac_gateway.records.decoder import Decoder
from zodiac_gateway.simulator.receiver import SimulatedReceiver
from zodiac_gateway.sources.dial_in.policy import AdmissionPolicy, Rejection
from zodiac_gateway.sources.dial_in.proxy_header import BINARY_START, split_header
from zodiac_gateway.sources.place import is_name
from zodiac_gateway.toolkit import Entry
from zodiac_plugins.gpsd import requests
from zodiac_plugins.mqtt import commands
from zodiac_plugins.mqtt.payloads.fixes import stored_fix
from zodiac_plugins.mqtt.settings import MqttSettings
from zodiac_plugins.rtcm.ntrip_reply import BadReply, NtripReply

from .checks import check_events

START = 1_796_860_800
"""Unix time: 2026-12-10, the day of the seeds."""
RINEX = f"""G01 2026 12 10 00 00 00
{"     3.04           N":60}RINEX VERSION / TYPE
{"GPSA   1.1176E-08  7.4506E-09 -5.9605E-08 -5.9605E-08":60}IONOSPHERIC CORR
{"GPSB   9.2160E+04  3.2768E+04 -1.9661E+05 -1.3107E+05":60}IONOSPHERIC CORR
{"GPUT -1.8626451492E-09 2.664535259E-15 405504 2448":60}TIME SYSTEM CORR
{"    18    18  2441     7":60}LEAP SECONDS"""
RINEX_4 = b"""> ION J04 LNAV
    2026 12 10 00 00 00 1.117587089539e-08 7.450580596924e-09-5.960464477539e-08
    -5.960464477539e-08 9.216000000000e+04 3.276800000000e+04-1.966080000000e+05
    -1.310720000000e+05 0.000000000000e+00
> STO J04 CNVX
    2026 12 12 00 00 00 QZUT
     1.000000000000e+02-1.862645149231e-09 0.000000000000e+00 0.000000000000e+00"""


def pieces(data: bytes) -> list[bytes]:
    """The data as several reads, whose size the fuzzer controls through the first bytes."""
    size = 1 + sum(data[:4]) % 97
    return [data[start : start + size] for start in range(0, len(data), size)]


def decode(stream: bytes, variant: int) -> None:
    """`variant` is any number that follows from the input. It picks how the decoder settles dates."""
    options = ({}, {"live": True}, {"near": date(2026, 1, 1)})
    decoder = StreamDecoder(**options[variant % len(options)])
    check_events([*decoder.feed(stream), *decoder.flush()])


def framer(data: bytes) -> None:
    whole = Framer()
    split = Framer()
    frames = []
    for piece in pieces(data):
        frames += split.feed(piece)
        assert len(split._buffer) <= BUFFER_LIMIT
    assert frames + split.flush() == whole.feed(data) + whole.flush()
    decode(data, len(data))


def binary(data: bytes) -> None:
    """Each message is its ID and then its data words."""
    stream = b""
    rest = data
    while len(rest) > 2:
        number = struct.unpack_from("<H", rest)[0]
        kind = DECLARED.get(number) or list(DECLARED.values())[number % len(DECLARED)]
        size = 2 * (kind.WORDS - ENVELOPE_WORDS)
        stream += build_frame(kind.ID, rest[2 : 2 + size].ljust(size, b"\0"))
        rest = rest[2 + size :]
    decode(stream, sum(data))


def nmea(data: bytes) -> None:
    decode(b"".join(b"$%s*%02X\r\n" % (line, checksum(line)) for line in data.split(b"\n")), sum(data))


def novatel_logs(data: bytes) -> None:
    ascii_log = b"#%s*%08x\r\n" % (data, novatel.crc32(data))
    body = data[: novatel.BINARY_LENGTH - novatel.CRC_BYTES]
    binary_log = body + struct.pack("<I", novatel.crc32(body))
    decode(ascii_log + binary_log, 0)


def rtcm2(data: bytes) -> None:
    words = [int.from_bytes(data[start : start + 3], "big") for start in range(0, len(data), 3)]
    for stream in (data, Rtcm2Encoder().encode(words[:200])):
        splitter = Rtcm2Splitter()
        segments = [segment for piece in pieces(stream) for segment in splitter.feed(piece)]
        for segment in segments:
            read_again = Rtcm2Splitter().feed(Rtcm2Encoder().encode(segment.words))
            assert [each.words for each in read_again] == [segment.words]


def rtcm3(data: bytes) -> None:
    """Payloads, each after a byte with its length."""
    Rtcm3Splitter().feed(data)
    transcoder = Transcoder()
    rest = data
    while rest:
        end = 1 + rest[0]
        payload = rest[1:end]
        rest = rest[end:]
        for words in transcoder.feed(payload):
            Rtcm2Encoder().encode(words)


def rinex_header(data: bytes) -> None:
    first, *lines = data.decode("latin-1").split("\n")
    try:
        found = rinex.read_header(lines or [""], first, "gps")
    except ValueError:
        return
    for values in found:
        with suppress(GatewayError):  # A NovAtel log refuses a record with gaps.
            check_events([values, *Decoder("gps").broadcast.from_log(values)])


def rinex_4(data: bytes) -> None:
    for values in read_version_4([f"{'4.00':60}"], data.decode("latin-1").split("\n"), "gps", Counter()):
        with suppress(GatewayError):
            check_events([values, *Decoder("gps").broadcast.from_log(values)])


def proxy_headers(data: bytes) -> None:
    with suppress(Rejection):
        header = split_header(data)
        if header:
            assert data.endswith(header.rest)
            assert split_header(data + b"more") == (header.address, header.rest + b"more")
            assert is_name(AdmissionPolicy().name_for(header.address or "::1", header.address or "::1"))


def payload_templates(data: bytes) -> None:
    """JSON stands in for a TOML table, and any other text for a string."""
    template: object = data.decode(errors="replace")
    with suppress(ValueError, RecursionError):
        template = msgspec.json.decode(data, type=dict | list)
    try:
        settings = MqttSettings(
            fix_payload=template, fix_topic=data[:20].decode(errors="replace") if data[:1] == b"/" else None
        )
    except ValueError:
        return
    for fix in (Fix("van", 3, time=datetime.fromtimestamp(START, UTC), latitude=52.0, speed=1.0), Fix("van", 2)):
        form = settings.payloads()
        entry = Entry(1, "a-1", form.keys.of_fix("van"), stored_fix(fix, None), supersedes=True)
        assert not {"+", "#"} & set(form.topic_of(entry))
        payload = form.payload_of(entry, age=0)
        if not isinstance(template, str):
            msgspec.json.decode(payload)


def ntrip(data: bytes) -> None:
    reply = NtripReply()
    with suppress(BadReply):
        assert sum(len(reply.feed(piece)) for piece in pieces(data)) <= len(data)
    reply.mounts()


def gpsd_requests(data: bytes) -> None:
    watch = requests.Watch()
    for text in requests.split_requests(data)[0]:
        try:
            watch = requests.updated_watch(watch, requests.parse_request(text).arguments or {})
            msgspec.json.encode(watch)
        except requests.BadRequest as error:
            msgspec.json.encode(str(error))


def mqtt_commands(data: bytes) -> None:
    try:
        frame = commands.build_command(commands.read_request(data), {*COMMANDS, *OUTPUTS}).encode()
    except CommandError as error:
        msgspec.json.encode(str(error))
        return
    assert not frame.startswith(b"\xff\x81" + struct.pack("<H", 1380))
    assert len(Framer().feed(frame + b"\r\n")) == 1


def _simulated(protocol: str) -> bytes:
    receiver = SimulatedReceiver(START, time_to_fix=0, protocol=protocol)
    return b"".join(receiver.epoch(START + second) for second in range(3))


def _binary_seeds() -> list[bytes]:
    receiver = SimulatedReceiver(START, time_to_fix=0, model="jupiter-t")
    receiver.receive(b"@@Wb\x01\x34\r\n")
    position = receiver.epoch(START) + receiver.epoch(START + 1)
    answers = (receiver.receive(build_frame(number, flags=0x0800)) for number in DECLARED if number < 1200)
    streams = [position + answer + receiver.time_mark() for answer in answers]
    streams.append(position + build_frame(1150, struct.pack("<3H34I", 0, 0, 1, 0x660401, 0x10, 1, 2, *[0] * 30)))
    return [b"".join(frame[2:4] + frame[10:-2] for _, frame in Framer().feed(stream)) for stream in streams]


def _novatel_seeds() -> list[bytes]:
    values = {"alpha": (1e-8, 0, 0, 0), "beta": (9e4, 0, 0, 0), "utc_a0": 0.0, "utc_a1": 0.0, "tot": 4096}
    values |= {"utc_wn": 2449, "wn_lsf": 2450, "dn": 7, "deltat_ls": 18, "deltat_lsf": 19}
    logs = [novatel.NovatelLog(log=name, **values) for name in ("IONUTC", "QZSSIONUTC")]
    return [seed for log in logs for seed in (log.encode()[1:].partition(b"*")[0], log.encode_binary())]


def _command_seeds() -> list[bytes]:
    return [
        msgspec.json.encode({"command": name, "confirm": True, **dict.fromkeys(command_fields(kind), 1)})
        for name, kind in COMMANDS.items()
    ]


TARGETS: dict[str, tuple[Callable[[bytes], None], list[bytes]]] = {
    "framer": (framer, [_simulated("binary"), _simulated("nmea"), b"EARTHA\r\n@@Ea"]),
    "binary": (binary, _binary_seeds()),
    "nmea": (nmea, [b"\n".join(frame[1:-3] for _, frame in Framer().feed(_simulated("nmea")))]),
    "novatel": (novatel_logs, _novatel_seeds()),
    "rtcm2": (rtcm2, [bytes.fromhex("660401 000010 123456 789abc")]),
    "rtcm3": (rtcm3, [b"".join(b"\x50" + (kind << 4).to_bytes(2) + bytes(78) for kind in (1005, 1019, 1004, 1074))]),
    "rinex": (rinex_header, [RINEX.encode()]),
    "rinex4": (rinex_4, [RINEX_4]),
    "proxy": (
        proxy_headers,
        [b"PROXY TCP6 ::ffff:1.2.3.4 ::1 1 2\r\nrest", BINARY_START + b"\x21\x11\0\x0c" + bytes(14)],
    ),
    "templates": (
        payload_templates,
        [b'{"{receiver}":[{"ts":"{time_ms}","v":"at {latitude}"}]}', b"/{receiver}/a={speed}"],
    ),
    "ntrip": (
        ntrip,
        [
            b"ICY 200 OK\r\n\r\ndata",
            b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n4\r\ndata\r\n0\r\n\r\n",
            b"SOURCETABLE 200 OK\r\n\r\nSTR;A;A;RTCM 2.3;\r\nENDSOURCETABLE\r\n",
        ],
    ),
    "gpsd": (gpsd_requests, [b'?WATCH={"enable":true,"raw":1,"device":"gps"};?POLL;\n?DEVICE={"path":"\\u0041"}\n']),
    "mqtt": (mqtt_commands, _command_seeds()),
}

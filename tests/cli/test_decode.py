import bz2
import csv
import gzip
import json
import lzma
import os
import pty
import random
import re
import subprocess
import zipfile
from xml.etree import ElementTree

import pytest

from tests.support.decoding import gpsdecode
from tests.support.frames import channels, no_fix, position, sentence
from tests.support.peers import Stream
from tests.support.world import GATEWAY, program, shared
from zodiac_gateway import GatewayError, StreamDecoder
from zodiac_gateway.sources.files.captures import Capture
from zodiac_gateway.sources.files.containers import Container
from zodiac_gateway.sources.files.diagnosis import looks_like

BINARY = b"".join(position(second) + channels((7, 5, 40)) for second in range(5))
NMEA = b"".join(
    sentence(f"GPGGA,12000{n},3339.7334,N,11751.7598,W,1,06,1.33,27.0,M,-34.4,M,,")
    + sentence(f"GPRMC,12000{n},A,3339.7334,N,11751.7598,W,0.5,121.7,160496,13.8,E")
    for n in range(9)
)


def read(tmp_path, data):
    (path := tmp_path / "capture").write_bytes(data)
    (capture,) = map(Capture, Container(str(path)))
    decoder = StreamDecoder(accept_unchecked=capture.lacks_checksums)
    return [event for chunk in capture for event in decoder.feed(chunk)] + decoder.flush()


def test_formats(cli):
    stream = position(0) + no_fix(1) + position(2, latitude=-1.5)

    def decode(*flags):
        return cli("decode", "van=-", *flags, stdin=stream)

    default = decode()
    assert default.stderr == "van: 3 messages, 2 fixes\n"
    assert list(json.loads(default.stdout.splitlines()[0]).items())[:2] == [("id", 1000), ("name", "geodetic-position")]
    rows = list(csv.DictReader(decode("--format", "csv").stdout.splitlines()))
    assert [(row["mode"], row["time"], row["altitude_msl"]) for row in rows][:2] == [
        ("3", "2026-12-10T12:00:00.000Z", "8"),
        ("1", "", ""),
    ]
    segments = ElementTree.fromstring(decode("--format", "gpx").stdout).findall(".//{*}trkseg")
    assert [[round(float(point.get("lat")), 5) for point in segment] for segment in segments] == [[52], [-1.5]]
    last = [report for report in gpsdecode(decode("--format", "nmea").stdout.encode()) if report["class"] == "TPV"][-1]
    assert (last["lat"], last["altHAE"]) == (pytest.approx(-1.5), 55)
    assert "2007-04-26T12:00:00" in decode("--format", "gpsd", "--near", "2008-01-01").stdout


def test_usage_errors(cli, tmp_path):
    assert "did you mean 'gpx'" in cli("decode", "-", "--format", "gpxx", status=2).stderr
    assert "no such file" in cli("decode", tmp_path / "gone", status=1).stderr
    result = cli("decode", "-", "--format", "gpx", stdin=b"Dear diary", status=1)
    assert result.stdout == "" and "looks like plain text" in result.stderr


@pytest.mark.parametrize(
    ("head", "verdict"),
    [
        (b"", "empty"),
        (b"EARTHA\r\n" * 5, "Earthmate"),
        (b"\xb5\x62\x01\x02\x00\x00\x03\x0a" * 3, "u-blox"),
        (bytes.fromhex("D300133ED7D30202980EDEEF34B4BD62AC0941986F33360B98"), "RTCM 3"),
        (b"<?xml", "XML"),
        (NMEA.replace(b"*", b"1*"), "checksums are all wrong"),
        (BINARY.decode("latin-1").encode(), "re-encoded"),
        (b"\x80\x00\x98\x18" * 50, "wrong baud rate"),
    ],
    ids=range(8),
)
def test_an_unreadable_file_is_recognised(head, verdict):
    assert verdict in looks_like(head)


def test_corrections_are_recognised(cli):
    assert "--rtcm-in" in cli("decode", shared("data/rtcm2-beacon.log"), status=1).stderr


NMEA_AS_SAVED = {
    "LF": NMEA.replace(b"\r\n", b"\n"),
    "CR": NMEA.replace(b"\r\n", b"\r"),
    "no line ends": NMEA.replace(b"\r\n", b""),
    "title": b"\xef\xbb\xbfDrive to Z\xc3\xbcrich, $5 toll\n\n" + NMEA,
    "timestamps": NMEA.replace(b"$", b"2020-01-01 10:00:00.123 > $"),
    "trailing timestamps": NMEA.replace(b"\r\n", b",1577872800123\r\n"),
    "lower-case checksums": re.sub(rb"\*..", lambda match: match[0].lower(), NMEA),
    "no checksums": re.sub(rb"\*..", b"", NMEA).rstrip(),
    "UTF-16": NMEA.decode().encode("utf-16"),
    "UTF-16 without a mark": NMEA.decode().encode("utf-16-be"),
    "gzipped UTF-16": gzip.compress(NMEA.decode().encode("utf-16")),
}
BINARY_AS_SAVED = {
    "text header": b"# Name: Jupiter\r\n# Date: 2005\r\n" + BINARY,
    "gzip": gzip.compress(BINARY),
    "joined gzips": gzip.compress(BINARY[:333]) + gzip.compress(BINARY[333:]),
    "bare hex": BINARY.hex().encode(),
    "words with a title": b"Captured from COM1\r\n" + BINARY.hex(" ", -2).upper().encode(),
    "C array": ",\n".join(f"0x{byte:02X}" for byte in BINARY).encode(),
    "UTF-16 hex": BINARY.hex(" ").encode("utf-16"),
}


@pytest.mark.parametrize("form", [*NMEA_AS_SAVED, *BINARY_AS_SAVED])
def test_files_as_people_save_them(tmp_path, form):
    clean = read(tmp_path, NMEA if form in NMEA_AS_SAVED else BINARY)
    assert read(tmp_path, (NMEA_AS_SAVED | BINARY_AS_SAVED)[form]) == clean and len(clean) > 15


@pytest.mark.parametrize(
    "command",
    [
        "xxd",
        "xxd -p",
        "xxd -g1",
        "xxd -u -c 32",
        "hexdump -C",
        "hexdump",
        "od -tx1",
        "od -Ax -tx1z",
        "od -x",
        "od",
        "od -b",
        "od -tx4",
        "xxd -e",
        "xxd -i",
        "xxd -c 8",
        "od -Ad -tx1",
        "hexdump -x",
    ],
)
@pytest.mark.parametrize("clean", [BINARY, NMEA], ids=["binary", "nmea"])
def test_the_output_of_real_dump_programs(tmp_path, command, clean):
    name, *flags = command.split()
    dump = subprocess.run([program(name), *flags], input=clean, capture_output=True, check=True).stdout
    assert read(tmp_path, dump) == read(tmp_path, clean)


def test_one_endless_line_of_hex(tmp_path):
    long = b"".join(map(position, range(1500)))
    assert read(tmp_path, " ".join(f"0x{byte:02x}" for byte in long).encode()) == read(tmp_path, long)


def test_a_lone_sentence_without_a_checksum_is_suspect_in_a_file_too(tmp_path):
    assert read(tmp_path, NMEA + b"$GPRMC,120059,A,1111.1111,N,11751.7598,W,0.5,121.7,160496,13.8,E\r\n") == read(
        tmp_path, NMEA
    )


def test_a_cut_gzip_file_gives_what_it_has_and_says_so(cli):
    result = cli("decode", "-", stdin=gzip.compress(b"".join(map(position, range(500))))[:-200], status=1)
    assert len(result.stdout.splitlines()) > 400 and "cut short" in result.stderr


def test_an_unreadable_folder_entry_is_an_error(tmp_path):
    with pytest.raises(GatewayError, match="cannot read"):
        Container(str(tmp_path / "gone"))


def test_a_long_file_shows_progress_on_a_terminal_and_a_closed_pipe_is_no_error(tmp_path, closing):
    (path := tmp_path / "long.log").write_bytes(b"".join(map(position, range(20_000))))
    master, slave = pty.openpty()
    terminal = closing(Stream(master))
    subprocess.run(
        [GATEWAY, "decode", path, "-f", "csv"],
        stdout=subprocess.DEVNULL,
        stderr=slave,
        check=True,
        env={**os.environ, "TERM": "xterm"},
    )
    terminal.until(lambda: b"Decoding" in terminal.data and b"20000 fixes" in terminal.data)
    piped = subprocess.run(
        ["bash", "-o", "pipefail", "-c", f"'{GATEWAY}' decode '{path}' | head -1"], capture_output=True, text=True
    )
    assert (piped.returncode, piped.stderr) == (0, "")


@pytest.mark.parametrize(
    ("name", "summary"),
    [
        *(
            (f"hex-{kind}.txt", "9 messages, 3 fixes")
            for kind in ("editor", "wireshark", "timestamps", "no-final-newline")
        ),
        ("od-octal.txt", "9 messages, 3 fixes"),
        ("words-swapped.bin", "9 messages, 3 fixes"),
        ("overlap", "15 fixes"),
        ("mixed-checksums", "17 fixes"),
    ],
)
def test_the_known_files(cli, name, summary):
    assert cli("decode", shared(f"cases/files/{name}")).stderr.endswith(f"{summary}\n")


@pytest.mark.parametrize("seed", range(40))
def test_a_dump_is_read_by_its_shape(tmp_path, seed):
    chance, clean = random.Random(seed), [BINARY, NMEA][seed % 2]
    width, joiner, case = chance.choice([8, 16, 32]), chance.choice([" ", " ", "-", ", ", ":"]), chance.choice("xX")
    prefix = chance.choice(["", "{0:04x}: ", "{0:08X}  ", "12:30:{1:02d}.123 RX< ", "Dec 19 10:00:{1:02d} pi gps: "])
    text, rows = chance.choice(["", "   {}", "  |{}|", "  ; {}"]), []
    for offset in range(0, len(clean), width):
        row = clean[offset : offset + width]
        numbers = joiner.join(f"{byte:02{case}}" for byte in row).ljust((2 + len(joiner)) * width - len(joiner))
        shown = "".join(chr(byte) if 32 <= byte < 127 else "." for byte in row)
        rows.append(prefix.format(offset, offset % 60) + numbers + text.format(shown))
    assert read(tmp_path, chance.choice(["\n", "\r\n"]).join(rows).encode()) == read(tmp_path, clean)


@pytest.mark.parametrize("change", [(b"\r", b"\n"), (b"\n", b"\r\n")])
def test_a_file_that_was_saved_in_text_mode_is_told_so(cli, change):
    data = b"".join(map(position, range(20))).replace(*change)
    assert "saved in text mode" in cli("decode", "-", stdin=data, status=1).stderr


def test_each_file_is_a_stream_of_its_own_and_none_is_skipped_in_silence(cli, tmp_path):
    (folder := tmp_path / "drives").mkdir()
    with zipfile.ZipFile(folder / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("monday/1.bin", BINARY)
        archive.writestr("notes.txt", "Dear diary")
    (folder / "b.bz2").write_bytes(bz2.compress(BINARY))
    (tmp_path / "c.xz").write_bytes(lzma.compress(re.sub(rb"\*..", b"", NMEA)))
    result = cli("decode", folder, tmp_path / "c.xz", "-o", tmp_path / "all.GPX")
    assert [len(each) for each in ElementTree.parse(tmp_path / "all.GPX").findall(".//{*}trkseg")] == [5, 5, 9]
    assert "notes.txt holds no Zodiac data" in result.stderr and not result.stdout
    result = cli("decode", tmp_path / "gone", folder / "b.bz2", "-f", "CSV", status=1)
    assert len(result.stdout.splitlines()) == 6 and "cannot read" in result.stderr
    assert "would spoil" in cli("decode", folder / "b.bz2", "-o", folder / "b.bz2", status=2).stderr


@pytest.mark.parametrize("near", ["today", "2026/12/01", "2026.12.1", "20261201", "2026"])
def test_a_date_is_read_however_it_is_typed(cli, near):
    assert '"time":"20' in cli("decode", "-", "-f", "gpsd", "--near", near, stdin=NMEA).stdout

import bz2
import csv
import gzip
import io
import json
import lzma
import random
import re
import subprocess
import zipfile
from xml.etree import ElementTree

import pytest

from tests.support.decoding import gpsdecode
from tests.support.frames import channels, no_fix, position, sentence
from tests.support.world import GATEWAY, program, shared
from zodiac_gateway import GatewayError, StreamDecoder
from zodiac_gateway.simulator.rtcm import Beacon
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


def test_formats(command):
    stream = position(0) + no_fix(1) + position(2, latitude=-1.5)

    def decode(*flags):
        return command("decode", "van=-", *flags, stdin=stream)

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


def test_usage_errors(command, tmp_path):
    assert "did you mean 'gpx'" in command("decode", "-", "--format", "gpxx", status=2).stderr
    assert "no such file" in command("decode", tmp_path / "gone", status=1).stderr
    result = command("decode", "-", "--format", "gpx", stdin=b"Dear diary", status=1)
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


def test_corrections_are_recognised(command):
    corrections = b"".join(map(Beacon().message, range(20)))
    assert "--rtcm-in" in command("decode", "-", stdin=corrections, status=1).stderr


def test_a_real_beacons_corrections_are_recognised(command):
    assert "--rtcm-in" in command("decode", shared("data/rtcm2-beacon.log"), status=1).stderr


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
    "dumper",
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
def test_the_output_of_real_dump_programs(tmp_path, dumper, clean):
    name, *flags = dumper.split()
    dump = subprocess.run([program(name), *flags], input=clean, capture_output=True, check=True).stdout
    assert read(tmp_path, dump) == read(tmp_path, clean)


def test_one_endless_line_of_hex(tmp_path):
    long = b"".join(map(position, range(1500)))
    assert read(tmp_path, " ".join(f"0x{byte:02x}" for byte in long).encode()) == read(tmp_path, long)


def test_a_lone_sentence_without_a_checksum_is_suspect_in_a_file_too(tmp_path):
    assert read(tmp_path, NMEA + b"$GPRMC,120059,A,1111.1111,N,11751.7598,W,0.5,121.7,160496,13.8,E\r\n") == read(
        tmp_path, NMEA
    )


def test_a_cut_gzip_file_gives_what_it_has_and_says_so(command):
    result = command("decode", "-", stdin=gzip.compress(b"".join(map(position, range(500))))[:-200], status=1)
    assert len(result.stdout.splitlines()) > 400 and "cut short" in result.stderr


def test_an_unreadable_folder_entry_is_an_error(tmp_path):
    with pytest.raises(GatewayError, match="cannot read"):
        Container(str(tmp_path / "gone"))


@pytest.fixture
def long_file(tmp_path, monkeypatch):
    monkeypatch.setattr("zodiac_gateway.cli.decode.LONG_FILE_BYTES", 100_000)
    (path := tmp_path / "long.log").write_bytes(b"".join(map(position, range(2000))))
    return path


def zipped(data):
    with zipfile.ZipFile(memory := io.BytesIO(), "w", zipfile.ZIP_STORED) as archive:
        archive.writestr("long", data)
    return memory.getvalue()


@pytest.mark.parametrize("pack", [gzip.compress, zipped])
def test_a_packed_file_shows_progress_too(on_a_terminal, long_file, pack):
    long_file.write_bytes(pack(long_file.read_bytes()))
    assert "100%" in on_a_terminal(["stderr"], "decode", long_file, "-f", "csv")


def test_a_long_file_shows_progress_on_a_terminal(on_a_terminal, long_file):
    shown = on_a_terminal(["stderr"], "decode", long_file, "-f", "csv")
    percentages = [int(each) for each in re.findall(r"Decoding .*?(\d+)%", shown)]
    assert percentages == sorted(percentages) and percentages[0] < 100 and percentages[-1] == 100
    assert shown.endswith("\nlong: 2000 messages, 2000 fixes\r\n")


def test_it_shows_while_the_results_go_to_a_named_file(on_a_terminal, long_file, tmp_path):
    assert "100%" in on_a_terminal(["stdout", "stderr"], "decode", long_file, "-o", tmp_path / "drive.gpx")


def test_no_progress_is_shown_in_a_pipe_among_results_or_for_a_short_file(command, on_a_terminal, long_file):
    assert command("decode", long_file, "-f", "csv").stderr == "long: 2000 messages, 2000 fixes\n"
    assert "Decoding" not in on_a_terminal(["stdout", "stderr"], "decode", long_file, "-f", "ionutc")
    long_file.write_bytes(BINARY)
    assert on_a_terminal(["stderr"], "decode", long_file) == "long: 10 messages, 5 fixes\r\n"


def test_a_closed_pipe_is_no_error(long_file):
    pipeline = f"'{GATEWAY}' decode '{long_file}' | head -1"
    piped = subprocess.run(["bash", "-o", "pipefail", "-c", pipeline], capture_output=True, text=True)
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
def test_the_known_files(command, name, summary):
    assert command("decode", shared(f"cases/files/{name}")).stderr.endswith(f"{summary}\n")


def _rows(template):
    return "\n".join(template(offset, BINARY[offset : offset + 16]) for offset in range(0, len(BINARY), 16)).encode()


def _swapped(data):
    return b"".join(data[start : start + 2][::-1] for start in range(0, len(data), 2))


ODD_FORMS = {
    "a hex editor's ruler": b"Offset(h) 00 01 02 03 04 05 06 07 08 09 0A 0B 0C 0D 0E 0F\n\n"
    + _rows(lambda offset, row: f"{offset:08X}  {row.hex(' ').upper()}"),
    "bracketed times": _rows(lambda offset, row: f"[2026-12-19 01:30:00.123] {row.hex(' ').upper()}"),
    "no final newline": _rows(lambda offset, row: f"{offset:04x}: {row.hex(' ').upper()}"),
    "swapped bytes": _swapped(BINARY),
}


@pytest.mark.parametrize("form", ODD_FORMS)
def test_odd_forms_lose_nothing(command, form):
    assert command("decode", "-", stdin=ODD_FORMS[form]).stderr.endswith("stdin: 10 messages, 5 fixes\n")


def test_files_of_one_folder_may_overlap_in_time_and_differ_in_checksums(command, tmp_path):
    (folder := tmp_path / "drives").mkdir()
    (folder / "1.nmea").write_bytes(NMEA)
    (folder / "2.nmea").write_bytes(NMEA_AS_SAVED["no checksums"])
    (folder / "3.bin").write_bytes(BINARY)
    assert command("decode", folder).stderr.endswith(f"{9 + 9 + 5} fixes\n")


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
def test_a_file_that_was_saved_in_text_mode_is_told_so(command, change):
    data = b"".join(map(position, range(20))).replace(*change)
    assert "saved in text mode" in command("decode", "-", stdin=data, status=1).stderr


def test_each_file_is_a_stream_of_its_own_and_none_is_skipped_in_silence(command, tmp_path):
    (folder := tmp_path / "drives").mkdir()
    with zipfile.ZipFile(folder / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("monday/1.bin", BINARY)
        archive.writestr("notes.txt", "Dear diary")
    (folder / "b.bz2").write_bytes(bz2.compress(BINARY))
    (tmp_path / "c.xz").write_bytes(lzma.compress(re.sub(rb"\*..", b"", NMEA)))
    result = command("decode", folder, tmp_path / "c.xz", "-o", tmp_path / "all.GPX")
    assert [len(each) for each in ElementTree.parse(tmp_path / "all.GPX").findall(".//{*}trkseg")] == [5, 5, 9]
    assert "notes.txt holds no Zodiac data" in result.stderr and not result.stdout
    result = command("decode", tmp_path / "gone", folder / "b.bz2", "-f", "CSV", status=1)
    assert len(result.stdout.splitlines()) == 6 and "cannot read" in result.stderr
    assert "would spoil" in command("decode", folder / "b.bz2", "-o", folder / "b.bz2", status=2).stderr


@pytest.mark.parametrize(
    ("near", "day"),
    [
        # The capture says 1996-04-16. 1024 weeks on is 2015-12-01, and 1024 more is 2035-07-17: halfway is 2025-09-23.
        *((near, "2035-07-17") for near in ("today", "NOW", "2025/10/01", "2025.10.1", "20251001", "2025-10", "2026")),
        *((near, "2015-12-01") for near in ("2025", "2025-09", "2025-09-20")),
        ("1990", "1996-04-16"),
    ],
)
def test_a_date_is_read_however_it_is_typed(command, near, day):
    assert f'"time":"{day}T' in command("decode", "-", "-f", "gpsd", "--near", near, stdin=NMEA).stdout


@pytest.mark.parametrize(
    ("near", "advice"), [("yesterday", "write it as 2026-12-01"), ("1989", "1990 to 2069"), ("2070", "1990 to 2069")]
)
def test_a_wrong_date_is_explained(command, near, advice):
    assert advice in command("decode", "-", "--near", near, status=2).stderr


def test_a_device_and_an_output_that_cannot_be_written_are_explained(command, line, tmp_path):
    assert "is a device; read it with 'run'" in command("decode", line.path, status=2).stderr
    assert "cannot write" in command("decode", "-", "-o", tmp_path / "gone/out", stdin=BINARY, status=1).stderr


def test_every_file_that_fails_is_named(command, tmp_path):
    first, second = command("decode", tmp_path / "one", tmp_path / "two", status=1).stderr.splitlines()
    assert str(tmp_path / "one") in first and str(tmp_path / "two") in second


def test_date_supplies_the_first_day_of_a_folder_without_dates(cli, tmp_path):
    (folder := tmp_path / "logs").mkdir()
    for name, clock in (("1.nmea", "235959"), ("2.nmea", "000001")):
        (folder / name).write_bytes(sentence(f"GPGGA,{clock},4500.0,N,00900.0,E,1,08,0.9,120.0,M,47.0,M,,"))
    assert "--date" in cli("decode", folder, "-f", "csv").stderr
    output = cli("decode", folder, "-f", "csv", "--date", "2026-12-31").stdout
    assert "2026-12-31T23:59:59" in output and "2027-01-01T00:00:01" in output
    assert "the whole date" in cli("decode", folder, "--date", "2026", status=2).stderr

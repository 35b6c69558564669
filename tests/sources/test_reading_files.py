"""Archives, compression, recordings and replays. The many forms of one capture are tested with `decode`."""

import asyncio
import bz2
import gzip
import logging
import lzma
import random
import zipfile
from types import SimpleNamespace

import pytest

from tests.support.async_tests import on_loop
from tests.support.frames import position
from zodiac_gateway import Fix, GatewayError, Status
from zodiac_gateway.records.decoder import Decoder
from zodiac_gateway.sources.files import hexdump, replay
from zodiac_gateway.sources.files.containers import plain_contents
from zodiac_gateway.sources.files.diagnosis import looks_like
from zodiac_gateway.sources.files.file_decoder import FileDecoder

DRIVE = b"".join(map(position, range(20)))
RECORDING = b"# zodiac-gateway recording, format 1\n"
COMPRESSORS = {"gzip": gzip.compress, "bzip2": bz2.compress, "xz": lambda data: lzma.compress(data, preset=0)}


def decode(folder, **files):
    for name, data in files.items():
        (folder / name).write_bytes(data)
    decoder = FileDecoder(str(folder), lambda: Decoder("gps"))
    streams = 1 + list(decoder).count(None)
    return SimpleNamespace(fixes=decoder.fixes, streams=streams, errors=" ".join(map(str, decoder.errors)))


@pytest.mark.parametrize("kind", COMPRESSORS)
def test_compressed_files_may_be_large_joined_and_padded(tmp_path, kind):
    first, second = random.Random(1).randbytes(100_000), b"ab" * 200_000
    (tmp_path / "a").write_bytes(COMPRESSORS[kind](first) + COMPRESSORS[kind](second) + bytes(100))
    chunks = list(plain_contents(str(tmp_path / "a")))
    assert b"".join(chunks) == first + second
    assert max(map(len, chunks)) < 100_000


@pytest.mark.parametrize("kind", COMPRESSORS)
def test_a_spoilt_compressed_file_is_named_and_the_next_is_still_read(tmp_path, kind):
    packed = COMPRESSORS[kind](DRIVE)
    result = decode(tmp_path, a=packed[:8], b=packed[:6] + b"\xff" * 50, c=DRIVE)
    assert f"a is a {kind} file that was cut short" in result.errors
    assert f"b is a damaged {kind} file" in result.errors
    assert result.fixes == 20


def test_each_file_of_a_zip_archive_is_a_stream(tmp_path, caplog):
    with zipfile.ZipFile(tmp_path / "a", "w") as archive:
        for name in ("day/", "day/1", "day/2", "__MACOSX/day/1"):
            archive.writestr(name, DRIVE)
    (tmp_path / "folder").mkdir()
    result = decode(tmp_path)
    assert (result.fixes, result.streams, result.errors) == (40, 2, "")
    assert "skipping the folder" in caplog.text
    assert "zip archive that is damaged" in decode(tmp_path, a=(tmp_path / "a").read_bytes()[:-30]).errors


def test_recordings_continue_each_other_even_within_a_frame(tmp_path):
    result = decode(tmp_path, a=RECORDING + DRIVE[:150], b=RECORDING + DRIVE[150:], c=RECORDING, d=DRIVE)
    assert (result.fixes, result.streams, result.errors) == (40, 2, "")
    assert "newer release" in decode(tmp_path, e=RECORDING.replace(b"1", b"2") + DRIVE).errors


def test_a_file_that_holds_nothing_is_an_error_only_if_all_do(tmp_path, caplog):
    assert "holds no files" in decode(tmp_path).errors
    assert "looks like plain text" in decode(tmp_path, a=b"Dear diary").errors
    assert not caplog.text
    assert decode(tmp_path, b=DRIVE).errors == ""
    assert "a holds no Zodiac data" in caplog.text


@pytest.mark.parametrize("change", [(b"\r", b"\n"), (b"\n", b"\r\n"), (b"\n", b"\r")])
def test_saving_in_text_mode_is_recognised(tmp_path, change):
    assert "saved in text mode" in decode(tmp_path, a=DRIVE.replace(*change)).errors


def test_swapped_bytes_are_put_right(tmp_path):
    swapped = b"".join(DRIVE[at : at + 2][::-1] for at in range(0, len(DRIVE), 2))
    assert decode(tmp_path, a=gzip.compress(swapped[:601]) + gzip.compress(swapped[601:])).fixes == 20


@pytest.mark.parametrize(
    "offsets", [(b"0000", b"0010", b"0040"), (b"0000", b"0020", b"0100"), (b"0000", b"0016", b"0064")]
)
def test_a_star_in_a_dump_repeats_a_row_up_to_an_offset_in_hex_octal_or_decimal(offsets):
    heading = b"     " + bytes(range(16)).hex(" ").encode()
    rows = [offset + digits * 16 for offset, digits in zip(offsets, (b" aa", b" bb", b" cc"), strict=True)]
    dump = b"\n".join([heading, rows[0], rows[1], b"*", rows[2]])
    shape = hexdump.Shape(digits=2, column=5)
    assert b"".join(hexdump.undump([dump], shape)) == b"\xaa" * 16 + b"\xbb" * 48 + b"\xcc" * 16


def rinex_file(*header):
    lines = [("     3.04           N: GNSS NAV DATA    M: MIXED", "RINEX VERSION / TYPE"), *header]
    lines.append(("", "END OF HEADER"))
    record = "G01 2026 12 10 12 00 00 0.0E+00\n     0.0E+00\n"
    return ("".join(f"{text:60}{label}\n" for text, label in lines) + 2 * record).encode()


def test_a_rinex_header_is_read_and_its_orbits_are_counted(tmp_path):
    alpha = ("GPSA   1.1176E-08  7.4506E-09 -5.9605E-08 -5.9605E-08", "IONOSPHERIC CORR")
    beta = ("GPSB   9.2160E+04  3.2768E+04 -1.9661E+05 -1.3107E+05", "IONOSPHERIC CORR")
    (tmp_path / "a").write_bytes(rinex_file(alpha, beta))
    decoder = FileDecoder(str(tmp_path), lambda: Decoder("gps"))
    events = [event for _, each in decoder for event in each]
    assert events[0].system == "GPS"
    assert (decoder.messages, decoder.counts["orbit_records_not_read"]) == (1, 2)
    assert "has no ionosphere values" in decode(tmp_path, a=rinex_file()).errors


async def ready():
    pass


@on_loop
async def test_a_paced_file_waits_for_each_fix_but_not_through_a_long_gap(tmp_path, monkeypatch):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    published_at = []

    async def sleep(seconds):
        clock.now += seconds

    def publish(events):
        published_at.extend(clock.now for each in events if isinstance(each, Fix))

    monkeypatch.setattr(replay, "asyncio", SimpleNamespace(sleep=sleep, to_thread=asyncio.to_thread))
    monkeypatch.setattr(replay, "time", clock)
    (tmp_path / "gps.log").write_bytes(b"".join(map(position, (0, 1, 4, 3000))))
    await replay.Replay(str(tmp_path / "gps.log"), lambda: Decoder("gps"), True, publish).play(ready)
    assert published_at == [0, 1, 4, 14]


@on_loop
async def test_a_replay_ends_with_its_first_error_and_logs_the_others(tmp_path, caplog):
    (tmp_path / "a").write_bytes(gzip.compress(DRIVE)[:-4])
    (tmp_path / "b").write_bytes(bz2.compress(DRIVE)[:20])
    events = []
    with pytest.raises(GatewayError, match="gzip file that was cut short"):
        await replay.Replay(str(tmp_path), lambda: Decoder("gps"), False, events.extend).play(ready)
    assert any(level == logging.ERROR and "bzip2" in text for _, level, text in caplog.record_tuples)
    first, *_, last = (each for each in events if isinstance(each, Status))
    assert (first.online, first.live, last.online, last.protocol) == (True, False, False, "binary")
    assert "gzip file that was cut short" in last.problem


@pytest.mark.parametrize(
    "head",
    [
        b"\xaa\x44\x12\x1c\x2a\x00" + bytes(100),
        b"#BESTPOSA,COM1,0,60.5,FINESTEERING,2449,1.000;SOL*00000000\r\n",
        b"<BESTPOS COM1 0 60.5 FINESTEERING 2449",
    ],
    ids=["binary", "ascii", "abbreviated"],
)
def test_a_novatel_file_without_ionutc_is_named_as_that(head):
    assert looks_like(head).startswith("NovAtel logs, without IONUTC or QZSSIONUTC")

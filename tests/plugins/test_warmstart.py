import ctypes
import json
import struct
from datetime import UTC, datetime, timedelta
from pathlib import Path
from types import SimpleNamespace

import pytest
from msgspec.json import decode

from tests.support.decoding import events
from tests.support.frames import PAGE_18, message, no_fix, subframe_words
from tests.support.peers import repeat_until
from tests.support.world import ROOT, free_port
from zodiac_gateway import messages as m
from zodiac_gateway.simulator import subframes
from zodiac_gateway.toolkit import clock_is_synchronised
from zodiac_plugins.warmstart import files
from zodiac_plugins.warmstart.aiding import Aiding

SAVED_AT = datetime(2026, 12, 18, 21, tzinfo=UTC)


@pytest.mark.parametrize("firmware", [b"02.30", b"01.80"], ids=["the same board", "another"])
def test_what_a_receiver_knew_is_given_back_after_a_restart(run, simulate, line, tmp_path, firmware):
    folder, arguments = (
        tmp_path / "state/zodiac-gateway/warmstart/gps",
        ("--plugin", "warmstart", "--gpsd", free_port()),
    )
    first = run(f"gps={simulate()}", *arguments)
    first.until(
        lambda: (folder / "aiding.json").exists() and json.loads((folder / "aiding.json").read_text())["ephemerides"]
    )
    assert first.stop() == 0
    assert sorted(path.name for path in folder.iterdir()) == ["Almanac.gps", "UTC.gps", "aiding.json"]
    assert [(folder / name).stat().st_size for name in ("Almanac.gps", "UTC.gps")] == [2 * 423, 2 * 20]

    second = run(line.path, *arguments)
    line.opened_by(second).write(message(1011, 59, {9: ("20s20s20s20s", b"12", firmware, b"03/14/00", b"0003")}))
    repeat_until(lambda: line.write(no_fix()), lambda: line.frames(1360) or "another board's" in second.log)
    (initialize,) = events(line.data, m.Initialize)
    assert initialize.latitude == pytest.approx(52.09, abs=0.01)
    assert initialize.utc_year == (datetime.now(UTC).year if clock_is_synchronised() else None)
    assert line.frames(1240)[0][1][4:28] == subframes.almanac(1)
    assert [struct.unpack_from("<2h", data, 2) for _, data in line.frames(1310)] == [(1, 120)] * (firmware == b"02.30")


@pytest.mark.parametrize(("state", "expected"), [(0, True), (5, False), (-1, False)])
def test_a_clock_counts_as_synchronised_only_if_the_kernel_says_so(monkeypatch, state, expected):
    monkeypatch.setattr(ctypes, "CDLL", lambda _: SimpleNamespace(adjtimex=lambda buffer: state))
    monkeypatch.setattr(Path, "exists", lambda _: False)
    assert clock_is_synchronised() is expected


@pytest.mark.parametrize(
    ("later", "expected", "with_position"),
    [
        (timedelta(minutes=5), {1200, 1240, 1241, 1242, 1310, 1360}, True),
        (timedelta(hours=5), {1200, 1240, 1242, 1310, 1360}, True),
        (timedelta(days=40), {1200, 1240, 1310, 1360}, False),
        (timedelta(days=400), {1200}, False),
        (None, {1200, 1240, 1310, 1360}, True),
    ],
)
def test_only_what_is_fresh_is_given_from_a_format_1_file(later, expected, with_position):
    aiding = decode((ROOT / "tests/stored/aiding-1.json").read_bytes(), type=Aiding)
    given = aiding.to_give_back(later and SAVED_AT + later)
    assert {each.id for each in given} == expected
    assert (given[0].latitude is not None, given[0].utc_year is not None) == (with_position, later is not None)
    assert all(each.encode() for each in given)


@pytest.mark.parametrize("length", [422, 423])
def test_labmons_files_are_read_at_either_length(tmp_path, length):
    page = ("12H", *struct.unpack("<12H", subframes.almanac(2)))
    (tmp_path / "ALMANAC.GPS").write_bytes(message(1240, length, {20: 1425, 21: page, 33: 1425, 34: page}))
    (tmp_path / "UTC.gps").write_bytes(message(1242, 20, {7: 1093, 8: subframe_words(PAGE_18)}))
    files.import_labmon(tmp_path, aiding := Aiding())
    assert {prn: page.week for prn, page in aiding.almanac.items()} == {2: 2449} and aiding.ionutc.week == 2117


@pytest.mark.parametrize("content", [b'{"format": 1, "alm', b'{"format": 99}'])
def test_an_unusable_file_is_kept_aside(tmp_path, content):
    (tmp_path / "aiding.json").write_bytes(content)
    with pytest.raises(files.Unreadable, match="kept as"):
        files.load(tmp_path)
    assert (tmp_path / "aiding.unreadable").read_bytes() == content

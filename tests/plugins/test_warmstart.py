import asyncio
import ctypes
import json
import struct
from datetime import UTC, datetime, timedelta
from pathlib import Path
from types import SimpleNamespace

import pytest
import time_machine
from msgspec.json import decode
from msgspec.structs import replace

from tests.support.decoding import events
from tests.support.eras import live_week
from tests.support.frames import PAGE_18, message, no_fix, subframe_words
from tests.support.peers import repeat_until
from tests.support.plugin_host import Host, deliver, on_made_up_clock, with_constants
from tests.support.world import ROOT, free_port
from zodiac_gateway import CommandError, Fix, Status
from zodiac_gateway import messages as m
from zodiac_gateway.simulator import subframes
from zodiac_gateway.toolkit import clock_is_synchronised
from zodiac_plugins import warmstart
from zodiac_plugins.warmstart import files, receiver_memory
from zodiac_plugins.warmstart.aiding import Aiding

SAVED_AT = datetime(2026, 12, 18, 21, tzinfo=UTC)
ONLINE = Status("gps", online=True, source="/dev/gps", live=True, protocol="binary")
RESTARTED = replace(ONLINE, restarts=1)
FIX = Fix("gps", 3, time=SAVED_AT, latitude=52.0, longitude=5.0)
NO_FIX = Fix("gps", 1)


@pytest.mark.parametrize("firmware", [b"02.30", b"01.80"], ids=["the same board", "another"])
def test_what_a_receiver_knew_is_given_back_after_a_restart(run, simulate, line, tmp_path, plugin, firmware):
    folder, arguments = (
        tmp_path / "state/zodiac-gateway/warmstart/gps",
        ("--plugin", "warmstart", "--gpsd", free_port()),
    )
    no_wait = with_constants(
        plugin, "zodiac_plugins.warmstart.receiver_memory", SAVE_DELAY_SECONDS=0.05, REPLY_WAIT_SECONDS=0.05
    )
    first = run(f"gps={simulate()}", *arguments, *no_wait)
    first.until((folder / "aiding.json").exists)
    needed = ("almanac", "ephemerides", "ionutc", "oscillator", "oscillator_table")
    first.until(lambda: all(map(json.loads((folder / "aiding.json").read_text()).get, needed)))
    assert first.stop() == 0
    assert sorted(path.name for path in folder.iterdir()) == ["Almanac.gps", "UTC.gps", "aiding.json"]
    assert [(folder / name).stat().st_size for name in ("Almanac.gps", "UTC.gps")] == [2 * 423, 2 * 20]

    second = run(line.path, *arguments, *no_wait)
    line.opened_by(second).write(message(1011, 59, {9: ("20s20s20s20s", b"12", firmware, b"03/14/00", b"0003")}))
    repeat_until(lambda: line.write(no_fix()), lambda: line.frames(1360) or "another board's" in second.log)
    line.until(lambda: line.frames(1240))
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
    assert {prn: page.week for prn, page in aiding.almanac.items()} == {2: live_week(2449)}
    assert aiding.ionutc.week == live_week(2117)


@pytest.mark.parametrize("content", [b'{"format": 1, "alm', b'{"format": 99}'])
def test_an_unusable_file_is_kept_aside(tmp_path, content):
    (tmp_path / "aiding.json").write_bytes(content)
    with pytest.raises(files.Unreadable, match="kept as"):
        files.load(tmp_path)
    assert (tmp_path / "aiding.unreadable").read_bytes() == content


@pytest.fixture
def host(tmp_path, monkeypatch):
    """Its clock reads SAVED_AT, and is not known to be synchronised."""
    monkeypatch.setattr(receiver_memory, "clock_is_synchronised", lambda: False)
    with time_machine.travel(SAVED_AT, tick=False):
        yield Host(tmp_path)


def identity(firmware):
    frame = message(1011, 59, {9: ("20s20s20s20s", b"12", firmware, b"03/14/00", b"0003")})
    return replace(events(frame, m.ReceiverId)[0], receiver="gps")


def calibration():
    return replace(events(message(1110, 22, {9: 1, 10: 120}), m.OscillatorParameters)[0], receiver="gps")


async def sent_after(host, plugin, *records, seconds=20):
    host.sent.clear()
    deliver(plugin, *records)
    await asyncio.sleep(seconds)
    return [each for each in host.sent if not isinstance(each, m.Query)]


@pytest.mark.parametrize(
    ("records", "is_aided"),
    [
        ([RESTARTED], True),
        ([replace(ONLINE, online=False), ONLINE, NO_FIX], True),
        ([replace(ONLINE, online=False), ONLINE, FIX, NO_FIX], False),
        ([ONLINE, NO_FIX], False),
        ([replace(RESTARTED, protocol="nmea"), NO_FIX], False),
    ],
    ids=["restarts", "returns without a fix", "returns with one", "loses its fix", "speaks NMEA"],
)
@on_made_up_clock
async def test_a_receiver_is_aided_only_if_it_may_have_lost_its_memory(host, records, is_aided):
    plugin = await host.start(warmstart)
    assert await sent_after(host, plugin, ONLINE, FIX) == []
    given = await sent_after(host, plugin, *records)
    assert [(each.latitude, each.utc_hours) for each in given] == ([(52, 21)] if is_aided else [])


@on_made_up_clock
async def test_a_clock_that_disagreed_with_the_fix_is_not_passed_on(host):
    plugin = await host.start(warmstart)
    (given,) = await sent_after(host, plugin, ONLINE, replace(FIX, time=SAVED_AT - timedelta(seconds=61)), RESTARTED)
    assert (given.latitude, given.utc_year) == (52, None)


@pytest.mark.parametrize(("firmware", "expected"), [(b"02.30", [1200, 1310]), (b"01.80", [1200]), (None, [1200])])
@on_made_up_clock
async def test_a_calibration_goes_only_to_the_board_that_it_came_from(host, firmware, expected):
    plugin = await host.start(warmstart)
    await sent_after(host, plugin, ONLINE, identity(b"02.30"), FIX, calibration(), replace(ONLINE, online=False))
    await sent_after(host, plugin, RESTARTED, seconds=2)
    if firmware:
        deliver(plugin, identity(firmware))
    await asyncio.sleep(20)
    assert [each.id for each in host.sent] == expected


@on_made_up_clock
async def test_a_calibration_from_before_the_first_fix_is_not_kept(host):
    plugin = await host.start(warmstart)
    await sent_after(host, plugin, ONLINE, FIX, RESTARTED, identity(b"02.30"), calibration())
    assert [each.id for each in await sent_after(host, plugin, replace(ONLINE, restarts=2))] == [1200]


@on_made_up_clock
async def test_a_receiver_with_a_fix_is_asked_once_an_interval_even_if_it_never_answers(host, tmp_path):
    host.answer = lambda reply: None
    plugin = await host.start(warmstart, interval=100)
    deliver(plugin, ONLINE)
    for _ in range(150):
        deliver(plugin, FIX)
        await asyncio.sleep(1)
    assert host.counts == {"queries_sent": 10}
    assert json.loads((tmp_path / "gps/aiding.json").read_text())["position"]["latitude"] == 52


@on_made_up_clock
async def test_commands_that_are_refused_and_files_that_cannot_be_saved_are_reported(host, tmp_path):
    host.answer = lambda reply: reply.set_exception(CommandError("it is read-only"))
    (tmp_path / "gps").touch()
    await sent_after(host, await host.start(warmstart), ONLINE, FIX)
    assert host.counts == {"not_sent": 5} and "cannot save" in host.problem


@on_made_up_clock
async def test_a_file_that_takes_a_receivers_name_leaves_its_memory_alone(tmp_path):
    plugin = await Host(tmp_path).start(warmstart)
    deliver(plugin, ONLINE, FIX, replace(ONLINE, online=False, removed=True))
    deliver(plugin, replace(ONLINE, live=False), replace(FIX, latitude=10.0))
    await plugin.stop()
    assert json.loads((tmp_path / "gps/aiding.json").read_text())["position"]["latitude"] == 52

"""gpsd's reports and the server's answers, without a gateway."""

import asyncio
import io
import json
from datetime import UTC, datetime

import pytest
import time_machine
from msgspec.structs import replace

from tests.support.decoding import events, gpsdecode
from tests.support.frames import position, sentence
from tests.support.plugin_host import Host, deliver, on_made_up_clock, settle
from zodiac_gateway import Fix, IonUtc, RawData, Satellite, Sky, Status, Timing
from zodiac_plugins import gpsd

NOON = datetime(2026, 12, 10, 12, tzinfo=UTC)
FIX = Fix("gps", 3, time=NOON, latitude=52.0, longitude=5.0)
SKY = Sky("gps", (), xdop=0.6, ydop=0.8, vdop=2.0)
IONUTC = IonUtc("gps", "gps", "GPS", (1.0, 2.0, 3.0, 4.0), (5.0, 6.0, 7.0, 8.0), deltat_ls=18)


def parsed(data):
    return [json.loads(line) for line in data.splitlines()]


def classes(data):
    return [report["class"] for report in parsed(data)]


def last_report(*records):
    output = io.BytesIO()
    deliver(gpsd.decode_formats()["gpsd"](output), *records)
    return parsed(output.getvalue())[-1]


def online(name="gps", **fields):
    return Status(name, online=True, source=f"/dev/{name}", live=True, **fields)


async def serving(*records, **settings):
    host = Host()
    server = await host.start(gpsd, **settings)
    deliver(server, *records)
    client = await host.connect()
    assert classes(client.read()) == ["VERSION"]
    return host, server, client


@pytest.mark.parametrize(
    ("true", "variation", "magnetic"),
    [("339.1", "5.6,E", "333.5"), ("2.0", "3.0,E", "359.0"), ("355.0", "10.5,W", "5.5")],
)
def test_magtrack_is_the_magnetic_track_that_gpsd_reads_from_the_same_receiver(true, variation, magnetic):
    """Only gpsd is given VTG, which states it. Left to work it out, gpsd 3.22 adds the variation, which is wrong."""
    rmcs = [sentence(f"GPRMC,12000{n},A,5200.0,N,00500.0,E,10.0,{true},101220,{variation},A") for n in range(4)]
    ggas = [sentence(f"GPGGA,12000{n},5200.0,N,00500.0,E,1,06,1.3,27.0,M,47.0,M,,") for n in range(4)]
    vtg = sentence(f"GPVTG,{true},T,{magnetic},M,10.0,N,18.5,K,A")
    theirs = gpsdecode(b"".join(rmc + vtg + gga for rmc, gga in zip(rmcs, ggas, strict=True)))[-1]
    ours = last_report(*events(b"".join(rmcs), Fix))
    for key in ("track", "magvar", "magtrack"):
        assert ours[key] == pytest.approx(theirs[key]), key


def test_each_value_of_a_fix_has_gpsds_key():
    fix = replace(FIX, altitude_hae=55.0, altitude_msl=8.0, geoid_separation=47.0, speed=3.0, climb=-0.5)
    fix = replace(fix, track=359.9999, leap_seconds=18, dgps=True, dgps_age=4.0, dgps_station=268)
    fix = replace(fix, horizontal_error=2.0, vertical_error=4.0, speed_error=0.2)
    assert last_report(fix) == {
        "class": "TPV", "device": "gps", "mode": 3, "status": 2, "time": "2026-12-10T12:00:00.000Z", "ept": 0.005,
        "leapseconds": 18, "lat": 52, "lon": 5, "altHAE": 55, "altMSL": 8, "alt": 8, "geoidSep": 47, "track": 0,
        "speed": 3, "climb": -0.5, "dgpsAge": 4, "dgpsSta": 268, "eph": 4.9, "epv": 9.8, "eps": 0.49, "epc": 19.6,
    }  # fmt: skip


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, {"status": None, "epx": 9, "epy": 12, "epv": 46, "climb": 0, "epc": 100}),
        ({"dgps": True}, {"status": 2, "epx": 2.25, "epy": 3, "epv": 11.5}),
        ({"dgps": True, "quality": "rtk-fixed", "horizontal_error": 0.1}, {"status": 3, "epx": 0.147, "epy": 0.196}),
        ({"dgps": True, "quality": "rtk-float"}, {"status": 4, "epx": 2.25}),
        ({"horizontal_error": 0.1}, {"epx": 9}),
        ({"mode": 2}, {"epx": 9, "epv": None, "climb": None, "epc": None}),
        ({"mode": 1}, {"mode": 1, "lat": None, "time": None}),
        ({"time": None}, {"time": None, "ept": None}),
        ({"time": NOON.replace(microsecond=250_000)}, {"time": "2026-12-10T12:00:00.250Z"}),
        ({"track": 0.0, "magnetic_variation": 0.0}, {"track": 0, "magvar": 0, "magtrack": 0}),
    ],
)
def test_errors_are_dops_times_gpsds_range_errors_of_15_and_23_metres(changes, expected):
    report = last_report(SKY, replace(FIX, **changes))
    assert {key: report.get(key) for key in expected} == expected


def test_only_a_sky_with_several_systems_lists_each_signal():
    dual = Satellite(4, True, snr=40, azimuth=90.0, elevation=45.0, signals=((1, 40), (6, 35), (8, None)))
    assert last_report(Sky("gps", (dual,)))["satellites"] == [
        {"PRN": 4, "el": 45, "az": 90, "ss": 40, "used": True, "gnssid": 0, "svid": 4}
    ]
    report = last_report(Sky("gps", (dual, Satellite(65, False, system="GLONASS", svid=1))))
    rows = [(each["gnssid"], each["svid"], each.get("sigid"), each["used"]) for each in report["satellites"]]
    assert rows == [(0, 4, None, True), (0, 4, 3, True), (0, 4, 7, False), (6, 1, None, False)]
    assert (report["nSat"], report["uSat"]) == (2, 1)


def test_a_subframe_leaves_out_what_is_unknown():
    terms = dict(zip(["a0", "a1", "a2", "a3", "b0", "b1", "b2", "b3"], range(1, 9), strict=True))
    assert last_report(IONUTC)["IONO"] == terms | {"ls": 18}


@pytest.mark.parametrize(("text", "answer"), [(b"?WATCH=", ["DEVICES", "WATCH"]), (b"?NOPE", ["ERROR"])])
@on_made_up_clock
async def test_an_unfinished_request_is_answered_after_three_seconds(text, answer):
    _, _, client = await serving()
    await client.ask(text)
    await asyncio.sleep(2.9)
    assert client.read() == b""
    await asyncio.sleep(0.2)
    assert classes(client.read()) == answer
    assert classes(await client.ask(b"?VERSION;")) == ["VERSION"]


@on_made_up_clock
async def test_an_endless_request_drops_its_client():
    host, _, client = await serving()
    await client.ask(b"?" + b"A" * 4095)
    assert not client.ended
    await client.ask(b"A")
    assert client.ended and "4096 bytes" in host.clients.dropped[0]


@pytest.mark.parametrize(
    ("watch", "expected"),
    [
        (b'{"json":true}', ["TPV", "SUBFRAME", "SKY", "TOFF", "DEVICE"]),
        (b'{"json":true,"timing":true}', ["TPV", "SUBFRAME", "SKY", "TOFF", "DEVICE"]),
        (b'{"json":true,"device":"/dev/other"}', []),
        (b'{"json":true,"enable":false}', []),
        (b'{"pps":true}', ["TOFF"]),
        (b'{"timing":true}', []),
    ],
)
@on_made_up_clock
async def test_a_watcher_gets_what_it_asked_for(watch, expected):
    _, server, client = await serving(online(), online("other"))
    assert classes(await client.ask(b"?WATCH=" + watch)) == ["DEVICES", "WATCH"]
    deliver(server, FIX, SKY, Timing("gps", host_time=5.0, clock_offset=0.5), Timing("gps"), IONUTC, online())
    assert classes(client.read()) == expected


@on_made_up_clock
async def test_raw_watchers_get_frames_or_bytes_and_nmea_watchers_sentences():
    _, server, client = await serving(online())
    text = sentence("GPGGA,,,,,,0,00,,,,,,,")
    for watch, expected in [(b"1", position().hex().encode() + b"\r\n" + text), (b"2", position() + text)]:
        await client.ask(b'?WATCH={"raw":%s}' % watch)
        deliver(server, RawData("gps", position() + text), FIX)
        assert client.read() == expected
    await client.ask(b'?WATCH={"raw":0,"nmea":true}')
    deliver(server, RawData("gps", text), FIX)
    assert client.read().startswith(b"$GPGGA,120000")


@on_made_up_clock
async def test_toff_gives_true_time_and_the_hosts():
    _, server, client = await serving(online())
    await client.ask(b'?WATCH={"pps":true}')
    deliver(server, Timing("gps", host_time=100.75, clock_offset=0.5))
    (toff,) = parsed(client.read())
    assert (toff["real_sec"], toff["real_nsec"]) == (101, 250_000_000)
    assert (toff["clock_sec"], toff["clock_nsec"]) == (100, 750_000_000)


@on_made_up_clock
async def test_timing_counts_the_bytes_since_the_line_was_last_quiet():
    _, server, client = await serving(online())
    await client.ask(b'?WATCH={"json":true,"timing":true}')
    for moment, record in [(99, RawData("gps", b"old")), (100, RawData("gps", b"12345")), (100.125, FIX)]:
        with time_machine.travel(moment, tick=False):
            deliver(server, record)
    (tpv,) = parsed(client.read())
    assert (tpv["sor"], tpv["chars"], tpv["rtime"], tpv["lat"]) == (100, 5, 100.125, 52)


@on_made_up_clock
async def test_a_poll_ends_with_a_receiver_that_has_a_fix_and_counts_those_online():
    away = replace(online("away"), online=False)
    _, _, client = await serving(online(), online("blind"), online("away"), away, FIX, max_devices=2)
    (poll,) = parsed(await client.ask(b"?POLL;"))
    assert [tpv["device"] for tpv in poll["tpv"]] == ["/dev/blind", "/dev/gps"]
    assert poll["active"] == 2


@on_made_up_clock
async def test_a_receiver_that_goes_loses_its_fix_and_one_that_is_removed_its_place():
    _, server, client = await serving(online(protocol="nmea"), FIX, IONUTC)
    devices, _, subframe = parsed(await client.ask(b'?WATCH={"json":true}'))
    device = devices["devices"][0]
    assert (device["driver"], device["native"], device["bps"], subframe["class"]) == ("NMEA0183", 0, 4800, "SUBFRAME")
    deliver(server, replace(online(), online=False, removed=True))
    await settle()
    tpv, device = parsed(client.read())
    assert (tpv["mode"], device["activated"]) == (1, 0)
    assert classes(await client.ask(b'?DEVICE={"path":"/dev/gps"}')) == ["ERROR"]

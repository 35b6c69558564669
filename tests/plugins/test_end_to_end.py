"""The main job: the real capture through a pty, to real clients."""

import json
import sys
from datetime import datetime, timedelta

import pytest

from tests.support.peers import repeat_until
from tests.support.world import program, shared

POLLER = """
import gpsd, json, sys
gpsd.connect(port=int(sys.argv[1]))
for _ in sys.stdin:
    p = gpsd.get_current()
    time = p.get_time().isoformat() if p.mode > 1 else None
    print(json.dumps([p.mode, time, p.lat, p.lon, p.alt, p.sats, p.sats_valid, gpsd.device()["driver"]]), flush=True)
"""


@pytest.fixture
def reference():
    return [
        json.loads(line) for line in shared("data/jupiter-2005.gpsd.txt").read_text().splitlines() if '"TPV"' in line
    ]


@pytest.fixture
def mosquitto_sub(spawn, broker, subscribe):
    process, helper = (
        spawn(program("mosquitto_sub"), "-p", broker.port, "-q", 1, "-v", "-t", "#"),
        subscribe(broker.port),
    )
    repeat_until(lambda: helper.publish("ready", b"yes"), lambda: "ready" in process.output)

    def payloads(topic):
        lines = process.output.split("\n")[:-1]
        return [json.loads(line.partition(" ")[2]) for line in lines if line.startswith(topic + " ")]

    process.payloads = payloads
    return process


@pytest.fixture
def gpsd_py3(spawn, port):
    def start():
        process = spawn(sys.executable, "-c", POLLER, port, stdin=-1)

        def poll():
            count = len(process.json_lines())
            process.popen.stdin.write(b"\n")
            process.popen.stdin.flush()
            return process.until(lambda: process.json_lines()[count:])[0]

        return poll

    return start


LIVE_SHIFT = timedelta(weeks=1024, seconds=-5)
"""Live, the capture falls in 2025, when its 13 leap seconds are stale."""


def check_fixes(fixes, reference, shift):
    assert len(fixes) == 21
    for ours, theirs in zip(fixes, reference, strict=True):
        assert datetime.fromisoformat(ours["time"]) == datetime.fromisoformat(theirs["time"]) + shift
        assert (ours["latitude"], ours["longitude"]) == pytest.approx((theirs["lat"], theirs["lon"]), abs=1e-9)
        assert (ours["altitude_hae"], ours["altitude_msl"]) == (theirs["altHAE"], theirs["altMSL"])
        assert None not in ours.values()


def test_the_capture_reaches_gpsd_py3_and_mosquitto_sub_from_a_pty(
    run, line, port, broker, mosquitto_sub, gpsd_py3, watch, reference
):
    gateway = run(line.path, "--gpsd", port, "--mqtt", broker.url)
    line.opened_by(gateway)
    poll, watcher = gpsd_py3(), watch(port)
    assert poll()[:2] == [1, None]
    mark = b"\xff\x81\x54\x04"
    header, *epochs = shared("data/jupiter-2005.log").read_bytes().split(mark)
    line.write(header)
    for count, (epoch, theirs) in enumerate(zip(epochs, reference, strict=True), 1):
        line.write(mark + epoch)
        ours = watcher.await_reports("SKY", count) and watcher.reports("TPV")[-1]
        time = f"{datetime.fromisoformat(theirs['time']) + LIVE_SHIFT:%Y-%m-%dT%H:%M:%S}.000Z"
        assert poll() == [
            3,
            time[:19],
            pytest.approx(theirs["lat"]),
            pytest.approx(theirs["lon"]),
            theirs["alt"],
            11,
            8,
            "Zodiac",
        ]
        assert (ours["time"], ours["leapseconds"]) == (time, 18)
        for key in ("altHAE", "altMSL", "speed", "climb", "eph", "epv", "eps", "geoidSep"):
            assert ours[key] == pytest.approx(theirs[key], abs=0.005), key
    mosquitto_sub.until(lambda: len(mosquitto_sub.payloads("zodiac/gps/fix")) >= 21)
    assert gateway.stop() == 0
    check_fixes(mosquitto_sub.payloads("zodiac/gps/fix"), reference, LIVE_SHIFT)
    assert {1003, 1011, 1108} <= {number for number in (1003, 1011, 1108) if line.frames(number)}


def test_a_file_keeps_its_date_loses_nothing_and_ends_the_run(cli, broker, mosquitto_sub, reference):
    cli("run", f"old={shared('data/jupiter-2005.log')}", "--mqtt", broker.url)
    mosquitto_sub.until(lambda: "status offline" in mosquitto_sub.output)
    check_fixes(mosquitto_sub.payloads("zodiac/old/fix"), reference, timedelta(0))
    assert [
        len(mosquitto_sub.payloads(f"zodiac/old/{topic}"))
        for topic in ("sky", "timing", "message/1000", "message/1108")
    ] == [21] * 4


def test_a_power_up_yields_no_position_anywhere(run, cli, line, port, broker, mosquitto_sub, connect):
    capture = shared("data/power-up-no-fix.nmea")
    line.opened_by(run(line.path, "--gpsd", port, "--mqtt", broker.url))
    client = connect(port, b'?WATCH={"json":true,"nmea":true};')
    client.await_reports("WATCH")
    line.write(capture.read_bytes())
    mosquitto_sub.until(lambda: mosquitto_sub.payloads("zodiac/gps/message/RMC"))
    client.write(b"?POLL;")
    client.await_reports("POLL")
    assert "no fix" in cli("probe", port, status=1).stderr
    formats = [cli("decode", capture, "--format", name).stdout for name in ("messages", "gpsd", "nmea", "csv", "gpx")]
    for text in (mosquitto_sub.output, client.data.decode(), *formats):
        assert not any(trace in text for trace in ("1030.0", "140.25", '"lat', "lat=", "2007", "020507"))

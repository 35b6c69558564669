"""The main job: the real capture through a pty, to real clients."""

import json
import sys
from datetime import UTC, datetime, timedelta

import pytest

from tests.support.decoding import gpsdecode
from tests.support.eras import live_time
from tests.support.frames import START, channels, position, sentence, visible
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


def live_shift():
    """Live, the capture moves to this era, in which its 13 leap seconds are stale."""
    recorded = datetime(2005, 6, 13, tzinfo=UTC)
    return live_time(recorded) - recorded - timedelta(seconds=5)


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
        time = f"{datetime.fromisoformat(theirs['time']) + live_shift():%Y-%m-%dT%H:%M:%S}.000Z"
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
    check_fixes(mosquitto_sub.payloads("zodiac/gps/fix"), reference, live_shift())
    assert {1003, 1011, 1108} <= {number for number in (1003, 1011, 1108) if line.frames(number)}


def test_a_file_keeps_its_date_loses_nothing_and_ends_the_run(cli, broker, mosquitto_sub, reference):
    cli("run", f"old={shared('data/jupiter-2005.log')}", "--mqtt", broker.url)
    mosquitto_sub.until(lambda: "status offline" in mosquitto_sub.output)
    check_fixes(mosquitto_sub.payloads("zodiac/old/fix"), reference, timedelta(0))
    assert [
        len(mosquitto_sub.payloads(f"zodiac/old/{topic}"))
        for topic in ("sky", "timing", "message/1000", "message/1108")
    ] == [21] * 4


def made_drive():
    sky = visible((4, 90, 45), (9, 200, 10)) + channels((7, 4, 44), (6, 9, 30))
    return [position(second, 52 + second / 1000, 5 - second / 500) + sky for second in range(5)]


def positions_by_gpsd(epochs):
    places = [(each["lat"], each["lon"]) for each in gpsdecode(b"".join(epochs)) if each["class"] == "TPV"]
    return [pytest.approx(place, abs=1e-8) for place in dict.fromkeys(places)]


def test_a_made_drive_reaches_gpsd_py3_and_mosquitto_sub_from_a_pty(
    run, line, port, broker, mosquitto_sub, gpsd_py3, watch
):
    line.opened_by(run(line.path, "--gpsd", port, "--mqtt", broker.url))
    watcher = watch(port)
    line.write(b"".join(made_drive()))
    watcher.await_reports("SKY", 5)
    mode, time, latitude, longitude, *_ = gpsd_py3()()
    expected = positions_by_gpsd(made_drive())
    assert (mode, time, (latitude, longitude)) == (3, f"{live_time(START):%Y-%m-%d}T12:00:04", expected[-1])
    mosquitto_sub.until(lambda: len(mosquitto_sub.payloads("zodiac/gps/fix")) >= 5)
    assert [(fix["latitude"], fix["longitude"]) for fix in mosquitto_sub.payloads("zodiac/gps/fix")] == expected


def test_a_made_file_keeps_its_date_loses_nothing_and_ends_the_run(cli, broker, mosquitto_sub, tmp_path):
    (tmp_path / "old.log").write_bytes(b"".join(made_drive()))
    cli("run", tmp_path / "old.log", "--mqtt", broker.url)
    mosquitto_sub.until(lambda: "status offline" in mosquitto_sub.output)
    times = [datetime.fromisoformat(fix["time"]) for fix in mosquitto_sub.payloads("zodiac/old/fix")]
    assert times == [START + timedelta(seconds=second) for second in range(5)]


def test_a_power_up_yields_no_position_anywhere(run, cli, line, port, broker, mosquitto_sub, connect, tmp_path):
    """Until its first fix, a Zodiac's RMC holds a stored place and date, marked invalid."""
    texts = ["GPGGA,,,,,,0,00,,,,,,,", "GPRMC,000007,V,1030.0000,N,14015.0000,E,0.000,0.0,020507,0.5,W"]
    capture = tmp_path / "power-up.nmea"
    capture.write_bytes(b"".join(map(sentence, texts)))
    line.opened_by(run(line.path, "--gpsd", port, "--mqtt", broker.url))
    client = connect(port, b'?WATCH={"json":true,"nmea":true};')
    client.await_reports("WATCH")
    line.write(capture.read_bytes())
    mosquitto_sub.until(lambda: mosquitto_sub.payloads("zodiac/gps/message/RMC"))
    client.write(b"?POLL;")
    client.await_reports("POLL")
    assert "no fix" in cli("probe", port, status=1).stderr
    formats = [cli("decode", capture, "--format", name).stdout for name in ("messages", "gpsd", "nmea", "csv", "gpx")]
    polled = json.dumps([(poll["tpv"], poll["sky"]) for poll in client.reports("POLL")])
    streamed = [row for row in client.data.decode().splitlines() if row.startswith(("$", '{"class":"TPV"'))]
    for text in (mosquitto_sub.output, polled, *streamed, *formats):
        assert not any(trace in text for trace in ("1030.0", "140.25", '"lat', "lat=", "2007-", "020507"))

import json
import re
import socket
import struct
import subprocess
from contextlib import suppress
from datetime import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.decoding import events, gpsdecode
from tests.support.frames import PAGE_18, channels, ionutc_page, position, relayed, sentence, visible
from tests.support.peers import Pty, metric, repeat_until
from tests.support.world import free_port, missing, program, shared, wait_for
from zodiac_gateway import Rtcm
from zodiac_gateway.gnss.rtcm2 import Rtcm2Splitter
from zodiac_plugins.gpsd.requests import split_requests

VIEW = [(4, 216, 60), (9, 135, 47), (16, 20, 40), (24, 319, 16), (30, 90, 10)]
SKY = visible(*VIEW) + channels(*((7, prn, 40) for prn, _, _ in VIEW))


@pytest.fixture
def gateway(run, line, port):
    process = run(line.path, "--gpsd", port)
    line.opened_by(process)
    return process


def test_gpsds_own_clients(run, simulate, spawn, port, cli):
    if subprocess.run(["/usr/bin/python3", "-c", "import gps"], capture_output=True).returncode:
        missing("python3-gps is not installed")
    run(simulate(), "--gpsd", port).listens_on(port)
    server, pipe = f"127.0.0.1:{port}", program("gpspipe")
    script = (
        f"import gps\ns = gps.gps(host='127.0.0.1', port={port}, mode=gps.WATCH_ENABLE)\n"
        "for r in s: print(s.fix.latitude, s.satellites_used, flush=True)"
    )
    as_json, as_nmea, as_bytes = (spawn(pipe, flag, server) for flag in ("-w", "-r", "-R"))
    logger, python = spawn(program("gpxlogger"), server), spawn("/usr/bin/python3", "-c", script)
    as_json.until(
        lambda: (
            {"VERSION", "DEVICES", "WATCH", "TPV", "SKY", "TOFF"} <= {each["class"] for each in as_json.json_lines()}
        )
    )
    as_nmea.until(lambda: any(report.get("lat", 0) > 52 for report in gpsdecode(as_nmea.raw)))
    as_bytes.until(lambda: any(report.get("lat", 0) > 52 for report in gpsdecode(as_bytes.raw)))
    logger.until(lambda: '<trkpt lat="52.0' in logger.output)
    python.until(
        lambda: any(row.startswith("52.0") and int(row.split()[1]) > 3 for row in python.output.split("\n")[:-1])
    )
    assert json.loads(cli("probe", port).stdout)["mode"] == 3


def test_cgps_shows_the_fix(run, simulate, spawn, port, tmp_path):
    gateway = run(simulate(), "--gpsd", port).listens_on(port)
    tmux = [program("tmux"), "-f", "/dev/null", "-S", "socket"]
    spawn(*tmux, "-D", cwd=tmp_path).until((tmp_path / "socket").exists)
    command = f"{program('cgps')} -s 127.0.0.1:{port}"
    subprocess.run([*tmux, "new", "-d", "-x", "120", "-y", "40", command], cwd=tmp_path, check=True)

    def screen():
        return subprocess.run([*tmux, "capture-pane", "-p"], cwd=tmp_path, capture_output=True, text=True).stdout

    gateway.until(lambda: re.search(r"Latitude: +52\.0.*3D FIX", screen(), re.DOTALL))


def test_requests_may_be_split_joined_or_wrong(gateway, connect, port):
    client = connect(port, b"?VERSION;?DEVI")
    client.await_reports("VERSION", 2)
    client.write(
        b'CES;\r\n?DEVICE;?NOPE;?WATCH={"json":;?WATCH={"device":"a;b"};?DEVICE={"bps":300};?WATCH={"raw":"x"};?WATCH;?POLL\n'
    )
    poll = client.await_reports("POLL")[0]
    kinds = [json.loads(line)["class"] for line in client.data.splitlines()]
    assert kinds == ["VERSION", "VERSION", "DEVICES", "DEVICE", *["ERROR"] * 5, "DEVICES", "WATCH", "POLL"]
    assert (poll["active"], poll["tpv"][0]["mode"], poll["sky"][0]["satellites"]) == (1, 1, [])


@given(st.text('?WATCH={}";\\\r\n a', max_size=60).map(str.encode), st.integers(0, 60))
def test_splitting_requests_does_not_depend_on_the_packets(data, cut):
    first, rest = split_requests(data[:cut])
    second, rest = split_requests(rest + data[cut:])
    assert (first + second, rest) == split_requests(data)


def test_errors_come_from_the_satellites_in_use(gateway, line, watch, port):
    watcher = watch(port)
    line.write(SKY + position(words={11: 4}) + position(1))
    (dgps, plain), sky = watcher.await_reports("TPV", 2), watcher.await_reports("SKY", 2)[-1]
    assert (plain["epx"], plain["epy"]) == pytest.approx((15 * sky["xdop"], 15 * sky["ydop"]))
    assert (dgps["status"], dgps["epx"]) == (2, pytest.approx(plain["epx"] / 4, abs=0.001))
    assert all(each["gnssid"] == 0 for each in sky["satellites"])


def test_the_first_3d_report_from_nmea_has_what_clients_need(cli):
    gga = "GPGGA,222435,3339.7334,N,11751.7598,W,1,06,1.33,27.0,M,-34.4,M,,"
    tpv = json.loads(cli("decode", "-", "-f", "gpsd", stdin=sentence(gga)).stdout)
    assert tpv["mode"] == 3 and {"climb", "epc", "alt"} <= tpv.keys()
    assert tpv["eph"] == gpsdecode(b"".join(sentence(gga.replace("222435", f"22243{n}")) for n in range(4)))[-1]["eph"]


def test_a_watcher_may_choose_a_device_and_a_form(run, line, tmp_path, closing, connect, port):
    other = closing(Pty(tmp_path / "other"))
    gateway = run(line.path, other.path, "--gpsd", port)
    line.opened_by(gateway), other.opened_by(gateway)
    chooser, hexed = (
        connect(port, b'?WATCH={"json":true,"device":"%s"};' % bytes(other.path)),
        connect(port, b'?WATCH={"raw":1};'),
    )
    chooser.await_reports("WATCH"), hexed.await_reports("WATCH")
    line.write(position(latitude=10))
    hexed.until(lambda: position(latitude=10).hex().encode() + b"\r\n" in hexed.data)
    other.write(position(latitude=20))
    assert [round(tpv["lat"]) for tpv in chooser.await_reports("TPV")] == [20]


def test_clients_stay_while_the_receiver_is_away_and_get_no_stale_fix(gateway, line, watch, port, closing):
    watcher = watch(port)
    line.write(position(0) + position(1)[:40])
    watcher.await_reports("TPV")
    line.close()
    assert watcher.await_reports("TPV", 2)[1]["mode"] == 1
    watcher.write(b"?POLL;")
    assert "lat" not in watcher.await_reports("POLL")[0]["tpv"][0]
    gateway.logged("does not exist")
    closing(Pty(line.path)).opened_by(gateway).write(position(1)[40:] + position(2))
    assert datetime.fromisoformat(watcher.await_reports("TPV", 3)[2]["time"]).second == 2


def test_a_stalled_or_endless_client_is_dropped_and_nobody_else_notices(run, line, port, watch, connect):
    http = free_port()
    line.opened_by(run(line.path, "--gpsd", port, "--http", http))
    with socket.socket() as stalled:
        stalled.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        stalled.connect(("127.0.0.1", port))
        stalled.sendall(b'?WATCH={"json":true};')
        endless, good = connect(port, b"?" + b"A" * 6000), watch(port)
        endless.until(lambda: endless.ended)
        for start in range(0, 1200, 100):
            line.write(b"".join(position(second) + SKY for second in range(start, start + 100)))
            good.until(lambda start=start: good.data.count(b'"TPV"') == start + 100)
        assert metric(http, "zodiac_plugin_events_total", plugin="gpsd", event="clients_dropped") == 2


def test_a_file_waits_for_the_first_watcher_and_stays_for_pollers(run, port, watch, cli, tmp_path):
    (capture := tmp_path / "drive.log").write_bytes(b"".join(position(second) + SKY for second in range(3000)))
    gateway = run(capture, "--gpsd", port)
    gateway.logged("waiting for a client")
    watcher = watch(port)
    gateway.logged("still serving")
    watcher.until(lambda: watcher.data.count(b'"TPV"') == 3000)
    assert json.loads(cli("probe", port).stdout)["time"] == "2026-12-10T12:49:59.000Z"


def test_a_half_closed_watcher_keeps_receiving(gateway, line, watch, port):
    watcher, seconds = watch(port), iter(range(1000))
    watcher.socket.shutdown(socket.SHUT_WR)
    repeat_until(lambda: line.write(position(next(seconds))), lambda: len(watcher.reports("TPV")) > 3)
    assert not watcher.ended


def test_a_watcher_that_left_while_nothing_was_sent_gives_up_its_place(run, line, port, connect):
    run(line.path, config=f"[plugins.gpsd]\nlisten = {port}\nmax_clients = 1").logged("listening")
    first = connect(port, b'?WATCH={"raw":2};')
    first.await_reports("WATCH")
    first.socket.shutdown(socket.SHUT_WR)
    with socket.create_connection(("127.0.0.1", port)) as second, suppress(ConnectionResetError):
        assert second.recv(100) == b""
    first.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    first.close()

    def is_admitted():
        with socket.create_connection(("127.0.0.1", port)) as client, suppress(ConnectionResetError):
            return b"VERSION" in client.recv(100)

    wait_for(is_admitted)


def test_subframes_reach_watchers_even_late_ones(gateway, line, watch, port):
    early = watch(port)
    line.write(ionutc_page(PAGE_18))
    gps, qzss = early.await_reports("SUBFRAME", 2)
    assert (gps["pageid"], gps["IONO"]["a0"], gps["IONO"]["ls"]) == (56, 12 * 2**-30, 18)
    assert (qzss["record"], qzss["system"]) == ("qzss", "GPS")
    assert watch(port).await_reports("SUBFRAME", 2) == [gps, qzss]


def real_rtcm2():
    logs = [shared(f"data/rtcm2-{name}.log").read_bytes() for name in ("beacon", "rtk-station")]
    return [each.words for log in logs for each in Rtcm2Splitter().feed(log)]


@pytest.mark.parametrize("more", [list, real_rtcm2], ids=["made", "real"])
def test_rtcm2_reports_are_gpsds(cli, more):
    corrections = (0x000028, 0xA0FF38, 0xF60703, 0x006405, 0x094480, 0x007F01)
    made = [
        (0x660C01, 0x000020, 0x172A3B, 0x4CFE12, 0x34561D, 0x9ABCDE),  # Type 3
        (0x664001, 0x000010, 0x486922, 0x210000),  # Type 16, which gpsdecode misses if it comes first
        (0x662401, *corrections),  # Type 9
        (0x660401, *corrections),  # Type 1
        (0x660801, *corrections),  # Type 2
    ]
    capture = b"".join(relayed(words, number) for number, words in enumerate(more() + made))
    ours = [json.loads(line) for line in cli("decode", "-", "-f", "gpsd", stdin=capture).stdout.splitlines()]
    theirs = gpsdecode(b"".join(each.data for each in events(capture, Rtcm)))
    decoded = [pair for pair in zip(ours, theirs, strict=True) if pair[0]["type"] in (1, 3, 9, 16)]
    assert {mine["type"] for mine, _ in decoded} == {1, 3, 9, 16}
    assert ours[-1] == ours[-2] | {"type": 2}  # gpsd does not decode type 2, which has the layout of type 1.
    for mine, gpsds in decoded:
        for satellite in gpsds.get("satellites", ()):
            satellite["ident"] = satellite["ident"] or 32  # RTCM writes PRN 32 as 0.
        assert mine == gpsds


def test_a_port_in_use_is_one_clear_error(cli, line, port):
    with socket.create_server(("127.0.0.1", port)):
        assert (
            f"cannot listen on 127.0.0.1:{port}: address already in use"
            in cli("run", line.path, "--gpsd", port, status=1).stderr
        )


def test_probe_says_when_nothing_listens(cli, port):
    assert "connection refused" in cli("probe", port, status=1).stderr

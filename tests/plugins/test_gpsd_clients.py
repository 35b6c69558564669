"""Other people's clients, and the real gpsd's answers to the same bytes."""

import json
import socket
import subprocess
import sys

import pytest

from tests.support.frames import position
from tests.support.peers import Pty
from tests.support.plugin_host import with_constants
from tests.support.world import PATIENCE, ROOT, free_port, program
from zodiac_plugins.gpsd.requests import split_requests

GPS3 = """
import sys
from gps3 import agps3
link, data = agps3.GPSDSocket(), agps3.DataStream()
link.connect("127.0.0.1", int(sys.argv[1]))
link.watch()
for line in filter(None, link):
    data.unpack(line)
    if data.mode == 3:
        sys.exit(print(data.lat))
"""
GPSDCLIENT = """
import sys
from gpsdclient import GPSDClient
print(next(GPSDClient(port=int(sys.argv[1])).dict_stream(convert_datetime=True, filter=["TPV"]))["lat"])
"""

ACCEPTED = [
    b'?WATCH={"enable":true,"json":true}',
    b'?WATCH={"enable":true,"json":true};',
    b'?WATCH={"enable":true,"json":true}\r\n',
    b'?WATCH={"class":"WATCH","json":true,"nmea":false}\0',
    b'?WATCH={"enable":true}?POLL;',
    b'?WATCH={"enable":true}\r\n;?POLL;',
    b'?WATCH={"enable":true,\n"json":true}',
    b'?WATCH=\n{ "json" : true } ;',
    b'?WATCH={"enable":true,}',
    b'?WATCH={"enable":True,"json":1,"raw":1.0,"nmea":null}',
    b'?WATCH={"remote":"a;b}?","scaled":true,"split24":false}',
    b'?WATCH={"enable":false,"device":"gone"}',
    b'?WATCH={"enable":true;',
    b"?WATCH={}",
    b"?WATCH;",
    b"?VERSION;?DEVICES;?POLL;",
    b"?VERSION; \n\n?DEVICES;",
]
UNFINISHED = [b'?WATCH={"enable":true', b"?WATCH="]
MALFORMED = [
    b"?NOPE;",
    b"?poll;",
    b"?NOPE",
    b"?WATCH=;",
    b"?WATCH=[1]",
    b"?WATCH={enable:true}",
    b'?WATCH={"enable":"true"}',
    b'?WATCH={"raw":"1"}',
    b'?WATCH={"enable":true "json":true}',
    b'?WATCH={"device":"nowhere"}',
    b'?DEVICE={"path":"nowhere"}',
]


def answers(port, request):
    """The classes of all answers that come before that to a closing ?VERSION."""
    with socket.create_connection(("127.0.0.1", port), PATIENCE) as connection, connection.makefile("rb") as lines:
        lines.readline()
        connection.sendall(request)
        classes = [json.loads(lines.readline())["class"]]
        connection.sendall(b"?VERSION;")
        while classes.count("VERSION") <= request.count(b"?VERSION"):
            classes.append(json.loads(lines.readline())["class"])
        return classes[:-1]


def first_answers(port, request, count):
    with socket.create_connection(("127.0.0.1", port), PATIENCE) as connection, connection.makefile("rb") as lines:
        lines.readline()
        connection.sendall(request)
        return [json.loads(lines.readline())["class"] for _ in range(count)]


def test_we_answer_with_the_classes_that_gpsd_does(run, spawn, line, port, closing, tmp_path, plugin):
    real, device = free_port(), closing(Pty(tmp_path / "gpsds"))
    spawn(program("gpsd"), "-N", "-n", "-b", "-S", real, device.path).listens_on(real)
    no_wait = with_constants(plugin, "zodiac_plugins.gpsd.server", REQUEST_WAIT_SECONDS=0.05)
    run(line.path, "--gpsd", port, "--read-only", "--baud", 9600, *no_wait).listens_on(port)
    for request in ACCEPTED + UNFINISHED:
        theirs = [kind for kind in answers(real, request) if kind != "DEVICE"]
        assert "ERROR" not in theirs and first_answers(port, request, len(theirs)) == theirs, request
    for request in MALFORMED:
        assert first_answers(port, request, 1) == first_answers(real, request, 1) == ["ERROR"], request


@pytest.mark.parametrize("request_", ACCEPTED)
def test_a_request_may_be_split_at_any_byte(request_):
    whole, rest = split_requests(request_)
    assert whole and not rest
    for cut in range(len(request_)):
        first, rest = split_requests(request_[:cut])
        assert first + split_requests(rest + request_[cut:])[0] == whole


def test_a_simulated_receiver_reaches_gps3_gpsdclient_and_libgps(run, simulate, spawn, port, tmp_path):
    source = ROOT / "tests/support/gpsd_client.c"
    subprocess.run([program("gcc"), source, "-o", tmp_path / "client", "-lgps"], check=True)
    run(simulate(), "--gpsd", port).listens_on(port)
    clients = [spawn(sys.executable, "-c", script, port) for script in (GPS3, GPSDCLIENT)]
    for client in [*clients, spawn(tmp_path / "client", "127.0.0.1", port)]:
        assert client.wait() == 0 and client.output.startswith("52.0"), client.log


def test_gpsprof_gets_its_timing(run, simulate, spawn, port):
    run(simulate(), "--gpsd", port).listens_on(port)
    profile = spawn("/usr/bin/python3", program("gpsprof"), "-f", "instrumented", "-n", 2, f"127.0.0.1:{port}")
    assert profile.wait() == 0 and "Analyzed latency" in profile.output, profile.log


def test_a_fleet_is_cut_to_what_libgps_holds_with_fixes_first(run, closing, tmp_path, connect, watch, port):
    lines = [closing(Pty(tmp_path / f"van{number}")) for number in range(5)]
    unlimited = run(*(line.path for line in lines), "--gpsd", port)
    unlimited.logged("max_devices")
    unlimited.stop()
    gateway = run(*(line.path for line in lines), config=f"[plugins.gpsd]\nlisten = {port}\nmax_devices = 4")
    lines[4].opened_by(gateway)
    watcher = watch(port)
    lines[4].write(position())
    watcher.await_reports("TPV")
    listed = connect(port, b"?DEVICES;").await_reports("DEVICES")[0]["devices"]
    assert len(listed) == 4 and listed[0]["path"] == str(lines[4].path) and "max_devices" not in gateway.log


def test_plain_watchers_get_only_the_listed_classes(run, simulate, port, watch, connect):
    logs = free_port()
    config = f'[plugins.gpsd]\nlisten = {port}\nclasses = ["TPV"]\n[plugins.ionutc]\nlisten = {logs}'
    run(simulate(), config=config).listens_on(port).listens_on(logs)
    plain, timed, ionutc = watch(port), connect(port, b'?WATCH={"json":true,"pps":true}'), connect(logs)
    timed.await_reports("TOFF")
    ionutc.until(lambda: b"IONUTC" in ionutc.data)
    late = watch(port)
    late.await_reports("TPV", 2)
    for watcher in (plain, late):
        assert not watcher.reports("TOFF") + watcher.reports("SKY") + watcher.reports("SUBFRAME")


def test_a_bare_port_listens_on_both_loopback_addresses(run, line, port):
    other = free_port()
    run(line.path, "--gpsd", port, "--http", f"127.0.0.1:{other}").listens_on(other)
    with socket.create_connection(("::1", port)) as client:
        assert b"VERSION" in client.recv(200)
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("::1", other))


def test_a_receiver_that_is_away_is_not_active_except_for_gpsd_py3(run, line, port, watch, cli):
    line.opened_by(run(line.path, "--gpsd", port))
    watcher = watch(port)
    line.write(position())
    watcher.await_reports("TPV")
    line.close()
    watcher.await_reports("TPV", 2)
    watcher.write(b"?POLL;")
    assert watcher.await_reports("POLL")[0]["active"] == 0
    assert "0 satellites in view" in cli("probe", port, status=1).stderr

"""The source gpsd://, against the real gpsd and against a server that plays its part."""

import asyncio
import json
import os
import random
import signal
import socket
from contextlib import asynccontextmanager
from datetime import UTC, datetime, timedelta

import pytest

from tests.support.async_tests import on_loop, until
from tests.support.bench import Script
from tests.support.frames import position, sentence, split_frames
from tests.support.peers import Pty
from tests.support.world import GATEWAY, free_port, program
from zodiac_gateway import CommandError, ConfigError, GatewayError
from zodiac_gateway.config.clashes import check_clashes
from zodiac_gateway.config.file import build_config
from zodiac_gateway.dialogue.medium import Medium
from zodiac_gateway.dialogue.session import Behaviour
from zodiac_gateway.net.network import Address, bind
from zodiac_gateway.protocol.commands import parse_command_line
from zodiac_gateway.sources.links import gpsd_link
from zodiac_gateway.sources.links.gpsd_stream import LONGEST_REPLY, GpsdStream
from zodiac_gateway.sources.links.opening import open_link
from zodiac_gateway.sources.place import Place

# As gpsd 3.22 sends them.
VERSION = b'{"class":"VERSION","release":"3.22","rev":"3.22","proto_major":3,"proto_minor":14}\r\n'
WATCH = b'{"class":"WATCH","enable":true,"json":false,"nmea":false,"raw":2}\r\n'
DEVICE = b'{"class":"DEVICE","path":"/dev/a","driver":"Zodiac","activated":"2026-12-20T00:45:36.846Z"}\r\n'
MALFORMED_ERROR = b'{"class":"ERROR","message":"Invalid DEVICE: "string value too long"}\r\n'


@pytest.mark.parametrize("seed", range(30))
def test_replies_come_out_wherever_they_stand_and_all_else_is_kept(seed):
    chance = random.Random(seed)
    packets = [position(), sentence("GPTXT,{"), b"{", b'{"class":"\x00', b'{"cl\r\n', chance.randbytes(300)]
    raw = b"".join(chance.choices(packets, k=12)) + b"\xff"
    stream = raw
    for at in sorted(chance.sample(range(len(raw)), 4), reverse=True):
        if b'{"class":"' not in raw[max(0, at - 10) : at]:
            stream = stream[:at] + DEVICE + stream[at:]
    splitter = GpsdStream()
    parts = []
    size = chance.choice([1, 7, 100, 4096])
    for start in range(0, len(stream), size):
        parts += splitter.feed(stream[start : start + size])
    assert b"".join(part for part in parts if isinstance(part, bytes)) == raw
    assert [part for part in parts if isinstance(part, dict)] == [json.loads(DEVICE)] * stream.count(DEVICE)


def test_a_reply_that_never_ends_is_not_kept_for_ever():
    text = b'{"class":"' + b"x" * LONGEST_REPLY
    assert GpsdStream().feed(text) == [text]


@asynccontextmanager
async def played_gpsd(paths, greeting=VERSION, on_watch=WATCH):
    """Yields its URL, the requests that it has had, and its connections."""
    requests, writers = [], []

    async def attend(reader, writer):
        writers.append(writer)
        writer.write(greeting)
        try:
            async for request in reader:
                requests.append(request)
                if request.startswith(b"?DEVICES"):
                    devices = {"class": "DEVICES", "devices": [{"class": "DEVICE", "path": path} for path in paths]}
                    writer.write(json.dumps(devices, separators=(",", ":")).encode() + b"\r\n")
                elif request.startswith(b"?WATCH"):
                    writer.write(on_watch)
        except (OSError, asyncio.CancelledError):
            writer.close()

    port = free_port()
    server = await asyncio.start_server(attend, "127.0.0.1", port)
    try:
        yield f"gpsd://127.0.0.1:{port}", requests, writers
    finally:
        server.close()
        for writer in writers:
            writer.close()


def fields(request):
    return json.loads(request.partition(b"=")[2].rstrip(b";\n"))


@pytest.mark.parametrize(
    ("paths", "suffix", "watched"),
    [
        (["/dev/pps0", "/dev/a", "ntrip://caster/base"], "", "/dev/a"),
        (["/dev/a", "/dev/b"], "/dev/b", "/dev/b"),
        (["/dev/a", "/dev/b"], ":/dev/b", "/dev/b"),
        (["/dev/a", "tcp://boat:10110"], "/tcp://boat:10110", "tcp://boat:10110"),
    ],
)
@on_loop
async def test_which_device_is_watched(paths, suffix, watched):
    async with played_gpsd(paths) as (url, requests, _):
        link = await open_link(Place.parse(url + suffix), 9600, print)
        assert fields(requests[-1]) == {"enable": True, "raw": 2, "device": watched}
        link.close("done")


@pytest.mark.parametrize(
    ("server", "suffix", "cause"),
    [
        ({"paths": []}, "", "has no receiver"),
        ({"paths": ["/dev/a"]}, "/dev/b", "no device /dev/b; it has '/dev/a'"),
        ({"paths": [], "greeting": position()}, "", "not gpsd.*socket://"),
        ({"paths": [], "greeting": b""}, "", "does not answer as gpsd"),
        ({"paths": ["/dev/a"], "on_watch": b'{"class":"ERROR","message":"Can\'t assign /dev/a"}\r\n'}, "", "assign"),
    ],
)
@on_loop
async def test_why_nothing_can_be_watched(server, suffix, cause, monkeypatch):
    if server.get("greeting") == b"":
        monkeypatch.setattr(gpsd_link, "WATCH_TIMEOUT", 0.01)
    async with played_gpsd(**server) as (url, _, _):
        with pytest.raises(GatewayError, match=cause):
            await open_link(Place.parse(url + suffix), 9600, print)


@on_loop
async def test_bytes_go_both_ways(monkeypatch):
    monkeypatch.setattr(gpsd_link, "QUIET_SECONDS", 3600)
    reads, refusals = [], []
    async with played_gpsd(["/dev/a"]) as (url, requests, writers):
        link = await open_link(Place.parse(url), 9600, reads.append, refusals.append)
        writers[0].write(b"one" + DEVICE + b"two" + MALFORMED_ERROR + b"ends in {")
        await until(lambda: b"".join(reads) == b"onetwoends in {")
        assert len(refusals) == 1 and "too long" in refusals[0]
        almanac = random.Random(0).randbytes(846)
        assert link.write(almanac)
        await until(lambda: "".join(fields(request)["hexdata"] for request in requests[2:]) == almanac.hex())
        assert all(len(fields(request)["hexdata"]) <= 500 for request in requests[2:])
        link.close("done")


@on_loop
async def test_a_quiet_device_is_kept_until_gpsd_no_longer_lists_it(monkeypatch):
    monkeypatch.setattr(gpsd_link, "QUIET_SECONDS", 0.005)
    paths = ["/dev/a"]
    async with played_gpsd(paths) as (url, requests, _):
        link = await open_link(Place.parse(url), 9600, print)
        await until(lambda: len(requests) > 4)
        assert not link.lost.done()
        paths[0] = "/dev/b"
        await until(link.lost.done)
        assert "gpsd has lost /dev/a" in link.lost.result()


@on_loop
async def test_the_gateway_never_reads_its_own_server(port, closing):
    for listener in bind(Address.parse(port)):
        closing(listener)
    with pytest.raises(GatewayError, match="own output"):
        await open_link(Place.parse(f"gpsd://localhost:{port}"), 9600, print)


def test_the_default_output_on_gpsds_port_is_refused_with_a_remedy(cli, tmp_path, port):
    (tmp_path / "gateway.toml").write_text('[receivers.gps]\nsource = "gpsd://localhost"')
    for words in (("check", tmp_path / "gateway.toml"), ("run", f"gpsd://127.0.0.1:{port}", "--gpsd", port)):
        assert "give that another port, as with --gpsd 2948" in cli(*words, status=2).stderr


@pytest.mark.parametrize(
    ("one", "other", "complaint"),
    [
        ("udp://0.0.0.0:10110", "udp://127.0.0.1:10110", "both listen on UDP port 10110"),
        ("-", "-", "both on -"),
        ("-", "/dev/stdin", "both read standard input"),
    ],
)
def test_sources_that_clash(one, other, complaint):
    with pytest.raises(ConfigError, match=complaint):
        check_clashes(build_config({"receivers": {"a": {"source": one}, "b": {"source": other}}}), {})


def test_through_gpsd_nothing_is_probed_woken_or_switched():
    script = Script(Behaviour(medium=Medium.GPSD, set_up=False))
    script.run(8)
    assert "gpsd passes on nothing" in script.status.problem
    script.hear(b"@@Cf\x25\r\n")
    script.talk(1)
    for order in ("protocol protocol=nmea", "nmea-protocol", "serial port1_baud=4800"):
        with pytest.raises(CommandError, match="not sent through gpsd"):
            script.session.submit(parse_command_line(order))
        with pytest.raises(ConfigError, match="not sent through gpsd"):
            build_config({"receivers": {"gps": {"source": "gpsd://depot", "startup": [order]}}})
    script.run(11)
    assert script.status.problem == "nothing heard for 10 s"
    assert script.written == [] and script.rates_set == []


# The real gpsd.


@pytest.fixture
def start_gpsd(spawn, tmp_path, port):

    def start(*arguments):
        return spawn(program("gpsd"), "-N", "-n", "-S", port, "-F", tmp_path / "control", *arguments).listens_on(port)

    return start


@pytest.fixture
def url(port):
    return f"gpsd://127.0.0.1:{port}"


PRINTER = "@hookimpl\ndef on_fix(fix):\n    print(fix.mode)\n"


def test_a_zodiac_behind_gpsd_reaches_mosquitto_sub_with_its_date_and_ionutc(
    simulate, start_gpsd, url, run, broker, spawn
):
    start_gpsd("-s", 9600, simulate())
    subscriber = spawn(program("mosquitto_sub"), "-h", "127.0.0.1", "-p", broker.port, "-v", "-t", "zodiac/gps/#")
    gateway = run(f"gps={url}", "--mqtt", broker.url)

    def published(topic):
        lines = (line.partition(" ") for line in subscriber.output.split("\n")[:-1])
        return [json.loads(payload) for name, _, payload in lines if name == f"zodiac/gps/{topic}"]

    (fix, *_) = gateway.until(lambda: [fix for fix in published("fix") if "time" in fix])
    assert abs(datetime.fromisoformat(fix["time"]) - datetime.now(UTC)) < timedelta(hours=1)
    (record, *_) = subscriber.until(lambda: published("ionutc/gps"))
    assert record["system"] == "GPS"
    assert "no answer came" not in gateway.log


def test_a_read_only_gpsd_still_gives_fixes_and_may_restart(simulate, start_gpsd, url, run, plugin):
    device = simulate()
    gpsd = start_gpsd("-b", "-s", 9600, device)
    constants = {"zodiac_gateway.dialogue.commands.ANSWER_WAIT_SECONDS": 0.3}
    gateway = run(url + device, *plugin("printer", PRINTER), constants=constants)
    gateway.logged("perhaps gpsd runs with -b")
    gpsd.stop()
    gateway.logged("offline")
    before = gateway.output.count("3")
    start_gpsd("-b", "-s", 9600, device)
    gateway.until(lambda: gateway.output.count("3") > before)


def test_several_devices_are_listed_and_a_replugged_one_is_found(spawn, start_gpsd, url, run, plugin, tmp_path):
    def plug_in():
        simulator = spawn(GATEWAY, "simulate", "--time-to-fix", "0")
        device = simulator.until(lambda: simulator.output.strip())
        os.chmod(device, 0o666)  # noqa: PTH101 (gpsd is no longer root when it opens this)
        return simulator, device

    def tell_gpsd(order, may_be_gone=False):
        """As its udev rule does."""
        with socket.socket(socket.AF_UNIX) as control:
            control.connect(str(tmp_path / "control"))
            control.sendall(f"{order}\r\n".encode())
            answer = control.recv(100)
        assert b"ERROR" not in answer or may_be_gone

    (simulator, first), (_, second) = plug_in(), plug_in()
    start_gpsd("-b", "-s", 9600, first, second)
    constants = {"zodiac_gateway.sources.links.gpsd_link.QUIET_SECONDS": 0.2}
    gateway = run(url, *plugin("printer", PRINTER), constants=constants)
    gateway.logged(f"several devices; name one: '{url}{first}' or '{url}{second}'")
    tell_gpsd(f"-{second}")
    gateway.logged("online: binary")
    simulator.stop(signal.SIGKILL)
    tell_gpsd(f"-{first}", may_be_gone=True)  # gpsd can notice the hang-up first.
    gateway.logged(f"gpsd has lost {first}")
    tell_gpsd(f"+{second}")
    gateway.logged("online: binary", times=2)


def test_only_a_source_that_is_not_read_only_writes(tmp_path, closing, start_gpsd, url, run, plugin):
    line = closing(Pty(tmp_path / "gps"))
    start_gpsd("-s", 9600, line.path.resolve())

    def talk_until(gateway, condition):
        gateway.until(lambda: line.write(position()) or condition())

    def requests():
        return [message_id for message_id, _, _ in split_frames(line.data)]

    gateway = run(url, "--read-only", *plugin("printer", PRINTER))
    talk_until(gateway, lambda: "online" in gateway.log)
    gateway.stop()
    assert 1011 not in requests()
    talk_until(run(url, *plugin("printer", PRINTER)), lambda: 1042 in requests())
    assert requests().count(1011) == 1


def test_socket_to_gpsds_port_suggests_gpsd(start_gpsd, port, cli):
    start_gpsd()
    assert "write gpsd://" in cli("scan", f"socket://127.0.0.1:{port}", status=1).stdout

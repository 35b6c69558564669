"""Live sources that only speak: standard input, a FIFO and UDP."""

import os
import signal
import socket
import subprocess
from datetime import timedelta

import pytest

from tests.support.async_tests import on_loop, until
from tests.support.frames import START, position, sentence
from zodiac_gateway import CommandError, ConfigError, Fix, GatewayError
from zodiac_gateway.config.file import build_config
from zodiac_gateway.protocol.binary.control import Query
from zodiac_gateway.sources.connection import Connection
from zodiac_gateway.sources.links.opening import open_link
from zodiac_gateway.sources.place import Place

OLD = START - timedelta(weeks=1024)
PRINTER = """
@hookimpl
def on_fix(fix):
    print(fix.time.date())
"""


def configured(folder, **table):
    return build_config({"receivers": {"gps": table}}, folder).receivers["gps"]


@pytest.mark.parametrize(
    ("source", "live", "date"), [("-", "false", START), ("/dev/stdin", "true", START), ("/dev/stdin", "false", OLD)]
)
def test_standard_input_has_its_dates_corrected_if_it_is_live(run, plugin, source, live, date):
    config = f'[receivers.gps]\nsource = "{source}"\nlive = {live}'
    reader, writer = os.pipe()
    os.write(writer, position(0, start=OLD) + position(1, start=OLD))
    os.close(writer)
    gateway = run(*plugin("printer", PRINTER), config=config, date=START, stdin=reader)
    os.close(reader)
    assert gateway.wait() == 0
    assert gateway.output.split() == [str(date.date())] * 2


def test_run_dash_delivers_a_flood_whole_and_exits_though_it_has_a_server(cli, plugin, port):
    count = 12_000  # More than a plugin's queue holds.
    slow = "@hookimpl\ndef on_fix(fix):\n    time.sleep(0.0001)\n    print(fix.mode)\n"
    flood = b"".join(map(position, range(count)))
    result = cli("run", "-", "--gpsd", port, *plugin("counter", slow), stdin=flood)
    assert result.stdout.split() == ["3"] * count


def test_run_dash_reaches_the_broker_before_it_exits(cli, broker, subscribe):
    subscriber = subscribe(broker.port, "zodiac/stdin/fix")
    cli("run", "-", "--mqtt", broker.url, stdin=position(0, latitude=10) + position(1, latitude=20))
    assert sorted(round(fix["latitude"]) for fix in subscriber.await_json("zodiac/stdin/fix", 2))[-2:] == [10, 20]


def test_run_dash_fails_if_nothing_readable_came(run, port):
    gateway = run("-", "--gpsd", port)  # Its input is /dev/null, which no event loop can watch.
    assert gateway.wait() == 1
    assert "standard input ended" in gateway.log


def test_a_reload_keeps_standard_input_and_the_exit_at_its_end(run, plugin, tmp_path):
    config = '[receivers.gps]\nsource = "-"\n'
    gateway = run(*plugin("printer", PRINTER), config=config, date=START, stdin=subprocess.PIPE)
    gateway.logged("listening to")
    (tmp_path / "gateway-0.toml").write_text(config + "rollover = false")
    gateway.popen.send_signal(signal.SIGHUP)
    gateway.logged("reloaded: gps changed")
    with gateway.popen.stdin as pipe:
        pipe.write(position(start=OLD))
    assert gateway.wait() == 0
    assert gateway.output.split() == [str(OLD.date())]


def test_a_live_fifo_outlasts_its_writers_and_its_silence_is_noticed(run, plugin, tmp_path):
    os.mkfifo(fifo := tmp_path / "gps.nmea")
    config = f'[receivers.gps]\nsource = "{fifo}"\nlive = true\ntimeout = 2'
    gateway = run(*plugin("printer", PRINTER), config=config, date=START)
    gateway.logged("listening to")
    fifo.write_bytes(position(0, start=OLD))
    gateway.logged("offline: nothing heard for 2 s")
    fifo.write_bytes(position(1, start=OLD))
    gateway.until(lambda: gateway.output.split() == [str(START.date())] * 2)


def test_what_live_means_for_each_source(tmp_path):
    os.mkfifo(tmp_path / "fifo")
    (tmp_path / "old.log").touch()
    assert configured(tmp_path, source="fifo")[0].kind == "file"
    for source, kind in (("fifo", "pipe"), ("later.nmea", "pipe"), ("/dev/ttyUSB9", "serial"), ("COM3", "serial")):
        assert configured(tmp_path, source=source, live=True)[0].kind == kind
    with pytest.raises(ConfigError, match="not a FIFO"):
        configured(tmp_path, source="old.log", live=True)
    with pytest.raises(ConfigError, match="cannot be written to"):
        configured(tmp_path, source="-", startup=["platform platform=air"])


@on_loop
async def test_a_fifo_that_is_missing_or_is_something_else_is_explained(tmp_path):
    place = Place("pipe", str(tmp_path / "fifo"))
    with pytest.raises(GatewayError, match="mkfifo"):
        await open_link(place, 9600, print)
    (tmp_path / "fifo").touch()
    with pytest.raises(GatewayError, match="not a FIFO"):
        await open_link(place, 9600, print)


@on_loop
async def test_datagrams_become_fixes_however_they_cut_the_stream(tmp_path, port):
    place, settings = configured(tmp_path, source=f"udp://127.0.0.1:{port}")
    events = []
    connection = Connection("gps", place.where, settings.behaviour_at(place), events.extend)
    link = await open_link(place, 9600, connection.receive)
    connection.attach(link, 60)
    with pytest.raises(GatewayError, match="already in use"):
        await open_link(place, 9600, print)
    stream = position(0, latitude=10) + position(1, latitude=20)
    with socket.socket(type=socket.SOCK_DGRAM) as phone:
        for datagram in (stream[:30], b"", stream[30:] + bytes(20_000) + position(2, latitude=30)):
            phone.sendto(datagram, ("127.0.0.1", port))
    await until(lambda: [round(event.latitude) for event in events if isinstance(event, Fix)] == [10, 20, 30])
    with pytest.raises(CommandError, match="read-only"):
        connection.session.submit(Query(1011))
    connection.detach(link, "done")
    (await open_link(place, 9600, print)).close("the port is free at once, as a reload needs")


def test_udp_has_its_dates_corrected_and_its_silence_noticed(run, plugin, port):
    config = f'[receivers.gps]\nsource = "udp://127.0.0.1:{port}"\ntimeout = 2'
    gateway = run(*plugin("printer", PRINTER), config=config, date=START)
    gateway.logged("listening to udp://")
    with socket.socket(type=socket.SOCK_DGRAM) as phone:
        phone.sendto(sentence(f"GPRMC,120000,A,4500.0,N,00900.0,E,0,0,{OLD:%d%m%y},,").strip(), ("127.0.0.1", port))
    gateway.logged("offline: nothing heard for 2 s")
    assert gateway.output.split() == [str(START.date())]


@pytest.mark.parametrize("words", [("send", "-", "1012"), ("examine", "udp://127.0.0.1:{port}")])
def test_commands_that_write_refuse_a_source_that_only_speaks(cli, port, words):
    assert "cannot be written to" in cli(*(word.format(port=port) for word in words), status=2).stderr


def test_a_full_outbox_does_not_hold_up_a_live_pipe(run, plugin, port):
    constants = {"zodiac_gateway.host.bus.MAX_FILE_BACKLOG": 5, "zodiac_gateway.host.bus.STALLED_AFTER": 3600}
    arguments = ("-", "--mqtt", f"mqtt://127.0.0.1:{port}", *plugin("printer", PRINTER))
    gateway = run(*arguments, constants=constants, stdin=subprocess.PIPE)
    with gateway.popen.stdin as pipe:
        for second in range(20):
            os.write(pipe.fileno(), position(second))
            gateway.until(lambda second=second: len(gateway.output.split()) > second)

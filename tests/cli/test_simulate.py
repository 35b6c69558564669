import json
import re

import pytest
import serial

from tests.support.frames import frame
from tests.support.peers import get
from tests.support.world import GATEWAY, PATIENCE, free_port

ASK_IDENTITY = frame(1011, flags=0x0800)


def test_it_answers_over_tcp(simulate, connect, port):
    assert simulate("--tcp", port, "--firmware", "1.80") == f"socket://127.0.0.1:{port}"
    client = connect(port, ASK_IDENTITY)
    assert client.until(lambda: b"01.80" in client.data)


def test_it_answers_through_a_link_which_it_removes_at_the_end(spawn, tmp_path):
    link = tmp_path / "gps"
    process = spawn(GATEWAY, "simulate", "--link", link, "--protocol", "nmea", "--baud", 19200)
    assert process.until(lambda: process.output.strip()) == str(link)
    with serial.Serial(str(link), 19200, timeout=PATIENCE) as port:
        port.write(b"$LCGPQ,RID\r\n")
        assert port.read_until(b"$PRWIRID,12,02.30").endswith(b"02.30")
    assert process.stop() == 0 and not link.is_symlink()


@pytest.mark.parametrize("flags", [[], ["--tcp", "4001"]])
def test_a_link_never_replaces_a_file(command, tmp_path, flags):
    (file := tmp_path / "notes").write_text("precious")
    assert "--link needs a pty" in command("simulate", "--link", file, *flags, status=2).stderr
    assert file.read_text() == "precious"


def rows_with_a_position(page):
    return [row for row in json.loads(get(page, "/state")[1])["receivers"] if row["mode"] == 3]


@pytest.mark.parametrize(
    ("flags", "settings", "second_name"),
    [
        ([], "", "127-1-0-2"),
        (["--report-interval", 1], "identify = 'greeting'\nreport_interval = 9", "van2"),
        (["--udp"], "identify = 'greeting'", "van2"),
    ],
    ids=["modems", "routers", "udp"],
)
def test_vans_dial_in_once_the_gateway_is_there(spawn, run, port, flags, settings, second_name):
    page = free_port()
    vans = spawn(GATEWAY, "simulate", "--dial", port, "--vans", 3, "--time-to-fix", 0, *flags)
    vans.logged("Calling" if "--udp" in flags else "connection refused; trying on")
    gateway = run("--http", page, config=f"[dial_in]\nlisten = {port}\nudp = {port}\n{settings}").listens_on(page)
    gateway.until(lambda: len(rows_with_a_position(page)) == 3)
    rows = rows_with_a_position(page)
    assert second_name in [row["name"] for row in rows]
    assert len({round(row["latitude"], 3) for row in rows} | {round(row["longitude"], 3) for row in rows}) > 3
    assert vans.stop() == 0


def test_the_demo_shows_a_fleet(spawn):
    demo = spawn(GATEWAY, "demo", "--fleet", 5)
    page = demo.until(lambda: re.search(r"http://127.0.0.1:(\d+)/", demo.output))[1]
    demo.listens_on(int(page))
    demo.until(lambda: len(rows_with_a_position(page)) == 6)
    assert demo.stop() == 0


def test_the_fleets_flags_need_an_address(command):
    assert "need --dial" in command("simulate", "--vans", 5, status=2).stderr

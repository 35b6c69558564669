"""What Linux says of a serial port, from a made-up sysfs; and other readers, on a pty. `make box` has real drivers."""

import errno
import os
import socket
import subprocess
import termios

import pytest
import serial
import serial.tools.list_ports_common

from tests.support.async_tests import on_loop
from tests.support.frames import position
from tests.support.in_process import Machine
from tests.support.peers import health, repeat_until
from zodiac_gateway import GatewayError
from zodiac_gateway.net import network
from zodiac_gateway.sources.links import ports
from zodiac_gateway.sources.links.opening import open_link
from zodiac_gateway.sources.links.rivals import ByteAccount
from zodiac_gateway.sources.links.serial_links import _explain
from zodiac_gateway.sources.place import Place


@pytest.fixture
def sysfs(tmp_path, monkeypatch):
    monkeypatch.setattr(ports, "TTY_CLASS", tmp_path / "tty", raising=False)

    def add(name, driver=None, **attributes):
        (folder := tmp_path / "tty" / name / "device").mkdir(parents=True)
        if driver:
            (folder / "driver").symlink_to(f"../../drivers/{driver}")
        for attribute, text in attributes.items():
            (folder.parent / attribute).write_text(f"{text}\n")

    return add


@pytest.mark.parametrize(
    ("driver", "attributes", "is_free"),
    [
        *((driver, {}, False) for driver in ("ftdi_sio", "mos7840", "cypress_m8", "unheard_of")),
        *((driver, {}, True) for driver in ("pl2303", "ch341-uart", "cp210x", "cdc_acm")),
        ("uart-pl011", {"uartclk": 48_000_000}, True),
    ],
)
def test_vmin_varies_only_on_drivers_where_that_is_free(sysfs, driver, attributes, is_free):
    sysfs("ttyX0", driver, **attributes)
    assert ports.may_vary_vmin("/dev/ttyX0") == is_free


@on_loop
async def test_on_any_other_the_settings_are_written_once(line, monkeypatch):
    monkeypatch.setattr(ports, "may_vary_vmin", lambda port: False, raising=False)
    link = await open_link(Place("serial", str(line.path)), 9600, print)
    calls = []
    monkeypatch.setattr(termios, "tcsetattr", lambda *arguments: calls.append(arguments))
    for count in (20, 90, 1):
        link.sleep_until(lambda count=count: (count, True))
    link.close("done")
    assert calls == []


def test_a_port_without_a_uart_is_not_listed(sysfs, monkeypatch):
    sysfs("ttyS0", type=4)
    sysfs("ttyS1", type=0)
    listed = [
        serial.tools.list_ports_common.ListPortInfo(f"/dev/{name}", True) for name in ("ttyS0", "ttyS1", "ttyUSB0")
    ]
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: listed)
    assert ports.serial_ports() == ["/dev/ttyS0", "/dev/ttyUSB0"]


@pytest.mark.parametrize(
    ("port", "number", "as_service", "remedy"),
    [
        ("/dev/ttyAMA0", errno.EACCES, False, "turn the console off"),
        ("/dev/ttyX9", errno.EPERM, True, "DeviceAllow=/dev/ttyX9"),
        ("/dev/ttyX9", errno.EACCES, True, "SupplementaryGroups"),
        ("/dev/ttyX9", errno.EACCES, False, "usermod"),
    ],
)
def test_each_refusal_has_its_own_remedy(sysfs, monkeypatch, port, number, as_service, remedy):
    sysfs("console", active="tty1 ttyAMA0")
    monkeypatch.setenv("SYSTEMD_EXEC_PID", str(os.getpid() if as_service else 1))
    assert remedy in _explain(port, serial.SerialException(number, "denied"))


def test_another_reader_is_named_until_it_has_gone(run, line, spawn, port):
    soon = {"zodiac_gateway.sources.connection.RIVAL_CHECK_SECONDS": 0.05}
    gateway = run(line.path, "--http", port, constants=soon).listens_on(port)
    line.opened_by(gateway)
    thief = spawn("cat", line.path, stdin=subprocess.DEVNULL)
    gateway.until(lambda: "cat also has" in health(port)[1])
    thief.stop()
    repeat_until(lambda: line.write(position()), lambda: health(port) == ("ok", ""))


def test_debians_gpsd_socket_is_named(tmp_path, monkeypatch, port):
    monkeypatch.setattr(network, "GPSD_PORT", port, raising=False)
    monkeypatch.setattr(network, "GPSD_SOCKET_ENABLED", tmp_path, raising=False)
    with socket.create_server(("127.0.0.1", port)), pytest.raises(GatewayError, match=r"disable --now gpsd\.socket"):
        network.bind(network.Address("127.0.0.1", port))


def test_a_gateway_that_cannot_start_has_dropped_nothing(run, line, port):
    with socket.create_server(("127.0.0.1", port)):
        gateway = run(line.path, "--gpsd", port, "--plugin", "recorder")
        assert gateway.wait() == 1
    assert "cannot listen" in gateway.log and "dropped" not in gateway.log


def test_a_port_that_udev_has_yet_to_hand_over_needs_no_remedy(tmp_path):
    (tmp_path / "ttyUSB0").touch()
    assert "has only just appeared" in _explain(str(tmp_path / "ttyUSB0"), serial.SerialException(errno.EACCES, ""))


@pytest.mark.parametrize(
    ("missing", "verdicts"), [([5000, 5000, 0], [False] * 3), ([500, 1000, 1000], [False, True, False])]
)
def test_bytes_count_as_taken_only_if_they_keep_going_missing(monkeypatch, missing, verdicts):
    """A backlog is counted by the driver before it can be read."""
    monkeypatch.setattr(ByteAccount, "_missing_now", lambda self, figures=iter([0, *missing]): next(figures))  # noqa: B008
    account = ByteAccount(-1)
    assert [account.has_lost_bytes() for _ in missing] == verdicts


def test_examine_and_scan_name_another_reader_too(line, spawn, closing, capfd):
    thief = spawn("cat", line.path)
    thief.until(lambda: ports.holder_of(str(line.path)))
    assert "cat also has" in closing(Machine(capfd)).command("scan", line.path, status=1).stdout

import os
import pwd
import socket
import struct
import subprocess
import tempfile
import time
from pathlib import Path

import pytest

from tests.support.peers import repeat_until
from tests.support.plugin_host import Host
from tests.support.world import PATIENCE, program
from zodiac_gateway import Timing
from zodiac_plugins import chrony

SOCK_SAMPLE = struct.Struct("@lldiiii")


@pytest.fixture
def folder():
    with tempfile.TemporaryDirectory() as short:  # A socket's path may have 107 bytes.
        yield Path(short)


@pytest.fixture
def listener(folder):
    """Stands in for chronyd."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as opened:
        opened.bind(str(folder / "sock"))
        opened.settimeout(PATIENCE)
        yield opened


@pytest.fixture
def start():
    started = []

    def start_plugin(**settings):
        host = Host()
        started.append(chrony.start(host, chrony.ChronySettings(**settings)))
        return host, started[-1]

    yield start_plugin
    for refclock in started:
        refclock.stop()


def quarter_second_ahead():
    return Timing("gps", host_time=time.time(), clock_offset=0.25)


def offset_read_by_chronyd(spawn, folder, driver, refclock):
    (folder / "chrony.conf").write_text(
        f"refclock {driver} refid ZOD dpoll -3\ncmdport 0\nport 0\nbindcmdaddress /\n"
        f"pidfile {folder}/pid\nlogdir {folder}\nlog refclocks\n"
    )
    log = folder / "refclocks.log"
    log.touch()
    user = pwd.getpwuid(os.getuid()).pw_name
    chronyd = spawn(program("chronyd"), "-x", "-d", "-U", "-u", user, "-f", folder / "chrony.conf")

    def offsets():
        rows = [row.split() for row in log.read_text().splitlines() if " ZOD " in row]
        return [float(row[6]) for row in rows if row[3] != "-"]

    found = repeat_until(lambda: refclock.on_timing(quarter_second_ahead()), offsets, lambda: chronyd.log)
    chronyd.stop()
    return found[0]


def test_a_real_chronyd_takes_our_samples_once_it_runs(start, spawn, folder):
    host, refclock = start(socket=folder / "sock")
    refclock.on_timing(quarter_second_ahead())
    assert "is chronyd running" in host.problem and host.counts == {"samples_dropped": 1}
    assert offset_read_by_chronyd(spawn, folder, f"SOCK {folder}/sock", refclock) == 0.25
    assert host.problem == ""


def test_ntpshmmon_and_chronyd_read_our_shared_memory(start, spawn, folder):
    unit = 100 + os.getpid() % 100
    host, refclock = start(shm=unit)
    try:
        refclock.on_timing(quarter_second_ahead())
        monitor = spawn(program("stdbuf"), "-oL", program("ntpshmmon"))
        mine = f"sample NTP{chr(48 + unit)}".encode("latin-1")
        rows = repeat_until(
            lambda: refclock.on_timing(quarter_second_ahead()),
            lambda: [row.split(b" ", 2)[2].split() for row in monitor.raw.split(b"\n")[:-1] if mine in row],
        )
        monitor.stop()
        host_time, true_time = map(float, rows[0][1:3])
        assert true_time - host_time == pytest.approx(0.25, abs=1e-5)
        assert offset_read_by_chronyd(spawn, folder, f"SHM {unit}", refclock) == pytest.approx(0.25, abs=1e-5)
        assert list(host.counts) == ["samples_shared"]
    finally:
        subprocess.run(["ipcrm", "-M", str(0x4E545030 + unit)], check=False)


@pytest.mark.parametrize(("pending", "code"), [(None, 0), (1, 1), (-1, 2)])
def test_only_the_chosen_receivers_time_is_sent_with_its_leap_second(start, listener, folder, pending, code):
    host, refclock = start(socket=folder / "sock", receiver="gps")
    refclock.on_timing(Timing("other", host_time=1.0, clock_offset=9.0))
    refclock.on_timing(Timing("gps", withheld="it is too soon"))
    assert host.problem == "no time is passed on from gps: it is too soon"
    refclock.on_timing(Timing("gps", host_time=100.5, clock_offset=-0.25, leap_pending=pending))
    assert SOCK_SAMPLE.unpack(listener.recv(100)) == (100, 500_000, -0.25, 0, code, 0, int.from_bytes(b"SOCK"))
    assert host.problem == ""


@pytest.mark.parametrize(
    "receiver", [("--model", "jupiter"), ("--model", "jupiter-t"), ("--leap-seconds", 13)], ids=lambda each: each[1]
)
def test_a_simulated_receiver_gives_the_hosts_own_time(run, simulate, listener, folder, receiver):
    """A busy machine can spoil any one sample, so this waits for a good one. A wrong leap count spoils all."""
    gateway = run(simulate(*receiver), config=f'[plugins.chrony]\nsocket = "{folder}/sock"')

    def next_is_punctual():
        offset = SOCK_SAMPLE.unpack(listener.recv(100))[2]
        return -0.5 < offset < 0.05

    gateway.until(next_is_punctual)

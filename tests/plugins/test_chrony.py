import os
import pwd
import subprocess
import tempfile
from pathlib import Path

import pytest

from tests.support.world import program


def offsets_in(folder):
    rows = (folder / "refclocks.log").read_text().splitlines() if (folder / "refclocks.log").exists() else []
    return [float(row.split()[6]) for row in rows if " ZOD " in row and row.split()[3] != "-"]


@pytest.mark.parametrize("model", ["jupiter", "jupiter-t"])
def test_a_real_chronyd_takes_our_samples(run, simulate, spawn, model):
    with tempfile.TemporaryDirectory() as short:  # A socket's path may have 107 bytes.
        folder = Path(short)
        (folder / "chrony.conf").write_text(
            f"refclock SOCK {folder}/sock refid ZOD\ncmdport 0\nport 0\nbindcmdaddress /\n"
            f"pidfile {folder}/pid\nlogdir {folder}\nlog refclocks\n"
        )
        gateway = run(simulate("--model", model), config=f'[plugins.chrony]\nsocket = "{folder}/sock"')
        gateway.logged("is chronyd running")
        chronyd = spawn(
            program("chronyd"), "-x", "-d", "-U", "-u", pwd.getpwuid(os.getuid()).pw_name, "-f", folder / "chrony.conf"
        )

        chronyd.until(lambda: len(offsets_in(folder)) >= 3)
        # The simulator keeps the host's time. A busy machine can only make a sample late.
        assert -0.5 < max(offsets_in(folder)) < 0.05
        chronyd.stop()


def test_ntpshmmon_and_chronyd_read_true_time_from_shared_memory_despite_a_stale_count(run, simulate, spawn, tmp_path):
    unit = 100 + os.getpid() % 100
    (tmp_path / "chrony.conf").write_text(
        f"refclock SHM {unit} refid ZOD\ncmdport 0\nport 0\nbindcmdaddress /\n"
        f"pidfile {tmp_path}/pid\nlogdir {tmp_path}\nlog refclocks\n"
    )
    gateway = run(simulate("--leap-seconds", 13), config=f"[plugins.chrony]\nshm = {unit}")
    try:
        gateway.until(lambda: str(0x4E545030 + unit) in Path("/proc/sysvipc/shm").read_text())
        monitor = spawn(program("stdbuf"), "-oL", program("ntpshmmon"))
        mine = f"sample NTP{chr(48 + unit)}".encode("latin-1")
        rows = monitor.until(
            lambda: [row.split(b" ", 2)[2].split() for row in monitor.raw.split(b"\n")[:-1] if mine in row]
        )
        assert abs(float(rows[0][1]) - float(rows[0][2])) < 0.5
        monitor.stop()
        user = pwd.getpwuid(os.getuid()).pw_name
        chronyd = spawn(program("chronyd"), "-x", "-d", "-U", "-u", user, "-f", tmp_path / "chrony.conf")
        chronyd.until(lambda: len(offsets_in(tmp_path)) >= 3)
        assert max(map(abs, offsets_in(tmp_path))) < 0.5 and "is chronyd running" not in gateway.log
    finally:
        subprocess.run(["ipcrm", "-M", str(0x4E545030 + unit)], check=False)

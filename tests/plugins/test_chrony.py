import os
import pwd
import tempfile
from pathlib import Path

import pytest

from tests.support.world import program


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

        def offsets():
            rows = (folder / "refclocks.log").read_text().splitlines() if (folder / "refclocks.log").exists() else []
            return [float(row.split()[6]) for row in rows if " ZOD " in row and row.split()[3] != "-"]

        chronyd.until(lambda: len(offsets()) >= 3)
        # The simulator keeps the host's time. A busy machine can only make a sample late.
        assert -0.5 < max(offsets()) < 0.05
        chronyd.stop()

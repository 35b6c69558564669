"""What tests need from outside the process: data, programs, ports and patience."""

import atexit
import functools
import itertools
import os
import shutil
import socket
import sys
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
GATEWAY = str(Path(sys.executable).with_name("zodiac-gateway"))
PATIENCE = 40
PORTS_A_BLOCK = 300


@functools.cache
def _own_ports():
    """A block of ports that no other test process uses, so that nobody takes a port between choosing and binding.

    The blocks lie below the kernel's ephemeral range. A process owns one by holding its first port.
    """
    for first in range(12_000, 32_000, PORTS_A_BLOCK):
        claim = socket.socket()
        try:
            claim.bind(("127.0.0.1", first))
        except OSError:
            claim.close()
            continue
        atexit.register(claim.close)
        return itertools.cycle(range(first + 1, first + PORTS_A_BLOCK))
    raise AssertionError("every block of ports is taken")


def missing(reason):
    if os.environ.get("CI") == "true":
        pytest.fail(reason)
    pytest.skip(reason)


def shared(name):
    path = ROOT.parent / "shared" / name
    if not path.exists():
        missing(f"the reference file ../shared/{name} is absent")
    return path


def program(name):
    path = shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin:/sbin")
    if not path:
        missing(f"the program {name} is not installed (see .ci/packages)")
    return path


def free_port():
    for port in _own_ports():
        with socket.socket() as probe:
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                continue
        return port
    raise AssertionError


def wait_for(condition, explain=str, timeout=PATIENCE):
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, f"timed out waiting\n{explain()}"
        time.sleep(0.02)
    return result


def is_listening(port):
    """Without connecting, which a server would count as a client."""
    rows = Path("/proc/net/tcp").read_text().splitlines()
    return any(row.split()[1].endswith(f":{port:04X}") and row.split()[3] == "0A" for row in rows)

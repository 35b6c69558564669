"""The fixtures of every folder. The folders are those of the source.

What is tested on a file from `../shared` also has a test on data of our own, since that folder may be missing. A test
pins the date, and either runs on a made-up clock or shortens the delays that it would have to wait out. `stored/` keeps
a sample of each stored format, which every later release must open.
"""

import json
import os
import subprocess
import sys
import textwrap

import pytest
from hypothesis import settings

from tests.support import peers
from tests.support.hosting import Hosted, StillClock
from tests.support.world import GATEWAY, PATIENCE, ROOT, free_port

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=150, database=None)
settings.load_profile("quick")


def pytest_sessionfinish(session):
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if os.environ.get("CI") == "true" and reporter and reporter.stats.get("skipped"):
        session.exitstatus = pytest.ExitCode.TESTS_FAILED


@pytest.fixture(autouse=True)
def _own_state(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    monkeypatch.delenv("STATE_DIRECTORY", raising=False)


@pytest.fixture
def closing():
    """Closes what it is given when the test ends."""
    opened = []
    yield lambda thing: opened.append(thing) or thing
    for thing in reversed(opened):
        thing.close()


@pytest.fixture
def hosted(tmp_path, caplog, closing):
    return closing(Hosted(tmp_path, caplog))


@pytest.fixture
def first_message_is_trusted(monkeypatch):
    """For tests of what a single message makes of a clock's sample. test_clock_promise.py covers the waiting."""
    monkeypatch.setattr("zodiac_gateway.records.time.punctuality.CONFIRM_SECONDS", 0)


@pytest.fixture
def clock(monkeypatch):
    return StillClock(monkeypatch)


@pytest.fixture
def spawn(tmp_path):
    processes = []

    def start(*command, env=None, **options):
        processes.append(peers.Process(tmp_path, command, env={**os.environ, **(env or {})}, **options))
        return processes[-1]

    yield start
    for process in processes:
        process.popen.kill()
        process.popen.wait()


@pytest.fixture
def run(spawn, tmp_path):
    """Starts `zodiac-gateway run`. `config` is the text of a TOML file.

    With `date`, the gateway's clock starts there. `constants` shortens its delays: {"package.module.NAME": 0.1}.
    """
    gateways = []

    def start(*arguments, config=None, env=None, may_log_traceback=False, date=None, constants=None, **options):
        if config is not None:
            (file := tmp_path / f"gateway-{len(gateways)}.toml").write_text(config)
            arguments += ("-c", file)
        program = [GATEWAY]
        if date or constants:
            launcher = ROOT / "tests/support/launch.py"
            program = [sys.executable, "-P", launcher, date.timestamp() if date else "", json.dumps(constants or {})]
        gateways.append((spawn(*program, "run", *arguments, env=env, **options), may_log_traceback))
        return gateways[-1][0]

    yield start
    for gateway, allowed in gateways:
        assert allowed or "Traceback" not in gateway.log, gateway.log


@pytest.fixture
def cli():
    """Runs a command to its end. Text comes back as text, unless `binary`."""

    def call(*arguments, status=0, stdin=b"", binary=False, **options):
        result = subprocess.run(
            [GATEWAY, *map(str, arguments)], input=stdin, capture_output=True, timeout=PATIENCE, **options
        )
        result.stderr = result.stderr.decode()
        result.stdout = result.stdout if binary else result.stdout.decode()
        assert result.returncode == status, result.stderr
        assert "Traceback" not in result.stderr
        return result

    return call


@pytest.fixture
def line(tmp_path, closing):
    return closing(peers.Pty(tmp_path / "gps"))


@pytest.fixture
def simulate(spawn):
    """Starts a simulated receiver, and returns its SOURCE."""

    def start(*arguments):
        process = spawn(GATEWAY, "simulate", "--time-to-fix", "0", *arguments)
        return process.until(lambda: process.output.strip())

    return start


@pytest.fixture
def make_broker(spawn, tmp_path):
    return lambda *extra: peers.Broker(spawn, tmp_path, *extra)


@pytest.fixture
def broker(make_broker):
    return make_broker().start()


@pytest.fixture
def subscribe(closing):
    return lambda *arguments, **options: closing(peers.Subscriber(*arguments, **options))


@pytest.fixture
def connect(closing):
    return lambda *arguments, **options: closing(peers.Client(*arguments, **options))


@pytest.fixture
def watch(connect):
    """Connects a gpsd JSON watcher, and waits until it is one."""

    def start(port):
        client = connect(port, b'?WATCH={"enable":true,"json":true};')
        client.await_reports("WATCH")
        return client

    return start


@pytest.fixture
def port():
    return free_port()


@pytest.fixture
def certificate(tmp_path):
    """A self-signed certificate for 127.0.0.1, and its key."""
    cert, key = tmp_path / "cert.pem", tmp_path / "key.pem"
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"
    request += " -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    subprocess.run(
        [peers.program("openssl"), *request.split(), "-out", cert, "-keyout", key], check=True, capture_output=True
    )
    return cert, key


@pytest.fixture
def plugin(tmp_path):
    def write(name, body):
        imports = "import sys, threading, time\nfrom zodiac_gateway import *\n"
        (path := tmp_path / f"{name}.py").write_text(imports + textwrap.dedent(body))
        return "--plugin", path

    return write

"""The product as a newcomer gets it. Dependencies are borrowed from this environment, so that no network is needed."""

import re
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from tests.support.frames import position
from tests.support.peers import get
from tests.support.world import ROOT, free_port, program

PIP = ("-m", "pip", "--disable-pip-version-check", "-q")
OFFLINE = ("--no-deps", "--no-index", "--no-build-isolation")


def call(*command, cwd):
    result = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return result.stdout


@pytest.fixture
def fresh(tmp_path):
    """The programs of an empty environment."""
    call(sys.executable, "-m", "venv", "--without-pip", tmp_path / "env", cwd=tmp_path)
    borrowed = tmp_path / "borrowed"
    borrowed.mkdir()
    for entry in Path(pytest.__file__).parents[1].iterdir():  # Wherever this environment keeps its packages.
        if "zodiac" not in entry.name:
            (borrowed / entry.name).symlink_to(entry)
    next((tmp_path / "env/lib").glob("*/site-packages")).joinpath("borrowed.pth").write_text(str(borrowed))
    (tmp_path / "drive.log").write_bytes(position(0, 52.09, 5.12) + position(1, 53, 5.12))
    return tmp_path / "env/bin"


def test_a_wheel_runs_outside_the_checkout_and_discovers_the_example_plugin(fresh, tmp_path):
    call(sys.executable, *PIP, "wheel", *OFFLINE, "-w", tmp_path, ROOT, cwd=tmp_path)
    (wheel,) = tmp_path.glob("*.whl")
    names = zipfile.ZipFile(wheel).namelist()
    assert {name.split("/")[0] for name in names if "dist-info" not in name} == {"zodiac_gateway", "zodiac_plugins"}
    assert {"zodiac_gateway/py.typed", "zodiac_plugins/http/page/page.js"} <= set(names)
    call(fresh / "python", *PIP, "install", *OFFLINE, wheel, ROOT / "plugins/example", cwd=tmp_path)
    assert re.search(
        r"geofence +loaded .* \[zodiac-geofence\]", call(fresh / "zodiac-gateway", "plugins", cwd=tmp_path)
    )
    output = call(fresh / "zodiac-gateway", "run", "drive.log", "--plugin", "geofence", cwd=tmp_path)
    assert re.findall("drive is (\\w+)", output) == ["inside", "outside"]


def test_it_installs_from_a_git_url(fresh, tmp_path):
    git, clone = program("git"), tmp_path / "clone"
    for folder in ("gateway", "plugins"):
        shutil.copytree(ROOT / folder, clone / folder)
    for file in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / file, clone)
    for step in (
        ["init"],
        ["add", "."],
        ["-c", "user.name=test", "-c", "user.email=test@localhost", "commit", "-m", "Test"],
    ):
        call(git, *step, cwd=clone)
    call(fresh / "python", *PIP, "install", *OFFLINE, f"git+{clone.as_uri()}", cwd=tmp_path)
    assert call(fresh / "zodiac-gateway", "decode", "drive.log", "--format", "gpsd", cwd=tmp_path).count('"TPV"') == 2


HURRIED_DEMO = """
import asyncio, itertools, time
from zodiac_gateway.cli import demo, main
from zodiac_gateway.simulator.rtcm import Beacon

async def seconds():  # Ten of them in a real one.
    for second in itertools.count(int(time.time())):
        yield second
        await asyncio.sleep(0.1)

async def keep_time(receiver, send):
    async for second in seconds():
        send(receiver.epoch(second) + receiver.time_mark())

async def broadcast_corrections(send):
    beacon = Beacon()
    async for second in seconds():
        send(beacon.message(second))

demo.keep_time, demo.broadcast_corrections = keep_time, broadcast_corrections
main(["demo"])
"""


def test_the_demo_shows_all_four_outputs(spawn, watch, subscribe, connect):
    demo = spawn(sys.executable, "-c", HURRIED_DEMO)
    demo.until(lambda: all(text in demo.output for text in ("DGPS from station", "came back as 1150", "qzss record")))
    http, gpsd, mqtt, rtcm, ionutc = (
        int(re.search(pattern, demo.output)[1])
        for pattern in (r":(\d+)/\n", r"probe (\d+)", r"-p (\d+)", r":(\d+)/demo", r"nc \S+ (\d+)")
    )
    watcher = watch(gpsd)
    corrections = connect(rtcm, b"GET /demo HTTP/1.0\r\nUser-Agent: NTRIP test\r\n\r\n")
    logs = connect(ionutc)
    assert watcher.await_reports("TPV")[0]["speed"] == 13.9 and watcher.await_reports("RTCM2")
    assert subscribe(mqtt, "zodiac/demo/#").await_json("zodiac/demo/fix")[0]["dgps"]
    assert corrections.until(lambda: re.match(rb"ICY 200 OK\s+[@-\x7f]{10}", corrections.data))
    assert logs.until(lambda: b"#QZSSIONUTCA" in logs.data)
    assert get(http, "/healthz")[0] == 200 and demo.stop() == 0 and "Traceback" not in demo.log


def test_make_says_at_once_that_python_is_too_old(tmp_path):
    for file in ("Makefile", "pyproject.toml"):
        shutil.copy(ROOT / file, tmp_path)
    (old := tmp_path / "python3.10").write_text(
        f'#!/bin/sh\nexec {sys.executable} -c "import sys; sys.version_info = (3, 10); $2"'
    )
    old.chmod(0o755)
    result = subprocess.run([program("make"), "demo", f"PYTHON={old}"], cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode and "needs Python 3.11 or later" in result.stderr and not (tmp_path / ".venv").exists()


def test_uvloop_is_required_only_where_it_has_a_wheel_and_is_not_needed(run, line, port, watch, connect, tmp_path):
    dependencies = map(Requirement, tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"])
    marker = next(each.marker for each in dependencies if each.name == "uvloop")
    machines = ["x86_64", "aarch64", "armv7l", "armv6l", "i686"]
    assert [each for each in machines if marker.evaluate({"platform_machine": each})] == machines[:2]
    (tmp_path / "uvloop.py").write_text("raise ImportError")
    config = f"[dial_in]\nlisten = {(door := free_port())}"
    gateway = run(line.path, "--gpsd", port, config=config, env={"PYTHONPATH": str(tmp_path)}).listens_on(door)
    watcher, van = watch(port), connect(door, position(0))
    line.opened_by(gateway).write(position(0))
    watcher.await_reports("TPV", 2)
    van.write(position(1))
    assert len(watcher.await_reports("TPV", 3)) == 3

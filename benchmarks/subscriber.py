"""mosquitto_sub as a consumer. Being C, it takes little of the machine from what is measured."""

import json
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from .common import FIRST_SECOND, program, wait_until


class Arrival(NamedTuple):
    at: float
    receiver: str
    second: int
    id: str


class Subscriber:
    def __init__(self, path: Path) -> None:
        self._path = path

    def count(self) -> int:
        return self._path.read_bytes().count(b'"id"')

    def arrivals(self) -> list[Arrival]:
        rows = (line.partition(" ") for line in self._path.read_text().split("\n")[:-1] if '"id"' in line)
        fixes = ((float(at), json.loads(payload)) for at, _, payload in rows)
        return [
            Arrival(at, fix["receiver"], int(datetime.fromisoformat(fix["time"]).timestamp()) - FIRST_SECOND, fix["id"])
            for at, fix in fixes
        ]

    def is_ready(self, port: int) -> bool:
        publish = [program("mosquitto_pub"), "-p", str(port), "-q", "1", "-t", "zodiac/ready/fix", "-m", "ready"]
        subprocess.run(publish, check=False, stderr=subprocess.DEVNULL, timeout=30)
        return b"ready" in self._path.read_bytes()


@contextmanager
def subscribed(port: int, folder: Path) -> Iterator[Subscriber]:
    """With a lasting session, so that it misses nothing while it reconnects."""
    command = [
        program("mosquitto_sub"),
        "-p",
        str(port),
        *["-q", "1", "-c", "-i", "depot", "--nodelay", "-t", "zodiac/+/fix", "-F"],
        "%U %p",
    ]
    with (folder / "arrivals").open("wb") as output:
        process = subprocess.Popen(command, stdout=output)
    try:
        subscriber = Subscriber(folder / "arrivals")
        wait_until(lambda: subscriber.is_ready(port), pause=0.1)
        yield subscriber
    finally:
        process.kill()
        process.wait()

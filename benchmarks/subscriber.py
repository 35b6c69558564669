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


def _second_of(time: str) -> int:
    return int(datetime.fromisoformat(time).timestamp()) - FIRST_SECOND


class Subscriber:
    def __init__(self, path: Path, kind: str) -> None:
        self._path = path
        self._kind = kind

    def count(self) -> int:
        return self._path.read_bytes().count(b'"id"')

    def arrivals(self) -> list[Arrival]:
        rows = (line.partition(" ") for line in self._path.read_text().split("\n")[:-1] if '"id"' in line)
        fixes = ((float(at), json.loads(payload)) for at, _, payload in rows)
        return [Arrival(at, fix["receiver"], _second_of(fix["time"]), fix["id"]) for at, fix in fixes]

    def seconds(self) -> set[tuple[str, int]]:
        """The receiver and the second of each record."""
        rows = self._path.read_text().split("\n")[:-1]
        records = (json.loads(row.partition(" ")[2]) for row in rows if '"time"' in row)
        return {(record["receiver"], _second_of(record["time"])) for record in records}

    def is_ready(self, port: int) -> bool:
        topic = f"zodiac/ready/{self._kind}"
        publish = [program("mosquitto_pub"), "-p", str(port), "-q", "1", "-t", topic, "-m", "ready"]
        subprocess.run(publish, check=False, stderr=subprocess.DEVNULL, timeout=30)
        return b"ready" in self._path.read_bytes()


@contextmanager
def subscribed(port: int, folder: Path, kind: str = "fix", lasting: bool = False) -> Iterator[Subscriber]:
    """With a `lasting` session at QoS 1, it misses nothing while it reconnects."""
    command = [program("mosquitto_sub"), "-p", str(port), "-t", f"zodiac/+/{kind}", "-F", "%U %p"]
    if lasting:
        command += ["-q", "1", "-c", "-i", "depot"]
    with (folder / kind).open("wb") as output:
        process = subprocess.Popen(command, stdout=output)
    try:
        subscriber = Subscriber(folder / kind, kind)
        wait_until(lambda: subscriber.is_ready(port), pause=0.1)
        yield subscriber
    finally:
        process.kill()
        process.wait()

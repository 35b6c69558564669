"""Keeps each live receiver's raw bytes in rotating files."""

import re
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, BinaryIO

from msgspec import Meta

from zodiac_gateway import Context, RawData, Settings, Status, hookimpl
from zodiac_gateway.toolkit import RECORDING_HEADER, describe_error

FRAME_START = re.compile(rb"\xff\x81.[\x03-\x05].[\x00\x01]|\$[GP][A-Z]{4}", re.DOTALL)
MOST_OPEN = 50
"""With more receivers, a file is opened for each write, so that a fleet does not use up the descriptors."""
OVERSHOOT = 1024
"""Room at the end of a file for the frame that is under way."""


class RecorderSettings(Settings, frozen=True):
    directory: Path | None = None
    file_megabytes: Annotated[float, Meta(ge=0.004)] = 10.0
    files: Annotated[int, Meta(ge=2)] = 10


class Recording:
    """One receiver's folder. Files are numbered, because the clock may step."""

    def __init__(self, folder: Path, settings: RecorderSettings) -> None:
        self._folder = folder
        self._limit = int(settings.file_megabytes * 1e6)
        self._keep = settings.files
        self._file: BinaryIO | None = None
        self._path: Path | None = None

    def write(self, data: bytes) -> None:
        while data:
            file = self._file = self._file or self._open()
            room = self._limit - file.tell()
            # Cut where a frame starts, so that each file decodes whole by itself.
            start = FRAME_START.search(data, max(0, room - OVERSHOOT), room)
            cut = start.start() if start else room
            if file.write(data[:cut]) < len(data[:cut]):
                raise OSError("the disk is full")
            if data := data[cut:]:
                self.close()
                self._path = None

    def close(self) -> None:
        if self._file:
            self._file.close()
            self._file = None

    def _open(self) -> BinaryIO:
        if self._path and self._path.exists():
            return self._path.open("ab", buffering=0)
        self._folder.mkdir(parents=True, exist_ok=True)
        files = sorted(self._folder.glob("[0-9]" * 8 + "-*.bin"))
        if files and files[-1].stat().st_size < self._limit - OVERSHOOT:  # So that restarts do not push out the past.
            file = files[-1].open("ab", buffering=0)
        else:
            for old in files[: 1 - self._keep]:
                old.unlink()
            number = int(files[-1].name[:8]) + 1 if files else 1
            file = (self._folder / f"{number:08d}-{datetime.now(UTC):%Y%m%dT%H%M%SZ}.bin").open("ab", buffering=0)
        if not file.tell():
            file.write(RECORDING_HEADER)
        self._path = Path(file.name)
        return file


class Recorder:
    def __init__(self, context: Context, settings: RecorderSettings) -> None:
        self._context = context
        self._settings = settings
        self._recordings: dict[str, Recording] = {}

    @hookimpl
    def on_status(self, status: Status) -> None:
        if status.live and status.receiver not in self._recordings:
            folder = (self._settings.directory or self._context.state_dir) / status.receiver
            self._recordings[status.receiver] = Recording(folder, self._settings)
        elif status.live and not status.online:
            self._recordings[status.receiver].close()

    @hookimpl
    def on_raw(self, raw: RawData) -> None:
        if recording := self._recordings.get(raw.receiver):
            try:
                recording.write(raw.data)
            except OSError as error:
                self._context.count("bytes_dropped", len(raw.data))
                self._context.set_problem(f"cannot record: {describe_error(error)}")
            else:
                self._context.set_problem(None)
            if len(self._recordings) > MOST_OPEN:
                recording.close()

    @hookimpl
    def stop(self) -> None:
        for recording in self._recordings.values():
            recording.close()


@hookimpl
def settings_type() -> type[Settings]:
    return RecorderSettings


@hookimpl
def start(context: Context, settings: RecorderSettings) -> Recorder:
    return Recorder(context, settings)

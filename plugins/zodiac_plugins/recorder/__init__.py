"""Keeps each live receiver's raw bytes in rotating files."""

from pathlib import Path
from typing import Annotated

from msgspec import Meta

from zodiac_gateway import Context, RawData, Settings, Status, hookimpl
from zodiac_gateway.toolkit import describe_error

from .recording import Recording

MAX_OPEN_FILES = 50
"""With more receivers, a file is opened for each write, so that a fleet does not use up the descriptors."""


class RecorderSettings(Settings, frozen=True):
    directory: Path | None = None
    file_megabytes: Annotated[float, Meta(ge=0.004)] = 10.0
    files: Annotated[int, Meta(ge=2)] = 10


class Recorder:
    """Has a `Recording` for each live receiver. Bytes that cannot be written are counted, and the next are tried."""

    def __init__(self, context: Context, settings: RecorderSettings) -> None:
        self._context = context
        self._settings = settings
        self._recordings: dict[str, Recording] = {}

    @hookimpl
    def on_status(self, status: Status) -> None:
        if not status.live:
            return
        if status.receiver not in self._recordings:
            self._recordings[status.receiver] = Recording(
                folder=(self._settings.directory or self._context.state_dir) / status.receiver,
                max_file_bytes=int(self._settings.file_megabytes * 1e6),
                max_files=self._settings.files,
            )
        elif not status.online:
            self._recordings[status.receiver].close()
        if status.removed:
            del self._recordings[status.receiver]

    @hookimpl
    def on_raw(self, raw: RawData) -> None:
        recording = self._recordings.get(raw.receiver)
        if recording is None:
            return
        try:
            recording.write(raw.data)
        except OSError as error:
            self._context.count("bytes_dropped", len(raw.data))
            self._context.set_problem(f"cannot record: {describe_error(error)}")
        else:
            self._context.set_problem(None)
        if len(self._recordings) > MAX_OPEN_FILES:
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

"""One receiver's rotating files."""

import re
from datetime import UTC, datetime
from pathlib import Path
from typing import BinaryIO

from zodiac_gateway.toolkit import RECORDING_HEADER

FRAME_START = re.compile(rb"\xff\x81.[\x03-\x05].[\x00\x01]|\$[GP][A-Z]{4}", re.DOTALL)
"""A binary header with a likely message ID and length, or an NMEA address."""
LAST_FRAME_BYTES = 1024
"""A file ends at the first frame that starts this near its limit, which leaves room for the frame under way."""
NUMBER_DIGITS = 8
"""A file's name starts with its number, and then gives the time. The number orders them, since the clock may step."""


class Recording:
    """One receiver's folder. It never has more than `max_files` files, nor one of more than `max_file_bytes`."""

    def __init__(self, folder: Path, max_file_bytes: int, max_files: int) -> None:
        self._folder = folder
        self._max_file_bytes = max_file_bytes
        self._max_files = max_files
        self._path: Path | None = None
        """The file that is being filled, which need not be open."""
        self._file: BinaryIO | None = None

    def write(self, data: bytes) -> None:
        """Raises `OSError`."""
        while data:
            if self._file is None:
                self._file = self._open()
            room = self._max_file_bytes - self._file.tell()
            # Cut where a frame starts, so that each file decodes whole by itself.
            next_frame = FRAME_START.search(data, max(0, room - LAST_FRAME_BYTES), room)
            cut = next_frame.start() if next_frame else room
            piece = data[:cut]
            if self._file.write(piece) < len(piece):
                raise OSError("the disk is full")
            data = data[cut:]
            if data:
                self.close()
                self._path = None

    def close(self) -> None:
        """The next write opens the same file again."""
        if self._file:
            self._file.close()
            self._file = None

    def _open(self) -> BinaryIO:
        if self._path and self._path.exists():
            return self._path.open("ab", buffering=0)
        path = self._choose_file()
        file = path.open("ab", buffering=0)
        if file.tell() == 0:
            file.write(RECORDING_HEADER)
        self._path = path
        return file

    def _choose_file(self) -> Path:
        """The newest if it has room, so that restarts do not push out the past. Otherwise, the oldest gives way."""
        self._folder.mkdir(parents=True, exist_ok=True)
        files = sorted(self._folder.glob("[0-9]" * NUMBER_DIGITS + "-*.bin"))
        if not files:
            return self._path_for(number=1)
        newest = files[-1]
        if newest.stat().st_size < self._max_file_bytes - LAST_FRAME_BYTES:
            return newest
        kept = self._max_files - 1
        for old in files[:-kept]:
            old.unlink()
        return self._path_for(number=int(newest.name[:NUMBER_DIGITS]) + 1)

    def _path_for(self, number: int) -> Path:
        return self._folder / f"{number:0{NUMBER_DIGITS}d}-{datetime.now(UTC):%Y%m%dT%H%M%SZ}.bin"

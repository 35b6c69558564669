"""Sends the logs to a port's clients, and appends them to a file."""

import errno
import os
from datetime import UTC, datetime
from pathlib import Path

from msgspec.structs import replace

from zodiac_gateway import Context, IonUtc, Status, hookimpl
from zodiac_gateway.toolkit import Broadcast, describe_error, gps_week

from .logs import LogMaker
from .settings import IonUtcSettings


class LogOutlet(LogMaker):
    """Writes a log when its values change, so a fleet, or a year, adds few. A new client gets the latest at once.

    Once a live receiver has given a record, files no longer do. Their true QZSS values reach that receiver's anyway.
    """

    def __init__(self, context: Context, settings: IonUtcSettings, clients: Broadcast | None) -> None:
        super().__init__()
        self._context = context
        self._settings = settings
        self._clients = clients
        self._latest_values: dict[str, IonUtc] = {}
        """By record, and without the receiver's name: the same values from another receiver are no change."""
        self._latest_logs: dict[str, bytes] = {}
        self._files: set[str] = set()
        self._has_live_source = False
        self._records_given_live: set[str] = set()

    @hookimpl
    def on_status(self, status: Status) -> None:
        if status.live:
            self._has_live_source = True
            self._files.discard(status.receiver)
        else:
            self._files.add(status.receiver)

    @hookimpl
    def on_ionutc(self, ionutc: IonUtc) -> None:
        if self._settings.receiver not in (None, ionutc.receiver):
            return
        if ionutc.receiver not in self._files:
            self._records_given_live.add(ionutc.record)
        elif ionutc.record in self._records_given_live or (self._has_live_source and _is_old_gps(ionutc)):
            return
        values = replace(ionutc, receiver="")
        if values == self._latest_values.get(ionutc.record):
            self._context.set_problem(None, ionutc.record)
            return
        try:
            log = self.log_for(ionutc)
        except ValueError as error:
            self._context.count("logs_dropped")
            self._context.set_problem(str(error), ionutc.record)
            return
        self._context.set_problem(None, ionutc.record)
        data = log.encode_binary() if self._settings.encoding == "binary" else log.encode()
        self._latest_values[ionutc.record] = values
        self._latest_logs[ionutc.record] = data
        if self._clients:
            self._clients.greeting = b"".join(self._latest_logs.values())
            self._clients.send(data)
        if self._settings.file:
            self._append(self._settings.file, data)

    def _append(self, file: Path, data: bytes) -> None:
        try:
            with open(file, "ab", opener=_open_without_waiting) as stream:
                stream.write(data)
        except OSError as error:
            self._context.count("logs_dropped")
            reason = "nothing reads this pipe" if error.errno == errno.ENXIO else describe_error(error)
            self._context.set_problem(f"cannot write {file}: {reason}")
        else:
            self._context.set_problem(None)


def _is_old_gps(values: IonUtc) -> bool:
    """Such values would pass for the receiver's, until that has heard its own."""
    return values.system == "GPS" and (values.utc_wn or 0) < gps_week(datetime.now(UTC)) - 1


def _open_without_waiting(path: str, flags: int) -> int:
    """The file may be a named pipe, whose opening would wait for a reader."""
    return os.open(path, flags | getattr(os, "O_NONBLOCK", 0), 0o666)

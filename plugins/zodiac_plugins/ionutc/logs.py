"""The two records as NovAtel logs."""

import errno
import os
from datetime import timedelta
from pathlib import Path

from msgspec.structs import asdict, replace

from zodiac_gateway import Context, Fix, IonUtc, Message, hookimpl
from zodiac_gateway.messages import NovatelLog
from zodiac_gateway.toolkit import Broadcast, describe_error, from_gps, gps_week


class LogMaker:
    """Values that came in a log go out under that log's header; others are stamped with the latest fix's time."""

    def __init__(self) -> None:
        self._read: dict[str, NovatelLog] = {}
        self._fixes: dict[str, Fix] = {}

    @hookimpl
    def on_message(self, message: Message) -> None:
        if isinstance(message, NovatelLog):
            self._read[message.log] = message

    @hookimpl
    def on_fix(self, fix: Fix) -> None:
        self._fixes[fix.receiver] = fix

    def log_for(self, ionutc: IonUtc) -> NovatelLog:
        """Raises `ValueError` for a record with gaps, since the log has no way to leave a value out."""
        values = {name: value for name, value in asdict(ionutc).items() if name not in ("receiver", "record", "system")}
        if lacking := [name for name, value in values.items() if value is None]:
            raise ValueError(f"{ionutc.receiver} gives no {', '.join(lacking)}, which a NovAtel log cannot do without")
        log = NovatelLog(log="QZSSIONUTC" if ionutc.record == "qzss" else "IONUTC", **values)
        if (read := self._read.get(log.log)) and replace(read, **values) == read:
            log = read
        elif (fix := self._fixes.get(ionutc.receiver)) and fix.time:
            gps_time = fix.time + timedelta(seconds=log.deltat_ls)
            week = gps_week(gps_time)
            log = replace(
                log, time_status="FINESTEERING", week=week, seconds=(gps_time - from_gps(week, 0)).total_seconds()
            )
        return log.as_stand_in() if (ionutc.record, ionutc.system) == ("qzss", "GPS") else log


class LogOutlet(LogMaker):
    """Writes a log when its values change, so a fleet, or a year, adds few."""

    def __init__(
        self, context: Context, clients: Broadcast | None, file: Path | None, binary: bool, receiver: str | None
    ) -> None:
        super().__init__()
        self._context, self._file, self._binary, self._receiver = context, file, binary, receiver
        self._latest: dict[str, tuple[IonUtc, bytes]] = {}
        self._clients = clients

    @hookimpl
    def on_ionutc(self, ionutc: IonUtc) -> None:
        values, previous = replace(ionutc, receiver=""), self._latest.get(ionutc.record)
        if self._receiver not in (None, ionutc.receiver) or (previous and previous[0] == values):
            return
        try:
            log = self.log_for(ionutc)
        except ValueError as error:
            self._context.count_drop("logs_dropped", str(error))
            return
        data = log.encode_binary() if self._binary else log.encode()
        self._latest[ionutc.record] = values, data
        if self._clients:
            self._clients.greeting = b"".join(latest for _, latest in self._latest.values())
            self._clients.send(data)
        if self._file:
            self._append(self._file, data)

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


def _open_without_waiting(path: str, flags: int) -> int:
    """The file may be a named pipe."""
    return os.open(path, flags | getattr(os, "O_NONBLOCK", 0), 0o666)

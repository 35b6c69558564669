"""The two records as NovAtel logs. No I/O."""

from datetime import datetime, timedelta
from typing import Literal

from msgspec.structs import asdict, replace

from zodiac_gateway import Fix, IonUtc, Message, hookimpl
from zodiac_gateway.messages import NovatelLog
from zodiac_gateway.toolkit import from_gps, gps_week

LOG_NAMES: dict[str, Literal["IONUTC", "QZSSIONUTC"]] = {"gps": "IONUTC", "qzss": "QZSSIONUTC"}
NOT_IN_A_LOG = ("receiver", "record", "system")
"""The other fields of `IonUtc` have the same names in `NovatelLog`."""


class LogMaker:
    """Values that came in a log go out under that log's header; others are stamped with the latest fix's time.

    Without a fix, they get their own reference time, as APPROXIMATE. RTKLIB passes over a log whose time is unknown.
    """

    def __init__(self) -> None:
        self._logs_read: dict[str, NovatelLog] = {}
        """The latest of each name."""
        self._fixes: dict[str, Fix] = {}

    @hookimpl
    def on_message(self, message: Message) -> None:
        if isinstance(message, NovatelLog):
            self._logs_read[message.log] = message

    @hookimpl
    def on_fix(self, fix: Fix) -> None:
        self._fixes[fix.receiver] = fix

    def log_for(self, ionutc: IonUtc) -> NovatelLog:
        """Raises `ValueError` for a record with gaps, since the log has no way to leave a value out."""
        values = {name: value for name, value in asdict(ionutc).items() if name not in NOT_IN_A_LOG}
        lacking = [name for name, value in values.items() if value is None]
        if lacking:
            raise ValueError(f"{ionutc.receiver} gives no {', '.join(lacking)}, which a NovAtel log cannot do without")
        log = NovatelLog(log=LOG_NAMES[ionutc.record], **values)
        original = self._logs_read.get(log.log)
        fix = self._fixes.get(ionutc.receiver)
        if original and replace(original, **values) == original:
            log = original
        elif fix and fix.time:
            log = _stamped(log, fix.time)
        else:
            log = replace(log, time_status="APPROXIMATE", week=log.utc_wn, seconds=float(log.tot))
        if ionutc.record == "qzss" and ionutc.system == "GPS":
            return log.as_stand_in()
        return log


def _stamped(log: NovatelLog, utc: datetime) -> NovatelLog:
    gps_time = utc + timedelta(seconds=log.deltat_ls)
    week = gps_week(gps_time)
    seconds = (gps_time - from_gps(week, 0)).total_seconds()
    return replace(log, time_status="FINESTEERING", week=week, seconds=seconds)

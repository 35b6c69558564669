"""Log output that cannot flood, block, forge a line or leak a password."""

import logging
import os
import queue
import re
import threading
import time
from contextlib import suppress
from dataclasses import dataclass

BURST = 20
"""Lines of one kind that pass in a `PERIOD`."""
PERIOD = 60.0
"""Seconds."""
MAX_KINDS = 1000
"""Kinds of line that are remembered. With more, the counting starts afresh."""
MAX_WAITING_LINES = 1000
"""Lines that wait while nothing reads stderr. Further ones are dropped and counted."""
FLUSH_WAIT = 0.3
"""Seconds that the last lines get at the exit, which a full pipe must not hold up."""

_CREDENTIALS = re.compile(r"(?<=://)[^\s/]*@")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_PLUGIN_LOGGERS = "zodiac_gateway.plugins."


@dataclass
class _Period:
    began: float
    lines: int = 0


class _Limiter(logging.Filter):
    """Lets through `BURST` lines of each kind in a `PERIOD`, and then says how many it held back.

    Lines are of one kind if the same statement logs them to the same logger, with the same `kind` in `extra`.
    """

    def __init__(self) -> None:
        super().__init__()
        self._periods: dict[object, _Period] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        if record.levelno <= logging.DEBUG:
            return True
        if len(self._periods) > MAX_KINDS:
            self._periods.clear()
        now = time.monotonic()
        kind = (record.name, record.pathname, record.lineno, getattr(record, "kind", None))
        period = self._periods.setdefault(kind, _Period(began=now))
        if now - period.began > PERIOD:
            record.held_back = max(0, period.lines - BURST)
            period.began = now
            period.lines = 0
        period.lines += 1
        return period.lines <= BURST


def _origin(logger: str) -> str:
    """A line names the plugin or the library that wrote it. The gateway's own lines name nobody."""
    if logger.startswith(_PLUGIN_LOGGERS):
        return f"{logger.removeprefix(_PLUGIN_LOGGERS)}: "
    if logger.startswith("zodiac_gateway"):
        return ""
    return f"{logger}: "


class _Formatter(logging.Formatter):
    """Escapes control characters, so that a message is one line, and hides the credentials in URLs."""

    def formatMessage(self, record: logging.LogRecord) -> str:
        text = _CONTROL.sub(lambda match: repr(match[0])[1:-1], record.message)
        if held_back := getattr(record, "held_back", 0):
            text += f" ({held_back} similar lines were held back)"
        when = self.formatTime(record, "%Y-%m-%d %H:%M:%S")
        return f"{when} {record.levelname.lower():7} {_origin(record.name)}{text}"

    def format(self, record: logging.LogRecord) -> str:
        return _CREDENTIALS.sub("***@", super().format(record))


class _Background(logging.Handler):
    """Writes on a thread, since stderr may be a pipe that nobody reads."""

    def __init__(self) -> None:
        super().__init__()
        self.dropped = 0
        self._lines: queue.Queue[str] = queue.Queue(MAX_WAITING_LINES)
        threading.Thread(target=self._write_lines, name="log", daemon=True).start()

    def emit(self, record: logging.LogRecord) -> None:
        try:
            line = self.format(record)
        except Exception as error:
            line = f"cannot format a line from {record.name}: {error!r:.200}"
        try:
            self._lines.put_nowait(line)
        except queue.Full:
            self.dropped += 1

    def flush(self) -> None:
        with self._lines.all_tasks_done:
            self._lines.all_tasks_done.wait_for(lambda: not self._lines.unfinished_tasks, FLUSH_WAIT)

    def _write_lines(self) -> None:
        while True:
            line = self._lines.get()
            if self.dropped and self._lines.empty():
                line += f"\n{self.dropped} lines were dropped while nothing read the log"
                self.dropped = 0
            data = f"{line}\n".encode(errors="backslashreplace")
            with suppress(OSError):
                while data:
                    written = os.write(2, data)  # A plugin that is stuck in sys.stderr holds that object's lock.
                    data = data[written:]
            self._lines.task_done()


def log_to_stderr(level: int, in_background: bool = False) -> None:
    """Set up the process's logging. `level` is the gateway's own; libraries log only warnings and errors."""
    handler = _Background() if in_background else logging.StreamHandler()
    handler.addFilter(_Limiter())
    handler.setFormatter(_Formatter())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("zodiac_gateway").setLevel(level)
    logging.captureWarnings(True)


def problems() -> list[str]:
    """What is wrong with the log itself, which only `/healthz` can tell."""
    dropped = sum(handler.dropped for handler in logging.root.handlers if isinstance(handler, _Background))
    if dropped:
        return [f"nothing reads the log on stderr; {dropped} lines were dropped"]
    return []

"""Log output that cannot flood, block, forge a line or leak a password."""

import logging
import os
import queue
import re
import threading
import time
from contextlib import suppress

BURST = 20
PERIOD = 60.0
MAX_KINDS = 1000
MAX_WAITING_LINES = 1000
FLUSH_WAIT = 0.3

_CREDENTIALS = re.compile(r"(?<=://)[^\s/]*@")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


class _Limiter(logging.Filter):
    """Lets through `BURST` lines of each kind in a `PERIOD`, and then says how many it held back."""

    def __init__(self) -> None:
        super().__init__()
        self._kinds: dict[object, tuple[float, int]] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        if record.levelno <= logging.DEBUG:
            return True
        kind, now = (record.name, record.pathname, record.lineno, getattr(record, "kind", None)), time.monotonic()
        if len(self._kinds) > MAX_KINDS:
            self._kinds.clear()
        since, count = self._kinds.get(kind, (now, 0))
        if now - since > PERIOD:
            record.held_back = max(0, count - BURST)
            since, count = now, 0
        self._kinds[kind] = since, count + 1
        return count < BURST


class _Formatter(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        text = _CONTROL.sub(lambda match: repr(match[0])[1:-1], record.message)
        if held_back := getattr(record, "held_back", 0):
            text += f" ({held_back} similar lines were held back)"
        origin = "" if record.name.startswith("zodiac_gateway") else f"{record.name}: "
        if record.name.startswith("zodiac_gateway.plugins."):
            origin = record.name.removeprefix("zodiac_gateway.plugins.") + ": "
        return f"{self.formatTime(record, '%Y-%m-%d %H:%M:%S')} {record.levelname.lower():7} {origin}{text}"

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
                line, self.dropped = f"{line}\n{self.dropped} lines were dropped while nothing read the log", 0
            data = f"{line}\n".encode(errors="backslashreplace")
            with suppress(OSError):
                while data:
                    data = data[os.write(2, data) :]
            self._lines.task_done()


def log_to_stderr(level: int, in_background: bool = False) -> None:
    handler = _Background() if in_background else logging.StreamHandler()
    handler.addFilter(_Limiter())
    handler.setFormatter(_Formatter())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("zodiac_gateway").setLevel(level)
    logging.captureWarnings(True)


def problems() -> list[str]:
    dropped = sum(handler.dropped for handler in logging.root.handlers if isinstance(handler, _Background))
    return [f"nothing reads the log on stderr; {dropped} lines were dropped"] if dropped else []

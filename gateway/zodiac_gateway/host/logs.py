"""Log output that cannot flood, forge a line or leak a password."""

import logging
import re
import time

BURST = 20
PERIOD = 60.0
MAX_KINDS = 1000

_CREDENTIALS = re.compile(r"(?<=://)[^\s/]*@")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


class _Limiter(logging.Filter):
    """Lets through `BURST` lines of each kind in a `PERIOD`, and then says how many it held back."""

    def __init__(self) -> None:
        super().__init__()
        self._kinds: dict[object, tuple[float, int]] = {}

    def filter(self, record: logging.LogRecord) -> bool:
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


def log_to_stderr(level: int) -> None:
    handler = logging.StreamHandler()
    handler.addFilter(_Limiter())
    handler.setFormatter(_Formatter())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("zodiac_gateway").setLevel(level)

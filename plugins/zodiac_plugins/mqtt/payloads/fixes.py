"""The payloads that go through the outbox, and which fix is the current one. No I/O."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from math import inf

import msgspec

from zodiac_gateway import Fix
from zodiac_gateway.toolkit import Entry, clock_is_credible

from .fields import chosen_fields

OWNTRACKS_PREFIX = "owntracks/"
OWNTRACKS_ID_FIELD = b"_id"
WAITED = 2.0
LEAP = timedelta(hours=1)
"""A step forward by more than this may be undone by the next fix."""
FOLLOW_AFTER = 3
"""This many fixes in a row, each later than the last, outweigh one that was later than them all."""

encode = msgspec.json.Encoder().encode
_LOST_AT = re.compile(rb',"lost_at":"[^"]*"(?=}$)')


class Payloads:
    def __init__(self, live_first: bool) -> None:
        self.live_first = live_first

    def stamp(self, entry: Entry, age: float | None) -> bytes:
        """Adds the ID. A lost fix keeps its `lost_at` only if it has waited."""
        payload = entry.payload
        if age is not None and age < WAITED and b'"lost_at"' in payload[-45:] and entry.key.endswith("/fix"):
            payload = _LOST_AT.sub(b"", payload)
        id_field = OWNTRACKS_ID_FIELD if entry.key.startswith(OWNTRACKS_PREFIX) else b"id"
        return b'%s,"%s":"%s"}' % (payload[:-1], id_field, entry.id.encode())

    def time_of(self, payload: bytes) -> float:
        try:
            fields = msgspec.json.decode(payload)
            return float(
                fields.get("tst") or datetime.fromisoformat(fields.get("time") or fields["lost_at"]).timestamp()
            )
        except (ValueError, TypeError, KeyError, AttributeError):
            return -inf


@dataclass
class History:
    """One receiver's."""

    newest: datetime | None = None
    before_leap: datetime | None = None
    previous: datetime | None = None
    previous_at: float = 0.0
    in_a_row: int = 0
    lost_at: datetime | None = None

    def is_current(self, fix: Fix, now: float) -> bool:
        """False for a fix from before the newest, unless that one now looks wrong."""
        if not (time := fix.time):
            return True
        newest, previous = self.newest or time, self.previous or time
        self.previous, self.previous_at, self.lost_at = time, now, None
        if time < newest:
            self.in_a_row = self.in_a_row + 1 if time > previous else 1
            undoes_leap = self.before_leap is not None and time >= self.before_leap
            in_the_future = clock_is_credible() and newest - LEAP > datetime.now(UTC) > time - LEAP
            if not (undoes_leap or in_the_future or self.in_a_row >= FOLLOW_AFTER):
                return False
            self.before_leap = None
        elif time - newest > LEAP:
            self.before_leap = newest
        self.newest, self.in_a_row = time, 0
        return True

    def when_lost(self, now: float, live: bool) -> datetime | None:
        """By the receiver's last time, since the host's clock may be wrong."""
        if not self.lost_at and self.previous:
            elapsed = now - self.previous_at
            self.lost_at = self.previous + timedelta(seconds=round(elapsed, 1) or 1)
        elif not self.lost_at and live and clock_is_credible():
            self.lost_at = datetime.now(UTC).replace(microsecond=0)
        return self.lost_at


def fix_payload(fix: Fix, lost_at: datetime | None, fields: Collection[str] | None = None) -> bytes:
    payload = encode(fix if fields is None else chosen_fields(fix, fields))
    says_when = lost_at and (fields is None or "time" in fields)
    return b'%s,"lost_at":%s}' % (payload[:-1], encode(lost_at)) if says_when else payload

"""The payloads that go through the outbox. No I/O."""

import re
from collections.abc import Collection
from datetime import datetime
from math import inf

import msgspec

from zodiac_gateway import Fix
from zodiac_gateway.toolkit import Entry

from .fields import chosen_fields

OWNTRACKS_PREFIX = "owntracks/"
OWNTRACKS_ID_FIELD = b"_id"
WAITED = 2.0
"""Seconds after which a lost fix is no longer news, and must say when it was lost."""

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


def fix_payload(fix: Fix, lost_at: datetime | None, fields: Collection[str] | None = None) -> bytes:
    payload = encode(fix if fields is None else chosen_fields(fix, fields))
    says_when = lost_at and (fields is None or "time" in fields)
    return b'%s,"lost_at":%s}' % (payload[:-1], encode(lost_at)) if says_when else payload

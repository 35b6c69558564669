"""The payloads that go through the outbox. It holds each record whole, and its form is decided when it is sent."""

import re
from collections.abc import Collection
from datetime import datetime
from math import inf

import msgspec

from zodiac_gateway import Fix
from zodiac_gateway.toolkit import Entry

from .fields import chosen_fields
from .keys import Keys

WAITED = 2.0
"""Seconds after which a lost fix is no longer news, and must say when it was lost."""

encode = msgspec.json.Encoder().encode
_LOST_AT = re.compile(rb',"lost_at":"[^"]*"(?=}$)')


def stored_fix(fix: Fix, lost_at: datetime | None) -> bytes:
    if lost_at:
        return _with_field(encode(fix), b"lost_at", encode(lost_at))
    return encode(fix)


class Payloads:
    """Gives each entry its ID, and cuts a fix down to the chosen `fields`, if any."""

    def __init__(self, keys: Keys, fields: Collection[str] | None) -> None:
        self._keys = keys
        self._fields = fields

    def payload_of(self, entry: Entry, age: float | None) -> bytes:
        """`age` is None for an entry from an earlier run."""
        payload = entry.payload
        if age is not None and age < WAITED and b'"lost_at"' in payload and self._keys.is_of_fix(entry.key):
            payload = _LOST_AT.sub(b"", payload)
        if self._fields is not None and self._keys.is_of_fix(entry.key):
            payload = encode(chosen_fields(msgspec.json.decode(payload), self._fields))
        id_field = b"_id" if self._keys.is_of_location(entry.key) else b"id"
        return _with_field(payload, id_field, encode(entry.id))

    def time_of(self, payload: bytes) -> float:
        """The Unix time of a fix or a location, stored or sent. One that does not say counts as the oldest."""
        try:
            fields = msgspec.json.decode(payload)
            if "tst" in fields:
                return float(fields["tst"])
            return datetime.fromisoformat(fields.get("time") or fields["lost_at"]).timestamp()
        except (ValueError, TypeError, KeyError, AttributeError):
            return -inf


def _with_field(json_object: bytes, name: bytes, value: bytes) -> bytes:
    """Much quicker than decoding and encoding it again."""
    return b'%s,"%s":%s}' % (json_object[:-1], name, value)

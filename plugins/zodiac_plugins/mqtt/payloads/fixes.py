"""The payloads that go through the outbox. It holds each record whole, and its form is decided when it is sent."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime
from math import inf

import msgspec

from zodiac_gateway import Fix
from zodiac_gateway.toolkit import Entry

from .fields import chosen_fields
from .keys import Keys
from .templates import PLACEHOLDER, render_payload, render_topic, values_of

WAITED = 2.0
"""Seconds after which a lost fix is no longer news, and must say when it was lost."""

encode = msgspec.json.Encoder().encode
_LOST_AT = re.compile(rb',"lost_at":"[^"]*"(?=}$)')


def stored_fix(fix: Fix, lost_at: datetime | None) -> bytes:
    if lost_at:
        return _with_field(encode(fix), b"lost_at", encode(lost_at))
    return encode(fix)


@dataclass(frozen=True)
class Payloads:
    """Gives each entry its topic and its payload, by the present settings."""

    keys: Keys
    fields: Collection[str] | None = None
    fix_topic: str | None = None
    fix_payload: object = None
    has_events: bool = True
    """Whether `topics` names them."""

    @property
    def has_shared_topic(self) -> bool:
        return self.fix_topic is not None and not PLACEHOLDER.search(self.fix_topic)

    def topic_of(self, entry: Entry) -> str:
        if self.fix_topic and self.keys.is_of_fix(entry.key):
            return render_topic(self.fix_topic, self.keys.receiver_in(entry.key))
        return entry.key

    def has_no_form(self, entry: Entry) -> bool:
        """A template has no way to say that a fix is lost, and an empty payload would clear a retained topic."""
        if self.fix_payload is None or not self.keys.is_of_fix(entry.key):
            return False
        if msgspec.json.decode(entry.payload)["mode"] == 1:
            return True
        return isinstance(self.fix_payload, str) and not self.payload_of(entry, age=None)  # JSON is never empty.

    def why_unwanted(self, entry: Entry) -> str | None:
        """A platform that needs a `fix_topic` punishes any other, so what earlier settings queued must not go there."""
        if not self.fix_topic or self.keys.is_of_fix(entry.key):
            return None
        if self.keys.is_of_location(entry.key):
            return None if self.keys.owntracks_user else "OwnTracks has been turned off"
        return None if self.has_events else "topics no longer has event"

    def payload_of(self, entry: Entry, age: float | None) -> bytes:
        """`age` is None for an entry from an earlier run."""
        if self.fix_payload is not None and self.keys.is_of_fix(entry.key):
            # An earlier release may have stored only some of the fields.
            stored = {"receiver": self.keys.receiver_in(entry.key), **msgspec.json.decode(entry.payload)}
            return render_payload(self.fix_payload, values_of(msgspec.convert(stored, Fix), entry.id))
        payload = entry.payload
        if age is not None and age < WAITED and b'"lost_at"' in payload and self.keys.is_of_fix(entry.key):
            payload = _LOST_AT.sub(b"", payload)
        if self.fields is not None and self.keys.is_of_fix(entry.key):
            payload = encode(chosen_fields(msgspec.json.decode(payload), self.fields))
        id_field = b"_id" if self.keys.is_of_location(entry.key) else b"id"
        return _with_field(payload, id_field, encode(entry.id))

    def time_of(self, payload: bytes) -> float:
        """The Unix time of a fix or a location, stored or sent. It is minus infinity if that cannot be read."""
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

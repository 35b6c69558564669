"""The status of a shared receiver, which also says who speaks for it and on what grounds."""

from datetime import UTC, datetime
from typing import NamedTuple

import msgspec
from msgspec import Struct

from zodiac_gateway import Status

from ..payloads.fixes import encode


class ClaimFields(Struct, frozen=True, omit_defaults=True):
    """What a shared status has besides the record's own fields."""

    gateway: str
    heard: datetime | None = None
    """When that gateway had last heard the receiver, by its own clock. Only a receiver that dials in has this."""
    fix_time: datetime | None = None
    """That of the newest fix that it knew of."""


class Claim(NamedTuple):
    status: Status
    gateway: str
    heard: float
    """In Unix seconds."""
    fix_time: datetime | None

    @property
    def rank(self) -> tuple[float, str]:
        """The highest claim wins. The ID settles a tie alike on every gateway."""
        return round(self.heard, 3), self.gateway

    def encoded(self) -> bytes:
        heard = datetime.fromtimestamp(round(self.heard, 3), UTC)
        return status_with(self.status, ClaimFields(self.gateway, heard, self.fix_time))


def status_with(status: Status, fields: ClaimFields) -> bytes:
    return encode(msgspec.to_builtins(status) | msgspec.to_builtins(fields))


def read_claim(payload: bytes) -> Claim | None:
    """None for any other status, such as that of a gateway which does not share."""
    try:
        fields = msgspec.json.decode(payload, type=ClaimFields)
        status = msgspec.json.decode(payload, type=Status)
    except (ValueError, RecursionError):
        return None
    times = [each for each in (fields.heard, fields.fix_time) if each]
    if fields.heard is None or any(each.tzinfo is None or not 1970 <= each.year < 9999 for each in times):
        return None
    return Claim(status, fields.gateway, fields.heard.timestamp(), fields.fix_time)

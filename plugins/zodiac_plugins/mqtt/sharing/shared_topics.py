"""Joins `Sharing` to the broker's topics, and to what the plugin publishes."""

import asyncio
from math import inf

from zodiac_gateway import Context, Fix, Status

from ..connection.uplink import Uplink
from ..delivery.delivery import Delivery
from ..payloads.keys import Keys
from ..trackers.homeassistant import HomeAssistant
from .claims import Claim, ClaimFields, read_claim, status_with
from .sharing import Sharing

TICK_SECONDS = 1.0


class SharedTopics:
    """Only receivers that dial in are shared. The gateway always speaks for its own sources."""

    def __init__(
        self,
        context: Context,
        prefix: str,
        keys: Keys,
        delivery: Delivery,
        uplink: Uplink,
        homeassistant: HomeAssistant | None,
    ) -> None:
        self._gateway_id = context.gateway_id
        self._prefix = prefix
        self._keys = keys
        self._delivery = delivery
        self._homeassistant = homeassistant
        self._sharing = Sharing(context, self)
        self._own_sources: set[str] = set()
        delivery.share_with(self)
        delivery.subscribe(f"{prefix}/+/status", 0)
        delivery.subscribe(f"{prefix}/gateway/+/status", 0)
        uplink.on_connected = self._sharing.on_connected
        uplink.on_lost = self._sharing.on_lost
        uplink.on_other_message = self._on_message
        context.spawn(self._keep_ticking)

    def speaks_for(self, receiver: str) -> bool:
        return receiver in self._own_sources or self._sharing.speaks_for(receiver)

    def on_status(self, status: Status) -> None:
        if status.source == "dial-in":
            self._own_sources.discard(status.receiver)
            self._sharing.on_status(status)
        else:
            self._own_sources.add(status.receiver)
            self._publish_status(status, status_with(status, ClaimFields(self._gateway_id)))

    def on_current_fix(self, fix: Fix) -> None:
        if fix.receiver not in self._own_sources:
            self._sharing.on_current_fix(fix)

    def leave(self) -> None:
        self._sharing.leave()

    # For `Sharing`

    def speak(self, claim: Claim, fix: Fix | None) -> None:
        if self._homeassistant and fix:
            self._homeassistant.on_fix(fix)
        self._publish_status(claim.status, claim.encoded())

    def fall_quiet(self, receiver: str) -> None:
        self._delivery.withdraw(f"{self._prefix}/{receiver}/status")
        self._delivery.doubt(self._keys.of_fix(receiver))
        self._delivery.doubt(self._keys.of_location(receiver))
        if self._homeassistant:
            self._homeassistant.withdraw(receiver)

    # For `RetainedCheck`

    def speaks_for_key(self, key: str) -> bool:
        return self.speaks_for(self._keys.receiver_of(key))

    def newest_time_of(self, key: str) -> float:
        newest = self._sharing.newest_fix_time(self._keys.receiver_of(key))
        return int(newest.timestamp()) if newest else -inf  # OwnTracks has only whole seconds.

    def _publish_status(self, status: Status, payload: bytes) -> None:
        self._delivery.state(f"{self._prefix}/{status.receiver}/status", payload)
        if self._homeassistant:
            self._homeassistant.on_status(status)

    def _on_message(self, topic: str, payload: bytes) -> None:
        match topic.removeprefix(f"{self._prefix}/").split("/"):
            case ["gateway", gateway, "status"]:
                self._sharing.on_gateway_status(gateway, is_online=payload == b"online")
            case [receiver, "status"]:
                claim = read_claim(payload)
                if claim and claim.status.receiver == receiver and receiver not in self._own_sources:
                    self._sharing.on_claim(claim)

    async def _keep_ticking(self) -> None:
        while True:
            await asyncio.sleep(TICK_SECONDS)
            self._sharing.tick()

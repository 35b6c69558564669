"""Decides what goes over the link next. There are three kinds of message:

- durable: through the outbox, in order, until acknowledged;
- state: retained, where only the latest of a topic matters, and repeated on each new connection;
- transient: QoS 0, and dropped when it cannot go now.
"""

import asyncio
import time
from collections import deque
from functools import partial

from paho.mqtt.reasoncodes import ReasonCode

from zodiac_gateway import Context
from zodiac_gateway.toolkit import Entry, Outbox

from .link import Link

LIVE_TRANSIENT_LIMIT = 200
"""Unwritten messages. Low, so that on a slow uplink they cannot crowd out the fixes."""
TRANSIENT_LIMIT = 5000
TRANSIENT_WAIT = 0.6
"""They give way to a burst of fixes for this long, but not to a whole backlog."""
FINAL_REFUSALS = {0x87, 0x90, 0x95, 0x99, 0x9A}
"""Not authorised; topic, size or format invalid; no retained messages."""
MAX_STRIKES = 5
PROMPT_HANG_UP = 2.0
GOODBYE_WAIT = 1.5


class Delivery:
    def __init__(self, context: Context, outbox: Outbox, status_topic: str) -> None:
        self.status_topic = status_topic
        self.made_progress = False
        self.leaving = False
        self._context = context
        self._outbox = outbox
        self._loop = asyncio.get_running_loop()
        outbox.on_ready = lambda: self._loop.call_soon_threadsafe(self._pump)
        self._link: Link | None = None
        self._greeted = False
        self._state: dict[str, bytes] = {}
        self._changed: dict[str, None] = {}
        self._transient: deque[tuple[str, bytes]] = deque()
        self._transient_since = 0.0
        self._expecting_link = True
        self._pump_scheduled = False
        self._in_flight: dict[int, tuple[Entry, float]] = {}
        self._suspect: tuple[int, int] | None = None
        """An entry that was under way when the connection ended, and its strikes. It is retried alone."""

    @property
    def backlog(self) -> int:
        link = self._link
        return len(self._transient) + (
            len(self._changed) + link.unwritten + link.in_flight - len(self._in_flight) if link else 0
        )

    def durable(self, topic: str, payload: bytes, retain: bool) -> None:
        self._outbox.put(topic, payload, supersedes=retain)
        self._pump_soon()

    def state(self, topic: str, payload: bytes) -> None:
        self._state[topic], self._changed[topic] = payload, None
        self._pump_soon()

    def transient(self, topic: str, payload: bytes, live: bool = True) -> None:
        """`live` is False for a file's messages: the file waits for them, so more may queue."""
        link = self._link
        full = len(self._transient) >= TRANSIENT_LIMIT or (
            link and link.unwritten >= (LIVE_TRANSIENT_LIMIT if live else TRANSIENT_LIMIT)
        )
        if full or not (link or self._expecting_link):
            self._context.count("transient_dropped")
        else:
            if not self._transient:
                self._transient_since = time.monotonic()
            self._transient.append((topic, payload))
            self._pump_soon()

    def reply(self, topic: str, payload: bytes) -> None:
        if self._link:
            self._link.publish(topic, payload, on_ack=partial(self._on_other_ack, topic))
        else:
            self._context.count("transient_dropped")

    def give_up_on_transient(self) -> None:
        """Until the first attempt to connect has failed, transient messages wait for it."""
        self._expecting_link = False
        self._context.count("transient_dropped", len(self._transient))
        self._transient.clear()

    def attach(self, link: Link) -> None:
        self._link, self._greeted, self.made_progress = link, False, False
        link.on_room = self._pump
        self._changed = dict.fromkeys(self._state)
        link.publish(self.status_topic, b"online", retain=True, on_ack=self._on_greeted)

    def detach(self) -> None:
        self._link = None
        self.give_up_on_transient()
        if self._in_flight:
            entry, sent_at = next(iter(self._in_flight.values()))
            self._accuse(entry, blame=time.monotonic() - sent_at < PROMPT_HANG_UP)
        self._in_flight.clear()
        self._outbox.rewind()

    async def leave(self) -> None:
        """Send what can go quickly, then say "offline" ourselves: a clean disconnect suppresses the will."""
        deadline = time.monotonic() + GOODBYE_WAIT
        while (
            (self._link or self._expecting_link)
            and (self.backlog or self._outbox.backlog)
            and time.monotonic() < deadline
        ):
            await asyncio.sleep(0.005)
        self.leaving = True
        if link := self._link:
            link.publish(
                self.status_topic,
                b"offline",
                retain=True,
                on_ack=lambda _: self._loop.call_soon(link.say_goodbye),
            )
            await asyncio.wait([link.lost], timeout=0.5)

    def _pump_soon(self) -> None:
        """After the other plugins have had the same events."""
        if not self._pump_scheduled:
            self._pump_scheduled = True
            self._loop.call_soon(self._pump)

    def _pump(self) -> None:
        self._pump_scheduled, link = False, self._link
        if link is None or not self._greeted or self.leaving:
            return
        if self._suspect:
            if self._in_flight or self._send_entry(link):
                return
            if not self._outbox.backlog:
                self._suspect = None
        while link.has_room and self._changed:
            topic = next(iter(self._changed))
            del self._changed[topic]
            link.publish(topic, self._state[topic], retain=True, on_ack=partial(self._on_other_ack, topic))
        while link.has_room and self._send_entry(link):
            pass
        if link.has_room or time.monotonic() - self._transient_since > TRANSIENT_WAIT:
            while self._transient and not link.lost.done():
                link.publish(*self._transient.popleft())

    def _send_entry(self, link: Link) -> bool:
        if (entry := self._outbox.take()) is None:
            return False
        self._in_flight[entry.number] = entry, time.monotonic()
        id_key = b"_id" if entry.key.startswith("owntracks/") else b"id"
        payload = b'%s,"%s":"%s"}' % (entry.payload[:-1], id_key, entry.id.encode())
        # Only the newest is retained, so that a resend cannot take the retained fix back in time.
        link.publish(entry.key, payload, self._outbox.is_latest(entry), partial(self._on_entry_ack, link, entry))
        return True

    def _on_greeted(self, reason: ReasonCode) -> None:
        self._greeted = True
        self._on_other_ack(self.status_topic, reason)

    def _on_other_ack(self, topic: str, reason: ReasonCode) -> None:
        if reason.is_failure:
            self._context.count_drop("refused", f"the broker refused {topic}: {str(reason).lower()}")

    def _on_entry_ack(self, link: Link, entry: Entry, reason: ReasonCode) -> None:
        if link.lost.done():  # An earlier entry must go again, and this one after it.
            return
        if not reason.is_failure:
            self._outbox.acknowledge(entry)
        elif reason.value in FINAL_REFUSALS:
            self._outbox.refuse(entry, f"the broker says {str(reason).lower()}")
        else:  # Such as a quota, which may pass: back off and try again, without blaming the entry.
            self._in_flight.clear()
            link.close(f"it cannot take a message now: {str(reason).lower()}")
            return
        del self._in_flight[entry.number]
        self._suspect, self.made_progress = None, True

    def _accuse(self, entry: Entry, blame: bool) -> None:
        """MQTT 3.1.1 refuses a message only by hanging up, which at first looks like any other outage."""
        strikes = self._suspect[1] + 1 if blame and self._suspect and self._suspect[0] == entry.number else 0
        self._suspect = entry.number, strikes
        if strikes >= MAX_STRIKES:
            self._outbox.refuse(entry, f"the broker hung up on it {strikes} times in a row")
        self.made_progress |= blame and strikes > 0  # The broker is up, so there is no need to back off.

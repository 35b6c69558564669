"""A gateway's outbox and MQTT delivery, a line and a broker, all on a made-up clock."""

import json
import sqlite3
from collections import Counter, deque
from dataclasses import dataclass
from datetime import timedelta
from math import inf
from pathlib import Path

from zodiac_gateway import Fix
from zodiac_gateway.outbox import disk_sync, queue
from zodiac_gateway.outbox.outbox import Outbox
from zodiac_gateway.outbox.store import Store
from zodiac_gateway.system.health_tracker import HealthTracker
from zodiac_plugins.mqtt.delivery.broker_interface import Limits
from zodiac_plugins.mqtt.delivery.delivery import Delivery
from zodiac_plugins.mqtt.payloads.fixes import Payloads, stored_fix
from zodiac_plugins.mqtt.payloads.keys import Keys

from .frames import START

NOWHERE = Path("/nonexistent/outbox.sqlite")
SIZES = {"fix": 450, "sky": 900, "state": 200}
"""Bytes on the line, as of a real receiver."""
FAULTS = ("refuses", "hangs up", "late", "no acks", "slow", "half open", "down", "disk full")
ACK_TIMEOUT = 10


class Disk(Store):
    """The real file's SQL, in memory."""

    def __init__(self, world):
        self._world = world
        super().__init__(NOWHERE, world.max_bytes, world.keys.respelt)

    def _connect(self):
        return self._world.database

    def commit(self, *changes):
        if "disk full" in self._world.faults:
            raise OSError(28, "")
        return super().commit(*changes)

    def close(self):
        pass

    _write_count = close


@dataclass
class Packet:
    kind: str
    token: int
    topic: str = ""
    payload: bytes = b""
    qos: int = 1
    retain: bool = False
    arrives: float = 0.0


class Line:
    """One connection, and the broker's side of it. What the line cannot carry at once queues in it, as in a modem."""

    def __init__(self, world):
        self.world = world
        self.limits = world.limits
        self.tokens = 0
        self.up, self.down = deque(), deque()
        self.busy_until = 0.0
        self.hung_up = self.dead = False
        self.unacknowledged = set()
        self.refusals = {}
        """By token: the fix, and the last token that was written before its refusal was known."""

    def size_of(self, topic, payload, qos):
        return SIZES.get(topic.rpartition("/")[2], len(topic) + len(payload))

    def publish(self, topic, payload, qos, retain):
        assert self.world.limits.retain or not retain
        token = self._write(Packet("publish", 0, topic, payload, qos, retain), self.size_of(topic, payload, qos))
        if not qos:
            return 0
        self.unacknowledged.add(token)
        assert len(self.unacknowledged) <= self.limits.window, "the broker's window was exceeded"
        return token

    def subscribe(self, topic, qos):
        return self._write(Packet("subscribe", 0, topic), 30)

    def unsubscribe(self, topic):
        return self._write(Packet("unsubscribe", 0, topic), 30)

    def ping(self):
        return self._write(Packet("ping", 0), 2)

    def _write(self, packet, size):
        world = self.world
        self.tokens += 1
        bandwidth = 2000 if "slow" in world.faults else world.bandwidth
        self.busy_until = max(self.busy_until, world.now) + size / bandwidth
        packet.token, packet.arrives = self.tokens, self.busy_until + world.round_trip / 2
        self.up.append(packet)
        return self.tokens

    def carry(self, connection):
        world = self.world
        self.dead |= "half open" in world.faults
        while self.up and self.up[0].arrives <= world.now + 1e-6 and not (self.dead or self.hung_up):
            self._receive(self.up.popleft())
        while self.down and self.down[0][0] <= world.now + 1e-6 and not (self.dead or self.hung_up):
            _, packet, code, retained = self.down.popleft()
            self.unacknowledged.discard(packet.token)
            self.refusals.get(packet.token, [0, 0])[1] = self.tokens
            connection.on_answer(packet.token, code)
            if retained:
                connection.retained_check.note_message(packet.topic, retained)

    def _receive(self, packet):
        world, faults, code = self.world, self.world.faults, 0
        is_barred = packet.kind == "publish" and world.victim in packet.topic
        if is_barred and "hangs up" in faults:
            self.hung_up = True  # The answers that it still owes are lost too.
            return
        if is_barred and "refuses" in faults and packet.qos:
            code = 0x87
            self.refusals[packet.token] = [fix_in(packet), inf]
        elif packet.kind == "publish":
            # What was written before a refusal could be known cannot be called back.
            racing = (fix for fix, known_from in self.refusals.values() if fix and packet.token <= known_from)
            world.overtaken |= {fix for fix in racing if f"/{fix[0]}/" in packet.topic}
            world.arrive(packet)
        if packet.qos and not (packet.kind == "publish" and "no acks" in faults):
            retained = world.retained.get(packet.topic) if packet.kind == "subscribe" else None
            delay = world.round_trip / 2 + 3 * ("late" in faults)
            self.down.append((packet.arrives + delay, packet, code, retained))


def fix_in(packet):
    """Its van and its time."""
    if packet.topic.endswith("/fix"):
        fix = json.loads(packet.payload)
        return fix["receiver"], fix["time"]
    return None


class World:
    """Each second, each van makes one of each of `traffic`. `faults` holds until when each lasts."""

    def __init__(self, **settings):
        self.vans = ["van0"]
        self.traffic = ("fix",)
        self.limits = Limits(window=20, window_is_brokers=True)
        self.round_trip, self.bandwidth, self.step_seconds = 0.0, inf, 0.05
        self.live_first, self.prefix, self.max_bytes, self.save_seconds = False, "zodiac", 10**8, 1
        self.faults, self.victim = {}, "van0"
        self.wall_step, self.cpu_share, self.max_rate = 0, 0.1, None
        assert settings.keys() <= vars(self).keys()
        vars(self).update(settings)
        self.now, self.steps = 100.0, 0
        self.database = sqlite3.connect(":memory:")
        self.health = HealthTracker("mqtt", lambda: self.now)
        self.made = {}
        """When each fix was made."""
        self.arrived, self.ids, self.retained, self.log = {}, {}, {}, []
        self.excused, self.overtaken = set(), set()
        self.skies_made = 0
        self.start()

    def start(self):
        clock = self.health.clock
        self.keys = Keys(self.prefix, None)
        self.outbox, self.line, self.retry_at = Outbox(None, 0, self.health), None, self.now
        self.queue = self.outbox._queue = queue.Queue(clock, 1.8e9 + self.now + self.wall_step, self.keys.respelt)
        self.disk = disk_sync.DiskSync(self.queue, NOWHERE, lambda: Disk(self), self.health, self.save_seconds)
        form, status = Payloads(self.keys, None), f"{self.prefix}/gateway/status"
        self.delivery = Delivery(
            self, self.outbox, form, status, self.live_first, clock, lambda: self.now * self.cpu_share, self.max_rate
        )

    def restart(self, killed):
        """A kill may cost what was not yet saved: the last moments, or what a full disk did not take."""
        if not killed:
            self.disk.close()
        unsaved = self.queue.unsaved()
        if "cannot write" not in self.problem:
            assert all(killed and self.outbox.age(entry) < self.save_seconds for entry in unsaved), "it was not saved"
        self.excused |= {fix_in(Packet("", 0, entry.key, entry.payload)) for entry in unsaved}
        self.health.clear_problems()
        self.start()

    # What the plugin's context would do.

    def count(self, counter, amount=1):
        self.health.count(counter, amount)

    def count_drop(self, *arguments):
        self.health.note_drop(*arguments)

    def set_problem(self, text, subject=""):
        self.health.set_problem(subject, text)

    @property
    def problem(self):
        return self.health.problem or ""

    # Time passing.

    def run(self, seconds, producing=True):
        for _ in range(round(seconds / self.step_seconds)):
            self.step(producing)
        return self

    def step(self, producing):
        per_second = round(1 / self.step_seconds)
        self.steps += 1
        self.now = 100 + self.steps / per_second
        self.faults = {fault: until for fault, until in self.faults.items() if until > self.now}
        for van in self.vans[self.steps % per_second :: per_second] if producing else ():
            self.produce(van)
        if self.queue.wants_pages or self.steps % max(1, per_second // 4) == 0:
            self.disk.step()
        self._tend_connection(is_tick=self.steps % per_second == 0)

    def produce(self, van, time=None):
        if "fix" in self.traffic:
            payload = stored_fix(Fix(van, 3, START + timedelta(seconds=time or int(self.now)), 52.0, 5.0), None)
            self.made[van, json.loads(payload)["time"]] = self.now
            self.delivery.durable(self.keys.of_fix(van), payload, retain=True, live=time is None)
        if "sky" in self.traffic and time is None:
            self.skies_made += 1
            self.delivery.transient(f"{self.prefix}/{van}/sky", b"%f" % self.now)
        if "state" in self.traffic and time is None:
            self.delivery.state(f"{self.prefix}/{van}/state", b"%f" % self.now)

    def add_backlog(self, count):
        for number in range(count):
            self.produce(self.vans[number % len(self.vans)], time=number // len(self.vans) - 100_000)
        return self

    def _tend_connection(self, is_tick):
        line, connection = self.line, self.delivery.connection
        if line is None:
            if self.now >= self.retry_at and "down" not in self.faults:
                self.line = Line(self)
                self.delivery.attach(self.line).pump()
            else:
                self.delivery.stop_expecting_connection()
        elif line.hung_up or "down" in self.faults or connection.in_flight.waited(self.now) > ACK_TIMEOUT:
            self.delivery.detach(connection, hung_up=line.hung_up)
            self.line, self.retry_at = None, self.now + 0.5
        else:
            line.carry(connection)
            (connection.tick if is_tick else connection.pump)()
        if is_tick:
            self.outbox._watch()

    # The broker.

    def arrive(self, packet):
        assert packet.topic.startswith(f"{self.prefix}/"), "it went to an address of the past"
        self.log.append(packet)
        fix = fix_in(packet)
        if fix:
            fix_id = json.loads(packet.payload)["id"]
            assert self.ids.setdefault(fix, fix_id) == fix_id, "an ID changed"
            self.arrived.setdefault(fix, packet.arrives)
            if packet.retain and packet.topic in self.retained:
                assert fix[1] >= json.loads(self.retained[packet.topic])["time"], "the retained fix went back"
        if packet.retain:
            self.retained[packet.topic] = packet.payload

    def rates(self, seconds):
        """How many of each kind arrived in each of the last so many seconds."""
        kinds = Counter(each.topic.rpartition("/")[2] for each in self.log if each.arrives > self.now - seconds)
        return Counter({kind: count / seconds for kind, count in kinds.items()})

    def worst_delay(self, since):
        """Of the fixes that were made from then on. One that is still under way counts with its age."""
        return max(self.arrived.get(fix, self.now) - at for fix, at in self.made.items() if at >= since)

"""The outbox, its file and MQTT's decisions, driven through seeded schedules of faults on a made-up clock."""

import json
import random
import sqlite3
from collections import deque
from datetime import timedelta
from math import inf
from pathlib import Path

import pytest

from tests.support.frames import START
from zodiac_gateway import Fix
from zodiac_gateway.outbox import disk_sync, queue
from zodiac_gateway.outbox.outbox import Outbox
from zodiac_gateway.outbox.store import Store
from zodiac_gateway.system.health_tracker import HealthTracker
from zodiac_plugins.mqtt.delivery.broker_interface import Limits
from zodiac_plugins.mqtt.delivery.delivery import Delivery
from zodiac_plugins.mqtt.payloads.fixes import Payloads, fix_payload

STEP = 0.25
FAULTS = ("refuses", "hangs up", "late", "no acks", "slow", "half open", "down", "disk full")
TOPICS = [f"zodiac/van{n}/fix" for n in range(3)]
NOWHERE = Path("/nonexistent/outbox.sqlite")


class Disk(Store):
    """The real file's SQL, in memory."""

    def __init__(self, world):
        self._world = world
        super().__init__(NOWHERE, world.max_bytes)

    def _connect(self):
        return self._world.database

    def commit(self, *changes):
        if "disk full" in self._world.faults:
            raise OSError(28, "")
        return super().commit(*changes)

    def close(self):
        pass

    _write_count = close


class Line:
    """One connection, and the broker's side of it."""

    def __init__(self, world):
        self.limits, self.world, self.tokens, self.refusals = world.limits, world, 0, {}
        self.up, self.down, self.credit, self.hung_up, self.dead = deque(), deque(), 0, False, False

    def size_of(self, topic, payload, qos):
        return len(topic) + len(payload) + 8

    def _write(self, kind, topic="", payload=b"", qos=1, retain=False):
        self.tokens += 1
        self.up.append((kind, self.tokens, topic, payload, qos, retain))
        return self.tokens

    def publish(self, *message):
        return self._write("publish", *message)

    def subscribe(self, topic, qos):
        return self._write("subscribe", topic)

    def unsubscribe(self, topic):
        return self._write("unsubscribe", topic)

    def ping(self):
        return self._write("ping")

    def carry(self):
        world, faults = self.world, self.world.faults
        self.dead |= "half open" in faults
        self.credit = min(self.credit, 1000) + (500 if "slow" in faults else 10**6)
        while self.up and not (self.dead or self.hung_up) and self.credit > 0:
            kind, token, topic, payload, qos, retain = self.up.popleft()
            self.credit -= self.size_of(topic, payload, qos)
            barred, code = kind == "publish" and world.victim in topic, 0
            if barred and "hangs up" in faults:
                self.hung_up = True
            elif barred and "refuses" in faults and qos:
                code = 0x87
                self.refusals[token] = [(topic, json.loads(payload)["time"]) if topic in TOPICS else None, inf]
            elif kind == "publish":
                # What was written before a refusal could be known cannot be called back.
                racing = (fix for fix, known_from in self.refusals.values() if fix and token <= known_from)
                world.overtaken |= {fix for fix in racing if fix[0] == topic}
                world.arrive(topic, payload, retain)
            elif kind == "subscribe" and topic in world.retained:
                world.delivery.on_message(topic, world.retained[topic])
            if qos and not self.hung_up and not (kind == "publish" and "no acks" in faults):
                self.down.append((world.now + 3 * ("late" in faults), token, code))
        while self.down and self.down[0][0] <= world.now and not self.dead:
            _, token, code = self.down.popleft()
            self.refusals.get(token, [0, 0])[1] = self.tokens
            world.delivery.on_answer(token, code)


class World:
    def __init__(self, seed):
        chance = self.chance = random.Random(seed)
        self.now, self.wall_step, self.faults, self.victim = 100.0, 0, {}, "van0"
        self.live_first, self.max_bytes = chance.random() < 0.4, chance.choice([10**8, 10**8, 40_000])
        self.limits = Limits(qos=int(chance.random() < 0.85), window=chance.choice([3, 20, 100]))
        self.database = sqlite3.connect(":memory:")
        self.health_tracker = HealthTracker("mqtt", lambda: self.now)
        self.sent, self.arrived, self.retained, self.excused, self.overtaken = {}, {}, {}, set(), set()
        self.start()

    def start(self):
        health_tracker = self.health_tracker
        self.outbox, self.line, self.retry_at = Outbox(None, 0, health_tracker), None, self.now
        self.queue = self.outbox._queue = queue.Queue(health_tracker.clock, 1.8e9 + self.now + self.wall_step)
        self.disk_sync = disk_sync.DiskSync(self.queue, NOWHERE, lambda: Disk(self), health_tracker)
        self.delivery = Delivery(self, self.outbox, Payloads(self.live_first), "status", health_tracker.clock)

    def count(self, counter, amount=1):
        self.health_tracker.count(counter, amount)

    def count_drop(self, *arguments):
        self.health_tracker.note_drop(*arguments)

    def set_problem(self, text, subject=""):
        self.health_tracker.set_problem(subject, text)

    def restart(self, killed):
        """A kill may cost what was not yet saved: the last half second, or what a full disk did not take."""
        if not killed:
            self.disk_sync.close()
        unsaved = self.queue.unsaved()
        assert "cannot write" in str(self.health_tracker.problem) or all(
            self.outbox.age(e) < 0.7 * killed for e in unsaved
        )
        self.excused |= {(entry.key, json.loads(entry.payload)["time"]) for entry in unsaved}
        self.health_tracker.clear_problems()
        self.start()

    def arrive(self, topic, payload, retain):
        if retain and topic in TOPICS and topic in self.retained:
            assert json.loads(payload)["time"] >= json.loads(self.retained[topic])["time"], "the retained fix went back"
        if retain:
            self.retained[topic] = payload
        if topic in TOPICS:
            fix = json.loads(payload)
            assert self.arrived.setdefault((topic, fix["time"]), fix["id"]) == fix["id"], "an ID changed"

    def step(self, producing):
        self.now += STEP
        self.faults = {fault: until for fault, until in self.faults.items() if until > self.now}
        whole_second = self.now % 1 == 0
        for topic in TOPICS if producing and whole_second else ():
            payload = fix_payload(Fix("van", 3, START + timedelta(seconds=self.now), 52.0, 5.0), None)
            self.sent[topic, json.loads(payload)["time"]] = self.now
            self.delivery.durable(topic, payload, retain=True, live=True)
            self.delivery.transient(topic.replace("fix", "sky"), bytes(900))
        self.disk_sync.step()
        line, delivery = self.line, self.delivery
        if line and (line.hung_up or "down" in self.faults or delivery.waited() > 10):
            delivery.detach(hung_up=line.hung_up)
            self.line, self.retry_at = None, self.now + 0.5
        elif line:
            (delivery.tick if whole_second else delivery.pump)()
            line.carry()
        elif self.now >= self.retry_at and "down" not in self.faults:
            self.line = Line(self)
            delivery.attach(self.line)
        if whole_second:
            self.check_health()

    def check_health(self):
        self.outbox._watch()
        missing = self.sent.keys() - self.arrived.keys() - self.excused
        overdue = sum(self.now - self.sent[each] > 6 for each in missing) > self.health_tracker.counts["outbox_dropped"]
        assert self.health_tracker.problem or not overdue, "health was ok while a fix waited"

    def run(self):
        chance = self.chance
        for _ in range(round(50 / STEP)):
            if chance.random() < 0.025:
                self.faults[fault := chance.choice(FAULTS)] = self.now + chance.uniform(1, 25)
                self.victim = chance.choice(["van0", "van1", "van", "sky"]) if fault in FAULTS[:2] else self.victim
            if chance.random() < 0.008:
                self.wall_step = chance.choice([0, 0, -(10**6), 10**6])
                self.restart(killed=chance.random() < 0.5)
            self.step(producing=True)
        for _ in range(round(400 / STEP)):
            self.step(producing=False)
            if not (self.faults or self.outbox.backlog):
                return
        raise AssertionError(f"{self.outbox.backlog} never arrived")

    def judge(self):
        missing, dropped = (
            self.sent.keys() - self.arrived.keys() - self.excused,
            self.health_tracker.counts["outbox_dropped"],
        )
        assert len(missing) <= dropped and (self.max_bytes < 10**8 or not dropped), "a fix vanished uncounted"
        assert len(set(self.arrived.values())) == len(self.arrived), "an ID was used twice"
        for topic in TOPICS:
            times = [time for each, time in self.arrived if each == topic]
            in_turn = [time for time in times if (topic, time) not in self.overtaken]
            assert self.live_first or in_turn == sorted(in_turn), "out of order"
            if max(key for key in self.sent if key[0] == topic) in self.arrived.keys() - self.excused and not dropped:
                assert json.loads(self.retained[topic])["time"] == max(times), "the newest fix is not retained"


@pytest.mark.parametrize(("live_first", "waiting"), [(False, 0), (True, 300)])
def test_on_a_crawling_line_a_fix_has_little_ahead_of_it(live_first, waiting):
    """The line carries 2 kB a second, and three receivers make over 3 kB."""
    world = World(0)
    world.live_first, world.max_bytes, world.limits = live_first, 10**8, Limits()
    world.start()
    for fault, seconds in (("down", waiting / 3), ("slow", 30)):
        world.faults = {fault: inf}
        began = world.now
        for _ in range(round(seconds / STEP)):
            world.step(producing=True)
            due = {fix for fix, at in world.sent.items() if began + 2 < at < world.now - 4}
            assert fault == "down" or due <= world.arrived.keys()
    assert "too slow" in world.health_tracker.problem


@pytest.mark.parametrize("first_seed", range(0, 300, 50))
def test_no_schedule_of_faults_breaks_a_promise(first_seed, monkeypatch, caplog):
    monkeypatch.setattr(queue, "PAGE", 8)
    caplog.set_level("CRITICAL")
    for seed in range(first_seed, first_seed + 50):
        world = World(seed)
        try:
            world.run()
            world.judge()
        except Exception as error:
            raise AssertionError(f"seed {seed}, at {world.now} s: {error}") from error

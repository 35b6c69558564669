"""Depots that share vans through a broker with seeded delays, outages and restarts, on a made-up clock."""

import json
import random
from collections import deque
from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from tests.support.frames import START
from zodiac_gateway import Fix, Status
from zodiac_gateway.toolkit import STOPPED
from zodiac_plugins.mqtt.sharing.claims import read_claim
from zodiac_plugins.mqtt.sharing.sharing import Sharing

INTERVAL = 10
ONLINE = Status("van", online=True, source="dial-in", live=True, report_interval=INTERVAL)
STEP = 0.1


class Depot:
    """A gateway's core as far as `Sharing` sees it, and its two queues to the broker."""

    def __init__(self, world, name, clock_error=0):
        self.world = world
        self.gateway_id = name
        self.clock_error = clock_error
        self.up, self.down = deque(), deque()
        self.is_connected = False
        self.start()

    def start(self):
        self.heard, self.online, self.elsewhere, self.problems = {}, set(), {}, {}
        self.sharing = Sharing(self, self, lambda: self.world.now, lambda: self.world.now + self.clock_error)
        self.connect()

    def connect(self):
        self.is_connected = True
        self.sharing.on_connected()
        if self.world.may_read:
            self.down.extend(("claim", payload) for payload in self.world.retained.values())
        self.world.announce(self.gateway_id, True)

    def disconnect(self):
        self.is_connected = False
        self.up.clear()
        self.down.clear()
        self.sharing.on_lost()
        self.world.announce(self.gateway_id, False)

    def hear(self, van):
        self.heard[van] = self.world.now
        if van not in self.online:
            self.online.add(van)
            self.sharing.on_status(replace(ONLINE, receiver=van))
        self.sharing.on_current_fix(Fix(van, 3, time=datetime.fromtimestamp(self.world.now, UTC)))

    def go_offline(self, van, problem):
        self.online.discard(van)
        self.sharing.on_status(replace(ONLINE, receiver=van, online=False, problem=problem))

    def step(self, chance):
        for van in sorted(self.online):
            if self.world.now - self.heard[van] > 3 * INTERVAL:
                self.go_offline(van, "overdue")
        while self.up and chance.random() < 0.7:
            self.world.publish(*self.up.popleft())
        while self.down and chance.random() < 0.7:
            kind, *news = self.down.popleft()
            self.sharing.on_claim(read_claim(*news)) if kind == "claim" else self.sharing.on_gateway_status(*news)
        self.sharing.tick()

    def last_heard(self, van):
        return self.heard[van] + self.clock_error if van in self.heard else None

    def note_moved(self, van, gateway):
        self.elsewhere[van] = gateway
        if gateway and van in self.online:
            self.go_offline(van, "moved")

    def note_newest_fix(self, van, time):
        pass

    def count_drop(self, counter, explanation, amount=1):
        self.problems[counter] = explanation

    def set_problem(self, text, subject=""):
        self.problems[subject] = text

    def speak(self, claim, fix):
        assert self.is_connected
        self.up.append((claim.status.receiver, claim.encoded()))

    def fall_quiet(self, van):
        pass  # What was sent may be under way already.


class World:
    def __init__(self, seed=0, names="ABC", clock_errors=(0, 0, 0), may_read=True):
        self.chance = random.Random(seed)
        self.now = START.timestamp()
        self.may_read = may_read
        self.retained = {}
        self.written = []
        self.depots = []
        for name, error in zip(names, clock_errors, strict=False):
            self.depots.append(Depot(self, name, error))
            self.announce(name, True)
        self.run(2)

    def publish(self, van, payload):
        self.retained[van] = payload
        self.written.append(json.loads(payload))
        self._tell(("claim", payload))

    def announce(self, gateway, is_online):
        self._tell(("gateway", gateway, is_online))

    def _tell(self, news):
        for depot in self.depots:
            if depot.is_connected and self.may_read:
                depot.down.append(news)

    def run(self, seconds):
        for _ in range(round(seconds / STEP)):
            self.now += STEP
            for depot in self.depots:
                depot.step(self.chance)

    def status(self, van="van"):
        status = json.loads(self.retained[van])
        return status["gateway"], status["online"]


@pytest.mark.parametrize("seed", range(30))
def test_whoever_heard_a_van_last_has_the_last_word(seed):
    world = World(seed)
    chance = world.chance
    last = {}
    for _ in range(40):
        depot = chance.choice(world.depots)
        if chance.random() < 0.3:
            depot.disconnect() if depot.is_connected else depot.connect()
        for van in chance.sample(["v1", "v2", "v3"], 2):
            last[van] = chance.choice(world.depots)
            last[van].hear(van)
            world.run(chance.choice([0.1, 0.1, 2]))
    for depot in world.depots:
        if not depot.is_connected:
            depot.connect()
    world.run(5)
    for van, depot in last.items():
        assert world.status(van) == (depot.gateway_id, van in depot.online)
        assert [each for each in world.depots if each.sharing.speaks_for(van)] == [depot]
        assert {each.elsewhere[van] for each in world.depots if each is not depot} == {depot.gateway_id}
    assert not any(text for depot in world.depots for text in depot.problems.values())


@pytest.mark.parametrize("trouble", ["none", "outage", "restart"])
def test_the_depot_that_a_van_has_left_keeps_quiet(trouble):
    world = World()
    first, second, _ = world.depots
    first.hear("van")
    world.run(5)
    if trouble != "none":
        first.disconnect()
    world.written.clear()
    for report in range(10):
        second.hear("van")
        world.run(INTERVAL)
        if report == 5 and trouble != "none":
            first.start() if trouble == "restart" else first.connect()
    assert {(each["gateway"], each["online"]) for each in world.written} == {("B", True)}
    assert len(world.written) == 1


@pytest.mark.parametrize("returns", [False, True])
def test_a_van_outlasts_its_depots_stop_until_it_is_overdue(returns):
    world = World(names="A" if returns else "AB")
    first = world.depots[0]
    first.hear("van")
    first.go_offline("van", STOPPED)
    first.sharing.leave()
    world.run(1)
    first.disconnect()
    first.start() if returns else world.depots.remove(first)
    world.run(3 * INTERVAL - 1)
    assert world.status() == ("A", True)
    world.run(3)
    assert world.status() == ("A" if returns else "B", False)


def test_a_van_that_needs_its_connection_is_offline_when_the_output_stops():
    world = World()
    first = world.depots[0]
    first.heard["van"] = world.now
    first.sharing.on_status(replace(ONLINE, report_interval=None))
    first.sharing.leave()
    world.run(1)
    assert world.status() == ("A", False)


def test_a_depot_whose_clock_is_behind_has_the_van_by_its_second_report():
    world = World(clock_errors=(0, -600, 0))
    for depot in (0, 0, 1, 1):
        world.depots[depot].hear("van")
        world.run(INTERVAL)
    assert world.status() == ("B", True)


def test_the_first_fix_after_a_missed_report_is_made_known():
    world = World()
    for pause in (INTERVAL, INTERVAL, 2 * INTERVAL, 1):
        world.depots[0].hear("van")
        newest = world.now
        world.run(pause)
    assert world.depots[1].sharing.newest_fix_time("van") == datetime.fromtimestamp(newest, UTC)


def test_a_broker_that_hides_the_statuses_is_a_problem_and_silences_nobody():
    world = World(may_read=False)
    world.depots[0].hear("van")
    world.run(10)
    assert world.status() == ("A", True)
    assert "ACL" in world.depots[0].problems["sharing"]


def test_two_depots_with_one_id_are_a_problem():
    world = World(names="AA")
    world.depots[0].hear("van")
    world.run(1)
    assert "give each its own id" in world.depots[1].problems["id_clashes"]


CLAIM = {
    "receiver": "van",
    "online": True,
    "source": "dial-in",
    "live": True,
    "gateway": "A",
    "heard": f"{START:%FT%TZ}",
}
ODD_TIMES = ["0001-01-01T00:00:00+23:00", "9999-12-31T23:59:59Z", "2026-12-10T12:00:00"]


@given(st.sampled_from([*CLAIM, "fix_time"]), st.none() | st.integers() | st.text() | st.sampled_from(ODD_TIMES))
def test_any_status_is_a_claim_that_can_be_repeated_or_is_ignored(key, value):
    claim = read_claim(json.dumps(CLAIM | {key: value}).encode())
    assert claim is None or read_claim(claim.encoded()) == claim


def test_a_restarted_depot_recalls_its_newest_fix_even_if_the_van_calls_first():
    world = World(names="A")
    (depot,) = world.depots
    depot.hear("van")
    newest = datetime.fromtimestamp(world.now, UTC)
    world.run(1)
    depot.disconnect()
    depot.start()
    depot.heard["van"] = world.now
    depot.sharing.on_status(ONLINE)
    world.run(2)
    assert depot.sharing.newest_fix_time("van") == newest


def test_a_van_that_calls_without_a_fix_is_claimed_all_the_same():
    world = World()
    first = world.depots[0]
    first.heard["van"] = world.now
    first.sharing.on_status(ONLINE)
    world.run(2)
    assert world.status() == ("A", True)


def test_a_report_that_is_merely_late_costs_no_second_claim():
    world = World()
    for _ in range(3):
        world.depots[0].hear("van")
        world.run(1.3 * INTERVAL)
    assert len(world.written) == 1


def test_a_van_that_was_offline_before_its_depot_went_keeps_that_status():
    world = World()
    first = world.depots[0]
    first.hear("van")
    world.run(4 * INTERVAL)
    first.disconnect()
    world.run(4 * INTERVAL)
    assert world.status() == ("A", False)

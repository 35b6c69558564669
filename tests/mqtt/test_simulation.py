"""Delivery's promises, through seeded schedules of faults, loads and edited settings."""

import json
import random
from math import inf

import pytest

from tests.support.simulated_uplink import FAULTS, SIZES, World
from zodiac_gateway.outbox import queue, survey
from zodiac_plugins.mqtt.delivery.broker_interface import Limits


@pytest.fixture(autouse=True)
def _quiet(caplog):
    caplog.set_level("CRITICAL")


def vans(count):
    return [f"van{number}" for number in range(count)]


def brokers(window):
    return Limits(window=window, window_is_brokers=True)


def live_through_faults(seed):
    chance = random.Random(seed)
    world = World(
        vans=vans(chance.choice([1, 3, 5])),
        traffic=("fix", "sky", "state"),
        limits=Limits(qos=int(chance.random() < 0.85), window=chance.choice([3, 20, 2000])),
        round_trip=chance.choice([0, 0.3, 1]),
        step_seconds=0.25,
        live_first=chance.random() < 0.4,
        max_bytes=chance.choice([10**8, 10**8, 40_000]),
        save_seconds=chance.choice([1, 1, 5]),
    )
    for _ in range(50):
        if chance.random() < 0.1:
            fault = chance.choice(FAULTS)
            world.faults[fault] = world.now + chance.uniform(1, 25)
            if fault in ("refuses", "hangs up"):
                world.victim = chance.choice(["van0", "van1", "van", "sky", "state"])
        if chance.random() < 0.04:
            world.wall_step = chance.choice([0, 0, -(10**6), 10**6])
            world.prefix = chance.choice([world.prefix, "fleet/north", "fleet", "zodiac"])
            world.vans = world.vans[: chance.choice([1, 5, 5])]
            world.restart(killed=chance.random() < 0.5)
        world.run(1)
        missing = world.made.keys() - world.arrived.keys() - world.excused
        overdue = sum(world.now - world.made[fix] > 6 for fix in missing)
        assert world.problem or overdue <= world.health.counts["outbox_dropped"], "health was ok while a fix waited"
    while world.faults or world.outbox.backlog:
        assert world.run(1, producing=False).now < 700, f"{world.outbox.backlog} never arrived"
    return world


def judge(world):
    missing = world.made.keys() - world.arrived.keys() - world.excused
    dropped = world.health.counts["outbox_dropped"]
    assert len(missing) <= dropped and (world.max_bytes < 10**8 or not dropped), "a fix vanished uncounted"
    assert len(set(world.ids.values())) == len(world.ids), "an ID was used twice"
    for van in {van for van, _ in world.made}:
        times = [time for each, time in world.arrived if each == van]
        in_turn = [time for time in times if (van, time) not in world.overtaken]
        assert world.live_first or in_turn == sorted(in_turn), "out of order"
        if max(fix for fix in world.made if fix[0] == van) in world.arrived.keys() - world.excused and not dropped:
            held = [json.loads(load)["time"] for topic, load in world.retained.items() if topic.endswith(f"{van}/fix")]
            assert max(held) == max(times), "the newest fix is not retained"


@pytest.mark.parametrize("first_seed", range(0, 300, 50))
def test_no_schedule_of_faults_and_edits_loses_reorders_or_misaddresses_a_fix(first_seed, monkeypatch):
    # As if the backlogs were vast.
    monkeypatch.setattr(queue, "PAGE", 8)
    monkeypatch.setattr(survey, "ROWS_A_SLICE", 4)
    for seed in range(first_seed, first_seed + 50):
        try:
            judge(live_through_faults(seed))
        except Exception as error:
            raise AssertionError(f"seed {seed}: {error}") from error


@pytest.mark.parametrize("seed", range(12))
def test_a_scarce_window_is_shared_and_named_and_costs_no_sky(seed):
    chance = random.Random(seed)
    window, round_trip = chance.choice([5, 10, 20]), chance.choice([0.2, 0.3, 0.6])
    capacity = window / round_trip
    limits = Limits(window=window, window_is_brokers=chance.random() < 0.5)
    fleet = vans(round(capacity * chance.uniform(0.7, 1.5)))
    world = World(
        vans=fleet, traffic=("fix", "sky", "state"), limits=limits, round_trip=round_trip, live_first=seed % 2
    ).run(15)
    rates = world.rates(6)
    assert rates["fix"] == pytest.approx(capacity / 2, rel=0.15) == rates["state"]
    assert not world.health.counts["transient_dropped"] and rates["sky"] == pytest.approx(len(fleet), rel=0.1)
    states = [each for each in world.log if each.topic.endswith("/state") and each.arrives > world.now - 6]
    assert len({each.topic for each in states}) == len(fleet), "some van's state starves"
    assert all(each.arrives - float(each.payload) < 1.1 + round_trip for each in states), "an outdated state was sent"
    remedy = "max_inflight_messages" if limits.window_is_brokers else "raise max_in_flight"
    assert f"window of {window} messages" in world.problem and remedy in world.problem and "slow" not in world.problem


@pytest.mark.parametrize("seed", range(12))
def test_scarce_bandwidth_is_shared_used_and_named(seed):
    chance = random.Random(seed)
    bandwidth = chance.choice([2000, 5000, 20_000])
    world = World(
        vans=vans(bandwidth // 300),
        traffic=("fix", "sky", "state"),
        limits=brokers(chance.choice([20, 2000])),
        round_trip=chance.choice([0, 0.1, 0.3]),
        bandwidth=bandwidth,
        live_first=seed % 2,
    ).run(30)
    shares = {kind: rate * SIZES[kind] / bandwidth for kind, rate in world.rates(20).items()}
    assert sum(shares.values()) > 0.9 and min(shares.values()) > 0.08, shares
    assert shares["fix"] > 0.35 or world.limits.window == 20, shares  # A small window holds them back as well.
    assert world.line.busy_until - world.now < 2.5, "too much was written ahead"
    assert "bandwidth" in world.problem and "window" not in world.problem


@pytest.mark.parametrize(("window", "round_trip", "fleet"), [(20, 0.1, 1), (20, 0.3, 10), (300, 0.3, 1), (2000, 2, 30)])
def test_a_backlog_drains_at_the_window_divided_by_the_round_trip(window, round_trip, fleet):
    world = World(vans=vans(fleet), traffic=("fix", "sky"), limits=brokers(window), round_trip=round_trip)
    world.add_backlog(7 * window + 300).run(1)
    while world.outbox.backlog > 2 * window:
        world.run(round_trip)
    assert world.rates(3 * round_trip)["fix"] > 0.95 * window / round_trip
    assert world.rates(3 * round_trip + 1)["sky"]


@pytest.mark.parametrize(("live_first", "waiting"), [(False, 0), (True, 300)])
@pytest.mark.parametrize("round_trip", [0, 0.3])
def test_on_a_crawling_line_a_live_fix_has_little_ahead_of_it(live_first, waiting, round_trip):
    world = World(traffic=("fix", "sky"), bandwidth=2000, round_trip=round_trip, live_first=live_first)
    world.add_backlog(waiting).run(1)
    for _ in range(60):
        for _ in range(4):
            world.delivery.transient("zodiac/van0/sky", b"")
        world.run(1)
    assert world.worst_delay(since=101) < 1.7 + round_trip
    assert len(world.arrived) > 55 + waiting / 10 and world.rates(50)["sky"] > 0.4
    assert "dropping QoS 0 messages: the uplink's bandwidth" in world.problem


def test_a_round_trip_that_has_grown_is_not_taken_for_a_queue_for_long():
    world = World(limits=brokers(100), round_trip=0.1).run(2)
    world.round_trip = 1
    assert world.add_backlog(3000).run(30).rates(5)["fix"] > 95


def test_a_line_that_slows_down_is_no_longer_filled():
    world = World(vans=vans(20), traffic=("fix", "sky"), limits=brokers(2000), round_trip=0.3).run(5)
    world.bandwidth = 10_000
    assert world.run(20).line.busy_until - world.now < 1.2


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"cpu_share": 0.95}, "takes a whole core"),
        ({"faults": {"half open": inf}}, "has stopped answering"),
        ({}, "the broker's window of 20 messages at a round trip of 300 ms carries 67 a second; raise it"),
    ],
)
def test_the_bottleneck_is_named_while_it_lasts(settings, words):
    world = World(round_trip=0.3, vans=vans(20), **settings).add_backlog(600).run(9.5)
    assert words in world.problem
    world.faults = {}
    assert world.run(30).problem == ""


def test_a_window_that_is_full_only_at_times_is_no_problem():
    world = World(round_trip=0.1)
    for burst in range(10):
        for number in range(100):
            world.produce(f"truck{number}", time=burst - 1000)
        assert world.run(1).problem == ""


@pytest.mark.parametrize("live_first", [False, True])
def test_a_parked_vans_fix_returns_only_to_a_broker_that_has_lost_it(live_first):
    world = World(vans=vans(3), live_first=live_first, round_trip=0.1).run(3)
    world.vans = ["van0"]
    held = dict(world.run(1).retained)

    def parked_fixes_after_an_outage():
        world.log.clear()
        world.faults["down"] = world.now + 1
        return sorted(each.topic for each in world.run(10).log if each.topic.endswith(("1/fix", "2/fix")))

    assert parked_fixes_after_an_outage() == []
    world.retained.clear()
    assert parked_fixes_after_an_outage() == ["zodiac/van1/fix", "zodiac/van2/fix"]
    assert world.retained["zodiac/van1/fix"] == held["zodiac/van1/fix"]


def test_online_waits_only_for_the_states_that_were_due_at_the_connection():
    world = World(vans=vans(100), traffic=("fix", "state"), round_trip=0.3, faults={"down": 102}).run(8)
    topics = [each.topic for each in world.log if not each.topic.endswith("/fix")]
    assert topics.index("zodiac/gateway/status") == 100


def test_a_forbidden_topic_is_found_behind_many_whose_answers_were_lost():
    world = World(round_trip=0.1, faults={"hangs up": inf}, victim="van15/state", limits=brokers(100))
    for van in vans(20):
        world.delivery.state(f"zodiac/{van}/state", b"x")
    assert "cannot send zodiac/van15/state" in world.run(15).problem


def test_a_connection_that_falls_silent_after_answering_is_named_so():
    world = World(round_trip=0.3, vans=vans(100)).run(7)
    world.faults["half open"] = inf
    assert "has stopped answering" in world.run(7).problem

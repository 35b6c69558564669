"""The order in which an outbox hands out its entries, through its public methods and on a made-up clock."""

import pytest

from zodiac_gateway.outbox import lanes, queue
from zodiac_gateway.system.health_tracker import HealthTracker
from zodiac_gateway.toolkit import Outbox


class Box(Outbox):
    """An entry is spelt as its key and a digit, such as "a1"."""

    def __init__(self, entries=""):
        self.now = 100.0
        self.health = HealthTracker("test", lambda: self.now)
        self.taken = {}
        super().__init__(None, 0, self.health)
        self.add(entries)

    def add(self, entries, **options):
        for name in entries.split():
            self.put(name[0], name.encode(), **options)

    def take_all(self, **options):
        entries = {entry.payload.decode(): entry for entry in iter(lambda: self.take(**options), None)}
        self.taken |= entries
        return " ".join(entries)

    def passes(self, entries):
        for name in entries.split():
            self.acknowledge(self.taken[name])

    def fails(self, entries):
        for name in entries.split():
            self.defer(self.taken[name], f"no {name}")

    def seconds_until_next(self):
        start = self.now
        while not self.take_all():
            self.now += 0.25
            assert self.now < start + 100
        return self.now - start


def test_the_oldest_goes_first_whatever_its_key():
    assert Box("a1 b1 a2 c1 b2").take_all() == "a1 b1 a2 c1 b2"


def test_a_rewind_hands_out_again_what_was_not_acknowledged():
    box = Box("a1 b1 a2")
    box.take_all()
    box.passes("b1")
    box.rewind()
    assert box.take_all() == "a1 a2"


def test_the_delay_between_tries_doubles_from_half_a_second_up_to_30():
    box, delays = Box("a1"), []
    box.take_all()
    for _ in range(9):
        box.fails("a1")
        delays.append(box.seconds_until_next())
    assert delays == [0.5, 1, 2, 4, 8, 16, 30, 30, 30]
    assert box.health.counts["retries"] == 9


def test_a_success_ends_the_problem_and_starts_the_delays_afresh():
    box = Box("a1 a2")
    box.limit_under_way(1)
    for _ in range(3):
        box.seconds_until_next()
        box.fails("a1")
    box.seconds_until_next()
    assert box.health.problem == "cannot deliver for a, and will keep trying: no a1"
    box.passes("a1")
    assert box.health.problem is None
    assert box.take_all() == "a2"
    box.fails("a2")
    assert box.seconds_until_next() == 0.5


def test_refusals_of_what_went_together_count_as_one_and_only_one_is_retried():
    box = Box("a1 a2 a3")
    box.take_all()
    box.fails("a1 a2 a3")
    box.now += 0.5
    assert box.take_all() == "a1"
    box.passes("a1")
    assert box.take_all() == "a2 a3"


def test_a_key_that_was_refused_yields_until_it_has_caught_up():
    box = Box("a1")
    box.take_all()
    box.fails("a1")
    box.add("a2 b1")
    box.now += 1
    assert box.take_all() == "b1 a1"
    box.passes("a1")
    box.add("b2")
    assert box.take_all() == "b2 a2"
    box.passes("a2")
    box.add("a3 b3")
    assert box.take_all() == "a3 b3"


def test_when_one_refused_key_passes_the_others_are_tried_soon_but_not_time_after_time():
    box = Box("a1 b1")
    for _ in range(7):
        box.seconds_until_next()
        box.fails("a1 b1")
    assert box.health.problem == "cannot deliver for a and others, and will keep trying: no a1"

    def another_key_recovers():
        box.add("c1")
        box.take_all()
        box.fails("c1")
        box.seconds_until_next()
        box.passes("c1")

    another_key_recovers()
    assert box.seconds_until_next() == 0.5
    box.fails("a1 b1")
    another_key_recovers()
    assert box.seconds_until_next() == 29.5


def test_a_key_gains_one_under_way_with_each_success_and_starts_again_after_a_rewind():
    box = Box(" ".join(f"a{n}" for n in range(20)))
    box.limit_under_way(5)
    rounds = []
    for _ in range(4):
        rounds.append(box.take_all())
        box.passes(rounds[-1])
    assert [len(each.split()) for each in rounds] == [1, 2, 4, 5]
    box.rewind()
    assert box.take_all() == "a12"


def test_what_is_put_ahead_passes_the_backlog_and_its_slow_start():
    box = Box("a1 a2 b1")
    box.limit_under_way(3)
    box.add("a3 a4 a5 a6", ahead=True)
    assert box.take_all(ahead_only=True) == "a3 a4 a5"
    box.passes("a3")
    assert box.take_all() == "a6 b1"


def test_only_the_last_five_count_as_ahead_and_after_a_rewind_only_the_newest():
    box = Box()
    box.add("a1 a2 a3 a4 a5 a6 a7", ahead=True)
    assert box.take_all() == "a3 a4 a5 a6 a7 a1 a2"
    box.add("a8 a9", ahead=True)
    box.rewind()
    assert box.take_all() == "a9 a1 a2 a3 a4 a5 a6 a7 a8"


def test_giving_up_is_counted_and_frees_the_key():
    box = Box("a1")
    box.take_all()
    box.fails("a1")
    box.seconds_until_next()
    box.refuse(box.taken["a1"], "too large")
    box._watch()
    assert (box.backlog, box.health.counts["refused"], box.health.counts["delivered"]) == (0, 1, 0)
    assert box.health.problem == "gave up on a message for a: too large"


def test_the_latest_is_the_last_that_supersedes():
    box = Box("a1 a2 b1")
    box.add("a3", supersedes=False)
    box.take_all()
    assert [name for name, entry in box.taken.items() if box.is_latest(entry)] == ["a2", "b1"]
    assert len({entry.id for entry in box.taken.values()}) == 4


def test_an_entry_that_has_waited_five_seconds_is_a_problem_even_while_under_way():
    box = Box("a1")
    box.now += 4.5
    box.add("b1")
    box.take_all()
    assert (box._watch(), box.health.problem) == (4.5, None)
    box.now += 1
    assert (box._watch(), box.health.problem) == (5.5, "messages have waited more than 5 s")
    assert box.age(box.taken["b1"]) == 1
    box.passes("a1 b1")
    assert (box._watch(), box.health.problem) == (0, None)


@pytest.mark.parametrize(("limit", "value"), [("MEMORY_LIMIT", 4), ("MEMORY_BYTES", 8)])
def test_when_memory_is_full_a_refused_key_pays_first_and_then_the_oldest(monkeypatch, limit, value):
    monkeypatch.setattr(queue, limit, value)
    box = Box("a1 b1")
    box.take_all()
    box.fails("b1")
    box.rewind()
    box.add("a2 a3 a4")
    assert box.take_all() == "a1 a2 a3 a4"
    box.rewind()
    box.add("a5")
    assert box.take_all() == "a2 a3 a4 a5"
    assert box.health.counts["outbox_dropped"] == 2
    box.passes("a1 a2")  # An answer may still come for what was dropped.
    assert box.backlog == 3


def test_endless_new_keys_take_bounded_memory_and_lose_nothing(monkeypatch):
    monkeypatch.setattr(lanes, "MAX_IDLE_LANES", 10)
    box = Box("a1")
    box.take_all()
    for number in range(200):
        box.put(f"key{number}", b"")
        box.acknowledge(box.take())
    assert len(box._queue.lanes) < 20
    box.rewind()
    assert box.take_all() == "a1"


def test_keys_and_payloads_of_the_wrong_type_are_made_storable():
    box = Box()
    box.put(7, "Zürich")
    box.put("\udc80", bytearray(b"x"))
    assert [(entry.key, entry.payload) for entry in iter(box.take, None)] == [("7", b"Z\xc3\xbcrich"), ("?", b"x")]
    with pytest.raises(TypeError):
        box.put("a", 5)


def test_what_is_left_in_memory_at_the_end_is_counted_once():
    box = Box("a1 a2")
    box.close()
    box.close()
    assert box.health.counts["outbox_dropped"] == 2

"""Delivery's rules one by one, against a broker whose every answer the test gives."""

import json
from datetime import timedelta

import pytest

from tests.support.frames import START
from tests.support.plugin_host import Host
from zodiac_gateway.outbox.entry import Entry
from zodiac_gateway.system.health_tracker import HealthTracker
from zodiac_gateway.toolkit import Outbox
from zodiac_plugins.mqtt.delivery import transients
from zodiac_plugins.mqtt.delivery.allowance import Allowance
from zodiac_plugins.mqtt.delivery.broker_interface import Limits
from zodiac_plugins.mqtt.delivery.connection import Ending
from zodiac_plugins.mqtt.delivery.delivery import Delivery
from zodiac_plugins.mqtt.payloads.fixes import Payloads
from zodiac_plugins.mqtt.payloads.keys import Keys

FIX = "z/van/fix"


def fix(second):
    return json.dumps({"time": (START + timedelta(seconds=second)).isoformat()}).encode()


class Bench(Host):
    """What is written is spelt "TOPIC" for a publication, "+TOPIC" and "-TOPIC" for a subscription, and "ping"."""

    def __init__(self, live_first=False, connect=True, form=None, **limits):
        super().__init__()
        del self.answer  # The host's is for commands.
        self.now, self.limits = 100.0, Limits(**limits)
        self.outbox_health = HealthTracker("mqtt", lambda: self.now)
        self.outbox = Outbox(None, 0, self.outbox_health)
        form = form or Payloads(Keys("z", None))
        self.delivery = Delivery(self, self.outbox, form, "status", live_first, lambda: self.now, lambda: 0)
        self.packets, self.seen, self.answered, self.published = [], 0, set(), {}
        if connect:
            self.connect()
            self.settle()

    def connect(self):
        self.answered.update(range(len(self.packets) + 1))
        self.connection = self.delivery.attach(self)

    def reconnect(self, hung_up=True, code=0):
        ending = self.delivery.detach(self.connection, hung_up, code)
        self.connect()
        return ending

    def size_of(self, topic, payload, qos):
        return len(payload)

    def publish(self, topic, payload, qos, retain):
        self.published[topic] = (payload, qos, retain)
        return self._write(topic, qos) * qos

    def subscribe(self, topic, qos):
        self.published[f"+{topic}"] = qos
        return self._write(f"+{topic}")

    def unsubscribe(self, topic):
        return self._write(f"-{topic}")

    def ping(self):
        return self._write("ping")

    def _write(self, name, has_answer=True):
        self.packets.append(name)
        if not has_answer:
            self.answered.add(len(self.packets))
        return len(self.packets)

    def written(self, after=0.0):
        self.now += after
        self.connection.tick()
        new, self.seen = self.packets[self.seen :], len(self.packets)
        return new

    def answer(self, name=None, code=0):
        """The oldest unanswered packet of that name, or all of them."""
        tokens = [n for n, each in enumerate(self.packets, 1) if n not in self.answered and name in (None, each)]
        for token in tokens[:1] if name else tokens:
            self.answered.add(token)
            self.connection.on_answer(token, code)

    def settle(self, after=0.0, retained=None):
        """Answers everything until nothing more comes."""
        names = []
        self.now += after
        while new := self.written():
            names += new
            for topic, payload in (retained or {}).items():
                if f"+{topic}" in new:
                    self.connection.retained_check.note_message(topic, payload)
            self.answer()
        return names

    def put_from_earlier_run(self, *seconds):
        self.outbox._queue.restore(Entry(1000 + n, f"old-{n}", FIX, fix(n), True) for n in seconds)


@pytest.mark.parametrize(
    ("code", "outcome"),
    [(0, "delivered"), (0x10, "delivered"), (0x80, "retries"), (0x87, "retries"), (0x99, "refused")],
)
def test_from_0x80_on_a_reason_code_is_a_failure(code, outcome):
    bench = Bench()
    bench.delivery.durable(FIX, fix(0), retain=True)
    bench.written()
    bench.answer(FIX, code)
    assert bench.outbox_health.counts == {outcome: 1}
    assert bench.connection.has_delivered == (outcome == "delivered")


@pytest.mark.parametrize("limits", [{}, {"qos": 0, "retain": False}], ids=str)
def test_each_kind_has_its_qos_and_retain_flag_within_the_brokers_limits(limits):
    bench, delivery = (bench := Bench(**limits)), bench.delivery
    delivery.durable(FIX, fix(0), retain=True)
    delivery.durable("event", b"{ }", retain=False)
    delivery.state("state", b"s")
    delivery.reply("reply", b"r")
    delivery.transient("sky", b"t")
    delivery.subscribe("command", 1)
    bench.settle()
    flags = {topic: bench.published[topic][1:] for topic in (FIX, "event", "state", "reply", "sky")}
    usual = {FIX: (1, True), "event": (1, False), "state": (1, True), "reply": (1, False), "sky": (0, False)}
    assert flags == (dict.fromkeys(usual, (0, False)) if limits else usual)
    assert bench.published["+command"] == 1 and bench.outbox.backlog == delivery.backlog == 0


def test_everything_that_is_queued_asks_for_a_pump_and_counts_as_backlog_until_it_is_answered():
    bench, news = Bench(), []
    bench.delivery.on_news = lambda: news.append(bench.delivery.backlog)
    bench.delivery.state("state", b"s")
    bench.delivery.reply("reply", b"r")
    bench.delivery.transient("sky", b"t")
    bench.delivery.durable(FIX, fix(0), retain=True)
    assert news == [1, 2, 3, 3]
    bench.written()
    assert bench.delivery.backlog == 3
    bench.answer(FIX)
    assert bench.connection.in_flight.waited(bench.now + 2) == 2
    bench.answer()
    assert bench.connection.in_flight.waited(bench.now + 2) == 0


def test_a_newer_state_keeps_the_place_of_the_unsent_one_unless_it_is_to_come_last():
    bench = Bench()
    for topic, payload, last in (("a", b"1", False), ("b", b"1", False), ("c", b"1", False), ("a", b"2", False)):
        bench.delivery.state(topic, payload, last)
    bench.delivery.state("b", b"2", after_the_rest=True)
    assert bench.settle() == ["a", "c", "b"] and bench.published["a"][0] == b"2"
    bench.reconnect(hung_up=False)
    assert bench.settle() == ["a", "c", "b", "status"]


def test_a_cleared_topic_is_forgotten_once_the_broker_has_that_unless_it_was_set_again():
    bench = Bench()
    for topic in "ab":
        bench.delivery.state(topic, b"")
    bench.written()
    bench.delivery.state("b", b"back")
    bench.answer()
    bench.reconnect(hung_up=False)
    assert bench.settle() == ["b", "status"]


def test_a_topic_that_may_not_be_cleared_is_no_lasting_problem():
    bench = Bench()
    bench.delivery.state("old", b"")
    bench.written()
    bench.answer("old", 0x87)
    bench.reconnect(hung_up=False)
    assert (bench.settle(after=10), bench.problem, bench.counts["refused"]) == (["status"], "", 1)


def test_qos_0_needs_no_ping_until_the_allowance_is_used_up_and_that_then_doubles():
    bench = Bench()
    bench.delivery.transient("sky", bytes(500))
    assert bench.written() == ["sky"]
    for _ in range(30):
        bench.delivery.transient("sky", bytes(500))
    assert bench.written() == ["sky", "sky", "ping"] and bench.written() == []
    bench.answer()
    assert bench.written() == ["sky"] * 7 + ["ping"]


def test_while_skies_fill_the_allowance_fixes_and_states_still_get_their_shares():
    bench = Bench()
    bench.delivery.transient("sky", bytes(5000))
    bench.written()
    for number in range(20):
        bench.delivery.durable(f"event{number}", b"{" + bytes(180), retain=False)
        bench.delivery.state(f"state{number}", bytes(200))
    kinds = [name[:5] for name in bench.written()]
    assert (kinds.count("event"), kinds.count("state")) == (5, 2)  # Up to 900 and 300 of the first 1,500 bytes.


@pytest.mark.parametrize(
    ("live_first", "live", "passes"), [(True, True, True), (True, False, False), (False, True, False)]
)
def test_only_a_live_fix_under_live_first_passes_the_allowance(live_first, live, passes):
    bench = Bench(live_first)
    bench.delivery.durable("event", b"{" + bytes(1600), retain=False)
    bench.written()
    bench.delivery.durable(FIX, fix(0), retain=True, live=live)
    bench.delivery.state("big", bytes(400))
    bench.delivery.state("next", b"x")
    assert sorted(bench.written()) == ["big"] + [FIX] * passes


@pytest.mark.parametrize(("window", "refill_at"), [(1, 1), (5, 3), (20, 11), (60, 16)])
def test_a_full_window_is_refilled_in_batches(window, refill_at):
    bench = Bench(window=window)
    for number in range(3 * window):
        bench.delivery.state(f"state{number}", b"x")
    assert len(bench.written()) == window
    bench.now += 0.3
    for number in range(refill_at):
        assert bench.written() == []
        bench.answer(f"state{number}")
    assert len(bench.written()) == refill_at
    bench.answer(f"state{refill_at}")
    assert len(bench.written(after=0.005)) == 1, "the stragglers of a burst of answers would lose a round trip"


def test_a_stalled_line_is_not_filled_up():
    bench = Bench()
    bench.connection.in_flight.allowance.bytes = 100_000
    bench.delivery.state("state", bytes(2000))
    bench.written()
    for expected in (3, 0):
        bench.now += 0.6
        for _ in range(3):
            bench.delivery.transient("sky", bytes(500))
        assert bench.written().count("sky") == expected


def test_the_allowance_grows_only_while_it_is_used_up_and_shrinks_while_answers_are_late():
    allowance, sizes = Allowance(), []
    for delay, is_used_up in ((0.2, False), (0.6, True), (0.2, True), (0.8, True), (0.8, True), (0.8, False)):
        allowance.is_used_up = is_used_up
        allowance.note_answer(delay, allowance.bytes, now=0)
        sizes.append(allowance.bytes)
    assert sizes == [1500, 3000, 6000, 3000, 1500, 1500]


def test_after_ten_seconds_of_late_answers_the_line_runs_empty_and_is_measured():
    bench = Bench()

    def late_answers(count):
        for _ in range(count):
            bench.delivery.state("state", b"x")
            assert bench.written() == ["state"]
            bench.now += 1
            bench.answer()

    late_answers(9)
    bench.delivery.state("prompt", b"x")
    bench.settle()
    late_answers(11)
    bench.delivery.state("state", b"x")
    bench.delivery.state("other", b"x")
    bench.delivery.transient("sky", b"x")
    assert sorted(bench.written()) == ["other", "sky", "state"]
    bench.now += 1
    bench.answer("state")
    bench.delivery.state("held", b"x")
    assert "held" not in bench.written()
    bench.answer()
    assert bench.written() == ["ping", "held"]
    bench.now += 1
    bench.answer()
    assert bench.connection.in_flight.allowance.round_trip == 1


def test_qos_0_expires_after_two_seconds_unless_it_is_from_a_file():
    bench = Bench()
    bench.delivery.transient("sky", bytes(2000))
    bench.delivery.transient("live", b"")
    bench.delivery.transient("file", b"", live=False)
    bench.delivery.transient("live", b"")
    bench.written(after=1.9)
    assert not bench.drops
    bench.written(after=0.2)
    assert bench.drops == ["dropping QoS 0 messages: they came faster than the connection could take them"]
    bench.answer()
    assert bench.written() == ["file"] and bench.counts["transient_dropped"] == 2


def test_qos_0_waits_for_the_first_connection_within_limits_and_for_no_later_one(monkeypatch):
    monkeypatch.setattr(transients, "LIMIT", 3)
    bench = Bench(connect=False)
    for _ in range(4):
        bench.delivery.transient("sky", bytes(2000))
    assert bench.drops == ["dropping QoS 0 messages: the broker has not answered yet"]
    bench.now += 60
    bench.connect()
    assert "sky" in bench.written(after=9)
    bench.written(after=2)
    assert bench.counts["transient_dropped"] == 3
    bench.delivery.detach(bench.connection, hung_up=False)
    bench.delivery.transient("sky", b"")
    bench.delivery.reply("reply", b"")
    assert (bench.counts["transient_dropped"], bench.delivery.backlog) == (5, 0)


def test_what_a_lost_connection_takes_with_it_is_counted():
    bench = Bench(window=1)
    bench.delivery.state("state", b"x")
    for _ in range(5):
        bench.delivery.transient("sky", bytes(800))
    bench.written()
    for _ in range(101):
        bench.delivery.reply("reply", b"x")
    assert bench.drops == ["too many responses wait; dropping reply"]
    assert bench.reconnect(hung_up=False) is Ending.NO_CULPRIT
    assert (bench.counts["transient_unconfirmed"], bench.counts["transient_dropped"]) == (2, 3 + 101)


def test_what_is_too_large_is_never_written():
    bench = Bench(packet_size=100)
    bench.delivery.durable("event", b"{" + bytes(100), retain=False)
    for send in (bench.delivery.state, bench.delivery.reply, bench.delivery.transient):
        send(send.__name__, bytes(101))
    bench.delivery.state("fits", bytes(100))
    assert bench.settle() == ["fits"]
    assert (bench.outbox_health.counts, bench.counts) == ({"refused": 1}, {"refused": 1, "transient_dropped": 1})
    assert (
        bench.problem == "cannot send state, and will keep trying: it takes 101 bytes; the maximum packet size is 100"
    )


@pytest.mark.parametrize("name", ["topic", "+topic"])
def test_a_refused_state_or_subscription_is_tried_ever_less_often_until_it_passes(name):
    bench, rests = Bench(), []
    renew = (
        (lambda: bench.delivery.subscribe("topic", 0))
        if name[0] == "+"
        else lambda: bench.delivery.state("topic", b"x")
    )
    renew()
    bench.written()
    for _ in range(10):
        bench.answer(name, 0x87)
        renew()
        rests.append(next(seconds for seconds in range(1, 1000) if bench.written(after=1)))
    assert rests == [2, 4, 8, 16, 32, 64, 128, 256, 300, 300]
    assert "topic, and will keep trying: the broker says not authorized; change its ACL" in bench.problem
    bench.answer(name, 0x87)
    assert bench.settle(after=300) == [name] and bench.problem == ""


@pytest.mark.parametrize(("code", "words"), [(0, "hangs up on it; check its ACL"), (0x97, "says quota exceeded")])
def test_after_a_hang_up_each_suspect_goes_alone_and_the_culprit_rests(code, words):
    bench = Bench()

    def send_both():
        bench.delivery.transient("good", b"")
        bench.delivery.transient("bad", b"")

    send_both()
    bench.written()
    assert bench.reconnect() is Ending.SEARCHING
    send_both()
    assert bench.written() == ["status"]
    bench.answer()
    bench.delivery.state("meanwhile", b"x")
    assert bench.written() == ["good", "ping"] and bench.written() == []
    bench.answer()
    assert bench.written() == ["meanwhile"]
    bench.answer()
    assert bench.written() == ["bad", "ping"]
    assert bench.reconnect(code=code) is Ending.CULPRIT_FOUND
    assert list(bench.problems) == ["bad"] and words in bench.problem
    bench.settle()
    send_both()
    assert bench.written() == ["good"] and bench.counts["transient_dropped"] == 1
    bench.written(after=2)
    bench.delivery.transient("bad", b"")
    assert bench.settle() == ["ping", "bad", "ping"] and bench.problem == ""


def test_a_suspect_that_waits_its_turn_is_counted_if_the_line_is_lost():
    bench = Bench()
    bench.delivery.transient("sky", b"")
    bench.written()
    bench.reconnect()
    bench.delivery.transient("sky", b"")
    assert bench.written() == ["status"]
    bench.reconnect(hung_up=False)
    assert bench.counts["transient_dropped"] == 1


@pytest.mark.parametrize(("hung_up", "after"), [(False, 0), (True, 6)])
def test_an_outage_or_a_late_hang_up_blames_no_message(hung_up, after):
    bench = Bench()
    bench.delivery.state("state", b"x")
    bench.written()
    bench.reconnect()
    assert bench.written() == ["state"]
    bench.now += after
    assert bench.reconnect(hung_up) is Ending.NO_CULPRIT and bench.problem == ""


def test_hang_ups_on_messages_that_have_passed_alone_have_no_culprit_until_the_search_starts_again():
    bench, endings = Bench(), []
    for _ in range(3):
        bench.delivery.state("state", b"x")
        bench.written()
        endings.append(bench.reconnect())
        bench.settle()
    assert endings == [Ending.SEARCHING, Ending.NO_CULPRIT, Ending.SEARCHING]


def test_a_message_whose_answer_was_passed_over_keeps_its_place_in_the_window_and_stays_suspect():
    bench = Bench(window=3)
    for topic in "abcdef":
        bench.delivery.state(topic, b"x")
    assert bench.written() == ["a", "b", "c"]
    bench.answer("b")
    bench.answer("c")
    bench.connection.on_answer(9999, 0)
    assert bench.written() == ["d", "e"]
    bench.answer("d")
    bench.answer("e")
    bench.reconnect()
    assert bench.written() == ["a"]


def test_offline_is_the_last_word():
    bench = Bench()
    bench.delivery.state("state", b"x")
    bench.written()
    bench.delivery.state("unsent", b"x")
    bench.delivery.reply("reply", b"x")
    bench.delivery.say_offline()
    bench.delivery.state("later", b"x")
    bench.delivery.durable(FIX, fix(0), retain=True)
    bench.delivery.transient("sky", b"")
    assert bench.written() == ["status"] and bench.published["status"] == (b"offline", 1, True)
    bench.answer("state")
    assert not bench.connection.has_left
    bench.answer()
    assert bench.connection.has_left


@pytest.mark.parametrize(
    ("live_first", "retained", "is_retained"),
    [
        (False, {FIX: fix(9)}, False),
        (False, {FIX: fix(5)}, True),
        (True, {FIX: fix(1)}, True),
        (True, {"status": b"online"}, True),
        (True, {"other": b"x"}, False),
        (False, {}, True),
    ],
)
def test_an_earlier_runs_newest_fix_is_retained_unless_the_broker_may_hold_a_newer(live_first, retained, is_retained):
    bench = Bench(live_first)
    bench.put_from_earlier_run(4, 5)
    assert bench.settle(retained=retained) == [FIX, "+status", f"+{FIX}", "-status", f"-{FIX}", FIX]
    assert bench.published[FIX][2] == is_retained and bench.published[f"+{FIX}"] == 0
    bench.reconnect(hung_up=False)
    assert (f"+{FIX}" in bench.settle(after=5)) == is_retained


@pytest.mark.parametrize("outcome", ["refused", "ignored", "hung up on", "overtaken"])
def test_a_question_without_an_answer_holds_nothing_back_for_long(outcome):
    bench = Bench()
    bench.outbox._queue.lanes[FIX].window = 5
    bench.put_from_earlier_run(5)
    assert bench.written() == ["+status", f"+{FIX}"]
    if outcome == "refused":
        bench.answer(f"+{FIX}", 0x87)
    elif outcome == "ignored":
        assert bench.written(after=2.9) == []
        bench.now += 0.2
    elif outcome == "hung up on":
        bench.reconnect()
        bench.written()
        bench.answer()
        assert bench.written() == ["+status"] and bench.reconnect() is Ending.CULPRIT_FOUND
    else:
        bench.delivery.durable(FIX, fix(6), retain=True)
    written = [name for name in bench.written() if name != "status"]
    assert written == [FIX] * (1 + (outcome == "overtaken")) and bench.problem == ""
    assert json.loads(bench.published[FIX][0])["time"].endswith(":06+00:00" if outcome == "overtaken" else ":05+00:00")


def test_a_question_that_an_outage_cut_off_is_asked_again():
    bench = Bench()
    bench.put_from_earlier_run(5)
    bench.written()
    bench.reconnect(hung_up=False)
    assert f"+{FIX}" in bench.written()


@pytest.mark.parametrize(
    ("held", "is_restored"),
    [({"status": b"online"}, True), ({FIX: fix(4)}, True), ({FIX: fix(5)}, False), ({FIX: b"{}"}, False), ({}, False)],
)
def test_a_delivered_fix_is_restored_if_the_broker_shows_that_it_holds_none_or_an_older_one(held, is_restored):
    bench = Bench()
    bench.delivery.durable(FIX, fix(5), retain=True)
    bench.delivery.durable("event", b"{ }", retain=False)
    bench.settle()
    first = bench.published[FIX]
    bench.reconnect(hung_up=False)
    assert bench.settle(after=4.9) == ["status"]
    written = bench.settle(after=0.2, retained=held)
    assert written == ["+status", f"+{FIX}", "-status", f"-{FIX}"] + [FIX] * is_restored
    assert bench.published[FIX] == first and bench.outbox_health.counts["delivered"] == 2


@pytest.mark.parametrize("when", ["before the question", "before the answer"])
def test_a_fix_is_not_restored_over_a_newer_one(when):
    bench = Bench()
    bench.delivery.durable(FIX, fix(5), retain=True)
    bench.settle()
    bench.reconnect(hung_up=False)
    bench.settle()
    if when == "before the answer":
        bench.written(after=5)
    bench.delivery.durable(FIX, fix(6), retain=True)
    written = bench.settle(after=5, retained={"status": b"online"})
    assert written.count(FIX) == 1 and f"+{FIX}" not in written and b":06" in bench.published[FIX][0]


def test_the_fix_of_a_receiver_that_was_removed_is_not_restored():
    bench = Bench()
    bench.delivery.durable(FIX, fix(5), retain=True)
    bench.settle()
    bench.delivery.forget(FIX)
    bench.reconnect(hung_up=False)
    assert bench.settle(after=10) == ["status"]


def test_a_broker_without_retained_messages_is_asked_nothing():
    bench = Bench(retain=False)
    bench.put_from_earlier_run(5)
    assert bench.settle() == [FIX]
    bench.reconnect(hung_up=False)
    assert bench.settle(after=10) == ["status"]

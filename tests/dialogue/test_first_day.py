"""Wrong cables and odd receivers, on the bench."""

import pytest

from tests.support.bench import Bench
from tests.support.frames import identity, position
from tests.support.novatel_log import ionutc_log
from zodiac_gateway import Fix
from zodiac_gateway.toolkit import parse_command


@pytest.mark.parametrize(
    ("receiver", "words"),
    [
        ({"faults": ["silent"]}, "the line is silent"),
        ({"faults": ["noise"]}, "unreadable bytes"),
        ({"faults": ["silent", "echo"]}, "only echoes"),
        ({"faults": ["deaf"], "model": "earthmate"}, "keeps sending EARTHA, and does not hear our answer"),
    ],
)
def test_a_fault_is_named_within_15_s_and_only_once(caplog, receiver, words):
    bench = Bench(**receiver)
    bench.run(15)
    assert words in bench.session.status.problem
    bench.run(120)
    assert [words in record.message for record in caplog.records if record.levelname == "WARNING"] == [True]


@pytest.mark.parametrize("baud", [4800, 19200, 115_200])
def test_a_receiver_at_another_rate_is_found_without_a_false_alarm(caplog, baud):
    bench = Bench(baud=baud)
    bench.run(until=lambda: bench.session.status.online)
    assert not [record for record in caplog.records if record.levelname == "WARNING"]


@pytest.mark.parametrize("model", ["tripmate", "jupiter"])
def test_a_line_that_echoes_gives_fixes_and_no_jupiter_t(model):
    bench = Bench(model=model, baud=4800, faults=["echo"])
    bench.next(Fix, lambda fix: fix.mode == 3)
    bench.run(20)
    assert bench.session.status.model != "jupiter-t" and bench.session.status.restarts in (None, 1)
    assert bench.session.status.online and len(bench.written) < 30


def test_a_receiver_that_was_left_logging_slowly_gives_a_fix_each_second():
    bench = Bench(faults=["slow-log"])
    bench.run(30)
    assert len(bench.all(Fix)) >= 26


@pytest.mark.parametrize("late_identity", [b"", identity(ticks=400)], ids=["damaged", "late"])
def test_a_restart_without_a_prompt_1011_is_noticed_once(late_identity):
    bench = Bench(faults=["lost-id"])
    bench.run(60)
    asked, restarts = len(bench.sent(1108)), bench.session.status.restarts or 0
    bench.receiver.power_on()
    bench.run(4)
    bench.session.receive(late_identity, bench.now)
    bench.run(4)
    assert (bench.session.status.restarts, len(bench.sent(1108))) == (restarts + 1, asked + 1)


def test_the_tick_counter_may_wrap():
    bench = Bench(faults=["silent"])
    bench.session.receive(position(0, words={6: ("I", 2**32 - 50)}) + position(1, words={6: ("I", 50)}), bench.now)
    assert not bench.session.status.restarts


@pytest.mark.parametrize("first", [ionutc_log, bytes], ids=["IONUTC first", "other logs first"])
def test_a_novatel_is_left_alone(first):
    bench = Bench(faults=["silent"])
    bench.session.receive(first(), bench.now)
    for _ in range(10):
        bench.session.receive(
            b"#BESTPOSA,COM1,0,78.0,FINESTEERING,2210,1.000,0,0,0;SOL_COMPUTED*00000000\r\n", bench.now
        )
        bench.run(12)
    assert bench.session.status.online and not bench.written and bench.baud == 9600


def test_the_log_tells_the_story(caplog):
    caplog.set_level("INFO")
    bench = Bench(baud=4800, time_to_fix=8)
    bench.next(Fix, lambda fix: fix.mode == 3)
    bench.ask(parse_command("elevation-mask", {"angle": 85}))
    bench.run(3)
    story = [
        "listening to bench at 9600 baud",
        "online: binary at 4800 baud",
        "no fix yet",
        "first fix: 3D",
        "lost the fix",
    ]
    places = [caplog.text.index(words) for words in story]
    assert places == sorted(places) and "firmware 02.30" in caplog.text and len(caplog.records) < 10


def test_both_names_of_bit_3_in_1221_work_and_bit_4_has_one():
    names = ("measurement_filtering_disabled", "flawless_measurements_only", "jamming_detection")
    assert [parse_command("navigation", {name: True}).encode()[12] for name in names] == [8, 8, 16]

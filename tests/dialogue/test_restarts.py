"""Telling a receiver that has restarted from one that merely answers."""

import pytest

from tests.support.bench import NO_SET_UP, Script
from tests.support.frames import START, identity, message, position, sentence, time_mark
from zodiac_gateway import messages as m
from zodiac_gateway.dialogue.session import Behaviour

RID = sentence("PRWIRID,12,01.83,12/15/97,0003,")


def restarts(script):
    return script.status.restarts or 0


def at_ticks(ticks):
    return position(50, words={6: ("I", ticks)})


def ask(script, times=1):
    for _ in range(times):
        script.session.submit(m.Query(1011))
    script.run(0.1)


@pytest.mark.parametrize(("delay", "expected"), [(1, 0), (29, 0), (31, 1)])
def test_an_identity_is_an_answer_for_half_a_minute_after_the_question(delay, expected):
    script = Script.online()
    ask(script)
    script.talk(delay)
    script.hear(identity(script.ticks))
    assert restarts(script) == expected


@pytest.mark.parametrize(("delay", "expected"), [(0, [0, 0, 1]), (3, [0, 1, 2])])
def test_two_questions_explain_two_answers_only_if_those_are_prompt(delay, expected):
    script = Script.online()
    ask(script, times=2)
    script.talk(delay)
    seen = []
    for _ in expected:
        script.hear(identity(script.ticks))
        seen.append(restarts(script))
    assert seen == expected


def test_a_new_question_replaces_one_that_was_long_unanswered():
    script = Script.online()
    ask(script)
    script.talk(40)
    ask(script)
    script.hear(identity(script.ticks))
    assert restarts(script) == 0


def test_the_answer_to_a_probe_is_no_restart():
    script = Script(NO_SET_UP)
    script.run(1.2)
    script.hear(identity())
    assert (script.status.online, restarts(script)) == (True, 0)


def test_the_same_holds_in_nmea():
    script = Script(NO_SET_UP)
    script.hear(RID)
    assert restarts(script) == 1
    script.session.submit(m.SentenceQuery("RID"))
    script.run(0.1)
    script.hear(RID)
    assert restarts(script) == 1
    assert (script.status.channels, script.status.software_version, script.status.software_date) == (
        "12",
        "01.83",
        "12/15/97",
    )


@pytest.mark.parametrize(("ticks", "expected"), [(4690, 1), (4710, 0)])
def test_even_an_answer_shows_a_restart_if_its_ticks_went_back_by_three_seconds(ticks, expected):
    script = Script.online()
    script.hear(time_mark(START, ticks=5000))
    ask(script)
    script.hear(identity(ticks))
    assert restarts(script) == expected


@pytest.mark.parametrize(
    ("before", "after", "expected"),
    [(5000, 4710, 0), (5000, 4690, 1), (2**32 - 359_000, 10, 0), (2**32 - 361_000, 10, 1)],
)
def test_a_solution_whose_ticks_went_back_shows_a_restart_unless_they_were_about_to_wrap(before, after, expected):
    script = Script.online()
    script.hear(at_ticks(before), at_ticks(after), at_ticks(after + 100))
    assert restarts(script) == expected


def test_ecef_solutions_count_too_and_other_old_messages_do_not():
    script = Script.online()
    script.hear(message(1001, 54, {6: ("I", 5000)}), message(1003, 51, {6: ("I", 10)}))
    assert restarts(script) == 0
    script.hear(message(1001, 54, {6: ("I", 10)}))
    assert restarts(script) == 1


@pytest.mark.parametrize(("delay", "expected"), [(29, 1), (31, 2)])
def test_a_restart_that_the_ticks_showed_explains_one_identity_for_half_a_minute(delay, expected):
    script = Script.online(Behaviour((9600,), read_only=True, timeout=600))
    script.hear(at_ticks(10))
    script.run(delay)
    script.hear(identity(20))
    assert restarts(script) == expected
    script.hear(identity(30))
    assert restarts(script) == expected + 1


@pytest.mark.parametrize("sign", [identity(0), b"EARTHA\r\n"], ids=["identity", "greeting"])
def test_the_low_ticks_after_a_restart_are_not_a_second_one(sign):
    script = Script.online()
    script.hear(sign)
    script.hear(at_ticks(10), at_ticks(110))
    assert restarts(script) == 1


def test_a_greeting_alone_shows_a_restart():
    script = Script.online()
    script.hear(b"EARTHA\r\n")
    script.talk(3)
    assert restarts(script) == 1


def test_an_empty_identity_leaves_its_values_unknown():
    script = Script.online()
    script.hear(message(1011, 59, {}))
    assert (script.status.channels, script.status.software_version, script.status.software_date) == (None, None, None)

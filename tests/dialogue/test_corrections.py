"""Corrections on their way into a receiver. The simulator's own RTCM reader says what arrived."""

import itertools

import pytest

from tests.support.bench import NO_SET_UP, Script
from tests.support.frames import position, relayed, sentence
from zodiac_gateway import messages as m
from zodiac_gateway.dialogue.corrections import QueuedCorrection
from zodiac_gateway.dialogue.session import Behaviour
from zodiac_gateway.gnss.rtcm2 import Rtcm2Encoder
from zodiac_gateway.simulator.rtcm import Listener

USABLE = 9
UNUSABLE = 18


class Station:
    """Numbers its messages in their Z-count. A message has five bytes for each word."""

    def __init__(self, script, stream=0):
        self.script = script
        self.stream = stream
        self.encoder = Rtcm2Encoder()
        self.sent = []
        self.wire = b""

    def make(self, kind=USABLE, size=100, prefix=b"", live=True):
        number, length = len(self.sent), size // 5 - 2
        words = (0x660000 | kind << 10 | 268, number << 11 | length << 3, *range(number * 7, number * 7 + length))
        wire = prefix + self.encoder.encode(words)
        self.sent.append(words)
        self.wire += wire
        return QueuedCorrection(words, wire, (self.stream, number), live)

    def send(self, count=1, **options):
        for _ in range(count):
            self.script.session.add_correction(self.make(**options), self.script.now)


def online(behaviour=NO_SET_UP):
    script = Script.online(behaviour)
    return script, Station(script)


def written(script):
    return b"".join(data[2:] for _, _, data in script.sent(1351))


def arrived(script):
    """The numbers of the messages that arrive whole, once nothing waits any more."""
    for _ in range(60):
        if script.session.transmitter.corrections:
            script.talk(1)
    return [words[1] >> 11 for words in Listener().feed(written(script))]


def drops(script):
    counts = script.session.counts
    return {name: count for name, count in counts.items() if name.startswith("rtcm_") and "bytes" not in name}


def test_a_burst_goes_in_unchanged_in_frames_of_64_bytes_ten_a_second():
    script, station = online()
    station.send(10, prefix=b"\r\n")
    assert len(script.session.transmitter.corrections) == 1020
    asked = script.now
    assert arrived(script) == list(range(10))
    assert written(script) == station.wire
    assert [len(data) - 2 for _, _, data in script.sent(1351)] == [64] * 15 + [60]
    assert script.times(1351)[0] - asked < 0.02
    assert all(0.1 < later - earlier < 0.12 for earlier, later in itertools.pairwise(script.times(1351)))
    assert (script.session.counts["rtcm_bytes_sent"], drops(script)) == (1020, {})


def test_on_a_slow_line_each_frame_waits_until_the_last_has_left():
    script, station = online(Behaviour((2400,), set_up=False))
    station.send(3)
    script.run(0.1)
    script.session.submit(m.Query(1012))
    arrived(script)
    assert len(script.written) == 6 and script.written[1][0] == script.times(1012)[0]
    for (earlier, data), (later, _) in itertools.pairwise(script.written):
        assert later - earlier == pytest.approx(len(data) / 240 + 0.005, abs=0.006)


def test_an_odd_byte_is_padded_only_after_a_quarter_of_a_second_alone():
    script, station = online()
    station.send(size=35)
    script.run(0.2)
    station.send(size=40)
    arrived(script)
    assert written(script) == station.wire + b"\0"
    *_, even, padded = script.times(1351)
    assert 0.25 <= padded - even < 0.32


@pytest.mark.parametrize("seed", range(4))
def test_parity_holds_across_gaps_and_between_two_streams(seed):
    script, station = online()
    other = Station(script, stream=1)
    station.make()
    expected = []
    for turn in range(24):
        sender = other if (turn + seed) % 5 < 2 else station
        if (turn + seed) % 7 == 0:
            sender.make()
        sender.send(size=20 + 10 * seed)
        expected.append(sender.sent[-1])
    arrived(script)
    assert [tuple(words) for words in Listener().feed(written(script))][1:] == expected[1:]


@pytest.mark.parametrize("parity_fits", [False, True])
def test_after_a_gap_the_stations_own_bytes_return_only_if_their_parity_fits(parity_fits):
    script, station = online()
    station.send()
    last_two_bits = station.wire[-1] >> 4
    while (station.make().wire[-1] >> 4 == last_two_bits) != parity_fits:
        pass
    after_gap = len(station.sent)
    station.send(3, prefix=b"\r\n")
    assert arrived(script) == [0, after_gap, after_gap + 1, after_gap + 2]
    assert written(script).count(b"\r\n") == (2 if parity_fits else 0)


def test_half_a_message_does_not_outlive_an_outage():
    script, station = online()
    station.send(2, prefix=b"\r\n")
    script.run(0.05)
    assert len(written(script)) == 64
    script.session.closed("unplugged")
    script.written.clear()
    script.session.opened(script.now)
    assert arrived(script) == [1]
    assert len(written(script)) == 100
    assert script.session.counts["rtcm_bytes_abandoned"] == 102 - 64


@pytest.mark.parametrize(("live", "outage", "kept"), [(True, 9, True), (True, 11, False), (False, 11, True)])
def test_live_corrections_wait_ten_seconds_and_those_of_a_file_for_ever(live, outage, kept):
    script = Script(Behaviour((9600,), set_up=False))
    Station(script).send(live=live)
    script.run(outage - 0.5)
    assert written(script) == b""
    assert arrived(script) == ([0] if kept else [])
    assert drops(script) == ({} if kept else {"rtcm_dropped_stale": 1})


def test_a_burst_of_6000_bytes_goes_whole_and_one_more_message_leaves_the_newest_1200(caplog):
    script, station = online()
    station.send(60)
    assert drops(script) == {}
    station.send()
    assert drops(script) == {"rtcm_dropped_stale": 49}
    assert "faster than they can be sent; dropping the oldest" in caplog.text
    station.send()
    assert arrived(script) == list(range(50, 62))
    station.send(40)
    assert drops(script) == {"rtcm_dropped_stale": 50}


def test_the_low_limit_holds_until_the_queue_has_emptied():
    script, station = online()
    station.send(61)
    script.run(0.5)
    station.send(20)
    assert len(script.session.transmitter.corrections) < 1300


def test_nothing_of_a_file_is_shed():
    script, station = online()
    station.send(70, kind=UNUSABLE, live=False)
    assert (arrived(script), drops(script)) == (list(range(70)), {})


def test_an_overflow_sheds_unusable_types_first(caplog):
    script, station = online()
    for kind in (1, 2, 9):
        station.send(kind=kind)
    station.send(58, kind=UNUSABLE)
    assert (arrived(script), drops(script)) == ([0, 1, 2], {"rtcm_dropped_unusable": 58})
    assert "types that a Zodiac cannot use" in caplog.text


def test_unusable_types_get_only_spare_room_until_ten_minutes_pass_without_a_drop():
    script, station = online()
    station.send(61, kind=UNUSABLE)
    for pause, dropped in ((590, 2), (590, 2), (610, 0)):
        script.skip(pause)
        script.session.counts.clear()
        station.send(5, kind=UNUSABLE)
        station.send(kind=USABLE)
        station.send(kind=UNUSABLE, live=False)
        arrived(script)
        assert script.session.counts["rtcm_dropped_unusable"] == dropped


@pytest.mark.parametrize(("live", "later", "is_sent"), [(True, 58, False), (True, 61, True), (False, 0, True)])
def test_what_came_out_in_the_last_minute_does_not_go_back_in(live, later, is_sent):
    script, station = online()
    correction = station.make(live=live)
    script.hear(relayed(correction.words, 1))
    script.session.add_correction(correction, script.now + later)
    assert (arrived(script), drops(script)) == (([0], {}) if is_sent else ([], {"rtcm_looped": 1}))


def test_the_latest_1024_messages_that_came_out_are_remembered():
    script, station = online()
    corrections = [station.make(size=15) for _ in range(1025)]
    order = [*corrections[:1024], corrections[0], corrections[1024]]
    script.hear(*(relayed(each.words, sequence) for sequence, each in enumerate(order)))
    for correction in corrections[:3]:
        script.session.add_correction(correction, script.now)
    assert arrived(script) == [1]


@pytest.mark.parametrize("read_only", [False, True], ids=["NMEA", "read-only"])
def test_a_receiver_that_can_take_none_says_so(read_only, caplog):
    script = Script.online(Behaviour((9600,), read_only=True)) if read_only else Script(NO_SET_UP)
    script.hear(sentence("GPGSA,A,1,,,,,,,,,,,,,,,"))
    Station(script).send(3)
    assert (arrived(script), drops(script)) == ([], {"rtcm_undeliverable": 3})
    assert "takes no corrections" in caplog.text


def test_what_waits_is_not_sent_once_the_receiver_speaks_nmea():
    script, station = online()
    station.send()
    script.session.submit(m.SetProtocol(protocol="nmea"))
    script.run(3)
    assert written(script) == b""


@pytest.mark.parametrize(("each_second", "kept"), [(10, 12), (1, 10)], ids=["a fast stream", "a slow one"])
def test_corrections_for_an_offline_receiver_are_dropped_with_that_cause(each_second, kept, caplog):
    script = Script(Behaviour((9600,), set_up=False))
    station = Station(script)
    for _ in range(20):
        script.run(1.05)
        station.send(each_second)
    assert drops(script) == {"rtcm_dropped_offline": 20 * each_second - kept}
    assert "dropping corrections, because the receiver is offline" in caplog.text
    script.hear(position())
    station.send(30, kind=UNUSABLE)
    assert arrived(script)[-32:] == list(range(len(station.sent) - 32, len(station.sent)))
    assert "faster than" not in caplog.text


def test_corrections_of_a_file_outlast_an_outage_however_many_they_are():
    script = Script(Behaviour((9600,), set_up=False))
    station = Station(script)
    station.send(20, live=False)
    script.run(20)
    station.send(live=False)
    assert (arrived(script), drops(script)) == (list(range(21)), {})


def test_corrections_for_a_novatel_are_dropped_with_the_true_cause():
    script = Script(NO_SET_UP)
    script.hear(b"#BESTPOSA,COM1,0,78.0,FINESTEERING")
    Station(script).send(70)
    assert drops(script) == {"rtcm_undeliverable": 70}


def test_corrections_that_waited_go_as_soon_as_the_receiver_is_heard():
    script = Script(NO_SET_UP)
    Station(script).send()
    script.run(0.2)
    script.hear(position())
    script.run(0.02)
    assert len(written(script)) == 64

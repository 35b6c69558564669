import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.bench import Bench
from tests.support.decoding import events, gpsdecode
from tests.support.frames import message, relayed
from tests.support.world import shared
from zodiac_gateway import Fix, Rtcm
from zodiac_gateway import messages as m
from zodiac_gateway.dialogue.corrections import QueuedCorrection
from zodiac_gateway.gnss.rtcm2 import Rtcm2Encoder, Rtcm2Splitter
from zodiac_gateway.simulator.rtcm import Listener


def words(kind, z_count, length=5):
    return (0x660000 | kind << 10 | 268, z_count << 11 | length << 3, *(0x0A5000 + z_count + n for n in range(length)))


def stream_of(messages):
    encoder = Rtcm2Encoder()
    return b"".join(map(encoder.encode, messages))


def online():
    bench = Bench()
    bench.next(Fix, lambda fix: fix.mode == 3)
    return bench


def feed(bench, data, live=True, splitter=None, numbers=None):
    for segment, number in zip((splitter or Rtcm2Splitter()).feed(data), numbers or itertools.count(), strict=False):
        bench.session.add_correction(QueuedCorrection(segment.words, segment.wire, (0, number), live), bench.now)


def delivered(bench):
    bench.run(until=lambda: not bench.session.transmitter.corrections)
    bench.run(0.1)
    return b"".join(data[2:] for _, _, data in bench.sent(1351))


@pytest.mark.parametrize(("name", "count"), [("rtcm2-beacon.log", 131), ("rtcm2-rtk-station.log", 162)])
def test_real_streams_go_in_unchanged_and_come_out_as_gpsd_reads_them(name, count):
    original, bench = shared(f"data/{name}").read_bytes(), online()
    feed(bench, original, live=False)
    sent = delivered(bench).rstrip(b"\0")
    assert original.startswith(sent) and len(original) - len(sent) < 170
    expected = gpsdecode(original)
    assert len(expected) == count
    assert gpsdecode(b"".join(each.data for each in bench.all(Rtcm))) == expected


def test_a_stream_goes_in_unchanged_and_comes_out_as_gpsd_reads_it():
    original, bench = stream_of(words(9, n, 5) for n in range(40)), online()
    feed(bench, original, live=False)
    assert delivered(bench) == original
    expected = gpsdecode(original)
    assert len(expected) == 40
    assert gpsdecode(b"".join(each.data for each in bench.all(Rtcm))) == expected


def test_frames_are_small_paced_and_let_commands_through():
    bench = online()
    feed(bench, stream_of(words(9, n) for n in range(100)))
    bench.run(1)
    asked = bench.now
    assert bench.ask(m.Query(1012)).status == "answered" and bench.now - asked < 0.2
    delivered(bench)
    sent = bench.sent(1351)
    assert max(len(data) for _, _, data in sent) == 2 + 64
    assert min(later[0] - earlier[0] for earlier, later in itertools.pairwise(sent)) >= 0.1


def test_an_odd_byte_waits_for_the_next_chunk_or_is_padded():
    data, bench, splitter, numbers = (
        stream_of(words(9, n) for n in range(3)),
        online(),
        Rtcm2Splitter(),
        itertools.count(),
    )
    feed(bench, data[:35], splitter=splitter, numbers=numbers)
    bench.run(0.15)
    feed(bench, data[35:], splitter=splitter, numbers=numbers)
    assert delivered(bench) == data + b"\0"


def test_overload_drops_unusable_types_first_and_keeps_parity_across_the_cuts():
    messages, bench = [words(1 if n % 20 == 0 else 18, n, 17) for n in range(400)], online()
    feed(bench, stream_of(messages))
    heard = gpsdecode(delivered(bench))
    assert [round(each["zcount"] / 0.6) for each in heard if each["type"] == 1][-5:] == list(range(300, 400, 20))
    counts = bench.session.decoder.counts
    assert counts["rtcm_dropped_unusable"] > 300
    assert len(heard) + counts["rtcm_dropped_unusable"] + counts["rtcm_dropped_stale"] == 400


def test_a_lasting_overload_drops_the_oldest_and_stays_two_seconds_behind_at_most():
    bench, splitter, numbers = online(), Rtcm2Splitter(), itertools.count()
    data = stream_of(words(9, n) for n in range(1000))
    for start in range(0, len(data), 350):
        feed(bench, data[start : start + 350], splitter=splitter, numbers=(next(numbers) for _ in range(10)))
        bench.run(0.2)
    ended = bench.now
    heard = [each[1] >> 11 for each in Listener().feed(delivered(bench))]
    assert heard == sorted(heard) and heard[-1] == 999 and bench.now - ended < 3
    assert len(heard) + bench.session.decoder.counts["rtcm_dropped_stale"] == 1000


def test_corrections_do_not_outlive_an_outage():
    bench = Bench()
    bench.powered = False
    feed(bench, stream_of([words(9, 1)]))
    bench.run(15)
    bench.powered = True
    assert delivered(bench) == b"" and bench.session.decoder.counts["rtcm_dropped_stale"] == 1


def test_what_came_out_does_not_go_back_in():
    bench = online()
    feed(bench, stream_of([words(9, 1)]))
    feed(bench, bench.next(Rtcm).data)
    bench.run(2)
    assert len(bench.all(Rtcm)) == 1 and bench.session.decoder.counts["rtcm_looped"] == 1


def test_the_fix_shows_station_and_age():
    bench = online()
    feed(bench, stream_of([words(9, 1)]))
    fix = bench.next(Fix, lambda fix: fix.dgps_station)
    assert (fix.dgps, fix.dgps_station) == (True, 268) and 0 <= fix.dgps_age < 5


@pytest.mark.parametrize("shift", [0, 6, 8])
def test_1150_is_read_wherever_its_words_sit_and_a_repeat_is_not(shift):
    first, second = words(9, 0x660), words(3, 7, 31)
    stream = relayed((*first, 0xABCDEF), 32767, shift) * 2 + relayed(second, 0, shift)
    assert [each.words for each in events(stream, Rtcm)] == [first, second]


def test_a_1150_without_a_preamble_is_not_passed_on(caplog):
    assert events(message(1150, 77, {9: 0x1234}), Rtcm) == []
    assert "no RTCM header" in caplog.text


@given(
    st.lists(st.builds(words, st.integers(1, 63), st.integers(0, 5999), st.integers(0, 31)), min_size=1, max_size=4),
    st.integers(0, 5),
    st.integers(1, 40),
)
def test_messages_are_found_at_any_bit_offset_and_split(messages, offset, size):
    bits = "0" * offset + "".join(f"{byte & 63:06b}"[::-1] for byte in stream_of(messages)) + "0" * (-offset % 6)
    data = bytes(0x40 | int(bits[start : start + 6][::-1], 2) for start in range(0, len(bits), 6))
    splitter = Rtcm2Splitter()
    segments = [each for start in range(0, len(data), size) for each in splitter.feed(data[start : start + size])]
    assert [each.words for each in segments] == messages == list(map(tuple, Listener().feed(data)))
    assert b"".join(each.wire for each in segments) == data


def test_after_the_first_overflow_type_1_no_longer_waits_behind_other_types():
    """An RTK base: each second one type 1, and more raw measurements than the receiver can be sent."""
    second = [(1, 15), *[(18, 19), (19, 19)] * 2, *[(18, 13), (19, 13)] * 2]
    data = stream_of(words(kind, z_count, length) for z_count in range(90) for kind, length in second)
    bench = online()
    splitter, reader, listener, numbers = Rtcm2Splitter(), Rtcm2Splitter(), Listener(), itertools.count()
    arrived, delays, frames = {}, [], 0
    for start in range(0, len(data), 103):
        feed(bench, data[start : start + 103], splitter=splitter, numbers=(next(numbers) for _ in range(10)))
        arrived |= {each.words: bench.now for each in reader.feed(data[start : start + 103])}
        bench.run(0.12 + 0.01 * (start % 2))
        new, frames = bench.written[frames:], len(bench.written)
        heard = listener.feed(b"".join(frame[12:-2] for _, frame in new if frame[2:4] == (1351).to_bytes(2, "little")))
        if bench.session.decoder.counts["rtcm_dropped_unusable"]:
            delays += [bench.now - arrived[tuple(each)] for each in heard if each[0] >> 10 & 63 == 1]
    assert len(delays) > 40 and max(delays[10:]) < 1

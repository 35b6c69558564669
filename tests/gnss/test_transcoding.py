"""RTCM 3 to type 1, against real bases, gpsd's decoder and RTKLIB's positions."""

import io
import math
import random
import subprocess
from statistics import mean

import pytest
from pyrtcm import RTCMReader

from tests.support import rtcm3
from tests.support.peers import Stream
from tests.support.world import GATEWAY, program, shared
from zodiac_gateway.gnss import transcoder
from zodiac_gateway.gnss.rtcm2 import Rtcm2Encoder, Rtcm2Splitter, message_type
from zodiac_gateway.gnss.rtcm3 import Rtcm3Splitter

BASE = (-3978242.4348, 3382841.1715, 3649902.7667)


def transcoded(stream):
    engine, encoder = transcoder.Transcoder(), Rtcm2Encoder()
    messages = [words for payload in Rtcm3Splitter().feed(stream) for words in engine.feed(payload)] + engine.flush()
    return rtcm3.corrections(b"".join(map(encoder.encode, messages))), engine


def rms(values):
    return math.sqrt(mean(value**2 for value in values))


@pytest.fixture(scope="module")
def orbits():
    """Those of the hour in which base 3040 measured."""
    records = rtcm3.rinex_orbits(shared("data/rtklib/30400920.05n"))
    nearest = sorted(records, key=lambda each: -abs(each[1][11] - 520_000))
    return dict(nearest)


@pytest.fixture(scope="module")
def epochs():
    _, found = rtcm3.rinex_epochs(shared("data/rtklib/30400920.05o"))
    return [(at, {prn: float(row[16:30]) for prn, row in rows.items() if row[16:30].strip()}) for at, _, rows in found]


@pytest.fixture
def start(orbits):
    return rtcm3.station(*BASE) + b"".join(rtcm3.ephemeris(*each) for each in orbits.items())


def test_they_match_the_bases_own_type_1():
    known = b"".join(
        raw
        for raw, message in RTCMReader(io.BytesIO(shared("data/rtklib/testglo.rtcm3").read_bytes()))
        if message.identity in ("1005", "1019")
    )
    theirs, stream = shared("data/rtklib/testglo.rtcm2").read_bytes(), known
    for words, _, _ in Rtcm2Splitter().feed(theirs):
        if message_type(words) == 19 and words[2] >> 22 == 0:  # Ranges on L1.
            ranges = {
                high >> 16 & 31 or 32: ((high & 255) << 24 | low) * 0.02
                for high, low in zip(words[3::2], words[4::2], strict=True)
                if not high >> 21 & 3  # GPS, and C/A.
            }
            seconds = 514_800 + (words[1] >> 11) * 0.6 + (words[2] & 0xFFFFF) / 1e6
            stream += rtcm3.legacy(seconds, ranges, number=0) if ranges else b""
    ours, errors = transcoded(stream)[0], []
    own = {(words[1] >> 11) * 6 / 10: words for words, _, _ in Rtcm2Splitter().feed(theirs) if message_type(words) == 1}
    for z_count in ours.keys() & own.keys():
        bits = "".join(f"{word:024b}" for word in own[z_count][2:])
        fields = [bits[at : at + 40] for at in range(0, len(bits) - 39, 40)]
        metres = {int(each[3:8], 2) or 32: (int(each[8:24], 2) ^ 0x8000) * 0.02 - 655.36 for each in fields}
        differences = [each["prc"] - metres[prn] for prn, each in ours[z_count].items() if prn in metres]
        errors += [each - mean(differences) for each in differences]
    print(f"{len(errors)} corrections, {rms(errors):.3f} m")
    assert len(errors) > 500 and rms(errors) < 0.03


@pytest.mark.parametrize("form", [rtcm3.legacy, rtcm3.msm4])
def test_they_bring_a_rover_within_a_metre(cli, tmp_path, start, epochs, form):
    def positions(*arguments):
        files = (shared(f"data/rtklib/30400920.05{kind}") for kind in "on"[-1 if "0" in arguments else 0 :])
        output = subprocess.check_output([program("rnx2rtkp"), "-e", *arguments, *files], stderr=subprocess.DEVNULL)
        return [tuple(map(float, row.split()[2:5])) for row in output.splitlines() if not row.startswith(b"%")]

    rover = shared("data/rtklib/07590920.05o")
    truth = positions("-p", "3", "-r", *map(str, BASE), rover)[-1]
    output = cli("transcode", "-", stdin=start + b"".join(form(*each) for each in epochs), binary=True).stdout
    by_time, (text, measured) = rtcm3.corrections(output), rtcm3.rinex_epochs(rover)
    for at, line, rows in measured:
        known = by_time[min(by_time, key=lambda z_count: abs(z_count - at % 3600))]
        rows = {
            prn: float(row[16:30]) + known[prn]["prc"]
            for prn, row in rows.items()
            if prn in known and row[16:30].strip()
        }
        text += f"{line[:29]}{len(rows):3d}{''.join(f'G{prn:2d}' for prn in rows)}\n"
        text += "".join(f"{'':16}{metres:14.3f}\n" for metres in rows.values())
    (tmp_path / "rover.05o").write_text(text)
    (tmp_path / "plain.conf").write_text("pos1-ionoopt=off\npos1-tropopt=off\n")
    errors = [
        math.dist(each, truth) for each in positions("-k", tmp_path / "plain.conf", "-p", "0", tmp_path / "rover.05o")
    ]
    print(f"{len(errors)} positions, {rms(errors):.2f} m")
    assert len(errors) > 110 and rms(errors) < 0.9


def test_real_msm7_crosses_the_end_of_the_week():
    data = shared("data/rtklib/GMSD7_20121014.rtcm3").read_bytes()
    assert transcoded(data)[1].complaint == transcoder.NO_POSITION
    orbits = b"".join(raw for raw, each in RTCMReader(io.BytesIO(data), quitonerror=0) if each.identity == "1019")
    made, _ = transcoded(rtcm3.station(-3607665.0, 4147868.1, 3223717.2, 611) + orbits + data)
    # The first 15 of 257 epochs lie more than two hours before these ephemerides.
    assert len(made) == 242 and {3598.8, 0.0} <= made.keys()
    assert all(abs(made[3598.8][prn]["prc"] - each["prc"]) < 2 for prn, each in made[0.0].items())


@pytest.mark.parametrize(
    "shift", [(80, 0, 0), (0, 0, 100), (0, 1000, 0), (7e6, -6e6, 0), tuple(-each for each in BASE)]
)
def test_a_base_that_is_not_where_it_says_gives_nothing(start, epochs, shift):
    moved = rtcm3.station(*map(sum, zip(BASE, shift, strict=True)))
    made, engine = transcoded(start + moved + b"".join(rtcm3.legacy(*each) for each in epochs))
    assert not made and engine.complaint == transcoder.MISPLACED


def test_what_is_doubtful_is_left_out(start, orbits, epochs):
    at, ranges = epochs[0]
    (usual,) = transcoded(start + rtcm3.legacy(at, ranges))[0].values()
    sick, wild, *_ = usual
    stream = (
        start + rtcm3.ephemeris(sick, orbits[sick], health=63) + rtcm3.legacy(at, ranges | {wild: ranges[wild] + 300})
    )
    assert transcoded(stream)[0][0.0].keys() == usual.keys() - {sick, wild}
    assert transcoded(start + rtcm3.legacy(at + 15_000, ranges))[1].obstacle == transcoder.NO_EPHEMERIDES


def test_a_low_satellite_is_left_out(start, epochs, monkeypatch):
    monkeypatch.setattr(transcoder.dgps, "LOWEST", math.sin(math.radians(15)))
    assert 4 < len(transcoded(start + rtcm3.legacy(*epochs[0]))[0][0.0]) < len(epochs[0][1])


def test_a_clock_that_drifts_away_is_followed_into_the_large_scale(start, epochs):
    stream = b"".join(
        rtcm3.legacy(at, ranges | {11: ranges[11] - 30 * n}) for n, (at, ranges) in enumerate(epochs[:40])
    )
    drifting, steady = (list(transcoded(start + each)[0].values())[-1] for each in (stream, rtcm3.legacy(*epochs[39])))
    assert drifting[11]["prc"] - drifting[28]["prc"] == pytest.approx(
        steady[11]["prc"] - steady[28]["prc"] + 1170, abs=0.2
    )


def test_a_new_issue_takes_over_after_90_s(start, orbits, epochs):
    stream = [rtcm3.legacy(*each) for each in epochs[:10]]
    stream.insert(5, rtcm3.ephemeris(11, orbits[11], iode=1))
    assert [each[11]["iod"] == 1 for each in transcoded(start + b"".join(stream))[0].values()] == [False] * 7 + [
        True
    ] * 3


def test_types_are_not_mixed_and_a_split_epoch_is_joined(start, epochs):
    def parts(at, ranges):
        entries, other_clock = list(ranges.items()), {prn: metres + 108_000 for prn, metres in ranges.items()}
        halves = rtcm3.msm4(at, dict(entries[:5]), more=True) + rtcm3.msm4(at, dict(entries[5:]), more=True)
        return halves + rtcm3.legacy(at, other_clock)

    whole, split = (transcoded(start + b"".join(form(*each) for each in epochs[:5]))[0] for form in (rtcm3.msm4, parts))
    assert list(split.values())[1:] == list(whole.values())[1:] and len(split) == 5


@pytest.mark.parametrize("seed", range(5))
def test_damage_and_odd_content_cost_only_their_own_frames(start, epochs, seed):
    chance = random.Random(seed)
    odd = [
        rtcm3.frame((12, kind), (8 * size + 4, chance.getrandbits(8 * size)))
        for kind in (1004, 1019, 1077)
        for size in (1, 59)
    ]
    stream = (
        start
        + b"".join(chance.randbytes(40) + b"\xd3\x00" + rtcm3.legacy(*each) for each in epochs[:20])
        + b"".join(odd)
    )
    splitter, cuts = Rtcm3Splitter(), sorted(chance.sample(range(len(stream)), 50))
    pieces = [stream[a:b] for a, b in zip([0, *cuts], [*cuts, None], strict=True)]
    assert [each for piece in pieces for each in splitter.feed(piece)] == Rtcm3Splitter().feed(stream)
    assert len(transcoded(stream + bytes(1100))[0]) == 20


def test_transcode_writes_each_epoch_as_it_comes_and_says_what_is_lacking(cli, start, epochs, closing):
    with subprocess.Popen(
        [GATEWAY, "transcode", "-"], stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0
    ) as process:
        output = closing(Stream(process.stdout.fileno()))
        process.stdin.write(start + rtcm3.legacy(*epochs[0]))
        assert output.until(lambda: rtcm3.corrections(output.data))
        output.close()
    assert "still lacks the base's position" in cli("transcode", "-", stdin=rtcm3.legacy(*epochs[0]), status=1).stderr
    assert "RTCM 2 already" in cli("transcode", shared("data/rtcm2-beacon.log"), status=1).stderr

"""RTCM 3 to type 1, against real bases, gpsd's decoder and RTKLIB's positions."""

import io
import math
import subprocess
from statistics import mean

import pytest
from pyrtcm import RTCMReader

from tests.support import rtcm3
from tests.support.world import program, shared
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


def test_a_real_base_that_is_not_where_it_says_gives_nothing(start, epochs):
    moved = rtcm3.station(BASE[0] + 80, *BASE[1:])
    made, engine = transcoded(start + moved + b"".join(rtcm3.legacy(*each) for each in epochs))
    assert not made and engine.complaint == transcoder.MISPLACED

"""The simulated receiver against the vendor's tables, read here by word number, and against other programs."""

import random
import struct
from datetime import timedelta
from math import degrees

import pynmea2
import pyproj
import pytest

from tests.support.decoding import gpsdecode
from tests.support.frames import GPS_EPOCH, START, frame, message, sentence, split_frames
from zodiac_gateway.simulator.receiver import SimulatedReceiver
from zodiac_gateway.simulator.rtcm import Beacon, Listener

NOW = int(START.timestamp())
DISCONNECT, CONNECT, LOG, QUERY, ACK, NAK = 0x8000, 0x4000, 0x2000, 0x0800, 0x0200, 0x0100
EITHER_ANSWER = 0x0400 | ACK | NAK


def started(**options):
    receiver = SimulatedReceiver(NOW, **{"time_to_fix": 0, "rollover": False, **options})
    receiver.epoch(NOW)
    return receiver


def timing_receiver(**options):
    receiver = started(model="jupiter-t", **options)
    receiver.receive(b"@@Wb\x01\x34\r\n")
    return receiver


def ids(stream):
    return [message_id for message_id, _, _ in split_frames(stream)]


def word(data, number, code="H"):
    values = struct.unpack_from("<" + code, data, 2 * (number - 6))
    return values[0] if len(values) == 1 else values


def ask(receiver, message_id):
    return split_frames(receiver.receive(frame(message_id, flags=QUERY)))[0][2]


def only(*prns):
    return message(1213, 10, {7: ("I", sum(1 << (prn - 1) for prn in prns))})


LENGTHS = {1000: 55, 1001: 54, 1002: 51, 1003: 51, 1005: 25, 1007: 154, 1009: 22, 1011: 59, 1012: 22, 1040: 425}
LENGTHS |= {1042: 22, 1055: 26, 1056: 26, 1100: 20, 1101: 12, 1102: 253, 1108: 20, 1130: 21, 1136: 18, 1150: 77}


@pytest.mark.parametrize("time_to_fix", [0, 60])
def test_each_output_has_the_vendors_length(time_to_fix):
    receiver = timing_receiver(time_to_fix=time_to_fix)
    assert {number: 6 + len(ask(receiver, number)) // 2 for number in LENGTHS} == LENGTHS


@pytest.mark.parametrize("protocol", ["binary", "nmea"])
def test_gpsd_sees_it_drive_a_circle_round_utrecht(protocol):
    receiver = started(protocol=protocol)
    stream = b"".join(receiver.epoch(NOW + second) for second in range(1, 6))
    fix = [each for each in gpsdecode(stream) if each["class"] == "TPV" and "speed" in each][-1]
    _, back_to_centre, distance = pyproj.Geod(ellps="WGS84").inv(5.1214, 52.0907, fix["lon"], fix["lat"])
    assert distance == pytest.approx(400, abs=1) and fix["speed"] == pytest.approx(50 / 3.6, abs=0.02)
    assert (back_to_centre - fix["track"]) % 360 == pytest.approx(90, abs=0.3)


@pytest.mark.parametrize(("rollover", "weeks_behind"), [(False, 0), (True, 1024)])
def test_the_date_is_an_era_behind_unless_that_is_turned_off(rollover, weeks_behind):
    data = ask(started(rollover=rollover), 1000)
    utc = START - timedelta(weeks=weeks_behind)
    assert word(data, 19, "6H") == (utc.day, utc.month, utc.year, 12, 0, 0)
    assert GPS_EPOCH + timedelta(weeks=word(data, 14), seconds=word(data, 15, "I") - 18) == utc


def test_a_stale_leap_count_lasts_for_twelve_and_a_half_minutes():
    receiver = started(leap_seconds=13)
    assert word(ask(receiver, 1000), 24) == 18 - 13
    for seconds, count in ((749, 13), (750, 18)):
        receiver.epoch(NOW + seconds)
        assert word(ask(receiver, 1108), 16) == count


@pytest.mark.parametrize(
    ("selection", "ellipsoid", "shift"),
    [
        (message(1211, 8, {7: 0}), "WGS84", (0, 0, 0)),
        (
            message(1210, 20, {7: ("HIHHI3i", 300, 6_378_388, 0, 297, 0, -8700, -9800, -12100)})
            + message(1211, 8, {7: 300}),
            "intl",
            (-87, -98, -121),
        ),
    ],
    ids=["WGS 84", "user datum"],
)
def test_positions_agree_with_proj(selection, ellipsoid, shift):
    receiver = started()
    wgs84 = [value / 100 for value in word(ask(receiver, 1009), 10, "3i")]
    receiver.receive(selection)
    shifted = [value - offset for value, offset in zip(wgs84, shift, strict=True)]
    cartesian = pyproj.Transformer.from_pipeline(f"+proj=cart +ellps={ellipsoid}")
    longitude, latitude, height = cartesian.transform(*shifted, direction="INVERSE")
    sent = word(ask(receiver, 1000), 27, "3i")
    assert [degrees(angle / 1e8) for angle in sent[:2]] == pytest.approx([latitude, longitude], abs=1e-6)
    assert sent[2] / 100 == pytest.approx(height, abs=0.03)


@pytest.mark.parametrize(
    ("setting", "invalid"),
    [
        (only(2, 5, 7), 0),
        (only(2, 5), 4),
        (only(2, 5, 7) + message(1217, 13, {7: ("2H2I", 1, 0, 999, 999)}), 1),
        (message(1217, 13, {7: ("2H2I", 2, 0, 999, 999)}), 2),
        (message(1217, 13, {7: ("2H2I", 0, 11, 999, 999)}), 4),
        (message(1217, 13, {7: ("2H2I", 0, 0, 100, 999)}), 8),
        (message(1217, 13, {7: ("2H2I", 0, 0, 999, 100)}), 16),
        (message(1212, 8, {7: 1500}), 4),
    ],
    ids=range(8),
)
def test_a_solution_says_which_criterion_it_fails(setting, invalid):
    receiver = started()
    receiver.receive(message(1212, 8, {7: 0}) + setting)
    assert word(ask(receiver, 1000), 10) == invalid


def test_settings_are_read_back_until_the_eeprom_is_erased():
    receiver = started()
    factory = ask(receiver, 1012)[6:]
    receiver.receive(message(1214, 9, {7: 1, 8: 20}) + message(1216, 9, {7: 1, 8: 99}) + message(1221, 15, {7: 5}))
    receiver.receive(message(1218, 8, {7: 0}) + message(1303, 8, {}))
    assert word(ask(receiver, 1012), 9, "3H") == (0b101110, 99, 20)
    receiver.receive(message(1303, 8, {7: 2}))
    assert ask(receiver, 1012)[6:] == factory


@pytest.mark.parametrize(
    ("message_id", "data", "flags", "answer"),
    [
        (1212, bytes(4), 0, ACK),
        (1212, bytes(6), 0, NAK),
        (1211, struct.pack("<2H", 0, 301), 0, NAK),
        (1255, bytes(36), 0, NAK),
        (1331, struct.pack("<3H", 0, 0, 2), 0, NAK),
        (1351, bytes(2 + 64), 0, ACK),
        (1351, bytes(2 + 66), 0, NAK),
        (1012, b"", QUERY, ACK),
        (1012, b"", LOG, NAK),
        (1042, b"", QUERY, NAK),
        (1056, b"", QUERY, NAK),
    ],
)
def test_what_an_old_plain_jupiter_accepts_and_refuses(message_id, data, flags, answer):
    receiver = started(firmware="1.80")
    request_id = 37
    answers = split_frames(receiver.receive(frame(message_id, data, flags | EITHER_ANSWER | request_id)))
    assert answers[0] == (message_id, answer | request_id, b"")
    assert all(body for _, _, body in split_frames(receiver.receive(frame(message_id, data, flags))))


def test_a_log_keeps_its_interval_until_it_is_disconnected():
    receiver = started()
    receiver.receive(frame(0xFFFF, flags=DISCONNECT) + frame(1012, struct.pack("<3H", 0, 3, 0), LOG | CONNECT))
    assert [ids(receiver.epoch(NOW + second)) for second in range(1, 5)] == [[1012], [], [], [1012]]
    receiver.receive(frame(1012, flags=DISCONNECT))
    assert receiver.epoch(NOW + 7) == b""


def test_sentences_are_logged_and_the_protocol_is_switched():
    receiver = started(protocol="nmea")
    receiver.receive(sentence("PRWIILOG,???,V") + b"$PRWIILOG,VTG,A,T,2,1\r\n" + b"$PRWIILOG,GGA,A*00\r\n")
    assert receiver.epoch(NOW + 2) == b""
    course = pynmea2.parse(receiver.epoch(NOW + 3).decode().strip(), check=True)
    assert course.spd_over_grnd_kmph == pytest.approx(50, abs=0.1)
    assert ids(receiver.receive(sentence("PRWIIPRO,,RBIN") + frame(1011, flags=QUERY))) == [1011]


@pytest.mark.parametrize("seed", range(10))
def test_queries_are_found_among_noise_however_they_are_cut(seed):
    chance = random.Random(seed)
    stream = b"".join(chance.randbytes(chance.randrange(30)) + b"\xff\x81" + frame(1012, flags=QUERY) for _ in range(5))
    size = chance.randrange(1, 12)
    receiver = started()
    answers = b"".join(receiver.receive(stream[start : start + size]) for start in range(0, len(stream), size))
    assert ids(answers) == [1012] * 5


def test_an_earthmate_needs_its_password_after_each_start():
    receiver = started(model="earthmate")
    for second in (1, 3):
        assert receiver.epoch(NOW + second) == b"EARTHA\r\n" and not receiver.receive(frame(1011, flags=QUERY))
        receiver.receive(b"EAR")
        receiver.receive(b"THA\r\n")
        assert ids(receiver.epoch(NOW + second + 1))[:2] == [1011, 1000]
        receiver.receive(message(1303, 8, {}))


def test_a_survey_of_an_hour_ends_in_hold():
    receiver = timing_receiver()
    receiver.receive(message(1255, 24, {7: 3, 11: 1}))
    assert word(ask(receiver, 1056), 9, "2H2I") == (0, 0, 0, 3600)
    receiver.state.surveyed = 3598
    assert [1055 in ids(receiver.epoch(NOW + second)) for second in (1, 2, 3)] == [False, True, False]
    assert word(ask(receiver, 1056), 9, "2H2I") == (1, 1, 3600, 3600)


@pytest.mark.parametrize(("prns", "alarms", "status"), [((2, 5, 7), 0, 0), ((2, 5), 4, 2), ((2,), 1, 3)])
def test_the_integrity_monitor_needs_three_satellites(prns, alarms, status):
    receiver = timing_receiver()
    receiver.receive(message(1212, 8, {7: 0}) + message(1255, 24, {19: 7}) + only(*prns))
    assert word(ask(receiver, 1056), 17, "3H") == (alarms, 0, status)
    assert bool(word(ask(receiver, 1108), 19) & 8) == bool(alarms)


def test_gpsd_reads_the_beacon_as_the_listener_does():
    stream = b"".join(map(Beacon().message, range(NOW, NOW + 4)))
    reports = gpsdecode(stream)
    assert len(reports) >= 3
    assert {(each["type"], each["station_id"], len(each["satellites"])) for each in reports} == {(9, 425, 3)}
    heard = [(words[1] >> 11) * 0.6 for words in Listener().feed(b"noise" + stream)]
    assert len(heard) == 4 and heard[-len(reports) :] == pytest.approx([each["zcount"] for each in reports])


def test_corrections_make_the_fix_differential_for_45_seconds():
    receiver = started()
    receiver.receive(frame(1351, bytes(2) + Beacon().message(NOW) + b"\0"))
    for seconds, differential in ((45, 4), (46, 0)):
        receiver.epoch(NOW + seconds)
        assert word(ask(receiver, 1000), 11) == differential
        assert word(ask(receiver, 1005), 10, "2H") == (425, seconds)

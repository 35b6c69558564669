import json
import struct
from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.decoding import events
from tests.support.frames import frame, message, sentence
from zodiac_gateway import CommandError, Message
from zodiac_gateway import messages as m
from zodiac_gateway.protocol.binary.base import DECLARED
from zodiac_gateway.protocol.binary.decoding import decode_frame
from zodiac_gateway.protocol.nmea.decoding import decode_sentence
from zodiac_gateway.protocol.nmea.sentence import SENTENCES


def fields(data):
    return json.loads(decode_frame(data, "gps").to_json())


@pytest.mark.parametrize(
    ("number", "length", "words", "expected"),
    [
        (
            1009,
            22,
            {9: 7, 10: ("6i", 100, -200, 300, 4, -5, 6)},
            {"measurement_sequence": 7, "y": -2, "velocity_z": 0.06},
        ),
        (1117, 10, {9: 3}, {"duty_cycle": 3}),
        (1317, 8, {7: 4}, {"duty_cycle": 4}),
        (1180, 7, {6: 3}, {"state": "awaiting-command"}),
        (1350, 10, {7: ("hi", -1250, -70_000)}, {"temperature": -12.5, "frequency_error": -700}),
        (
            1160,
            270,
            {9: ("5h", -20, 1, 500, 5000, 1400)},
            {"offset": -3, "offset_valid": True, "error_estimate": 1, "ageing": 1},
        ),
        (1360, 268, {7: ("5h", -20, 1, 500, 5000, 1400)}, {"offset": -3, "week": 1400}),
        (1310, 20, {7: 9, 12: 2500, 19: 1}, {"issue": 9, "inflection": 25, "u1": 2**-35}),
        (1012, 22, {13: ("I", 0x80000005), 21: 4}, {"candidates": [1, 3, 32], "platform": "marine-sea"}),
        (1012, 22, {21: 99}, {"platform": "code-99"}),
        (1135, 10, {9: 0x0717}, {"block": "almanac", "prn": 7}),
        (1136, 18, {12: ("I", 0x80001000)}, {"blocks_failed": ["elevation-mask", "updating"]}),
        (1130, 21, {9: ("4H", 1, 0, 2, 11)}, {"port1_data_bits": 8, "port1_parity": "even", "port1_baud": 115200}),
        (1190, 13, {9: 2}, {"error_class": "trap"}),
        (1056, 26, {20: ("I", 0x80000001)}, {"excluded_satellites": [1, 32]}),
        (1219, 12, {10: ("I", 100_000)}, {"deviation": 1000}),
        (1011, 59, {19: ("20s", b"01.80\0junk")}, {"software_version": "01.80"}),
        (1102, 253, {9: ("2i", 50, 2**29)}, {"gps_seconds": 1, "gps_seconds_fraction": 0.02}),
    ],
)
def test_fields(number, length, words, expected):
    decoded = fields(message(number, length, words))
    assert {name: decoded[name] for name in expected} == expected


@pytest.mark.parametrize(
    ("number", "length", "words", "group", "expected"),
    [
        (
            1002,
            51,
            {48: ("3H", 9, 31, 44)},
            "channels",
            {"used": True, "tracking": False, "dgps_available": True, "prn": 31, "cno": 44},
        ),
        (
            1005,
            25,
            {12: 12, 24: 0x1051},
            "corrections",
            {"prn": 17, "no_ephemeris": True, "stale": False, "iode_mismatch": True},
        ),
        (
            1007,
            154,
            {142: ("6si", (21_000_000_123).to_bytes(6, "little"), -1500), 147: ("6s", b"\xff" * 6), 153: 9},
            "channels",
            {"pseudorange": 21_000_000.123, "pseudorange_rate": -1.5, "carrier_phase": -0.001, "phase_bias_count": 9},
        ),
        (
            1102,
            253,
            {
                234: ("3H2h", 4, 0x41, 0xFFF4, 12, 45 * 256),
                239: ("6s", (2**45).to_bytes(6, "little")),
                251: ("I", 0x40000005),
            },
            "channels",
            {
                "subframe_index": 4,
                "weak_signal": True,
                "frame_sync_unknown": True,
                "predetection_interval": 20,
                "prn": 12,
            }
            | {
                "cno": 45,
                "code_phase": 0.02,
                "data_word2": 5,
                "data_word2_valid": True,
                "data_word2_parity_error": False,
            },
        ),
        (1160, 270, {269: 0xEC05}, "entries", {"four_week_periods": 5, "error": -3}),
        (1040, 425, {412: 1100, 424: 77}, "pages", {"week": 1100, "words": [0] * 11 + [77]}),
    ],
)
def test_the_last_entry_of_a_group(number, length, words, group, expected):
    entry = fields(message(number, length, words))[group][-1]
    assert {name: entry[name] for name in expected} == expected


def test_an_almanac_of_the_misprinted_length_keeps_its_whole_pages_only():
    assert len(fields(message(1040, 424, {}))["pages"]) == 31


@pytest.mark.parametrize(
    ("number", "name"), [(4321, "unknown"), (1000, "unknown"), (1050, "ram-status"), (1380, "flash-reprogram")]
)
def test_an_unknown_id_or_length_reaches_the_bus_with_its_words(number, name):
    (raw,) = events(frame(number, struct.pack("<2H", 7, 65535)))
    assert (type(raw), raw.id, raw.name, raw.words) == (m.RawMessage, number, name, (7, 65535))


@pytest.mark.parametrize(
    ("flags", "kind"),
    [
        (0x0200, m.Ack),
        (0x0105, m.Nak),
        (0x0600, m.Ack),
        (0x0800, m.Query),
        (0x0F00, m.Query),
        (0x8000, m.Stop),
        (0x4000, m.Resume),
        (0, m.RawMessage),
    ],
)
def test_header_only_frames(flags, kind):
    assert events(frame(1003, flags=flags)) == [kind(1003, receiver="gps")]


def test_a_log_request_is_read():
    assert events(frame(1003, struct.pack("<3H", 1, 5, 60), 0x6000)) == [
        m.Log(1003, trigger="update", interval=5, offset=60, receiver="gps")
    ]


@given(st.sampled_from(sorted(DECLARED)), st.randoms(use_true_random=True), st.integers(0, 2**32))
def test_any_data_decodes_and_what_encodes_decodes_the_same(number, generator, seed):
    generator.seed(seed)
    decoded = decode_frame(frame(number, generator.randbytes(2 * DECLARED[number].WORDS - 12)), "")
    assert json.loads(decoded.to_json())["id"] == number
    try:
        encoded = decoded.encode()
    except CommandError:
        assert number >= 1200  # Only inputs have ranges.
    else:
        assert decode_frame(encoded, "") == decoded


@given(st.sampled_from(sorted(SENTENCES)), st.lists(st.text("0123456789.-ANSEWVTMe", max_size=9), max_size=26))
def test_any_sentence_decodes(name, texts):
    assert isinstance(decode_sentence(",".join([SENTENCES[name].ADDRESS, *texts]).encode(), ""), Message)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "GPGGA,222435,3339.7334,N,11751.7598,W,2,06,1.33,27.0,M,-34.4,M,7,0000",
            {"longitude": -(117 + 51.7598 / 60), "dgps_station": 0},
        ),
        (
            "GPRMC,235960,A,0000.0,N,00000,E,10,0,311216,13.8,W",
            {"time": "23:59:60", "speed": 5.144444, "date": date(2016, 12, 31), "magnetic_variation": -13.8},
        ),
        ("GPVTG,291.3,T,277.3,M,1.0,N,3.6,K", {"course": 291.3, "magnetic_course": 277.3, "speed_from_kmh": 1}),
        ("PRWIERR,2,5,00A1B2", {"error_class": "trap", "number": 5, "address": 0xA1B2}),
        (
            "PRWIBIT,0001,0000,0000,0000,00F0,0000,0,0,15,640,01.02",
            {"dsp_failure": 240, "port2_bytes": 640, "software_version": 1.02},
        ),
        ("LCGPQ,RID", {"sentence": "RID"}),
        ("GPGGA,,,,,,0,00,,,,,,,", {"latitude": None, "quality": 0}),
    ],
)
def test_sentences(text, expected):
    decoded = decode_sentence(text.encode(), "")
    for name, value in expected.items():
        assert getattr(decoded, name) == (pytest.approx(value) if isinstance(value, float) else value)


@pytest.mark.parametrize(
    "text",
    [
        "GPXYZ,1,2",
        "PGRME,1,2",
        "GPGGA,222435,3339.7",
        "GPRMC,185203,A,9939.7332,N,11751.7598,W,0,0,160496,,",
        "GPRMC,185203,A,3369.7332,N,11751.7598,W,0,0,160496,,",
        "GPRMC,185203,A,3339.7332,,11751.7598,W,0,0,160496,,",
        "GPRMC,255203,A,3339.7332,N,11751.7598,W,0,0,160496,,",
    ],
)
def test_an_unknown_or_malformed_sentence_reaches_the_bus_raw_and_makes_no_fix(text):
    (raw,) = events(sentence(text))
    assert isinstance(raw, m.RawSentence) and raw.encode() == sentence(text)


def test_every_declared_message_is_public():
    assert {kind.__name__ for kind in (*DECLARED.values(), *SENTENCES.values())} <= set(m.__all__)

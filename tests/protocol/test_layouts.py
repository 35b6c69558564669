"""Writing each kind of binary field, and the reference that is printed from the declarations."""

import runpy
from math import degrees
from pathlib import Path
from typing import Annotated

import pytest
from msgspec import Struct
from msgspec.structs import replace

from tests.support.frames import frame, message, position
from zodiac_gateway import CommandError
from zodiac_gateway import messages as m
from zodiac_gateway.protocol.binary.aiding import AlmanacPage, OscillatorEntry
from zodiac_gateway.protocol.binary.base import DECLARED
from zodiac_gateway.protocol.binary.decoding import decode_frame
from zodiac_gateway.protocol.binary.fields import DI, SI, UI, Number
from zodiac_gateway.protocol.binary.frame import frame_start
from zodiac_gateway.protocol.binary.layout import Layout

DOCS = Path(__file__).parents[2] / "docs"
TABLE = {"offset": 0, "offset_valid": False, "error_estimate": 0, "ageing": 0, "week": 0}
DATUM = {"datum": 300, "semi_major_axis": 6377563.25, "inverse_flattening": 299.5, "dx": 8.23, "dy": 0, "dz": 0}
BOTH_WAYS = [
    (m.DefineDatum(**DATUM), message(1210, 20, {7: ("HIHHIi", 300, 6377563, 2500, 299, 500_000_000, 823)})),
    (
        m.Initialize(gps_week=2449, gps_seconds=604_799, sequence=-2),
        message(1200, 27, {6: ("hHHI", -2, 2, 2449, 604_799)}),
    ),
    (m.SetTiming(latitude=0, longitude=0, altitude=-1), message(1255, 24, {16: ("i", -100), 19: 3, 21: 20})),
    (m.SetSerial(port2_baud="code-12"), message(1330, 20, {7: 2, 8: 1, 14: 1, 17: 12})),
    (m.RtcmData(words=(65535,)), message(1351, 8, {7: 65535})),
    (m.RtcmData(words=tuple(range(32))), message(1351, 39, {7: ("32H", *range(32))})),
    (m.EepromUpdate(70_000, 1, "almanac", 255), message(1135, 10, {6: ("IH", 70_000, 1), 9: 0xFF17})),
    (m.ReceiverId(0, 0, "12", "x" * 20, "é", ""), message(1011, 59, {9: ("20s20s20s", b"12", b"x" * 20, b"\xe9")})),
    (
        m.LoadOscillatorTable(**TABLE, entries=(OscillatorEntry(1, -19.2), OscillatorEntry(2, 19.05)) * 128),
        message(1360, 268, {12: ("256H", *(0x8001, 0x7F02) * 128)}),
    ),
    (
        m.LoadAlmanac(pages=tuple(AlmanacPage(n, (n + 1,) * 12) for n in range(32))),
        message(1240, 423, {7 + 13 * n: ("13H", n, *[n + 1] * 12) for n in range(32)}),
    ),
    (m.Log(1003, trigger="update", interval=5, offset=60), frame(1003, b"\1\0\5\0\x3c\0", 0x6700)),
    (m.Resume(65535), frame(65535, flags=0x4000)),
    (m.RawMessage(4321, (1, 2, 3), 0x0200), frame(4321, b"\1\0\2\0\3\0", 0x0200)),
    (m.RawMessage(4321, (1,), 0x2000), frame(4321, b"\1\0", 0x2000)),
]


@pytest.mark.parametrize(("value", "data"), BOTH_WAYS, ids=[value.name for value, _ in BOTH_WAYS])
def test_a_message_is_written_and_read(value, data):
    assert value.encode() == data and data.startswith(frame_start(value.id))
    assert decode_frame(data, "roof") == decode_frame(data, "roof") == replace(value, receiver="roof")


def test_angles_are_scaled_from_radians():
    assert decode_frame(position(words={27: ("i", 90_000_000)}), "").latitude == pytest.approx(degrees(0.9), rel=1e-14)


def test_only_the_entries_that_are_counted_are_read():
    decoded = decode_frame(message(1003, 51, {14: 2, 15: 7, 18: 9, 21: 11}), "")
    assert [each.prn for each in decoded.satellites] == [7, 9]


def test_an_angle_at_its_limit_can_be_read_and_sent_again():
    data = message(1212, 8, {7: 1571})
    assert m.SetElevationMask(angle=90).encode() == decode_frame(data, "").encode() == data


def table(*entries):
    return m.LoadOscillatorTable(**TABLE, entries=tuple(OscillatorEntry(*each) for each in entries))


@pytest.mark.parametrize(
    ("value", "complaint"),
    [
        (m.SetElevationMask(angle=90.04), "angle must be -90 to 90 deg"),
        (m.SetElevationMask(angle=-90.04), "angle must be -90 to 90 deg"),
        (m.SetAltitude(altitude=50_000.004), "altitude must be -50000 to 50000 m"),
        (
            m.FactoryCalibration(temperature=0, frequency_error=3e7),
            "frequency_error must be -21474836.48 to 21474836.47 ppm",
        ),
        (m.SelfTest(sequence=32_768), "sequence must be -32768 to 32767"),
        (m.PowerStatus(0, 0, -1), "duty_cycle must be 0 to 65535 s"),
        (m.DefineDatum(**DATUM | {"inverse_flattening": 279}), "inverse_flattening must be 280 to 320"),
        (m.SetSerial(port1_baud="code-65536"), "port1_baud does not fit a UI"),
        (m.SetSerial(port1_parity="mark"), "port1_parity must be one of none, odd, even"),
        (m.EepromStatus(0, 0, False, (), ("moon",), (), ()), "blocks_failed must be a list of block names"),
        (m.ReceiverId(0, 0, "x" * 21, "", "", ""), "channels must be at most 20 characters"),
        (m.RtcmData(words=()), "words must be up to 32 words of 0 to 65535"),
        (m.RtcmData(words=(0,) * 33), "words must be up to 32 words of 0 to 65535"),
        (m.RtcmData(words=(65536,)), "words must be up to 32 words of 0 to 65535"),
        (m.LoadIonUtc(week=0, words=(0,) * 11), "words must be 12 words of 0 to 65535"),
        (table((256, 0)), "four_week_periods must be 0 to 255"),
        (table((0, 19.2)), "error must be -19.2 to 19.05 ppm"),
        (table(*[(0, 0)] * 257), "entries must have at most 256 entries"),
        (m.Query(65536), "message must be 0 to 65535"),
        (m.Query(-1), "message must be 0 to 65535"),
    ],
    ids=lambda each: getattr(each, "name", ""),
)
def test_a_value_that_a_message_cannot_hold_is_refused(value, complaint):
    with pytest.raises(CommandError) as refusal:
        value.encode()
    assert str(refusal.value) == complaint


@pytest.mark.parametrize(("flags", "kind"), [(0x0A00, m.Ack), (0x0E00, m.Query), (0x8100, m.Nak)])
def test_ack_and_nak_bits_are_an_answer_except_in_a_request(flags, kind):
    assert decode_frame(frame(1003, flags=flags), "") == kind(1003)


def test_a_word_cannot_be_declared_with_two_types():
    class Clash(Struct):
        first: Annotated[int, Number(0, SI)]
        second: Annotated[int, Number(0, UI)]

    with pytest.raises(TypeError, match="word 0 is declared with two types"):
        Layout(Clash, 0).decode(bytes(2))


def test_a_declaration_may_list_its_words_in_any_order_and_leave_gaps():
    class Sparse(Struct):
        late: Annotated[int, Number(9, DI)]
        remark: Annotated[str, "not stored"] = ""
        early: Annotated[int, Number(7)] = 0

    assert list(Layout(Sparse, 6).fields) == ["early", "late"]
    assert Layout(Sparse, 6).encode(Sparse(-2, early=5), 0) == bytes.fromhex("0000 0500 0000 feffffff")


def test_only_inputs_are_paced():
    assert [DECLARED[number].MIN_INTERVAL for number in (1000, 1212, 1303, 1351)] == [0, 1, 5, 0.1]


def test_the_reference_is_what_the_declarations_say():
    lines = runpy.run_path(DOCS / "make_reference.py")["lines"]
    assert "\n".join(lines()) + "\n" == (DOCS / "messages.md").read_text()

"""Reading and writing each kind of field in a sentence."""

import json
from collections import Counter
from datetime import date

import pytest

from tests.support.frames import sentence
from zodiac_gateway import CommandError
from zodiac_gateway import messages as m
from zodiac_gateway.protocol.nmea.decoding import decode_sentence
from zodiac_gateway.protocol.nmea.outputs import ChannelState, SatelliteInView


def read(text, **options):
    counts = Counter()
    return decode_sentence(text.encode(), "", counts, **options), dict(counts)


def in_view(*entries):
    return tuple(SatelliteInView(*entry) for entry in entries)


GGA = "GPGGA,010203.50,0507.500000,S,00830.000000,E,2,06,1.25,-27.00,M,34.50,M,7.5,0012"
BOTH_WAYS = {
    GGA: m.Gga("01:02:03.50", -5.125, 8.5, 2, 6, 1.25, -27, 34.5, 7.5, 12),
    "GNGGA,,,,,,0,,,,,,,,": m.Gga(quality=0, talker="GN"),
    "GPRMC,235960,V,9000.000000,N,18000.000000,W,1.000,0.5,060180,13.8,W,D": m.Rmc(
        "23:59:60", False, 90, -180, 1852 / 3600, 0.5, date(1980, 1, 6), -13.8, "D"
    ),
    "GPRMC,,A,,,,,,,311279,0.0,E": m.Rmc(valid=True, date=date(2079, 12, 31), magnetic_variation=0),
    "GPVTG,1.5,T,2.5,M,1.000,N,36.000,K": m.Vtg(1.5, 2.5, 1852 / 3600, 10),
    "GPGSA,M,3,04,31,,,,,,,,,,,2.50,1.25,2.00": m.Gsa("manual", 3, (4, 31), 2.5, 1.25, 2),
    "GPGSA,,,01,02,03,04,05,06,07,08,09,10,11,12,,,,B": m.Gsa(satellites=tuple(range(1, 13)), system_id=11),
    "GPGSV,3,2,09,07,05,009,,08,,,41": m.Gsv(3, 2, 9, in_view((7, 5, 9), (8, None, None, 41))),
    "GLGSV,1,1,01,70,05,009,33,1": m.Gsv(1, 1, 1, in_view((70, 5, 9, 33)), 1, talker="GL"),
    "GPGSV,1,1,00,1": m.Gsv(1, 1, 0, (), 1),
    "GPGSV,1,1,00": m.Gsv(1, 1, 0),
    "GPGSV,1,1,04,01,,,,02,,,,03,,,,04,,,40,6": m.Gsv(1, 1, 4, in_view((1,), (2,), (3,), (4, None, None, 40)), 6),
    "PQGSV,1,1,00": m.RawSentence("PQGSV", ("1", "1", "00")),
    "PRWIZCH,05,F,20,0" + "," * 20: m.Zch((ChannelState(5, 15), ChannelState(20, 0))),
    "PRWIRID,12,01.80,12/08/98,0003,": m.Rid("12", "01.80", "12/08/98", "0003"),
    "PRWIERR,2,5,00A1B2": m.Err("trap", 5, 0xA1B2),
    "PRWIIPRO,,RBIN": m.Ipro(),
    "PRWIIBIT,": m.Ibit(),
    "CCGPQ,GGA": m.SentenceQuery("GGA"),
}


@pytest.mark.parametrize("text", BOTH_WAYS)
def test_a_sentence_is_read_and_written(text):
    assert read(text) == (BOTH_WAYS[text], {})
    assert BOTH_WAYS[text].encode() == sentence(text)


def test_rounding_never_gives_minute_60():
    assert m.Gga(latitude=51.9999999999).encode().startswith(b"$GPGGA,,5200.000000,N,")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("GPGGA,,, ,,, 1 ,06.0", m.Gga(quality=1, satellites_used=6)),
        ("GPRMC,,a,0030,s", m.Rmc(valid=True, latitude=-0.5)),
        ("GPGSV,1,1,01,07,05,009,33,1,", m.Gsv(1, 1, 1, in_view((7, 5, 9, 33)), 1)),
        ("GPGSV,1,1,01,07,05,009", m.Gsv(1, 1, 1, in_view((7, 5, 9)))),
        ("GPGSV,1", m.Gsv(1)),
        ("GPGSA,A,3,04,31,2.5,1.3,2.1,1", m.Gsa("automatic", 3, (4, 31), 2.5, 1.3, 2.1, 1)),
        ("GPGSA,A,3,04,31,2,1,3", m.Gsa("automatic", 3, (4, 31), 2, 1, 3)),
        ("GPGSA,A,1,", m.Gsa("automatic", 1)),
        ("GPGSA,A,3," + "07," * 16 + "2.5,1.3,2.1", m.Gsa("automatic", 3, (7,) * 12, 2.5, 1.3, 2.1)),
        ("LCGPQ,RID", m.SentenceQuery("RID")),
    ],
)
def test_other_makers_spellings(text, expected):
    assert read(text) == (expected, {})


@pytest.mark.parametrize(
    ("text", "expected", "odd"),
    [
        ("GPGGA,,,,,,1,x,nan,1e5", m.Gga(quality=1), 3),
        ("GPRMC,,A,,,,,,,310226,181,E", m.Rmc(valid=True), 2),
        ("GPRMC,,A,,,,,,,10126,1", m.Rmc(valid=True), 2),
        ("GPGSV,1,1,04,xx,1,2,3,,,,,09,?,2,3,-1,,,", m.Gsv(1, 1, 4, in_view((9, None, 2, 3))), 3),
    ],
)
def test_an_odd_field_is_left_out_and_counted(text, expected, odd):
    assert read(text) == (expected, {"odd_fields": odd})
    assert decode_sentence(text.encode(), "") == expected


@pytest.mark.parametrize(
    "text",
    ["GPGGA,9,,,,,1,x,y", "GPGGA,,9001,N", "GPRMC,,X", "PRWIILOG,GGA,A", "PRWIILOG,GGA,X,,,", "PRWIILOG,,A,,,"],
)
def test_a_sentence_that_cannot_be_trusted_stays_raw_and_is_counted_once(text):
    address, *fields = text.split(",")
    assert read(text) == (m.RawSentence(address, tuple(fields)), {"malformed_sentences": 1})


def test_the_last_field_of_a_short_line_without_a_checksum_may_be_cut():
    assert read("GPGGA,,,,,,1,06,1.2", checked=False)[0] == m.Gga(quality=1, satellites_used=6)
    assert read(GGA, checked=False)[0] == BOTH_WAYS[GGA]


def test_other_receivers_sentences_keep_their_text():
    text = "GNZDA,120000,10,12,2026,00, 00"
    zda, counts = read(text)
    assert (zda.id, zda.talker, zda.time, zda.date, counts) == ("ZDA", "GN", "12:00:00", date(2026, 12, 10), {})
    assert zda.encode() == sentence(text)


@pytest.mark.parametrize("day", ["10,12,1979", "10,12,2080", "30,02,2026", "99999999999999999999,1,2026", "1,1"])
def test_an_impossible_date_is_left_out(day):
    zda, counts = read(f"GPZDA,120000,{day}")
    assert (zda.date, counts) == (None, {"odd_fields": 1})


@pytest.mark.parametrize(
    ("address", "name"),
    [("GPXYZ", "XYZ"), ("PGRME", "PGRME"), ("PRWIXYZ", "XYZ"), ("PRWI", "PRWI"), ("PQHDT", "PQHDT")],
)
def test_an_unknown_sentence_is_named_by_its_address(address, name):
    raw, counts = read(f"{address},1")
    assert (raw, raw.id, counts) == (m.RawSentence(address, ("1",)), name, {})


def test_a_makers_sentence_is_not_taken_for_the_standard_one_of_that_name():
    assert type(read("PRWIHDT,1,T")[0]) is m.RawSentence


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("HEHDT,274.5,T", {"heading": 274.5, "hdg_true": "T"}),
        ("HEHDT,274,", {"heading": 274}),
        ("HEHDT,east,7", {"hdg_true": "7"}),
    ],
)
def test_another_instruments_sentence_gets_names_for_its_fields(text, values):
    heading = read(text)[0]
    own = {"id": "HDT", "name": "standard", "receiver": "", "address": "HEHDT"}
    assert heading.to_json().decode() == json.dumps(own | values | {"fields": text.split(",")[1:]}, separators=",:")
    assert len({heading, read(text)[0]}) == 1


def test_a_fields_name_does_not_hide_the_sentences_own():
    written = json.loads(m.StandardSentence("GPWPL", (), {"name": "home"}).to_json())
    assert (written["name"], written["name_field"]) == ("standard", "home")


def test_json_leaves_out_what_is_unknown():
    assert json.loads(m.Gga(quality=0).to_json()) == {"id": "GGA", "name": "fix-data", "receiver": "", "quality": 0}


@pytest.mark.parametrize(
    ("message", "complaint"),
    [
        (m.Gga(latitude=-91), "latitude must be -90 to 90 deg"),
        (m.Gga(time="24:00:00"), "time must be HH:MM:SS, UTC"),
        (m.Rmc(date=date(2080, 1, 1)), "date must be 1980 to 2079"),
        (m.Gsa(satellites=tuple(range(13))), "satellites must have at most 12 entries"),
        (m.Gsa(selection="both"), "selection must be one of automatic, manual"),
        (m.Ilog("GGA", offset=61), "offset must be 0 to 60 s"),
    ],
)
def test_a_value_that_a_sentence_cannot_hold_is_refused(message, complaint):
    with pytest.raises(CommandError, match=f"^{complaint}$"):
        message.encode()

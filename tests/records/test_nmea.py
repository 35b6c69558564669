from datetime import UTC, datetime

import msgspec
import pynmea2
import pytest

from tests.support.decoding import events, pinned_decoder
from tests.support.frames import sentence
from tests.support.world import shared
from zodiac_gateway import Fix, Sky, StreamDecoder
from zodiac_gateway.simulator.receiver import SimulatedReceiver
from zodiac_gateway.toolkit import fix_as_nmea


def gga(clock, altitude=27.0, quality=1, used=6):
    return sentence(f"GPGGA,{clock},3339.7334,N,11751.7598,W,{quality},{used:02d},1.33,{altitude},M,-34.4,M,7,0012")


def rmc(clock, knots=10, day="160496", status="A"):
    return sentence(f"GPRMC,{clock},{status},3339.7334,N,11751.7598,W,{knots},121.7,{day},13.8,E")


def fixes_as_they_come(*sentences):
    decoder = StreamDecoder()
    return [[event for event in decoder.feed(each) if isinstance(event, Fix)] for each in sentences]


def test_a_power_up_has_no_position_in_any_event():
    everything = msgspec.json.encode(events(shared("data/power-up-no-fix.nmea").read_bytes()))
    assert b'"mode":1' in everything
    assert not any(text in everything for text in (b"10.5", b"140.25", b"2007"))


def test_an_invalid_rmc_has_no_position_in_any_event():
    assert b"33.66" not in msgspec.json.encode(events(rmc("120000", status="V")))


def test_impossible_figures_beside_the_position_are_left_out():
    place = "3339.7334,N,11751.7598,W"
    data = sentence(f"GPGGA,120000,{place},2,06,500,27,M,-34.4,M,-7,9999")
    (fix,) = events(data + sentence(f"GPRMC,120000,A,{place},10,121.7,160496,,"), Fix)
    assert (fix.mode, fix.dgps, fix.hdop, fix.dgps_age, fix.dgps_station) == (3, True, None, None, None)


def test_gga_and_rmc_make_one_fix_as_soon_as_both_are_in():
    early, (fix,) = fixes_as_they_come(gga("120000", quality=2), rmc("120000"))
    assert early == []
    assert (fix.mode, fix.time) == (3, datetime(1996, 4, 16, 12, tzinfo=UTC))
    assert (fix.altitude_msl, fix.altitude_hae, fix.speed, fix.magnetic_variation) == (27, -7.4, 5.144, 13.8)
    assert (fix.dgps, fix.dgps_age, fix.dgps_station) == (True, 7, 12)


@pytest.mark.parametrize("only", [gga, rmc])
def test_a_receiver_with_one_sentence_is_soon_not_waited_for(only):
    batches = fixes_as_they_come(*(only(f"12000{n}") for n in range(8)))
    assert sum(map(len, batches)) == 8 and [len(batch) for batch in batches[-3:]] == [1, 1, 1]


@pytest.mark.parametrize("lag", [0, 1])
def test_neighbours_of_different_seconds_are_not_mixed(lag):
    stream = b"".join(
        gga(f"1200{n + lag:02d}", altitude=n + lag) + rmc(f"1200{n:02d}", knots=n * 1.943844) for n in range(10)
    )
    fixes = events(stream, Fix)
    assert [fix.time.second for fix in fixes if fix.time] == sorted({fix.time.second for fix in fixes if fix.time})
    assert all(
        fix.altitude_msl in (None, fix.time.second) and fix.speed in (None, fix.time.second)
        for fix in fixes
        if fix.time
    )
    assert all(fix.speed and fix.altitude_msl for fix in fixes[3:10])


def test_a_gga_after_midnight_gets_the_new_date():
    fixes = events(gga("235959") + rmc("235959", day="311299") + gga("000000") + gga("000001"), Fix)
    assert [fix.time.year for fix in fixes] == [1999, 2000, 2000]


def test_a_made_up_date_is_never_borrowed():
    assert events(rmc("120000", status="V") + gga("120001") + gga("120002"), Fix)[-1].time is None


def test_second_60():
    assert events(gga("235960") + rmc("235960", day="311216"), Fix)[0].time == datetime(
        2016, 12, 31, 23, 59, 59, 999_000, UTC
    )


def test_a_balloon_climbs_past_21_km():
    fix = events(b"".join(gga(f"12000{n}", 21_000 + 5 * n) + rmc(f"12000{n}") for n in range(2)), Fix)[-1]
    assert (fix.altitude_msl, fix.climb) == (21_005, 5)


@pytest.mark.parametrize(
    "stream", [gga("120000", used=3), gga("120000") + sentence("GPGSA,A,2,04,16,09,,,,,,,,,,3.3,1.9,2.7")]
)
def test_2d(stream):
    assert [(fix.mode, fix.altitude_msl) for fix in events(stream + rmc("120000"), Fix)] == [(2, None)]


def test_a_line_without_a_checksum_is_counted_and_not_believed():
    decoder = pinned_decoder(live=True)
    assert decoder.feed(rmc("120000")[:-5] + b"\r\n") + decoder.flush() == []
    assert decoder.counts == {"unchecked_sentences": 1}


def test_both_protocols_give_the_same_records():
    def last(protocol, kind):
        receiver = SimulatedReceiver(1_797_000_000, protocol=protocol, time_to_fix=0)
        receiver.receive(bytes.fromhex("FF81 EB03 0300 0067 1313 0000 0100 0000 FFFF"))
        return events(b"".join(receiver.epoch(1_797_000_000 + n) for n in range(5)), kind)[-1]

    binary, text = last("binary", Fix), last("nmea", Fix)
    assert (binary.time, binary.mode, binary.satellites_used) == (text.time, text.mode, text.satellites_used)
    assert (binary.latitude, binary.longitude) == pytest.approx((text.latitude, text.longitude), abs=2e-6)
    for name in ("altitude_hae", "altitude_msl", "speed", "track", "climb", "magnetic_variation"):
        assert getattr(binary, name) == pytest.approx(getattr(text, name), abs=0.11)
    binary, text = last("binary", Sky), last("nmea", Sky)
    assert [(s.prn, s.used, s.snr) for s in binary.satellites] == [(s.prn, s.used, s.snr) for s in text.satellites]
    # The HDOPs differ: that of a Zodiac's GSA is of all satellites above the mask.
    assert (binary.xdop, binary.ydop) == pytest.approx((text.xdop, text.ydop), abs=0.05)


@pytest.mark.parametrize(("latitude", "longitude"), [(-33.5, -70.25), (9.9999999999, 179.9999999999), (0.0, -0.0001)])
def test_pynmea2_reads_our_sentences(latitude, longitude):
    fix = Fix(
        "gps",
        3,
        datetime(2026, 1, 2, 3, 4, 5, tzinfo=UTC),
        latitude,
        longitude,
        speed=1.0,
        dgps=True,
        dgps_station=5,
        dgps_age=3,
    )
    first, second, _ = (pynmea2.parse(line, check=True) for line in fix_as_nmea(fix).decode().splitlines())
    assert (first.latitude, second.longitude) == pytest.approx((latitude, longitude), abs=1e-7)
    assert (first.gps_qual, first.ref_station_id, first.age_gps_data, second.datetime) == (2, "0005", "3", fix.time)
    assert "60.0" not in first.lat + first.lon

import ctypes
from datetime import UTC, datetime, timedelta
from math import pi, radians

import pytest
from msgspec.structs import replace

from tests.support.broadcast import real_capture, real_subframes, vendors_example
from tests.support.decoding import events
from tests.support.frames import PAGE_18, ionutc_page, message, subframe_words
from zodiac_gateway import Almanac, Ephemeris, IonUtc, StreamDecoder

# Each of gpsd's integers: our field, and what its lowest bit is worth by IS-GPS-200.
ALMANAC = {
    "e": ("eccentricity", 2**-21),
    "toa": ("toa", 2**12),
    "Omegad": ("omega_dot", 2**-38 * pi),
    "Health": ("health", 1),
}
ALMANAC |= {"sqrtA": ("sqrt_a", 2**-11), "af0": ("af0", 2**-20), "af1": ("af1", 2**-38), "ID": ("prn", 1)}
ALMANAC |= {key: (key.lower(), 2**-23 * pi) for key in ("Omega0", "omega", "M0")}
EPHEMERIS = {
    "IODC": ("iodc", 1),
    "IODE": ("iode", 1),
    "L2": ("l2_codes", 1),
    "Tgd": ("tgd", 2**-31),
    "toc": ("toc", 16),
}
EPHEMERIS |= {"af0": ("af0", 2**-31), "af1": ("af1", 2**-43), "toe": ("toe", 16), "e": ("eccentricity", 2**-33)}
EPHEMERIS |= {
    "sqrtA": ("sqrt_a", 2**-19),
    "i0": ("inclination", 2**-31 * pi),
    "Crs": ("crs", 2**-5),
    "Crc": ("crc", 2**-5),
}
EPHEMERIS |= {"deltan": ("delta_n", 2**-43 * pi), "Omegad": ("omega_dot", 2**-43 * pi), "IDOT": ("idot", 2**-43 * pi)}
EPHEMERIS |= {key: (key.lower(), 2**-29) for key in ("Cuc", "Cus", "Cic", "Cis")}
EPHEMERIS |= {key: (key.lower(), 2**-31 * pi) for key in ("M0", "Omega0", "omega")}


@pytest.mark.parametrize("order", "><")
def test_real_subframes_decode_to_gpsds_integers(order):
    kinds, capture = real_subframes(), real_capture(order)
    almanacs = {each.prn: each for each in events(capture, Almanac)}
    assert len(almanacs) == len({values["ID"] for _, values in kinds["ALMANAC"]}) > 25
    for values in {values["ID"]: values for _, values in kinds["ALMANAC"]}.values():
        ours = almanacs[values["ID"]]
        assert {
            key: round(getattr(ours, name) / step) for key, (name, step) in ALMANAC.items()
        }.items() <= values.items()
        assert round((ours.inclination / pi - 0.3) * 2**19) == values["deltai"]
    (ephemeris,) = events(capture, Ephemeris)
    theirs = kinds["EPHEM1"][0][1] | kinds["EPHEM2"][0][1] | kinds["EPHEM3"][0][1]
    theirs |= {key: ctypes.c_int32(theirs[key]).value for key in ("IDOT", "Cic")}
    assert {
        key: round(getattr(ephemeris, name) / step) for key, (name, step) in EPHEMERIS.items()
    }.items() <= theirs.items()
    assert (ephemeris.prn, ephemeris.week) == (3, 2117)
    gps, theirs = events(capture, IonUtc)[0], kinds["IONO"][0][1]
    assert gps.alpha == tuple(theirs[f"a{n}"] * 2.0**power for n, power in enumerate((-30, -27, -24, -24)))
    assert gps.beta == tuple(theirs[f"b{n}"] * 2.0**power for n, power in enumerate((11, 14, 16, 16)))
    assert (gps.utc_a0, gps.utc_a1, gps.tot) == (theirs["A0"] * 2**-30, theirs["A1"] * 2**-50, theirs["tot"] * 4096)
    assert (gps.utc_wn, gps.wn_lsf, gps.dn, gps.deltat_ls, gps.deltat_lsf) == (2117, 2185, 7, 18, 18)


def test_the_qzss_style_record_carries_gps_values_and_says_so():
    gps, qzss = events(ionutc_page(PAGE_18), IonUtc)
    assert (gps.record, gps.system, gps.tot, gps.utc_a0) == ("gps", "GPS", 589_824, -(2**-29))
    assert qzss == replace(gps, record="qzss")


def test_live_weeks_are_corrected():
    assert events(ionutc_page(PAGE_18, week=1093), IonUtc, live=True)[0].utc_wn == 2117


def test_true_qzss_values_take_the_records_place_for_good():
    records = events(ionutc_page(PAGE_18) + vendors_example() + ionutc_page(PAGE_18), IonUtc)
    assert [(each.record, each.system, each.utc_wn) for each in records[2:]] == [
        ("qzss", "QZSS", 2210),
        ("gps", "GPS", 2117),
        ("qzss", "QZSS", 2210),
    ]


@pytest.mark.parametrize(
    ("page", "counted"),
    [
        (bytes(24), 0),
        (b"\xff" * 24, 1),
        (b"\x78" + bytes(23), 1),
        (b"\x79" + PAGE_18[1:], 1),
        (PAGE_18[:20] + b"\x09" + PAGE_18[21:], 1),
    ],
)
def test_an_empty_or_implausible_page_is_only_a_raw_message(page, counted):
    decoder = StreamDecoder()
    assert [event.id for event in decoder.feed(ionutc_page(page))] == [1042]
    assert decoder.counts.get("implausible_1042", 0) == counted


def test_subframes_of_different_issues_make_no_ephemeris():
    kinds = real_subframes()
    mixed = kinds["EPHEM1"][0][0] + b"\x5f" + kinds["EPHEM2"][0][0][1:] + kinds["EPHEM3"][0][0]
    assert events(message(1041, 48, {9: 3, 12: subframe_words(mixed)}), Ephemeris) == []


def test_an_almanac_in_another_satellites_slot_is_not_believed():
    page, _ = real_subframes()["ALMANAC"][0]
    assert events(message(1040, 425, {9: 2117, 10: subframe_words(page)}), Almanac) == []


def record(**changes):
    return replace(events(ionutc_page(PAGE_18), IonUtc)[0], **changes)


@pytest.mark.parametrize("hour", range(0, 24, 3))
@pytest.mark.parametrize("geometry", [(52, 5, 120, 35), (-33, 151, 300, 8), (80, -100, 0, 15), (0, 179, 90, 89)])
def test_the_ionospheric_delay_is_rtklibs(hour, geometry):
    import pyrtklib

    def array(values):
        made = pyrtklib.Arr1Ddouble(len(values))
        for index, value in enumerate(values):
            made[index] = value
        return made

    model, angles = record(), list(map(radians, geometry))
    theirs = pyrtklib.ionmodel(
        pyrtklib.gpst2time(2117, 3600 * hour),
        array(model.alpha + model.beta),
        array([*angles[:2], 0]),
        array(angles[2:]),
    )
    assert model.ionospheric_delay(*geometry, 3600 * hour) == pytest.approx(theirs, abs=1e-6)


@pytest.mark.parametrize("seconds", [-40_000, -1, 0, 16, 18, 19, 40_000])
def test_utc_around_the_leap_second_of_2016_is_rtklibs(seconds):
    import pyrtklib

    model = record(utc_a0=0, utc_a1=0, wn_lsf=1929, dn=7, deltat_ls=17, deltat_lsf=18)
    week, seconds = divmod(1930 * 604_800 + seconds, 604_800)
    assert model.to_utc(week, seconds).timestamp() == pyrtklib.gpst2utc(pyrtklib.gpst2time(week, seconds)).time


def test_the_utc_polynomial():
    model = record(utc_a0=1e-6, utc_a1=1e-11, tot=100_000, utc_wn=2116)
    assert model.utc_offset(2117, 95_200) == pytest.approx(18 + 1e-6 + 6e-6, abs=1e-12)
    assert model.to_utc(2117, 95_200) == datetime(2020, 8, 3, 2, 26, 22, tzinfo=UTC) - timedelta(microseconds=7)

"""The headers of navigation files, written here by the column tables of RINEX 2.11 and 3.04."""

from collections import Counter
from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from zodiac_gateway.protocol.rinex import RinexValues, is_navigation_file, read_header
from zodiac_gateway.protocol.rinex4 import read_version_4

ALPHA, BETA = (1.118e-8, 7.451e-9, -5.96e-8, -1.192e-7), (92160, 32770, -196600, -131100)
ALPHA_TEXT, BETA_TEXT = ("".join(f"{term:12.4E}" for term in terms) for terms in (ALPHA, BETA))
RECORD = "G01 2026 12 10 02 00 00 1.0E-04"
RECORD_DAY = datetime(2026, 12, 10, tzinfo=UTC)  # A Thursday in week 2448.


def line(text, label):
    return f"{text:60}{label}"


def version(number, kind="N"):
    return line(f"{number:>9}{'':11}{kind}", "RINEX VERSION / TYPE")


def ionosphere(system, alpha=ALPHA_TEXT, beta=BETA_TEXT):
    return [line(f"{system}A {alpha}", "IONOSPHERIC CORR"), line(f"{system}B {beta}", "IONOSPHERIC CORR")]


def utc(name="GPUT", tot=345_600, week=2448):
    return line(f"{name} -1.8626451492E-09-2.664535259E-15 {tot:6d} {week:4d}", "TIME SYSTEM CORR")


def gps_values(*lines, record=RECORD):
    (values,) = read_header([version("3.04"), *ionosphere("GPS"), *lines], record, "roof")
    return values


def test_version_3_gives_qzss_first_and_ignores_other_systems():
    others = [line("GAL    2.5E+01  1.0E-01  1.0E-02", "IONOSPHERIC CORR"), *ionosphere("BDS", "", "")]
    others += [utc("GAUT", week=1), utc("GPGA", week=2), line("     4     4   573     6BDS", "LEAP SECONDS")]
    header = [version("3.04"), *ionosphere("GPS"), *ionosphere("QZS", BETA_TEXT, ALPHA_TEXT), utc()]
    header += [utc("QZUT", 0, 2449), line("    18    19  2450     7", "LEAP SECONDS"), *others]
    header += [line("GPSA 1.0 is a remark", "COMMENT"), line("GPUT is one too", "COMMENT")]
    common = {"receiver": "roof", "utc_a0": -1.8626451492e-9, "utc_a1": -2.664535259e-15}
    common |= {"deltat_ls": 18, "deltat_lsf": 19, "wn_lsf": 2450, "dn": 7}
    sunday = datetime(2026, 12, 13, tzinfo=UTC)
    assert read_header(header, "", "roof") == [
        RinexValues(system="QZSS", alpha=BETA, beta=ALPHA, tot=0, utc_wn=2449, time=sunday, **common),
        RinexValues(system="GPS", alpha=ALPHA, beta=BETA, tot=345_600, utc_wn=2448, time=RECORD_DAY, **common),
    ]


@pytest.mark.parametrize(("kind", "system"), [("N", "GPS"), ("J", "QZSS")])
def test_version_2(kind, system):
    header = [
        version("2.11", kind),
        line(f"  {ALPHA_TEXT.replace('E', 'D')}", "ION ALPHA"),
        line("     .9216d+05   .3277D+05  -.1966D+06  -.1311D+06", "ION BETA"),
        line("    0.125000000000D-08-0.250000000000D-14   345600     2448", "DELTA-UTC: A0,A1,T,W"),
        line("    18", "LEAP SECONDS"),
    ]
    clock = {"utc_a0": 1.25e-9, "utc_a1": -2.5e-15, "tot": 345_600, "utc_wn": 2448, "deltat_ls": 18}
    assert read_header(header, "", "") == [RinexValues(system=system, alpha=ALPHA, beta=BETA, time=RECORD_DAY, **clock)]


@pytest.mark.parametrize("half", [0, 1])
def test_alpha_and_beta_are_both_needed(half):
    assert read_header([version("3.04"), ionosphere("GPS")[half], utc()], RECORD, "") == []


def test_of_two_sets_the_first_counts():
    assert gps_values(*ionosphere("GPS", BETA_TEXT, ALPHA_TEXT)).alpha == ALPHA


def test_zeros_stand_for_what_the_writer_did_not_know():
    values = gps_values(utc(week=0), line("     0     0     0     0", "LEAP SECONDS"))
    assert values == RinexValues(
        receiver="roof", system="GPS", alpha=ALPHA, beta=BETA, time=RECORD_DAY, deltat_ls=0, recorded=RECORD_DAY
    )


@pytest.mark.parametrize(
    ("record", "day"),
    [
        ("J02 2026 12 10 00 00 00", (2026, 12, 10)),
        (" 3 05  4  2  0  0  0.0", (2005, 4, 2)),
        ("31 80  1  6  0  0  0.0", (1980, 1, 6)),
        ("31 99 12 31  0  0  0.0", (1999, 12, 31)),
        ("31 79  1  6  0  0  0.0", (2079, 1, 6)),
        ("something else", None),
    ],
)
def test_without_a_week_the_first_record_dates_the_values(record, day):
    assert gps_values(record=record).time == (day and datetime(*day, tzinfo=UTC))


@pytest.mark.parametrize(("tot", "week"), [(1_000_000, 2448), (-5, 2448), (0, -2448)])
def test_an_absurd_reference_time_does_not_date_them(tot, week):
    assert gps_values(utc(tot=tot, week=week)).time == RECORD_DAY


@pytest.mark.parametrize(
    ("record", "written", "full"),
    [
        (RECORD, (2448 % 256, 2450 % 256), (2448, 2450)),
        (RECORD, (2448 % 1024, 1929), (2448, 1929)),
        (RECORD, (2000, 300), (2000, 300)),
        ("", (144, 146), (144, 146)),
    ],
)
def test_shortened_weeks_are_completed_from_the_first_record(record, written, full):
    values = gps_values(utc(week=written[0]), line(f"    18    18{written[1]:6d}     7", "LEAP SECONDS"), record=record)
    assert (values.utc_wn, values.wn_lsf) == full


@pytest.mark.parametrize("label", ["IONOSPHERIC CORR", "TIME SYSTEM CORR", "LEAP SECONDS"])
def test_a_line_that_cannot_be_read_is_named(label):
    with pytest.raises(ValueError, match=f"its {label} line cannot be read"):
        gps_values(line("GPUT 1.0", label))


def test_only_gps_and_qzss_navigation_files_of_versions_2_to_4_are_recognised():
    for good in (version("2"), version("4.02"), version("2.12", "J"), "\ufeff" + version("3.04")):
        assert is_navigation_file(good.encode())
    for other in (version("5.00"), version("3.04", "O"), version("2.11", "G"), "3.04 N"):
        assert not is_navigation_file(other.encode())


def record(title, epoch, *numbers):
    """By the tables of RINEX 4.00: the epoch, three numbers, and then four a line."""
    cells = [f"{epoch:19}", *(f"{each:19.12E}" for each in numbers)]
    return [f"> {title}", *("    " + "".join(cells[start : start + 4]) for start in range(0, len(cells), 4))]


def offset(title, epoch, name, a0):
    return [f"> {title}", f"    {epoch} {name:18}", "    " + "".join(f"{each:19.12E}" for each in (500, a0, 1e-15, 0))]


def version_4(*records):
    counts = Counter()
    lines = [each for lines in records for each in lines]
    return read_version_4([version("4.00"), line("    18", "LEAP SECONDS")], lines, "roof", counts), counts


def test_version_4_gives_the_latest_lnav_values_for_the_wide_area():
    other = [2 * each for each in ALPHA]
    (qzss,), counts = version_4(
        record("ION J03 LNAV", "2026 12 10 05 00 00", *ALPHA, *BETA, 0),
        record("ION J04 LNAV", "2026 12 10 04 00 00", *other, *BETA),
        record("ION J04 LNAV", "2026 12 10 06 00 00", *other, *BETA, 1),
        record("ION J04 LNAV JAPN", "2026 12 10 06 00 00", *other, *BETA),
        record("ION J04 CNVX", "2026 12 10 07 00 00", *other, *BETA),
        record("ION C08 D1D2", "2026 12 10 07 00 00", *other, *BETA),
        record("ION I02 LNAV", "2026 12 10 07 00 00", *other),  # NavIC's is not read, so its damage does not count.
        record("ION J04 LNAV", "2026 12 10 08 00 00", *other),
        record("EPH G01 LNAV", "2026 12 10 07 00 00", *other),
        offset("STO J04 CNVX", "2026 12 12 00 00 00", "QZUT", 2e-9),
        offset("STO J04 CNVX", "2026 12 12 01 00 00", "QZGP", 3e-9),
    )
    assert (qzss.system, qzss.alpha, qzss.beta, qzss.deltat_ls) == ("QZSS", ALPHA, BETA, 18)
    assert (qzss.utc_a0, qzss.utc_a1, qzss.utc_wn, qzss.tot) == (2e-9, 1e-15, 2448, 6 * 86_400)
    assert qzss.time == datetime(2026, 12, 10, 5, tzinfo=UTC)
    assert counts == {"damaged_records": 1, "orbit_records_not_read": 1}


def test_utc_comes_from_lnav_if_there_is_any():
    (gps,), _ = version_4(
        record("ION G01 LNAV", "2026 12 10 05 00 00", *ALPHA, *BETA),
        offset("STO G01 LNAV", "2026 12 11 00 00 00", "GPUT", 1e-9),
        offset("STO G01 CNVX", "2026 12 12 00 00 00", "GPUT", 2e-9),
    )
    assert gps.utc_a0 == 1e-9


@given(st.integers(0, 400), st.text("0123456789 .E-+>JN\n", max_size=8))
def test_damage_to_version_4_never_raises(at, damage):
    text = "\n".join(
        record("ION J03 LNAV", "2026 12 10 05 00 00", *ALPHA, *BETA)
        + offset("STO J04 LNAV", "2026 12 12 00 00 00", "QZUT", 0)
    )
    found, _ = version_4((text[:at] + damage + text[at + len(damage) :]).split("\n"))
    assert all(len(each.alpha) == len(each.beta) == 4 for each in found)

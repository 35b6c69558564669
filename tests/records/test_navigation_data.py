"""ION/UTC and orbits from 1102 and from RINEX, and their dates."""

import json
import random
from datetime import UTC, datetime, timedelta

import pytest
from msgspec.structs import replace

from tests.support.bench import Bench
from tests.support.broadcast import real_capture, real_subframes
from tests.support.decoding import events
from tests.support.frames import GPS_EPOCH, PAGE_18, ionutc_page, message
from tests.support.peers import health
from tests.support.world import free_port, shared
from zodiac_gateway import Almanac, Ephemeris, IonUtc
from zodiac_gateway.dialogue.search import RATES
from zodiac_gateway.dialogue.session import Behaviour
from zodiac_gateway.messages import Log
from zodiac_gateway.receivers import qzss
from zodiac_gateway.simulator.rtcm import _transmitted
from zodiac_gateway.system.health_tracker import HealthTracker

RECORD = IonUtc | Almanac | Ephemeris
WEEK = (datetime.now(UTC) - GPS_EPOCH).days // 7


def broadcast_words(layout):
    """The real subframes, with a made-up first two words."""
    words, before = [], "00"
    for kind, pages in real_subframes().items():
        for page, _ in pages:
            number = {"EPHEM1": 1, "EPHEM2": 2, "EPHEM3": 3, "IONO": 4}.get(kind, 5)
            words += [
                0x8B0000,
                74_000 << 7 | number << 2,
                *(int.from_bytes(page[at : at + 3]) for at in range(0, 24, 3)),
            ]
    if layout == "as broadcast":
        for index, word in enumerate(words):
            sent = _transmitted(f"{word:024b}", "00" if index % 10 == 0 else before)
            words[index], before = int(sent, 2), sent[-2:]
    return [word << 6 for word in words] if layout == "shifted" else words


def in_1102(words, spoil=None):
    frames = []
    for second in range(len(words) * 3 // 5 + 1):
        numbers = range(second * 5 // 3, min(len(words), (second + 1) * 5 // 3))
        pair = [*(1 << 30 | (number == spoil) << 31 | words[number] for number in numbers), 0, 0][:2]
        frames.append(message(1102, 253, {6: ("I", 100 * second), 44: numbers.start % 10, 47: 3, 59: ("2I", *pair)}))
    return frames


@pytest.mark.parametrize("layout", ["low", "shifted", "as broadcast"])
def test_1102_gives_the_same_records_as_1040_to_1042(layout):
    expected = set(events(real_capture(), RECORD))
    assert set(events(b"".join(in_1102(broadcast_words(layout))), RECORD)) == expected and len(expected) > 30


@pytest.mark.parametrize("seed", range(8))
def test_a_bad_or_missed_word_costs_its_subframe_only(seed):
    chance, words = random.Random(seed), broadcast_words("low")
    frames = in_1102(words, spoil=chance.randrange(100) if seed % 2 else None)
    if not seed % 2:
        del frames[6 * chance.randrange(10) + chance.randrange(1, 5)]
    found, expected = set(events(b"".join(frames), RECORD)), set(events(real_capture(), RECORD))
    assert found <= expected and len(expected - found) <= 2 and IonUtc in map(type, found)


def test_old_firmware_is_asked_for_1102_until_page_18_has_come_and_again_the_next_day():
    bench = Bench(firmware="1.80", leap_seconds=13)
    bench.run(700)
    assert (
        [flags & 0xE000 for _, flags, _ in bench.sent(1102)] == [0x6000] and bench.all(Ephemeris) and bench.all(Almanac)
    )
    assert bench.next(IonUtc).deltat_ls == 18
    bench.run(60)
    assert [flags & 0xE000 for _, flags, _ in bench.sent(1102)] == [0x6000, 0x8000]
    bench.steps += 86_400 * 100
    bench.session.last_heard = bench.now
    bench.run(60)
    assert [flags & 0xE000 for _, flags, _ in bench.sent(1102)] == [0x6000, 0x8000] * 2


@pytest.mark.parametrize(
    ("behaviour", "receiver", "requests"),
    [
        (Behaviour(RATES), {}, 0),
        (Behaviour(RATES, subframes=False), {"firmware": "1.80"}, 0),
        (Behaviour(RATES), {"firmware": "1.80", "baud": 4800}, 0),
        (Behaviour(RATES, startup=(Log(1102),)), {"firmware": "1.80"}, 2),
    ],
    ids=["1042 is answered", "switched off", "no room", "the user logs it"],
)
def test_otherwise_1102_is_left_alone(behaviour, receiver, requests, caplog):
    bench = Bench(behaviour, **receiver)
    bench.run(90)
    assert len(bench.sent(1102)) <= requests and not any(flags & 0x8000 for _, flags, _ in bench.sent(1102))
    assert ("has no room" in caplog.text) == ("baud" in receiver)


@pytest.mark.parametrize(
    ("name", "day"),
    [("saturday-before-fix", "12 13"), ("saturday-read-sunday-7h", "12 13"), ("sent-sunday-toe-saturday", "12 12")],
)
def test_an_ephemeris_from_around_the_weeks_end_has_one_date(cli, name, day):
    rows = cli("decode", shared(f"cases/navigation/eph-{name}.bin"), "-f", "rinex").stdout.splitlines()
    assert [row[4:14] for row in rows if row[0] == "G" and row[1].isdigit()] == [f"2026 {day}"]


@pytest.mark.parametrize(("name", "system"), [("qzss-abbreviated", "QZSS"), ("ionutc-decimal-status", "GPS")])
def test_other_forms_of_novatels_logs(name, system):
    data = shared(f"cases/navigation/{name}.log").read_bytes()
    record = events(data, IonUtc)[0]
    assert (record.system, record.utc_wn, record.beta[0], record.deltat_ls) == (system, 2449, 90112, 18)


def rinex_3(week, leap="    18    18  1929     7"):
    rows = [
        ("     3.04           N: GNSS NAV DATA    M: MIXED", "RINEX VERSION / TYPE"),
        ("GAL    2.8250E+01  7.8125E-03  1.0071E-02  0.0000E+00", "IONOSPHERIC CORR"),
        ("GPSA   7.4506E-09 -1.4901E-08 -5.9605E-08  1.1921E-07", "IONOSPHERIC CORR"),
        ("GPSB   9.0112E+04 -6.5536E+04 -1.3107E+05  4.5875E+05", "IONOSPHERIC CORR"),
        ("QZSA   9.3132E-09 -1.4901E-08 -2.3842E-07 -1.1921E-07", "IONOSPHERIC CORR"),
        ("QZSB   9.4208E+04  1.6384E+05 -1.9005E+06  4.1288E+06", "IONOSPHERIC CORR"),
        (f"QZUT -9.3132257462E-10-8.881784197E-16 503808 {week:4d}", "TIME SYSTEM CORR"),
        (leap, "LEAP SECONDS"),
        ("", "END OF HEADER"),
    ]
    return "".join(f"{text:60}{label}\n" for text, label in rows).encode()


def test_a_rinex_3_header_gives_both_records_and_nothing_that_it_lacks(cli):
    gps, true = map(json.loads, cli("decode", "-", "-f", "ionutc", stdin=rinex_3(2200, "    18")).stdout.splitlines())
    assert gps.keys() == {"receiver", "record", "system", "alpha", "beta", "deltat_ls"} and gps["alpha"][0] == 7.4506e-9
    assert (true["system"], true["utc_a1"], true["tot"], true["utc_wn"]) == ("QZSS", -8.881784197e-16, 503_808, 2200)
    assert "gives no wn_lsf" in cli("decode", "-", "-f", "qzssionutc", stdin=rinex_3(2200, "    18"), status=1).stderr
    assert ",2200,503808," in cli("decode", "-", "-f", "qzssionutc", stdin=rinex_3(2200)).stdout


def test_a_daily_rinex_2_file_reads_as_georinex_reads_it(cli):
    import georinex

    path = shared("data/rtklib/brdc1820.10n")
    result, header = cli("decode", path, "-f", "ionutc"), georinex.rinexheader(path)
    gps, stand_in = map(json.loads, result.stdout.splitlines())
    assert gps["alpha"] == [float(each) for each in header["ION ALPHA"].replace("D", "e").split()]
    assert (gps["utc_wn"], gps["deltat_ls"], stand_in["system"]) == (1590, 15, "GPS") and "dn" not in gps
    assert "orbit records not read" in result.stderr and "ION" in cli("decode", path, "-f", "rinex").stdout


@pytest.mark.parametrize(("week", "system"), [(WEEK, "QZSS"), (2200, "GPS")])
def test_a_live_gateway_takes_qzss_values_from_rinex_only_while_they_are_current(
    run, line, broker, subscribe, tmp_path, week, system
):
    (tmp_path / "brdc.rnx").write_bytes(rinex_3(week))
    subscriber = subscribe(broker.port, "zodiac/+/ionutc/qzss")
    gateway = run(line.path, tmp_path / "brdc.rnx", "--mqtt", broker.url, "--http", http := free_port())
    gateway.logged("brdc: end of file")
    line.opened_by(gateway).write(ionutc_page(PAGE_18))
    subscriber.await_json("zodiac/gps/ionutc/qzss")
    assert {json.loads(each.payload)["system"] for each in subscriber.messages} == {system}
    assert ("are of 2022-03-11, and are not used" in health(http)[1]) == (system == "GPS")


def test_true_qzss_values_give_way_after_a_week(monkeypatch):
    keeper, values = qzss.TrueQzss(health_tracker := HealthTracker()), events(ionutc_page(PAGE_18), IonUtc)[1]
    assert keeper.offer(replace(values, system="QZSS"), from_file=False, to_live_gateway=True) and not keeper.expire()
    later = qzss._now() + timedelta(days=8)
    monkeypatch.setattr(qzss, "_now", lambda: later)
    assert keeper.expire() and not keeper.values and "a week old" in health_tracker.problem

"""A RINEX file beside a live receiver never leaves the user with less, and says so if it gives nothing."""

import asyncio
import gzip
import json
import struct
import subprocess
import zlib
from datetime import UTC, datetime
from types import SimpleNamespace

import pytest
import time_machine

from tests.support.decoding import events, fed
from tests.support.frames import ionutc_page, position
from tests.support.made_subframes import page_18
from tests.support.plugin_host import Host, deliver, on_made_up_clock
from tests.support.world import program, shared
from zodiac_gateway import IonUtc, Status
from zodiac_gateway.config.file import ReceiverSettings
from zodiac_gateway.dialogue.session import Behaviour
from zodiac_gateway.messages import NovatelLog
from zodiac_gateway.receivers.qzss import TrueQzss
from zodiac_gateway.receivers.receivers import Receivers
from zodiac_gateway.records.demand import Demand
from zodiac_gateway.simulator import subframes
from zodiac_gateway.sources.links.links import Link
from zodiac_gateway.sources.place import Place
from zodiac_gateway.system.health_tracker import HealthTracker
from zodiac_plugins import ionutc

TODAY = datetime(2026, 12, 19, 12, tzinfo=UTC)
GPS = [
    ("GPSA   1.8626E-09  7.4506E-09 -5.9605E-08 -5.9605E-08", "IONOSPHERIC CORR"),
    ("GPSB   8.1920E+04  1.6384E+04 -1.9661E+05 -6.5536E+04", "IONOSPHERIC CORR"),
    ("GPUT  1.8626451492E-09 0.000000000E+00 503808 2449", "TIME SYSTEM CORR"),
]
QZSS = [
    ("QZSA   2.7940E-08  7.4506E-09 -1.1921E-07 -1.1921E-07", "IONOSPHERIC CORR"),
    ("QZSB   1.0240E+05  8.1920E+04  1.3107E+05  1.3107E+06", "IONOSPHERIC CORR"),
]
LEAP = ("    18    18  1929     7", "LEAP SECONDS")
RECEIVERS_ALPHA_0 = 12 * 2**-30


def qzut(week=2449):
    return f"QZUT  3.7252902985E-09 0.000000000E+00 503808 {week}", "TIME SYSTEM CORR"


def rinex(*lines, day="2026 12 19"):
    header = [("     3.04           N: GNSS NAV DATA    M", "RINEX VERSION / TYPE"), *lines, ("", "END OF HEADER")]
    return "".join(f"{text:60}{label}\n" for text, label in header) + f"G01 {day} 00 00 00 1.0E-04\n"


class Idle(Link):
    def _release(self):
        pass


@pytest.fixture(autouse=True)
def _today():
    with time_machine.travel(TODAY):
        yield


async def station(folder, *files, page_comes_first=True):
    """What the NovAtel output's next client gets, and what is said to be wrong."""
    health, host, seen = HealthTracker(), Host(), []
    outlet = ionutc.start(host, ionutc.IonUtcSettings(listen=1))
    receivers = Receivers(lambda news: (seen.extend(news), deliver(outlet, *news)), Demand(), health)
    roof = receivers.add_connection("roof", "test", Behaviour(read_only=True))
    roof.attach(Idle(roof.receive), 1000)
    page = position(start=TODAY) + ionutc_page(page_18(2449), 2449)
    roof.receive(page if page_comes_first else b"")
    for number, text in enumerate(files):
        (path := folder / f"{number}.rnx").write_text(text)
        replay = receivers.add(f"daily{number}", Place("file", str(path)), ReceiverSettings(source=str(path)))
        await replay.play(lambda: asyncio.sleep(0))
    roof.receive(b"" if page_comes_first else page)
    logs = {each.record: each for each in events(host.clients.greeting, IonUtc)}
    record = [each for each in seen if isinstance(each, IonUtc) and (each.receiver, each.record) == ("roof", "qzss")][
        -1
    ]
    problem = "; ".join(filter(None, [health.problem, host.problem, *host.drops]))
    return SimpleNamespace(record=record, logs=logs, problem=problem, receivers=receivers, health=health)


@pytest.mark.parametrize("page_comes_first", [True, False])
@pytest.mark.parametrize(
    "lines",
    [[qzut(), ("    18", "LEAP SECONDS")], [qzut(), ("    18  2431     7", "LEAP SECONDS")], [qzut()], [LEAP]],
    ids=["one number", "shifted", "no leap line", "no QZUT"],
)
@on_made_up_clock
async def test_what_the_file_lacks_comes_from_the_receivers_page(tmp_path, lines, page_comes_first):
    result = await station(tmp_path, rinex(*GPS, *QZSS, *lines), page_comes_first=page_comes_first)
    for values in (result.record, result.logs["qzss"]):
        assert (values.system, values.alpha[0]) == ("QZSS", 2.794e-08)
        assert (values.deltat_ls, values.deltat_lsf, values.dn) == (18, 18, 7)
        assert values.utc_a0 == pytest.approx(3.7252902985e-09 if qzut() in lines else -2 * 2**-30)
    assert result.logs["gps"].alpha[0] == pytest.approx(RECEIVERS_ALPHA_0)
    assert result.problem == ""


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (rinex(*GPS, LEAP), "daily0 has no QZSS values"),
        (rinex(*GPS, *QZSS, qzut(2312), LEAP), "its QZUT is of 2024-05-03, though the file is of 2026-12-19"),
        (rinex(*GPS, *QZSS, qzut(2312), LEAP, day="2024 05 02"), "give it a newer file"),
    ],
    ids=["gps only", "stale QZUT", "old file"],
)
@on_made_up_clock
async def test_a_file_that_gives_nothing_says_why_and_takes_nothing_away(tmp_path, text, reason):
    result = await station(tmp_path, text)
    assert reason in result.problem
    assert ("BRDM00DLR" in result.problem) == ("newer" not in reason)
    assert [values.alpha[0] for values in (result.record, *result.logs.values())] == pytest.approx(
        [RECEIVERS_ALPHA_0] * 3
    )
    result.receivers.remove("daily0", for_good=True)
    assert result.health.problem is None


@on_made_up_clock
async def test_of_several_files_the_newest_counts_and_a_useless_one_is_still_named(tmp_path):
    older = (
        rinex(*QZSS, qzut(2448), LEAP, day="2026 12 13")
        .replace("2.7940E-08", "1.3970E-08")
        .replace("503808 2448", "     0 2449")
    )
    result = await station(tmp_path, rinex(*GPS, LEAP), rinex(*QZSS, qzut(), LEAP), older)
    assert result.record.alpha[0] == 2.794e-08
    assert "daily0 has no QZSS values" in result.problem


@on_made_up_clock
async def test_a_live_novatel_that_sends_no_qzss_log_is_named():
    health = HealthTracker()
    receivers = Receivers(lambda news: None, Demand(), health)
    novatel = receivers.add_connection("oem7", "test", Behaviour(read_only=True))
    novatel.attach(Idle(novatel.receive), 1000)
    novatel.receive(b"#BESTPOSA,COM1,0,60.5,FINESTEERING,2449,1.000,02000000,cdba,16809;")
    for _ in range(2):
        assert health.problem is None
        receivers.review_qzss()
        await asyncio.sleep(901)
    assert "oem7" in health.problem and "LOG QZSSIONUTC" in health.problem


def decoded(command, path):
    rows = map(json.loads, command("decode", path, "--format", "ionutc").stdout.splitlines())
    return {row["system"]: row for row in rows if row["record"] == row["system"].lower()}


def test_the_real_merged_rinex_4_file_gives_the_latest_wide_area_values(cli):
    values = decoded(cli, shared("data/rinex/BRD400DLR-excerpt.rnx"))
    assert values["QZSS"]["alpha"][:3] == [3.073364496231e-08, -7.450580596924e-09, -3.576278686523e-07]
    assert values["QZSS"]["beta"] == [116_736, -98_304, 458_752, 2_490_368]
    utc = {system: (each["utc_a0"], each["utc_wn"], each["tot"], each["wn_lsf"]) for system, each in values.items()}
    # Week 2253 began on 2023-03-12.
    assert utc["QZSS"] == (-3.987224772573e-09, 2253, 3 * 86_400 + 3 * 3600, 1929)
    assert utc["GPS"] == (-5.587935447693e-09, 2253, 3 * 86_400 + 16 * 3600 + 44 * 60 + 48, 1929)


def test_the_other_real_files(cli):
    station = decoded(cli, shared("data/rinex/KMS300DNK_R_20221591000_01H_MN.rnx.gz"))
    assert {system: (each["alpha"][0], each["utc_a1"]) for system, each in station.items()} == {
        "GPS": (1.024454832077e-08, 2.6645352591e-15)
    }
    merged = decoded(cli, shared("data/rinex/BRDC00GOP_R_20210010000_01D_MN.rnx.gz"))["QZSS"]
    assert (merged["beta"][3], merged["tot"], merged["deltat_ls"], merged.get("dn")) == (4.1288e06, 94_208, 18, None)


def test_convbin_takes_a_log_that_was_made_from_rinex(run, tmp_path):
    (tmp_path / "daily.rnx.gz").write_bytes(gzip.compress(rinex(*GPS, *QZSS, qzut(), LEAP).encode()))
    log = tmp_path / "ours.gps"
    assert run(tmp_path / "daily.rnx.gz", config=f"[plugins.ionutc]\nfile = '{log}'\nencoding = 'binary'").wait() == 0
    log.write_bytes(log.read_bytes() + an_ephemeris_log())  # convbin writes no file without an orbit.
    convert = [program("convbin"), "-r", "nov", "-v", "3.04", "-oi", "-ot", "-ol", "-n", tmp_path / "theirs.nav", log]
    subprocess.run(convert, check=True, capture_output=True)
    header = (tmp_path / "theirs.nav").read_text().replace("D-", "E-").replace("D+", "E+").splitlines()
    numbers = {line[:4]: [float(line[start : start + 12]) for start in (5, 41)] for line in header if "IONOS" in line}
    assert numbers["QZSA"] == pytest.approx([2.794e-08, -1.1921e-07], rel=1e-3)
    assert numbers["QZSB"] == pytest.approx([102_400, 1.3107e06], rel=1e-3)
    (utc,) = (line for line in header if line.startswith("QZUT"))
    assert (float(utc[5:22]), utc[38:50].split()) == (pytest.approx(3.7252902985e-09), ["503808", "2449"])


def an_ephemeris_log():
    """NovAtel's RAWEPHEMB, around the simulator's three subframes."""
    body = struct.pack("<3I", 3, 2449, 0)
    swapped = subframes.ephemeris(3, 2449, 0)
    data = struct.pack(">36H", *struct.unpack("<36H", swapped))
    for number in (1, 2, 3):
        words = data[24 * (number - 1) : 24 * number]
        body += b"\x8b\0\0" + (number << 2).to_bytes(3) + words
    header = struct.pack("<3sBHBBHHBBHIIHH", b"\xaa\x44\x12", 28, 41, 0, 32, len(body), 0, 0, 180, 2449, 0, 0, 0, 0)
    return header + body + struct.pack("<I", zlib.crc32(header + body, 0xFFFFFFFF) ^ 0xFFFFFFFF)


@on_made_up_clock
async def test_a_leap_line_of_one_wrong_number_invents_no_leap_second(tmp_path):
    result = await station(tmp_path, rinex(*QZSS, qzut(), ("    17", "LEAP SECONDS")))
    assert (result.record.deltat_ls, result.record.deltat_lsf) == (18, 18)


@on_made_up_clock
async def test_two_files_that_agree_are_no_problem_and_a_qzut_from_the_future_is(tmp_path):
    good = rinex(*QZSS, qzut(), LEAP)
    assert (await station(tmp_path, good, good)).problem == ""
    result = await station(tmp_path, good, rinex(*QZSS, qzut(2705), LEAP))
    assert result.record.utc_wn == 2449 and "daily1 lacks current QZSS values" in result.problem


@on_made_up_clock
async def test_a_novatels_own_gps_values_fill_the_gaps_too(tmp_path):
    result = await station(tmp_path, rinex(*QZSS, qzut(), ("    18", "LEAP SECONDS")))
    novatel = result.receivers.add_connection("oem7", "test", Behaviour(read_only=True))
    values = {name: getattr(result.logs["gps"], name) for name in IonUtc.__struct_fields__[3:]}
    records = fed(novatel.session.decoder, NovatelLog(log="IONUTC", **values).encode(), IonUtc)
    assert (records[1].system, records[1].dn) == ("QZSS", 7)


@on_made_up_clock
async def test_a_stale_leap_line_and_a_file_from_the_future_lose_to_the_receiver(tmp_path):
    result = await station(tmp_path, rinex(*QZSS, qzut(), ("    17    17  1851     3", "LEAP SECONDS")))
    assert (result.record.system, result.record.deltat_ls) == ("QZSS", 18)
    result = await station(tmp_path, rinex(*QZSS, qzut(2460), LEAP, day="2027 03 04"))
    assert result.record.system == "GPS" and "are of 2027-03-05, and are not used" in result.problem


def test_an_old_files_gps_values_are_not_logged_beside_a_live_receiver():
    host = Host()
    old = IonUtc("daily", "gps", "GPS", (1e-8,) * 4, (1e5,) * 4, 0.0, 0.0, 0, 2253, 1929, 7, 18, 18)
    outlet = ionutc.start(host, ionutc.IonUtcSettings(listen=1))
    deliver(outlet, Status("roof", False, "COM1", live=True), Status("daily", True, "file", live=False), old)
    assert host.clients.greeting == b""


@pytest.mark.parametrize("order", [1, -1])
@on_made_up_clock
async def test_files_rank_by_their_own_date_and_not_by_their_qzut(tmp_path, order):
    older = rinex(*QZSS, qzut(2450), LEAP, day="2026 12 18").replace("503808 2450", "     0 2450")
    newer = rinex(*QZSS, qzut(), LEAP).replace("2.7940E-08", "1.3970E-08")
    result = await station(tmp_path, *[older, newer][::order])
    assert (result.record.alpha[0], result.problem) == (1.397e-08, "")


@on_made_up_clock
async def test_an_old_file_with_a_current_qzut_is_not_used(tmp_path):
    result = await station(tmp_path, rinex(*QZSS, qzut(), LEAP, day="2026 10 01"))
    assert result.record.system == "GPS"
    assert "its QZUT is of 2026-12-18, though the file is of 2026-10-01" in result.problem


@on_made_up_clock
async def test_a_host_that_starts_in_1970_cannot_tell_that_a_file_is_from_the_future(tmp_path):
    with time_machine.travel(0):
        result = await station(tmp_path, rinex(*QZSS, qzut(2460), LEAP, day="2027 03 04"))
    assert result.record.system == "QZSS"


def test_a_novatel_is_no_longer_named_once_its_qzss_log_has_come():
    health = HealthTracker()
    qzss = TrueQzss(health)
    for now in (0, 901):
        qzss.note_live_novatel("oem7", has_values=False, now=now)
    assert "oem7" in health.problem
    qzss.note_live_novatel("oem7", has_values=True, now=902)
    assert health.problem is None

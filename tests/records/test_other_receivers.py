"""NMEA from receivers that are no Zodiac."""

import gzip
import importlib.util
import io
import json
from types import SimpleNamespace

import pytest

from tests.support.decoding import events, gpsdecode
from tests.support.frames import sentence
from tests.support.plugin_host import deliver
from tests.support.world import shared
from zodiac_gateway import Fix, Message, Sky, StreamDecoder
from zodiac_gateway import messages as m
from zodiac_gateway.toolkit import fix_as_nmea, sky_as_nmea
from zodiac_plugins import gpsd

PLACE = "4500.0000,N,00900.0000,E"
RMC = f"GNRMC,120000.00,A,{PLACE},10.0,90.0,150626,,,A"
GGA = f"GNGGA,120000.00,{PLACE},1,08,0.9,120.0,M,47.0,M,,"
GPS = "01,70,010,40,02,30,100,41,03,25,200,42,04,20,300,43"
GPS_USED = "GNGSA,A,3,01,02,03,04,,,,,,,,,1.6,0.9,1.3"


def seconds(*texts, count=6):
    return b"".join(sentence(text.replace("120000", f"12000{n}")) for n in range(count) for text in texts)


@pytest.mark.parametrize(
    "rmc",
    [RMC.replace(",,,A", ",999.9,E,A"), RMC.replace(",,,A", ",0.0,,A"), RMC[:-3], RMC.replace("90.0", "999.9")],
)
def test_an_odd_field_costs_only_itself(rmc):
    fixes = events(seconds(rmc), Fix)
    assert [(fix.time.second, fix.latitude, fix.speed, fix.magnetic_variation) for fix in fixes] == [
        (second, 45, 5.144, None) for second in range(6)
    ]


def test_what_is_left_out_is_counted():
    decoder = StreamDecoder()
    found = decoder.feed(seconds(RMC.replace("10.0", "1x"), GGA.replace("4500", "4570"), count=2)) + decoder.flush()
    assert [(fix.mode, fix.speed) for fix in found if isinstance(fix, Fix)] == [(2, None)] * 2
    assert decoder.counts == {"odd_fields": 2, "malformed_sentences": 2}


def test_a_cut_line_without_a_checksum_loses_its_last_field():
    (fix,) = events(f"${GGA[:-14]}\r\n".encode(), Fix, accept_unchecked=True)
    assert GGA[:-14].endswith(",12") and (fix.mode, fix.altitude_msl) == (2, None)


@pytest.mark.parametrize(
    "texts",
    [
        [RMC[:-1] + "E"],
        [RMC, GGA.replace(",1,08", ",6,08")],
        [GGA, RMC.replace(",A,", ",V,")],
        [f"GPGLL,{PLACE},120000.00,V,N"],
        [f"GPGLL,{PLACE},120000.00,A,S"],
        [f"GNGNS,120000.00,{PLACE},NE,14,0.9,120.0,47.0,,"],
    ],
)
def test_a_doubtful_position_is_no_fix(texts):
    assert events(seconds(*texts), Fix) == [Fix("gps", 1)] * 6
    assert all(b"45" not in each.to_json() for each in events(seconds(texts[-1]), Message))


def test_one_systems_missing_solution_does_not_spoil_the_combined_one():
    fixes = events(seconds("GAGGA,120000.00,,,,,0,00,,,,,,,", GGA, RMC), Fix)
    assert [fix.mode for fix in fixes[1:]] == [3] * 5


@pytest.mark.parametrize(("code", "quality", "status"), [(4, "rtk-fixed", 3), (5, "rtk-float", 4), (9, "sbas", 2)])
def test_the_quality_survives_into_every_format(cli, code, quality, status):
    data = seconds(RMC, GGA.replace(",1,08", f",{code},08"), "GNGST,120000.00,1,1,1,0,0.03,0.04,0.02")
    output = {name: cli("decode", "-", "-f", name, stdin=data).stdout for name in ("gpsd", "nmea", "csv", "gpx")}
    tpv = json.loads(output["gpsd"].splitlines()[0])
    assert (tpv["mode"], tpv["status"], tpv["eph"], tpv["epv"]) == (3, status, pytest.approx(0.1225, abs=1e-3), 0.049)
    assert output["csv"].count(quality) == output["gpx"].count(quality) == output["nmea"].count(f"E,{code},08") == 6
    assert [(fix.quality, fix.horizontal_error) for fix in events(output["nmea"].encode(), Fix)][-1] == (quality, 0.05)


EVERY_SYSTEM = [
    GPS_USED + ",1",
    "GNGSA,A,3,66,,,,,,,,,,,,1.6,0.9,1.3,2",
    "GNGSA,A,3,02,,,,,,,,,,,,1.6,0.9,1.3,3",
    "GNGSA,A,3,40,,,,,,,,,,,,1.6,0.9,1.3,4",
    f"GPGSV,2,1,05,{GPS},1",
    "GPGSV,2,2,05,46,35,190,44,1",
    "GPGSV,1,1,01,01,,,49,8",
    "GLGSV,1,1,01,66,15,050,31,1",
    "GAGSV,1,1,02,02,55,250,30,11,15,050,31,7",
    "GBGSV,1,1,01,40,55,150,30,1",
    "GQGSV,1,1,01,02,75,150,30,1",
    "GIGSV,1,1,01,02,,,30,1",
]


def test_the_sky_holds_every_system_at_once_and_comes_once_an_epoch():
    skies = events(seconds(RMC, GGA, *EVERY_SYSTEM), Sky)
    assert len(skies) == 6 and len({sky.satellites for sky in skies}) == 1
    assert [(each.system, each.svid, each.prn, each.used) for each in skies[0].satellites[3:]] == [
        ("GPS", None, 4, True),
        ("SBAS", 133, 46, False),
        ("GLONASS", 2, 66, True),
        ("QZSS", 2, 194, False),
        ("Galileo", 2, 302, True),
        ("Galileo", 11, 311, False),
        ("BeiDou", 40, 440, True),
        ("NavIC", 2, 802, False),
    ]
    assert (skies[0].satellites[0].snr, skies[0].satellites[0].elevation) == (49, 70)


def test_gpsd_clients_get_each_signal_of_a_sky_with_several_systems(cli):
    sky = json.loads(cli("decode", "-", "-f", "gpsd", stdin=seconds(RMC, *EVERY_SYSTEM)).stdout.splitlines()[-1])
    assert [(each["ss"], each.get("sigid")) for each in sky["satellites"] if each["PRN"] == 1] == [(40, None), (49, 7)]
    assert (sky["nSat"], sky["uSat"]) == (11, 7)


def test_a_sky_that_is_seldom_sent_is_repeated_each_second():
    data = seconds(RMC, *EVERY_SYSTEM, count=1) + seconds(RMC)[len(sentence(RMC)) :]
    assert [sky.time.second for sky in events(data, Sky)] == list(range(6))


def test_gpsd_reads_our_nmea_as_the_sky_that_we_report(cli):
    data = seconds(RMC, GGA, *EVERY_SYSTEM[:-2])
    ours = json.loads(cli("decode", "-", "-f", "gpsd", stdin=data).stdout.splitlines()[-1])["satellites"]
    written = cli("decode", "-", "-f", "nmea", stdin=data, binary=True).stdout
    theirs = [report for report in gpsdecode(written) if report["class"] == "SKY"][-1]["satellites"]
    assert {(s["gnssid"], s["svid"]) for s in ours} == {(s["gnssid"], s["svid"]) for s in theirs}
    fix, sky = events(data, Fix)[-1], events(data, Sky)[-1]
    assert events(fix_as_nmea(fix, sky) + sky_as_nmea(sky), Sky)[-1].satellites[1:] == sky.satellites[1:]


def test_a_gsa_without_a_system_id_belongs_to_the_system_that_has_its_satellites():
    texts = [GPS_USED, "GNGSA,A,3,02,11,,,,,,,,,,,1.6,0.9,1.3", f"GPGSV,1,1,04,{GPS}", EVERY_SYSTEM[8][:-2]]
    assert [each.prn for each in events(seconds(RMC, *texts), Sky)[-1].satellites if each.used] == [
        1,
        2,
        3,
        4,
        302,
        311,
    ]


def test_a_system_that_is_no_longer_listed_leaves_the_sky():
    data = seconds(RMC, *EVERY_SYSTEM) + seconds(RMC, GPS_USED + ",1", f"GPGSV,1,1,04,{GPS},1")
    assert {each.system for each in events(data, Sky)[-1].satellites} == {"GPS"}


def test_other_instruments_reach_mqtt_by_name_and_nmea_watchers_as_they_came(
    run, line, port, connect, broker, subscribe
):
    subscriber, gateway = subscribe(broker.port), run(line.path, "--gpsd", port, "--mqtt", broker.url)
    gateway.logged("connected to")
    watcher = connect(port, b'?WATCH={"nmea":true}')
    watcher.await_reports("WATCH")
    others = [sentence(text) for text in ("HEHDT,91.5,T", "SDDPT,4.2,0.0", "WIMWV,nan,R,3.2,N,A")]
    line.opened_by(gateway).write(b"".join(others))
    watcher.until(lambda: watcher.data.endswith(b"".join(others)))
    heading, depth, wind = (subscriber.await_json(f"zodiac/gps/message/{name}")[0] for name in ("HDT", "DPT", "MWV"))
    assert (heading["heading"], depth["depth"], wind["wind_speed"], wind.get("wind_angle")) == (91.5, 4.2, 3.2, None)


@pytest.mark.parametrize("text", ["HEHDT,91.5,T", "GPZDA,120000.00,15,06,2026,00,00", f"GPGLL,{PLACE},120000.00,A,A"])
def test_a_sentence_that_used_to_be_raw_still_has_its_text(text):
    (message,) = events(sentence(text), Message)
    assert isinstance(message, m.RawSentence) and ",".join([message.address, *message.fields]) == text
    assert message in {message}


@pytest.mark.parametrize(
    ("name", "tpv", "sky"),
    [
        *((name, {"mode": 3, "altMSL": 120}, None) for name in ("rmc-vtg-gga", "gga-12-fields", "gns-rmc")),
        *((f"rmc-{name}", {"speed": 5.144}, None) for name in ("variation-999", "variation-no-side", "10-fields")),
        ("gga-zda", {"mode": 3, "time": "2026-06-15T12:00:00.000Z"}, None),
        ("gll-only", {"mode": 2, "time": None}, None),
        ("gga-quality-9", {"mode": 3, "status": 2}, None),
        ("rtk", {"status": 3}, None),
        ("dead-reckoning", {"mode": 1}, None),
        ("galileo-as-gps", {}, (6, 6)),
        ("glonass-used-0", {}, (6, 6)),
        ("sbas", {}, (5, 5)),
        ("two-signals", {}, (5, 4)),
        ("gsv-short-parts", {}, (5, 4)),
    ],
)
def test_the_known_cases(cli, name, tpv, sky):
    result = cli("decode", shared(f"cases/nmea/{name}.nmea"), "-f", "gpsd")
    reports = [json.loads(line) for line in result.stdout.splitlines()]
    tpvs = [report for report in reports if report["class"] == "TPV"]
    assert len(tpvs) == 6 and {key: tpvs[0].get(key) for key in tpv} == tpv
    assert {(each["nSat"], each["uSat"]) for each in reports if each["class"] == "SKY"} == ({sky} if sky else set())
    assert f"{0 if name == 'dead-reckoning' else 6} fixes" in result.stderr


def test_real_logs_agree_with_gpsd(monkeypatch):
    specification = importlib.util.spec_from_file_location("nmea_agreement", shared("tools/nmea_agreement.py"))
    tool = importlib.util.module_from_spec(specification)
    specification.loader.exec_module(tool)

    def decode_here(command, input, capture_output):
        output = io.BytesIO()
        deliver(gpsd.decode_formats()["gpsd"](output), *events(input, accept_unchecked=True))
        return SimpleNamespace(stdout=output.getvalue())

    monkeypatch.setattr(tool, "subprocess", SimpleNamespace(run=decode_here))
    logs = [
        (log.stem, log.read_bytes(), gzip.decompress(log.with_suffix(".gpsd.gz").read_bytes()))
        for log in sorted(shared("data/nmea").glob("*.log"))
    ]
    fixes, skies = tool.agreement("zodiac-gateway", logs)
    assert round(100 * fixes, 1) >= 96.9 and round(100 * skies, 1) >= 94.4, (fixes, skies)

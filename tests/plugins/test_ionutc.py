import io
import json
import os

import pytest
from msgspec.structs import replace

from tests.support.broadcast import real_capture, vendors_example
from tests.support.decoding import events
from tests.support.eras import live_week
from tests.support.frames import PAGE_18, ionutc_page, position
from tests.support.plugin_host import Host, deliver
from tests.support.world import shared
from zodiac_gateway import Ephemeris, GatewayError, IonUtc
from zodiac_plugins import ionutc

GPS = IonUtc(
    "gps", "gps", "GPS", alpha=(1e-8, 2e-8, -3e-8, 4e-8), beta=(90_112.0, 0.0, -65_536.0, 4096.0), utc_a0=-2e-9,
    utc_a1=5e-15, tot=94_208, utc_wn=2210, wn_lsf=1929, dn=7, deltat_ls=17, deltat_lsf=18,
)  # fmt: skip
QZSS = replace(GPS, record="qzss", system="QZSS")
# Our name, georinex's, and a value that no other field has.
ORBIT = [
    ("af0", "SVclockBias", 1e-4), ("af1", "SVclockDrift", 2e-12), ("af2", "SVclockDriftRate", 3e-18),
    ("iode", "IODE", 94), ("crs", "Crs", 28.5), ("delta_n", "DeltaN", 4e-9), ("m0", "M0", 1.1),
    ("cuc", "Cuc", 1e-6), ("eccentricity", "Eccentricity", 0.004), ("cus", "Cus", 5e-6), ("sqrt_a", "sqrtA", 5153.6),
    ("toe", "Toe", 16), ("cic", "Cic", 9e-9), ("omega0", "Omega0", -2.2), ("cis", "Cis", -2e-8),
    ("inclination", "Io", 0.96), ("crc", "Crc", 250.0), ("omega", "omega", 0.15), ("omega_dot", "OmegaDot", -8e-9),
    ("idot", "IDOT", 3e-11), ("l2_codes", "CodesL2", 2), ("week", "GPSWeek", 2117), ("l2p_off", "L2Pflag", 1),
    ("health", "health", 63), ("tgd", "TGD", 2e-9), ("iodc", "IODC", 350),
]  # fmt: skip
EPHEMERIS = Ephemeris(
    receiver="gps", prn=3, ura_index=1, toc=604_784, long_fit=True, **{name: value for name, _, value in ORBIT}
)


def written(form, *records):
    output = io.BytesIO()
    writer = ionutc.decode_formats()[form](output)
    deliver(writer, *records)
    if form == "rinex":
        writer.stop()
    return output.getvalue()


def read_by_novatel(data):
    from novatel_edie.oem import Parser

    parser = Parser()
    parser.write(data)
    return [(each.name, each.header.week, list(each.to_dict(include_header=False).values())) for each in parser]


def test_the_vendors_example_is_written_again_with_its_crc(cli):
    log = cli("decode", "-", "--format", "qzssionutc", stdin=vendors_example(), binary=True).stdout
    assert log == vendors_example() and log.endswith(b"*d3e60828\r\n")
    record = json.loads(cli("decode", "-", "--format", "ionutc", stdin=vendors_example()).stdout)
    assert (record["system"], record["tot"], record["utc_a0"]) == ("QZSS", 94208, -2.7939677238464355e-09)


def test_the_vendors_binary_form_of_its_example_is_read():
    from novatel_edie.oem import Parser

    parser = Parser()
    parser.write(vendors_example())
    binary = next(iter(parser)).to_binary().message
    assert events(binary, IonUtc) == events(vendors_example(), IonUtc) != []


@pytest.mark.parametrize("encoding", ["ascii", "binary"])
def test_novatels_decoder_reads_our_logs_from_the_file_and_the_port(run, line, port, connect, tmp_path, encoding):
    gateway = run(line.path, config=f'[plugins.ionutc]\nfile = "ion.gps"\nlisten = {port}\nencoding = "{encoding}"')
    line.opened_by(gateway).write(position() + ionutc_page(PAGE_18) * 2)
    client = connect(port)
    logs = client.until(lambda: len(found := read_by_novatel(client.data)) == 2 and found)
    gateway.stop()
    assert (tmp_path / "ion.gps").read_bytes() == client.data
    klobuchar = [12 * 2**-30, 2**-27, -(2**-24), -(2**-24), 45 * 2**11, 2**15, -3 * 2**16, -(2**17)]
    week = live_week(2117)
    utc = [week, 589_824, -(2**-29), 3 * 2**-50, week + 137 - 69, 7, 18, 18, 0]
    values = pytest.approx([*klobuchar, *utc], rel=1e-9, abs=0)
    assert logs == [("IONUTC", live_week(2448), values), ("QZSSIONUTC", live_week(2448), values)]


def test_our_stand_in_is_not_taken_for_qzss_when_it_is_read_back(cli):
    log = cli("decode", "-", "--format", "qzssionutc", stdin=ionutc_page(PAGE_18), binary=True).stdout
    assert [(each.record, each.system) for each in events(log, IonUtc)] == [("qzss", "GPS")]


def test_a_log_with_a_wrong_crc_is_not_believed():
    log = written("qzssionutc", QZSS)
    assert events(log, IonUtc) != [] and events(log.replace(b"2210", b"2211")) == []


@pytest.mark.filterwarnings("ignore")
def test_georinex_reads_rtklibs_values_from_our_rinex(cli, tmp_path):
    import georinex

    (path := tmp_path / "ours.rnx").write_text(cli("decode", "-", "--format", "rinex", stdin=real_capture()).stdout)
    ours, theirs = georinex.load(path), georinex.load(shared("data/subframes-2020.nav"))
    assert (list(ours.sv.values), list(ours.time.values)) == (["G03"], list(theirs.time.values))
    assert len(theirs.data_vars) > 25
    for name in theirs.data_vars.keys() - {"TransTime"}:
        assert ours[name].item() == pytest.approx(theirs[name].item(), rel=1e-11, abs=0, nan_ok=True), name
    assert ours.ionospheric_corr_GPS == pytest.approx(theirs.ionospheric_corr_GPS, rel=1e-3, abs=0)
    assert "GPUT  1.8626451492E-09 7.993605777E-15 589824 2117          TIME SYSTEM CORR" in path.read_text()
    assert "    18    18  2185     7" in path.read_text() and "QZ" not in path.read_text()


def test_rinex_gets_qzss_lines_from_true_values_only(cli):
    text = cli("decode", "-", "--format", "rinex", stdin=vendors_example() + real_capture()).stdout
    assert "QZSA   1.8626E-08  7.4506E-09 -3.5763E-07 -5.3644E-07       IONOSPHERIC CORR" in text
    assert "QZSB " in text and "QZUT -2.7939677238E-09 0.000000000E+00  94208 2210" in text


def test_the_navigation_format_lists_almanacs_and_ephemerides(cli):
    rows = [
        json.loads(row)
        for row in cli("decode", "-", "--format", "navigation", stdin=real_capture()).stdout.splitlines()
    ]
    assert [row["prn"] for row in rows if row["kind"] == "ephemeris"] == [3] and len(rows) > 25


def test_the_navigation_format_gives_every_field():
    row = json.loads(written("navigation", EPHEMERIS))
    assert row["kind"] == "ephemeris" and all(row[name] == value for name, _, value in ORBIT)


@pytest.mark.filterwarnings("ignore")
def test_georinex_finds_each_value_in_its_place(tmp_path):
    import georinex

    (tmp_path / "ours.rnx").write_bytes(written("rinex", EPHEMERIS, EPHEMERIS, GPS))
    read = georinex.load(tmp_path / "ours.rnx")
    assert {name: read[name].item() for _, name, _ in ORBIT} == {name: value for _, name, value in ORBIT}
    assert (read["SVacc"].item(), read["FitIntvl"].item()) == (2.8, 6)
    assert str(read.time.values[0])[:19] == "2020-08-01T23:59:44"  # Week 2117 starts 16 s later.
    assert list(read.ionospheric_corr_GPS) == [*GPS.alpha, *GPS.beta]


def test_the_rinex_header_has_lines_for_what_is_known_and_none_for_a_stand_in():
    header = written("rinex", replace(QZSS, deltat_ls=1), GPS).decode()
    assert "M: MIXED" in header and "QZSA   1.0000E-08  2.0000E-08 -3.0000E-08  4.0000E-08" in header
    assert "QZUT -2.0000000000E-09 5.000000000E-15  94208 2210" in header and "    17    18  1929     7" in header
    header = written("rinex", IonUtc("gps", "qzss", "GPS", GPS.alpha, GPS.beta)).decode()
    assert "GPSB" in header and not any(word in header for word in ("QZ", "GPUT", "LEAP", "MIXED"))


def test_a_log_that_was_read_is_written_under_its_own_header():
    stamped = written("qzssionutc", *events(position()), QZSS)
    assert read_by_novatel(stamped)[0][:2] == ("QZSSIONUTC", 2448) and b",388817.000," in stamped
    assert written("qzssionutc", *events(stamped)) == stamped


def test_a_record_with_gaps_makes_no_log():
    with pytest.raises(GatewayError, match="gives no dn"):
        written("qzssionutc", replace(QZSS, dn=None))


def test_only_changes_from_the_chosen_receiver_are_appended(tmp_path):
    host = Host()
    outlet = ionutc.start(host, ionutc.IonUtcSettings(file=tmp_path / "logs", receiver="gps"))
    deliver(outlet, GPS, GPS, replace(GPS, receiver="other", dn=1), replace(GPS, dn=None), replace(GPS, dn=2))
    assert [values[13] for _, _, values in read_by_novatel((tmp_path / "logs").read_bytes())] == [7, 2]
    assert host.counts == {"logs_dropped": 1}


def test_a_pipe_without_a_reader_is_a_problem_and_does_not_block(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    host = Host()
    deliver(ionutc.start(host, ionutc.IonUtcSettings(file=tmp_path / "pipe")), GPS)
    assert "nothing reads this pipe" in host.problem and host.counts == {"logs_dropped": 1}

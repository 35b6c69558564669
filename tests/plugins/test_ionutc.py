import json

import pytest

from tests.support.broadcast import real_capture, vendors_example
from tests.support.decoding import events
from tests.support.frames import PAGE_18, ionutc_page, position
from tests.support.world import shared
from zodiac_gateway import IonUtc


def read_by_novatel(data):
    from novatel_edie.oem import Parser

    parser = Parser()
    parser.write(data)
    return [(each.name, each.header.week, list(each.to_dict(include_header=False).values())) for each in parser]


def test_the_vendors_example_is_written_again_with_its_crc(cli):
    written = cli("decode", "-", "--format", "qzssionutc", stdin=vendors_example(), binary=True).stdout
    assert written == vendors_example() and written.endswith(b"*d3e60828\r\n")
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
    values = pytest.approx([*klobuchar, 2117, 589_824, -(2**-29), 3 * 2**-50, 2185, 7, 18, 18, 0], rel=1e-9, abs=0)
    assert logs == [("IONUTC", 2448, values), ("QZSSIONUTC", 2448, values)]


def test_our_stand_in_is_not_taken_for_qzss_when_it_is_read_back(cli):
    log = cli("decode", "-", "--format", "qzssionutc", stdin=ionutc_page(PAGE_18), binary=True).stdout
    assert [(each.record, each.system) for each in events(log, IonUtc)] == [("qzss", "GPS")]


def test_a_log_with_a_wrong_crc_is_not_believed():
    assert events(vendors_example().replace(b"2210", b"2211")) == []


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

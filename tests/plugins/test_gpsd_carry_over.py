"""What a TPV takes from earlier epochs, in a file and from the server."""

import io
import json

import pytest

from tests.support.decoding import events
from tests.support.frames import sentence
from tests.support.plugin_host import Host, deliver, on_made_up_clock
from zodiac_gateway import Fix, Status
from zodiac_plugins import gpsd

ONLINE = Status("gps", online=True, source="/dev/gps", live=True)
PLACE = "5000.0,N,01000.0,E"


def rmc(second, status="A"):
    """Its track is its second."""
    return sentence(f"GPRMC,1200{second:02d},{status},{PLACE},10.0,{second},191226,,,A")


def gga(second, satellites=8):
    """Its altitude is 100 m more than its second."""
    return sentence(f"GPGGA,1200{second:02d},{PLACE},1,{satellites:02d},0.9,{100 + second},M,47.0,M,,")


def gsa(mode, dops="2.0,1.0,1.7"):
    return sentence(f"GPGSA,A,{mode},01,02,03,04,,,,,,,,,{dops}")


def written(*records):
    output = io.BytesIO()
    deliver(gpsd.decode_formats()["gpsd"](output), *records)
    return [json.loads(line) for line in output.getvalue().splitlines()]


def summary(tpvs):
    return [(tpv["mode"], tpv.get("altMSL"), tpv.get("track")) for tpv in tpvs]


ALTERNATING = rmc(0) + gga(1) + rmc(2) + gga(3)


def test_rmc_and_gga_in_turn_give_speed_with_altitude_in_gpsds_format_only():
    fixes = events(ALTERNATING, Fix)
    tpvs = written(*fixes)
    assert summary(tpvs) == [(2, None, 0), (3, 101, 0), (3, 101, 2), (3, 103, 2)]
    assert [tpv["speed"] for tpv in tpvs] == [5.144] * 4
    assert (tpvs[2]["altHAE"], tpvs[2]["geoidSep"]) == (148, 47)
    assert [(fix.altitude_msl, fix.track) for fix in fixes[2:]] == [(None, 2), (103, None)]


@pytest.mark.parametrize(
    ("stream", "last"),
    [
        pytest.param(rmc(0) + gga(1) + rmc(2) + rmc(3), (3, 101, 3), id="altitude for 2 s"),
        pytest.param(rmc(0) + gga(1) + rmc(2) + rmc(3) + rmc(4), (2, None, 4), id="altitude no longer"),
        pytest.param(rmc(1) + gga(2) + gga(3), (3, 103, 1), id="track for 2 s"),
        pytest.param(rmc(1) + gga(2) + gga(3) + gga(4), (3, 104, None), id="track no longer"),
        pytest.param(rmc(0) + gga(1) + rmc(2, "V") + rmc(3), (2, None, 3), id="altitude and a lost fix"),
        pytest.param(rmc(1) + rmc(2, "V") + gga(3), (3, 103, None), id="track and a lost fix"),
        pytest.param(rmc(0) + gga(1) + gga(2, satellites=3), (2, None, 0), id="GGA says 2D"),
        pytest.param(rmc(0) + gga(1) + gga(2, satellites=3) + rmc(3), (2, None, 3), id="GGA said 2D"),
        pytest.param(rmc(0) + gsa(3) + gga(1) + gsa(3) + rmc(2) + gsa(3), (3, 101, 2), id="GSA says 3D"),
        pytest.param(rmc(0) + gsa(3) + gga(1) + gsa(3) + rmc(2) + gsa(2), (2, None, 2), id="GSA says 2D"),
        pytest.param(rmc(0) + gsa(3) + gga(1) + gsa(3) + rmc(2) + gsa(2, ",,"), (2, None, 2), id="a bare GSA"),
        pytest.param(gga(0) + gga(1), (3, 101, None), id="no date"),
    ],
)
def test_what_ends_the_carrying(stream, last):
    assert summary(written(*events(stream, Fix)))[-1] == last


def test_nothing_is_carried_back_in_time():
    assert summary(written(*events(rmc(30) + gga(31), Fix), *events(rmc(5), Fix)))[-1] == (2, None, 5)


def test_nothing_is_carried_into_the_next_file():
    *earlier, last = events(ALTERNATING, Fix)
    assert summary(written(*earlier, ONLINE, last))[-1] == (3, 103, None)


@on_made_up_clock
async def test_the_server_carries_over_for_watchers_and_polls_but_not_across_an_outage():
    host = Host()
    server = await host.start(gpsd)
    deliver(server, ONLINE)
    client = await host.connect()
    await client.ask(b'?WATCH={"json":true}')
    *earlier, last = events(ALTERNATING, Fix)
    deliver(server, *earlier)
    *tpvs, poll = map(json.loads, (await client.ask(b"?POLL;")).splitlines())
    assert summary([tpvs[-1], *poll["tpv"]]) == [(3, 101, 2)] * 2
    deliver(server, Status("gps", online=False, source="/dev/gps", live=True), ONLINE, last)
    assert summary([json.loads(client.read().splitlines()[-1])]) == [(3, 103, None)]

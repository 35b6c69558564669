import base64
import itertools
import ssl
import time

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support import rtcm3
from tests.support.broadcast import real_subframes
from tests.support.decoding import gpsdecode
from tests.support.frames import message, position, relayed, subframe_words
from tests.support.peers import Pty, Server, health, hold_open, repeat_until
from tests.support.world import free_port, program, shared
from zodiac_gateway.gnss.geodesy import WGS84
from zodiac_gateway.gnss.orbits import decode_ephemeris
from zodiac_gateway.gnss.satellites import expected_range
from zodiac_gateway.simulator.rtcm import Beacon
from zodiac_plugins.rtcm.ntrip_reply import NtripReply

beacon = Beacon()
STREAM = b"".join(beacon.message(1_797_000_000 + second) for second in range(4))
TYPE_3 = (0x660C01, 0x000020, 1, 2, 3, 4)
# A message 1005.
RTCM3 = bytes.fromhex("D300133ED7D30202980EDEEF34B4BD62AC0941986F33360B98")
TABLE = b"STR;NEW;;RTCM 3.2;\r\nSTR;OLD;;RTCM 2.3;\r\nENDSOURCETABLE\r\n"
CHUNKED = b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n" + b"".join(
    b"%x;a=b\r\n%s\r\n" % (len(part), part) for part in (STREAM[:33], STREAM[33:])
)
REPLIES = [
    b"ICY 200 OK\r\n" + STREAM,
    b"ICY 200 OK\r\n\r\n" + STREAM,
    b"HTTP/1.1 200 OK\r\nServer: x\r\n\r\n" + STREAM,
    CHUNKED,
    b"HTTP/1.1 200 OK\r\nServer: x\r\n" + STREAM,
    b"HTTP/1.0 200 OK\r\nContent-Type: text/plain\r\n\r\n" + STREAM,
    b"ICY 200 OK\r\nServer: NTRIP Caster/1.0\r\nDate: today\r\n\r\n" + STREAM,
]


def corrections(line):
    return b"".join(data[2:] for _, data in line.frames(1351)).replace(b"\0", b"")


def online(run, line, *arguments, **options):
    gateway = run(line.path, "--gpsd", free_port(), *arguments, **options)
    line.opened_by(gateway).write(position())
    return gateway


def test_from_rtklibs_caster_through_the_receiver_and_our_caster_to_rtklib(
    run, simulate, spawn, connect, broker, subscribe
):
    original, (theirs, ours, http) = shared("data/rtcm2-beacon.log").read_bytes(), (free_port() for _ in range(3))
    caster = spawn(program("str2str"), "-out", f"ntripc://user:pw@:{theirs}/BEACON", stdin=-1).listens_on(theirs)
    subscriber = subscribe(broker.port)
    gateway = run(
        f"gps={simulate()}",
        "--rtcm-in",
        f"ntrip://user:pw@127.0.0.1:{theirs}/BEACON",
        "--rtcm-out",
        ours,
        "--mqtt",
        broker.url,
        "--http",
        http,
    )
    gateway.listens_on(ours)
    rover, plain = spawn(program("str2str"), "-in", f"ntrip://127.0.0.1:{ours}/gps"), connect(ours)
    subscriber.await_json("zodiac/gps/ionutc/gps")
    primers = Beacon()

    def send(data):
        caster.popen.stdin.write(data)
        caster.popen.stdin.flush()

    ticks = iter(range(1_797_000_000, 1_797_001_000))
    repeat_until(
        lambda: send(primers.message(next(ticks))), lambda: rover.raw and plain.data, lambda: gateway.log + caster.log
    )
    send(original)
    expected = gpsdecode(original)
    for received in (
        lambda: rover.raw,
        lambda: plain.data,
        lambda: b"".join(subscriber.payloads("zodiac/gps/rtcm/out")),
    ):
        gateway.until(lambda received=received: gpsdecode(received())[-1:] == expected[-1:])
        assert [each for each in gpsdecode(received()) if each["station_id"] != Beacon.STATION] == expected
    assert subscriber.json("zodiac/gps/fix")[-1]["dgps_station"] == 268


@given(st.sampled_from(REPLIES), st.integers(1, 50))
def test_every_form_of_reply_gives_the_same_stream_however_it_is_split(reply, size):
    parser = NtripReply()
    assert b"".join(parser.feed(reply[start : start + size]) for start in range(0, len(reply), size)) == STREAM


def test_ntrip_2_over_tls_with_credentials_and_position(run, line, closing, certificate):
    context, heard = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), []
    context.load_cert_chain(*certificate)

    def attend(connection):
        heard.append(connection.recv(4096))
        connection.sendall(CHUNKED)
        heard.append(connection.recv(4096))
        hold_open(connection)

    caster = closing(Server(attend, lambda connection: context.wrap_socket(connection, server_side=True)))
    gateway = online(
        run,
        line,
        "--rtcm-in",
        f"ntrips://me:p%40ss@127.0.0.1:{caster.port}/OLD",
        env={"SSL_CERT_FILE": str(certificate[0])},
    )
    gateway.until(lambda: corrections(line) == STREAM and len(heard) == 2)
    assert (
        heard[0].startswith(b"GET /OLD HTTP/1.1\r\n")
        and b"Ntrip-Version: Ntrip/2.0" in heard[0]
        and b"User-Agent: NTRIP " in heard[0]
    )
    assert base64.b64encode(b"me:p@ss") in heard[0] and heard[1].startswith(b"$GPGGA,120000.000,5159.99999")


@pytest.mark.parametrize(
    ("answer", "complaint"),
    [
        (b"HTTP/1.1 401 Unauthorized\r\n\r\n", "refused the user name or password"),
        (b"HTTP/1.1 404 Not Found\r\n\r\n", "no mount point 'X'"),
        (b"SOURCETABLE 200 OK\r\nServer: x\r\n\r\n" + TABLE, "no mount point 'X'"),
    ],
    ids=["401", "404", "table"],
)
def test_refusals_are_named_with_the_mounts_on_offer(run, line, closing, answer, complaint):
    table = b"HTTP/1.1 200 OK\r\nContent-Type: gnss/sourcetable\r\n\r\n" + TABLE
    caster = closing(
        Server(lambda connection: connection.sendall(table if b"GET / " in connection.recv(4096) else answer))
    )
    gateway = online(run, line, "--rtcm-in", f"ntrip://me:s3cr3t@127.0.0.1:{caster.port}/X")
    gateway.logged(f"{complaint}; it offers OLD (RTCM 2.3), NEW (RTCM 3.2)")
    assert "s3cr3t" not in gateway.log


@pytest.mark.parametrize(
    ("data", "words"), [(RTCM3 * 20, "still lacks GPS L1 C/A ranges"), (position() * 20, "not RTCM")], ids=len
)
def test_a_feed_that_is_of_no_use_gets_one_error_and_is_not_sent_on(run, line, closing, data, words):
    feed = closing(Server(lambda connection: connection.sendall(data)))
    gateway = online(run, line, "--rtcm-in", f"socket://127.0.0.1:{feed.port}")
    gateway.until(lambda: feed.accepted >= 3 and words in gateway.log)
    assert gateway.log.count(words) == 1 and line.frames(1351) == []


def test_rtcm_3_from_rtklibs_caster_gives_a_dgps_fix(run, simulate, spawn, closing, port, watch):
    data = shared("data/rtklib/testglo.rtcm3").read_bytes()

    def play(connection):
        for start in itertools.cycle(range(0, len(data), 1000)):
            connection.sendall(data[start : start + 1000])
            time.sleep(0.1)

    base, caster, http = closing(Server(play)), free_port(), free_port()
    spawn(
        program("str2str"), "-in", f"tcpcli://127.0.0.1:{base.port}", "-out", f"ntripc://user:pw@:{caster}/BASE"
    ).listens_on(caster)
    gateway = run(simulate(), "--gpsd", port, "--http", http, "--rtcm-in", f"ntrip://user:pw@127.0.0.1:{caster}/BASE")
    gateway.listens_on(port)
    watcher = watch(port)
    watcher.until(lambda: any(each.get("status") == 2 for each in watcher.reports("TPV")))
    assert watcher.await_reports("RTCM2")[0]["type"] == 1 and "more than 300 km away" in health(http)[1]


def test_a_stream_without_ephemerides_uses_the_receivers_own(run, line, closing):
    """Five satellites on copies of a real orbit, turned apart, over a base beneath the first."""
    first, second, third = (real_subframes()[f"EPHEM{n}"][0][0] for n in (1, 2, 3))
    sets, ranges = {}, {}
    _, above = expected_range(decode_ephemeris("", 3, 2117, first + second + third), (0, 0, 0), 446_400, 0)
    place = WGS84.to_ecef(*WGS84.to_geodetic(*above)[:2], 0)
    for prn, (along, across) in enumerate([(0, 0), (20, 0), (-20, 10), (0, -25), (10, 25)], 1):
        turned = [bytes([(part[at] + step) % 256]) for part, at, step in ((second, 5, along), (third, 2, across))]
        sets[prn] = first + second[:5] + turned[0] + second[6:] + third[:2] + turned[1] + third[3:]
        ranges[prn] = expected_range(decode_ephemeris("", prn, 2117, sets[prn]), place, 446_400, 2.1e7)[0]
    feed = closing(Pty(line.path.with_name("base")))
    gateway, seconds = online(run, line, "--rtcm-in", feed.path), itertools.count()
    feed.opened_by(gateway)

    def send_epoch():
        feed.write(rtcm3.station(*place) + rtcm3.legacy(446_400 + next(seconds) / 1000, ranges))

    repeat_until(send_epoch, lambda: line.frames(1041), lambda: gateway.log)
    line.write(b"".join(message(1041, 48, {9: prn, 12: subframe_words(data)}) for prn, data in sets.items()))
    made = repeat_until(send_epoch, lambda: rtcm3.corrections(corrections(line)), lambda: gateway.log)
    assert {each["iod"] for each in made[0.0].values()} == {94}


@pytest.mark.parametrize("quirk", ["hangs up once", "ignores version 2", "wants a position first"])
def test_casters_with_quirks(run, line, closing, quirk):
    def attend(connection):
        version_2 = b"Ntrip/2.0" in connection.recv(4096)
        if quirk == "hangs up once" and (caster.accepted == 1 or not version_2):
            return
        if quirk == "wants a position first":
            assert connection.recv(4096).startswith(b"$GPGGA")
        if not (quirk == "ignores version 2" and version_2):
            connection.sendall(b"ICY 200 OK\r\n" + STREAM)
        hold_open(connection)

    caster = closing(Server(attend))
    gateway = online(run, line, "--rtcm-in", f"ntrip://127.0.0.1:{caster.port}/BASE")
    repeat_until(lambda: line.write(position()), lambda: corrections(line) == STREAM, lambda: gateway.log)


def test_a_caster_that_accepts_and_closes_is_not_hammered(run, line, closing):
    times = []
    caster = closing(Server(lambda connection: times.append(time.monotonic())))
    online(run, line, "--rtcm-in", f"ntrip://127.0.0.1:{caster.port}/BASE").until(lambda: len(times) >= 3)
    assert times[2] - times[0] >= 10


def test_our_caster_answers_a_request_that_is_slow_to_come(run, line, port, connect):
    online(run, line, "--rtcm-out", port).logged("online")
    client = connect(port)
    line.write(relayed((0x660401, 0), 1))
    time.sleep(1)
    client.write(b"GET /gps HTTP/1.0\r\n\r\n")
    assert client.until(lambda: client.data).startswith(b"ICY 200 OK")


def test_what_cannot_be_held_for_a_client_that_has_yet_to_ask_is_counted(run, line, port, connect):
    gateway = online(run, line, config=f'[plugins.rtcm_out]\nlisten = {port}\nprotocol = "ntrip"')
    connect(port, b"GET /gps")
    later = connect(port, b"GET / HTTP/1.0\r\n\r\n")
    later.until(lambda: later.ended)
    line.write(b"".join(relayed((0x660401, 0), number) for number in range(2010)))
    gateway.logged("has yet to send its request; dropping corrections for it (10 so far)")


def test_a_file_with_a_filter_keeps_parity(run, line, tmp_path):
    source = shared("data/rtcm2-rtk-station.log")
    (tmp_path / "short.rtcm").write_bytes(source.read_bytes()[:4000])
    gateway = online(run, line, config='[[plugins.rtcm_in.feeds]]\nsource = "short.rtcm"\ntypes = [1, 3]')
    expected = [each for each in gpsdecode(source.read_bytes()[:4000]) if each["type"] in (1, 3)]
    gateway.until(lambda: gpsdecode(corrections(line)) == expected)
    assert len(expected) > 5


def test_a_serial_beacon_serves_every_receiver(run, line, closing, tmp_path):
    other, beacon_line = (closing(Pty(tmp_path / name)) for name in ("other", "beacon"))
    gateway = online(run, line, other.path, "--rtcm-in", beacon_line.path)
    other.opened_by(gateway).write(position())
    beacon_line.opened_by(gateway).write(STREAM)
    gateway.until(lambda: corrections(line) == corrections(other) == STREAM)
    assert beacon_line.data == b""


def test_our_caster_has_a_table_a_password_and_both_versions(run, line, port, connect):
    online(run, line, config=f'[plugins.rtcm_out]\nlisten = {port}\nusername = "me"\npassword = "pw"').logged("online")

    def request(mount, password="pw", version=1):
        login = base64.b64encode(f"me:{password}".encode()).decode()
        headers = f"Ntrip-Version: Ntrip/{version}.0\r\nAuthorization: Basic {login}\r\n"
        client = connect(port, f"GET /{mount} HTTP/1.1\r\n{headers}\r\n".encode())
        client.until(lambda: client.data)
        return client

    table = request("")
    assert table.until(lambda: table.ended) and table.data.startswith(b"SOURCETABLE 200 OK")
    streams = [row.split(b";") for row in table.data.splitlines() if row.startswith(b"STR")]
    assert [(row[1], row[3], len(row)) for row in streams] == [(b"gps", b"RTCM 2.3", 19)]
    assert b" 404 " in request("nope", version=2).data and b" 401 " in request("gps", "wrong").data
    first, second, anonymous = request("gps"), request("gps", version=2), connect(port)
    line.write(relayed(TYPE_3, 1))
    assert first.until(lambda: gpsdecode(first.data.removeprefix(b"ICY 200 OK\r\n")))[0]["type"] == 3
    second.until(lambda: second.data.endswith(b"\r\n\r\n1e\r\n" + first.data[-30:] + b"\r\n"))
    assert anonymous.data == b""


def test_decode_rebuilds_the_stream(cli):
    assert (
        gpsdecode(cli("decode", "-", "--format", "rtcm2", stdin=relayed(TYPE_3, 1), binary=True).stdout)[0][
            "station_id"
        ]
        == 1
    )

import base64
import ssl

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.decoding import gpsdecode
from tests.support.frames import position, relayed
from tests.support.peers import Pty, Server, hold_open, repeat_until
from tests.support.world import free_port, program, shared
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


def test_an_rtcm3_feed_gets_one_error_and_is_not_sent_on(run, line, closing):
    feed = closing(Server(lambda connection: connection.sendall(RTCM3 * 20)))
    gateway = online(run, line, "--rtcm-in", f"socket://127.0.0.1:{feed.port}")
    gateway.until(lambda: feed.accepted >= 3)
    assert gateway.log.count("carries RTCM 3") == 1 and line.frames(1351) == []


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

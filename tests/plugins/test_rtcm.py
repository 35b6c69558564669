import base64
import itertools
import ssl
import struct
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support import rtcm3
from tests.support.decoding import events, gpsdecode
from tests.support.frames import message, position, relayed, subframe_words
from tests.support.peers import Pty, Server, health, hold_open, repeat_until
from tests.support.plugin_host import Host, on_made_up_clock, with_constants
from tests.support.private_caster import start_caster
from tests.support.world import free_port, program, shared
from zodiac_gateway import Rtcm, Status
from zodiac_gateway.gnss.geodesy import WGS84
from zodiac_gateway.gnss.orbits import decode_ephemeris
from zodiac_gateway.gnss.satellites import expected_range
from zodiac_gateway.simulator import subframes
from zodiac_gateway.simulator.rtcm import Beacon
from zodiac_plugins.rtcm import inbound
from zodiac_plugins.rtcm.ntrip_reply import NtripReply
from zodiac_plugins.rtcm.settings import FeedSettings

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


def made_stream():
    """Types 1, 3 and 16 in turn, from station 268."""
    corrections = (0x000028, 0xA0FF38, 0xF60703, 0x006405, 0x094480, 0x007F01)
    bodies = {1: corrections, 3: TYPE_3[1:], 16: (0x000010, 0x486922, 0x210000)}
    capture = b""
    for number, kind in enumerate([1, 3, 16] * 4):
        second_word, *data = bodies[kind]
        capture += relayed((0x66 << 16 | kind << 10 | 268, number << 11 | second_word, *data), number)
    return b"".join(each.data for each in events(capture, Rtcm))


def send(caster, data):
    caster.popen.stdin.write(data)
    caster.popen.stdin.flush()


@pytest.mark.parametrize(
    "stream", [made_stream, lambda: shared("data/rtcm2-beacon.log").read_bytes()], ids=["made", "real"]
)
def test_from_rtklibs_caster_through_the_receiver_and_our_caster_to_rtklib(
    run, simulate, spawn, connect, broker, subscribe, port, stream
):
    original = stream()
    caster, url = start_caster(spawn, "BEACON")
    subscriber = subscribe(broker.port)
    gateway = run(f"gps={simulate()}", "--rtcm-in", url, "--rtcm-out", port, "--mqtt", broker.url).listens_on(port)
    rover = spawn(program("str2str"), "-in", f"ntrip://127.0.0.1:{port}/gps")
    plain = connect(port, b"\n")  # Anything but a request makes it a plain client at once.
    subscriber.await_json("zodiac/gps/ionutc/gps")
    primers = map(Beacon().message, itertools.count(1_797_000_000))
    repeat_until(
        lambda: send(caster, next(primers)), lambda: rover.raw and plain.data, lambda: gateway.log + caster.log
    )
    send(caster, original)
    expected = gpsdecode(original)
    for received in (
        lambda: rover.raw,
        lambda: plain.data,
        lambda: b"".join(subscriber.payloads("zodiac/gps/rtcm/out")),
    ):
        gateway.until(lambda received=received: gpsdecode(received())[-1:] == expected[-1:])
        assert [each for each in gpsdecode(received()) if each["station_id"] != Beacon.STATION] == expected
    subscriber.until(lambda: subscriber.json("zodiac/gps/fix")[-1].get("dgps_station") == 268)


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
def test_a_feed_that_is_of_no_use_gets_one_error_and_is_not_sent_on(run, line, closing, plugin, data, words):
    feed = closing(Server(lambda connection: connection.sendall(data)))
    no_wait = with_constants(plugin, "zodiac_plugins.rtcm.feeds", STREAM_RETRY_SECONDS=(0.05, 0.05))
    gateway = online(run, line, "--rtcm-in", f"socket://127.0.0.1:{feed.port}", *no_wait)
    gateway.until(lambda: feed.accepted >= 3 and words in gateway.log)
    assert gateway.log.count(words) == 1 and line.frames(1351) == []


def test_rtcm_3_from_rtklibs_caster_gives_a_dgps_fix(run, simulate, spawn, port, watch):
    data = shared("data/rtklib/testglo.rtcm3").read_bytes()
    pieces = itertools.cycle(data[start : start + 1000] for start in range(0, len(data), 1000))
    caster, url = start_caster(spawn, "BASE")
    http = free_port()
    gateway = run(simulate(), "--gpsd", port, "--http", http, "--rtcm-in", url).listens_on(port)
    watcher = watch(port)
    repeat_until(
        lambda: send(caster, next(pieces)),
        lambda: any(each.get("status") == 2 for each in watcher.reports("TPV")),
        lambda: gateway.log,
    )
    assert watcher.await_reports("RTCM2")[0]["type"] == 1 and "more than 300 km away" in health(http)[1]


def test_a_stream_without_ephemerides_uses_the_receivers_own(run, line, closing):
    """Five satellites on copies of one orbit, turned apart, over a base beneath the first."""
    broadcast = struct.pack(">36H", *struct.unpack("<36H", subframes.ephemeris(3, 2117, 446_400)))
    first, second, third = broadcast[:24], broadcast[24:48], broadcast[48:]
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
    assert {each["iod"] for each in made[0.0].values()} == {446_400 // 7200}  # The simulator's issue.


def test_a_file_with_a_filter_keeps_parity(run, line, tmp_path):
    (tmp_path / "short.rtcm").write_bytes(made_stream())
    gateway = online(run, line, config='[[plugins.rtcm_in.feeds]]\nsource = "short.rtcm"\ntypes = [1, 3]')
    expected = [each for each in gpsdecode(made_stream()) if each["type"] in (1, 3)]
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


@on_made_up_clock
async def test_a_feed_that_delivers_before_the_first_status_is_not_warned_of():
    host = Host()
    settings = FeedSettings(source="socket://127.0.0.1:1", receivers=("gps",))
    feeds = await host.start(inbound, feeds=())
    assert "no receiver has such a name" in feeds._problem_with_receivers(settings, "feed")
    host.current_health = SimpleNamespace(receivers=[SimpleNamespace(status=Status("gps", False, "/dev/gps", True))])
    assert feeds._problem_with_receivers(settings, "feed") is None

"""Brokers that refuse, hang up, crawl, or allow less than usual."""

import itertools
import json
import signal
import sys
import time

import pytest

from tests.mqtt.test_bad_uplink import FIX, fixes, seconds
from tests.support.frames import channels, no_fix, position
from tests.support.peers import Pty, Relay, health, metric, repeat_until
from tests.support.world import free_port, is_listening, wait_for

QUICK = {
    "zodiac_gateway.outbox.lanes.LONGEST_REST": 0.2,
    "zodiac_plugins.mqtt.connection.uplink.FIRST_RETRY": 0.05,
    "zodiac_plugins.mqtt.connection.uplink.LONGEST_RETRY": 0.2,
}


@pytest.fixture
def http():
    return free_port()


@pytest.fixture
def gateway(run, line, http):
    def start(url, settings="", *more, **constants):
        config = f'[plugins.mqtt]\nurl = "{url}"\n{settings}'
        process = run(line.path, *more, "--id", "box", "--http", http, config=config, constants=QUICK | constants)
        line.opened_by(process)
        return process

    return start


@pytest.fixture
def guarded(make_broker, tmp_path):
    """A broker whose ACL can be changed while it runs."""
    (acl := tmp_path / "acl").write_text("topic readwrite #\n")
    broker = make_broker(f"allow_anonymous true\nacl_file {acl}").start()

    def deny(topic=None):
        before = broker.process.log.count("Reloading")
        acl.write_text(f"topic deny {topic}\n" * bool(topic) + "topic readwrite #\n")
        broker.process.popen.send_signal(signal.SIGHUP)
        broker.process.logged("Reloading", before + 1)

    broker.deny = deny
    return broker


def retained(subscribe, broker, topic=FIX):
    return subscribe(broker.port, topic).await_json(topic)[0]


def test_what_an_acl_refuses_waits_and_holds_up_no_other(gateway, guarded, subscribe, line, http, closing, tmp_path):
    guarded.deny("zodiac/gps/#")
    subscriber, other = subscribe(guarded.port, "zodiac/+/+"), closing(Pty(tmp_path / "other"))
    process = gateway(guarded.url, "", other.path, **{"zodiac_gateway.outbox.outbox.LATE": 0.5})
    line.write(fixes(0, 200))
    process.until(
        lambda: (
            "zodiac/gps/fix, and will keep trying: the broker says not authorized; change its ACL" in health(http)[1]
        )
    )
    other.opened_by(process).write(fixes(0, 5))
    assert subscriber.await_json("zodiac/other/fix", 5)
    process.until(lambda: "waited more than 0.5 s" in health(http)[1])
    assert metric(http, "zodiac_plugin_oldest_waiting_seconds", plugin="mqtt") > 0.5
    guarded.deny(None)
    line.write(fixes(200, 210))
    assert subscriber.await_json(FIX, 210) and seconds(subscriber) == list(range(210))
    assert subscriber.await_json("zodiac/gps/status")
    process.until(lambda: "cannot" not in health(http)[1] and "waited" not in health(http)[1])


@pytest.mark.parametrize("farewell", [b"", b"\xe0\x02\x97\x00"], ids=["hang-up", "quota"])
@pytest.mark.parametrize("topic", [b"zodiac/other/fix", b"zodiac/gps/message/1000", b"zodiac/gps/rtcm/in"])
def test_a_topic_that_ends_the_connection_is_named_and_the_rest_flows(
    gateway, broker, subscribe, line, http, closing, tmp_path, topic, farewell
):
    def up(data):
        if topic in data:
            relay.client.sendall(farewell)
            raise OSError
        return data

    relay, other = closing(Relay(broker.port, up)), closing(Pty(tmp_path / "other"))
    subscriber, process = subscribe(broker.port, "zodiac/+/fix"), gateway(relay.url, "", other.path)
    other.opened_by(process).write(fixes(0, 20))
    sent = []

    def is_named():
        line.write(position(len(sent)))
        sent.append(time.sleep(0.1))
        return f"{topic.decode()}, and will keep trying" in health(http)[1]

    process.until(is_named)
    subscriber.until(lambda: seconds(subscriber) == list(range(len(sent))))
    relay.up = bytes
    subscriber.until(lambda: len({fix["id"] for fix in subscriber.json("zodiac/other/fix")}) == 20)


@pytest.mark.parametrize("version", ["5", "3.1.1"])
@pytest.mark.parametrize(("limit", "setting"), [("retain_available false", "retain = false"), ("max_qos 0", "qos = 0")])
def test_a_broker_that_allows_less_is_obeyed(gateway, make_broker, subscribe, line, http, version, limit, setting):
    broker = make_broker(f"allow_anonymous true\n{limit}").start()
    subscriber = subscribe(broker.port, FIX)
    process = gateway(broker.url, f'version = "{version}"\n' + setting * (version != "5"))
    line.write(fixes(0, 30))
    assert subscriber.await_json(FIX, 30) and seconds(subscriber) == list(range(30))
    process.until(lambda: metric(http, "zodiac_plugin_events_total", plugin="mqtt", event="delivered") == 30)
    assert process.log.count("connected to") == 1 and process.stop() == 0


@pytest.mark.parametrize("setting", ["", 'version = "3.1.1"\nmax_packet_size = 340'])
def test_only_what_is_too_large_is_dropped(gateway, make_broker, subscribe, line, http, setting):
    broker = make_broker("allow_anonymous true\nmax_packet_size 340").start()
    subscriber, process = subscribe(broker.port, FIX), gateway(broker.url, setting)
    line.write(position(0) + no_fix(1))
    assert [fix["mode"] for fix in subscriber.await_json(FIX)] == [1] and process.log.count("connected to") == 1
    assert "zodiac/gps/fix: it takes 4" in health(http)[1] and "the maximum packet size is 340" in health(http)[1]


@pytest.mark.parametrize("secure", [False, True], ids=["ws", "wss"])
def test_websockets(gateway, make_broker, subscribe, line, port, certificate, secure):
    tls = "certfile {}\nkeyfile {}".format(*certificate) * secure
    broker = make_broker(
        f"allow_anonymous true\nlistener {port} 127.0.0.1\nsocket_domain ipv4\nprotocol websockets\n{tls}"
    )
    subscriber = subscribe(broker.start().port, "zodiac/gps/#")
    wait_for(lambda: is_listening(port))
    settings = 'commands = ["query"]\n' + f'ca_file = "{certificate[0]}"' * secure
    gateway(f"ws{'s' * secure}://127.0.0.1:{port}/mqtt", settings)
    line.write(fixes(0, 500))
    assert subscriber.await_json(FIX, 500) and seconds(subscriber) == list(range(500))
    subscriber.publish("zodiac/gps/command", {"command": "nonsense"})
    assert subscriber.await_json("zodiac/gps/response")[0]["status"] == "error"


def test_alpn(gateway, closing, certificate):
    import ssl

    from tests.support.peers import Server

    context, chosen = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), []
    context.load_cert_chain(*certificate)
    context.set_alpn_protocols(["x-amzn-mqtt-ca"])
    server = closing(
        Server(lambda each: chosen.append(each.selected_alpn_protocol()), lambda raw: context.wrap_socket(raw, True))
    )
    process = gateway(f"mqtts://127.0.0.1:{server.port}", f'alpn = "x-amzn-mqtt-ca"\nca_file = "{certificate[0]}"')
    assert process.until(lambda: chosen)[0] == "x-amzn-mqtt-ca"


def test_what_a_half_open_line_swallows_is_counted(gateway, broker, subscribe, line, closing, http):
    relay, subscriber = closing(Relay(broker.port)), subscribe(broker.port, "zodiac/gps/sky")
    process = gateway(relay.url, 'topics = ["fix", "sky"]\nack_timeout = 1')
    process.logged("connected to")
    relay.up = lambda data: b""
    line.write(b"".join(position(n) + channels((7, 4, 44)) for n in range(31)))
    process.logged("acknowledged nothing")
    counted = [
        metric(http, "zodiac_plugin_events_total", event=f"transient_{how}") for how in ("dropped", "unconfirmed")
    ]
    assert sum(counted) == 31 and not subscriber.messages


@pytest.mark.parametrize(
    "odd", [[86_400 * 400], [7200], [600], [-86_400 * 7168], [86_400 * 7168 + n for n in range(3)]], ids=str
)
def test_the_retained_fix_follows_the_good_ones_after_wrong_dates(run, line, broker, subscribe, odd):
    subscriber = subscribe(broker.port, FIX)
    line.opened_by(run(line.path, "--no-rollover", "--mqtt", broker.url))
    line.write(b"".join(position(n, words={6: ("I", 9000)}) for n in (0, *odd, 2, 3, 4)))
    subscriber.await_json(FIX, 4 + len(odd))
    assert retained(subscribe, broker)["time"] == "2026-12-10T12:00:04Z"


@pytest.mark.parametrize("order", ["oldest-first", "live-first"])
def test_an_old_backlog_is_retained_only_if_the_broker_holds_nothing_newer(
    gateway, broker, subscribe, line, tmp_path, order
):
    def leave_behind(first):
        process = gateway(f"mqtt://127.0.0.1:{free_port()}")
        line.write(fixes(first, first + 5))
        process.logged("gps: online")
        assert process.stop() == 0 and "5 messages wait" in process.log

    subscriber = subscribe(broker.port, FIX)
    leave_behind(0)
    process = gateway(broker.url, f'order = "{order}"')
    assert subscriber.await_json(FIX, 5) and retained(subscribe, broker)["time"].endswith(":04Z")
    process.stop()
    leave_behind(10)
    (folder := tmp_path / "state/zodiac-gateway/mqtt").rename(tmp_path / "away")
    folder.touch()  # As unusable as a read-only folder, even to root.
    process = gateway(broker.url)
    line.write(position(20))
    assert subscriber.await_json(FIX, 6) and process.stop() == 0
    folder.unlink()
    (tmp_path / "away").rename(folder)
    gateway(broker.url, f'order = "{order}"')
    assert subscriber.await_json(FIX, 11) and retained(subscribe, broker)["time"].endswith(":20Z")


def test_a_lost_fix_says_when_it_was_lost_only_if_it_has_waited(gateway, make_broker, subscribe, line, http):
    broker, later = make_broker(), itertools.count(2)
    process = gateway(broker.url, **{"zodiac_plugins.mqtt.payloads.fixes.WAITED": 0.2})
    line.write(position(0) + no_fix(1))
    process.until(lambda: metric(http, "zodiac_plugin_oldest_waiting_seconds") > 0.4)
    subscriber = subscribe(broker.start().port, FIX)
    lost = subscriber.until(lambda: [fix for fix in subscriber.json(FIX) if fix["mode"] == 1])
    assert lost[0]["lost_at"].startswith("2026-12-10T12:00:")
    repeat_until(lambda: line.write(no_fix(next(later))), lambda: "lost_at" not in subscriber.json(FIX)[-1])


def test_a_name_that_does_not_resolve_in_time_gives_way_to_the_next_broker(spawn, line, broker, tmp_path):
    script = """
import socket, threading
from zodiac_gateway.cli import main
from zodiac_plugins.mqtt.connection import link
real, link.CONNECT_TIMEOUT = socket.getaddrinfo, 1
socket.getaddrinfo = lambda host, *a, **k: threading.Event().wait() if host == "slow.invalid" else real(host, *a, **k)
main()"""
    process = spawn(
        sys.executable, "-c", script, "run", line.path, "--mqtt", "mqtt://slow.invalid", "--mqtt", broker.url
    )
    process.logged(f"connected to {broker.url}")
    assert "looking up its name" in process.log


def test_a_refused_subscription_is_a_problem(gateway, broker, closing, http):
    def down(data):
        return data.replace(b"\x90\x04\x00\x01\x00\x00", b"\x90\x04\x00\x01\x00\x87")

    process = gateway(closing(Relay(broker.port, down=down)).url)
    process.logged("a subscription to zodiac/gps/rtcm/in, and will keep trying: the broker says not authorized")
    assert is_listening(http)


def test_two_gateways_with_one_client_id_are_told_so(run, broker, tmp_path):
    config = f'[plugins.mqtt]\nurl = "{broker.url}"\nclient_id = "same"'
    twins = [run(f"{name}=/dev/none", "--state-dir", tmp_path / name, config=config, constants=QUICK) for name in "ab"]
    assert wait_for(lambda: any("another gateway using the client ID same" in each.log for each in twins))


def test_home_assistant_is_corrected_before_it_hears_online(run, broker, subscribe, port, connect, tmp_path):
    config = (
        f'id = "box"\n[dial_in]\nlisten = {port}\n[plugins.mqtt]\nurl = "{broker.url}"\n[plugins.mqtt.homeassistant]'
    )
    subscriber, available = subscribe(broker.port), "zodiac/127-0-0-1/homeassistant/availability"
    process = run(config=config).listens_on(port)
    connect(port, position())
    subscriber.until(lambda: subscriber.payloads(available)[-1:] == [b"online"])
    state = json.loads(subscriber.until(lambda: subscriber.payloads("zodiac/127-0-0-1/homeassistant/state"))[-1])
    assert state == {"connectivity": "ON", "fix_mode": "3D", "satellites": 8}
    process.until(lambda: list(tmp_path.rglob("homeassistant.txt")))
    process.stop(signal.SIGKILL)
    run(config=config)
    subscriber.until(lambda: subscriber.payloads("zodiac/gateway/box/status") == [b"online", b"offline", b"online"])
    assert subscriber.payloads(available)[-1] == b"offline"


def test_two_gateways_with_one_unique_id_are_warned(run, broker, tmp_path):
    config = f'[plugins.mqtt]\nurl = "{broker.url}"\n[plugins.mqtt.homeassistant]'
    both = [run("ttyUSB0=/dev/none", "--id", name, "--state-dir", tmp_path / name, config=config) for name in "ab"]
    assert wait_for(lambda: any("unique_id zodiac_ttyUSB0" in each.log for each in both))

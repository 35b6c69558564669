import json
import signal
import subprocess

import pytest

from tests.support.broadcast import vendors_example
from tests.support.frames import PAGE_18, ionutc_page, no_fix, position
from tests.support.peers import Pty, repeat_until
from tests.support.world import program

FIX = "zodiac/gps/fix"


def mqtt(broker, settings=""):
    return f'id = "box"\n[plugins.mqtt]\nurl = "{broker.url}"\n{settings}'


@pytest.mark.parametrize(("version", "protocol"), [("5", "(p5"), ("3.1.1", "(p2")])
def test_versions_prefix_retention_and_the_last_will(run, line, broker, subscribe, version, protocol):
    early = subscribe(broker.port)
    gateway = run(line.path, config=mqtt(broker, f'version = "{version}"\nprefix = "fleet/north"'))
    line.opened_by(gateway).write(position(0) + position(1) + ionutc_page(PAGE_18))
    early.await_json("fleet/north/gps/fix", 2), early.await_json("fleet/north/gps/ionutc/qzss")
    assert any(protocol in row and "as zodiac" in row for row in broker.process.log.splitlines())
    gateway.stop(signal.SIGKILL)
    early.until(lambda: early.payloads("fleet/north/gateway/box/status") == [b"online", b"offline"])
    late = subscribe(broker.port)
    late.until(lambda: len(late.messages) >= 5)
    retained = {each.topic.removeprefix("fleet/north/"): each for each in late.messages}
    assert retained.keys() == {"gateway/box/status", "gps/status", "gps/fix", "gps/ionutc/gps", "gps/ionutc/qzss"}
    assert (json.loads(retained["gps/fix"].payload)["time"], retained["gps/fix"].qos) == ("2026-12-10T12:00:01Z", 1)
    assert json.loads(retained["gps/ionutc/qzss"].payload).keys() == {
        *("system", "alpha", "beta", "utc_a0", "utc_a1", "tot", "utc_wn", "wn_lsf", "dn", "deltat_ls", "deltat_lsf")
    }


def test_a_clean_stop_marks_receiver_and_gateway_offline(run, line, broker, subscribe):
    subscriber, gateway = subscribe(broker.port), run(line.path, config=mqtt(broker))
    line.opened_by(gateway).write(position())
    subscriber.await_json(FIX)
    assert gateway.stop(signal.SIGINT) == 0
    subscriber.until(lambda: subscriber.payloads("zodiac/gateway/box/status") == [b"online", b"offline"])
    assert [status["online"] for status in subscriber.json("zodiac/gps/status")][-2:] == [True, False]


def test_the_retained_fix_never_goes_back_in_time(run, line, broker, subscribe):
    subscriber = subscribe(broker.port)
    line.opened_by(run(line.path, config=mqtt(broker))).write(position(50) + position(10))
    subscriber.await_json(FIX, 2)
    assert subscribe(broker.port).await_json(FIX)[0]["time"].endswith("00:50Z")


def test_true_qzss_values_from_another_source_replace_the_stand_in(run, line, broker, subscribe, closing, tmp_path):
    subscriber, novatel = subscribe(broker.port), closing(Pty(tmp_path / "novatel"))
    gateway = run(line.path, novatel.path, config=mqtt(broker))
    line.opened_by(gateway).write(ionutc_page(PAGE_18))
    assert subscriber.await_json("zodiac/gps/ionutc/qzss")[0]["system"] == "GPS"
    novatel.opened_by(gateway).write(vendors_example())
    true = subscriber.await_json("zodiac/gps/ionutc/qzss", 2)[1]
    assert (true["system"], true["utc_wn"]) == ("QZSS", 2210)


@pytest.mark.parametrize("way", ["file", "environment", "url"])
def test_passwords_work_and_reach_no_log(run, line, make_broker, subscribe, tmp_path, way):
    subprocess.run([program("mosquitto_passwd"), "-c", "-b", tmp_path / "users", "van", "s3cr3t/pw"], check=True)
    (tmp_path / "secret").write_text("s3cr3t/pw\n")
    broker = make_broker(f"password_file {tmp_path}/users").start()
    subscriber = subscribe(broker.port, login=("van", "s3cr3t/pw"))
    settings = {
        "file": 'username = "van"\npassword_file = "secret"',
        "environment": 'username = "van"\npassword_env = "PW"',
        "url": "",
    }
    flags = ["--mqtt", broker.url.replace("//", "//van:s3cr3t%2Fpw@")] * (way == "url")
    gateway = run(line.path, *flags, config=mqtt(broker, settings[way]), env={"PW": "s3cr3t/pw"})
    line.opened_by(gateway).write(position())
    assert subscriber.await_json(FIX) and "s3cr3t" not in gateway.log


def test_a_wrong_password_is_named_but_not_shown(run, line, make_broker):
    gateway = run(line.path, "--mqtt", make_broker("allow_anonymous false").start().url.replace("//", "//van:s3cr3t@"))
    gateway.logged("the broker refused us: not authorized")
    assert "s3cr3t" not in gateway.log


def test_tls_with_a_client_certificate(run, line, make_broker, subscribe, certificate):
    cert, key = certificate
    broker = make_broker(
        f"allow_anonymous true\ncafile {cert}\ncertfile {cert}\nkeyfile {key}\nrequire_certificate true"
    ).start()
    broker.url = broker.url.replace("mqtt:", "mqtts:")
    untrusting = run(line.path, config=mqtt(broker))
    untrusting.logged("certificate verify failed")
    untrusting.stop()
    subscriber = subscribe(broker.port, tls=(cert, cert, key))
    gateway = run(line.path, config=mqtt(broker, 'ca_file = "cert.pem"\ncert_file = "cert.pem"\nkey_file = "key.pem"'))
    line.opened_by(gateway).write(b"".join(map(position, range(300))))
    assert len(subscriber.await_json(FIX, 300)) == 300


def test_the_embedded_broker(run, line, port, subscribe):
    gateway = run(line.path, "--mqtt", "embedded", config=f"[plugins.mqtt]\nembedded_listen = {port}")
    gateway.logged("connected to")
    subscriber = subscribe(port, FIX)
    line.opened_by(gateway).write(position())
    assert subscriber.await_json(FIX)[0]["mode"] == 3
    assert gateway.stop() == 0


def test_remote_commands(run, simulate, broker, subscribe):
    subscriber = subscribe(broker.port)
    subscriber.publish(
        "zodiac/gps/command", {"transaction": "old", "command": "elevation-mask", "angle": 80}, retain=True
    )
    gateway = run(f"gps={simulate()}", config=mqtt(broker, 'commands = ["elevation-mask", "query", 1303]'))
    gateway.logged("ignoring a retained command")
    subscriber.await_json(FIX)

    def ask(request):
        count = len(subscriber.json("zodiac/gps/response"))
        subscriber.publish("zodiac/gps/command", request)
        return subscriber.await_json("zodiac/gps/response", count + 1)[count]

    assert ask({"transaction": 1, "command": "user-settings"})["messages"][0]["elevation_mask"] == pytest.approx(
        10, abs=0.05
    )
    assert (
        ask({"transaction": "a", "command": 1212, "fields": {"angle": 5}}).items()
        >= {"transaction": "a", "status": "acknowledged"}.items()
    )
    assert ask({"command": "1012"})["messages"][0]["elevation_mask"] == pytest.approx(5, abs=0.05)
    refusals = [
        ({"command": "platform", "platform": "air"}, "not allowed"),
        ({"command": "self-test"}, "not allowed"),
        ({"command": "elevation-mask", "angle": 100}, "-90 to 90"),
        ({"command": "restart", "erase_eeprom": True}, "confirm=true"),
        ({"command": 1380, "confirm": True}, "never sent"),
        (b"\xff{", "a request is a JSON object"),
    ]
    for request, complaint in refusals:
        assert complaint in ask(request)["error"]


def test_remote_commands_are_off_by_default_but_corrections_pass(run, line, broker, subscribe):
    subscriber = subscribe(broker.port)
    line.opened_by(run(line.path, config=mqtt(broker))).write(position())
    subscriber.await_json(FIX)
    subscriber.publish("zodiac/gps/command", {"command": "elevation-mask", "angle": 5})
    subscriber.publish("zodiac/gps/rtcm/in", b"fArlXYC@@y")
    assert line.until(lambda: line.frames(1351))[0][1][2:] == b"fArlXYC@@y"
    assert line.frames(1212) == []


def test_home_assistant(run, line, broker, subscribe):
    subscriber = subscribe(broker.port)
    line.opened_by(run(f"van.1={line.path}", config=mqtt(broker, "[plugins.mqtt.homeassistant]"))).write(position())
    config = subscriber.await_json(topic := "homeassistant/device_tracker/zodiac_van_1/config")[0]
    assert "state_topic" not in config and config["availability_mode"] == "all"
    assert config["device"]["identifiers"] == [config["unique_id"]]
    attributes = subscriber.await_json(config["json_attributes_topic"])[0]
    assert (attributes["latitude"], attributes["gps_accuracy"]) == (pytest.approx(52), 4.9)

    def availability():
        return [subscriber.payloads(each["topic"])[-1:] for each in config["availability"]]

    subscriber.until(lambda: availability() == [[b"online"], [b"online"]])
    line.write(no_fix(1))
    subscriber.until(lambda: availability() == [[b"online"], [b"offline"]])
    count = len(subscriber.payloads(topic))
    repeat_until(
        lambda: subscriber.publish("homeassistant/status", b"online"), lambda: len(subscriber.payloads(topic)) > count
    )


def test_owntracks_with_its_own_thinning(run, line, broker, subscribe):
    subscriber = subscribe(broker.port)
    gateway = run(
        line.path, config=mqtt(broker, '[plugins.mqtt.owntracks]\nuser = "fleet"\nreport = { interval = 10 }')
    )
    line.opened_by(gateway).write(b"".join(position(second, speed=10, course=90) for second in range(21)))
    first, _, last = subscriber.await_json("owntracks/fleet/gps", 3)
    assert first.items() >= {"_type": "location", "tst": 1796904000, "vel": 36, "cog": 90, "alt": 8, "acc": 5}.items()
    assert all(type(first[key]) is int for key in ("tst", "vel", "cog", "alt", "acc"))
    assert last["tst"] - first["tst"] == 20 and len(subscriber.await_json(FIX, 21)) == 21


def test_commands_are_answered_once_a_reload_has_made_a_file_source_live(run, line, broker, subscribe, tmp_path):
    def config(source):
        return mqtt(
            broker, f'commands = ["query"]\n[receivers.gps]\nsource = "{source}"\n[receivers.b]\nsource = "/dev/b"'
        )

    (tmp_path / "gps.log").write_bytes(position())
    subscriber, gateway = subscribe(broker.port), run(config=config(tmp_path / "gps.log"))
    subscriber.await_json(FIX)
    (tmp_path / "gateway-0.toml").write_text(config(line.path))
    gateway.popen.send_signal(signal.SIGHUP)
    line.opened_by(gateway)
    repeat_until(
        lambda: subscriber.publish("zodiac/gps/command", {"command": "nonsense"}),
        lambda: subscriber.payloads("zodiac/gps/response"),
    )
    assert subscriber.json("zodiac/gps/response")[0]["status"] == "error"

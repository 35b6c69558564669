"""A key in the wrong table is answered with the right one."""

import signal
import tomllib

import pytest

from tests.support.in_process import Machine

TOP = "it belongs at the top of the file, before the first table"


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("[mqtt]\nurl = 'x'", "unknown key 'mqtt'; write it as [plugins.mqtt]"),
        ("[plugins.mqtt]\ninterval = 5", "unknown key 'plugins.mqtt.interval'; it belongs in [plugins.mqtt.report]"),
        ("[plugins.'mqtt@far']\ninterval = 5", 'it belongs in [plugins."mqtt@far".report]'),
        ("[plugins.mqtt.homeassistant]\ndistance = 5", "it belongs in [plugins.mqtt.homeassistant.report]"),
        ("[plugins.mqtt.report]\nurl = 'x'", "it belongs in [plugins.mqtt]"),
        ("[plugins.homeassistant]", "write it as [plugins.mqtt.homeassistant]"),
        ("[owntracks]", "write it as [plugins.mqtt.owntracks]"),
        ("[report]", "write it as [plugins.NAME.report]"),
        ("[plugins.dial_in]", "write it as [dial_in]"),
        ("[plugins.gpsd]\nstate_dir = 'x'", TOP),
        ("pace = true", "it belongs in [receivers.NAME]"),
        ("[receivers.a]\nsource = 'COM1'\ntiles = 'x'", "it belongs in [plugins.http]"),
        ("[dial_in]\nlisten = 1\ninterval = 5", "did you mean 'report_interval'?"),
        ("[plugins.mqtt]\nlisten = 1", "did you mean 'embedded_listen'?"),
        ("[plugins.mqtt]\nuser = 'a'", "did you mean 'username'? Otherwise it belongs in [plugins.mqtt.owntracks]"),
        ("[plugins.mqtt]\ntopic = 'a'", "did you mean 'topics'?"),
        ("[plugins.mqtt]\nreport_interval = 5", "did you mean 'report'? Otherwise it belongs in [dial_in]"),
        (
            "[plugins.recorder]\nfile = 'a'",
            "did you mean 'files'? Otherwise it belongs in [plugins.ionutc]",
        ),
        ("[plugins.chrony]\nreceivers = 'a'", "did you mean 'receiver'? Otherwise it belongs"),
        ("[receiver]\nsource = 'a'", "did you mean 'receivers'?"),
        ("[receivers]\nsource = 'a'", "each receiver needs a table with its name, as in [receivers.roof]"),
        ("[[receivers]]\nsource = 'a'", "each receiver needs a table with its name, as in [receivers.roof]"),
        ("[plugins.rtcm_in]\nsource = 'a'", "it belongs in [[plugins.rtcm_in.feeds]]"),
        ("[plugins.rtcm_in]\nreceivers = ['a']", "it belongs in [[plugins.rtcm_in.feeds]]"),
        ("[plugins.'mqtt@a.b']\ninterval = 5", 'it belongs in [plugins."mqtt@a.b".report]'),
        ("[plugins.'mqtt@a.b'.report]\nurl = 5", 'it belongs in [plugins."mqtt@a.b"]'),
        ("[plugins.tiles]", "unknown plugin 'tiles'; choose from"),
        ("[plugins.mqtt]\nprefx = 'a'", "did you mean 'prefix'?"),
    ],
)
def test_check_names_the_right_place(tmp_path, capfd, closing, text, advice):
    assert tomllib.loads(text)
    (tmp_path / "gateway.toml").write_text(text)
    assert closing(Machine(capfd)).command("check", tmp_path / "gateway.toml", status=2).stderr.count(advice) == 1


def test_so_do_a_start_and_a_reload(run, line, port, tmp_path):
    wrong = "[plugins.gpsd]\ninterval = 5"
    refused = run(line.path, config=wrong)
    assert refused.wait() == 2 and "it belongs in [plugins.gpsd.report]" in refused.log
    gateway = run(line.path, "--gpsd", port, config="")
    line.opened_by(gateway)
    (tmp_path / "gateway-1.toml").write_text(wrong)
    gateway.popen.send_signal(signal.SIGHUP)
    gateway.logged("it belongs in [plugins.gpsd.report]")


def test_a_key_that_many_tables_have_gets_none_of_them(tmp_path, capfd, closing):
    (tmp_path / "gateway.toml").write_text("[plugins.mqtt]\nlisten = 1")
    error = closing(Machine(capfd)).command("check", tmp_path / "gateway.toml", status=2).stderr
    assert error.endswith("did you mean 'embedded_listen'?\n")

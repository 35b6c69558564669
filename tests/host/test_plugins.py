import signal

import pytest

from tests.support.frames import position
from tests.support.peers import get, metric
from tests.support.world import free_port
from zodiac_gateway import ConfigError, GatewayError, Settings, hookimpl
from zodiac_gateway.plugin_api import resources
from zodiac_gateway.testing import replay

PRINTER = "@hookimpl\ndef on_fix(fix):\n    print(fix.time.second)"


@pytest.fixture
def capture(tmp_path):
    (path := tmp_path / "gps.log").write_bytes(b"".join(position(second, speed=29 + second) for second in range(4)))
    return path


def test_the_ten_line_plugin(cli, plugin, capture):
    speeding = """@hookimpl
def on_fix(fix: Fix) -> None:
    if fix.speed is not None and fix.speed > 30:
        print(fix.receiver, fix.time)"""
    result = cli("run", capture, *plugin("speeding", speeding))
    assert (
        result.stdout == "gps 2026-12-10 12:00:02+00:00\ngps 2026-12-10 12:00:03+00:00\n"
        and "gpsd" not in result.stderr
    )


def test_bad_plugins_delay_no_other_and_no_shutdown(run, line, plugin, port, watch):
    http, forever = free_port(), "threading.Event().wait()"
    bad = {
        "no_import": "import nowhere",
        "hangs_importing": forever,
        "exits_importing": "sys.exit(3)",
        "hangs_starting": f"@hookimpl\ndef start(): {forever}",
        "raises": "@hookimpl\ndef on_fix(fix): 1 / 0",
        "exits": "@hookimpl\ndef on_fix(fix): sys.exit(3)",
        "leaves_a_thread": f"threading.Thread(target=lambda: {forever}, daemon=False).start()\n"
        "@hookimpl\ndef stop(): pass",
    }
    flags = [flag for name, body in {**bad, "good": PRINTER}.items() for flag in plugin(name, body)]
    gateway = run(line.path, "--gpsd", port, "--http", http, *flags, may_log_traceback=True)
    line.opened_by(gateway)
    watcher = watch(port)
    line.write(b"".join(map(position, range(100))))
    gateway.until(lambda: gateway.output.count("\n") == watcher.data.count(b'"TPV"') == 100)
    gateway.until(lambda: metric(http, "zodiac_plugin_events_total", plugin="raises", event="errors") == 100)
    gateway.until(lambda: get(http, "/healthz")[0] == 503)
    assert gateway.stop(signal.SIGTERM) == 0  # The last resort would exit with 1.
    assert gateway.log.count("raised ZeroDivisionError") == 3 and len(gateway.log.splitlines()) < 70


def test_plugins_lists_why_one_did_not_load(cli, plugin):
    broken = {
        "syntax": ("def (", "SyntaxError"),
        "misspelt": ("@hookimpl\ndef on_fixx(fix): pass", "did you mean 'on_fix'"),
        "argument": ("@hookimpl\ndef on_fix(position): pass", "'position'"),
        "unmarked": ("def on_fix(fix): pass", "@hookimpl"),
    }
    rows = cli(
        "plugins", *(flag for name, (body, _) in broken.items() for flag in plugin(name, body))
    ).stdout.splitlines()
    by_name = {row.split()[0]: row for row in rows}
    assert "loaded" in by_name["gpsd"] and "loaded" in by_name["mqtt"]
    for name, (_, reason) in broken.items():
        assert "FAILED" in by_name[name] and reason in by_name[name]


def test_a_run_with_no_working_plugin_fails(cli, plugin, capture):
    assert "No module named 'nowhere'" in cli("run", capture, *plugin("broken", "import nowhere"), status=1).stderr


def test_a_plugin_can_send_to_a_receiver(run, simulate, plugin):
    body = """
        from zodiac_gateway.messages import Query
        @hookimpl
        def start(context):
            global gateway
            gateway = context
        @hookimpl
        def on_fix(fix):
            print(gateway.send(fix.receiver, Query(1012)).result().messages[0].platform)
    """
    gateway = run(simulate(), *plugin("asks", body))
    gateway.until(lambda: "default" in gateway.output)


def test_a_plugin_can_add_a_decode_format(cli, plugin, capture):
    body = """
        class Speeds:
            def __init__(self, output): self.output = output
            @hookimpl
            def on_fix(self, fix): self.output.write(b"%d " % fix.speed)
        @hookimpl
        def decode_formats(): return {"speeds": Speeds}
    """
    assert cli("decode", capture, "--format", "speeds", *plugin("speeds", body)).stdout == "29 30 31 32 "


class Limit(Settings, frozen=True):
    speed: float = 0


class Collector:
    """A plugin with async hooks, whose first start fails."""

    def __init__(self, failures=0):
        self.failures, self.calls = failures, []

    @hookimpl
    def settings_type(self):
        return Limit

    @hookimpl
    async def start(self, context, settings):
        self.context, self.limit, self.failures = context, settings.speed, self.failures - 1
        assert self.failures < 0

    @hookimpl
    async def on_fix(self, fix):
        self.calls.append(fix.speed)
        self.context.count("fast", fix.speed > self.limit)

    @hookimpl
    def stop(self):
        self.calls.append("stop")


def test_the_helper_runs_settings_async_hooks_counters_and_stop(capture):
    assert replay(collector := Collector(), capture, {"speed": 30})["fast"] == 2
    assert collector.calls == [29, 30, 31, 32, "stop"]


def test_a_failed_start_is_retried_and_loses_nothing(capture, clock, monkeypatch):
    monkeypatch.setattr(resources, "FIRST_RETRY", 0.001)
    with pytest.raises(GatewayError, match="raised 1 errors"):
        replay(collector := Collector(failures=1), capture)
    assert collector.calls == [29, 30, 31, 32, "stop"]


def test_every_plugin_can_be_told_to_report_less(capture):
    replay(collector := Collector(), capture.read_bytes(), {"report": {"interval": 3}})
    assert collector.calls == [29, 32, "stop"]


def test_wrong_settings_fail_the_helper(capture):
    with pytest.raises(ConfigError, match="did you mean 'speed'"):
        replay(Collector, capture, {"sped": 1})

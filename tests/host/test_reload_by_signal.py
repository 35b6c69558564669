import signal
import socket
import threading
import time

import pytest

from tests.support.frames import position
from tests.support.peers import Pty, health, metric
from tests.support.world import free_port, is_listening


@pytest.fixture
def gateway(run, line, tmp_path):
    """`start(text)` and `reload(text)` take what follows a receiver and the HTTP server."""

    class Gateway:
        http, file = free_port(), tmp_path / "gateway.toml"

        def write(self, text):
            self.file.write_text(
                f'[receivers.gps]\nsource = "{line.path}"\ntimeout = 600\n[plugins.http]\nlisten = {self.http}\n{text}'
            )

        def start(self, text, *flags):
            self.write(text)
            self.process = run("-c", self.file, *flags)
            line.opened_by(self.process)

        def reload(self, text):
            self.write(text)
            before = self.process.log.count("reloaded")
            self.process.popen.send_signal(signal.SIGHUP)
            self.process.logged("reloaded", before + 1)
            return [row for row in self.process.log.splitlines() if "reloaded" in row][-1]

    return Gateway()


@pytest.fixture
def flow(line):
    """Writes fixes without pause until it is called, and then returns how many."""
    stop, sent = threading.Event(), []

    def write():
        while not stop.is_set():
            time.sleep(0.002)
            line.write(position(len(sent)))
            sent.append(1)

    def finish():
        stop.set()
        thread.join()
        return len(sent)

    thread = threading.Thread(target=write, daemon=True)
    yield lambda: thread.start() or finish
    stop.set()


def test_a_receiver_is_added_and_removed_while_a_watcher_misses_no_fix(gateway, port, watch, closing, tmp_path, flow):
    gateway.start(gpsd := f"[plugins.gpsd]\nlisten = {port}\n")
    watcher, spare = watch(port), closing(Pty(tmp_path / "spare"))
    finish = flow()
    assert gateway.reload(f'{gpsd}[receivers.spare]\nsource = "{spare.path}"').endswith("reloaded: spare added")
    spare.opened_by(gateway.process).write(position(latitude=10))
    watcher.until(lambda: any(each["device"] == str(spare.path) for each in watcher.reports("TPV")))
    assert gateway.reload(gpsd).endswith("spare removed") and not spare.is_open_in(gateway.process)
    sent = finish()
    watcher.until(lambda: sum(each["device"].endswith("gps") for each in watcher.reports("TPV")) == sent)
    assert len(watch(port).reports("DEVICES")[0]["devices"]) == 1 and health(gateway.http)[0] == "ok"


@pytest.mark.parametrize("outbox", ["true", "false"])
def test_a_restarted_plugin_loses_no_fix(gateway, broker, subscribe, flow, outbox):
    subscriber, table = subscribe(broker.port, "zodiac/gps/#"), f"[plugins.mqtt]\noutbox = {outbox}\nurl = "
    gateway.start(f'{table}"mqtt://127.0.0.1:{free_port()}"')
    finish = flow()
    gateway.process.until(lambda: metric(gateway.http, "zodiac_plugin_backlog", plugin="mqtt") > 100)
    assert gateway.reload(f'{table}"{broker.url}"').endswith("mqtt changed")
    subscriber.await_json("zodiac/gps/fix")
    gateway.reload(f'{table}"{broker.url}"\nkeepalive = 20')
    sent = finish()
    subscriber.until(lambda: len({fix["time"] for fix in subscriber.json("zodiac/gps/fix")}) == sent)
    assert subscriber.json("zodiac/gps/status")[-1]["online"]


@pytest.mark.parametrize(
    ("wrong", "complaint"),
    [
        ("[plugins.gpsd", "not valid TOML"),
        ('[plugins.gpsd]\nlisen = 1\n[receivers.new]\nsource = "/dev/none"', "did you mean 'listen'"),
        ("[plugins.gspd]", "unknown plugin"),
    ],
)
def test_a_wrong_file_changes_nothing_and_says_so_until_it_is_mended(gateway, line, port, watch, wrong, complaint):
    gateway.start(right := f"[plugins.gpsd]\nlisten = {port}\n")
    watcher = watch(port)
    assert complaint in gateway.reload(wrong)
    line.write(position())
    assert watcher.await_reports("TPV") and complaint in health(gateway.http)[1]
    assert gateway.reload(right).endswith("nothing has changed") and complaint not in health(gateway.http)[1]


def test_a_plugin_whose_new_port_is_taken_goes_back_to_the_old_one(gateway, port, watch, line):
    gateway.start(f"[plugins.gpsd]\nlisten = {port}")
    with socket.create_server(("127.0.0.1", taken := free_port())):
        gateway.reload(f"[plugins.gpsd]\nlisten = {taken}")
        gateway.process.until(lambda: "earlier settings" in health(gateway.http)[1])
        gateway.process.listens_on(port)
        watcher = watch(port)
        line.write(position())
        assert watcher.await_reports("TPV")
    gateway.reload(f"[plugins.gpsd]\nlisten = {taken}")
    gateway.process.listens_on(taken)
    assert not is_listening(port)


def test_an_edited_plugin_file_is_loaded_anew_unless_it_is_broken(gateway, plugin, line):
    gateway.start("", *plugin("mine", "@hookimpl\ndef on_fix(fix): print('old')"))
    plugin("mine", "def (")
    assert "SyntaxError" in gateway.reload("")
    line.write(position(0))
    gateway.process.until(lambda: gateway.process.output == "old\n")
    plugin("mine", "@hookimpl\ndef on_fix(fix): print('edited')")
    assert gateway.reload("").endswith("mine changed")
    line.write(position(1))
    gateway.process.until(lambda: gateway.process.output == "old\nedited\n")


def test_a_caller_is_renamed_on_its_open_line_and_the_others_are_left_alone(gateway, port, connect, watch):
    gpsd = free_port()
    table = f'[plugins.gpsd]\nlisten = {gpsd}\n[dial_in]\nlisten = {port}\nidentify = "greeting"\n'
    gateway.start(table)
    watcher, callers = watch(gpsd), [connect(port, name + b"\n" + position()) for name in (b"123", b"other")]
    watcher.await_reports("TPV", 2)
    gateway.reload(table + 'names = { 123 = "van7" }')
    for caller in callers:
        caller.write(position(1))
    watcher.until(lambda: sum(each["mode"] == 3 for each in watcher.reports("TPV")) == 4)
    assert {each["device"] for each in watcher.reports("TPV")[-2:]} == {"van7", "other"}
    assert "other: offline" not in gateway.process.log and not any(caller.ended for caller in callers)
    assert {each["path"] for each in watch(gpsd).reports("DEVICES")[0]["devices"]} >= {"van7", "other"}
    assert metric(gateway.http, "zodiac_fixes_total", receiver="123") == 0

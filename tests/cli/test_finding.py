import sys
import termios

import pytest
import serial

from tests.support.decoding import events
from tests.support.frames import ionutc_page, message, position
from tests.support.peers import Pty
from zodiac_gateway import Message
from zodiac_gateway import messages as m
from zodiac_gateway.cli.run import expand_auto
from zodiac_gateway.sources.links import ports


@pytest.fixture
def plug_in(monkeypatch):
    """Makes these the machine's only serial ports."""

    def set_ports(*paths, holder=None):
        monkeypatch.setattr(ports, "serial_ports", lambda: list(map(str, paths)))
        monkeypatch.setattr(ports, "holder_of", lambda port: holder)

    return set_ports


def test_scan_names_each_port_and_each_fault(command, machine, line, closing):
    closing(serial.Serial(str(line.path), exclusive=True))
    expected = {
        machine.simulate(model="jupiter-t", baud=19200): "binary at 19200 baud, jupiter-t with firmware 02.30",
        machine.simulate(model="tripmate"): "nmea at 4800 baud, tripmate with firmware 02.30, 3D fix",
        machine.simulate(time_to_fix=600): "binary at 9600 baud, jupiter with firmware 02.30, no fix yet",
        machine.simulate(faults=["silent"]): "the line is silent; check its power",
        machine.simulate(faults=["noise"]): "unreadable bytes",
        str(line.path): "in use; stop the program",
        "/dev/none": "does not exist",
    }
    results = dict(row.split(": ", 1) for row in command("scan", *expected).stdout.splitlines())
    assert results.keys() == expected.keys()
    for where, words in expected.items():
        assert words in results[where]


def test_scan_fails_without_a_receiver(command, plug_in):
    assert "no receiver was found" in command("scan", "/dev/none", status=1).stderr
    plug_in()
    assert "this machine has no serial port" in command("scan", status=1).stderr


def test_scan_names_the_program_that_holds_a_port(command, plug_in, line):
    plug_in(line.path, holder="gpsd")
    assert "in use by gpsd" in command("scan", status=1).stdout


def test_a_port_that_was_not_named_is_only_listened_to_and_left_as_it_was(
    command, machine, plug_in, line, closing, tmp_path
):
    modem = closing(Pty(tmp_path / "modem"))
    before = termios.tcgetattr(modem._slave)
    plug_in(line.path, modem.path)
    machine.keep_writing(line, position())
    report = command("scan").stdout
    assert "model unknown, 3D fix from 8 satellites" in report and "answers only if you name the port" in report
    assert termios.tcgetattr(modem._slave) == before
    for each in (line, modem):
        with each.path.open("wb") as port:  # Anything that scan wrote would arrive before this.
            port.write(b"end")
        each.until(lambda each=each: each.data.endswith(b"end"))
    assert modem.data == b"end" and line.data == b"end"


def test_probing_writes_to_a_port_that_was_not_named(command, plug_in, line):
    plug_in(line.path)
    command("scan", "--probe", status=1)
    assert line.until(lambda: line.frames(1011))


def test_auto_stands_for_what_scan_finds(machine, plug_in, capfd):
    earthmate, jupiter = machine.simulate(model="earthmate"), machine.simulate()
    plug_in(earthmate, "/dev/none", jupiter)
    with machine.own_clock():
        sources = expand_auto(["van=auto", "/dev/other"], probe=False, baud=None)
    assert sources == [f"van={earthmate}", jupiter, "/dev/other"]
    assert "earthmate, waiting to be woken" in capfd.readouterr().err


def test_verbose_logs_each_message(run, line, port):
    gateway = run(f"van={line.path}", "--gpsd", port, "-v")
    line.opened_by(gateway).write(b"EARTHA\r\n")
    gateway.logged("van: > what wakes the earthmate")
    line.write(position())
    gateway.logged("van: < 1000 geodetic-position")


def test_run_auto_fails_when_scan_finds_nothing(spawn):
    script = """
from zodiac_gateway.cli import main
from zodiac_gateway.sources.links import ports
ports.serial_ports = lambda: ["/dev/none"]
main()"""
    gateway = spawn(sys.executable, "-c", script, "run", "auto")
    assert gateway.wait() == 1 and "/dev/none: does not exist" in gateway.log


def test_an_address_without_a_scheme_gets_a_suggestion(cli):
    assert "write socket://127.0.0.1:4001" in cli("run", "127.0.0.1:4001", status=2).stderr


@pytest.mark.parametrize("words", [["scan"], ["examine"], ["send", "1012"]])
def test_a_file_is_no_port(command, tmp_path, words):
    (capture := tmp_path / "drive.log").write_bytes(position())
    assert "is a file" in command(words[0], capture, *words[1:], status=2).stderr


def test_examine_reports_and_saves_the_bytes(command, machine, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    report = command("examine", machine.simulate(model="jupiter-t"), "--seconds", 3).stdout
    for words in ("1012  user-settings", "confirmed  1040 has 425 words", "agree      1000 and 1108", "your position"):
        assert words in report
    assert "DISAGREE" not in report and "REFUTED" not in report and "DID NOT" not in report
    assert '"id":1040' in command("decode", *tmp_path.glob("examine-*.bin")).stdout


def test_examine_only_asks_and_says_what_refutes_a_reading(command, machine, line, tmp_path):
    odd = position() + message(1040, 424, {}) + ionutc_page(bytes(range(24))) + message(1009, 22, {6: ("I", 1000)})
    machine.keep_writing(line, odd)
    report = command("examine", line.path, "--seconds", 0, "-o", tmp_path / "bytes").stdout
    for words in ("REFUTED    1040 has 425 words (424", "REFUTED    the data in 1042", "DISAGREE   1000 and 1009"):
        assert words in report
    line.until(lambda: line.frames(1012))
    assert {type(each) for each in events(line.data, Message)} <= {m.Query, m.Ilog}


def test_examine_overwrites_nothing_and_leaves_no_empty_file(command, line, tmp_path):
    saved = tmp_path / "bytes"
    assert "the line is silent" in command("examine", line.path, "-o", saved, status=1).stderr
    assert not saved.exists()
    saved.write_text("precious")
    assert "cannot write" in command("examine", line.path, "-o", saved, status=1).stderr
    assert saved.read_text() == "precious"


def test_scan_and_examine_show_their_progress_on_a_terminal_only(machine, on_a_terminal, tmp_path):
    port = machine.simulate(baud=19200)
    shown = on_a_terminal(["stdout", "stderr"], "scan", port)
    assert "trying 9600 baud" in shown and "trying 4800 baud" in shown
    assert f"\r\x1b[K{port}: binary at 19200 baud" in shown
    shown = on_a_terminal(["stderr"], "examine", port, "-o", tmp_path / "bytes")
    assert "trying 4800 baud" in shown and "query " in shown and "watching for 8 s" in shown
    assert machine.command("scan", port).stderr == ""

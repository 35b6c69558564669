import sys
import termios

import pytest

from tests.support.decoding import events
from tests.support.frames import ionutc_page, message, position
from tests.support.peers import Pty, repeat_until
from tests.support.world import GATEWAY
from zodiac_gateway import Message
from zodiac_gateway import messages as m


@pytest.fixture
def on_a_machine_with(spawn):
    """Runs a command that sees these as the machine's only serial ports, which nobody else has open."""

    def start(ports, *arguments):
        script = f"""
from zodiac_gateway.cli import main
from zodiac_gateway.sources.links import ports
ports.serial_ports, ports.holder_of = lambda: {list(map(str, ports))}, lambda port: None
main()"""
        return spawn(sys.executable, "-c", script, *arguments)

    return start


def test_scan_names_each_port_and_each_fault(cli, simulate, run, line, port):
    line.opened_by(run(line.path, "--gpsd", port))
    expected = {
        simulate("--model", "jupiter-t", "--baud", 19200): "binary at 19200 baud, jupiter-t with firmware 02.30",
        simulate("--model", "tripmate"): "nmea at 4800 baud, tripmate with firmware 02.30, 3D fix",
        simulate("--fault", "silent"): "the line is silent; check its power",
        simulate("--fault", "noise"): "unreadable bytes",
        str(line.path): "in use; stop the program",
        "/dev/none": "does not exist",
    }
    results = dict(row.split(": ", 1) for row in cli("scan", *expected).stdout.splitlines())
    assert results.keys() == expected.keys() and all(words in results[where] for where, words in expected.items())


def test_scan_fails_without_a_receiver(cli):
    assert "no receiver was found" in cli("scan", "/dev/none", status=1).stderr


def test_a_port_that_was_not_named_is_only_listened_to_and_left_as_it_was(on_a_machine_with, line, closing, tmp_path):
    modem = closing(Pty(tmp_path / "modem"))
    before, scan = termios.tcgetattr(modem._slave), on_a_machine_with([line.path, modem.path], "scan")
    repeat_until(lambda: line.write(position()), lambda: "3D fix" in scan.output)
    assert scan.wait() == 0 and not line.data and not modem.data and termios.tcgetattr(modem._slave) == before
    on_a_machine_with([modem.path], "scan", "--probe")
    assert modem.until(lambda: modem.data)


def test_run_auto_takes_what_scan_finds(on_a_machine_with, simulate, port):
    gateway = on_a_machine_with(
        [simulate("--model", "earthmate"), "/dev/none"], "run", "van=auto", "--gpsd", port, "-v"
    )
    gateway.logged("van: first fix")
    assert "earthmate, waiting to be woken" in gateway.log and "van: < 1000 geodetic-position" in gateway.log
    assert "van: > what wakes the earthmate" in gateway.log


def test_an_address_without_a_scheme_gets_a_suggestion(cli):
    assert "write socket://127.0.0.1:4001" in cli("run", "127.0.0.1:4001", status=2).stderr


def test_examine_reports_and_saves_the_bytes(cli, simulate, tmp_path):
    report = cli("examine", simulate("--model", "jupiter-t"), "--seconds", 3, cwd=tmp_path).stdout
    for words in ("1012  user-settings", "confirmed  1040 has 425 words", "agree      1000 and 1108", "your position"):
        assert words in report
    assert "DISAGREE" not in report and "REFUTED" not in report and "DID NOT" not in report
    assert '"id":1040' in cli("decode", *tmp_path.glob("examine-*.bin")).stdout


def test_examine_only_asks_and_says_what_refutes_a_reading(spawn, line, tmp_path):
    examine = spawn(GATEWAY, "examine", line.path, "--seconds", 0, "-o", tmp_path / "bytes")
    line.opened_by(examine)
    odd = position() + message(1040, 424, {}) + ionutc_page(bytes(range(24))) + message(1009, 22, {6: ("I", 1000)})
    repeat_until(lambda: line.write(odd), lambda: examine.popen.poll() is not None)
    for words in ("REFUTED    1040 has 425 words (424", "REFUTED    the data in 1042", "DISAGREE   1000 and 1009"):
        assert words in examine.output
    assert {type(each) for each in events(line.data, Message)} <= {m.Query, m.Ilog}

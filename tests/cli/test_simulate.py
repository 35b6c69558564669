import pytest
import serial

from tests.support.frames import frame
from tests.support.world import GATEWAY, PATIENCE

ASK_IDENTITY = frame(1011, flags=0x0800)


def test_it_answers_over_tcp(simulate, connect, port):
    assert simulate("--tcp", port, "--firmware", "1.80") == f"socket://127.0.0.1:{port}"
    client = connect(port, ASK_IDENTITY)
    assert client.until(lambda: b"01.80" in client.data)


def test_it_answers_through_a_link_which_it_removes_at_the_end(spawn, tmp_path):
    link = tmp_path / "gps"
    process = spawn(GATEWAY, "simulate", "--link", link, "--protocol", "nmea", "--baud", 19200)
    assert process.until(lambda: process.output.strip()) == str(link)
    with serial.Serial(str(link), 19200, timeout=PATIENCE) as port:
        port.write(b"$LCGPQ,RID\r\n")
        assert port.read_until(b"$PRWIRID,12,02.30").endswith(b"02.30")
    assert process.stop() == 0 and not link.is_symlink()


@pytest.mark.parametrize("flags", [[], ["--tcp", "4001"]])
def test_a_link_never_replaces_a_file(command, tmp_path, flags):
    (file := tmp_path / "notes").write_text("precious")
    assert "--link needs a pty" in command("simulate", "--link", file, *flags, status=2).stderr
    assert file.read_text() == "precious"

from tests.support.decoding import events
from tests.support.frames import channels, position
from zodiac_gateway import Fix
from zodiac_gateway.toolkit import RECORDING_HEADER


def test_files_rotate_between_frames_and_are_read_back(run, cli, line, port, watch, tmp_path):
    stream = b"".join(position(second) + channels() for second in range(200))
    gateway = run(
        line.path, "--gpsd", port, config='[plugins.recorder]\ndirectory = "tapes"\nfile_megabytes = 0.01\nfiles = 3'
    )
    line.opened_by(gateway)
    watcher = watch(port)
    line.write(stream)
    watcher.await_reports("SKY", 200)
    assert gateway.stop() == 0
    contents = [path.read_bytes() for path in sorted((tmp_path / "tapes/gps").iterdir())]
    assert len(contents) == 3 and max(map(len, contents)) <= 10_000
    kept = b"".join(each.removeprefix(RECORDING_HEADER) for each in contents)
    assert stream.endswith(kept) and sum(len(events(each, Fix)) for each in contents) == len(events(kept, Fix)) > 80
    summary = cli("decode", tmp_path / "tapes/gps").stderr
    assert f"{len(events(kept, Fix))} fixes" in summary and "noise" not in summary
    run(tmp_path / "tapes/gps", "--gpsd", port).listens_on(port)
    assert watch(port).await_reports("TPV", len(events(kept, Fix)))[-1]["time"] == "2026-12-10T12:03:19.000Z"


def test_format_1_is_read_and_a_newer_one_is_refused(cli):
    assert "1 fixes\n" in cli("decode", "-", stdin=b"# zodiac-gateway recording, format 1\n" + position()).stderr
    assert (
        "newer release"
        in cli("decode", "-", stdin=b"# zodiac-gateway recording, format 2\n" + position(), status=1).stderr
    )

from msgspec.structs import replace

from tests.support.decoding import events
from tests.support.frames import channels, position
from tests.support.plugin_host import Host, deliver, on_made_up_clock
from zodiac_gateway import Fix, RawData, Status
from zodiac_gateway.toolkit import RECORDING_HEADER
from zodiac_plugins import recorder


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


def record(folder, data, live=True):
    """One run of the plugin, with three files of 4 kB."""
    host = Host(folder)
    plugin = recorder.start(host, recorder.RecorderSettings(file_megabytes=0.004, files=3))
    deliver(plugin, Status("gps", online=True, source="/dev/gps", live=live), RawData("gps", data))
    plugin.stop()
    return host


def test_a_restart_adds_to_the_last_file(tmp_path):
    record(tmp_path, position(0))
    record(tmp_path, position(1))
    assert [path.read_bytes() for path in (tmp_path / "gps").iterdir()] == [
        RECORDING_HEADER + position(0) + position(1)
    ]


def test_the_oldest_files_give_way_and_each_starts_with_a_frame(tmp_path):
    record(tmp_path, b"".join(map(position, range(130))))  # A file takes 27 of them.
    files = sorted((tmp_path / "gps").iterdir())
    assert [path.name[:8] for path in files] == ["00000003", "00000004", "00000005"]
    assert all(path.read_bytes().startswith(RECORDING_HEADER + b"\xff\x81") for path in files)
    assert files[-1].read_bytes().endswith(position(129))


def test_a_file_is_not_recorded_again(tmp_path):
    record(tmp_path, position(), live=False)
    assert not (tmp_path / "gps").exists()


def test_what_cannot_be_written_is_counted(tmp_path):
    (tmp_path / "gps").touch()
    host = record(tmp_path, position())
    assert host.counts == {"bytes_dropped": 110} and host.problem.startswith("cannot record")


@on_made_up_clock
async def test_a_file_that_takes_a_receivers_name_is_not_recorded(tmp_path):
    plugin, live = await Host(tmp_path).start(recorder), Status("gps", online=True, source="/dev/gps", live=True)
    deliver(plugin, live, RawData("gps", b"live"), replace(live, online=False, removed=True))
    deliver(plugin, replace(live, live=False), RawData("gps", b"from the file"))
    plugin.stop()
    (recording,) = (tmp_path / "gps").iterdir()
    assert recording.read_bytes().endswith(b"live")

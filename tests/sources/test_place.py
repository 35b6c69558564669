import pytest

from zodiac_gateway import ConfigError
from zodiac_gateway.sources.place import Place, is_name, safe_name, split_name


@pytest.mark.parametrize(
    ("text", "kind", "where", "name"),
    [
        ("tcp://me:secret@depot:4001", "socket", "socket://depot:4001", "depot-4001"),
        ("rfc2217://me:secret@depot:7?logging=debug", "rfc2217", "rfc2217://depot:7?logging=debug", "depot-7"),
        ("gpsd://depot", "gpsd", "gpsd://depot:2947", "depot-2947"),
        ("gpsd://depot:7:/dev/ttyUSB0", "gpsd", "gpsd://depot:7/dev/ttyUSB0", "ttyUSB0"),
        ("gpsd://depot:7//dev/pts/4", "gpsd", "gpsd://depot:7/dev/pts/4", "pts-4"),
        ("udp://0.0.0.0:10110/", "udp", "udp://0.0.0.0:10110", "0.0.0.0-10110"),
        ("-", "pipe", "-", "stdin"),
        ("com3", "serial", "com3", "com3"),
        ("/no/such/ttyUSB0", "serial", "/no/such/ttyUSB0", "ttyUSB0"),
        ("/no/pts/4", "serial", "/no/pts/4", "pts-4"),
        ("/dev/null", "serial", "/dev/null", "null"),
    ],
)
def test_a_place_and_its_default_name(text, kind, where, name):
    place = Place.parse(text)
    assert (place.kind, place.where, place.default_name) == (kind, where, name)


def test_a_file_is_found_from_the_folder_even_with_backslashes(tmp_path):
    (tmp_path / "logs").mkdir()
    (tmp_path / "logs/my drive.bin.gz").touch()
    place = Place.parse("logs\\my drive.bin.gz", tmp_path)
    assert place == ("file", str(tmp_path / "logs/my drive.bin.gz"))
    assert place.default_name == "my-drive"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "the source is empty"),
        ("depot:4001", "write socket://depot:4001"),
        ("udp://239.192.0.1:10110", "multicast"),
        ("udp://depot", "needs a valid HOST:PORT"),
        ("gone.NMEA", "there is no file"),
        ("brdc0010.26n", "there is no file"),
        ("C:\\logs\\drive", "is a Windows path"),
        ("logs\today", "control character"),
    ],
)
def test_a_wrong_place_is_explained(tmp_path, text, cause):
    with pytest.raises(ConfigError, match=cause):
        Place.parse(text, tmp_path)


def test_names():
    assert is_name("a" * 64)
    assert not any(map(is_name, ["a" * 65, "", "gateway", ".hidden", "a/b", "a#"]))
    assert safe_name("///") == "gps"
    assert split_name("van=COM1") == ("van", "COM1")
    assert split_name("logs/a=b") == (None, "logs/a=b")

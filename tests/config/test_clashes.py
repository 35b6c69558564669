from types import SimpleNamespace

import pytest

from zodiac_gateway import ConfigError
from zodiac_gateway.config.clashes import check_clashes
from zodiac_gateway.config.file import build_config


def clash(table, folder, **listens):
    plugins = {name: SimpleNamespace(listen=listen) for name, listen in listens.items()}
    try:
        check_clashes(build_config(table, folder), {"no_server": object(), **plugins})
    except ConfigError as error:
        return str(error)
    return None


@pytest.mark.parametrize(
    ("one", "other", "expected"),
    [
        (8080, 8080, True),
        (8080, 8081, False),
        (8080, "localhost:8080", True),
        ("127.0.0.1:8080", "localhost:8080", True),
        ("127.0.0.2:8080", "localhost:8080", False),
        ("127.0.0.2:8080", 8080, False),
        ("127.0.0.2:8080", "0.0.0.0:8080", True),
        ("0.0.0.0:8080", "127.0.0.2:8080", True),
        ("0.0.0.0:8080", "0.0.0.0:8081", False),
        ("[::]:8080", "[::1]:8080", True),
        ("[::1]:8080", "[::]:8080", True),
        ("[::]:8080", "0.0.0.0:8080", False),
        ("[::1]:8080", "0.0.0.0:8080", False),
        (None, None, False),
    ],
)
def test_two_servers_clash_if_the_kernel_would_refuse_the_second(tmp_path, one, other, expected):
    complaint = "gpsd and http both listen on port 8080; give each its own"
    assert clash({}, tmp_path, gpsd=one, http=other) == (complaint if expected else None)


def test_dial_in_is_a_server_too(tmp_path):
    assert "dial_in and http both" in clash({"dial_in": {"listen": 8080}}, tmp_path, gpsd=2947, http=8080)


@pytest.mark.parametrize(
    ("one", "other", "expected"),
    [
        ("ttyUSB0", "ttyUSB0", True),
        ("ttyUSB0", "link", True),
        ("ttyUSB0", "ttyUSB1", False),
        ("old.log", "old.log", False),
        ("socket://127.0.0.1:5000", "socket://127.0.0.1:5000", False),
    ],
)
def test_only_a_serial_port_cannot_be_shared_under_whatever_name(tmp_path, one, other, expected):
    (tmp_path / "link").symlink_to(tmp_path / "ttyUSB0")
    (tmp_path / "old.log").touch()
    complaint = f"receivers a and b are both on {tmp_path / other}; give each its own port"
    found = clash({"receivers": {"a": {"source": one}, "b": {"source": other}}}, tmp_path)
    assert found == (complaint if expected else None)

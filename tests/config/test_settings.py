from pathlib import Path
from typing import Annotated, Literal

import pytest
from msgspec import Meta, field

from zodiac_gateway import ConfigError, Settings
from zodiac_gateway.config.settings import convert
from zodiac_gateway.toolkit import PasswordSettings


class Feed(Settings, frozen=True):
    url: str
    speed: Literal["slow", "fast"] = "slow"


class Unreadable:
    pass


class Mine(Settings, frozen=True):
    file: Path | None = None
    size: int | None = None
    main: Feed | None = None
    feeds: Annotated[tuple[Feed, ...], Meta(max_length=5)] = ()
    by_name: dict[str, Feed] = field(default_factory=dict)
    odd: Unreadable | None = None


@pytest.mark.parametrize(
    ("table", "complaint"),
    [
        ({"sise": 1}, "unknown key 'plugins.mine.sise'; did you mean 'size'?"),
        ({"main": {"url": "", "sped": 1}}, "unknown key 'plugins.mine.main.sped'; did you mean 'speed'?"),
        ({"feeds": [{"url": ""}, {"zzz": 1}]}, "unknown key 'plugins.mine.feeds[1].zzz'; choose from speed, url"),
        ({"by_name": {"a": {"ur": 1}}}, "unknown key 'plugins.mine.by_name[...].ur'; did you mean 'url'?"),
        ({"main": {}}, "plugins.mine.main.url is missing"),
        ({"size": "big"}, "plugins.mine.size: Expected `int`, got `str`"),
        ({"main": 1}, "plugins.mine.main: Expected `table`, got `int`"),
        ({"file": 1}, "plugins.mine.file: Expected `str`, got `int`"),
        ({"odd": "x"}, "plugins.mine.odd: Expected `Unreadable`, got `str`"),
        (
            {"feeds": [{"url": "", "speed": "warp"}]},
            "plugins.mine.feeds[0].speed: Invalid enum value 'warp'; choose from 'fast', 'slow'",
        ),
    ],
)
def test_an_error_names_the_key_in_the_files_own_terms(table, complaint):
    with pytest.raises(ConfigError) as raised:
        convert(table, Mine, "plugins.mine", Path())
    assert str(raised.value) == complaint


def test_an_error_in_the_whole_has_a_subject_too():
    with pytest.raises(ConfigError, match=r"^the configuration: Expected `table`"):
        convert([], Mine, "", Path())


def test_a_path_given_as_text_starts_at_the_folder_and_one_from_a_flag_stays():
    assert convert({"file": "a/b"}, Mine, "", Path("/etc/gps")).file == Path("/etc/gps/a/b")
    assert convert({"file": Path("a/b")}, Mine, "", Path("/etc/gps")).file == Path("a/b")


def test_a_password_comes_from_any_of_three_places(tmp_path, monkeypatch):
    monkeypatch.setenv("GPS_PASSWORD", "from the environment")
    (tmp_path / "secret").write_bytes(b"\xef\xbb\xbf from a file \r\n")
    assert PasswordSettings().read_password() is None
    assert PasswordSettings(password="plain").read_password() == "plain"
    assert PasswordSettings(password_env="GPS_PASSWORD").read_password() == "from the environment"
    assert PasswordSettings(password_file=tmp_path / "secret").read_password() == " from a file "


@pytest.mark.parametrize(
    ("table", "complaint"),
    [
        ({"password": "", "password_env": "HOME"}, "give only one"),
        ({"password": "s3cr3t", "password_file": "latin"}, "give only one"),
        ({"password_env": "s3cr3t"}, "is not set"),
        ({"password_file": "gone"}, "gone: no such file or directory"),
        ({"password_file": "latin"}, "latin: it is not UTF-8"),
    ],
)
def test_a_password_that_cannot_be_had_is_refused_at_once_and_not_shown(tmp_path, table, complaint):
    (tmp_path / "latin").write_bytes(b"s3cr3t\xfc")
    with pytest.raises(ConfigError, match=complaint) as raised:
        convert(table, PasswordSettings, "plugins.mine", tmp_path)
    assert "s3cr3t" not in str(raised.value)


def test_printing_the_settings_does_not_show_the_password():
    assert "s3cr3t" not in f"{PasswordSettings(password='s3cr3t')!r}"

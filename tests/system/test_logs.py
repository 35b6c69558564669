import logging
from types import SimpleNamespace

import pytest

from zodiac_gateway.system import logs

log = logging.getLogger("zodiac_gateway")


@pytest.fixture
def lines(capsys, monkeypatch):
    """Call it first to set up the log. It returns the new lines, without their times."""
    monkeypatch.setattr(logging.root, "handlers", [])
    level = log.level

    def read():
        if not any(type(handler) is logging.StreamHandler for handler in logging.root.handlers):
            logs.log_to_stderr(logging.DEBUG)
        return [line.split(" ", 2)[2] for line in capsys.readouterr().err.splitlines()]

    yield read
    log.setLevel(level)
    logging.captureWarnings(False)


def test_a_line_cannot_be_forged_or_show_a_password(lines):
    lines()
    log.warning("%s", "see mqtt://me:s3cr3t@host\nforged")
    assert lines() == ["warning see mqtt://***@host\\nforged"]


def test_a_line_names_its_plugin_or_library(lines):
    lines()
    for name in ("zodiac_gateway.plugins.mqtt@far", "zodiac_gateway.sources", "asyncio"):
        logging.getLogger(name).error("oh")
    logging.getLogger("asyncio").info("chatter")
    assert lines() == ["error   mqtt@far: oh", "error   oh", "error   asyncio: oh"]


def test_a_flood_is_cut_to_20_lines_a_minute_and_the_rest_is_counted(lines, monkeypatch):
    def flood(count, at):
        monkeypatch.setattr(logs, "time", SimpleNamespace(monotonic=lambda: at))
        for _ in range(count):
            log.warning("again")
        return lines()

    lines()
    assert len(flood(100, at=0)) == 20
    assert flood(1, at=59) == []
    log.warning("something else")
    assert lines() == ["warning something else"]
    assert flood(2, at=61) == ["warning again (81 similar lines were held back)", "warning again"]


def test_debugging_lines_all_pass(lines):
    lines()
    for _ in range(100):
        log.debug("a frame")
    assert len(lines()) == 100

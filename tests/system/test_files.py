import os

import pytest

from zodiac_gateway.toolkit import replace_file


def test_a_file_is_replaced_whole_or_not_at_all(tmp_path, monkeypatch):
    def fail(descriptor):
        raise OSError("the disk has gone")

    path = tmp_path / "aiding.json"
    replace_file(path, b"old")
    assert list(tmp_path.iterdir()) == [path]
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(OSError, match="has gone"):
        replace_file(path, b"new")
    assert path.read_bytes() == b"old"

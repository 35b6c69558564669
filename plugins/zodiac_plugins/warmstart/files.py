"""One receiver's folder: our own file, and the two that Labmon uses."""

from pathlib import Path

import msgspec

from zodiac_gateway import Almanac, IonUtc, Message, StreamDecoder
from zodiac_gateway import messages as m
from zodiac_gateway.toolkit import replace_file

from .aiding import FORMAT_VERSION, Aiding

OWN_FILE = "aiding.json"
ALMANAC_FILE = "Almanac.gps"
"""Labmon's, which holds one message 1240."""
UTC_FILE = "UTC.gps"
"""Labmon's, which holds one message 1242."""


class Unreadable(Exception):
    """A file was read, and what it holds cannot be used."""


class _Versioned(msgspec.Struct):
    """The part of our file that every format has."""

    format: int


def load(folder: Path) -> Aiding:
    """A file that cannot be used is moved aside, so that saving does not destroy it."""
    path = folder / OWN_FILE
    try:
        data = path.read_bytes()
        version = msgspec.json.decode(data, type=_Versioned).format
        if version > FORMAT_VERSION:
            raise ValueError(f"it has format {version}, from a newer release")
        return msgspec.json.decode(data, type=Aiding)
    except FileNotFoundError:
        return Aiding()
    except ValueError as error:
        aside = path.replace(path.with_suffix(".unreadable"))
        raise Unreadable(f"cannot use {path} ({error}); it is kept as {aside.name}") from None


def contents(aiding: Aiding) -> dict[str, bytes]:
    """What each file should hold, by its name."""
    files = {OWN_FILE: msgspec.json.encode(aiding)}
    almanac = aiding.almanac_message()
    if almanac:
        files[ALMANAC_FILE] = almanac.encode()
    if aiding.ionutc:
        files[UTC_FILE] = aiding.ionutc.encode()
    return files


def save(folder: Path, files: dict[str, bytes]) -> None:
    """Writes only those that have changed, to spare a memory card."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, data in files.items():
        path = folder / name
        if not path.exists() or path.read_bytes() != data:
            replace_file(path, data)


def import_labmon(folder: Path, aiding: Aiding) -> None:
    """Adds what is newer than what is known. DOS wrote the names in any case."""
    for path in folder.glob("*"):
        if path.name.lower() in (ALMANAC_FILE.lower(), UTC_FILE.lower()):
            _import_file(path, aiding)


def _import_file(path: Path, aiding: Aiding) -> None:
    # Passing the data through a live decoder, as if a receiver had sent it, checks the pages and corrects their weeks.
    as_from_a_receiver = b"".join(_as_output(event) for event in StreamDecoder().feed(path.read_bytes()))
    raw: Message | None = None
    is_usable = False
    for event in StreamDecoder(live=True).feed(as_from_a_receiver):
        if isinstance(event, Message):
            raw = event
        elif isinstance(event, Almanac | IonUtc):
            is_usable = True
            aiding.learn(raw, event)
    if not is_usable:
        raise Unreadable(f"{path} holds no usable message 1240 or 1242")


def _as_output(event: object) -> bytes:
    """The frame in which a receiver would report what this message loads."""
    if isinstance(event, m.LoadAlmanac):
        return m.RawAlmanac(set_time=0, sequence=0, pages=event.pages).encode()
    if isinstance(event, m.LoadIonUtc):
        return m.RawIonUtc(set_time=0, sequence=0, week=event.week, words=event.words).encode()
    return b""

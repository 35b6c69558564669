"""One receiver's folder: our own file, and the two that Labmon uses."""

from pathlib import Path

import msgspec

from zodiac_gateway import Almanac, IonUtc, Message, StreamDecoder
from zodiac_gateway import messages as m
from zodiac_gateway.toolkit import replace_file

from .aiding import FORMAT_VERSION, Aiding

OWN_FILE, ALMANAC_FILE, UTC_FILE = "aiding.json", "Almanac.gps", "UTC.gps"


class Unreadable(Exception):
    pass


class _Versioned(msgspec.Struct):
    format: int


def load(folder: Path) -> Aiding:
    """A file that cannot be used is moved aside, so that saving does not destroy it."""
    path = folder / OWN_FILE
    try:
        data = path.read_bytes()
        if (version := msgspec.json.decode(data, type=_Versioned).format) > FORMAT_VERSION:
            raise ValueError(f"it has format {version}, from a newer release")
        return msgspec.json.decode(data, type=Aiding)
    except FileNotFoundError:
        return Aiding()
    except ValueError as error:
        aside = path.replace(path.with_suffix(".unreadable"))
        raise Unreadable(f"cannot use {path} ({error}); it is kept as {aside.name}") from None


def contents(aiding: Aiding) -> dict[str, bytes]:
    labmon = {ALMANAC_FILE: aiding.almanac_message(), UTC_FILE: aiding.ionutc}
    return {OWN_FILE: msgspec.json.encode(aiding)} | {name: each.encode() for name, each in labmon.items() if each}


def save(folder: Path, files: dict[str, bytes]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, data in files.items():
        if not (path := folder / name).exists() or path.read_bytes() != data:
            replace_file(path, data)


def import_labmon(folder: Path, aiding: Aiding) -> None:
    """Adds what is newer than what is known. DOS wrote the names in any case."""
    for path in folder.glob("*.[Gg][Pp][Ss]"):
        if path.name.lower() not in (ALMANAC_FILE.lower(), UTC_FILE.lower()):
            continue
        raw: Message | None = None
        sound = False
        # Passing them through a live decoder checks the pages and corrects their weeks.
        as_outputs = b"".join(_as_output(event) for event in StreamDecoder().feed(path.read_bytes()))
        for event in StreamDecoder(live=True).feed(as_outputs):
            if isinstance(event, Almanac | IonUtc):
                sound = True
                aiding.learn(raw, event)
            elif isinstance(event, Message):
                raw = event
        if not sound:
            raise Unreadable(f"{path} holds no usable message 1240 or 1242")


def _as_output(event: object) -> bytes:
    if isinstance(event, m.LoadAlmanac):
        return m.RawAlmanac(0, 0, event.pages).encode()
    return m.RawIonUtc(0, 0, event.week, event.words).encode() if isinstance(event, m.LoadIonUtc) else b""

"""The configuration file, and the settings of the gateway and its receivers."""

import dataclasses
import os
import re
import socket
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from ipaddress import ip_network
from pathlib import Path
from typing import Annotated, Any, Literal

from msgspec import Meta, field

from ..dialogue.medium import Medium
from ..dialogue.search import RATES
from ..dialogue.session import Behaviour
from ..errors import CommandError, ConfigError
from ..net.network import Address, describe_error
from ..protocol.binary.navigation import DefineDatum
from ..protocol.binary.operation import Restart, SelfTest
from ..protocol.commands import parse_command, parse_command_line
from ..protocol.message import Message
from ..protocol.nmea.inputs import Ibit, Init
from ..sources.dial_in.policy import AdmissionPolicy
from ..sources.files.captures import utf16_encoding
from ..sources.place import Place, check_name, check_writable, has_baud_rate, medium_of, parse_live, safe_name
from .settings import Settings, convert

Table = dict[str, Any]

MAX_NESTING = 100
"""Levels of tables and arrays. Parsing and comparing them is recursive, and Python's stack ends at 1,000 calls."""
BYTE_ORDER_MARK = "\ufeff"
DOS_END_OF_FILE = "\x1a"
DEFAULT_TIMEOUT = 10.0
MISSED_REPORTS = 3
REPORT_GRACE_SECONDS = 1.0
"""A router is offline once it has missed so many reports, the last of which may be this late."""


class LiveSettings(Settings, frozen=True, kw_only=True):
    """What applies to any live receiver, whichever side dials."""

    read_only: bool = False
    rollover: bool = True
    timeout: Annotated[float, Meta(ge=2)] = DEFAULT_TIMEOUT
    startup: tuple[str, ...] = ()
    user_datums: tuple[dict[str, float | int], ...] = ()
    subframes: bool = True

    def __post_init__(self) -> None:
        if self.read_only and self.startup:
            raise ConfigError("a read_only receiver cannot have startup commands")
        try:
            self.behaviour(())  # Only to have the commands checked.
        except CommandError as error:
            raise ConfigError(str(error)) from None

    def behaviour(self, rates: tuple[int, ...]) -> Behaviour:
        """What a session is to do, on a link where it may try these baud rates."""
        datums = (parse_command(DefineDatum.NAME, fields) for fields in self.user_datums)
        return Behaviour(
            rates=rates,
            read_only=self.read_only,
            rollover=self.rollover,
            timeout=self.timeout,
            subframes=self.subframes,
            startup=tuple(map(_startup_command, self.startup)),
            user_datums=tuple(datum for datum in datums if isinstance(datum, DefineDatum)),
        )


def _startup_command(line: str) -> Message:
    command = parse_command_line(line)
    if _restarts_receiver(command):
        raise CommandError(f"{command.name} cannot be a startup command: it would restart the receiver for ever")
    return command


def _restarts_receiver(command: Message) -> bool:
    if isinstance(command, Init):
        return bool(command.reset)
    return isinstance(command, Restart | SelfTest | Ibit)


class ReceiverSettings(LiveSettings, frozen=True, kw_only=True):
    """A `[receivers.NAME]` table."""

    source: str
    baud: Annotated[int, Meta(ge=50, le=4_000_000)] | None = None
    pace: bool = False
    near: date | None = None
    first_day: date | None = field(default=None, name="date")
    live: bool = False

    def place(self, folder: Path) -> Place:
        """Raises `ConfigError` for a source that is wrong, or cannot take the startup commands."""
        place = parse_live(self.source, folder) if self.live else Place.parse(self.source, folder)
        medium = medium_of(place)
        if self.startup and medium.is_one_way:
            check_writable(place)
        try:
            for line in self.startup:
                medium.check_command(parse_command_line(line))
        except CommandError as error:
            raise ConfigError(str(error)) from None
        return place

    def behaviour_at(self, place: Place) -> Behaviour:
        if not has_baud_rate(place):  # What we send must still suit the line behind it.
            medium = medium_of(place)
            read_only = self.read_only or medium.is_one_way
            return dataclasses.replace(self.behaviour(()), remote_baud=self.baud, medium=medium, read_only=read_only)
        if self.baud:
            return self.behaviour((self.baud,))
        return self.behaviour(RATES)


class DialInSettings(LiveSettings, frozen=True, kw_only=True):
    """The `[dial_in]` table."""

    listen: str | int | None = None
    allow: tuple[str, ...] = ()
    max_connections: Annotated[int, Meta(ge=1)] = 1000
    identify: Literal["address", "greeting"] = "address"
    names: dict[str, str] = field(default_factory=dict)
    only_named: bool = False
    max_rate: Annotated[int, Meta(ge=0)] = 16_000
    report_interval: Annotated[float, Meta(ge=1, le=7 * 86_400)] | None = None
    id_pattern: str | None = None
    udp: str | int | None = None
    proxy_protocol: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.listen is None and self.udp is None:
            raise ConfigError("give listen, the address for TCP, or udp, or both")
        # These raise for a wrong value, which should show now and not at the first call.
        self.addresses()
        self.policy()

    def addresses(self) -> dict[socket.SocketKind, Address]:
        given = {socket.SOCK_STREAM: self.listen, socket.SOCK_DGRAM: self.udp}
        return {kind: Address.parse(address) for kind, address in given.items() if address is not None}

    def caller_behaviour(self, by_udp: bool = False) -> Behaviour:
        behaviour = self.behaviour(())
        if not self.report_interval:
            return dataclasses.replace(behaviour, medium=Medium.ROUTER) if by_udp else behaviour
        timeout = MISSED_REPORTS * self.report_interval + REPORT_GRACE_SECONDS
        if self.timeout != DEFAULT_TIMEOUT:
            timeout = max(timeout, self.timeout)
        return dataclasses.replace(
            behaviour, medium=Medium.ROUTER, report_interval=self.report_interval, timeout=timeout
        )

    def policy(self) -> AdmissionPolicy:
        return AdmissionPolicy(
            allow=[ip_network(network, strict=False) for network in self.allow],
            max_connections=self.max_connections,
            by_greeting=self.identify == "greeting",
            names={identity: check_name(name) for identity, name in self.names.items()},
            only_named=self.only_named,
            id_pattern=None if self.id_pattern is None else _compiled_id_pattern(self.id_pattern),
            proxy_protocol=self.proxy_protocol,
            report_timeout=self.caller_behaviour().timeout if self.report_interval else None,
        )

    def warnings(self) -> list[str]:
        """For settings that are valid, and with which nobody can call."""
        networks = self.policy().allow
        if not networks or any(each.is_loopback or each.overlaps(ip_network("127.0.0.1")) for each in networks):
            return []
        return [
            f"dial_in listens on {address}, which only this machine can reach, and allow leaves this machine out; "
            f"listen on an address that the callers reach, such as 0.0.0.0:{address.port}"
            for kind, address in self.addresses().items()
            if address.is_loopback and not (self.proxy_protocol and kind == socket.SOCK_STREAM)
        ]


def _compiled_id_pattern(text: str) -> re.Pattern[bytes]:
    try:
        pattern = re.compile(text.encode(), re.DOTALL)
    except (re.error, RecursionError, OverflowError) as error:
        raise ConfigError(f"id_pattern is not a regular expression: {error}") from None
    if not pattern.groups:
        raise ConfigError("id_pattern needs a group in round brackets around the ID, as in 'IMEI (\\d{15})'")
    return pattern


class FileSettings(Settings, frozen=True):
    """The top level. Named tables are converted one by one, since msgspec's errors would leave the name out."""

    id: str | None = None
    state_dir: Path | None = None
    plugin_files: tuple[Path, ...] = ()
    receivers: dict[str, Any] = field(default_factory=dict)
    dial_in: DialInSettings | None = None
    plugins: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Config:
    """The whole configuration, with its defaults filled in. Each plugin checks its own table when it is loaded."""

    id: str
    state_dir: Path
    folder: Path
    """Where relative paths start."""
    receivers: Mapping[str, tuple[Place, ReceiverSettings]]
    dial_in: DialInSettings | None
    plugin_files: tuple[Path, ...]
    plugins: Mapping[str, Table]


def build_config(table: Table, folder: Path = Path()) -> Config:
    """Checks everything but the plugins' own tables."""
    _check_receivers_are_named(table.get("receivers", {}))
    file = convert(table, FileSettings, "", folder)
    receivers = {}
    for name, entry in file.receivers.items():
        settings = convert(entry, ReceiverSettings, f"receivers.{check_name(name)}", folder)
        receivers[name] = settings.place(folder), settings
    for name, entry in file.plugins.items():
        if not isinstance(entry, dict):
            raise ConfigError(f"plugins.{name} must be a table, written [plugins.{name}]")
    return Config(
        id=_gateway_id(file.id),
        state_dir=file.state_dir or _default_state_dir(),
        folder=folder,
        receivers=receivers,
        dial_in=file.dial_in,
        plugin_files=file.plugin_files,
        plugins=file.plugins,
    )


def _check_receivers_are_named(receivers: object) -> None:
    if not isinstance(receivers, dict) or not all(isinstance(each, dict) for each in receivers.values()):
        raise ConfigError("each receiver needs a table with its name, as in [receivers.roof]")


def _gateway_id(given: str | None) -> str:
    if given is not None:
        return check_name(given)
    short_host_name = socket.gethostname().partition(".")[0]
    return safe_name(short_host_name)


def _default_state_dir() -> Path:
    if from_systemd := os.environ.get("STATE_DIRECTORY"):
        return Path(from_systemd.partition(":")[0])  # A unit may list several.
    state_home = os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state"
    return Path(state_home) / "zodiac-gateway"


def read_table(path: Path) -> Table:
    """A TOML file, however an editor encoded it."""
    text = _read_text(path)
    too_deep = f"{path} nests tables or arrays more than {MAX_NESTING} deep; no setting needs that"
    try:
        table = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise ConfigError(f"{path} is not valid TOML: {error}{_hint(text, str(error))}") from None
    except RecursionError:
        raise ConfigError(too_deep) from None
    if _is_deeper_than(table, MAX_NESTING):
        raise ConfigError(too_deep)
    return table


def _read_text(path: Path) -> str:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise ConfigError(f"cannot read {path}: {describe_error(error)}") from None
    try:
        text = data.decode(utf16_encoding(data) or "utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ConfigError(f"{path}, line {line}: this is not UTF-8 or UTF-16; save the file as UTF-8") from None
    text = text.lstrip(BYTE_ORDER_MARK).rstrip(DOS_END_OF_FILE)
    return re.sub(r"\r+\n?", "\n", text)


def _is_deeper_than(value: object, levels: int) -> bool:
    if isinstance(value, dict):
        value = list(value.values())
    if not isinstance(value, list):
        return False
    return levels == 0 or any(_is_deeper_than(inner, levels - 1) for inner in value)


def _hint(text: str, problem: str) -> str:
    """The likely remedy for a syntax error, as the end of a sentence."""
    if re.search("Unescaped|hex value|Escaped character", problem):
        return "; write a Windows path or an id_pattern in 'single quotes'"
    if re.search("[\u2018\u2019\u201c\u201d\u00a0]", text):
        return "; replace curly quotes and non-breaking spaces with plain ones"
    return ""

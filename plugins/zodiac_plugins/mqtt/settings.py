"""The `[plugins.mqtt]` table."""

import os
import re
import ssl
from pathlib import Path
from typing import Annotated, Any, Literal, get_args

from msgspec import Meta, field

from zodiac_gateway import CommandError, Settings
from zodiac_gateway.toolkit import Address, PasswordSettings, ReportSettings, Url, command_name, describe_error

from .delivery.broker_interface import LARGEST_WINDOW
from .payloads import templates
from .payloads.fields import CHOICES
from .payloads.fixes import Payloads
from .payloads.keys import Keys

EMBEDDED = "embedded"
PORTS: dict[str, int | None] = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}
SLOWEST_RATE = 1 / 86_400
LOOPBACK_FOR = {"0.0.0.0": "127.0.0.1", "::": "::1"}
"""How to reach a broker that listens on every interface."""

Topic = Literal[
    "fix", "sky", "timing", "status", "message", "ionutc", "almanac", "ephemeris", "rtcm/out", "rtcm/in", "event"
]


def is_secure(broker: Url) -> bool:
    return broker.scheme in ("mqtts", "wss")


def _with_our_scheme(url: str) -> str:
    """Other MQTT programs write tcp:// and ssl://, or no scheme."""
    scheme, _, rest = url.rpartition("://")
    if scheme == "ssl":
        return f"mqtts://{rest}"
    if scheme == "tcp" or (not scheme and "@" not in url):
        return f"mqtt://{rest}"
    return url


def _read_token(file: Path) -> str:
    """The error does not name the file, in case the token itself was written in its place."""
    try:
        token = file.read_text("utf-8-sig").strip()
    except OSError as error:
        raise ValueError(f"cannot read username_file: {describe_error(error)}") from None
    except UnicodeError:
        raise ValueError("cannot read username_file: it is not UTF-8") from None
    if not token:
        raise ValueError("username_file is empty")
    return token


def _check_topic(key: str, text: str) -> None:
    if not re.fullmatch(r"[^$/+#\x00-\x1f][^+#\x00-\x1f]{0,200}", text) or text.endswith("/"):
        raise ValueError(f"{key} must be a topic without + or #, with no $ or / at its start and no / at its end")


def _check_whole_topic(key: str, text: str, placeholders: tuple[str, ...]) -> None:
    if not re.fullmatch(r"[^+#\x00-\x1f]{1,1000}", text) or text != text.strip():
        raise ValueError(f"{key} must be a topic of 1 to 1,000 characters, without + or #, and no space at either end")
    _check_template(key, text, placeholders)


def _check_template(key: str, template: object, placeholders: tuple[str, ...]) -> None:
    try:
        templates.check(template, placeholders)
    except ValueError as error:
        raise ValueError(f"{key}: {error}") from None


class HomeAssistantSettings(Settings, frozen=True):
    discovery_prefix: str = "homeassistant"
    report: ReportSettings = field(default_factory=ReportSettings)

    def __post_init__(self) -> None:
        _check_topic("discovery_prefix", self.discovery_prefix)


class OwnTracksSettings(Settings, frozen=True):
    user: Annotated[str, Meta(pattern=r"^[\w.-]+$")] = "zodiac"
    report: ReportSettings = field(default_factory=ReportSettings)


class MqttSettings(PasswordSettings, frozen=True, kw_only=True):
    url: str | tuple[str, ...] = "mqtt://127.0.0.1"
    embedded_listen: str | int = 1883
    prefix: str = "zodiac"
    version: Literal["auto", "5", "3.1.1", 5] = "auto"
    client_id: str | None = None
    username: str | None = None
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    keepalive: Annotated[int, Meta(ge=1, le=65535)] = 30
    ack_timeout: Annotated[float, Meta(gt=0)] = 30.0
    topics: tuple[Topic, ...] = get_args(Topic)
    commands: tuple[str | int, ...] = ()
    outbox: bool = True
    outbox_megabytes: Annotated[float, Meta(ge=0.1)] = 200.0
    homeassistant: HomeAssistantSettings | None = None
    owntracks: OwnTracksSettings | None = None
    order: Literal["oldest-first", "live-first"] = "oldest-first"
    retain: bool = True
    qos: Literal[0, 1] = 1
    max_packet_size: Annotated[int, Meta(ge=64)] = 1 << 28
    alpn: str | tuple[str, ...] = ()
    fields: tuple[str, ...] | None = None
    max_in_flight: Annotated[int, Meta(ge=1, le=LARGEST_WINDOW)] = 100
    outbox_save_seconds: Annotated[float, Meta(ge=1, le=3600)] = 1.0
    fix_topic: str | None = None
    fix_payload: str | dict[str, Any] | list[Any] | None = None
    status_topic: str | bool = True
    max_rate: Annotated[float, Meta(le=1e6)] | None = None
    username_env: str | None = None
    username_file: Path | None = None
    share_receivers: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_topic("prefix", self.prefix)
        unknown = [name for name in self.fields or () if name not in CHOICES]
        if unknown:
            raise ValueError(f"fields: a fix has no {unknown[0]!r}; choose from {', '.join(CHOICES)}")
        self._check_templates()
        if self.share_receivers and not (self.retain and self.status_topic is True and "status" in self.topics):
            raise ValueError('share_receivers needs "status" in topics, retain = true, and the usual status_topic')
        if self.max_rate is not None and self.max_rate < SLOWEST_RATE:
            raise ValueError("max_rate must be at least one message a day; leave it out for no limit")
        username = self.read_username()
        if username and re.search(r"[\x00-\x1f]", username):
            raise ValueError("the username has a line break or another control character")
        brokers = self.brokers()
        if not brokers:
            raise ValueError("url names no broker")
        if (self.username_env or self.username_file) and any(broker.username for broker in brokers):
            raise ValueError("url holds a username too; give only that, username_env or username_file")
        if any(broker.path.strip("/") for broker in brokers if broker.scheme.startswith("mqtt")):
            raise ValueError("url takes no path; put the start of the topics in prefix")
        if self.read_password() and not username and not all(broker.username for broker in brokers):
            raise ValueError("a password needs a username")
        if self.ca_file or self.cert_file or self.key_file or self.alpn:
            if not all(map(is_secure, brokers)):
                raise ValueError("ca_file, cert_file, key_file and alpn need a url that starts with mqtts:// or wss://")
            self.tls_context()
        try:
            self.allowed_commands()
        except CommandError as error:
            raise ValueError(f"commands: {error}") from None

    def _check_templates(self) -> None:
        if self.fix_topic is not None:
            _check_whole_topic("fix_topic", self.fix_topic, ("receiver",))
        if isinstance(self.status_topic, str):
            if self.status_topic.lower() in ("false", "true"):
                raise ValueError(f"status_topic: write {self.status_topic.lower()} without quotation marks")
            _check_whole_topic("status_topic", self.status_topic, ())
            if self.status_topic == self.fix_topic:
                raise ValueError("status_topic and fix_topic must differ")
        if self.fix_payload is not None:
            _check_template("fix_payload", self.fix_payload, templates.NAMES)
            if not self.fix_payload:
                raise ValueError("fix_payload is empty")
            if self.fields is not None:
                raise ValueError("fields has no effect beside fix_payload, which names the fields itself; remove one")
        if (self.fix_topic or self.fix_payload) and "fix" not in self.topics:
            raise ValueError('fix_topic and fix_payload need "fix" in topics')

    def payloads(self) -> Payloads:
        return Payloads(
            keys=Keys(self.prefix, self.owntracks.user if self.owntracks else None),
            fields=self.fields,
            fix_topic=self.fix_topic,
            fix_payload=self.fix_payload,
            has_events="event" in self.topics,
        )

    def gateway_status_topic(self, gateway_id: str) -> str | None:
        if self.status_topic is True:
            return f"{self.prefix}/gateway/{gateway_id}/status"
        return self.status_topic or None

    def read_username(self) -> str | None:
        """From wherever it was given. It may be a token, so no error repeats it."""
        given = [way for way in (self.username, self.username_env, self.username_file) if way is not None]
        if len(given) > 1:
            raise ValueError("give only one of username, username_env and username_file")
        if self.username_env is not None:
            token = os.environ.get(self.username_env, "").strip()
            if not token:
                raise ValueError("username_env names an environment variable that is not set, or is empty")
            return token
        if self.username_file is not None:
            return _read_token(self.username_file)
        return self.username

    @property
    def embedded(self) -> bool:
        return self.url in (EMBEDDED, (EMBEDDED,))

    @property
    def listen(self) -> str | int | None:
        return self.embedded_listen if self.embedded else None

    def brokers(self) -> list[Url]:
        if self.embedded:
            host, port = Address.parse(self.embedded_listen)
            host = LOOPBACK_FOR.get(host, host)
            return [Url.parse(f"mqtt://{Address(host, port)}", PORTS)]
        urls = [self.url] if isinstance(self.url, str) else self.url
        return [Url.parse(_with_our_scheme(url), PORTS) for url in urls]

    def allowed_commands(self) -> set[str]:
        return {command_name(str(command)) for command in self.commands}

    def tls_context(self) -> ssl.SSLContext:
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        culprit = f"ca_file {self.ca_file}"
        try:
            context = ssl.create_default_context(cafile=self.ca_file)
            if self.cert_file:
                culprit = f"cert_file {self.cert_file} with its (unencrypted) key"
                context.load_cert_chain(self.cert_file, self.key_file, password="")
        except OSError as error:
            raise ValueError(f"cannot use {culprit}: {describe_error(error)}") from None
        if self.alpn:
            context.set_alpn_protocols([self.alpn] if isinstance(self.alpn, str) else self.alpn)
        return context

"""A broker that keeps an IoT platform's rules. It reads MQTT itself, so that it sees all that a client says."""

import io
import re
import ssl
import time
from collections.abc import Callable
from dataclasses import dataclass

from .peers import Server

CONNECT, PUBLISH, SUBSCRIBE, UNSUBSCRIBE, PINGREQ, DISCONNECT = 1, 3, 8, 10, 12, 14


@dataclass
class Rules:
    topic: str
    read: Callable
    """Checks a payload's shape, and gives its latitude and, if the format has one, its Unix time."""
    limits: tuple = ()
    """Each as so many messages in so many seconds."""
    login: tuple = (".*", "", "")
    """Patterns of the client ID, the username and the password."""
    versions: tuple = (4, 5)
    most_qos: int = 1
    allows_retain: bool = False
    needs_certificate: bool = False


def _length(stream):
    value = 0
    for shift in range(0, 28, 7):
        (byte,) = stream.read(1)
        value |= (byte & 0x7F) << shift
        if byte < 0x80:
            return value
    raise AssertionError("a length has more than four bytes")


def _text(stream):
    return stream.read(int.from_bytes(stream.read(2))).decode()


class Platform(Server):
    """It hangs up on whatever breaks a rule, and notes that in `offences`."""

    def __init__(self, rules, certificate=None):
        self.rules, self.offences, self.taken, self.times = rules, [], [], []
        wrap = None
        if certificate:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(*certificate)
            if rules.needs_certificate:
                context.load_verify_locations(certificate[0])
                context.verify_mode = ssl.CERT_REQUIRED
            wrap = lambda raw: context.wrap_socket(raw, server_side=True)  # noqa: E731
        super().__init__(self._attend, wrap)

    def _attend(self, connection):
        stream, version = connection.makefile("rb"), None
        try:
            while first := stream.read(1):
                kind, body = first[0] >> 4, io.BytesIO(stream.read(_length(stream)))
                if kind == CONNECT:
                    version = self._check_login(body)
                    connection.sendall(b"\x20\x03\0\0\0" if version == 5 else b"\x20\x02\0\0")
                elif kind == PUBLISH:
                    connection.sendall(self._take(first[0], body, version))
                elif kind in (SUBSCRIBE, UNSUBSCRIBE) and self.rules.allows_retain:  # As any plain MQTT 5 broker.
                    connection.sendall(bytes([(kind + 1) << 4, 4]) + body.read(2) + b"\0\0")
                elif kind == PINGREQ:
                    connection.sendall(b"\xd0\0")
                else:
                    assert kind == DISCONNECT, f"a packet of type {kind}"
        except (AssertionError, KeyError, TypeError, ValueError) as error:
            self.offences.append(repr(error))

    def _check_login(self, body):
        assert _text(body) == "MQTT"
        version, flags, _, _ = body.read(4)
        if version == 5:
            body.read(_length(body))
        assert version in self.rules.versions, "its version"
        assert not flags & 0x04, "a will"
        assert flags & 0x02, "no clean session"
        login = (_text(body), _text(body) if flags & 0x80 else "", _text(body) if flags & 0x40 else "")
        assert all(map(re.fullmatch, self.rules.login, login)), f"the login {login}"
        return version

    def _take(self, first, body, version):
        qos, topic = first >> 1 & 3, _text(body)
        packet_id = body.read(2) if qos else b""
        if version == 5:
            body.read(_length(body))
        assert re.fullmatch(self.rules.topic, topic), f"the topic {topic}"
        assert qos <= self.rules.most_qos and (self.rules.allows_retain or not first & 1), "its QoS or retain flag"
        self.taken.append(self.rules.read(body.read()))
        self.times.append(time.monotonic())
        return b"\x40\x02" + packet_id if qos else b""

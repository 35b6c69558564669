"""Commands as users write them: a name or an ID, and fields in their own units."""

import shlex
from collections.abc import Callable, Mapping, Sequence
from datetime import date
from typing import Any

import msgspec
from msgspec.structs import replace

from ..errors import CommandError, nearest
from ..gnss.datums import DATUM_CODES
from .binary.aiding import FactoryCalibration
from .binary.base import DECLARED, Input
from .binary.control import ALL_MESSAGES, FLASH_REPROGRAM, NEVER_SENT, UNDOCUMENTED, Addressed, Log, Query, Resume, Stop
from .binary.navigation import Initialize, SelectDatum
from .binary.operation import Restart, SetProtocol, SetSerial
from .binary.timing import SetTiming
from .message import Declaration, Message, declarations, parse_switch
from .nmea.inputs import ALL_SENTENCES, Ilog, Init, SentenceQuery
from .nmea.sentence import SENTENCES, InputSentence

INPUT_IDS = range(1200, 1400)
"""The binary messages that go to a receiver."""
QUOTED_CHARACTERS = 40
"""How much of a user's text an error repeats."""

_REQUESTS: list[type[Message]] = [Query, Log, Stop, Resume]
_ALL: list[type[Message]] = [*(DECLARED[number] for number in sorted(DECLARED)), *SENTENCES.values()]

COMMANDS: dict[str, type[Message]] = {
    kind.NAME: kind for kind in _REQUESTS + _ALL if issubclass(kind, Addressed | Input | InputSentence)
}
"""By name, what can be sent."""
OUTPUTS: dict[str, int | str] = {
    **{kind.NAME: kind.ID for kind in _ALL if kind.NAME not in COMMANDS},
    **{name: number for number, name in UNDOCUMENTED.items() if number not in INPUT_IDS},
}
"""By name, the ID of what can be asked for."""
_NAME_OF_ID = {str(kind.ID).lower(): kind.NAME for kind in _ALL}
_NAME_OF_ID |= {str(number): name for number, name in UNDOCUMENTED.items()}


class _Subject(Declaration):
    """The output that a query or a log request is about."""

    def accepts(self) -> str:
        return "a binary output's name or ID"

    def parse(self, text: str) -> int:
        if text == "all":
            return ALL_MESSAGES
        number = str(OUTPUTS.get(text, text))
        if not number.isdecimal() or int(number) in INPUT_IDS:
            raise ValueError(f"must be {self.accepts()}")
        return int(number)


def command_name(name_or_id: str) -> str:
    """The one name of a command or an output, however it was written. Raises `CommandError` if there is none."""
    text = name_or_id.lower().replace("_", "-")
    name = _NAME_OF_ID.get(text, text)
    if name == UNDOCUMENTED[FLASH_REPROGRAM]:
        raise CommandError(NEVER_SENT)
    if name in UNDOCUMENTED.values() and name not in OUTPUTS:
        raise CommandError(f"no layout is known for {name}, so it is not sent")
    if name not in COMMANDS and name not in OUTPUTS:
        raise CommandError(
            f"unknown command {name_or_id[:QUOTED_CHARACTERS]!r}; {nearest(name, [*COMMANDS, *OUTPUTS])}"
        )
    return name


def command_fields(kind: type[Message]) -> dict[str, Declaration]:
    """The fields that a user can give. `sequence` is not among them, since the gateway sets it."""
    fields = {name: declaration for name, declaration in declarations(kind).items() if name != "sequence"}
    if issubclass(kind, Addressed):
        return {"message": _Subject(), **fields}
    return fields


def parse_command(command: str, fields: Mapping[str, object]) -> Message:
    """A message that is ready to send, or a `CommandError`. The name of an output makes a query for it.

    Values are text or JSON values. What erases memory needs the extra field `confirm` set to true.
    """
    name = command_name(command)
    if name in OUTPUTS:
        if fields:
            raise CommandError(f"{name} is an output, so this is a query and takes no fields")
        subject = OUTPUTS[name]
        if isinstance(subject, int):
            return Query(subject)
        return SentenceQuery(subject)
    texts = {key.replace("-", "_"): _as_text(value) for key, value in fields.items()}
    try:
        return _build(COMMANDS[name], texts)
    except CommandError as error:
        raise CommandError(f"{name}: {error}") from None


def parse_command_words(words: Sequence[str]) -> Message:
    """From `COMMAND FIELD=VALUE...`."""
    if not words:
        raise CommandError("the command is empty")
    for word in words[1:]:
        if "=" not in word:
            raise CommandError(f"{word!r} is not FIELD=VALUE")
    return parse_command(words[0], dict(word.split("=", 1) for word in words[1:]))


def parse_command_line(line: str) -> Message:
    try:
        return parse_command_words(shlex.split(line))
    except ValueError as error:
        raise CommandError(f"{line!r}: {error}") from None


def _as_text(value: object) -> str:
    """A JSON value as a user would type it."""
    if isinstance(value, str):
        return value
    if isinstance(value, list | tuple) and all(isinstance(item, int) for item in value):
        return ",".join(map(str, value))
    return msgspec.json.encode(value).decode()


def _build(kind: type[Message], texts: dict[str, str]) -> Message:
    declared = command_fields(kind)
    values = _parse_fields(declared, texts)
    confirmed = values.pop("confirm", False)
    for field in msgspec.structs.fields(kind):
        if field.required and field.name not in values:
            raise CommandError(f"{field.name} is missing ({declared[field.name].accepts() or 'text'})")
    message = _completed(kind(**values))
    check_command(message)
    harm = harm_of(message)
    if harm and not confirmed:
        raise CommandError(f"this {harm}; add confirm=true to send it")
    return message


def _parse_fields(declared: dict[str, Declaration], texts: dict[str, str]) -> dict[str, Any]:
    """Every command also takes `confirm`."""
    parsers: dict[str, Callable[[str], Any]] = {name: declaration.parse for name, declaration in declared.items()}
    parsers["confirm"] = parse_switch
    values = {}
    for key, text in texts.items():
        if key not in parsers:
            raise CommandError(f"unknown field {key!r}; {nearest(key, declared)}")
        try:
            values[key] = parsers[key](text)
        except ValueError as error:
            raise CommandError(f"{key} {error}, not {text[:QUOTED_CHARACTERS]!r}") from None
    return values


def _completed(message: Message) -> Message:
    """Fill in what the protocol wants and a user would not think of."""
    if isinstance(message, Ilog | SentenceQuery):
        if message.sentence == "all":
            return replace(message, sentence=ALL_SENTENCES)
        sentence_id = OUTPUTS.get(message.sentence, message.sentence)
        return replace(message, sentence=str(sentence_id).upper())
    if isinstance(message, Init) and message.speed is not None:
        return replace(message, speed_unit=message.speed_unit or "m/s", course_north=message.course_north or "true")
    return message


def check_command(message: Message) -> None:
    """Refuse a value out of range, or values that make no sense together."""
    message.encode()  # This checks each value's range.
    match message:
        case SelectDatum() if message.datum not in DATUM_CODES:
            raise CommandError("datum must be 0 to 188, or 300 to 304")
        case SetProtocol(protocol="rtcm"):
            raise CommandError("the host port cannot speak RTCM")
        case SetSerial(port1_baud=None, port2_baud=None):
            raise CommandError("give port1_baud, port2_baud or both")
        case SetTiming(mode="hold-at") if None in (message.latitude, message.longitude, message.altitude):
            raise CommandError("mode hold-at needs latitude, longitude and altitude")
        case Initialize(utc_year=int(year), utc_month=int(month), utc_day=int(day)):
            try:
                date(year, month, day)
            except ValueError:
                raise CommandError(f"{year}-{month:02d}-{day:02d} is not a date") from None
        case Init():
            for first, second in (("latitude", "longitude"), ("speed", "course"), ("time", "date")):
                if (getattr(message, first) is None) != (getattr(message, second) is None):
                    raise CommandError(f"give {first} and {second} together")


def harm_of(message: Message) -> str | None:
    """Why a command needs confirming, if it does."""
    if isinstance(message, FactoryCalibration):
        return "overwrites the factory calibration"
    if isinstance(message, Restart) and (
        message.erase_ram or message.erase_eeprom or message.erase_clock or message.cold_start
    ):
        return "erases the receiver's memory"
    if isinstance(message, SetSerial) and message.port1_baud is not None:
        framing = (message.port1_data_bits, message.port1_parity, message.port1_stop_bits)
        if framing != (8, "none", 1) or message.port1_baud == "custom":
            return "puts the host port out of the gateway's reach, which is 8N1 at the standard rates"
    return None

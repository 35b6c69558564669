"""JSON Schemas of the payloads, made from the records."""

from typing import Any, get_args, get_type_hints

import msgspec

from zodiac_gateway import Almanac, Ephemeris, Fix, IonUtc, Message, PluginEvent, Sky, Status, Timing, messages
from zodiac_gateway.toolkit import Reply

from .fixes import Payloads
from .templates import DERIVED, PLACEHOLDER

Schema = dict[str, Any]

DIALECT = "https://json-schema.org/draft/2020-12/schema"
TEXT = {"type": "string"}
ID = TEXT | {"description": "Unique, and the same if the message is sent again."}
LOST_AT = TEXT | {"format": "date-time", "description": "When the fix was lost, if this record has waited."}
SHARED_STATUS = {
    "gateway": TEXT | {"description": "With share_receivers: the gateway that speaks for the receiver."},
    "heard": TEXT | {"format": "date-time", "description": "When that gateway had last heard it."},
    "fix_time": TEXT | {"format": "date-time", "description": "The time of the newest fix that it knew of."},
}


def schemas(form: Payloads | None = None) -> dict[str, Schema]:
    """By the kind in the topic. Unknown properties are allowed, since a later release may add some."""
    made = {
        "fix": _fix(form),
        "status": _of(Status, SHARED_STATUS),
        "sky": _of(Sky),
        "timing": _of(Timing),
        "ionutc": _of(IonUtc, without=("receiver", "record")),
        "almanac": _of(Almanac),
        "ephemeris": _of(Ephemeris),
        "event": _of(PluginEvent, {"id": ID}, required=("id",)),
        "message": _any_message(),
        "response": _response(),
    }
    return {kind: {"$schema": DIALECT, **schema} for kind, schema in made.items()}


def _fix(form: Payloads | None) -> Schema:
    schema = _of(Fix, {"id": ID, "lost_at": LOST_AT}) | {"required": ["mode", "id"]}
    if form is None:
        return schema | {"$comment": "This holds unless fix_payload is set. 'schema fix -c FILE' then gives that form."}
    if isinstance(form.fix_payload, str):
        return TEXT | {"title": "Fix", "description": f"Plain text, and not JSON: {form.fix_payload}"}
    if form.fix_payload is not None:
        known = schema["properties"] | {name: msgspec.json.schema(kind) for name, kind in DERIVED.items()}
        return {"title": "Fix", **_of_template(form.fix_payload, known)}
    if form.fields is not None:
        sent = {*form.fields, "mode", "id"}
        if "time" in sent:
            sent.add("lost_at")
        schema["properties"] = {name: each for name, each in schema["properties"].items() if name in sent}
    return schema


def _of_template(template: object, known: dict[str, Schema]) -> Schema:
    """No key is required, since an unknown value leaves its key out."""
    if isinstance(template, dict):
        fixed = {key: _of_template(inner, known) for key, inner in template.items() if not PLACEHOLDER.search(key)}
        others = [_of_template(inner, known) for key, inner in template.items() if key not in fixed]
        return {"type": "object", "properties": fixed, "additionalProperties": {"anyOf": others} if others else False}
    if isinstance(template, list):
        items = [{"anyOf": [_of_template(inner, known), {"type": "null"}]} for inner in template]
        return {"type": "array", "prefixItems": items, "items": False} if items else {"const": []}
    if isinstance(template, str) and PLACEHOLDER.search(template):
        whole = PLACEHOLDER.fullmatch(template)
        return known[whole[1]] if whole else TEXT
    return {"const": msgspec.to_builtins(template)}


def _of(
    record: type, more: Schema | None = None, required: tuple[str, ...] = (), without: tuple[str, ...] = ()
) -> Schema:
    _, parts = msgspec.json.schema_components([record])
    schema: Schema = parts.pop(record.__name__)
    _leave_out_null(schema)
    if "Satellite" in parts:
        _leave_out_null(parts["Satellite"])
    properties = {name: each for name, each in schema["properties"].items() if name not in without}
    properties.update(more or {})
    schema["properties"] = properties
    schema["required"] = [name for name in (*schema["required"], *required) if name in properties]
    if parts:
        schema["$defs"] = parts
    return schema


def _leave_out_null(schema: Schema) -> None:
    """An unknown value is left out of a payload."""
    for name, field in schema["properties"].items():
        if {"type": "null"} in field.get("anyOf", ()):
            kinds = [kind for kind in field["anyOf"] if kind != {"type": "null"}]
            schema["properties"][name] = kinds[0] if len(kinds) == 1 else {"anyOf": kinds}
            schema["required"] = [each for each in schema["required"] if each != name]


def _any_message() -> Schema:
    """Its `name` says which fields a message has."""
    cases = []
    parts: Schema = {}
    for declared in (getattr(messages, name) for name in messages.__all__):
        if issubclass(declared, Message) and getattr(declared, "NAME", "unknown") != "unknown":
            schema = _of(declared, without=("values",))
            parts |= schema.pop("$defs", {})
            cases.append({"if": {"properties": {"name": {"const": declared.NAME}}}, "then": schema})
    properties = {"id": {"type": ["integer", "string"]}, "name": TEXT, "receiver": TEXT}
    envelope = {"title": "Message", "type": "object", "properties": properties, "required": list(properties)}
    return envelope | {"allOf": cases, "$defs": parts}


def _response() -> Schema:
    properties = {
        "status": {"enum": [*get_args(get_type_hints(Reply)["status"]), "error"]},
        "transaction": {"description": "As in the request."},
        "command": {"description": "As in the request."},
        "messages": {"type": "array", "items": {"type": "object", "description": "As the schema 'message' has it."}},
        "error": TEXT,
    }
    return {"title": "Response", "type": "object", "properties": properties, "required": ["status"]}

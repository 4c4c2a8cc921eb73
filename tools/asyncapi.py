"""The AsyncAPI 3 document, from the subject table."""

from importlib.metadata import version
from typing import Any

import yaml
from pydantic.json_schema import models_json_schema

from orbitwin.messages.burns import ReportedBurn
from orbitwin.messages.codec import WIRE_VERSION
from orbitwin.messages.events import Event, Events
from orbitwin.messages.slots import CdmFile
from orbitwin.messages.subjects import TOPICS
from orbitwin.messages.topic import EVENTS_SUFFIX
from orbitwin.transport import names
from orbitwin.transport.control import RunInfo
from orbitwin.transport.parts import PART_BYTES
from orbitwin_services.replay.live.deliveries import FEED_VERSION, Receipt
from orbitwin_services.replay.live.streams import STREAMS

Json = dict[str, Any]
SCHEMAS = "#/components/schemas/"
ABOUT = (
    "Every payload is a plain msgpack map. An array is a map of dtype, shape and little-endian data. "
    "An instant is an integer of nanoseconds since 2000-01-01T00:00:00 TAI. Each topic has one message "
    "for each window, which may arrive more than once. Ignore fields that you do not know. "
    "The feed also takes JSON, and plain lists in place of arrays."
)
_INTEGER = {"type": "integer"}
_HEAD = {"v": {"const": WIRE_VERSION}, "topic": {"type": "string"}, "window": _INTEGER}


def _object(properties: Json) -> Json:
    return {"type": "object", "properties": properties, "required": list(properties)}


def _envelope(model: type) -> Json:
    data = {"$ref": SCHEMAS + model.__name__}
    return {"payload": _object({**_HEAD, "start_ns": _INTEGER, "end_ns": _INTEGER, "data": data})}


def _channel(address: str, summary: str, messages: Json) -> Json:
    parameters = {name: {"description": f"The {name}'s name"} for name in ("run", "segment", "role")}
    used = {name: parameter for name, parameter in parameters.items() if f"{{{name}}}" in address}
    return {"address": address, "summary": summary, "parameters": used, "messages": messages}


def _tidy(schema: Any) -> Any:
    """Drop pydantic's titles and null defaults, and write tuples as JSON Schema draft 7 does."""
    if isinstance(schema, list):
        return [_tidy(item) for item in schema]
    if not isinstance(schema, dict):
        return schema
    return {
        "items" if key == "prefixItems" else key: _tidy(value)
        for key, value in schema.items()
        if not (key == "title" and isinstance(value, str)) and not (key == "default" and value is None)
    }


def _rows(width: int, description: str) -> Json:
    number = {"type": "number"}
    row = number if width == 1 else {"type": "array", "items": number, "minItems": width, "maxItems": width}
    return {"type": "array", "items": row, "description": description}


def _feed_payloads() -> dict[str, Json]:
    label = {"type": "string", "format": "date-time"}
    times = {
        "time_utc": {"type": "array", "items": label, "description": "Give exactly one of the three times"},
        "time_unix_s": _rows(1, "Seconds since 1970, as POSIX counts them"),
        "time_ns": {"type": "array", "items": _INTEGER, "description": "Instants"},
    }
    span = {
        "from_utc": label | {"description": "The stream has no other rows from here to the first"},
        "until_utc": label | {"description": "Nor from the last up to here"},
    }

    def payload(properties: Json, required: list[str]) -> Json:
        properties = {"v": {"const": FEED_VERSION}, **properties}
        return {
            "type": "object",
            "properties": properties,
            "required": required,
            "additionalProperties": False,
        }

    payloads = {}
    for kind, stream in STREAMS.items():
        fields = stream.topic.model.model_fields
        columns = {
            name: _rows(column.width, f"{fields[name].description}: {column.rule}")
            for name, column in stream.columns.items()
        }
        payloads[kind] = payload(
            times | span | columns, [key for key, one in stream.columns.items() if one.required]
        )
    burn = ReportedBurn.model_fields
    columns = {
        key: _rows(width, burn[key].description or "")
        for key, width in (("dv_rtn_m_s", 3), ("duration_s", 1))
    }
    payloads["burns"] = payload(times | columns, ["dv_rtn_m_s"])
    payloads["cdm"] = payload(CdmFile.model_json_schema()["properties"], ["text"])
    return payloads | {"end": payload({}, [])}


def _feed() -> tuple[Json, Json]:
    """Return the channels on which a live run takes telemetry, and their operations."""

    def encodings(payload: Json) -> Json:
        return {
            name: {"contentType": f"application/{name}", "payload": payload} for name in ("json", "msgpack")
        }

    channels, operations = {}, {}
    for kind, payload in _feed_payloads().items():
        summary = "Ends a live run" if kind == "end" else f"Sends {kind} to a live run, as a request"
        channels[f"feed.{kind}"] = _channel(names.feed("{run}", kind), summary, encodings(payload))
        operations[f"feed.{kind}"] = {
            "action": "receive",
            "channel": {"$ref": f"#/channels/feed.{kind}"},
            "reply": {"channel": {"$ref": "#/channels/feed.receipt"}},
        }
    receipts = encodings({"$ref": SCHEMAS + Receipt.__name__})
    return channels | {"feed.receipt": {"summary": "The request's inbox", "messages": receipts}}, operations


def document() -> str:
    part = {"$ref": "#/components/messages/part"}
    channels = {
        name: _channel(
            names.data("{run}", name), topic.summary, {"whole": _envelope(topic.model), "part": part}
        )
        for name, topic in TOPICS.items()
    }
    events = names.data("{run}", "{segment}.{role}" + EVENTS_SUFFIX)
    channels["events"] = _channel(events, "A role's events", {"whole": _envelope(Events), "part": part})
    announcement = {"announcement": {"payload": {"$ref": SCHEMAS + RunInfo.__name__}}}
    channels["runs"] = _channel(names.beacon("{run}"), "A run's state, several times a second", announcement)
    notice = {"notice": {"payload": {"$ref": SCHEMAS + Event.__name__}}}
    channels["notices"] = _channel(names.notice("{run}"), "The runtime's own events, such as silence", notice)
    feed_channels, feed_operations = _feed()
    models = dict.fromkeys([*(topic.model for topic in TOPICS.values()), Events, RunInfo, Receipt])
    _, schemas = models_json_schema(
        [(model, "validation") for model in models], ref_template=SCHEMAS + "{model}"
    )
    part_message = {
        "summary": f"A message over {PART_BYTES} bytes comes in parts. Join the chunks in order, and unpack.",
        "payload": _object(
            {**_HEAD, "part": _INTEGER, "parts": _INTEGER, "crc32": _INTEGER, "chunk": {"format": "binary"}}
        ),
    }
    info = {"title": "Orbitwin", "version": version("orbitwin"), "description": ABOUT}
    head = {"asyncapi": "3.0.0", "info": info}
    content = {
        "defaultContentType": "application/msgpack",
        "channels": channels | feed_channels,
        "operations": {
            name: {"action": "send", "channel": {"$ref": f"#/channels/{name}"}} for name in channels
        }
        | feed_operations,
        "components": {"messages": {"part": part_message}, "schemas": schemas["$defs"]},
    }
    return "# Generated by `make docs`.\n" + yaml.safe_dump(head | _tidy(content), sort_keys=False, width=110)

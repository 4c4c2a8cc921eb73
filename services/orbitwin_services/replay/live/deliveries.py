"""Reads and checks one message of the feed, which is a map in JSON or msgpack."""

import json
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import Field

from orbitwin.astro.time import TimeError, from_datetime64, parse_time, parse_times
from orbitwin.base.arrays import Floats, Ints
from orbitwin.base.errors import InputError, nearest
from orbitwin.base.records import Record
from orbitwin.formats.cdm import cdms_in
from orbitwin.formats.telemetry.logged_burn import checked_burn
from orbitwin.messages import codec
from orbitwin.messages.burns import ReportedBurn, ReportedBurns
from orbitwin.messages.slots import CdmFile
from orbitwin_services.replay.live.streams import RANGES, STREAMS, Samples, SampleStream

FEED_VERSION = 1
MOST_BYTES = 4 << 20
MOST_ROWS = 20_000
MOST_BURNS = 1000
TIME_KEYS = ("time_utc", "time_unix_s", "time_ns")
SPAN_KEYS = ("from_utc", "until_utc")
KINDS = (*STREAMS, "burns", "cdm", "end")
_YEARS = ("1972", "2200")


@dataclass(frozen=True)
class Dump:
    """Samples, with the span in which the sender says that there are no others, if it says so."""

    samples: Samples
    from_ns: int | None = None
    until_ns: int | None = None


class End:
    """No more telemetry will come."""


Delivery = Dump | ReportedBurns | CdmFile | End


class Receipt(Record):
    """The answer to a message, in its own encoding. A refused message is refused whole."""

    ok: bool = Field(description="Whether it is on disk")
    error: str = Field(default="", description="Why not")
    retry: bool = Field(default=False, description="Whether the same message may be taken in a moment")
    taken: int = Field(default=0, description="Rows that came in time")
    late: int = Field(default=0, description="Rows that came after their window: kept, but not used")
    repeated: int = Field(default=0, description="Rows that had come before")
    conflicting: int = Field(default=0, description="Rows that had come with other values, which stand")
    waiting_for: str = Field(default="", description="Why the next window is not yet flown")


def is_json(payload: bytes) -> bool:
    """No msgpack map begins with a printable character or a byte-order mark."""
    return payload[:1] < b"\x80" or payload[:1] == b"\xef"


def read_delivery(kind: str, payload: bytes) -> Delivery:
    if kind not in KINDS:
        raise InputError(f"no feed '{kind:.40}'; {nearest(kind, KINDS)}")
    if len(payload) > MOST_BYTES:
        raise InputError(f"it is over the limit of {MOST_BYTES >> 20} MiB. Split it")
    fields = _fields(payload) if payload or kind != "end" else {}
    if (version := fields.pop("v", FEED_VERSION)) != FEED_VERSION:
        raise InputError(f"feed version {version!r:.20}, but this release reads {FEED_VERSION}")
    if kind in STREAMS:
        return _dump(STREAMS[kind], fields)
    if kind == "burns":
        return _burns(fields)
    if kind == "cdm":
        return _cdm_file(fields)
    _refuse_unknown(fields, ["v"])
    return End()


def _fields(payload: bytes) -> dict[str, Any]:
    try:
        fields = json.loads(payload) if is_json(payload) else codec.with_arrays(codec.unpack(payload))
    except (ValueError, RecursionError) as error:
        raise InputError(f"not JSON or msgpack: {error!s:.200}") from error
    if not isinstance(fields, dict):
        raise InputError("send an object that maps each column's name to its rows")
    return {key: value for key, value in fields.items() if value is not None}


def _refuse_unknown(fields: dict[str, Any], known: Collection[str]) -> None:
    for key in (key for key in fields if key not in known):
        raise InputError(f"unknown key {key!r:.60}; {nearest(str(key)[:60], known)}")


def _dump(stream: SampleStream, fields: dict[str, Any]) -> Dump:
    _refuse_unknown(fields, [*TIME_KEYS, *SPAN_KEYS, *stream.columns])
    from_ns, until_ns = (_instant(key, fields[key]) if key in fields else None for key in SPAN_KEYS)
    time_ns = np.empty(0, np.int64) if fields.keys() == set(SPAN_KEYS) else _times(fields, MOST_ROWS)
    values = np.full((len(time_ns), stream.width), np.nan)
    for (name, column), place in zip(stream.columns.items(), stream.split(values).values(), strict=True):
        if name in fields:
            place[:] = _numbers(name, fields[name], len(time_ns), column.width)
        elif column.required and len(time_ns):
            raise InputError(f"{name} is missing")
        absent = np.isnan(place).all(axis=1) & (not column.required)
        place[absent] = np.nan  # One pattern of bits, so that a repeat is seen to be one.
        if not (sound := absent | column.is_possible(place)).all():
            row = int(sound.argmin())
            raise InputError(f"{name}, row {row}, is {place[row].tolist()}, but must be {column.rule}")
    if stream is RANGES and (empty := np.isnan(values[:, -2:]).all(axis=1)).any():
        raise InputError(f"row {empty.argmax()} has neither range_m nor range_rate_m_s")
    order = time_ns.argsort(kind="stable")
    ends = [from_ns, *time_ns[order[:1]], *time_ns[order[-1:]], None if until_ns is None else until_ns - 1]
    if (np.diff([one for one in ends if one is not None]) < 0).any():
        raise InputError("every row must lie at or after from_utc, and before until_utc")
    return Dump(Samples(stream, time_ns[order], values[order]), from_ns, until_ns)


def _instant(key: str, value: object) -> int:
    if not isinstance(value, str):
        raise InputError(f"{key} must be a time such as 2024-05-10T12:00:00Z")
    try:
        return parse_time(value)
    except TimeError as error:
        raise InputError(f"{key}: {error}") from error


def _times(fields: dict[str, Any], most: int) -> Ints:
    given = [key for key in TIME_KEYS if key in fields]
    if len(given) != 1:
        raise InputError(f"give one of {', '.join(TIME_KEYS)}")
    key, value = given[0], fields[given[0]]
    is_rows = isinstance(value, list) or (isinstance(value, np.ndarray) and value.ndim > 0)
    rows = value if is_rows else [value]
    if not 0 < len(rows) <= most:
        raise InputError(f"{key} has {len(rows):,} rows; send 1 to {most:,} in a message")
    if key == "time_utc":
        if not all(isinstance(text, str) and "\0" not in text for text in rows):
            raise InputError("time_utc must hold times such as 2024-05-10T12:00:00Z")
        try:
            return parse_times(rows)
        except TimeError as error:
            raise InputError(f"time_utc, row {error.index}: {error}") from error
    counts = _numbers(key, rows, len(rows), 1)[:, 0]
    limits = np.array(_YEARS, "datetime64[s]")
    low, high = limits.astype(np.int64) if key == "time_unix_s" else from_datetime64(limits)
    if not (sound := (counts >= low) & (counts < high)).all():
        raise InputError(f"{key}, row {sound.argmin()}, is not a time from {_YEARS[0]} to {_YEARS[1]}")
    if key == "time_ns":
        if (whole := np.asarray(rows)).dtype.kind not in "iu":
            raise InputError("time_ns must hold integers: a float cannot hold a nanosecond")
        return whole.astype(np.int64).ravel()
    return from_datetime64(np.round(counts * 1e6).astype(np.int64).astype("datetime64[us]"))


def _numbers(name: str, value: Any, rows: int, width: int) -> Floats:
    """Return `rows` rows, with NaN for each null. One row may come without its list."""
    shape = f"{rows:,} {'numbers' if width == 1 else f'rows of {width} numbers'}, one for each time"
    if isinstance(value, list) and len(value) == rows and any(row is None for row in value):
        value = [(np.nan if width == 1 else [np.nan] * width) if row is None else row for row in value]
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise InputError(f"{name} must be {shape}") from error
    shapes = [(rows, width), *([(rows,)] if width == 1 else []), *([(width,)] if rows == 1 else [])]
    if array.dtype.kind not in "iuf" or not (array.shape in shapes or array.size == rows * width == 1):
        raise InputError(f"{name} must be {shape}")
    return array.astype(np.float64).reshape(rows, width)


def _burns(fields: dict[str, Any]) -> ReportedBurns:
    _refuse_unknown(fields, [*TIME_KEYS, "dv_rtn_m_s", "duration_s"])
    time_ns = _times(fields, MOST_BURNS).tolist()
    if "dv_rtn_m_s" not in fields:
        raise InputError("dv_rtn_m_s is missing")
    dv_rtn_m_s = _numbers("dv_rtn_m_s", fields["dv_rtn_m_s"], len(time_ns), 3).tolist()
    durations_s = _numbers("duration_s", fields.get("duration_s", [None] * len(time_ns)), len(time_ns), 1)
    logged = (
        checked_burn(f"row {row}", middle_ns, float(durations_s[row, 0]), tuple(dv_rtn_m_s[row]))
        for row, middle_ns in enumerate(time_ns)
    )
    return ReportedBurns(burns=tuple(ReportedBurn.model_validate(vars(burn)) for burn in logged))


def _cdm_file(fields: dict[str, Any]) -> CdmFile:
    _refuse_unknown(fields, CdmFile.model_fields)
    file = codec.checked(CdmFile, fields)
    codec.pack(file)  # JSON can hold half a character, which could not be stored.
    messages, refused = cdms_in(file.name, file.text)
    if not messages:
        raise InputError(refused[0].error)
    if file.hard_body_radius_m is None and not any(message.hard_body for message in messages):
        raise InputError(f"{file.name} states no hard-body radius. Give hard_body_radius_m")
    return file

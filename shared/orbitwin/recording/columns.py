"""A recorded topic as named arrays. It needs no model, so it serves other packages' topics too."""

from dataclasses import dataclass
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel

from orbitwin.messages import codec
from orbitwin.messages.base import Message
from orbitwin.messages.clock import Window
from orbitwin.messages.subjects import TOPICS, model_of
from orbitwin.recording.reader import Recording

Columns = dict[str, NDArray[Any]]
_AXES = {"rtn": "rtn", "itrf": "xyz", "gcrf": "xyz", "body": "xyz"}


@dataclass(frozen=True)
class Fields:
    """One message, flattened."""

    window: Window
    columns: Columns

    @classmethod
    def of(cls, window: Window, payload: bytes) -> "Fields":
        return cls(window, fields_of(codec.with_arrays(codec.open_envelope(payload)["data"])))

    def times_of(self, field: str) -> NDArray[Any]:
        """Return the instant of each row of a field: its own time column's, or else the window's start."""
        rows = len(self.columns.get(field, ()))
        prefix = field.rpartition(".")[0]
        for name, values in self.columns.items():
            is_time = name.rpartition(".")[0] == prefix and name.endswith(("time_ns", "start_ns"))
            if is_time and values.shape == (rows,) and values.dtype.kind == "i":
                return values
        return np.full(rows, self.window.start_ns)


def fields_of(data: dict[str, Any], prefix: str = "") -> Columns:
    """Flatten a message to arrays. A list of records gives `list.field`, and a single value gives one row."""
    fields: Columns = {}
    for key, value in data.items():
        if isinstance(value, dict):
            fields |= fields_of(value, f"{prefix}{key}.")
        elif isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
            fields |= _fields_of_records(value, f"{prefix}{key}.")
        else:
            fields[prefix + key] = as_array(value if isinstance(value, np.ndarray | list) else [value])
    return fields


def _fields_of_records(records: list[dict[str, Any]], prefix: str) -> Columns:
    fields: Columns = {}
    for name in records[0]:
        values: list[Any] = [record.get(name) for record in records]
        if all(isinstance(value, dict) for value in values):
            fields |= _fields_of_records(values, f"{prefix}{name}.")
        else:
            fields[prefix + name] = as_array(values)
    return fields


def component_of(name: str, place: tuple[int, ...]) -> str:
    """Return the letter of a vector's axis, if its name has a frame, and otherwise a number from 1."""
    for frame, axes in _AXES.items():
        if f"_{frame}_" in name and len(place) == 1 and place[0] < len(axes) and "quaternion" not in name:
            return axes[place[0]]
    return "_".join(str(index + 1) for index in place)


def component_name(name: str, place: tuple[int, ...]) -> str:
    """`dv_rtn_m_s` gives `dv_t_m_s`, `position_itrf_m` gives `position_itrf_y_m`, and others a number."""
    component = component_of(name, place)
    if not component.isalpha():
        return f"{name}_{component}"
    frame = next(frame for frame in _AXES if f"_{frame}_" in name)
    return name.replace(f"_{frame}_", f"_{component}_" if frame == "rtn" else f"_{frame}_{component}_")


def as_array(values: NDArray[Any] | list[Any]) -> NDArray[Any]:
    """Numbers give a numeric array, and anything else an array of objects."""
    if isinstance(values, np.ndarray):
        return np.atleast_1d(values)
    try:
        array = np.array(values)
        if array.dtype.kind in "biuf":
            return array
    except ValueError:
        pass
    return np.fromiter(values, dtype=object, count=len(values))


def read_columns(recording: Recording, name: str) -> Columns:
    """Return a row for each sample if the topic has columns, else for each record, else for each window."""
    topic = TOPICS.get(name)
    if topic and topic.model.columns():
        message = recording.read(topic)
        if message.rows:
            return {
                column: getattr(message, column)
                for column in message.columns()
                if len(getattr(message, column))
            }
        return {column: getattr(message, column) for column in message.columns()}
    windows = [_no_rows(model)] if (model := model_of(name)) else []
    fields = model.model_fields if model else {}
    vectors = [key for key, field in fields.items() if _is_vector(field.annotation)]
    for index, payload in recording.payloads(name):
        data = codec.with_arrays(codec.open_envelope(payload)["data"])
        if rows := _rows(data, recording.clock.window(index).start_ns, vectors):
            windows.append(rows)
    counts = [max(map(len, rows.values())) for rows in windows]
    keys = dict.fromkeys(key for rows in windows for key in rows)
    return {key: _joined([rows.get(key) for rows in windows], counts) for key in keys}


def _is_vector(kind: Any) -> bool:
    return get_origin(kind) is tuple and ... not in get_args(kind)


def _rows(data: dict[str, Any], window_start_ns: int, vectors: list[str]) -> Columns:
    """Repeat a message's single values and `vectors`, and its window's start, beside each of its rows."""
    tabular = [key for key in data if isinstance(data[key], np.ndarray | list) and key not in vectors]
    fields = fields_of({key: data[key] for key in tabular})
    if len(tabular) == 1:
        fields = {key.removeprefix(f"{tabular[0]}."): values for key, values in fields.items()}
    count = max(map(len, fields.values())) if fields else int(any(data.values()))
    singles = fields_of({key: value for key, value in data.items() if key not in tabular})
    singles |= {key: singles[key][None] for key in vectors if key in singles}
    singles["window_start_ns"] = np.array([window_start_ns])
    repeated = {key: np.repeat(values, count, 0) for key, values in singles.items() if key not in fields}
    return {key: values for key, values in (fields | repeated).items() if len(values)}


def _no_rows(model: type[Message]) -> Columns:
    """Return the columns that `_rows` gives for a model, so that they do not depend on what a run held."""
    kinds = {name: field.annotation for name, field in model.model_fields.items()}
    lists = [name for name, kind in kinds.items() if get_args(kind)[1:] == (...,)]
    record = get_args(kinds[lists[0]])[0] if len(lists) == 1 else None
    if isinstance(record, type) and issubclass(record, BaseModel):
        del kinds[lists[0]]
        kinds = _kinds_of(record) | kinds
    arrays = {name: _no_values(kind) for name, kind in (kinds | {"window_start_ns": int}).items()}
    return {name: values for name, values in arrays.items() if values is not None}


def _kinds_of(record: type[BaseModel], prefix: str = "") -> dict[str, Any]:
    kinds: dict[str, Any] = {}
    for name, field in record.model_fields.items():
        if isinstance(kind := field.annotation, type) and issubclass(kind, BaseModel):
            kinds |= _kinds_of(kind, f"{prefix}{name}.")
        else:
            kinds[prefix + name] = kind
    return kinds


def _no_values(kind: Any) -> NDArray[Any] | None:
    """Return an empty array for values of a type, or None if it has no one shape."""
    origin, parts = get_origin(kind), get_args(kind)
    if origin in (Annotated, Union, UnionType):
        return _no_values(parts[0])
    if _is_vector(kind):
        inner = _no_values(parts[0])
        return None if inner is None else np.empty((0, len(parts), *inner.shape[1:]), inner.dtype)
    if kind in (str, bytes) or origin is Literal:
        return np.empty(0, object)
    return np.empty(0, kind) if kind in (bool, int, float) else None


def _joined(parts: list[NDArray[Any] | None], counts: list[int]) -> NDArray[Any]:
    """Join a field over windows, keeping its rows beside those of the others.

    A vector that is absent becomes NaN, and any other absent value None.
    """
    given = [part for part in parts if part is not None]
    is_column = all(part is None or len(part) == count for part, count in zip(parts, counts, strict=True))
    if is_column:
        given = [
            np.full(count, None) if part is None else part for part, count in zip(parts, counts, strict=True)
        ]
    shapes = {part.shape[1:] for part in given}
    filled = [part for part in given if len(part)] or given
    if len(shapes) == 1 and all(part.dtype != object for part in filled):
        return np.concatenate(filled)
    values = [value for part in filled for value in part.tolist()]
    shapes = (shapes - {()}) | {_shape(value) for value in values if value is not None}
    if len(shapes) == 1 and (shape := shapes.pop()):
        absent = np.full(shape, np.nan).tolist()
        vectors = as_array([absent if value is None else value for value in values])
        if vectors.dtype != object:
            return vectors.reshape(-1, *shape)
    return np.fromiter(values, dtype=object, count=len(values))


def _shape(value: Any) -> tuple[int, ...]:
    return (len(value), *_shape(value[0])) if isinstance(value, list) and value else ()

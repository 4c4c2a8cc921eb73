"""A recorded topic as named arrays. It needs no model, so it serves other packages' topics too."""

from collections import defaultdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orbitwin.messages import codec
from orbitwin.messages.subjects import TOPICS
from orbitwin.recording.reader import Recording

Columns = dict[str, NDArray[Any]]


def fields_of(data: dict[str, Any], prefix: str = "") -> Columns:
    """Flatten a message to arrays. A list of records gives `list.field`, and a single value gives one row."""
    fields: Columns = {}
    for key, value in data.items():
        if isinstance(value, dict):
            fields |= fields_of(value, f"{prefix}{key}.")
        elif isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
            for name in value[0]:
                fields[f"{prefix}{key}.{name}"] = as_array([item.get(name) for item in value])
        else:
            fields[prefix + key] = as_array(value if isinstance(value, np.ndarray | list) else [value])
    return fields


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
    parts: dict[str, list[NDArray[Any]]] = defaultdict(list)
    for index, payload in recording.payloads(name):
        data = codec.with_arrays(codec.open_envelope(payload)["data"])
        for key, values in _rows(data, recording.clock.window(index).start_ns).items():
            parts[key].append(values)
    return {key: np.concatenate(values) for key, values in parts.items()}


def _rows(data: dict[str, Any], window_start_ns: int) -> Columns:
    """Repeat a message's single values, and its window's start, beside each of its rows."""
    tabular = [key for key, value in data.items() if isinstance(value, np.ndarray | list)]
    fields = fields_of({key: data[key] for key in tabular})
    if len(tabular) == 1:
        fields = {key.removeprefix(f"{tabular[0]}."): values for key, values in fields.items()}
    count = max(map(len, fields.values())) if fields else int(any(data.values()))
    singles = fields_of({key: value for key, value in data.items() if key not in tabular})
    singles["window_start_ns"] = np.array([window_start_ns])
    repeated = {key: np.repeat(values, count) for key, values in singles.items() if key not in fields}
    return {key: values for key, values in (fields | repeated).items() if len(values)}

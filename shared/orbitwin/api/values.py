"""Between Python's values and Orbitwin's: settings, instants and tables."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import tomli_w

from orbitwin.astro.time import parse_times
from orbitwin.base.arrays import Ints
from orbitwin.base.errors import InputError

if TYPE_CHECKING:
    import pandas

Instant = str | date | np.datetime64
"""In UTC, unless it has a zone of its own."""
Span = float | timedelta
"""A number counts days."""
Settings = Mapping[str, object]
"""Values by their dotted keys, as `--set` takes them."""
File = str | Path


def overrides(settings: Settings | None) -> list[str]:
    return [f"{key}={_toml(key, value)}" for key, value in (settings or {}).items()]


def _toml(key: str, value: object) -> str:
    """Write a value on one line."""
    if isinstance(value, np.ndarray | np.number | np.bool_):
        value = value.tolist()
    if isinstance(value, Mapping):
        return (
            "{"
            + ", ".join(f"{_toml(key, str(name))} = {_toml(key, part)}" for name, part in value.items())
            + "}"
        )
    if isinstance(value, list | tuple):
        return "[" + ", ".join(_toml(key, part) for part in value) + "]"
    if isinstance(value, datetime | np.datetime64 | Path):
        value = str(value) if isinstance(value, Path) else label(value)
    try:
        return tomli_w.dumps({"value": value}).removeprefix("value = ").strip()
    except TypeError:
        raise InputError(f"{key}: a setting cannot be {value!r:.60}") from None


def label(instant: Instant) -> str:
    if isinstance(instant, datetime):
        return (instant.astimezone(UTC).replace(tzinfo=None) if instant.tzinfo else instant).isoformat()
    if isinstance(instant, date):
        return f"{instant}T00:00:00"
    if isinstance(instant, np.datetime64):
        return str(instant.astype("datetime64[ns]"))
    if not isinstance(instant, str):
        raise InputError(f"{instant!r:.60} is no time. Give ISO 8601 text, a datetime or a datetime64")
    return instant


def instants_ns(instants: Instant | Sequence[Instant]) -> Ints:
    many = instants if isinstance(instants, Iterable) and not isinstance(instants, str) else [instants]
    return parse_times([label(instant) for instant in many])


def in_days(span: Span) -> float:
    return span / timedelta(days=1) if isinstance(span, timedelta) else span


def data_frame(columns: Mapping[str, Any]) -> "pandas.DataFrame":
    """Columns of UTC labels become times, and `time_utc` or else the first of them the index."""
    try:
        import pandas
    except ImportError:
        raise InputError("a table needs pandas: pip install 'orbitwin[pandas]'") from None

    table = pandas.DataFrame(columns)
    times = sorted((name for name in columns if name.endswith("_utc")), key=lambda name: name != "time_utc")
    for name in times:
        # pandas has no leap second, so it is held at the end of its day.
        held = table[name].astype("string").str.replace(r"T23:59:60.*", "T23:59:59.999999999", regex=True)
        table[name] = pandas.to_datetime(held, format="ISO8601", utc=True).dt.as_unit("ns")
    return table.set_index(times[0]) if times else table

"""A data table as bytes, with no loss: for the cache, for recordings, and for a run's other processes."""

import functools
import math
from typing import Any, get_args, get_type_hints

import msgpack
import numpy as np
import zstandard

from orbitwin.astro.tables.days import LAST_DAY
from orbitwin.astro.tables.earth_orientation import FEWEST_DAYS, EarthOrientation
from orbitwin.astro.tables.gravity import MAX_DEGREE, GravityFile
from orbitwin.astro.tables.leap_seconds import LeapSeconds
from orbitwin.astro.tables.space_weather import AP_PER_DAY, SpaceWeatherRecord
from orbitwin.astro.tables.table import DataTable, Origin, last_day
from orbitwin.astro.tables.table_format import Rows, TableName
from orbitwin.base.arrays import Floats
from orbitwin.base.errors import InputError

_KINDS: dict[TableName, type[Rows]] = {
    "earth_orientation": EarthOrientation,
    "leap_seconds": LeapSeconds,
    "space_weather": SpaceWeatherRecord,
    "gravity": GravityFile,
}
_LABELS = ("name", "origin", "file", "source", "sha256", "fetched_utc")
_MOST_DECIMALS = 7
_MOST_VALUES = 2 * LAST_DAY * AP_PER_DAY


@functools.lru_cache(maxsize=16)
def packed(table: DataTable) -> bytes:
    rows = {
        field: _packed_array(value) if isinstance(value, np.ndarray) else value
        for field, value in table.rows._asdict().items()
    }
    return msgpack.packb(
        {label: getattr(table, label) for label in _LABELS} | {"key": table.key, "rows": rows}
    )


@functools.lru_cache(maxsize=16)
def unpacked(content: bytes, name: TableName, origin: Origin | None = None) -> DataTable:
    """Return the table, under another origin if one is given. Raises if the bytes are not a whole table."""
    try:
        fields = msgpack.unpackb(content)
        values: dict[str, Any] = {
            field: kind(fields["rows"][field])
            if kind in (int, float, str)
            else _array(**fields["rows"][field])
            for field, kind in get_type_hints(_KINDS[name]).items()
        }
        rows = _KINDS[name](**values)
        labels: dict[str, Any] = {label: str(fields[label]) for label in _LABELS}
        labels["origin"] = origin or labels["origin"]
        table = DataTable(**labels, load=lambda: rows)
        if (
            (table.name, table.key) == (name, fields["key"])
            and table.origin in get_args(Origin)
            and _fits(rows)
        ):
            return table
    except (ValueError, TypeError, KeyError, OverflowError, zstandard.ZstdError):
        pass
    raise InputError(f"its copy of the {name} table is damaged")


def _fits(rows: Rows) -> bool:
    """Compiled kernels do not check their indices, so the shapes are checked here."""
    shapes = [value.shape for value in rows if isinstance(value, np.ndarray)]
    size = shapes[0][0]
    if isinstance(rows, GravityFile):
        return shapes == [(size, size)] * 2 and 2 < size <= MAX_DEGREE + 1
    if isinstance(rows, LeapSeconds):
        return shapes == [(size,)] * 2 and bool((np.abs(rows.change_day) <= LAST_DAY).all())
    in_range = -LAST_DAY <= rows.first_day <= last_day(rows) <= LAST_DAY and 0 <= rows.observed_days <= size
    if isinstance(rows, EarthOrientation):
        return in_range and set(shapes) == {(size,)} and size >= FEWEST_DAYS
    return in_range and shapes == [(size,), (size, AP_PER_DAY)]


def _packed_array(values: Floats) -> dict[str, Any]:
    """Values with few decimals are stored as whole steps from one to the next, in a fifth of the room."""
    flat = values.ravel().astype("<f8")
    decimals = next((count for count in range(_MOST_DECIMALS + 1) if _has_decimals(flat, count)), None)
    if decimals is not None:
        steps = np.diff(np.round(flat * 10**decimals).astype("<i8"), prepend=0)
        flat = ((steps << 1) ^ (steps >> 63)).view("<f8")  # The sign goes in the lowest bit.
    by_significance = flat.view(np.uint8).reshape(-1, 8).T.tobytes()
    return {"shape": values.shape, "decimals": decimals, "data": zstandard.compress(by_significance)}


def _has_decimals(values: Floats, count: int) -> bool:
    restored: Floats = np.round(values * 10**count).astype(np.int64) / 10**count
    return restored.tobytes() == values.tobytes()


def _array(shape: list[int], decimals: int | None, data: bytes) -> Floats:
    count = math.prod(int(size) for size in shape)
    if not (shape and 0 < count <= _MOST_VALUES and decimals in (None, *range(_MOST_DECIMALS + 1))):
        raise ValueError
    by_significance = zstandard.ZstdDecompressor().stream_reader(data).read(8 * count)
    flat = np.frombuffer(by_significance, np.uint8).reshape(8, count).T.copy().view("<f8").ravel()
    if decimals is not None:
        folded = flat.view("<i8")
        flat = np.cumsum((folded >> 1) ^ -(folded & 1)) / 10**decimals
    if not np.isfinite(flat).all():
        raise ValueError
    return flat.reshape(shape)

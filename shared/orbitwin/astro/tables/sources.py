"""Which data tables are in use.

They are those that `using` sets; else a file that the environment names; else the newer of the shipped table
and the last update. A process looks once, so an update never changes the tables under it.
"""

import contextlib
import functools
import hashlib
import os
import threading
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextvars import ContextVar
from dataclasses import replace
from pathlib import Path
from typing import ParamSpec, TypeVar, cast

import astropy_iers_data
import numpy as np

from orbitwin.astro.tables.parsed import kept_rows
from orbitwin.astro.tables.reading import read_rows
from orbitwin.astro.tables.space_weather import SpaceWeatherRecord
from orbitwin.astro.tables.store import newest_stored
from orbitwin.astro.tables.table import DataTable, Origin, last_observed_day
from orbitwin.astro.tables.table_format import VARIABLES, DailyRows, Rows, TableName
from orbitwin.base.errors import InputError

__all__ = ["VARIABLES", "TableName"]

Tables = Mapping[TableName, DataTable]

_DATA = Path(__file__).parent / "data"
SHIPPED: dict[TableName, Path] = {
    "earth_orientation": Path(astropy_iers_data.IERS_A_FILE),
    "leap_seconds": Path(astropy_iers_data.IERS_LEAP_SECOND_FILE),
    "space_weather": _DATA / "space_weather.npz",
    "gravity": _DATA / "egm2008.gfc.gz",
}
FIRST_RELEASE_SPACE_WEATHER = _DATA / "space_weather_release1.npz"
"""That release's recordings keep no rows, and most were made with this."""
_SLOW_TO_READ = ("earth_orientation", "gravity")
_SOURCES: dict[TableName, str] = {
    "earth_orientation": f"IERS, in astropy-iers-data {astropy_iers_data.__version__}",
    "leap_seconds": f"IERS, in astropy-iers-data {astropy_iers_data.__version__}",
    "space_weather": "CelesTrak, in Orbitwin",
    "gravity": "NGA, in Orbitwin",
}

_set: ContextVar[Tables] = ContextVar("tables")
_looking = threading.Lock()

P = ParamSpec("P")
T = TypeVar("T")


@contextlib.contextmanager
def using(tables: Tables) -> Iterator[None]:
    """Use these tables in this thread or task, and in no other."""
    token = _set.set(tables)
    try:
        yield
    finally:
        _set.reset(token)


def table_in_use(name: TableName) -> DataTable:
    if tables := _set.get(None):
        return tables[name]
    with _looking:
        return _first_found(name, os.environ.get(VARIABLES.get(name, "")), os.environ.get("ORBITWIN_CACHE"))


def tables_in_use() -> Tables:
    return {name: table_in_use(name) for name in SHIPPED}


def table_hashes() -> dict[str, str]:
    """Return the SHA-256 of each table's file, so that a result can say what it was computed from."""
    return {name: table.sha256 for name, table in tables_in_use().items()}


def frames_and_gravity_key() -> str:
    """Return a hash of the values on which frames and gravity depend, for the names of cached results."""
    return table_in_use("earth_orientation").key + table_in_use("gravity").key


def cached_by_tables(maxsize: int) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """Like `functools.lru_cache`, for a result that depends on frames or gravity."""

    def decorate(function: Callable[P, T]) -> Callable[P, T]:
        @functools.lru_cache(maxsize)
        def keyed(_: str, *arguments: Hashable) -> T:
            return cast(Callable[..., T], function)(*arguments)

        return cast(
            Callable[P, T],
            functools.wraps(function)(lambda *arguments: keyed(frames_and_gravity_key(), *arguments)),
        )

    return decorate


@functools.cache
def _first_found(name: TableName, *_environment: str | None) -> DataTable:
    return named_by_variable(name) or installed_table(name)


def named_by_variable(name: TableName) -> DataTable | None:
    chosen = os.environ.get(VARIABLES[name]) if name in VARIABLES else None
    if chosen and not Path(chosen).is_file():
        raise InputError(f"{chosen}: no such file. Correct {VARIABLES[name]}, or unset it")
    return table_from_file(name, Path(chosen), "variable") if chosen else None


def installed_table(name: TableName) -> DataTable:
    """Look afresh for the last update. An upgrade of the product may have overtaken it."""
    shipped = shipped_table(name)
    updated = newest_stored(name)
    if updated and isinstance(updated.rows, DailyRows) and isinstance(shipped.rows, DailyRows):
        return max(updated, shipped, key=lambda table: last_observed_day(cast(DailyRows, table.rows)))
    return shipped


@functools.cache
def shipped_table(name: TableName) -> DataTable:
    path = SHIPPED[name]
    table = DataTable(name, "shipped", path.name, _SOURCES[name], _sha256(path), lambda: _rows(path, name))
    return replace(table, load=lambda: kept_rows(table)) if name in _SLOW_TO_READ else table


@functools.cache
def table_from_file(name: TableName, path: Path, origin: Origin = "file") -> DataTable:
    """Read it at once, since a user's own job may replace the file at any time."""
    rows = _rows(path, name)
    return DataTable(name, origin, path.name, "", _sha256(path), lambda: rows)


def _rows(path: Path, name: TableName) -> Rows:
    if name != "space_weather" or path not in (SHIPPED[name], FIRST_RELEASE_SPACE_WEATHER):
        return read_rows(path, name)
    with np.load(path) as table:
        days = int(table["first_day"]), int(table["observed_days"])
        return SpaceWeatherRecord(*days, table["f107_sfu"], table["ap"].astype(np.float64))


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()

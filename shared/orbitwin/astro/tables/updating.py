"""Fetches newer tables, checks them, and stores all of them or none."""

import datetime
import hashlib
import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Literal

import numpy as np

from orbitwin.astro.tables.days import date_of, today
from orbitwin.astro.tables.download import download, file_name, shown
from orbitwin.astro.tables.reading import MAX_DAILY_TABLE_BYTES, format_of
from orbitwin.astro.tables.sources import installed_table, shipped_table
from orbitwin.astro.tables.space_weather import SpaceWeatherRecord
from orbitwin.astro.tables.store import store
from orbitwin.astro.tables.table import DataTable, last_day, last_observed_day, shared_days
from orbitwin.astro.tables.table_format import TITLES, VARIABLES, DailyRows, TableFormat, TableName
from orbitwin.base.errors import DataWarning, InputError, RunError
from orbitwin.base.files.text import Document, read_document

Change = Literal["updated", "unchanged", "older"]

PUBLISHED: dict[TableName, str] = {
    "earth_orientation": "https://datacenter.iers.org/data/9/finals2000A.all",
    "space_weather": "https://celestrak.org/SpaceData/SW-All.txt",
}
# The mean gap from the shipped table over settled days, by column. The IERS's finals and CelesTrak's differ
# by a fiftieth of these, and two editions of space weather not at all. Flux adjusted to 1 AU differs by 2.5.
_LARGEST_MEAN_GAP: dict[TableName, list[float]] = {
    "earth_orientation": [0.005, 0.005, 0.001, 5.0, 5.0],
    "space_weather": [0.5, 0.5],
}
_SETTLING_DAYS = 60


def update(addresses: Mapping[TableName, str], timeout_s: float) -> dict[TableName, Change]:
    """Contact these addresses and no others, but for those to which they redirect."""
    try:
        fetched = [_fetched(name, address, timeout_s) for name, address in addresses.items()]
    except RunError as error:
        stop = "" if str(error).endswith("?") else "."
        raise RunError(f"{error}{stop} No table was changed") from error
    changes = {table.name: _change(table, installed_table(table.name)) for table in fetched}
    store([table for table in fetched if changes[table.name] == "updated"])
    return changes


def _fetched(name: TableName, address: str, timeout_s: float) -> DataTable:
    content = download(address, MAX_DAILY_TABLE_BYTES, timeout_s)
    try:
        with warnings.catch_warnings(action="error", category=DataWarning):
            document = _unpacked(shown(address), content)
            table_format = format_of(document, name)
            rows = table_format.read(document)
    except (InputError, DataWarning) as error:
        raise RunError(str(error)) from error
    shipped = shipped_table(name).rows
    assert isinstance(rows, DailyRows)
    assert isinstance(shipped, DailyRows)
    if problem := _problem(document, table_format, rows, shipped):
        raise RunError(f"{document.name}: {problem}")
    # Running means are then summed from the same day, so runs of the past keep their bytes.
    kept = rows.since(shipped.first_day) if isinstance(rows, SpaceWeatherRecord) else rows
    now = datetime.datetime.now(datetime.UTC).strftime("%Y-%m-%dT%H:%M:%S")
    sha256 = hashlib.sha256(content).hexdigest()
    return DataTable(name, "updated", file_name(address), document.name, sha256, lambda: kept, now)


def _unpacked(name: str, content: bytes) -> Document:
    """A mirror may hold its files gzipped or zipped."""
    with tempfile.TemporaryDirectory(prefix="orbitwin-") as folder:
        path = Path(folder) / "download"
        path.write_bytes(content)
        try:
            return Document(name, read_document(path, MAX_DAILY_TABLE_BYTES).content)
        except InputError as error:
            raise InputError(str(error).replace(str(path), name)) from error


def _problem(document: Document, table_format: TableFormat, rows: DailyRows, shipped: DailyRows) -> str:
    """Say why a table that reads well still cannot replace the installed one."""
    name = table_format.holds
    own_use = f"To use it as it is, name it in {VARIABLES[name]}"
    observed = last_observed_day(rows)
    if not document.text().endswith("\n") and not document.text().rstrip().endswith("PREDICTED"):
        return "its last line is not whole. Is it cut off?"
    if observed > today() + 1:
        return f"claims observations up to {date_of(observed)}, and this machine's date is {date_of(today())}"
    if rows.first_day > shipped.first_day:
        first, needed = date_of(rows.first_day), date_of(shipped.first_day)
        return f"starts on {first}, and an update must go back to {needed}. {own_use}"
    if last_day(rows) - observed < max(table_format.forecast_days, 1):
        return (
            f"has a forecast of only {last_day(rows) - observed} days: it is cut off, or has none. {own_use}"
        )
    start, gaps = shared_days(rows, shipped)
    settled = slice(max(-start, 0), min(observed, last_observed_day(shipped)) - _SETTLING_DAYS - start)
    for gap, largest in zip(gaps, _LARGEST_MEAN_GAP[name], strict=True):
        if gap[settled].size and np.abs(gap[settled]).mean() > largest:
            return (
                f"its {TITLES[name]} of past years is not the shipped table's. Has it other columns or units?"
            )
    return ""


def _change(fetched: DataTable, installed: DataTable) -> Change:
    new, old = fetched.rows, installed.rows
    assert isinstance(new, DailyRows)
    assert isinstance(old, DailyRows)
    if last_observed_day(new) < last_observed_day(old):
        return "older"
    return "unchanged" if fetched.key == installed.key else "updated"

"""The updated tables in the cache folder.

A file is written once, whole, under a name that sorts by its last observed day. The newest is the one in
use. Updates at the same time therefore need no lock, and none can put an older table over a newer.
"""

import contextlib
import time
import warnings
from collections.abc import Sequence
from pathlib import Path

from orbitwin.astro.tables.days import date_of
from orbitwin.astro.tables.packing import packed, unpacked
from orbitwin.astro.tables.table import UPDATE, DataTable, last_observed_day
from orbitwin.astro.tables.table_format import DailyRows, TableName
from orbitwin.base.errors import DataWarning, InputError
from orbitwin.base.storage import cache_folder, whole_file

_KEPT_FILES = 2


def store_folder() -> Path:
    return cache_folder() / "tables"


def newest_stored(name: TableName) -> DataTable | None:
    for path in _stored(name):
        try:
            return unpacked(path.read_bytes(), name, "updated")
        except (OSError, InputError):
            if path not in _stored(name):  # An update has just replaced it.
                return newest_stored(name)
            text = f"{path} is damaged or unreadable, so an older table is used. Delete it, and run {UPDATE}"
            warnings.warn(text, DataWarning, stacklevel=1)
    return None


def store(tables: Sequence[DataTable]) -> None:
    """Write every table before any takes effect."""
    with contextlib.ExitStack() as stack:
        for table in tables:
            assert isinstance(table.rows, DailyRows)
            observed = date_of(last_observed_day(table.rows))
            path = store_folder() / f"{table.name}-{observed}-{time.time_ns()}.table"
            scratch = stack.enter_context(whole_file(path))
            scratch.parent.mkdir(exist_ok=True)
            scratch.write_bytes(packed(table))
    for table in tables:
        for path in _stored(table.name)[_KEPT_FILES:]:
            with contextlib.suppress(OSError):
                path.unlink()


def _stored(name: TableName) -> list[Path]:
    """Newest first."""
    try:
        return sorted(store_folder().glob(f"{name}-*.table"), reverse=True)
    except (OSError, InputError):  # With no cache there are no updates.
        return []

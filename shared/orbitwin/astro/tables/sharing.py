"""A run's tables as they travel: to its other processes, and into its recording."""

from collections.abc import Mapping

import numpy as np

from orbitwin.astro.tables.days import date_of
from orbitwin.astro.tables.leap_seconds import LeapSeconds
from orbitwin.astro.tables.packing import packed, unpacked
from orbitwin.astro.tables.sources import SHIPPED, Tables, shipped_table
from orbitwin.astro.tables.table import DataTable, Origin
from orbitwin.astro.tables.table_format import TableName
from orbitwin.astro.time import DAY_NS


def packed_tables(tables: Tables) -> dict[str, bytes]:
    """Leave out the shipped gravity field, which is the same in every release."""
    return {
        name: packed(table)
        for name, table in tables.items()
        if (name, table.origin) != ("gravity", "shipped")
    }


def unpacked_tables(
    contents: Mapping[str, bytes], origin: Origin | None = None
) -> dict[TableName, DataTable]:
    return {
        name: unpacked(contents[name], name, origin) if name in contents else shipped_table(name)
        for name in SHIPPED
    }


def leap_second_conflict(theirs: DataTable, end_ns: int) -> str:
    """The installed leap seconds are always used. Name one before `end_ns` on which a table disagrees."""
    ours = shipped_table("leap_seconds")
    days = np.setxor1d(theirs.rows_as(LeapSeconds).change_day, ours.rows_as(LeapSeconds).change_day)
    if not len(days) or days[0] * DAY_NS > end_ns:
        return ""
    return f"only one has the leap second before {date_of(days[0])}. Install the same astropy-iers-data"

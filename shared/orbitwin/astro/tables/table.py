"""One data table: its rows, and where they came from."""

import functools
import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, TypeVar

import numpy as np

from orbitwin.astro.tables.days import date_of
from orbitwin.astro.tables.leap_seconds import LeapSeconds
from orbitwin.astro.tables.table_format import VARIABLES, DailyRows, Rows, TableName

Origin = Literal["shipped", "updated", "variable", "file", "recording"]
"""With the product; by an update; named by a variable, or by a scenario; kept in a recording."""

REPLAY_VARIABLE = "ORBITWIN_REPLAY_TABLES"
UPDATE = "`orbitwin tables --update`"
STALE_AFTER_DAYS: dict[TableName, int] = {"earth_orientation": 60, "space_weather": 2}
"""A forecast for up to this long after the last observation draws no warning. See docs/tables.md."""

R = TypeVar("R", bound=Rows)


@dataclass(frozen=True, eq=False)
class DataTable:
    name: TableName
    origin: Origin
    file: str
    """Its file's name, with no folder."""
    source: str
    """The package or the address that it came from, if any."""
    sha256: str
    """Of its file."""
    load: Callable[[], Rows]
    fetched_utc: str = ""

    @functools.cached_property
    def rows(self) -> Rows:
        return self.load()

    def rows_as(self, kind: type[R]) -> R:
        assert isinstance(self.rows, kind)
        return self.rows

    @functools.cached_property
    def key(self) -> str:
        """A hash of the values, which is the same whatever file or format held them."""
        digest = hashlib.sha256()
        for value in self.rows:
            digest.update(value.tobytes() if isinstance(value, np.ndarray) else f"{value!r};".encode())
        return digest.hexdigest()

    @property
    def renewal(self) -> str:
        """What to type to be given a newer one."""
        if self.name == "leap_seconds":
            return "Run `pip install -U astropy-iers-data`"
        if self.origin == "variable":
            return f"Set {VARIABLES[self.name]} to a newer file, or unset it and run {UPDATE}"
        if self.origin == "recording":
            return (
                f"It is the recording's own. For a newer one, run {UPDATE} and set {REPLAY_VARIABLE}=current"
            )
        return "Give a newer file" if self.origin == "file" else f"Run {UPDATE}"


def last_observed_day(rows: DailyRows) -> int:
    return rows.first_day + rows.observed_days - 1


def last_day(rows: DailyRows) -> int:
    return rows.first_day + rows.days - 1


def shared_days(first: DailyRows, second: DailyRows) -> tuple[int, list[np.ndarray]]:
    """Return the first day that both tables have, and the difference of each column from then on."""
    start = max(first.first_day, second.first_day)
    count = max(min(last_day(first), last_day(second)) + 1 - start, 0)
    one, other = (
        [column[start - rows.first_day :][:count] for column in rows[2:]] for rows in (first, second)
    )
    return start, [ours - theirs for ours, theirs in zip(one, other, strict=True)]


def difference(first: DataTable, second: DataTable) -> str:
    """Say how two tables of one kind differ, or nothing if their values are the same."""
    one, other = first.rows, second.rows
    if isinstance(one, LeapSeconds) and isinstance(other, LeapSeconds):
        leaps = np.setxor1d(one.change_day, other.change_day)
        return f"only one has the leap second before {date_of(leaps[0])}" if len(leaps) else ""
    if first.key == second.key:
        return ""
    if not (isinstance(one, DailyRows) and isinstance(other, DailyRows)):
        return f"{first.file} against {second.file}"
    spans = (
        f"{table.file}, from {date_of(rows.first_day)} and observed to {date_of(last_observed_day(rows))}"
        for table, rows in ((first, one), (second, other))
    )
    start, gaps = shared_days(one, other)
    days = start + np.flatnonzero(np.column_stack(gaps).any(axis=1))
    which = (
        f"{len(days)} days differ, from {date_of(days[0])} to {date_of(days[-1])}"
        if len(days)
        else "no day that both have differs"
    )
    return f"{', against '.join(spans)}; {which}"

"""What `orbitwin tables` prints."""

from collections.abc import Mapping
from typing import Any

from orbitwin.astro.tables.days import date_of, today
from orbitwin.astro.tables.gravity import GravityFile
from orbitwin.astro.tables.leap_seconds import LeapSeconds
from orbitwin.astro.tables.sources import SHIPPED, installed_table, named_by_variable
from orbitwin.astro.tables.table import STALE_AFTER_DAYS, DataTable, last_day, last_observed_day
from orbitwin.astro.tables.table_format import TITLES, VARIABLES, DailyRows, TableName
from orbitwin.base.result import Result, Table

_CHANGES = {
    "updated": "updated",
    "unchanged": "already up to date",
    "older": "not replaced, because the one fetched is older than the installed one",
}


def listing(changes: Mapping[TableName, str]) -> Result:
    """List the tables that a process would use if it started now, after what an update has changed."""
    tables = [named_by_variable(name) or installed_table(name) for name in SHIPPED]
    facts = {table.name: _facts(table) for table in tables}
    header = ["Table", "File", "Source", "From", "Observed to", "Age", "Reaches to"]
    shown: list[str | Table] = [
        f"{TITLES[name].capitalize()}: {_CHANGES[change]}." for name, change in changes.items()
    ]
    shown.append(Table("Data tables", header, [_cells(table.name, facts[table.name]) for table in tables]))
    for table in tables:
        title = TITLES[table.name].capitalize()
        if table.origin == "variable" and table.name in changes:
            shown.append(f"{title}: {VARIABLES[table.name]} is set, so no update is used until you unset it.")
        elif facts[table.name]["stale"] and table.name not in changes:
            shown.append(f"{title}: out of date for work on today's date. {table.renewal}.")
    return Result({"tables": facts, "changes": changes}, shown)


def _facts(table: DataTable) -> dict[str, Any]:
    rows = table.rows
    first = observed = last = None
    if isinstance(rows, DailyRows):
        first, observed, last = rows.first_day, last_observed_day(rows), last_day(rows)
    elif isinstance(rows, LeapSeconds):
        first, last = int(rows.change_day[0]), rows.valid_to_day
    good_to = last if observed is None else observed + STALE_AFTER_DAYS[table.name]
    days = {"first_date": first, "observed_to": observed, "last_date": last}
    return {
        "origin": table.origin,
        "file": table.file,
        "source": VARIABLES[table.name] if table.origin == "variable" else table.source,
        "sha256": table.sha256,
        "fetched_utc": table.fetched_utc or None,
        **{key: None if day is None else str(date_of(day)) for key, day in days.items()},
        "age_days": None if observed is None else today() - observed,
        "stale": good_to is not None and today() > good_to,
        "degree": len(rows.cosine) - 1 if isinstance(rows, GravityFile) else None,
    }


def _cells(name: TableName, facts: Mapping[str, Any]) -> list[str]:
    age_days = facts["age_days"]
    return [
        TITLES[name].capitalize(),
        facts["file"],
        facts["source"] + (f", fetched {facts['fetched_utc'][:10]}" if facts["fetched_utc"] else ""),
        facts["first_date"] or "",
        facts["observed_to"] or "",
        "" if age_days is None else f"{age_days} d",
        facts["last_date"] or f"degree {facts['degree']}",
    ]

"""The data tables on which a recording is recomputed, forked and exported: those that it was made with."""

import os
import warnings
from itertools import pairwise

from orbitwin.astro.tables.sharing import leap_second_conflict, unpacked_tables
from orbitwin.astro.tables.sources import (
    FIRST_RELEASE_SPACE_WEATHER,
    SHIPPED,
    Tables,
    named_by_variable,
    shipped_table,
    table_from_file,
    table_in_use,
    tables_in_use,
)
from orbitwin.astro.tables.table import REPLAY_VARIABLE, DataTable, difference
from orbitwin.astro.tables.table_format import TITLES, VARIABLES, TableName
from orbitwin.base.errors import DataWarning, InputError
from orbitwin.messages import codec
from orbitwin.recording.layout import TABLES_CHANNEL
from orbitwin.recording.reader import Recording


def tables_for(recording: Recording, window: int = 0) -> Tables:
    """Return those of a window, unless the user asks for the current ones. Warn of any that differ."""
    choice = os.environ.get(REPLAY_VARIABLE) or "recorded"
    if choice not in ("recorded", "current"):
        raise InputError(f"{REPLAY_VARIABLE} must be 'recorded' or 'current', not {choice[:40]!r}")
    own = own_tables(recording, window)
    used = {
        name: own[name] if name in own and choice == "recorded" else table_in_use(name) for name in SHIPPED
    }
    for name, table in used.items():
        if note := _note(recording, own.get(name), table):
            warnings.warn(f"{recording.path} {note}", DataWarning, stacklevel=1)
    return used


def own_tables(recording: Recording, window: int = 0) -> Tables:
    """Return the tables that it keeps or, if it keeps none, those here that have its hashes."""
    candidates: list[DataTable] = []
    part = recording.part_at(window)
    for _, payload in part.payloads(TABLES_CHANNEL, 0, 1):
        try:
            candidates = [*unpacked_tables(codec.unpack(payload), "recording").values()]
        except InputError as error:
            raise InputError(f"{recording.path}: corrupt: {error}") from error
    if not candidates:
        candidates = [*tables_in_use().values(), *map(shipped_table, SHIPPED)]
        candidates.append(table_from_file("space_weather", FIRST_RELEASE_SPACE_WEATHER, "recording"))
    return {table.name: table for table in candidates if table.sha256 == part.header.tables.get(table.name)}


def table_changes(recording: Recording) -> list[int]:
    """Return the windows at which a live run was resumed with other tables."""
    pairs = pairwise(recording.parts)
    return [after.first_window for before, after in pairs if before.header.tables != after.header.tables]


def table_differences(first: Recording, second: Recording) -> dict[TableName, str]:
    """Say how the tables of two recordings differ."""
    hashes = first.header.tables, second.header.tables
    names = [name for name in SHIPPED if hashes[0].get(name) != hashes[1].get(name)]
    one, other = (own_tables(recording) if names else {} for recording in (first, second))
    found = {
        name: difference(one[name], other[name])
        if name in one and name in other
        else "another file, of which no rows are kept"
        for name in names
    }
    return {name: text for name, text in found.items() if text}


def _note(recording: Recording, own: DataTable | None, used: DataTable) -> str:
    name = used.name
    other = f"was made with another table of {TITLES[name]}"
    if own is None:
        ways = [f"name that file in {VARIABLES[name]}"] if name in VARIABLES else []
        if name in ("earth_orientation", "leap_seconds"):
            release = recording.header.versions.get("astropy-iers-data", "as it was")
            ways.append(f"install astropy-iers-data {release:.40}")
        return (
            f"{other} (SHA-256 {recording.header.tables.get(name, 'unknown'):.12}), and keeps none of its "
            f"rows. {used.file} is used, so results may differ. For the same bytes, {', or '.join(ways)}"
        )
    if name == "leap_seconds":
        conflict = leap_second_conflict(own, recording.clock.end_ns)
        return conflict and f"{other}, so results may differ: {conflict}"
    if own is not used:
        found = difference(own, used)
        return found and f"{other}, so results may differ: {found}"
    named = named_by_variable(name)
    if named and named.key != own.key:
        fix = f"For yours, set {REPLAY_VARIABLE}=current"
        return f"{other} than {VARIABLES[name]} names, and its own is used. {fix}"
    return ""

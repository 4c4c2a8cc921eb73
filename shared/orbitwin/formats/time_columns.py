"""Finds a table's column of times, and its time scale."""

import re
import warnings

from orbitwin.astro.time import TIME_SCALES, TimeError, TimeScale, parse_time_scale, parse_times
from orbitwin.base.arrays import Ints
from orbitwin.base.errors import DataWarning, InputError
from orbitwin.base.files.tables import UserTable

_TIME_NAMES = ("time", "epoch", "timestamp", "datetime", "date_time", "date")
_ZONED = re.compile(r":\d\d(?:[.,]\d*)?\s*(?:Z|UTC|[-+]\d\d(?::?\d\d)?)$", re.IGNORECASE)


def table_times(table: UserTable, stem: str = "time", scale: str | None = None) -> tuple[Ints, TimeScale]:
    """Return the instants of `<stem>_utc`, `_tai`, `_gps` or `_tt`, or of `<stem>` read in `scale`."""
    column = _time_column(table, stem)
    labels = table.texts(column)
    named = column.rpartition("_")[2]
    if named in TIME_SCALES:
        if scale is not None and parse_time_scale(scale) != named:
            message = f"{table.name}: its times are read as {named.upper()}, as it says, not {scale.upper()}"
            warnings.warn(message, DataWarning, stacklevel=2)
        scale = named
    elif scale is None and all(_ZONED.search(label) for label in labels):
        scale = "utc"
    if scale is None:
        option = ", or give --input-time-scale" if stem == "time" else ""
        raise InputError(
            f"{table.name}:{table.header_line}: column {column!r} names no time scale. "
            f"Call it {stem}_utc, {stem}_tai or {stem}_gps{option}"
        )
    time_scale = parse_time_scale(scale)
    try:
        return parse_times(labels, time_scale), time_scale
    except TimeError as error:
        raise InputError(f"{table.where(error.index)}: {error}") from None


def _time_column(table: UserTable, stem: str) -> str:
    stems = _TIME_NAMES if stem == "time" else (stem,)
    names = [f"{name}_{scale}" for name in stems for scale in TIME_SCALES]
    if stem == "time":
        scaled = [column for column in table.columns if column.rpartition("_")[2] in TIME_SCALES]
        names += [*TIME_SCALES, *(scaled if len(scaled) == 1 else ())]
    return next((name for name in (*names, *stems) if name in table.columns), f"{stem}_utc")

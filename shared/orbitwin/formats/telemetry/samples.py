"""What the readers of sampled telemetry share: which rows are kept, and the check of a quaternion."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.time import format_second
from orbitwin.base.arrays import Floats, Ints
from orbitwin.base.errors import InputError
from orbitwin.base.files.tables import UserTable, parse_table
from orbitwin.base.files.text import Document
from orbitwin.formats.track import warn

_UNIT_LENGTH_TOLERANCE = 1e-3

Headings = Mapping[str, str] | None
"""A table's own heading for each of our names, as `--column` gives them."""


def telemetry_table(document: Document, expected: Sequence[str], headings: Headings) -> UserTable:
    headings = headings or {}
    return parse_table(document, ("time_utc", *expected, *headings.values())).renamed(headings)


def whole_rows(table: UserTable, time_ns: Ints, values: Floats, columns: Sequence[str]) -> Ints:
    """Return the rows that have every value, in order of time, and of those at one instant the first."""
    whole = np.flatnonzero(np.isfinite(values).all(axis=1))
    if len(whole) == 0:
        raise InputError(
            f"{table.name}:{table.header_line}: no row has a number in each of {', '.join(columns)}"
        )
    return np.asarray(whole[np.unique(time_ns[whole], return_index=True)[1]])


def warn_of_dropped(table: UserTable, kept: Ints, samples: str) -> None:
    if len(kept) < len(table):
        first = table.where(int(np.setdiff1d(np.arange(len(table)), kept)[0]))
        warn(
            f"{first}: {len(table) - len(kept):,} {samples} dropped as incomplete or repeated, the first here"
        )


def require_overlap(source: str, sample: str, time_ns: Ints, fixes: Ephemeris | None) -> None:
    if fixes is not None and (time_ns.max() < fixes.start_ns or time_ns.min() > fixes.end_ns):
        span = f"{format_second(fixes.start_ns)} to {format_second(fixes.end_ns)} UTC"
        raise InputError(f"{source}: no {sample} lies in the span of the fixes, {span}")


def require_unit_length(quaternion: Floats, where: Callable[[int], str]) -> None:
    length = np.linalg.norm(quaternion.clip(-2, 2), axis=1)
    bad = np.flatnonzero(~(np.abs(length - 1) <= _UNIT_LENGTH_TOLERANCE))
    if len(bad):
        raise InputError(f"{where(int(bad[0]))}: q1 to q4 are not a quaternion of length 1")


def normalised(quaternion: Floats) -> Floats:
    """Scale to length 1 those that were written with few digits. The others keep every bit."""
    length = np.linalg.norm(quaternion, axis=1, keepdims=True)
    return np.where(np.abs(length - 1) < 1e-12, quaternion, quaternion / length)

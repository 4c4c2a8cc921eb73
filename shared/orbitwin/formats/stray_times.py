"""Finds rows whose time is far from the rest: a GPS week rollover, a clock not yet set, a mistyped date.

Several campaigns, or passes months apart, are no fault.
"""

import warnings
from collections.abc import Callable

import numpy as np

from orbitwin.astro.constants import EARTH_MU_M3_S2
from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.orbits.implied_motion import lengths
from orbitwin.astro.time import DAY_NS, HOUR_NS, SECOND_NS, WEEK_NS, format_second
from orbitwin.base.arrays import Bools, Ints
from orbitwin.base.errors import DataWarning, InputError

ROLLOVER_NS = 1024 * WEEK_NS
_YEAR_NS = 36_525 * DAY_NS // 100
_FAR_NS = 30 * DAY_NS
_NEVER_ONE_MISSION_NS = 5 * _YEAR_NS
# Strays are few: a handful of rows, or a small part of the file.
_HANDFUL = 3
_SMALL_PART = 0.05
_MOST_ROLLED = 0.25


def stray_rows(orbit: Ephemeris, where: Callable[[int], str]) -> Bools:
    """Return which rows to drop, and name them. The rows are in the file's order."""
    stray = np.zeros(len(orbit), dtype=np.bool_)
    if len(orbit) < 2 or np.abs(np.diff(orbit.time_ns)).max() < HOUR_NS:
        return stray
    groups = _groups(orbit.time_ns)
    main = max(reversed(groups), key=len)
    kept_apart = np.zeros(len(orbit), dtype=np.bool_)
    misdated = _misdated(orbit)
    rolled = np.zeros(len(orbit), dtype=np.bool_)
    is_bulk = len(main) > _HANDFUL and len(main) >= (1 - _MOST_ROLLED) * len(orbit)
    for group in (group for group in groups if group is not main):
        if _is_rollover(orbit.time_ns[group], orbit.time_ns[main]):
            if not is_bulk:
                raise InputError(_rollover_message(where(int(group.min())), orbit.time_ns, group, main))
            rolled[group] = True
        elif is_bulk and len(group) <= max(_HANDFUL, _SMALL_PART * len(main)):
            apart_ns = np.abs(orbit.time_ns[group[0]] - orbit.time_ns[main[[0, -1]]]).min()
            if apart_ns > _NEVER_ONE_MISSION_NS or _continues(orbit, group, main):
                misdated[group] = True
            elif len(group) <= _HANDFUL:
                kept_apart[group] = True
    for rows, verdict in (
        (rolled, "a GPS week rollover, of 1,024 weeks. Dropped"),
        (misdated & ~rolled, "a wrong date or a clock that was not set. Dropped"),
        (kept_apart & ~misdated, "kept, since it may be another pass. If the date is wrong, correct it"),
    ):
        if rows.any():
            first = int(np.argmax(rows))
            count = f"{rows.sum():,} rows, the first here, are" if rows.sum() > 1 else "1 row is"
            usual_ns = orbit.time_ns[main[np.argmin(np.where(rows[main], np.inf, np.abs(main - first)))]]
            message = (
                f"{where(first)}: {count} dated {format_second(int(orbit.time_ns[first]))} UTC, "
                f"{_how_far(int(orbit.time_ns[first] - usual_ns))} than the rest: {verdict}"
            )
            warnings.warn(message, DataWarning, stacklevel=2)
    return rolled | misdated


def refuse_rollover(orbit: Ephemeris, source: str) -> None:
    """Refuse a sorted orbit, joined from several files, of which some are whole rollovers from the others."""
    if orbit.end_ns - orbit.start_ns > ROLLOVER_NS - _FAR_NS:
        groups = _groups(orbit.time_ns)
        main = max(reversed(groups), key=len)
        for group in groups:
            if _is_rollover(orbit.time_ns[group], orbit.time_ns[main]):
                raise InputError(_rollover_message(source, orbit.time_ns, group, main))


def _groups(time_ns: Ints) -> list[Ints]:
    """Return the rows of each campaign, in order of time."""
    order = np.argsort(time_ns, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(time_ns[order]) > _FAR_NS) + 1)


def _is_rollover(group_ns: Ints, main_ns: Ints) -> bool:
    rollovers = round((int(main_ns[len(main_ns) // 2]) - int(group_ns[0])) / ROLLOVER_NS)
    start_ns, end_ns = (int(time_ns) + rollovers * ROLLOVER_NS for time_ns in group_ns[[0, -1]])
    return bool(rollovers and start_ns < main_ns[-1] + 7 * DAY_NS and end_ns > main_ns[0] - 7 * DAY_NS)


def _rollover_message(where: str, time_ns: Ints, group: Ints, main: Ints) -> str:
    return (
        f"{where}: {len(group):,} of the rows are dated from {format_second(int(time_ns[group[0]]))} UTC, "
        f"and the rest from {format_second(int(time_ns[main[0]]))}: a GPS week rollover. Add 1,024 weeks "
        "(7,168 days) to the early ones, or leave them out"
    )


def _how_far(offset_ns: int) -> str:
    size_ns = abs(offset_ns)
    unit, unit_ns = ("years", _YEAR_NS) if size_ns > 2 * _YEAR_NS else ("days", DAY_NS)
    unit, unit_ns = ("hours", HOUR_NS) if size_ns < 2 * DAY_NS else (unit, unit_ns)
    return f"{size_ns / unit_ns:.1f} {unit} {'later' if offset_ns > 0 else 'earlier'}"


def _misdated(orbit: Ephemeris) -> Bools:
    """Return the rows that lie between their neighbours in the file and in space, but hours away in time."""
    time_ns, position_m = orbit.time_ns, orbit.position_m
    misdated = np.zeros(len(orbit), dtype=np.bool_)
    step_ns = np.diff(time_ns)
    backward = int((step_ns < 0).sum())
    if min(backward, len(step_ns) - backward) > max(_HANDFUL, _SMALL_PART * len(orbit)):
        return misdated  # The file's order says nothing.
    rows = np.flatnonzero((np.abs(step_ns[:-1]) > HOUR_NS / 2) & (np.abs(step_ns[1:]) > HOUR_NS / 2)) + 1
    across_s = np.abs(time_ns[rows + 1] - time_ns[rows - 1]) / SECOND_NS
    near = (across_s > 0) & (across_s < np.sqrt(lengths(position_m[rows]) ** 3 / EARTH_MU_M3_S2))
    near &= across_s * SECOND_NS < np.abs(step_ns[rows]) / 2
    before_m, after_m = position_m[rows] - position_m[rows - 1], position_m[rows + 1] - position_m[rows]
    misdated[rows] = near & (lengths(before_m) + lengths(after_m) < 1.1 * lengths(before_m + after_m))
    return misdated


def _continues(orbit: Ephemeris, group: Ints, main: Ints) -> bool:
    """Tell whether the group stands beside the main rows in the file, and carries their track straight on."""
    is_main = np.zeros(len(orbit), dtype=np.bool_)
    is_main[main] = True
    for row, direction in ((int(group.min()), -1), (int(group.max()), +1)):
        near, far = row + direction, row + 2 * direction
        if 0 <= far < len(orbit) and is_main[near] and is_main[far]:
            step_m = orbit.position_m[near] - orbit.position_m[far]
            if np.linalg.norm(orbit.position_m[row] - orbit.position_m[near] - step_m) < 0.3 * np.linalg.norm(
                step_m
            ):
                return True
    return False

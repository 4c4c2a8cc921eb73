"""Times that a table gives as numbers: Unix time, GPS weeks and seconds, and Julian dates."""

import re
from dataclasses import dataclass

import numpy as np

from orbitwin.astro.time import (
    DAY_NS,
    DAY_S,
    GPS_EPOCH_NS,
    SECOND_NS,
    WEEK_NS,
    TimeScale,
    format_second,
    from_datetime64,
    tai_minus_utc_s,
)
from orbitwin.base.arrays import Floats, Ints
from orbitwin.base.errors import InputError
from orbitwin.base.files.tables import UserTable
from orbitwin.formats.track import warn

ROLLOVER_WEEKS = 1024
_MILLISECOND_NS = 1_000_000
_YEAR_2000 = np.datetime64("2000-01-01", "ns")
# From 1970, where a clock that was never set stands, to 2250.
_DAYS_FROM_2000 = (-10_957, 91_311)
_PLAIN = re.compile(r"(\d{1,19})(?:[.,](\d*))?", re.ASCII)


@dataclass(frozen=True)
class Count:
    """A number of units since an origin, with 86,400 s in every day."""

    what: str
    origin_day: float
    """In days from 2000-01-01."""
    unit_ns: int
    scale: TimeScale | None = None


COUNTS = {
    "unix": Count("Unix time", -10_957, SECOND_NS, "utc"),
    "gps_seconds": Count("GPS seconds since 1980", -7300, SECOND_NS, "gps"),
    "j2000": Count("seconds since 2000-01-01T12:00", 0.5, SECOND_NS),
    "mjd": Count("a modified Julian date", -51_544, DAY_NS),
    "jd": Count("a Julian date", -2_451_544.5, DAY_NS),
    "mjd2000": Count("days since 2000-01-01", 0, DAY_NS),
    "gmat": Count("GMAT's modified Julian date", -21_544.5, DAY_NS),
    "excel": Count("a spreadsheet's date", -36_526, DAY_NS),
}


def usual_value(table: UserTable, column: str) -> float:
    return float(np.sort(table.numbers(column))[len(table) // 2])


def counted_times(table: UserTable, column: str, count: Count, scale: TimeScale) -> Ints:
    """Seconds since 1970 or 1980 may be milli-, micro- or nanoseconds: their size tells."""
    unit_ns = count.unit_ns
    values = table.numbers(column)
    usual = usual_value(table, column)
    while count.scale and unit_ns > 1 and usual * unit_ns > 1e10 * SECOND_NS:
        unit_ns //= 1000
    days = values * (unit_ns / DAY_NS) + count.origin_day
    outside = (days < _DAYS_FROM_2000[0]) | (days > _DAYS_FROM_2000[1])
    if outside.any() or np.median(days) < _DAYS_FROM_2000[0] + 730:
        row = int(np.argmax(outside))
        raise InputError(
            f"{table.where(row)}: {table.heading(column)} {values[row]:.15g}, read as {count.what}, is not "
            "in the years 1972 to 2250"
        )
    whole, fraction, decimals = _exact(table, column, values)
    origin_units, origin_rest_ns = divmod(round(count.origin_day * DAY_S) * SECOND_NS, unit_ns)
    calendar_ns = (
        (whole + origin_units) * unit_ns + origin_rest_ns + np.round(fraction * unit_ns).astype(np.int64)
    )
    if unit_ns == DAY_NS:
        doubt_days = 0.5 * 10.0**-decimals + float(np.spacing(values.max()))
        calendar_ns = _without_rounding(table, column, calendar_ns, doubt_days * DAY_NS)
    time_ns = from_datetime64(_YEAR_2000 + calendar_ns.astype("timedelta64[ns]"), scale)
    if unit_ns == DAY_NS and scale == "utc":
        _warn_of_leap_day(table, time_ns, calendar_ns)
    return time_ns


def week_times(table: UserTable, week: str, seconds: str, unit_ns: int, rollovers: int | None) -> Ints:
    """`rollovers` is how many came before the first week, if the user has said."""
    weeks, into = table.numbers(week), table.numbers(seconds)
    for column, values, bad in (
        (week, weeks, (weeks < 0) | (weeks > 10_000) | (weeks % 1 != 0)),
        (seconds, into, (into < 0) | (into * unit_ns > WEEK_NS + 60 * SECOND_NS)),
    ):
        if bad.any():
            row = int(np.argmax(bad))
            problem = f"{table.where(row)}: {table.heading(column)} {values[row]:.15g} is no"
            if column == week:
                raise InputError(f"{problem} GPS week")
            raise InputError(
                f"{problem} time of week. For milliseconds, give {table.option('gps_ms', column)}"
            )
    if weeks.max() < ROLLOVER_WEEKS:
        if rollovers is None:
            raise InputError(
                f"{table.where(0)}: GPS week {weeks[0]:.0f} is counted modulo 1,024. Give "
                f"{table.option('gps_week_since_2019', week)}, or gps_week_since_1999 or gps_week_since_1980"
            )
        weeks = weeks + ROLLOVER_WEEKS * (rollovers + (weeks < weeks.max() - ROLLOVER_WEEKS + 100))
    whole, fraction, _ = _exact(table, seconds, into)
    into_ns = whole * unit_ns + np.round(fraction * unit_ns).astype(np.int64)
    return np.asarray(GPS_EPOCH_NS + weeks.astype(np.int64) * WEEK_NS + into_ns)


def _exact(table: UserTable, column: str, values: Floats) -> tuple[Ints, Floats, int]:
    """Return whole parts, fractions and the most decimals. One float would round Unix time to 0.2 us."""
    whole = np.floor(values).astype(np.int64)
    fraction = values - whole
    plain = [_PLAIN.fullmatch(text) for text in table.texts(column)]
    rows = [row for row, found in enumerate(plain) if found]
    parts = [found.groups("") for found in plain if found]
    heads = np.array([min(int(head), 2**63 - 1) for head, _ in parts], dtype=np.int64)
    tails = np.array([f"0.{tail}" for _, tail in parts], dtype=np.float64)
    same = np.isclose(heads + tails, values[rows], rtol=1e-12)  # Not so if a comma groups thousands.
    exact = np.array(rows, dtype=np.int64)[same]
    whole[exact], fraction[exact] = heads[same], tails[same]
    return whole, fraction, min(max((len(tail) for _, tail in parts), default=15), 15)


def _without_rounding(table: UserTable, column: str, calendar_ns: Ints, doubt_ns: float) -> Ints:
    """A minute is 0.000694... days. Return whole seconds or milliseconds, if every row may be one."""
    for grid_ns in (SECOND_NS, _MILLISECOND_NS):
        even_ns = (calendar_ns + grid_ns // 2) // grid_ns * grid_ns
        off_ns = np.abs(even_ns - calendar_ns).max()
        if off_ns <= doubt_ns < grid_ns / 10 or (off_ns == 0 and grid_ns == SECOND_NS and doubt_ns > grid_ns):
            return even_ns
    if doubt_ns > _MILLISECOND_NS / 10:
        warn(
            f"{table.where(0)}: {table.heading(column)} has so few decimals that the times are good to "
            f"{doubt_ns / SECOND_NS:.2g} s, in which a low orbit moves {7500 * doubt_ns / SECOND_NS:,.0f} m"
        )
    return calendar_ns


def _warn_of_leap_day(table: UserTable, time_ns: Ints, calendar_ns: Ints) -> None:
    into_day_ns = calendar_ns % DAY_NS
    leaps = tai_minus_utc_s(time_ns - into_day_ns + DAY_NS + 2 * SECOND_NS) != tai_minus_utc_s(time_ns)
    if (leaps & (into_day_ns > 0)).any():
        row = int(np.argmax(leaps))
        warn(
            f"{table.where(row)}: {format_second(int(time_ns[row]))[:10]} ends in a leap second. Its "
            "fractions are read as of 86,400 s: if they are of 86,401 s, the times are up to 1 s early"
        )

"""Instants and their labels.

An instant is an integer of nanoseconds since 2000-01-01T00:00:00 TAI. A label is an ISO 8601 text in one
time scale. All conversions between the two are integer arithmetic, so they are exact.
"""

import datetime
import functools
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Literal, get_args

import numpy as np
from numpy.typing import NDArray

from orbitwin.base.arrays import Bools, Floats, Ints
from orbitwin.base.errors import InputError

TimeScale = Literal["utc", "tai", "gps", "tt"]
TIME_SCALES: tuple[TimeScale, ...] = get_args(TimeScale)

SECOND_NS = 1_000_000_000
HOUR_S = 3600
DAY_S = 86_400
HOUR_NS = HOUR_S * SECOND_NS
DAY_NS = DAY_S * SECOND_NS
WEEK_NS = 7 * DAY_NS
GPS_EPOCH_NS = -7300 * DAY_NS + 19 * SECOND_NS  # 1980-01-06 in GPS time, which is 19 s behind TAI.

_EPOCH = np.datetime64("2000-01-01", "ns")
_EPOCH_UNIX_NS = int(_EPOCH.astype(np.int64))
_EPOCH_ORDINAL = datetime.date(2000, 1, 1).toordinal()
_EPOCH_MJD = 51_544
_EPOCH_JD = 2_451_544.5
# TT by IAU 1991 resolution A4; GPS time by IS-GPS-200.
_AHEAD_OF_TAI_NS = {"tai": 0, "tt": 32_184_000_000, "gps": -19 * SECOND_NS}
# UTC has had whole leap seconds since 1972. Nanoseconds in 64 bits end soon after the last year.
_FIRST_YEAR = 1972
_LAST_YEAR = 2250

_LABEL = re.compile(
    r"(?P<year>\d{4})[-/](?:(?P<month>\d\d?)[-/](?P<day>\d\d?)|(?P<day_of_year>\d{3}))"
    r"(?:(?:T|\s+)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d*))?)?)?"
    r"\s*(?:(?P<scale>Z|UTC|TAI|GPS|TT)|(?P<sign>[-+])(?P<zone_hour>\d\d)(?::?(?P<zone_minute>[0-5]\d))?)?",
    re.ASCII | re.IGNORECASE,
)


class TimeError(InputError):
    """A label is not a time. `index` is its place in the sequence, so that a reader can name the line."""

    index = 0


def parse_time_scale(text: str) -> TimeScale:
    """Return the time scale that `text` names, in any case."""
    for scale in TIME_SCALES:
        if text.strip().lower() == scale:
            return scale
    raise InputError(f"time scale {text[:40]!r} is not supported. Use one of {', '.join(TIME_SCALES)}")


@functools.cache
def _leap_table() -> tuple[Ints, Ints]:
    """Return the UTC days (since 2000) on which TAI - UTC changed, and its new values in ns."""
    from astropy_iers_data import IERS_LEAP_SECOND_FILE

    lines = Path(IERS_LEAP_SECOND_FILE).read_text(encoding="ascii").splitlines()
    rows = [line.split() for line in lines if line.strip() and not line.startswith("#")]
    day = np.array([int(float(row[0])) - _EPOCH_MJD for row in rows], dtype=np.int64)
    return day, np.array([int(row[-1]) * SECOND_NS for row in rows], dtype=np.int64)


@functools.cache
def _leap_eras() -> tuple[Ints, Ints, Ints]:
    """Return the instants at which TAI - UTC changed, and its value and last UTC ns in each span."""
    days, leap_ns = _leap_table()
    return (days * DAY_NS + leap_ns)[1:], leap_ns, np.append(days[1:] * DAY_NS - 1, np.iinfo(np.int64).max)


def _leap_ns(utc_day: Ints | int) -> Ints:
    days, leap_ns = _leap_table()
    return np.asarray(leap_ns[np.maximum(np.searchsorted(days, utc_day, side="right") - 1, 0)])


def _join(day: Ints | int, of_day_ns: Ints | int, scale: TimeScale) -> Ints:
    behind_ns = _leap_ns(day) if scale == "utc" else -_AHEAD_OF_TAI_NS[scale]
    return np.asarray(day * DAY_NS + of_day_ns + behind_ns, dtype=np.int64)


def _split(time_ns: Ints | int, scale: TimeScale) -> tuple[Ints, Ints]:
    """Return the day since 2000 and the ns into it, which pass DAY_NS during a leap second."""
    instant_ns = np.asarray(time_ns, dtype=np.int64)
    if scale != "utc":
        return np.divmod(instant_ns + _AHEAD_OF_TAI_NS[scale], DAY_NS)
    midnights_ns, leap_ns, last_ns = _leap_eras()
    era = midnights_ns.searchsorted(instant_ns, side="right")
    utc_ns = instant_ns - leap_ns[era]
    day = np.minimum(utc_ns, last_ns[era]) // DAY_NS
    return day, utc_ns - day * DAY_NS


def parse_time(text: str, scale: TimeScale = "utc") -> int:
    """Return the instant of an ISO 8601 label: calendar or day-of-year, with an optional `Z` or offset."""
    try:
        return _parse_label(text.strip(), scale)
    except ValueError as error:
        raise TimeError(f"{text[:60]!r} is not a time: {error}") from None


def _parse_label(text: str, scale: TimeScale) -> int:
    found = _LABEL.fullmatch(text)
    if found is None:
        raise ValueError("write it year first, as 2014-08-01T12:00:00")
    if found["scale"] and found["scale"].upper() not in ("Z", scale.upper()):
        raise ValueError(f"{scale.upper()} is expected here")
    year = int(found["year"])
    if not _FIRST_YEAR <= year <= _LAST_YEAR:
        raise ValueError(f"the year must be from {_FIRST_YEAR} to {_LAST_YEAR}")
    if found["day_of_year"]:
        date = datetime.date(year, 1, 1) + datetime.timedelta(int(found["day_of_year"]) - 1)
        if date.year != year:
            raise ValueError(f"{year} has no day {found['day_of_year']}")
    else:
        date = datetime.date(year, int(found["month"]), int(found["day"]))
    hour, minute, second = (int(found[part] or 0) for part in ("hour", "minute", "second"))
    fraction_ns = (int((found["fraction"] or "")[:10].ljust(10, "0")) + 5) // 10
    if minute > 59 or second > 60 or (hour > 23 and (hour, minute, second, fraction_ns) != (24, 0, 0, 0)):
        raise ValueError("the time of day is out of range")
    zone_min = int(found["zone_hour"] or 0) * 60 + int(found["zone_minute"] or 0)
    carry, of_day_min = divmod(hour * 60 + minute - (-zone_min if found["sign"] == "-" else zone_min), 1440)
    day = date.toordinal() - _EPOCH_ORDINAL + carry
    if second == 60 and not (scale == "utc" and of_day_min == 1439 and _leap_ns(day + 1) > _leap_ns(day)):
        raise ValueError(f"{scale.upper()} has no leap second then")
    return int(_join(day, (of_day_min * 60 + second) * SECOND_NS + fraction_ns, scale))


def parse_times(texts: Sequence[str], scale: TimeScale = "utc") -> Ints:
    """Return the instants of many labels. Raises `TimeError` with the index of the first bad one."""
    time_ns, parsed = _parse_plain_labels(texts, scale)
    for index in np.flatnonzero(~parsed).tolist():
        try:
            time_ns[index] = parse_time(texts[index], scale)
        except TimeError as error:
            error.index = index
            raise
    return time_ns


def _parse_plain_labels(texts: Sequence[str], scale: TimeScale) -> tuple[Ints, Bools]:
    """Parse, all at once, the valid labels of the form YYYY-MM-DDThh:mm:ss[.fffffffff][Z]."""
    width = 32
    try:
        raw = np.array(texts, dtype=f"S{width}").view(np.uint8).reshape(-1, width)
    except UnicodeEncodeError:
        return np.zeros(len(texts), dtype=np.int64), np.zeros(len(texts), dtype=np.bool_)
    chars = np.ascontiguousarray(raw.T)
    chars[19:-1][(chars[19:-1] == ord("Z")) & (chars[20:] == 0)] = 0
    digits = chars - np.uint8(ord("0"))
    is_digit = digits < 10
    digits[~is_digit] = 0
    plain = is_digit[[0, 1, 2, 3, 5, 6, 8, 9, 11, 12, 14, 15, 17, 18]].all(axis=0)
    for column, allowed in ((4, b"-"), (7, b"-"), (10, b"T "), (13, b":"), (16, b":"), (19, b".\0")):
        plain &= (chars[column] == allowed[0]) | (chars[column] == allowed[-1])
    plain &= (is_digit[20:29] | (chars[20:29] == 0)).all(axis=0) & (chars[29:] == 0).all(axis=0)

    def number(start: int, end: int) -> Ints:
        value = np.zeros(len(texts), dtype=np.int64)
        for column in range(start, end):
            value = value * 10 + digits[column]
        return value

    year, month, day_of_month = number(0, 4), number(5, 7), number(8, 10)
    hour, minute, second = number(11, 13), number(14, 16), number(17, 19)
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    date = months.astype("datetime64[D]") + (day_of_month - 1).astype("timedelta64[D]")
    plain &= (year >= _FIRST_YEAR) & (year <= _LAST_YEAR) & (month >= 1) & (month <= 12)
    plain &= (date.astype("datetime64[M]") == months) & (hour < 24) & (minute < 60) & (second < 60)
    day = (date - _EPOCH.astype("datetime64[D]")).astype(np.int64)
    return _join(day, ((hour * 60 + minute) * 60 + second) * SECOND_NS + number(20, 29), scale), plain


def format_time(time_ns: int, scale: TimeScale = "utc") -> str:
    """Return the ISO 8601 label of an instant, such as 2014-08-01T00:00:00.000."""
    return format_times(np.array([time_ns], dtype=np.int64), scale)[0]


def format_second(time_ns: int) -> str:
    """Return the UTC label cut to the second, for people to read."""
    return format_time(time_ns)[: len("2014-08-01T00:00:00")]


def format_minute(time_ns: int) -> str:
    """Return the UTC label cut to the minute."""
    return format_time(time_ns)[: len("2014-08-01T00:00")]


def format_times(time_ns: Ints, scale: TimeScale = "utc") -> list[str]:
    """Return ISO 8601 labels, all with 3, 6 or 9 decimals: the fewest that lose nothing."""
    day, of_day_ns = _split(time_ns, scale)
    in_leap = of_day_ns >= DAY_NS
    calendar = _EPOCH + (day * DAY_NS + of_day_ns - in_leap * SECOND_NS).astype("timedelta64[ns]")
    unit: Literal["ms", "us", "ns"] = "ms"
    if (of_day_ns % 1_000_000).any():
        unit = "ns" if (of_day_ns % 1000).any() else "us"
    labels: list[str] = np.datetime_as_string(calendar, unit=unit).tolist()
    for index in np.flatnonzero(in_leap):
        labels[index] = f"{labels[index][:17]}60{labels[index][19:]}"
    return labels


def calendar_ns(time_ns: Ints | int, scale: TimeScale = "utc") -> Ints:
    """Count from 2000 with days of one length. A leap second is held at its day's end."""
    instant_ns = np.asarray(time_ns, dtype=np.int64)
    if scale != "utc":
        return instant_ns + _AHEAD_OF_TAI_NS[scale]
    midnights_ns, leap_ns, last_ns = _leap_eras()
    era = midnights_ns.searchsorted(instant_ns, side="right")
    return np.asarray(np.minimum(instant_ns - leap_ns[era], last_ns[era]))


def to_datetime64(time_ns: Ints | int, scale: TimeScale = "utc") -> NDArray[np.datetime64]:
    """Return calendar times for plots and tables. They have no leap second."""
    return np.asarray(calendar_ns(time_ns, scale) + _EPOCH_UNIX_NS).view("datetime64[ns]")


def from_datetime64(calendar: NDArray[np.datetime64] | np.datetime64, scale: TimeScale = "utc") -> Ints:
    """Return the instants of calendar times."""
    day, of_day_ns = np.divmod(
        (np.asarray(calendar, dtype="datetime64[ns]") - _EPOCH).astype(np.int64), DAY_NS
    )
    return _join(day, of_day_ns, scale)


def julian_date(time_ns: Ints | int, scale: TimeScale) -> tuple[Floats, Floats]:
    """Return ERFA's two-part Julian date: midnight, and the fraction of that day.

    As in ERFA, a UTC day that ends in a leap second is 86,401 s long.
    """
    day, of_day_ns = _split(time_ns, scale)
    length_ns = DAY_NS + _leap_ns(day + 1) - _leap_ns(day) if scale == "utc" else DAY_NS
    return np.asarray(_EPOCH_JD + day, dtype=np.float64), np.asarray(of_day_ns / length_ns, dtype=np.float64)


def tai_minus_utc_s(time_ns: Ints | int) -> Floats:
    """Return TAI - UTC. It steps at the UTC midnight after a leap second, and keeps its last known value."""
    return np.asarray(_leap_ns(_split(time_ns, "utc")[0]) / SECOND_NS, dtype=np.float64)

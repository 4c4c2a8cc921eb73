"""Finds a table's times: which columns hold them, in what form, and in which time scale."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from orbitwin.astro.time import (
    SECOND_NS,
    TIME_SCALES,
    TimeError,
    TimeScale,
    format_second,
    parse_time_scale,
    parse_times,
)
from orbitwin.base.arrays import Ints
from orbitwin.base.errors import InputError
from orbitwin.base.files.tables import UserTable
from orbitwin.formats.time_counts import COUNTS, counted_times, usual_value, week_times
from orbitwin.formats.time_labels import iso_labels
from orbitwin.formats.track import warn

_SCALES: dict[str, TimeScale] = {
    **{scale: scale for scale in TIME_SCALES},
    **dict.fromkeys(("utcg", "utcj", "gmt", "zulu", "isoymd", "jdate", "modjdate"), "utc"),
    **dict.fromkeys(("gpst", "gpsg"), "gps"),
    "taig": "tai",
    "tdt": "tt",
    "tdtg": "tt",
}
_FORMS = {
    **{form: form for form in (*COUNTS, "dmy", "mdy")},
    **dict.fromkeys(("modifiedjulian", "modjulian", "modjdate"), "mjd"),
    **dict.fromkeys(("julian", "jdate"), "jd"),
    "posix": "unix",
}
_TIME_WORDS = ("time", "epoch", "timestamp", "datetime", "date", "t", "ts")
_FILLERS = "stamp day iso 8601 gregorian gnss fix of s sec secs second seconds ms millis us ns"
_WORD = re.compile(
    "|".join(sorted([*_SCALES, *_FORMS, *_TIME_WORDS, *_FILLERS.split()], key=len, reverse=True))
)
_WEEK = re.compile(
    r"(?:\w+_)?(?:gps|gnss|gpst)?_?(?:week|wk|wn|wnc)_?(?:no|nr|num|number)?(?:_since_(\d{4}))?"
)
_SECONDS_OF_WEEK = re.compile(
    r"(?:\w+_)?(?:gps|gnss|gpst)?_?(?:i?tow|sow|(?:sec(?:ond)?s?|time|ms)_?(?:of|in|into)_?(?:the_)?week|"
    r"week_?(?:sec(?:ond)?s?|ms))(?:_?(?:s|sec|seconds|ms))?"
    r"|(?:\w+_)?(?:gps|gnss)_?(?:sec(?:ond)?s?|ms|millis(?:econds)?|time)(?:_(?:s|sec|ms))?"
    r"|sec(?:ond)?s?|ms|milliseconds"
)
_LIKELY_VALUES = {
    "j2000": (1e7, 1.3e9),
    "unix": (3e8, 4e9),
    "gps_seconds": (1e8, 4e9),
    "jd": (2.44e6, 2.55e6),
    "mjd": (44_000, 70_000),
    "excel": (36_000, 55_000),
}
_ROLLOVERS_BY = {"1980": 0, "1999": 1, "2019": 2, "2038": 3}
_CALENDAR = ("year", "month", "day", "hour", "min(?:ute)?", "sec(?:ond)?")
_CLOCK = re.compile(r"\d\d?:\d\d(?::\d\d(?:[.,]\d*)?)?\s*[A-Z]{0,3}", re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?\d[\d.,' ]*(?:[eE][-+]?\d+)?")
_COMPACT_LABEL = re.compile(r"(?:19|20)\d\d(?:0[1-9]|1[0-2])[0-3]\d(?: ?[0-2]\d[0-5]\d[0-6]\d(?:\.\d*)?)?")
_SPELLED_DATE = re.compile(r"\d{4}[. ]\d\d?[. ]\d\d?|\d\d?\.\d\d?\.\d{4}")
_ZONED = re.compile(r":\d\d(?:[.,]\d*)?\s*(Z|UTC|TAI|GPS|TT|[-+]\d\d(?::?\d\d)?)$", re.IGNORECASE)
_STATED_SCALE = re.compile(r"time[ _]?(?:scale|system)[ \t]*[:=][ \t]*(utc|tai|gps|tt)\b", re.IGNORECASE)


class NoTimeScaleError(InputError):
    """Neither the table nor the user names the time scale."""


@dataclass(frozen=True)
class TimeColumns:
    """`form` is a key of `COUNTS`, "week", "calendar", an order of day and month, or "" if values tell."""

    columns: tuple[str, ...]
    form: str = ""
    scale: TimeScale | None = None


def table_times(table: UserTable, stem: str = "time", scale: str | None = None) -> tuple[Ints, TimeScale]:
    """Return the instants of the columns that `time_columns` finds. `scale` serves if they name none."""
    found = time_columns(table, stem)
    column = found.columns[0]
    if not len(table):
        return np.empty(0, np.int64), found.scale or parse_time_scale(scale or "utc")
    if found.form == "week":
        return _of_weeks(table, found), _scale_of(table, found, stem, scale)
    if found.form not in COUNTS and len(found.columns) == 1 and _is_count(table, column):
        return _of_unnamed_count(table, found, stem, scale)
    if found.form in COUNTS:
        count = COUNTS[found.form]
        time_scale = _scale_of(table, replace(found, scale=found.scale or count.scale), stem, scale)
        return counted_times(table, column, count, time_scale), time_scale
    try:
        labels = _labels(table, found, stem)
        if found.scale is None and scale is None:
            found = replace(found, scale=_scale_in(labels))
        time_scale = _scale_of(table, found, stem, scale)
        return parse_times(labels, time_scale), time_scale
    except TimeError as error:
        raise InputError(f"{table.where(error.index)}: {error}") from None


def time_columns(table: UserTable, stem: str = "time") -> TimeColumns:
    """Prefer what the user chose, then our own names, then a receiver's clock, then what names its scale."""
    named = [found for column in table.columns if (found := _named(column, stem))]
    if stem == "time":
        named = _weeks(table) + named + _calendar(table) + _loosely_named(table)
    if not named:
        raise InputError(
            f"{table.name}:{table.header_line}: there is no column {stem}_utc, only "
            f"{', '.join(table.columns)[:200]}. "
            f"Give --column {stem}_utc=HEADING, or {stem}_unix or {stem}_mjd_utc"
        )
    best = min(
        named,
        key=lambda found: (
            not set(found.columns) & set(table.chosen),
            found.columns[0] != f"{stem}_{found.scale}",
            found.form != "week",
            not (found.scale or found.form in ("unix", "gps_seconds")),
            found.form in COUNTS,
            found.columns[0] in ("t", "ts"),
        ),
    )
    return _with_other_half(table, best, named)


def is_time_name(column: str) -> bool:
    return bool(_named(column, "time") or _WEEK.fullmatch(column))


def _named(column: str, stem: str) -> TimeColumns | None:
    """Read a name that is made of known words alone, such as gps_time or epoch_mjd_tai."""
    if stem != "time" and not f"{column}_".startswith(f"{stem}_"):
        return None
    letters = (column if stem == "time" else f"time{column[len(stem) :]}").replace("_", "")
    words = _WORD.findall(letters)
    if "".join(words) != letters or not any(word in (*_TIME_WORDS, *_SCALES, *_FORMS) for word in words):
        return None
    form = next((_FORMS[word] for word in words if word in _FORMS), "")
    scale = next((_SCALES[word] for word in words if word in _SCALES), None)
    return TimeColumns((column,), "gps_seconds" if column == f"{stem}_gps_seconds" else form, scale)


def _loosely_named(table: UserTable) -> list[TimeColumns]:
    """Return the one column that ends as a time's name does, such as scene_start_utc or obc_unix_time."""
    loose = []
    for column in table.columns:
        words = column.split("_")
        tails = (
            _named("_".join(words[start:]), "time") for start in range(max(1, len(words) - 4), len(words))
        )
        tail = next((tail for tail in tails if tail and tail.columns[0] not in ("t", "ts")), None)
        if tail and not _named(column, "time") and words[0] not in ("other", "local", "elapsed"):
            loose.append(replace(tail, columns=(column,)))
    scaled = [found for found in loose if found.scale or found.form]
    plain = any(_named(column, "time") for column in table.columns)
    return scaled if len(scaled) == 1 else loose if len(loose) == 1 and not plain else []


def _weeks(table: UserTable) -> list[TimeColumns]:
    columns = sorted(table.columns, key=lambda column: column not in table.chosen)
    seconds = [column for column in columns if _SECONDS_OF_WEEK.fullmatch(column)]
    weeks = [column for column in columns if _WEEK.fullmatch(column) and column not in seconds]
    seconds.sort(key=lambda column: (column not in table.chosen, not re.search("[ts]ow|week", column)))
    if weeks and not seconds:
        seconds = [column for column in columns if _named(column, "time") and _is_count(table, column)]
        seconds = [column for column in seconds if usual_value(table, column) <= 7 * 86_400]
    return [TimeColumns((weeks[0], seconds[0]), "week", "gps")] if weeks and seconds else []


def _calendar(table: UserTable) -> list[TimeColumns]:
    parts = [
        next((name for name in table.columns if re.fullmatch(f"(?:utc_)?{part}s?(?:_utc)?", name)), "")
        for part in _CALENDAR
    ]
    if not all(parts):
        return []
    return [TimeColumns(tuple(parts), "calendar", "utc" if "utc" in "".join(parts) else None)]


def _with_other_half(table: UserTable, best: TimeColumns, named: Sequence[TimeColumns]) -> TimeColumns:
    """Join a column of dates and one of times of day."""
    if len(best.columns) > 1 or best.form in COUNTS or not len(table):
        return best
    single = [found for found in named if len(found.columns) == 1 and found.form not in COUNTS]
    first = {found: _first(table, found.columns[0]) for found in single}
    clocks = [found for found in single if _CLOCK.fullmatch(first[found])]
    dates = [found for found in single if ":" not in first[found] and not _is_count(table, found.columns[0])]
    if not (clocks and dates and best in (*clocks, *dates)):
        return best
    date, clock = best if best in dates else dates[0], best if best in clocks else clocks[0]
    return TimeColumns(date.columns + clock.columns, date.form or clock.form, clock.scale or date.scale)


def _first(table: UserTable, column: str) -> str:
    return str(table.cells[table.columns.index(column)][0]).strip() if len(table) else ""


def _is_count(table: UserTable, column: str) -> bool:
    text = _first(table, column)
    return bool(_NUMBER.fullmatch(text) and not (_COMPACT_LABEL.fullmatch(text) or _SPELLED_DATE.match(text)))


def _labels(table: UserTable, found: TimeColumns, stem: str) -> Sequence[str]:
    parts = [[text.replace("\xa0", " ") for text in table.texts(column)] for column in found.columns]
    if found.form == "calendar":
        return [
            f"{year}-{month:0>2}-{day:0>2}T{hour:0>2}:{minute:0>2}:"
            f"{'' if second[1:2].isdigit() else '0'}{second}"
            for year, month, day, hour, minute, second in zip(*parts, strict=True)
        ]
    labels = parts[0] if len(parts) == 1 else [" ".join(pair) for pair in zip(*parts, strict=True)]
    ending = f"_{found.scale}" if found.scale else ""
    fix = f"Give {table.option(f'{stem}_dmy{ending}', found.columns[0])}, or {stem}_mdy{ending}"
    return iso_labels(labels, "dmy" if found.form == "dmy" else "mdy" if found.form == "mdy" else None, fix)


def _scale_in(labels: Sequence[str]) -> TimeScale | None:
    endings = set()
    for label in labels:
        if not (zoned := _ZONED.search(label)):
            return None
        endings.add(_SCALES.get(zoned[1].lower(), "utc"))
    return endings.pop() if len(endings) == 1 else None


def _scale_of(table: UserTable, found: TimeColumns, stem: str, scale: str | None) -> TimeScale:
    stated = _STATED_SCALE.search(table.preamble)
    named = found.scale or (parse_time_scale(stated[1]) if stated else None)
    if named is None:
        if scale is not None:
            return parse_time_scale(scale)
        name = f"{stem}_{found.form}" if found.form in COUNTS else stem
        option = ", or give --input-time-scale" if stem == "time" else ""
        raise NoTimeScaleError(
            f"{table.name}:{table.header_line}: column {found.columns[0]!r} names no time scale. "
            f"Call it {name}_utc, {name}_tai or {name}_gps{option}"
        )
    if scale is not None and parse_time_scale(scale) != named:
        warn(f"{table.name}: its times are read as {named.upper()}, as it says, not {scale.upper()}")
    return named


def _of_weeks(table: UserTable, found: TimeColumns) -> Ints:
    week, seconds = found.columns
    in_ms = re.search(r"(?:^|_|gps|tow|week)(?:ms|millis\w*)(?:_|$)|itow$", seconds)
    since = _ROLLOVERS_BY.get(week.rpartition("_since_")[2])
    return week_times(table, week, seconds, SECOND_NS // 1000 if in_ms else SECOND_NS, since)


def _of_unnamed_count(
    table: UserTable, found: TimeColumns, stem: str, scale: str | None
) -> tuple[Ints, TimeScale]:
    """Numbers under a heading that names no origin: only Unix time and GPS seconds are taken, aloud."""
    column = found.columns[0]
    usual = usual_value(table, column)
    seconds = next((usual / 1000**power for power in range(4) if usual / 1000**power < 1e10), usual)
    said = found.scale or (parse_time_scale(scale) if scale else None)
    ending = f"_{said or 'utc'}"
    if 9e8 < seconds < 4e9 and (found.scale == "gps" or said in (None, "utc")):
        form = "gps_seconds" if found.scale == "gps" else "unix"
        time_scale = _scale_of(table, replace(found, scale=COUNTS[form].scale), stem, scale)
        time_ns = counted_times(table, column, COUNTS[form], time_scale)
        if form == "unix" and not re.search("unix|posix", table.preamble, re.IGNORECASE):
            warn(
                f"{table.where(0)}: {table.heading(column)} is read as Unix time, from "
                f"{format_second(int(time_ns[0]))} UTC. For GPS seconds since 1980, give "
                f"{table.option(f'{stem}_gps_seconds', column)}"
            )
        return time_ns, time_scale
    likely = [
        form if COUNTS[form].scale else f"{form}{ending}"
        for form, (low, high) in _LIKELY_VALUES.items()
        if low < seconds < high
    ]
    problem = (
        f"{table.where(0)}: {table.heading(column)} {_first(table, column)[:30]} counts from no known origin"
    )
    if not likely:
        raise InputError(
            f"{problem}. Give a column of dates, or for seconds of a GPS week --column gps_week=HEADING too"
        )
    others = "".join(f", or {stem}_{form}" for form in likely[1:])
    raise InputError(f"{problem}. Give {table.option(f'{stem}_{likely[0]}', column)}{others}")

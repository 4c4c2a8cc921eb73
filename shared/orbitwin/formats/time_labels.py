"""Dates as other tools and spreadsheets write them, rewritten as ISO 8601."""

import re
from collections.abc import Sequence
from typing import Literal

from orbitwin.astro.time import TimeError

DateOrder = Literal["dmy", "mdy"]

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_ISO = re.compile(r"\d{4}[-/](?:\d\d?[-/]\d\d?|\d{3})(?:$|[T\s])", re.ASCII | re.IGNORECASE)
_DATES = [
    re.compile(pattern, re.ASCII | re.IGNORECASE)
    for pattern in (
        r"(?P<day>\d\d?)[- /]?(?P<month>[a-z]{3,9})\.?[- /]?(?P<year>\d{4})",
        r"(?P<month>[a-z]{3,9})\.? (?P<day>\d\d?),? (?P<year>\d{4})",
        r"(?P<year>\d{4})[- /](?P<month>[a-z]{3,9})[- /](?P<day>\d\d?)",
        r"(?P<year>\d{4})[-/. ](?P<month>\d\d?)[-/. ](?P<day>\d\d?)",
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
        r"(?P<day>\d\d?)\.(?P<month>\d\d?)\.(?P<year>\d{4})",
        r"(?P<year>\d{4})[-/:. ](?P<day_of_year>\d{3})",
        r"(?P<day_of_year>\d{3})/(?P<year>\d{4})",
    )
]
_EITHER_ORDER = re.compile(r"(\d\d?)[-/](\d\d?)[-/](\d{4})", re.ASCII)
_DATE_AND_CLOCK = re.compile(r"(.{6,30}?)[-T\s,@_:/]{1,5}(\d\d?:\d\d(?!\d).*)", re.ASCII)
_COMPACT = re.compile(r"(\d{8})[T_ ]?(\d\d)(\d\d)(\d\d(?:\.\d*)?Z?)", re.ASCII)
_HALF_DAY = re.compile(r"(1[0-2]|0?[1-9])(:[\d:.,]+)\s*([AP])M(.*)", re.ASCII | re.IGNORECASE)


def iso_labels(labels: Sequence[str], order: DateOrder | None, fix: str) -> Sequence[str]:
    """Return the labels year first. One in no known form stays, for the parser to name.

    01/02/2024 is read in `order`, else as a day past 12 elsewhere shows, else refused with `fix`.
    """
    if not labels or _ISO.match(labels[0]):
        return labels
    parts = [_date_and_clock(label) for label in labels]
    dates = list(dict.fromkeys(date for date, _ in parts))
    unsure = [found for date in dates if (found := _EITHER_ORDER.fullmatch(date))]
    if order is None and any(int(found[1]) != int(found[2]) for found in unsure):
        day_first, month_first = (any(int(found[place]) > 12 for found in unsure) for place in (1, 2))
        if day_first == month_first:
            error = TimeError(f"{unsure[0][0]!r} may have the day or the month first. {fix}")
            error.index = [date for date, _ in parts].index(unsure[0][0])
            raise error
        order = "dmy" if day_first else "mdy"
    iso = {date: _iso_date(date, order) for date in dates}
    return [_joined(iso[date], clock, label) for (date, clock), label in zip(parts, labels, strict=True)]


def _joined(date: str | None, clock: str, label: str) -> str:
    return label if date is None else f"{date}T{clock}" if clock else date


def _date_and_clock(label: str) -> tuple[str, str]:
    if found := _DATE_AND_CLOCK.fullmatch(label):
        clock = found[2].removesuffix("G") if found[2].endswith("UTCG") else found[2]
        if half := _HALF_DAY.fullmatch(clock):
            clock = f"{int(half[1]) % 12 + 12 * (half[3] in 'Pp'):02d}{half[2]}{half[4]}"
        return found[1], clock
    if found := _COMPACT.fullmatch(label):
        return found[1], ":".join(found.groups()[1:])
    return label, ""


def _iso_date(date: str, order: DateOrder | None) -> str | None:
    if found := _EITHER_ORDER.fullmatch(date):
        day, month = (found[2], found[1]) if order == "mdy" else (found[1], found[2])
        return f"{found[3]}-{month:0>2}-{day:0>2}"
    for pattern in _DATES:
        if found := pattern.fullmatch(" ".join(date.split())):
            if "day_of_year" in pattern.groupindex:
                return f"{found['year']}-{found['day_of_year']}"
            return f"{found['year']}-{_month(found['month']):0>2}-{found['day']:0>2}"
    return None


def _month(text: str) -> str:
    start = text[:3].lower()
    return str(_MONTHS.index(start) + 1) if start in _MONTHS else text

"""Reads CelesTrak's space-weather files: SW-All or SW-Last5Years, as .csv or .txt."""

import datetime
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from orbitwin.astro.time import DAY_NS, parse_time
from orbitwin.base.arrays import Floats
from orbitwin.base.errors import InputError
from orbitwin.base.files.tables import read_table
from orbitwin.base.files.text import read_text

AP_PER_DAY = 8
TYPICAL_AP = 12.0  # Near the mean since 1957. Stands in where a monthly forecast gives none.
_MAX_AP = 400.0
_FLUX_RANGE_SFU = (30.0, 2000.0)
_FIX = "Give CelesTrak's SW-All.csv or SW-All.txt"
_EPOCH = datetime.date(2000, 1, 1)


class SpaceWeatherRecord(NamedTuple):
    """Consecutive UTC days, counted from 2000-01-01. Those after the observed ones are forecast."""

    first_day: int
    observed_days: int
    f107_sfu: Floats  # As observed at the Earth, not adjusted to one astronomical unit.
    ap: Floats  # [day, three-hour interval]


class _Row(NamedTuple):
    where: str
    day: int
    observed: bool
    f107_sfu: float
    ap: list[float]


def read_space_weather(path: Path) -> SpaceWeatherRecord:
    text = read_text(path)
    rows = sorted(
        _text_rows(path, text) if "BEGIN OBSERVED" in text else _csv_rows(path), key=lambda row: row.day
    )
    if not rows:
        raise InputError(f"{path}:1: holds no days of space weather. {_FIX}")
    for row, previous in zip(rows, [None, *rows], strict=False):
        _check(row, previous)
    listed = np.array([row.day for row in rows])
    days = np.arange(listed[0], listed[-1] + 1)
    ap = np.full((len(days), AP_PER_DAY), TYPICAL_AP)
    ap[listed - listed[0]] = np.nan_to_num([row.ap for row in rows], nan=TYPICAL_AP)
    f107_sfu = np.interp(days, listed, [row.f107_sfu for row in rows])
    return SpaceWeatherRecord(int(days[0]), sum(row.observed for row in rows), f107_sfu, ap)


def _check(row: _Row, previous: _Row | None) -> None:
    if not _FLUX_RANGE_SFU[0] <= row.f107_sfu <= _FLUX_RANGE_SFU[1]:
        raise InputError(f"{row.where}: F10.7 is missing, or is not in solar flux units. {_FIX}")
    if row.observed and np.isnan(row.ap).any():
        raise InputError(f"{row.where}: an observed day lacks one of its eight ap values. {_FIX}")
    if any(value < 0 or value > _MAX_AP for value in row.ap):
        raise InputError(f"{row.where}: ap must be from 0 to {_MAX_AP:.0f}. {_FIX}")
    if previous and row.observed and (row.day != previous.day + 1 or not previous.observed):
        raise InputError(f"{row.where}: this day is repeated, or the day before it is not observed. {_FIX}")


def _csv_rows(path: Path) -> Iterator[_Row]:
    table = read_table(path, expected=("date", "ap1", "f10_7_obs"))
    ap = np.column_stack([table.numbers(f"ap{n + 1}", allow_missing=True) for n in range(AP_PER_DAY)])
    f107_sfu = table.numbers("f10_7_obs")
    kinds = table.texts("f10_7_data_type") if table.has("f10_7_data_type") else ["OBS"] * len(table)
    for index, date in enumerate(table.texts("date")):
        where = table.where(index)
        if date[:4].isdigit() and date[:4] < "1972":  # Before the first instant that has a label.
            continue
        try:
            day = parse_time(date, "tai") // DAY_NS
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
        observed = not kinds[index].upper().startswith("PR")
        yield _Row(where, day, observed, f107_sfu[index], ap[index].tolist())


def _text_rows(path: Path, text: str) -> Iterator[_Row]:
    section = ""
    where = str(path)
    for number, line in enumerate(text.splitlines(), start=1):
        where = f"{path}:{number}"
        if line.startswith(("BEGIN ", "END ")):
            section = line.split()[-1] if line.startswith("BEGIN") else ""
        elif section and line.strip():
            try:
                date = datetime.date(int(line[:4]), int(line[4:7]), int(line[7:10]))
                ap = [float(line[start : start + 4].strip() or "nan") for start in range(46, 78, 4)]
                yield _Row(where, (date - _EPOCH).days, section == "OBSERVED", float(line[112:118]), ap)
            except ValueError:
                raise InputError(f"{where}: not a whole line of space weather. {_FIX}") from None
    if section:
        raise InputError(f"{where}: the file ends inside its {section[:40]} section. Is it cut off?")

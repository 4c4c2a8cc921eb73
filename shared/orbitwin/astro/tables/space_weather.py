"""A table of space weather, and the checks that it passes whatever its format."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from orbitwin.astro.tables.days import LAST_DAY
from orbitwin.base.arrays import Floats
from orbitwin.base.errors import InputError

AP_PER_DAY = 8
TYPICAL_AP = 12.0  # Near the mean since 1957. Stands in where a monthly forecast gives none.
FIX = "Give CelesTrak's SW-All.csv or SW-All.txt"
_MAX_AP = 400.0
_FLUX_RANGE_SFU = (30.0, 2000.0)


class SpaceWeatherRecord(NamedTuple):
    """Consecutive UTC days, counted from 2000-01-01. Those after the observed ones are forecast."""

    first_day: int
    observed_days: int
    f107_sfu: Floats  # As observed at the Earth, not adjusted to one astronomical unit.
    ap: Floats  # [day, three-hour interval]

    @property
    def days(self) -> int:
        return len(self.f107_sfu)

    def since(self, day: int) -> "SpaceWeatherRecord":
        """Return the days from one on, with the flux between monthly forecasts rounded as the rest is."""
        skipped = day - self.first_day
        return SpaceWeatherRecord(
            day, self.observed_days - skipped, self.f107_sfu[skipped:].round(1), self.ap[skipped:]
        )


class WeatherRow(NamedTuple):
    where: str
    day: int
    observed: bool
    f107_sfu: float
    ap: list[float]


def weather_table(name: str, lines: Iterable[WeatherRow]) -> SpaceWeatherRecord:
    """Put a file's rows in order, refuse any that cannot be right, and fill in between monthly forecasts."""
    rows = sorted(lines, key=lambda row: row.day)
    if not rows or not rows[0].observed:
        raise InputError(f"{name}: does not start with observed days of space weather. {FIX}")
    for row, previous in zip(rows, [None, *rows], strict=False):
        _check(row, previous)
    listed = np.array([row.day for row in rows])
    days = np.arange(listed[0], listed[-1] + 1)
    ap = np.full((len(days), AP_PER_DAY), TYPICAL_AP)
    ap[listed - listed[0]] = np.nan_to_num([row.ap for row in rows], nan=TYPICAL_AP)
    f107_sfu = np.interp(days, listed, [row.f107_sfu for row in rows])
    return SpaceWeatherRecord(int(days[0]), sum(row.observed for row in rows), f107_sfu, ap)


def _check(row: WeatherRow, previous: WeatherRow | None) -> None:
    if abs(row.day) > LAST_DAY:
        raise InputError(f"{row.where}: its year is out of range. {FIX}")
    if not _FLUX_RANGE_SFU[0] <= row.f107_sfu <= _FLUX_RANGE_SFU[1]:
        raise InputError(f"{row.where}: F10.7 is missing, or is not in solar flux units. {FIX}")
    if row.observed and any(map(math.isnan, row.ap)):
        raise InputError(f"{row.where}: an observed day lacks one of its eight ap values. {FIX}")
    if any(value < 0 or value > _MAX_AP for value in row.ap):
        raise InputError(f"{row.where}: ap must be from 0 to {_MAX_AP:.0f}. {FIX}")
    if previous and row.observed and (row.day != previous.day + 1 or not previous.observed):
        raise InputError(f"{row.where}: this day is repeated, or the day before it is not observed. {FIX}")

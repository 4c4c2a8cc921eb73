"""Solar flux and geomagnetic activity: as recorded, or as they were known at an instant."""

from __future__ import annotations

import functools
import math
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from orbitwin.astro.tables.days import date_of, today
from orbitwin.astro.tables.sources import table_from_file, table_in_use
from orbitwin.astro.tables.space_weather import AP_PER_DAY, TYPICAL_AP, SpaceWeatherRecord
from orbitwin.astro.tables.table import STALE_AFTER_DAYS, DataTable, last_day, last_observed_day
from orbitwin.astro.tables.table_format import VARIABLES
from orbitwin.astro.time import DAY_NS, calendar_ns
from orbitwin.base.arrays import Floats, Ints
from orbitwin.base.errors import DataWarning
from orbitwin.base.jit import kernel

_MEAN_DAYS = 81
_RADIO_BURST_SFU = 400.0  # Above this, a flare spoiled the day's reading.
_TYPICAL_F107_SFU = 120.0
_NEAR_FORECAST_DAYS = 180  # The errors that the warnings state are measured in docs/tables.md.
_INTERVAL_NS = DAY_NS // AP_PER_DAY
# The rows of `_look_up`. The last seven are NRLMSISE-00's ap.
_FLUX, _PREVIOUS_FLUX, _MEAN_FLUX, _RECENT_AP, _DAILY_AP = range(5)


class DensityIndices(NamedTuple):
    """The inputs of NRLMSISE-00 in its storm mode."""

    previous_f107_sfu: Floats
    f107_mean_sfu: Floats
    ap: Floats  # Daily; now; 3, 6 and 9 h ago; the means over 12 to 33 and 36 to 57 h ago.


@dataclass(frozen=True, eq=False)
class SpaceWeather:
    """Indices by UTC day since 2000-01-01. Each array's first and last values hold beyond its ends."""

    first_day: int
    f107_sfu: Floats
    f107_mean_sfu: Floats
    f107_trailing_mean_sfu: Floats
    ap: Floats  # One value for every three hours.
    later_ap: Floats  # These follow, and are apart so that a view need not copy the record.
    table: DataTable | None  # Days that it has not observed draw a warning.
    known_interval: float = math.inf  # The three-hour interval from which values are persistence forecasts.

    @classmethod
    def constant(cls, f107_sfu: float, ap: float) -> SpaceWeather:
        flux_sfu, steady = np.array([[f107_sfu], [ap]], dtype=np.float64)
        return cls(0, flux_sfu, flux_sfu, flux_sfu, steady, steady, None)

    def known_at(self, time_ns: int) -> SpaceWeather:
        """Return a view that holds nothing from after `time_ns`.

        A day's flux and an interval's ap are known once they have ended. The 81-day mean trails instead of
        being centred. The forecast is the last flux, and the mean ap of the last 24 hours.
        """
        interval = int(_intervals(time_ns))
        count = interval - self.first_day * AP_PER_DAY
        days = max(count // AP_PER_DAY, 1)
        ap = (self.ap if count <= len(self.ap) else np.append(self.ap, self.later_ap))[: max(count, 1)]
        trailing_sfu = self.f107_trailing_mean_sfu[:days]
        return replace(
            self,
            f107_sfu=self.f107_sfu[:days],
            f107_mean_sfu=trailing_sfu,
            f107_trailing_mean_sfu=trailing_sfu,
            ap=ap,
            later_ap=ap[-AP_PER_DAY:].mean(keepdims=True),
            known_interval=min(interval, self.known_interval),
        )

    def daily(self, time_ns: Ints | int) -> tuple[Floats, Floats, Floats]:
        """Return the day's F10.7, its 81-day mean, and the day's mean ap."""
        found = self._at(time_ns)
        return found[_FLUX], found[_MEAN_FLUX], found[_DAILY_AP]

    def recent_ap(self, time_ns: Ints) -> Floats:
        """Return the mean ap of the 12 hours up to the end of each instant's interval."""
        return np.asarray(self._at(time_ns)[_RECENT_AP])

    def density_indices(self, time_ns: Ints) -> DensityIndices:
        found = self._at(time_ns)
        return DensityIndices(found[_PREVIOUS_FLUX], found[_MEAN_FLUX], found[_DAILY_AP:].T)

    def _at(self, time_ns: Ints | int) -> Floats:
        interval = _intervals(time_ns)
        found = np.empty((_DAILY_AP + 7, interval.size))
        tables = self.f107_sfu, self.f107_mean_sfu, self.ap, self.later_ap
        first, last = _look_up(*tables, self.first_day, interval.reshape(-1), found)
        if self.table and interval.size:
            _warn_unobserved(
                self.table, first // AP_PER_DAY, int(min(last, self.known_interval)) // AP_PER_DAY
            )
        return found.reshape(len(found), *interval.shape)


@kernel
def _look_up(
    flux_sfu: Floats,
    mean_sfu: Floats,
    ap: Floats,
    later: Floats,
    first_day: int,
    interval: Ints,
    found: Floats,
) -> tuple[int, int]:
    """Fill a column for each interval, and return the first and the last of them."""
    first = last = interval[0] if len(interval) else 0
    for column in range(len(interval)):
        if column and interval[column] == interval[column - 1]:
            for row in range(len(found)):
                found[row, column] = found[row, column - 1]
            continue
        first, last = min(first, interval[column]), max(last, interval[column])
        now = interval[column] - first_day * AP_PER_DAY
        day, recent = now // AP_PER_DAY, 0.0
        found[_FLUX, column], found[_PREVIOUS_FLUX, column] = _held(flux_sfu, day), _held(flux_sfu, day - 1)
        found[_MEAN_FLUX, column] = _held(mean_sfu, day)
        found[_DAILY_AP, column] = _mean_of_eight(ap, later, day * AP_PER_DAY)
        for lag in range(4):
            found[_DAILY_AP + 1 + lag, column] = value = _ap_at(ap, later, now - lag)
            recent += value
        found[_RECENT_AP, column] = recent / 4
        found[_DAILY_AP + 5, column] = _mean_of_eight(ap, later, now - 11)
        found[_DAILY_AP + 6, column] = _mean_of_eight(ap, later, now - 19)
    return first, last


@kernel
def _held(values: Floats, index: int) -> float:
    value: float = values[min(max(index, 0), len(values) - 1)]
    return value


@kernel
def _ap_at(ap: Floats, later: Floats, index: int) -> float:
    return _held(ap, index) if index < len(ap) else _held(later, index - len(ap))


@kernel
def _mean_of_eight(ap: Floats, later: Floats, first: int) -> float:
    """Summed in pairs, as NumPy sums."""
    total = 0.0
    for at in range(first, first + 8, 4):
        pair = _ap_at(ap, later, at) + _ap_at(ap, later, at + 1)
        total += pair + (_ap_at(ap, later, at + 2) + _ap_at(ap, later, at + 3))
    return total / 8


def space_weather(path: Path | None = None) -> SpaceWeather:
    """Return a CelesTrak file's record: by default, that of the table in use."""
    return _weather(table_from_file("space_weather", Path(path)) if path else table_in_use("space_weather"))


@functools.lru_cache(maxsize=16)
def _weather(table: DataTable) -> SpaceWeather:
    record = table.rows_as(SpaceWeatherRecord)
    # One typical day goes in front, to be held for all earlier dates.
    f107_sfu = np.append(_TYPICAL_F107_SFU, record.f107_sfu)
    for burst in np.flatnonzero(f107_sfu > _RADIO_BURST_SFU):
        f107_sfu[burst] = f107_sfu[burst - 1]
    return SpaceWeather(
        record.first_day - 1,
        f107_sfu,
        np.append(f107_sfu[0], _running_mean(f107_sfu[1:], _MEAN_DAYS // 2)),
        np.append(f107_sfu[0], _running_mean(f107_sfu[1:], 0)),
        np.concatenate([np.full(AP_PER_DAY, TYPICAL_AP), record.ap.reshape(-1)]),
        np.array([TYPICAL_AP], dtype=np.float64),
        table,
    )


def _warn_unobserved(table: DataTable, first_day: int, latest_day: int) -> None:
    """Say how wrong drag can be and, if a newer table could help, how to get one."""
    record = table.rows_as(SpaceWeatherRecord)
    observed = last_observed_day(record)
    stale_from = observed + STALE_AFTER_DAYS["space_weather"] + 1
    if record.first_day <= first_day and latest_day < stale_from:
        return
    large = "can be wrong by a factor of 3 or more"
    problems = []
    if first_day < record.first_day:
        problems.append(
            f"starts on {date_of(record.first_day)}. Moderate activity is assumed before that, so drag "
            f"{large}. Set {VARIABLES['space_weather']} to CelesTrak's SW-All.csv"
        )
    if latest_day >= stale_from:
        used = "Its forecast is used" if last_day(record) > observed else "Its last values are held"
        near = latest_day <= observed + _NEAR_FORECAST_DAYS
        error = "is typically off by 20 to 40%, and at times by a factor of 2 or more" if near else large
        when = "after that" if near else f"over {_NEAR_FORECAST_DAYS} days after that"
        fix = f". {table.renewal}" if today() >= stale_from else ""
        problems.append(f"is observed up to {date_of(observed)}. {used} {when}, where drag {error}{fix}")
    for problem in problems:
        warnings.warn(f"the space-weather table {table.file} {problem}", DataWarning, stacklevel=1)


def _running_mean(values: Floats, days_ahead: int) -> Floats:
    """Average the 81 days that end `days_ahead` after each day, or as many of them as there are."""
    total = np.append(0.0, np.cumsum(values))
    after = np.arange(len(values)) + days_ahead + 1
    start = np.maximum(after - _MEAN_DAYS, 0)
    end = np.minimum(after, len(values))
    return np.asarray((total[end] - total[start]) / (end - start))


def _intervals(time_ns: Ints | int) -> Ints:
    """Count three-hour intervals of UTC since 2000."""
    return calendar_ns(time_ns) // _INTERVAL_NS

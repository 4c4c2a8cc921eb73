"""A table of Earth orientation, and the checks that it passes whatever its format."""

from collections.abc import Sequence
from typing import NamedTuple

import erfa
import numpy as np

from orbitwin.astro.tables.days import FIRST_DAY, LAST_DAY, MJD_OF_2000, date_of
from orbitwin.astro.time import from_datetime64, tai_minus_utc_s
from orbitwin.base.arrays import Bools, Floats, Ints
from orbitwin.base.errors import InputError

FEWEST_DAYS = 4  # What the interpolation needs.
MAS_PER_ARCSEC = 1000.0
# Of the pole's x and y in arcsec, UT1 - UTC in s, and the two nutation offsets in mas.
_LARGEST = np.array([2.0, 2.0, 1.5, 500.0, 500.0])
# Several times the largest since 1972. A wrong digit or sign makes a larger one.
_LARGEST_POLE_STEP_ARCSEC = 0.05
_LARGEST_UT1_STEP_S = 0.02
_LARGEST_OFFSET_MAS = 100.0
_DAYS_TO_TELL_THE_MODEL = 20


class EarthOrientation(NamedTuple):
    """Consecutive UTC midnights, counted from 2000-01-01. Those after the observed ones are forecast."""

    first_day: int
    observed_days: int
    pole_x_arcsec: Floats
    pole_y_arcsec: Floats
    ut1_minus_utc_s: Floats
    nutation_dx_mas: Floats  # From the IAU 2006/2000A pole.
    nutation_dy_mas: Floats

    @property
    def days(self) -> int:
        return len(self.pole_x_arcsec)

    def midnights_ns(self) -> Ints:
        return from_datetime64(np.datetime64(date_of(self.first_day)) + np.arange(self.days))

    def ut1_minus_tai_s(self) -> Floats:
        """A forecast from before a leap second was announced lacks its step. The Earth turns on evenly."""
        stated_s = self.ut1_minus_utc_s - tai_minus_utc_s(self.midnights_ns())
        return np.asarray(stated_s - np.append(0.0, np.cumsum(np.round(np.diff(stated_s)))))


class OrientationRow(NamedTuple):
    """One line of a file. The offsets are dX and dY, or dPsi and dEps from IAU 1980; NaN if it has none."""

    line: int
    observed: bool
    mjd: float
    pole_x_arcsec: float
    pole_y_arcsec: float
    ut1_minus_utc_s: float
    first_offset_mas: float
    second_offset_mas: float


def orientation_table(name: str, rows: Sequence[OrientationRow] | Floats) -> EarthOrientation:
    """Put a file's rows in order, and refuse any that cannot be right."""
    table = np.array(rows, dtype=np.float64).reshape(-1, len(OrientationRow._fields))
    table = table[~(table[:, 2] < MJD_OF_2000 + FIRST_DAY)]
    table = table[np.argsort(table[:, 2], kind="stable")]
    if len(table):
        repeated = (np.nan_to_num(table[1:, 1:]) == np.nan_to_num(table[:-1, 1:])).all(axis=1)
        table = table[np.append(True, ~repeated)]
    if len(table) < FEWEST_DAYS:
        raise InputError(f"{name}: has fewer than {FEWEST_DAYS} days of Earth orientation from 1972 on")
    lines, observed, mjd = table[:, :3].T
    values = table[:, 3:]

    def require(good: Bools | np.bool_, problem: str) -> None:
        """`good` may leave out the first row."""
        if not good.all():
            line = lines[len(lines) - good.size + np.argmin(good)]
            raise InputError(f"{name}:{line:.0f}: {problem}")

    require((mjd == np.round(mjd)) & (mjd <= MJD_OF_2000 + LAST_DAY), "its MJD is not a midnight up to 2250")
    require(np.diff(mjd) == 1, "this day is given twice, or the day before it is missing")
    in_range = np.abs(np.column_stack([values[:, :3], np.nan_to_num(values[:, 3:])])) < _LARGEST
    require(
        in_range.all(axis=1), "a value is out of range. Are its angles in arcseconds, and UT1 in seconds?"
    )
    offsets_mas = _pole_offsets_mas(mjd, values[:, 3:])
    require((np.abs(offsets_mas) < _LARGEST_OFFSET_MAS).all(axis=1), "a nutation offset is out of range")
    observed_days = int(np.argmin(np.append(observed, 0)))
    # Adding zero turns -0.0 into 0.0, so that equal tables are equal bytes.
    found = EarthOrientation(
        int(mjd[0]) - MJD_OF_2000, observed_days, *(np.vstack([values[:, :3].T, offsets_mas.T]) + 0.0)
    )
    even = (np.abs(np.diff(values[:, :2], axis=0)) < _LARGEST_POLE_STEP_ARCSEC).all(axis=1)
    even &= np.abs(np.diff(found.ut1_minus_tai_s())) < _LARGEST_UT1_STEP_S
    require(even, "a value jumps from the day before, by more than the Earth can. Is the line damaged?")
    stated_leaps = np.round(np.diff(found.ut1_minus_utc_s))
    known_leaps = np.diff(tai_minus_utc_s(found.midnights_ns()))
    require(
        (stated_leaps == known_leaps) | (stated_leaps == 0),
        "has a leap second that this installation does not know. Run: pip install -U astropy-iers-data",
    )
    require((stated_leaps == known_leaps) | (observed[1:] == 0), "UT1 - UTC lacks this day's leap second")
    return found


def _pole_offsets_mas(mjd: Floats, offsets_mas: Floats) -> Floats:
    """Return dX and dY, which are zero where the file has none: they move a low orbit by a centimetre.

    The IAU 1980 files have the layout of the IAU 2000 ones, so only the values tell them apart. The right
    reading is the one that leaves the pole nearer to the IAU 2006/2000A model.
    """
    given = np.flatnonzero(np.isfinite(offsets_mas).all(axis=1))
    pole_mas = np.zeros_like(offsets_mas)
    if len(given):
        some = given[:: max(len(given) // _DAYS_TO_TELL_THE_MODEL, 1)]
        as_2000, as_1980 = (
            np.median(np.hypot(*reading.T))
            for reading in (offsets_mas[some], _from_iau_1980(mjd[some], offsets_mas[some]))
        )
        pole_mas[given] = (
            offsets_mas[given] if as_2000 <= as_1980 else _from_iau_1980(mjd[given], offsets_mas[given])
        )
    return pole_mas


def _from_iau_1980(mjd: Floats, offsets_mas: Floats) -> Floats:
    """Find the pole by the IAU 1976/1980 model with its corrections, which include the frame bias."""
    date = erfa.DJM0, mjd  # Taking UTC for TT moves both poles alike.
    angles_rad = np.array(erfa.nut80(*date)) + offsets_mas.T * erfa.DMAS2R
    observed_rad = erfa.bpn2xy(erfa.numat(erfa.obl80(*date), *angles_rad) @ erfa.pmat76(*date))
    return np.asarray(np.round(np.subtract(observed_rad, erfa.xy06(*date)).T / erfa.DMAS2R, 3))

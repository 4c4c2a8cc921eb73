"""The measured part of the Earth's orientation, at any instant, from the IERS table."""

import functools
import warnings
from typing import NamedTuple

import erfa
import numpy as np

from orbitwin.astro.tables.days import date_of, today
from orbitwin.astro.tables.earth_orientation import EarthOrientation
from orbitwin.astro.tables.sources import table_in_use
from orbitwin.astro.tables.table import STALE_AFTER_DAYS, DataTable, last_day, last_observed_day
from orbitwin.astro.tables.table_format import VARIABLES
from orbitwin.astro.time import DAY_NS
from orbitwin.base.arrays import Floats, Ints
from orbitwin.base.errors import DataWarning


class Orientation(NamedTuple):
    pole_x_rad: Floats
    pole_y_rad: Floats
    ut1_minus_tai_s: Floats
    nutation_dx_rad: Floats
    nutation_dy_rad: Floats


@functools.lru_cache(maxsize=8)
def _daily(source: DataTable) -> tuple[Ints, Orientation]:
    table = source.rows_as(EarthOrientation)
    return table.midnights_ns(), Orientation(
        table.pole_x_arcsec * erfa.DAS2R,
        table.pole_y_arcsec * erfa.DAS2R,
        table.ut1_minus_tai_s(),
        table.nutation_dx_mas * erfa.DMAS2R,
        table.nutation_dy_mas * erfa.DMAS2R,
    )


def earth_orientation(time_ns: Ints) -> Orientation:
    """Interpolate through four days, as the IERS advises. Outside the table, hold its nearest values."""
    day_ns, daily = _daily(table_in_use("earth_orientation"))
    held_ns = np.clip(time_ns, day_ns[0], day_ns[-1])
    first = np.clip(np.searchsorted(day_ns, held_ns) - 2, 0, len(day_ns) - 4)
    days = first + np.arange(4)[:, None]
    weights = np.ones(days.shape)
    for own in range(4):
        for other in range(4):
            if other != own:
                weights[own] *= (held_ns - day_ns[days[other]]) / (day_ns[days[own]] - day_ns[days[other]])
    return Orientation(*((column[days] * weights).sum(axis=0) for column in daily))


@functools.lru_cache(maxsize=8)
def _limits(table: DataTable) -> tuple[int, int, int]:
    """Return the table's first and last instants, and the day from which its forecast is stale."""
    day_ns, observed = _daily(table)[0], last_observed_day(table.rows_as(EarthOrientation))
    return int(day_ns[0]), int(day_ns[-1]), observed + STALE_AFTER_DAYS["earth_orientation"] + 1


def warn_outside_table(first_ns: int, last_ns: int) -> None:
    """Also warn of a forecast that is long overtaken. One for dates still to come cannot be bettered."""
    table = table_in_use("earth_orientation")
    start_ns, end_ns, stale_from = _limits(table)
    rows = table.rows_as(EarthOrientation)
    if first_ns < start_ns or last_ns > end_ns:
        problem = (
            f"runs from {date_of(rows.first_day)} to {date_of(last_day(rows))}. Its nearest values are used "
            "beyond that, so Earth-fixed positions can be off by 500 m in low orbit and 3 km in "
            "geostationary orbit"
        )
    elif last_ns // DAY_NS >= stale_from and today() >= stale_from:
        problem = (
            f"is observed up to {date_of(last_observed_day(rows))}. Its forecast for months later can put "
            "Earth-fixed positions off by metres to tens of metres in low orbit"
        )
    else:
        return
    fix = (
        f"Name a file that starts earlier in {VARIABLES[table.name]}"
        if first_ns < start_ns
        else table.renewal
    )
    warnings.warn(f"the Earth-orientation table {table.file} {problem}. {fix}", DataWarning, stacklevel=1)

"""The measured part of the Earth's orientation, at any instant, from the IERS table."""

import functools
import warnings
from typing import NamedTuple

import erfa
import numpy as np

from orbitwin.astro.tables.earth_orientation import read_earth_orientation
from orbitwin.astro.tables.sources import VARIABLES, table_path
from orbitwin.astro.time import format_time, from_datetime64, tai_minus_utc_s
from orbitwin.base.arrays import Floats, Ints
from orbitwin.base.errors import DataWarning

_MJD_ZERO = np.datetime64("1858-11-17")


class Orientation(NamedTuple):
    pole_x_rad: Floats
    pole_y_rad: Floats
    ut1_minus_tai_s: Floats
    nutation_dx_rad: Floats
    nutation_dy_rad: Floats


@functools.cache
def _daily() -> tuple[Ints, Orientation]:
    table = read_earth_orientation(table_path("earth_orientation"))
    time_ns = from_datetime64(_MJD_ZERO + table.mjd.astype("timedelta64[D]"))
    return time_ns, Orientation(
        table.pole_x_arcsec * erfa.DAS2R,
        table.pole_y_arcsec * erfa.DAS2R,
        table.ut1_minus_utc_s - tai_minus_utc_s(time_ns),
        table.nutation_dx_mas * erfa.DMAS2R,
        table.nutation_dy_mas * erfa.DMAS2R,
    )


def earth_orientation(time_ns: Ints) -> Orientation:
    """Interpolate through four days, as the IERS advises. Outside the table, hold its nearest values."""
    day_ns, daily = _daily()
    held_ns = np.clip(time_ns, day_ns[0], day_ns[-1])
    first = np.clip(np.searchsorted(day_ns, held_ns) - 2, 0, len(day_ns) - 4)
    days = first + np.arange(4)[:, None]
    weights = np.ones(days.shape)
    for own in range(4):
        for other in range(4):
            if other != own:
                weights[own] *= (held_ns - day_ns[days[other]]) / (day_ns[days[own]] - day_ns[days[other]])
    return Orientation(*((column[days] * weights).sum(axis=0) for column in daily))


def warn_outside_table(first_ns: int, last_ns: int) -> None:
    day_ns, _ = _daily()
    if first_ns < day_ns[0] or last_ns > day_ns[-1]:
        warnings.warn(
            f"the Earth-orientation table {table_path('earth_orientation').name} runs from "
            f"{format_time(day_ns[0])[:10]} to {format_time(day_ns[-1])[:10]}. Its nearest values are used "
            "beyond that, so Earth-fixed positions can be off by 500 m in low orbit and 3 km in "
            "geostationary orbit. Upgrade astropy-iers-data, or set "
            f"{VARIABLES['earth_orientation']} to a newer file",
            DataWarning,
            stacklevel=1,
        )

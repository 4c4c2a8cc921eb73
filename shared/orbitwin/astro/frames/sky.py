"""Quantities that change slowly and cost much: precession, nutation, polar motion, the Sun and the Moon.

ERFA fills one table on a fixed 6-hour grid, a block at a time as dates are first asked for, and kernels
interpolate it with cubics. A value therefore depends on its instant alone, never on what was asked before.
"""

import functools
import threading

import erfa
import numpy as np

from orbitwin.astro.constants import ASTRONOMICAL_UNIT_M, EARTH_RATE_RAD_S
from orbitwin.astro.frames.earth_orientation import earth_orientation
from orbitwin.astro.tables.sources import table_in_use
from orbitwin.astro.time import DAY_NS, julian_date
from orbitwin.astro.vectors import Vector, extent
from orbitwin.base.arrays import Floats, Ints
from orbitwin.base.errors import InputError
from orbitwin.base.jit import kernel

# The first column of each of the table's vectors.
POLE = 0  # The celestial intermediate pole, as a unit vector in GCRF.
EARTH = 3  # Polar motion x and y, and the Earth rotation angle's excess over its value at UT1 = TAI.
EQUINOX = 6  # The angles about the pole to the x axes of TOD and of TEME, and a spare.
SUN = 9  # Geometric positions in GCRF.
MOON = 12

_STEP_NS = DAY_NS // 4
_FIRST_NODE = -4 * 366 * 29  # Before 1972, where instants begin.
_BLOCK_ROWS = 32
_BLOCKS = 12_850  # Past 2250, where they end.

_lock = threading.Lock()


@functools.lru_cache(maxsize=8)
def _sky_for(_orientation_key: str) -> tuple[Floats, set[int]]:
    """Return a table and its blocks that are built. Only the pages that are written take memory."""
    return np.zeros((_BLOCKS * _BLOCK_ROWS, MOON + 3)), set()


def _sky() -> tuple[Floats, set[int]]:
    return _sky_for(table_in_use("earth_orientation").key)


def sky_between(first_ns: int, last_ns: int) -> Floats:
    """Return the table, filled in for every instant of a span."""
    first = (first_ns // _STEP_NS - _FIRST_NODE - 1) // _BLOCK_ROWS
    last = (last_ns // _STEP_NS - _FIRST_NODE + 2) // _BLOCK_ROWS
    if first < 0 or last >= _BLOCKS:
        raise InputError("an instant is outside the years 1972 to 2250. Instants are nanoseconds since 2000")
    table, built = _sky()
    for block in range(first, last + 1):
        if block not in built:
            _build(table, built, block)
    return table


def sky_at(time_ns: Ints) -> Floats:
    """Return the table, filled in for these instants, which may be years apart."""
    if time_ns.size == 0:
        return _sky()[0]
    first_ns, last_ns = extent(time_ns)
    if last_ns - first_ns <= _BLOCK_ROWS * _STEP_NS:
        return sky_between(first_ns, last_ns)
    for day in np.unique(time_ns // DAY_NS).tolist():
        table = sky_between(day * DAY_NS, (day + 1) * DAY_NS)
    return table


def _build(table: Floats, built: set[int], block: int) -> None:
    with _lock:
        if block not in built:
            rows = np.arange(block * _BLOCK_ROWS, (block + 1) * _BLOCK_ROWS)
            table[rows] = _evaluate((rows + _FIRST_NODE) * _STEP_NS)
            built.add(block)


def _evaluate(time_ns: Ints) -> Floats:
    """IAU 2006/2000A precession and nutation; the Sun from VSOP2000 and the Moon from Meeus, as in ERFA."""
    measured = earth_orientation(time_ns)
    tt = julian_date(time_ns, "tt")
    ut1 = erfa.taiut1(*julian_date(time_ns, "tai"), measured.ut1_minus_tai_s)
    true_of_date = erfa.pnm06a(*tt)
    pole_x, pole_y = erfa.bpn2xy(true_of_date)
    locator_rad = erfa.s06(*tt, pole_x, pole_y)
    pole_x = pole_x + measured.nutation_dx_rad
    pole_y = pole_y + measured.nutation_dy_rad
    earth_from_sun, _, _ = erfa.ufunc.epv00(*tt)  # The plain ufunc does not warn of dates after 2100.
    return np.column_stack(
        [
            pole_x,
            pole_y,
            np.sqrt(1.0 - pole_x**2 - pole_y**2),
            measured.pole_x_rad,
            measured.pole_y_rad,
            measured.ut1_minus_tai_s * EARTH_RATE_RAD_S + erfa.sp00(*tt) - locator_rad,
            erfa.eors(true_of_date, locator_rad) - locator_rad,
            erfa.anpm(erfa.era00(*ut1) - erfa.gmst82(*ut1)) - locator_rad,
            np.zeros(len(time_ns)),
            -earth_from_sun["p"] * ASTRONOMICAL_UNIT_M,
            erfa.moon98(*tt)["p"] * ASTRONOMICAL_UNIT_M,
        ]
    )


@kernel
def cubic_weights(x: float) -> tuple[float, float, float, float]:
    """Return Lagrange's weights at `x` for values at -1, 0, 1 and 2."""
    inner = x * (x - 1.0) * (1.0 / 6.0)
    outer = (x + 1.0) * (x - 2.0) * 0.5
    return -inner * (x - 2.0), outer * (x - 1.0), -outer * x, inner * (x + 1.0)


@kernel
def look_up(sky: Floats, time_ns: int, column: int) -> Vector:
    """Interpolate three neighbouring columns."""
    node = time_ns // _STEP_NS
    weights = cubic_weights((time_ns - node * _STEP_NS) * (1.0 / _STEP_NS))
    x = y = z = 0.0
    for offset in range(4):
        index = node - _FIRST_NODE - 1 + offset
        x += weights[offset] * sky[index, column]
        y += weights[offset] * sky[index, column + 1]
        z += weights[offset] * sky[index, column + 2]
    return x, y, z

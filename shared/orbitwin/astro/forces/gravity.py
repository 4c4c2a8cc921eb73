"""The Earth's gravity field, in a form with no singularity at the poles.

The gradient of a solid harmonic of degree n is a sum of solid harmonics of degree n + 1 (Cunningham), so each
component of the acceleration is a series of its own, with coefficients prepared once. With rho = R / r and
the direction cosines s, t, u (Pines), the harmonic of degree n and order m is a constant times

    rho * q[n, m] * (rho * (s + i t)) ** m,  where
    q[m, m] = 1,   q[n, m] = rho * u * q[n-1, m] - rho**2 * b[n, m] * q[n-2, m],
    b[n, m] = ((n - 1)**2 - m**2) / ((2 n - 1) (2 n - 3)).

The field is found at all the nodes of an integrator's step at once. The inner loop runs over them, so it
vectorises, and each coefficient is fetched once for all.
"""

import functools
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from orbitwin.astro.tables.gravity import GravityFile
from orbitwin.astro.tables.sources import table_from_file, table_in_use
from orbitwin.astro.tables.table import DataTable
from orbitwin.base.arrays import Floats
from orbitwin.base.jit import kernel_fast

# The permanent tide's part of C20 (IERS Conventions 2010, section 6.2.2). The solid-tide force adds it back.
_PERMANENT_TIDE = {"zero_tide": -4.2e-9, "mean_tide": -4.2e-9 - 1.39e-8}
POINTS = 16
_BLOCK = 4  # Degrees taken together, between which the sums stay in registers.
# A term holds the cosine and sine coefficients of x, y and z, then b, then 1 where q starts.
_B, _SEED, _TERM = 6, 7, 8
# Where the rows of the kernel's scratch space start. With constant offsets the compiler sees no overlap.
_RHO_S, _RHO_T, _RHO_U, _RHO_SQUARED, _REAL, _IMAGINARY, _Q, _Q_BEFORE, _SUMS = range(0, 9 * POINTS, POINTS)
_TOTALS = _SUMS + 6 * POINTS
_WORK_SIZE = _TOTALS + 3 * POINTS
_CACHE_LINE = 64


@dataclass(frozen=True, eq=False)
class GravityField:
    """Fully normalised, tide-free coefficients, indexed [degree, order]."""

    name: str
    mu_m3_s2: float
    radius_m: float
    cosine: Floats
    sine: Floats

    @property
    def max_degree(self) -> int:
        return len(self.cosine) - 1

    def zonal(self, degree: int) -> float:
        """Return the unnormalised zonal coefficient J of this degree."""
        return -float(self.cosine[degree, 0]) * math.sqrt(2 * degree + 1)


def gravity_field(path: Path | None = None) -> GravityField:
    """Return the field in an ICGEM file: by default `$ORBITWIN_GRAVITY_FILE`, or EGM2008 to degree 120."""
    return _field(table_from_file("gravity", Path(path)) if path else table_in_use("gravity"))


@functools.lru_cache(maxsize=8)
def _field(table: DataTable) -> GravityField:
    found = table.rows_as(GravityFile)
    cosine = found.cosine.copy()
    cosine[2, 0] -= _PERMANENT_TIDE.get(found.tide_system, 0.0)
    return GravityField(found.name, found.mu_m3_s2, found.radius_m, cosine, found.sine.copy())


@kernel_fast
def _blocks(degree: int) -> int:
    """Return how many blocks hold the harmonics up to `degree` + 1: for the table and its reader alike."""
    return (degree + 1 + _BLOCK) // _BLOCK


@functools.lru_cache(maxsize=16)
def gradient_terms(field: GravityField, degree: int) -> Floats:
    """Return what `field_accelerations` needs for the terms of degree 2 to `degree`.

    The gradient is that of Montenbruck and Gill, Satellite Orbits, equation 3.33.
    """
    size = _blocks(degree) * _BLOCK
    terms = np.zeros((size, size, _TERM))
    n, m = np.tril_indices(size, -1)
    terms[m, n, _B] = ((n - 1) ** 2 - m**2) / ((2 * n - 1) * (2 * n - 3))
    terms[np.arange(size), np.arange(size), _SEED] = 1.0

    log_factorial = np.array([math.lgamma(k + 1) for k in range(2 * degree + 4)])
    n, m = (index[3:] for index in np.tril_indices(degree + 1))
    log_normal = np.log(np.where(m, 2, 1) * (2 * n + 1)) + log_factorial[n - m] - log_factorial[n + m]
    log_leading = log_factorial[2 * n + 2] - log_factorial[n + 1] - (n + 1) * math.log(2.0)
    scale = np.exp(0.5 * log_normal + log_leading - log_factorial[n - m + 1])
    scale *= field.mu_m3_s2 / field.radius_m**2
    c = field.cosine[n, m] * scale
    s = field.sine[n, m] * scale
    up = np.where(m, 0.5, 1.0) * (n - m + 1)
    level = n - m + 1
    down = np.where(m, 0.5, 0.0) * (n - m + 1)
    spread = [(-c, 0, c), (-s, 0, s), (s, 0, s), (-c, 0, -c), (0, -c, 0), (0, -s, 0)]
    for column, (above, same, below) in enumerate(spread):
        terms[m + 1, n + 1, column] += up * above
        terms[m, n + 1, column] += level * same
        terms[m - 1, n + 1, column] += down * below
    return terms


def new_work() -> Floats:
    """Return scratch space for `field_accelerations`, aligned so that no vector straddles two cache lines."""
    space = np.empty(_WORK_SIZE + _CACHE_LINE)
    return space[-space.ctypes.data % _CACHE_LINE // space.itemsize :]


@kernel_fast
def field_accelerations(
    terms: Floats, work: Floats, degree: int, radius_m: float, position_m: Floats, acceleration_m_s2: Floats
) -> None:
    """Fill in the Earth-fixed acceleration beyond the point mass, at `POINTS` Earth-fixed positions.

    The two arrays may be one. A `degree` below that of the terms is rounded up to 2, 6, 10, and so on.
    """
    for point in range(POINTS):
        x, y, z = position_m[point, 0], position_m[point, 1], position_m[point, 2]
        scale = radius_m / (x * x + y * y + z * z)
        work[_RHO_S + point], work[_RHO_T + point], work[_RHO_U + point] = x * scale, y * scale, z * scale
        work[_RHO_SQUARED + point] = radius_m * scale
        work[_REAL + point], work[_IMAGINARY + point] = math.sqrt(radius_m * scale), 0.0
    for index in range(_TOTALS, _WORK_SIZE):
        work[index] = 0.0
    blocks = _blocks(degree)
    for order in range(blocks * _BLOCK):
        for index in range(_Q, _TOTALS):
            work[index] = 0.0
        for block in range(order // _BLOCK, blocks):
            _add_block(terms, order, block * _BLOCK, work)
        for point in range(POINTS):
            real, imaginary = work[_REAL + point], work[_IMAGINARY + point]
            for axis in range(3):
                sums = _SUMS + 2 * axis * POINTS + point
                work[_TOTALS + axis * POINTS + point] += real * work[sums] + imaginary * work[sums + POINTS]
            work[_REAL + point] = real * work[_RHO_S + point] - imaginary * work[_RHO_T + point]
            work[_IMAGINARY + point] = real * work[_RHO_T + point] + imaginary * work[_RHO_S + point]
    for point in range(POINTS):
        for axis in range(3):
            acceleration_m_s2[point, axis] = work[_TOTALS + axis * POINTS + point]


@kernel_fast
def _add_block(terms: Floats, m: int, n: int, work: Floats) -> None:
    """Carry one order's q through four degrees, and add them to its six sums."""
    a, b, c, d = _term(terms, m, n), _term(terms, m, n + 1), _term(terms, m, n + 2), _term(terms, m, n + 3)
    for point in range(POINTS):
        rho_u, rho_squared = work[_RHO_U + point], work[_RHO_SQUARED + point]
        q_a = rho_u * work[_Q + point] + (a[_SEED] - rho_squared * a[_B] * work[_Q_BEFORE + point])
        q_b = rho_u * q_a + (b[_SEED] - rho_squared * b[_B] * work[_Q + point])
        q_c = rho_u * q_b + (c[_SEED] - rho_squared * c[_B] * q_a)
        q_d = rho_u * q_c + (d[_SEED] - rho_squared * d[_B] * q_b)
        work[_Q_BEFORE + point], work[_Q + point] = q_c, q_d
        for k in range(6):
            work[_SUMS + k * POINTS + point] += q_a * a[k] + q_b * b[k] + q_c * c[k] + q_d * d[k]


@kernel_fast
def _term(t: Floats, m: int, n: int) -> tuple[float, ...]:
    return t[m, n, 0], t[m, n, 1], t[m, n, 2], t[m, n, 3], t[m, n, 4], t[m, n, 5], t[m, n, 6], t[m, n, 7]

"""The Earth's gravity field, in a form with no singularity at the poles.

The gradient of a solid harmonic of degree n is a sum of solid harmonics of degree n + 1 (Cunningham), so each
component of the acceleration is a series of its own, with coefficients prepared once. With rho = R / r and
the direction cosines s, t, u (Pines), the harmonic of degree n and order m is a constant times

    rho * q[n, m] * (rho * (s + i t)) ** m,  where
    q[m, m] = 1,   q[n, m] = rho * u * q[n-1, m] - rho**2 * b[n, m] * q[n-2, m],
    b[n, m] = ((n - 1)**2 - m**2) / ((2 n - 1) (2 n - 3)).

The integrator asks for the field at all the nodes of a step at once, as `Lanes`, so each coefficient is
fetched once for all.
"""

import functools
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from orbitwin.astro.tables.gravity import GravityFile
from orbitwin.astro.tables.sources import table_from_file, table_in_use
from orbitwin.astro.tables.table import DataTable
from orbitwin.astro.vectors import Vector
from orbitwin.base.arrays import Floats
from orbitwin.base.jit import kernel_fast

# The permanent tide's part of C20 (IERS Conventions 2010, section 6.2.2). The solid-tide force adds it back.
_PERMANENT_TIDE = {"zero_tide": -4.2e-9, "mean_tide": -4.2e-9 - 1.39e-8}
# A term holds the cosine and sine coefficients of x, y and z, then b of the next degree.
_NEXT_B, _TERM = 6, 7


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


@functools.lru_cache(maxsize=16)
def gradient_terms(field: GravityField, degree: int) -> Floats:
    """Return what `field_acceleration` needs for the terms of degree 2 to `degree`.

    The gradient is that of Montenbruck and Gill, Satellite Orbits, equation 3.33.
    """
    size = degree + 2
    terms = np.zeros((size, size, _TERM))
    n, m = np.tril_indices(size, -1)
    terms[m, n - 1, _NEXT_B] = ((n - 1) ** 2 - m**2) / ((2 * n - 1) * (2 * n - 3))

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


@kernel_fast
def field_acceleration(terms: Floats, degree: int, radius_m: float, position: Vector) -> Vector:
    """Return the Earth-fixed acceleration beyond the point mass, up to any `degree` that the terms have."""
    x, y, z = position
    scale = radius_m / (x * x + y * y + z * z)
    rho_s, rho_t, rho_u, rho_squared = x * scale, y * scale, z * scale, radius_m * scale
    zero = 0.0 * scale
    real, imaginary = math.sqrt(rho_squared), zero
    total_x = total_y = total_z = zero
    for m in range(degree + 2):
        # Two degrees at a time, since the sums do not fit in the registers of most processors.
        first = m + (degree + 2 - m) % 2
        q, q_before = zero + 1.0, zero
        cosine_x = sine_x = cosine_y = sine_y = cosine_z = sine_z = zero
        if first > m:
            cosine_x, sine_x = zero + terms[m, m, 0], zero + terms[m, m, 1]
            cosine_y, sine_y = zero + terms[m, m, 2], zero + terms[m, m, 3]
            cosine_z, sine_z = zero + terms[m, m, 4], zero + terms[m, m, 5]
            q, q_before = rho_u, q
        for n in range(first, degree + 2, 2):
            r = rho_u * q - rho_squared * terms[m, n, _NEXT_B] * q_before
            cosine_x = cosine_x + q * terms[m, n, 0] + r * terms[m, n + 1, 0]
            sine_x = sine_x + q * terms[m, n, 1] + r * terms[m, n + 1, 1]
            cosine_y = cosine_y + q * terms[m, n, 2] + r * terms[m, n + 1, 2]
            sine_y = sine_y + q * terms[m, n, 3] + r * terms[m, n + 1, 3]
            cosine_z = cosine_z + q * terms[m, n, 4] + r * terms[m, n + 1, 4]
            sine_z = sine_z + q * terms[m, n, 5] + r * terms[m, n + 1, 5]
            q, q_before = rho_u * r - rho_squared * terms[m, n + 1, _NEXT_B] * q, r
        total_x += real * cosine_x + imaginary * sine_x
        total_y += real * cosine_y + imaginary * sine_y
        total_z += real * cosine_z + imaginary * sine_z
        real, imaginary = real * rho_s - imaginary * rho_t, real * rho_t + imaginary * rho_s
    return total_x, total_y, total_z

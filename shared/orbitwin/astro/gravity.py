"""The Earth's gravity field, in a form with no singularity at the poles.

The gradient of a solid harmonic of degree n is a sum of solid harmonics of degree n + 1 (Cunningham), so each
component of the acceleration is a series of its own, with coefficients prepared once. With rho = R / r and
the direction cosines s, t, u (Pines), the harmonic of degree n and order m is a constant times

    rho * q[n, m] * (rho * (s + i t)) ** m,  where
    q[m, m] = 1,   q[n, m] = rho * u * q[n-1, m] - rho**2 * b[n, m] * q[n-2, m],
    b[n, m] = ((n - 1)**2 - m**2) / ((2 n - 1) (2 n - 3)).

Orders do not depend on one another, so the inner loop runs over order and vectorises.
"""

import functools
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from orbitwin.arrays import Floats
from orbitwin.astro.constants import EARTH_MU_M3_S2, EARTH_RADIUS_M
from orbitwin.astro.tables import table_path
from orbitwin.astro.vectors import Vector
from orbitwin.errors import InputError
from orbitwin.formats.gravity import read_gravity
from orbitwin.jit import kernel_fast

MAX_DEGREE = 180
# The permanent tide's part of C20 (IERS Conventions 2010, section 6.2.2). The solid-tide force adds it back.
_PERMANENT_TIDE = {"zero_tide": -4.2e-9, "mean_tide": -4.2e-9 - 1.39e-8}
_WIDTH = 184  # A row's length, known to the compiler: MAX_DEGREE + 2, in whole vectors of four.
_ROWS_PER_DEGREE = 7  # b, then the cosine and sine coefficients of x, y and z.
WORK_SIZE = 4 * _WIDTH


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
    return _load(Path(path) if path else table_path("gravity"))


@functools.cache
def _load(path: Path) -> GravityField:
    found = read_gravity(path, MAX_DEGREE)
    ratios = np.array([found.mu_m3_s2 / EARTH_MU_M3_S2, found.radius_m / EARTH_RADIUS_M])
    if np.abs(ratios - 1.0).max() > 0.01:
        raise InputError(f"{path}: its gravity constant and radius are not the Earth's, in metres")
    found.cosine[2, 0] -= _PERMANENT_TIDE.get(found.tide_system, 0.0)
    return GravityField(found.name, found.mu_m3_s2, found.radius_m, found.cosine, found.sine)


@functools.lru_cache(maxsize=16)
def gradient_terms(field: GravityField, degree: int) -> Floats:
    """Return what `field_acceleration` needs for the terms of degree 2 to `degree`.

    The gradient is that of Montenbruck and Gill, Satellite Orbits, equation 3.33.
    """
    terms = np.zeros((degree + 3, _ROWS_PER_DEGREE, _WIDTH))
    n, m = np.tril_indices(degree + 3, -1)
    terms[n, 0, m] = ((n - 1) ** 2 - m**2) / ((2 * n - 1) * (2 * n - 3))
    diagonal = np.arange(degree + 3)
    terms[diagonal, 0, diagonal] = terms[diagonal[:-1], 0, diagonal[1:]] = (
        1.0  # For the seeds: see the kernel.
    )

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
    for offset, (above, same, below) in enumerate(
        [(-c, 0, c), (-s, 0, s), (s, 0, s), (-c, 0, -c), (0, -c, 0), (0, -s, 0)], start=1
    ):
        terms[n + 1, offset, m + 1] += up * above
        terms[n + 1, offset, m] += level * same
        terms[n + 1, offset, m - 1] += down * below
    return terms.reshape(-1)


@kernel_fast
def field_acceleration(terms: Floats, work: Floats, degree: int, radius_m: float, position: Vector) -> Vector:
    """Return the Earth-fixed acceleration beyond the point mass. `degree` is rounded up to an even number."""
    scale = radius_m / (position[0] ** 2 + position[1] ** 2 + position[2] ** 2)
    rho_s, rho_t, rho_u = position[0] * scale, position[1] * scale, position[2] * scale
    rho_squared = radius_m * scale
    # The four rows of `work`: q of the two latest degrees, and the powers of rho (s + i t).
    even_q, odd_q, real, imaginary = 0, _WIDTH, 2 * _WIDTH, 3 * _WIDTH
    pairs = (degree + 1) // 2 + 1
    cosine, sine = 1.0, 0.0
    for order in range((2 * pairs + 3) // 4 * 4):
        work[even_q + order] = work[odd_q + order] = 0.0
        work[real + order] = cosine
        work[imaginary + order] = sine
        cosine, sine = cosine * rho_s - sine * rho_t, cosine * rho_t + sine * rho_s

    x = y = z = 0.0
    for pair in range(pairs):
        n = 2 * pair
        # Seeds for the two new orders, from which the recursion gives q[n, n] = q[n+1, n+1] = 1.
        work[even_q + n] = work[odd_q + n + 1] = -1.0 / rho_squared
        work[even_q + n + 1] = -rho_u / rho_squared**2
        row = terms[n * _ROWS_PER_DEGREE * _WIDTH :]
        for m in range((n + 5) // 4 * 4):
            even = rho_u * work[odd_q + m] - rho_squared * row[m] * work[even_q + m]
            odd = rho_u * even - rho_squared * row[7 * _WIDTH + m] * work[odd_q + m]
            work[even_q + m] = even
            work[odd_q + m] = odd
            a = even * work[real + m]
            b = even * work[imaginary + m]
            c = odd * work[real + m]
            d = odd * work[imaginary + m]
            x += (
                a * row[_WIDTH + m]
                + b * row[2 * _WIDTH + m]
                + c * row[8 * _WIDTH + m]
                + d * row[9 * _WIDTH + m]
            )
            y += (
                a * row[3 * _WIDTH + m]
                + b * row[4 * _WIDTH + m]
                + c * row[10 * _WIDTH + m]
                + d * row[11 * _WIDTH + m]
            )
            z += (
                a * row[5 * _WIDTH + m]
                + b * row[6 * _WIDTH + m]
                + c * row[12 * _WIDTH + m]
                + d * row[13 * _WIDTH + m]
            )
    rho = math.sqrt(rho_squared)
    return x * rho, y * rho, z * rho

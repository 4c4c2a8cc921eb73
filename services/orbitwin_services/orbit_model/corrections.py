"""What the extended model adds to the analytic model's position, radially, along-track and normally.

offset = cubic(t / duration) + sum over the axis's terms of  c cos(k A + m B) + s sin(k A + m B)
"""

import struct
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from orbitwin.base.arrays import Floats, Ints
from orbitwin.base.jit import kernel_fast
from orbitwin.uploads.packing import Cursor, as_float32

POLYNOMIAL_TERMS = 4
TERM = np.dtype([("axis_and_k", "u1"), ("m", "i1"), ("amplitudes", "<i2", 2)])
MAX_TERMS = 2**16 - 1
_K_VALUES = 16
_COUNT = struct.Struct("<H")
_LARGEST_AMPLITUDE = 2**15 - 1
_BLOCK = 128

Phasors = NDArray[np.complex128]


class Angles(NamedTuple):
    """exp(iA) and exp(iB) at some instants, and the rates of A and B."""

    orbit: Phasors
    earth: Phasors
    orbit_rate_rad_s: Floats
    earth_rate_rad_s: float


@dataclass(frozen=True, eq=False)
class Corrections:
    polynomial_m: Floats
    """One row for each power, one column for each axis."""
    unit_m: float
    """The length that an amplitude of 1 stands for."""
    terms: NDArray[Any]

    @classmethod
    def of(cls, polynomial_m: Floats, axis_k_m: Ints, amplitudes_m: Floats) -> "Corrections":
        """Round to the stored precision. Each term has a row of (axis, k, m) and one of (c, s)."""
        unit_m = float(np.float32(np.abs(amplitudes_m).max(initial=1e-6) / _LARGEST_AMPLITUDE))
        terms = np.empty(len(axis_k_m), TERM)
        terms["axis_and_k"] = axis_k_m[:, 0] * _K_VALUES + axis_k_m[:, 1]
        terms["m"] = axis_k_m[:, 2]
        terms["amplitudes"] = np.rint(amplitudes_m / unit_m)
        return cls(as_float32(polynomial_m), unit_m, terms)

    @classmethod
    def none(cls) -> "Corrections":
        return cls(np.zeros((POLYNOMIAL_TERMS, 3)), 0.0, np.empty(0, TERM))

    @cached_property
    def axis_k_m(self) -> Ints:
        axis, k = np.divmod(self.terms["axis_and_k"].astype(np.int64), _K_VALUES)
        return np.stack([axis, k, self.terms["m"].astype(np.int64)], axis=1)

    def offsets(self, elapsed_s: Floats, duration_s: float, angles: Angles) -> Floats:
        """Return [offsets, their rates] x axes x instants."""
        # Past the span the cubic keeps its last value, since it would soon grow without bound.
        x = np.minimum(elapsed_s / duration_s, 1.0)
        powers = np.array([np.ones_like(x), x, x * x, x * x * x])
        slopes_m_s = self.polynomial_m[1:] * np.arange(1, POLYNOMIAL_TERMS)[:, None] / duration_s
        offsets = np.empty((2, 3, len(elapsed_s)))
        offsets[0] = self.polynomial_m.T @ powers
        offsets[1] = np.where(elapsed_s <= duration_s, slopes_m_s.T @ powers[:-1], 0.0)
        _, most_k, most_m = np.abs(self.axis_k_m).max(axis=0, initial=1)
        scratch = (
            np.zeros((most_k + 1, 2, _BLOCK)),
            np.zeros((most_m + 1, 2, _BLOCK)),
            np.empty((3, 3, _BLOCK)),
        )
        _add_terms(self.axis_k_m, self.terms["amplitudes"] * self.unit_m, *angles, *scratch, offsets)
        return offsets

    def pack(self) -> bytes:
        floats = np.append(self.polynomial_m, self.unit_m).astype("<f4")
        return floats.tobytes() + _COUNT.pack(len(self.terms)) + self.terms.tobytes()

    @classmethod
    def unpack(cls, cursor: Cursor) -> "Corrections":
        polynomial_m = cursor.floats("<f4", 3 * POLYNOMIAL_TERMS).reshape(POLYNOMIAL_TERMS, 3)
        unit_m = float(cursor.floats("<f4", 1)[0])
        terms = cursor.records(TERM, *cursor.fields(_COUNT))
        cursor.require(bool((terms["axis_and_k"] < 3 * _K_VALUES).all()), "a term names a fourth axis")
        return cls(polynomial_m, unit_m, terms)


@kernel_fast
def _fill_multiples(phasors: Phasors, first: int, count: int, table: Floats) -> None:
    """Set table[n, 0] and table[n, 1] to the cosine and sine of n times each phasor's angle."""
    for j in range(count):
        table[0, 0, j] = 1.0
        table[1, 0, j] = phasors[first + j].real
        table[1, 1, j] = phasors[first + j].imag
    for n in range(2, table.shape[0]):
        for j in range(count):
            cosine, sine = table[n - 1, 0, j], table[n - 1, 1, j]
            table[n, 0, j] = cosine * table[1, 0, j] - sine * table[1, 1, j]
            table[n, 1, j] = cosine * table[1, 1, j] + sine * table[1, 0, j]


@kernel_fast
def _add_terms(
    axis_k_m: Ints,
    amplitudes_m: Floats,
    orbit: Phasors,
    earth: Phasors,
    orbit_rate_rad_s: Floats,
    earth_rate_rad_s: float,
    ka: Floats,
    mb: Floats,
    sums: Floats,
    offsets: Floats,
) -> None:
    """Add c cos(kA + mB) + s sin(kA + mB), and its rate, a block of instants at a time so as to vectorise.

    sums[axis] gathers the offset, and its derivatives by A and by B.
    """
    for first in range(0, len(orbit), _BLOCK):
        count = min(_BLOCK, len(orbit) - first)
        _fill_multiples(orbit, first, count, ka)
        _fill_multiples(earth, first, count, mb)
        sums.fill(0.0)
        for term in range(len(axis_k_m)):
            axis, k, m = axis_k_m[term, 0], axis_k_m[term, 1], axis_k_m[term, 2]
            c, s = amplitudes_m[term, 0], amplitudes_m[term, 1]
            sign = -1.0 if m < 0 else 1.0
            for j in range(count):
                cos_b, sin_b = mb[abs(m), 0, j], sign * mb[abs(m), 1, j]
                cosine = ka[k, 0, j] * cos_b - ka[k, 1, j] * sin_b
                sine = ka[k, 1, j] * cos_b + ka[k, 0, j] * sin_b
                slope = s * cosine - c * sine
                sums[axis, 0, j] += c * cosine + s * sine
                sums[axis, 1, j] += k * slope
                sums[axis, 2, j] += m * slope
        for axis in range(3):
            for j in range(count):
                by_orbit = sums[axis, 1, j] * orbit_rate_rad_s[first + j]
                offsets[0, axis, first + j] += sums[axis, 0, j]
                offsets[1, axis, first + j] += by_orbit + sums[axis, 2, j] * earth_rate_rad_s

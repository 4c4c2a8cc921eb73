"""What the extended model adds to the analytic model's position, radially, along-track and normally.

offset = cubic(t / duration) + sum over the axis's terms of  c cos(k A + m B) + s sin(k A + m B)
"""

import struct
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import NDArray

from orbitwin.arrays import Floats, Ints
from orbitwin.jit import kernel
from orbitwin.uploads.packing import Cursor, as_float32

POLYNOMIAL_TERMS = 4
TERM = np.dtype([("axis_and_k", "u1"), ("m", "i1"), ("amplitudes", "<i2", 2)])
MAX_TERMS = 2**16 - 1
_K_VALUES = 16
_COUNT = struct.Struct("<H")
_LARGEST_AMPLITUDE = 2**15 - 1
_BLOCK = 64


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

    def offsets(
        self,
        elapsed_s: Floats,
        duration_s: float,
        orbit: NDArray[np.complex128],
        earth: NDArray[np.complex128],
        orbit_rate_rad_s: Floats,
        earth_rate_rad_s: float,
    ) -> tuple[Floats, Floats]:
        """Return the offsets and their rates, a row for each axis. `orbit` is exp(iA), `earth` exp(iB)."""
        # Past the span the cubic keeps its last value, since it would soon grow without bound.
        fraction = np.minimum(elapsed_s / duration_s, 1.0)
        offset_m = polynomial.polyval(fraction, self.polynomial_m)
        slope_m = polynomial.polyval(fraction, polynomial.polyder(self.polynomial_m))
        rate_m_s = slope_m * ((elapsed_s <= duration_s) / duration_s)
        if len(self.terms):
            _, most_k, most_m = np.abs(self.axis_k_m).max(axis=0)
            _add_terms(
                self.axis_k_m,
                self.terms["amplitudes"] * self.unit_m,
                orbit,
                earth,
                orbit_rate_rad_s,
                float(earth_rate_rad_s),
                np.empty((most_k + 1, 2, _BLOCK)),
                np.empty((most_m + 1, 2, _BLOCK)),
                offset_m,
                rate_m_s,
            )
        return offset_m, rate_m_s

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


@kernel
def _fill_multiples(phasor: NDArray[np.complex128], first: int, count: int, table: Floats) -> None:
    """Set table[n, 0] and table[n, 1] to the cosine and sine of n times each phasor's angle."""
    for j in range(count):
        table[0, 0, j] = 1.0
        table[0, 1, j] = 0.0
    for n in range(1, table.shape[0]):
        for j in range(count):
            turn = phasor[np.uint64(first + j)]
            table[n, 0, j] = table[n - 1, 0, j] * turn.real - table[n - 1, 1, j] * turn.imag
            table[n, 1, j] = table[n - 1, 0, j] * turn.imag + table[n - 1, 1, j] * turn.real


@kernel
def _add_terms(
    axis_k_m: Ints,
    amplitudes_m: Floats,
    orbit: NDArray[np.complex128],
    earth: NDArray[np.complex128],
    orbit_rate_rad_s: Floats,
    earth_rate_rad_s: float,
    ka: Floats,
    mb: Floats,
    offset_m: Floats,
    rate_m_s: Floats,
) -> None:
    """Add c cos(kA + mB) + s sin(kA + mB), and its rate, a block of instants at a time to vectorise."""
    for first in range(0, len(orbit), _BLOCK):
        count = min(_BLOCK, len(orbit) - first)
        _fill_multiples(orbit, first, count, ka)
        _fill_multiples(earth, first, count, mb)
        orbit_rate = orbit_rate_rad_s[first : first + count]
        for term in range(len(axis_k_m)):
            axis, k, m = axis_k_m[term, 0], axis_k_m[term, 1], axis_k_m[term, 2]
            c, s = amplitudes_m[term, 0], amplitudes_m[term, 1]
            sign = -1.0 if m < 0 else 1.0
            cos_a, sin_a, cos_b, sin_b = ka[k, 0], ka[k, 1], mb[abs(m), 0], mb[abs(m), 1]
            offset, rate = offset_m[axis, first : first + count], rate_m_s[axis, first : first + count]
            for j in range(count):
                cosine = cos_a[j] * cos_b[j] - sin_a[j] * sin_b[j] * sign
                sine = sin_a[j] * cos_b[j] + cos_a[j] * sin_b[j] * sign
                offset[j] += c * cosine + s * sine
                rate[j] += (s * cosine - c * sine) * (k * orbit_rate[j] + m * earth_rate_rad_s)

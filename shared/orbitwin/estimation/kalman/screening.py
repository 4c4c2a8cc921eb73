"""Tests an instant's scalar measurements together, for those that share an unknown such as a clock.

One at a time, the first would set the clock unchecked. With innovations v of covariance S and u = inv(S) v,
row i is off by u[i] / inv(S)[i, i], and leaving it out lowers chi-squared by u[i]^2 / inv(S)[i, i] (Baarda's
w-test). The worst goes until none is over the gate.
If a jump of the orbit would cost less, the orbit gives way.
"""

import math
from typing import NamedTuple

import numpy as np

from orbitwin.base.arrays import Floats, Ints
from orbitwin.base.jit import kernel

ACCEPTED, REJECTED, SLIPPED = 0, 1, 2
SHARED, SLIP, SCALE = 0, 1, 2
SLIP_SIGMA = 100.0
"""Of a bias that starts anew, in the measurement's unit."""
_DISTURBANCE_COST = 45.0
_LOOSENING = 5.0
_LEVER_S = 30.0
_MOST_LOOSENING_M_S = 100.0
_SCALE_GAIN = 0.004  # For each row.
_SCALE_CLIP = 6.0  # On a row's share of chi-squared, so that outliers do not pass for noise.
_LARGEST_LOG_SCALE = 12.0


class Joint(NamedTuple):
    """The rows of one instant."""

    jacobian: Floats
    residual: Floats
    variance: Floats
    gate: float
    states: Ints
    """Each row names three. `SHARED` is the common unknown. `SLIP` is a bias that starts anew if the row is
    off, or -1 if the row is then rejected. `SCALE` holds the logarithm of a factor on the variance, which
    rises while such rows scatter more than they should."""


@kernel
def screen(rows: Joint, x: Floats, p: Floats, verdict: Ints) -> float:
    """Fill the verdicts, and loosen x and P for them. Return how far the orbit has jumped, if it has."""
    count, size = rows.jacobian.shape
    v, s, ph = np.empty(count), np.zeros((count, count)), np.empty(size)
    for i in range(count):
        v[i] = rows.residual[i]
        for j in range(size):
            ph[j] = 0.0
        for k in range(size):
            h = rows.jacobian[i, k]
            if h != 0.0:
                v[i] -= h * x[k]
                for j in range(size):
                    ph[j] += h * p[k, j]
        for other in range(count):
            for j in range(size):
                s[i, other] += rows.jacobian[other, j] * ph[j]
        s[i, i] += rows.variance[i] * math.exp(x[rows.states[i, SCALE]])

    off, tests = np.zeros(count), np.zeros((count, 2))
    cost = _identify(s, v, rows.gate, off, tests)
    jump_m = _typical(off) if cost > _DISTURBANCE_COST else 0.0
    if jump_m > 0.0:
        loose_m2 = (_LOOSENING * jump_m) ** 2
        for i in range(count):
            for other in range(count):
                s[i, other] += loose_m2
                for axis in range(3):
                    s[i, other] += loose_m2 * rows.jacobian[i, axis] * rows.jacobian[other, axis]
        other_off, other_tests = np.zeros(count), np.zeros((count, 2))
        if _identify(s, v, rows.gate, other_off, other_tests) + _DISTURBANCE_COST < cost:
            off, tests = other_off, other_tests
            p[rows.states[0, SHARED], rows.states[0, SHARED]] += loose_m2
            for axis in range(3):
                p[axis, axis] += loose_m2
                p[axis + 3, axis + 3] += min(loose_m2 / _LEVER_S**2, _MOST_LOOSENING_M_S**2)
        else:
            jump_m = 0.0

    for i in range(count):
        slip, scale = rows.states[i, SLIP], rows.states[i, SCALE]
        verdict[i] = ACCEPTED if off[i] == 0.0 else REJECTED if slip < 0 else SLIPPED
        if verdict[i] == SLIPPED:
            x[slip] += off[i]
            p[slip, slip] += SLIP_SIGMA**2
        # A row that little else checks says little of its noise.
        checked = tests[i, 1] * rows.variance[i] * math.exp(x[scale])
        change = _SCALE_GAIN * checked * (min(tests[i, 0], _SCALE_CLIP) - 1.0)
        x[scale] = min(max(x[scale] + change, 0.0), _LARGEST_LOG_SCALE)
    return jump_m


@kernel
def _identify(s: Floats, innovation: Floats, gate: float, off: Floats, tests: Floats) -> float:
    """Return chi-squared plus a gate for each row that goes, and fill how far `off` those are.

    `tests` gets each row's gain in chi-squared, and its entry of inv(S).
    """
    count, inverse, v = len(innovation), s.copy(), innovation.copy()
    for i in range(count):
        _sweep(inverse, i)
    cost = 0.0
    while True:
        worst, most, size, chi_squared = -1, gate, 0.0, 0.0
        for i in range(count):
            if off[i] == 0.0:
                u, weight = 0.0, max(-inverse[i, i], 1e-30)
                for j in range(count):
                    u -= inverse[i, j] * v[j]
                chi_squared += u * v[i]
                tests[i, 0], tests[i, 1] = u * u / weight, weight
                if tests[i, 0] > most:
                    worst, most, size = i, tests[i, 0], u / weight
        if worst < 0:
            return cost + chi_squared
        _sweep(inverse, worst)
        off[worst], v[worst], cost = size, 0.0, cost + gate


@kernel
def _sweep(a: Floats, k: int) -> None:
    """Sweeping every row turns S into -inv(S). Sweeping one again takes it out of the others."""
    pivot = a[k, k]
    for i in range(len(a)):
        if i != k:
            factor = a[i, k] / pivot
            for j in range(len(a)):
                if j != k:
                    a[i, j] -= factor * a[k, j]
    for i in range(len(a)):
        a[i, k] = a[k, i] = a[k, i] / pivot
    a[k, k] = -1.0 / pivot


@kernel
def _typical(off: Floats) -> float:
    """Return the geometric mean of the sizes that are not zero."""
    total, count = 0.0, 0
    for size in off:
        if size != 0.0:
            total, count = total + math.log(abs(size)), count + 1
    return math.exp(total / count) if count else 0.0

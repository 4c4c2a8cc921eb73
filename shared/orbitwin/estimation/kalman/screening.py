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
from orbitwin.base.jit import kernel, kernel_with_arrays

ACCEPTED, REJECTED, SLIPPED = 0, 1, 2
SHARED, SLIP, SCALE = 0, 1, 2
SLIP_SIGMA = 100.0
"""Of a bias that starts anew, in the measurement's unit."""
_SHARED_VARIANCE = 100.0**2
_DISTURBANCE_COST = 45.0
_LOOSENING = 5.0
_LEVER_S = 30.0
_MOST_LOOSENING_M_S = 100.0
SCALE_SIGMA = 0.25
"""The prior of a noise scale. Its variance is the gain for each row, and falls to the floor below."""
_LEAST_SCALE_GAIN = 0.004
_SCALE_CLIP = 6.0  # On a row's share of chi-squared, so that outliers do not pass for noise.
_LOG_SCALES = (math.log(1 / 3**2), math.log(300**2))


class Joint(NamedTuple):
    """The rows of one instant."""

    jacobian: Floats
    residual: Floats
    variance: Floats
    gate: Floats
    states: Ints
    """Each row names three. `SHARED` is the common unknown. `SLIP` is a bias that starts anew if the row is
    off, or -1 if the row is then rejected. `SCALE` holds the logarithm of a factor on the variance, which
    follows the scatter of such rows."""


@kernel_with_arrays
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

    # With most of the shared unknown taken out, the inverse of S keeps its digits.
    shared = rows.states[0, SHARED]
    middle, spare = _middle(v), max(p[shared, shared] - _SHARED_VARIANCE, 0.0)
    for i in range(count):
        v[i] -= middle
        for other in range(count):
            s[i, other] -= spare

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
            p[shared, shared] += loose_m2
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
        change = p[scale, scale] * checked * (min(tests[i, 0], _SCALE_CLIP) - 1.0)
        p[scale, scale] = max(1.0 / (1.0 / p[scale, scale] + checked / 4), _LEAST_SCALE_GAIN)
        x[scale] = min(max(x[scale] + change, _LOG_SCALES[0]), _LOG_SCALES[1])
    return jump_m


@kernel_with_arrays
def _identify(s: Floats, innovation: Floats, gate: Floats, off: Floats, tests: Floats) -> float:
    """Return chi-squared plus a gate for each row that goes, and fill how far `off` those are.

    `tests` gets each row's gain in chi-squared, and its entry of inv(S).
    """
    count, v, cost = len(innovation), innovation.copy(), 0.0
    while True:
        inverse = s.copy()  # Afresh each time: taking rows out of an inverse would lose its digits.
        for i in range(count):
            if off[i] == 0.0:
                _sweep(inverse, i)
        worst, most, size, chi_squared = -1, 0.0, 0.0, 0.0
        for i in range(count):
            if off[i] == 0.0:
                u, weight = 0.0, max(-inverse[i, i], 1e-30)
                for j in range(count):
                    u -= inverse[i, j] * v[j]
                chi_squared += u * v[i]
                tests[i, 0], tests[i, 1] = u * u / weight, weight
                if tests[i, 0] - gate[i] > most:
                    worst, most, size = i, tests[i, 0] - gate[i], u / weight
        if worst < 0:
            return cost + chi_squared
        off[worst], v[worst], cost = size, 0.0, cost + gate[worst]


@kernel
def _sweep(a: Floats, k: int) -> None:
    """Sweeping some rows turns their square of S into minus its inverse."""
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


@kernel
def _middle(values: Floats) -> float:
    """Return the value that is nearest to all the others."""
    best, least = 0.0, math.inf
    for value in values:
        total = 0.0
        for other in values:
            total += abs(other - value)
        if total < least:
            best, least = value, total
    return best

"""The smoother of Rauch, Tung and Striebel.

With the gain G = P F' inverse(P predicted), each node's x gains G (x smoothed - x predicted) of the next
node, and its P gains G (P smoothed - P predicted) G'.
"""

import numpy as np

from orbitwin.base.arrays import Floats
from orbitwin.base.jit import kernel
from orbitwin.estimation.kalman.forward import Filtered, Steps

# The variances span thirty orders of magnitude, and some are zero. Each is raised by this share and amount.
_RIDGE_SHARE = 1e-13
_LEAST_VARIANCE = 1e-100


def smooth(steps: Steps, filtered: Filtered) -> Floats:
    """Return the deviation at each node, given all the measurements of the arc."""
    deviation = filtered.deviation.copy()
    _go_back(steps, filtered, deviation, None)
    return deviation


def smooth_with_covariance(
    steps: Steps, filtered: Filtered, last: Floats, last_covariance: Floats
) -> tuple[Floats, Floats]:
    """Return the covariances too. `last` is the smoothed deviation at the end, which later arcs may give."""
    deviation, covariance = filtered.deviation.copy(), filtered.covariance.copy()
    deviation[-1], covariance[-1] = last, last_covariance
    _go_back(steps, filtered, deviation, covariance)
    return deviation, covariance


def _go_back(steps: Steps, filtered: Filtered, deviation: Floats, covariance: Floats | None) -> None:
    forward = filtered.covariance, filtered.predicted_deviation, filtered.predicted_covariance
    _smooth(steps.transition, *forward, deviation, covariance, np.empty((4, *steps.transition.shape[1:])))


@kernel
def _smooth(
    transition: Floats,
    filtered_covariance: Floats,
    predicted_deviation: Floats,
    predicted_covariance: Floats,
    deviation: Floats,
    covariance: Floats | None,
    scratch: Floats,
) -> None:
    """With no `covariance`, the code for it is not compiled."""
    size = deviation.shape[1]
    factors, change, gain, work = scratch[0], scratch[1], scratch[2], scratch[3, 0]
    for node in range(len(deviation) - 1, 0, -1):
        f, p, p_predicted = transition[node], filtered_covariance[node - 1], predicted_covariance[node]
        _factorise(p_predicted, factors)
        for i in range(size):
            change[0, i] = deviation[node, i] - predicted_deviation[node, i]
        _apply_gain(f, p, factors, change[0], work)
        for i in range(size):
            deviation[node - 1, i] += change[0, i]
        if covariance is not None:
            _fill_gain(f, p, factors, gain)
            for i in range(size):
                for j in range(size):
                    change[i, j] = covariance[node, i, j] - p_predicted[i, j]
                    factors[i, j] = 0.0
            _add_product(change, gain, factors)
            _add_product(gain, factors, covariance[node - 1])


@kernel
def _fill_gain(f: Floats, p: Floats, factors: Floats, gain: Floats) -> None:
    """G' = inverse(L D L') F P, by whole rows at a time."""
    n = len(f)
    for i in range(n):
        for j in range(n):
            gain[i, j] = 0.0
        for k in range(n):
            _add_row(gain[i], f[i, k], p[k])
        for k in range(i):
            _add_row(gain[i], -factors[i, k], gain[k])
    for i in range(n - 1, -1, -1):
        for j in range(n):
            gain[i, j] *= factors[i, i]
        for k in range(i + 1, n):
            _add_row(gain[i], -factors[k, i], gain[k])


@kernel
def _add_product(a: Floats, b: Floats, total: Floats) -> None:
    """total += A' B."""
    for i in range(len(a)):
        for k in range(len(a)):
            _add_row(total[i], a[k, i], b[k])


@kernel
def _add_row(row: Floats, factor: float, other: Floats) -> None:
    if factor != 0.0:
        for j in range(len(row)):
            row[j] += factor * other[j]


@kernel
def _factorise(p: Floats, factors: Floats) -> None:
    """P = L D L'. `factors` gets L below the diagonal, 1 / D on it, and D L' above."""
    for i in range(len(p)):
        pivot = p[i, i] * (1.0 + _RIDGE_SHARE) + _LEAST_VARIANCE
        for j in range(i):
            rest = p[i, j]
            for k in range(j):
                rest -= factors[k, i] * factors[j, k]
            factors[j, i], factors[i, j] = rest, rest * factors[j, j]
            pivot -= rest * factors[i, j]
        factors[i, i] = 1.0 / pivot


@kernel
def _apply_gain(f: Floats, p: Floats, factors: Floats, v: Floats, work: Floats) -> None:
    """v = P F' inverse(L D L') v."""
    n = len(v)
    for i in range(n):
        work[i] = 0.0
        for k in range(i):
            v[i] -= factors[i, k] * v[k]
    for i in range(n - 1, -1, -1):
        solved = v[i] * factors[i, i]
        for k in range(i + 1, n):
            solved -= factors[k, i] * v[k]
        v[i] = solved
        for k in range(n):
            work[k] += f[i, k] * solved
    for i in range(n):
        total = 0.0
        for k in range(n):
            total += p[i, k] * work[k]
        v[i] = total

"""The two steps of every Kalman filter here, on a mean x and a covariance P.

The kernels change both in place. They take P with its rows padded to whole `Lanes`, and `work` to go with it.
"""

import numpy as np

from orbitwin.base.arrays import Floats
from orbitwin.base.jit import kernel
from orbitwin.base.lanes import LANES, load, store

# The rows of `work`. A matrix follows them.
_SPREAD, GAIN, _REMAINDER, _MATRIX = range(4)


def padded(covariance: Floats) -> tuple[Floats, Floats]:
    """Return a copy of P for the kernels, and their `work`."""
    size = len(covariance)
    rows = np.zeros((2 * size + _MATRIX, -(size // -LANES) * LANES))
    rows[:size, :size] = covariance
    return rows[:size], rows[size:]


def predicted(transition: Floats, noise: Floats, mean: Floats, covariance: Floats) -> tuple[Floats, Floats]:
    """Return the mean and the covariance one step on."""
    x, (p, work) = mean.copy(), padded(covariance)
    predict(transition, noise, x, p, work)
    return x, p[:, : len(x)].copy()


def correct(jacobian: Floats, measured: Floats, variance: Floats, mean: Floats, covariance: Floats) -> None:
    """Take in, in place, measurements whose errors are independent."""
    p, work = padded(covariance)
    _correct(jacobian, measured, variance, mean, p, work)
    covariance[:] = p[:, : len(mean)]


@kernel
def _correct(
    jacobian: Floats, measured: Floats, variance: Floats, x: Floats, p: Floats, work: Floats
) -> None:
    for row in range(len(measured)):
        update(jacobian[row], measured[row], variance[row], x, p, work)


@kernel
def predict(f: Floats, q: Floats, x: Floats, p: Floats, work: Floats) -> None:
    """x = F x and P = F P F' + Q, skipping the zeros that make up most of F."""
    n = len(x)
    for i in range(n):
        work[GAIN, i] = _combine(f[i], x, p, work)
        for j in range(n):
            work[_MATRIX + j, i] = work[_SPREAD, j]
    for i in range(n):
        x[i] = work[GAIN, i]
        for j in range(n):
            p[i, j] = q[i, j]
    for i in range(n):
        for k in range(n):
            if f[i, k] != 0.0:
                _add_row(p, i, f[i, k], work, _MATRIX + k)
    for i in range(n):
        for j in range(i):
            p[i, j] = p[j, i]


@kernel
def update(h: Floats, y: float, r: float, x: Floats, p: Floats, work: Floats) -> tuple[float, float]:
    """Take in y = h x + noise of variance r. Return the innovation and its variance.

    Joseph's form, P = (I - k h) P (I - k h)' + k r k', is applied as two updates of rank one. The second is
    zero but for the rounding of the first. The rows of `work` hold P h', the gain k, and that remainder.
    """
    n, blocks = len(x), p.shape[1] // LANES
    innovation, variance = y - _combine(h, x, p, work), r
    for i in range(n):
        variance += h[i] * work[_SPREAD, i]
    for block in range(blocks):
        gains = load(work, _SPREAD * blocks + block) / variance
        store(work, GAIN * blocks + block, gains)
        store(work, _REMAINDER * blocks + block, gains * r)
    for k in range(n):
        x[k] += work[GAIN, k] * innovation
        if h[k] != 0.0:
            for i in range(n):
                work[_REMAINDER, i] -= (p[i, k] - work[GAIN, i] * work[_SPREAD, k]) * h[k]
    for block in range(blocks):
        spread, gains = load(work, _SPREAD * blocks + block), load(work, GAIN * blocks + block)
        for i in range(n):
            at = i * blocks + block
            store(p, at, load(p, at) - work[GAIN, i] * spread + work[_REMAINDER, i] * gains)
    return innovation, variance


@kernel
def _combine(weights: Floats, x: Floats, p: Floats, work: Floats) -> float:
    """Return the weighted sum of x, and put that of P's rows in the first row of `work`."""
    total = 0.0
    for block in range(p.shape[1] // LANES):
        store(work, block, 0.0)
    for k in range(len(x)):
        if weights[k] != 0.0:
            total += weights[k] * x[k]
            _add_row(work, _SPREAD, weights[k], p, k)
    return total


@kernel
def _add_row(target: Floats, row: int, factor: float, source: Floats, source_row: int) -> None:
    blocks = target.shape[1] // LANES
    for block in range(blocks):
        at = row * blocks + block
        store(target, at, load(target, at) + factor * load(source, source_row * blocks + block))


@kernel
def inner(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total
